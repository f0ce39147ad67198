"""Tiny congested scenarios, and every plan of theirs whose holds are on a grid."""

import math
import random
from itertools import pairwise, permutations, product

from optimizer.choices import Choices, Route
from optimizer.packet import engine
from optimizer.packet.grid import tick_ms
from optimizer.plan import lateness_ms
from optimizer.scenario import Scenario
from tests.optimizer.packet.cases import chain, lanes_of, network, simple_paths

_HOLDS_MS = (0, 1, 2, 3)


def congested(seed, forward="batch"):
    """Two chains that start or end together. A third of the seeds give times on no grid."""
    draw = random.Random(seed)
    odd = seed % 3 == 2
    links = draw.choice(["a-b b-c", "a-b b-c a-c", "a-b b-c c-d b-d"])
    topology = network(links, {draw.choice("abc"): draw.choice([1, 2, 4]) * (1.3 if odd else 1)})
    for link in topology["links"]:
        link["mbps"] = draw.choice([10, 10, 10, 5, 7 if odd else 20])
        link["delay_ms"] = draw.choice([0, 1, 1, 0.3 if odd else 2])
    lanes, ends = (
        draw.randint(1, 2),
        [("a", "c"), draw.choice([("a", "c"), ("a", "b"), ("b", "c")])],
    )
    chains = [
        chain(
            f"c{c}",
            *ends[c],
            draw.randint(1, 2 if lanes > 1 and c else 3),
            "f" * (draw.random() < 0.6 - 0.2 * c),
            release_ms=draw.choice([0, 0, 0, 1]),
            weight=draw.choice([None, None, 3, 0.5]),
        )
        for c in range(2)
    ]
    return Scenario(
        topology=topology, chains=chains, lanes=lanes, window=draw.randint(1, 2), forward=forward
    )


def _routes(scenario, wanted):
    hosts = [node.name for node in scenario.topology.nodes if node.packets_per_ms]
    for nodes in product(hosts, repeat=len(wanted.functions)):
        hops = []
        for here, there in pairwise((wanted.source, *nodes, wanted.destination)):
            deals = product(simple_paths(scenario, (here,), there), repeat=wanted.packets)
            hops.append([lanes_of(deal) for deal in deals if len(set(deal)) <= scenario.lanes])
        for lanes, hold in product(product(*hops), _HOLDS_MS):
            yield Route(nodes, lanes, (hold, *[0] * len(nodes)))


def all_completions(scenario):
    """Return the chains' completion times in each plan."""
    model = engine.PacketInstance(scenario)
    evaluator, found = engine.Evaluator(model, tick_ms(scenario)), set()
    for routes in product(*(_routes(scenario, wanted) for wanted in scenario.chains)):
        if all(route.holds_ms[0] for route in routes):
            continue
        for turns in permutations([c for c, route in enumerate(routes) if route.nodes]):
            order = {}
            for c in turns:
                order.setdefault(routes[c].nodes[0], []).append((c, 0))
            solution = engine.Solution.of(model, Choices(routes, order))
            found.add(tuple(evaluator.completions_ms(solution)))
    return found


def least_total(scenario, completions):
    """Return the least total among those that meet the deadlines, or infinity."""
    on_time = (each for each in completions if not any(map(lateness_ms, scenario.chains, each)))
    return min(map(scenario.total_ms, on_time), default=math.inf)
