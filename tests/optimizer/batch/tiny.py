"""Random scenarios, and their optima by brute force with no use of lags."""

import math
import random
from collections import Counter
from itertools import combinations, pairwise, permutations, product

import networkx as nx

from optimizer.interface import Options
from optimizer.plan import lateness_ms
from optimizer.scenario import Scenario
from optimizer.solve import solve


def plan_of(scenario, seconds=20, seed=0, **more):
    return solve(scenario, Options(time_limit=seconds, seed=seed), **more)


def scenario_of(nodes, links, chains, **settings):
    """`nodes` maps names to speeds; a link is (a, b, mbps, delay); a chain needs no name."""
    topology = {
        "nodes": [{"name": name, "packets_per_ms": speed} for name, speed in nodes.items()],
        "links": [dict(zip(("a", "b", "mbps", "delay_ms"), link, strict=True)) for link in links],
    }
    named = [{"name": f"c{c}"} | chain for c, chain in enumerate(chains)]
    return Scenario(topology=topology, chains=named, timing="batch", **settings)


def random_scenario(seed, nodes=4, chains=3, functions=4, packets=3, rates=(0,), hosts=2):
    """`functions` is the most in all. Half of the seeds give times that are on no grid."""
    draw = random.Random(seed)
    odd = draw.random() < 0.5

    def number(*plain):
        return draw.choice(plain) * (draw.uniform(0.7, 1.3) if odd else 1)

    names = [f"n{n}" for n in range(nodes)]
    pairs = {(draw.choice(names[:n]), names[n]) for n in range(1, nodes)}
    pairs |= {pair for pair in combinations(names, 2) if draw.random() < 2.4 / nodes}
    links = [(a, b, number(5, 10, 10, 20), number(0, 1, 1, 3)) for a, b in sorted(pairs)]
    speeds = dict.fromkeys(names) | {name: number(0.5, 1, 2) for name in draw.sample(names, hosts)}
    owners = Counter(draw.randrange(chains) for _ in range(functions))
    wanted = [
        {
            "source": draw.choice(names),
            "destination": draw.choice(names),
            "packets": draw.randint(1, packets),
            "functions": [{"type": "f", "work": draw.choice((1, 1, 2))} for _ in range(owners[c])],
            "rate_mbps": draw.choice(rates),
            "release_ms": number(0, 0, 0, 2, 5),
        }
        for c in range(chains)
    ]
    if draw.random() < 0.2:
        wanted[wanted.index(max(wanted, key=lambda chain: len(chain["functions"])))] = wanted[0]
    return scenario_of(speeds, links, wanted, lanes=draw.randint(1, 3), window=draw.randint(1, 3))


def every_split(scenario, chain, source, target):
    """Return each way to give the packets paths: their times in flight, and what it reserves."""
    if source == target:
        return [((0,) * chain.packets, Counter())]
    arcs, found = scenario.topology.arcs, []
    paths = [tuple(pairwise(p)) for p in nx.all_simple_paths(nx.Graph(list(arcs)), source, target)]
    for taken in product(paths, repeat=chain.packets):
        if len(set(taken)) > scenario.lanes:
            continue
        load = Counter(path[0] for path in taken)
        flights = tuple(
            load[path[0]] * arcs[path[0]].packet_ms(scenario.packet_bytes)
            + sum(arcs[arc].delay_ms for arc in path)
            for path in taken
        )
        crossed = Counter(arc for path in taken for arc in path if chain.rate_mbps)
        share = chain.rate_mbps / chain.packets
        found.append((flights, Counter({arc: n * share for arc, n in crossed.items()})))
    return found


def end_of(scenario, chain, each_ms, free, depart, flights):
    """Return when a function ends, or with no time for each packet, when the chain completes."""
    for window in scenario.windows(chain):
        free = max(free, depart + max(flights[p] for p in window)) + len(window) * each_ms
    return free


def _undominated(splits):
    # The test of the lags shows that earlier packets should land first.
    kept, in_order = [], (split for split in splits if list(split[0]) == sorted(split[0]))
    for flights, reserved in sorted(in_order, key=lambda s: (sum(s[0]), s[1].total())):
        if not any(
            all(a <= b for a, b in zip(other, flights, strict=True)) and less <= reserved
            for other, less in kept
        ):
            kept.append((flights, reserved))
    return kept


def optimum(scenario):
    """Return the least total, or infinity if the reservations or deadlines cannot be met."""
    network, chains, splits, best = scenario.topology, scenario.chains, {}, math.inf
    steps = [c for c, chain in enumerate(chains) for _ in chain.functions]
    hosts = [node for node in network.nodes if node.packets_per_ms]
    fastest = [
        [min(chain.processing_ms(f, node) for node in hosts) for f in range(len(chain.functions))]
        for chain in chains
    ]

    def go(todo, done, at, ready, free, reserved):
        nonlocal best
        ends = [now + sum(ms[f:]) for now, ms, f in zip(ready, fastest, done, strict=True)]
        total = sum(end * (chain.weight or 1) for chain, end in zip(chains, ends, strict=True))
        if total >= best or any(map(lateness_ms, chains, ends)):
            return
        if not todo:
            best = total
            return
        c, chain = todo[0], chains[todo[0]]
        home = done[c] == len(chain.functions)
        for node in [network.node[chain.destination]] if home else hosts:
            key = c, at[c], node.name
            if key not in splits:
                splits[key] = _undominated(every_split(scenario, chain, *key[1:]))
            each = 0 if home else chain.processing_ms(done[c], node, 1)
            for flights, more in splits[key]:
                if any(reserved[arc] + more[arc] > network.arcs[arc].mbps + 1e-5 for arc in more):
                    continue
                idle = 0 if home else free.get(node.name, 0)
                end = end_of(scenario, chain, each, idle, ready[c], flights)
                changes = (done, done[c] + 1), (at, node.name), (ready, end)
                state = [[*old[:c], new, *old[c + 1 :]] for old, new in changes]
                go(todo[1:], *state, free | {node.name: end}, reserved + more)

    sources, releases = [c.source for c in chains], [c.release_ms for c in chains]
    for order in sorted(set(permutations(steps))):
        go([*order, *range(len(chains))], [0] * len(chains), sources, releases, {}, Counter())
    return best
