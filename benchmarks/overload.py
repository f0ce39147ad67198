"""Shift UDP load onto one node, and time the automatic mode's answer. Needs root.

Usage: python -m benchmarks.overload [--seeds 3] [--steady 60]

Four chains share the nearest of four nodes, which each process 15 Mbit/s. They offer 2 Mbit/s each,
and then three of them, picked by the seed, offer 9. A run without the mode is the baseline.
"""

import argparse
import random
import sys
import time

import chainlane
from benchmarks import drills
from mininet_scripts.emulation import Emulation

_CALM, _BUSY = 200, 900
"""Datagrams a second, where a node takes 1,500."""
_OVERLOAD_S, _TARGET_S = 8, 5


def scenario() -> chainlane.Scenario:
    hosts = [{"name": f"m{i}", "packets_per_ms": 1.5} for i in range(4)]
    links = [
        {"a": end, "b": f"m{i}", "mbps": 100, "delay_ms": 1 + 4 * bool(i)}
        for i in range(4)
        for end in "az"
    ]
    usual = {"source": "a", "destination": "z", "packets": 2, "functions": ["monitor"]}
    chains = [
        usual | {"name": f"c{c}", "match": {"protocol": "udp", "port": 7000 + c}} for c in range(4)
    ]
    topology = {"nodes": [{"name": "a"}, {"name": "z"}, *hosts], "links": links}
    return chainlane.Scenario.model_validate({"topology": topology, "chains": chains})


def shift(network: Emulation, seed: int, steady_s: float) -> tuple[float, str]:
    """Return how long after the shift the last lost datagram was sent, and a row of the table."""
    assert {chain.functions[0].node for chain in network.plan().chains} == {"m0"}
    busy, first = random.Random(seed).sample(range(4), 3), network.status()["plan_id"]
    with drills.Traffic(network, _CALM) as traffic:
        time.sleep(2)
        began = time.monotonic()
        traffic.per_second = [_BUSY if c in busy else _CALM for c in range(4)]
        time.sleep(_OVERLOAD_S)
        settled = network.status()["plan_id"]
        time.sleep(steady_s)
        later = network.status()["plan_id"] - settled
    last_s = max((traffic.sent[datagram] - began for datagram in traffic.lost), default=0)
    cells = f"{last_s:.1f} | {len(traffic.lost)} of {len(traffic.sent)} | {settled - first}"
    return (last_s if not later else float("inf")), f"{cells} | {later} in {steady_s:g} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--steady", type=float, default=60, help="seconds, for the first seed")
    given, missed = parser.parse_args(), False
    print(
        "| Mode | Seed | Last loss, s | Lost | Changes | Changes afterwards |\n" + "|---" * 6 + "|"
    )
    for automatic, seed in [(False, 0), *((True, seed) for seed in range(given.seeds))]:
        emulation = chainlane.emulate(
            scenario(), dilation=1, time_limit=0.5, auto_reoptimize=automatic
        )
        with emulation as network:
            last_s, row = shift(network, seed, given.steady if automatic and not seed else 0)
        print(f"| {'automatic' if automatic else 'off'} | {seed} | {row} |", flush=True)
        missed |= automatic and last_s > _TARGET_S
    if missed:
        sys.exit("Missed")


if __name__ == "__main__":
    main()
