"""The optimum of a very small scenario, by trying every plan."""

from collections import Counter
from itertools import combinations, pairwise, permutations, product
from math import inf, prod

import networkx as nx

from optimizer.choices import Choices, Route
from optimizer.plan import EPS, Lane
from optimizer.simulator import Deadlock, simulate


def hop_options(case, packets, here, there):
    if here == there:
        return [()]
    paths = [tuple(p) for p in nx.all_simple_paths(nx.Graph(list(case.topology.arcs)), here, there)]
    return [
        tuple(
            Lane(path=path, packets=[p for p in range(packets) if taken[p] == path])
            for path in chosen
        )
        for count in range(1, case.lanes + 1)
        for chosen in combinations(paths, count)
        for taken in product(chosen, repeat=packets)
        if len(set(taken)) == count
    ]


def route_options(case, chain):
    hosts = [[n.name for n in case.topology.nodes if n.hosts(f.type)] for f in chain.functions]
    for nodes in product(*hosts):
        stops = pairwise([chain.source, *nodes, chain.destination])
        yield nodes, [hop_options(case, chain.packets, *ends) for ends in stops]


def fits(case, routes):
    reserved = Counter()
    for chain, route in zip(case.chains, routes, strict=True):
        for lane in (lane for hop in route.lanes for lane in hop):
            for arc in pairwise(lane.path):
                reserved[arc] += chain.rate_mbps * len(lane.packets) / chain.packets
    return all(mbps <= case.topology.arcs[arc].mbps + EPS for arc, mbps in reserved.items())


def optimum(case, most_routings):
    """Return the least total, inf if there is no plan, or None if there are too many to try."""
    options = [list(route_options(case, chain)) for chain in case.chains]
    if prod(sum(prod(map(len, hops)) for _, hops in each) for each in options) > most_routings:
        return None
    by_chain = [
        [Route(nodes, lanes) for nodes, hops in each for lanes in product(*hops)]
        for each in options
    ]
    best = inf
    for routes in product(*by_chain):
        if not fits(case, routes):
            continue
        tasks = {}
        for c, route in enumerate(routes):
            for f, node in enumerate(route.nodes):
                tasks.setdefault(node, []).append((c, f))
        for orders in product(*map(permutations, tasks.values())):
            try:
                traces = simulate(case, Choices(routes, dict(zip(tasks, orders, strict=True))))
            except Deadlock:
                continue
            best = min(best, sum(trace.completion_ms for trace in traces))
    return best
