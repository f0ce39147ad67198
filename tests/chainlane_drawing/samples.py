"""Plans and runs to draw. They need no solver, so their times can be worked out on paper."""

import random
from itertools import islice, pairwise

import networkx as nx

from optimizer.choices import Choices, Route
from optimizer.plan import Lane
from optimizer.run import Breakdown, ChainResult, Run
from optimizer.scenario import Chain, Scenario
from optimizer.timing import replay, timed
from topologies.builtin import small

AWKWARD = ("<b>R&D</b>", "</script>", "$x$", "=1+1", "\"'><img src=x>", r"$\frac{$", "{{ 7*7 }}")


def worked():
    """Two chains that meet on n2, in batch timing.

    `video` lands 3 packets at 4 ms and 2 at 4 ms, runs from 4 to 9, and ends at 15.
    `voice` lands at 3 ms, waits for n2 until 9, runs until 11, and ends there.
    """
    chains = (
        Chain(name="video", source="n1", destination="n4", packets=5, functions=("firewall",)),
        Chain(name="voice", source="n3", destination="n2", packets=2, functions=("dpi",)),
    )
    split = (
        Lane(path=("n1", "n2"), packets=(0, 1, 2)),
        Lane(path=("n1", "n3", "n2"), packets=(3, 4)),
    )
    routes = [
        Route(("n2",), (split, (Lane(path=("n2", "n4"), packets=(0, 1, 2, 3, 4)),))),
        Route(("n2",), ((Lane(path=("n3", "n2"), packets=(0, 1)),), ())),
    ]
    scenario = Scenario(topology=small(), timing="batch", chains=chains)
    return timed(scenario, Choices(routes, {"n2": [(0, 0), (1, 0)]}), "cg").replace(bound_ms=20)


def seeded(network, names, function="firewall", **settings):
    """A valid plan with random ends and hosts, in which every hop takes all the lanes it can."""
    draw, lanes = random.Random(1), settings.get("lanes", 2)
    graph = nx.Graph(list(network.arcs))
    hosts = [node.name for node in network.nodes if node.packets_per_ms]
    chains, routes, order = [], [], {}
    for c, name in enumerate(names):
        source, destination = draw.sample(list(network.node), 2)
        nodes = tuple(draw.choice(hosts) for _ in range(2))
        hops = []
        for a, b in pairwise((source, *nodes, destination)):
            paths = list(islice(nx.shortest_simple_paths(graph, a, b), lanes)) if a != b else []
            shares = (range(k, 6, len(paths)) for k in range(len(paths)))
            hops.append(tuple(Lane(path=p, packets=s) for p, s in zip(paths, shares, strict=True)))
        ends = {"source": source, "destination": destination}
        chains.append(Chain(name=name, packets=6, functions=(function, "dpi"), **ends))
        routes.append(Route(nodes, tuple(hops)))
        for f, node in enumerate(nodes):
            order.setdefault(node, []).append((c, f))
    scenario = Scenario(topology=network, chains=chains, **settings)
    return timed(scenario, Choices(routes, order), "cg")


def awkward():
    """A plan whose chains, nodes and function have names that look like markup or formulas."""
    network = small()
    renamed = dict(zip(network.node, AWKWARD, strict=False))
    network = network.replace(
        nodes=[node.replace(name=renamed[node.name]) for node in network.nodes],
        links=[link.replace(a=renamed[link.a], b=renamed[link.b]) for link in network.links],
    )
    return seeded(network, AWKWARD, function=AWKWARD[0])


def run_of(plan, lost=0):
    """A made-up run, in which each chain's samples are 1, 2 and 4 ms over the prediction."""
    chains = []
    for chain, planned in zip(plan.scenario.chains, replay(plan).chains, strict=True):
        ms = planned.completion_ms
        split = Breakdown(
            transfer_ms=ms - 1, queueing_ms=0, waiting_ms=0, processing_ms=1, held_ms=0
        )
        result = ChainResult(
            name=chain.name,
            predicted_ms=ms,
            measured_ms=ms + 2,
            samples_ms=(ms + 1, ms + 2, ms + 4),
            spread_ms=3,
            packets_sent=chain.packets,
            packets_delivered=chain.packets - lost,
            predicted=split,
            measured=split.replace(queueing_ms=2),
        )
        chains.append(result)
    total = sum(chain.predicted_ms for chain in chains)
    return Run(
        dilation=20,
        predicted_total_ms=total,
        measured_total_ms=total + 2 * len(chains),
        total_samples_ms=[total + late * len(chains) for late in (1, 2, 4)],
        reversed_ties_total_ms=total,
        chains=chains,
        plan=plan,
    )
