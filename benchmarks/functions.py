"""Moves of a stateful firewall and a NAT under traffic, and programs that are killed.

Needs root. Usage: python -m benchmarks.functions
"""

import argparse
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from statistics import median

from benchmarks.tables import header, row
from mininet_scripts.emulation import Emulation
from tests.applications import unmodified
from tests.applications.unmodified import Connections, Datagrams

PAUSE_S, BACK_S = 0.5, 2.0
MOVES = {"by a drain": unmodified.drain, "by a new plan": unmodified.mirror}
_SETTLE_S = 0.3


def spread(seconds: list[float]) -> str:
    """Return the median and the largest, in milliseconds."""
    return f"{1000 * median(seconds):.0f} | {1000 * max(seconds):.0f}"


def survival(network: Emulation, moves: int) -> bool:
    """Print how many busy connections get back what they sent."""
    header("Busy connections", "Moves", "Bytes echoed", "With equal SHA-256")
    with Connections(network, 9000, 50) as busy, ThreadPoolExecutor(1) as thread:
        moving = thread.submit(lambda: [unmodified.drain(network) for _ in range(moves)])
        intact, size = busy.echo(lambda: not moving.done())
        row(50, len(moving.result()), f"{size:,}", intact)
    return intact == 50


def pauses(network: Emulation, name: str, moves: int) -> bool:
    """Print the longest that a datagram took during each move."""
    times = []
    with Datagrams(network, 9001) as stream:
        for _ in range(moves):
            time.sleep(_SETTLE_S)
            times.append(time.time())
            MOVES[name](network)
        time.sleep(_SETTLE_S)
    spans = zip(times, [*times[1:], float("inf")], strict=True)
    longest = [max(stream.delays_s(*span)) for span in spans]
    numbers, sent = stream.numbers(), len(stream.sent)
    late = sum(a > b for a, b in pairwise(numbers))
    row(
        f"{unmodified.tracked(network):,}",
        name,
        moves,
        spread(longest),
        f"{sent:,}",
        sent - len(numbers),
        late,
    )
    return max(longest) < PAUSE_S and numbers == list(range(sent))


def kills(network: Emulation, name: str, port: int, count: int) -> bool:
    """Print how long traffic stops, and how much passes between a kill and the next start."""
    times, back = [], []
    with Datagrams(network, port) as stream:
        for _ in range(count):
            time.sleep(1)
            times.append(killed := unmodified.kill_program(network, name))
            back.append(stream.first_sent_after(killed) - killed)
        time.sleep(_SETTLE_S)
    # A new program takes longer to start than this.
    passed = sum(len(stream.delays_s(killed, killed + 0.1)) for killed in times)
    row(name, count, f"{1000 * back[0]:.0f}", spread(back), passed)
    return max(back) < BACK_S and not passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--connections", type=int, default=10_000, help="that are tracked")
    parser.add_argument("--moves", type=int, default=10, help="of each kind")
    parser.add_argument("--kills", type=int, default=5, help="of each program")
    options = parser.parse_args()
    with unmodified.emulate() as network:
        met = [survival(network, 20)]
        print()
        header(
            "Tracked", "Moved", "Moves", "Pause, ms", "Longest", "Datagrams", "Lost", "Reordered"
        )
        met.append(pauses(network, "by a drain", options.moves))
        with Connections(network, 9002, options.connections) as idle:
            met += [pauses(network, name, options.moves) for name in MOVES]
            alive = idle.echo(lambda: False, block_bytes=10)[0]
            print(f"\nAfterwards {alive:,} of a sample of {len(idle.clients):,} answer.\n")
            met.append(alive == len(idle.clients))
            header(
                "Chain", "Kills", "First back after, ms", "Median", "Longest", "Passed meanwhile"
            )
            met += [
                kills(network, *x, options.kills) for x in (("watched", 7001), ("delayed", 7002))
            ]
    sys.exit(0 if all(met) else "A target was missed.")


if __name__ == "__main__":
    main()
