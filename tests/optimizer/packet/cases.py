"""Seeded scenarios and choices for the packet planner's tests."""

import random
from itertools import combinations, pairwise

from optimizer.choices import Choices, Route
from optimizer.interface import Options, Watch
from optimizer.packet.congestion.slots import Slots
from optimizer.packet.relaxation import relaxed_shop
from optimizer.packet.search import Search
from optimizer.plan import Lane
from optimizer.scenario import Scenario


def network(links, speeds=None, mbps=10):
    """Build a topology from text such as "a-b b-c", with 1 ms to send a packet and 1 ms delay."""
    pairs = [link.split("-") for link in links.split()]
    names = sorted({name for pair in pairs for name in pair})
    return {
        "nodes": [{"name": name, "packets_per_ms": (speeds or {}).get(name)} for name in names],
        "links": [{"a": a, "b": b, "mbps": mbps, "delay_ms": 1} for a, b in pairs],
    }


def chain(name, source, destination, packets, functions=(), **more):
    ends = {"source": source, "destination": destination}
    return {"name": name, **ends, "packets": packets, "functions": list(functions), **more}


def random_scenario(seed, forward="batch", on_grid=True, chains=4, packets=6, nodes=6):
    """On the grid, every time is a multiple of 0.25 ms, so ties abound."""
    rng = random.Random(seed)

    def pick(regular, odd):
        return rng.choice(regular if on_grid else regular + odd)

    names = [f"n{i}" for i in range(rng.randint(2, nodes))]
    pairs = {(rng.choice(names[:i]), names[i]) for i in range(1, len(names))}
    pairs |= {pair for pair in combinations(names, 2) if rng.random() < 0.4}
    rates = rng.choice([[10], [10], [5, 10, 20], [2.5, 5, 10, 20, 40]])
    links = [
        {
            "a": a,
            "b": b,
            "mbps": pick(rates, [] if len(rates) == 1 else [3, 7, 13, 17.5, 29, 1e9]),
            "delay_ms": pick([0, 0.5, 1, 1, 2], [0.1, 0.3, 1 / 3, 0.0000005]),
        }
        for a, b in sorted(pairs)
    ]
    hosts = {names[0], *rng.sample(names, 2)}
    speeds = {name: pick([0.5, 1, 2, 4], [1.3, 3]) for name in names if name in hosts}
    return Scenario(
        topology={
            "nodes": [{"name": name, "packets_per_ms": speeds.get(name)} for name in names],
            "links": links,
        },
        forward=forward,
        lanes=rng.randint(1, 3),
        window=rng.randint(1, 3),
        chains=[
            chain(
                f"c{c}",
                rng.choice(names),
                rng.choice(names),
                rng.randint(1, packets),
                [{"type": "f", "work": pick([1, 1, 2], [0.7])} for _ in range(rng.randint(0, 3))],
                release_ms=pick([0, 0, 0, 1, 2.5], [0.1, 5000.3, 20000.7]),
            )
            for c in range(rng.randint(1, chains))
        ],
    )


def simple_paths(scenario, path, target):
    if path[-1] == target:
        return [path]
    onward = [name for name in scenario.topology.neighbours[path[-1]] if name not in path]
    return [found for name in onward for found in simple_paths(scenario, (*path, name), target)]


def lanes_of(paths):
    """Return the lanes of a hop whose packets take these paths."""
    return tuple(
        Lane(path=path, packets=tuple(p for p, taken in enumerate(paths) if taken == path))
        for path in dict.fromkeys(paths)
        if len(path) > 1
    )


def random_choices(scenario, seed):
    rng = random.Random(seed)
    hosts = [node.name for node in scenario.topology.nodes if node.packets_per_ms]
    routes = []
    for wanted in scenario.chains:
        nodes = tuple(rng.choice(hosts) for _ in wanted.functions)
        hops = []
        for here, there in pairwise((wanted.source, *nodes, wanted.destination)):
            paths = rng.choices(simple_paths(scenario, (here,), there), k=scenario.lanes)
            hops.append(lanes_of(rng.choices(paths, k=wanted.packets)))
        holds = tuple(rng.choice([0, 0, rng.randrange(60) / 2]) for _ in hops)
        routes.append(Route(nodes, tuple(hops), holds if any(holds) else ()))
    turns = [c for c, route in enumerate(routes) for _ in route.nodes]
    rng.shuffle(turns)
    order = {}
    for i, c in enumerate(turns):
        f = turns[:i].count(c)
        order.setdefault(routes[c].nodes[f], []).append((c, f))
    return Choices(routes, order)


def slots_of(scenario):
    search = Search(scenario, Options(), Watch(60))
    shop = relaxed_shop(scenario, search.lag_bounds, lambda: False)
    plan_ms = search.evaluator.completions_ms(search.best)
    return search, Slots(scenario, shop, search.alone_ms, plan_ms)


def crowded(count):
    draw, ring = random.Random(0), "a-b b-c c-d d-e e-f f-a a-d"
    chains = [
        chain(f"c{c}", *draw.sample("abcdef", 2), draw.randint(2, 5), "fg"[: draw.randint(0, 2)])
        for c in range(count)
    ]
    return Scenario(topology=network(ring, {"b": 2, "d": 1, "f": 2}), chains=chains)
