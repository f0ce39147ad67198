"""Small scenarios for the solvers' tests."""

import random
from itertools import combinations

from optimizer.errors import NoPlan
from optimizer.interface import Options
from optimizer.scenario import Scenario
from optimizer.solve import solve


def scenario(links, hosts, chains, **rules):
    """Links are "a-b" (10 Mbit/s, 1 ms) or ("a-b", mbps, ms); hosts map to a speed or fields."""
    links = [(link, 10, 1) if isinstance(link, str) else link for link in links]
    links = [(*ends.split("-"), mbps, ms) for ends, mbps, ms in links]
    fields = {n: h if isinstance(h, dict) else {"packets_per_ms": h} for n, h in hosts.items()}
    names = sorted({*hosts, *(end for link in links for end in link[:2])})
    topology = {
        "nodes": [{"name": name, **fields.get(name, {})} for name in names],
        "links": [{"a": a, "b": b, "mbps": mbps, "delay_ms": ms} for a, b, mbps, ms in links],
    }
    chains = [{"name": f"s{k}", **fields} for k, fields in enumerate(chains, 1)]
    return Scenario(topology=topology, chains=chains, **{"timing": "batch"} | rules)


def chain(source, destination, packets, functions=(), **rest):
    ends = {"source": source, "destination": destination}
    return {**ends, "packets": packets, "functions": list(functions), **rest}


def plan(case, solver, backend="highs", **options):
    return solve(case, Options(solver=solver, backend=backend, **{"time_limit": 60} | options))


def plan_or_error(case, solver, backend="highs", **options):
    try:
        return plan(case, solver, backend, **options)
    except NoPlan as error:
        return error


def random_scenario(seed, size=1):
    """Mix unequal links, off-grid times, releases, co-location and reservations that bind."""
    rng = random.Random(seed)
    odd, reserved = rng.random() < 0.4, rng.random() < 0.5
    names = "abcdefg"[: rng.randint(3, 3 + size)]
    pairs = {(rng.choice(names[:k]), names[k]) for k in range(1, len(names))}
    pairs |= {pair for pair in combinations(names, 2) if rng.random() < (0.9 if reserved else 0.5)}
    rates, delays = ([7, 10, 13], [0, 0.37, 1, 2.9]) if odd else ([5, 10, 10, 20], [0, 1, 1, 3])
    links = [(f"{a}-{b}", rng.choice(rates), rng.choice(delays)) for a, b in sorted(pairs)]
    speeds = [0.7, 1.3, 1.9] if odd else [0.5, 1, 2]
    anything, *others = rng.sample(names, rng.randint(1, 1 + size))
    hosts = {anything: rng.choice(speeds)}
    for name in others:
        kinds = rng.choice([None, ["f"], ["g"]])
        hosts[name] = {"packets_per_ms": rng.choice(speeds), "functions": kinds}
    chains = [
        chain(
            rng.choice(names[:2]),
            rng.choice(names[1:]),
            rng.randint(1, 3 + size),
            [
                {"type": rng.choice("fg"), "work": rng.choice([1, 1, 2, 0.83 if odd else 0.5])}
                for _ in range(rng.choice([0, 1, 1, 1, 2, 2, 1 + size]))
            ],
            rate_mbps=rng.choice([0, 5, 6, 8, 9, 12]) if reserved else 0,
            release_ms=rng.choice([0, 0, 2, 1.41 if odd else 5]),
        )
        for _ in range(rng.choice([1, 2, 2, 3, 3]))
    ]
    if reserved and rng.random() < 0.6:
        # All leave one node and nearly fill its links, so they cannot all have the best of them.
        exits = sum(mbps for ends, mbps, _ in links if ends.startswith("a"))
        rate = round(exits * rng.uniform(0.55, 0.95) / len(chains), 1)
        chains = [fields | {"source": "a", "rate_mbps": rate} for fields in chains]
    return scenario(links, hosts, chains, lanes=rng.choice([1, 2, 2, 3]), window=rng.randint(1, 3))
