"""iperf3 and curl through the chains of examples/applications.yaml, on emulated 2 Mbit/s links.

Needs root. Usage: python -m benchmarks.applications
"""

import argparse
import tempfile
from pathlib import Path

from mininet_scripts.emulation import Emulation
from tests.applications import traffic

CHAIN_PORT, PLAIN_PORT = 5201, 5202
SLOW_START_S = 2


def goodput(network: Emulation, seconds: int, congestion: str) -> None:
    """Print one connection's goodput on each number of lanes, and through the select groups."""
    print(
        f"| One TCP connection ({congestion}) | Lanes by hop | Goodput, Mbit/s | Against one lane |"
    )
    print("|---|---|---|---|")
    rates = []
    for lanes in (1, 2, 3):
        used = ", ".join(map(str, traffic.set_lanes(network, lanes)))
        rates.append(traffic.goodput_mbps(network, CHAIN_PORT, seconds, SLOW_START_S, congestion))
        print(
            f"| chain, `lanes: {lanes}` | {used} | {rates[-1]:.2f} | {rates[-1] / rates[0]:.2f} |"
        )
    hashed = traffic.goodput_mbps(network, PLAIN_PORT, seconds, SLOW_START_S, congestion)
    print(f"| hashing select groups | | {hashed:.2f} | {hashed / rates[0]:.2f} |")


def fetches(network: Emulation, folder: Path, size: int) -> None:
    """Print curl's flow completion time, on a chain that stays and on one that keeps moving."""
    print(
        f"\n| curl, {size:,} bytes | Moves | Completion, s | SHA-256 | Packets lost in the chain |"
    )
    print("|---|---|---|---|---|")
    before = 0
    for name, moving in (("chain stays", False), ("chain moves", True)):
        intact, completion_s, placements = traffic.fetch(network, folder, size, moving)
        lost = traffic.counted(network, "web", "lost") - before
        before += lost
        verdict = "equal" if intact else "WRONG"
        print(f"| {name} | {len(placements) - 1} | {completion_s:.2f} | {verdict} | {lost} |")
    hops = traffic.plain_text_by_hop(network, folder)
    for name, hop in (("before it is sealed", 0), ("between `decrypt` and `encrypt`", 1)):
        print(f"\nThe reply {name}: plain text in {hops[hop][1]:,} of {hops[hop][0]:,} frames.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=8, help="of each iperf3 run")
    parser.add_argument("--bytes", type=int, default=2_000_000, help="of the fetched file")
    parser.add_argument("--congestion", default="cubic", help="TCP's congestion control")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, traffic.emulate(Path(name)) as emulation:
        fetches(emulation, Path(name), arguments.bytes)
        print()
        goodput(emulation, arguments.seconds, arguments.congestion)
