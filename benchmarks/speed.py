"""A chain on fast links: goodput, a lone datagram's time, and updates under load.

Needs root. Usage: python -m benchmarks.speed [goodput] [gigabit] [datagram] [updates]

The chain is that of examples/flows.yaml: a monitor between e1 and e4 in the data centre, on three
lanes, at dilation 1 and on userspace switches. Each baseline runs in turn with it.
"""

import argparse
import multiprocessing
import socket
import struct
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.synchronize import Event
from pathlib import Path
from statistics import median

import chainlane
from benchmarks import bare_switches, drills
from benchmarks.tables import header, row
from mininet_scripts.emulation import Emulation, Setup
from mininet_scripts.linux import SO_RCVBUFFORCE, SO_TIMESTAMPNS
from optimizer.interface import Options
from tests.applications import traffic

EXAMPLE = Path(__file__).resolve().parent.parent / "examples/flows.yaml"
CHAIN_PORT, PLAIN_PORT = 5001, 5002
SLOW_START_S = 2
SWITCHES = 5
"""On each way from e1 to e4."""
DATAGRAMS, DATAGRAM_GAP_S = 200, 0.01
LOAD_MBPS, LOAD_BYTES, LONGEST_LOAD_S = 100, 1400, 600
_NUMBER = struct.Struct("!Q")
Result = tuple[str, str, str, str, str, bool]
"""A row: the name, the chain's figure, the baseline's, their ratio, the target, the verdict."""


@contextmanager
def emulated(mbps: float, delay_ms: float, protocol: str, queue: int | None) -> Iterator[Emulation]:
    """Run the example with these links, for this protocol. Replies take a shortest path."""
    scenario = chainlane.load_scenario(EXAMPLE)
    shape = {"mbps": mbps, "delay_ms": delay_ms, "queue_packets": queue}
    links = tuple(link.replace(**shape) for link in scenario.topology.links)
    match = chainlane.Match(protocol=protocol, port=CHAIN_PORT)
    scenario = scenario.replace(
        topology=scenario.topology.replace(links=links),
        chains=(scenario.chains[0].replace(match=match, symmetric=False),),
    )
    with Emulation(
        scenario, Options(time_limit=0.1), Setup(dilation=1, datapath="user")
    ) as network:
        yield network


def compared(name: str, chain: list[float], baseline: list[float], target: float) -> Result:
    """Return the row for goodputs from several rounds."""
    ratio = median(chain) / median(baseline)
    ours, theirs = (f"{median(x):.0f} ({min(x):.0f} to {max(x):.0f})" for x in (chain, baseline))
    return name, ours, theirs, f"{ratio:.2f}", f"at least {target}", ratio >= target


def goodput(arguments: argparse.Namespace) -> Result:
    """One connection on 100 Mbit/s links, against plain forwarding."""
    timing = arguments.seconds, SLOW_START_S, arguments.congestion
    with emulated(100, arguments.delay_ms, "tcp", arguments.queue) as network:
        rounds = [
            [
                traffic.goodput_mbps(network, port, *timing, "128K")
                for port in (CHAIN_PORT, PLAIN_PORT)
            ]
            for _ in range(arguments.rounds)
        ]
    chain, plain = map(list, zip(*rounds, strict=True))
    return compared("100 Mbit/s links, against plain forwarding: Mbit/s", chain, plain, 2.3)


def gigabit(arguments: argparse.Namespace) -> Result:
    """One connection on 1 Gbit/s links, against as many switches with no emulated links."""
    timing, chain, bare = (arguments.seconds, SLOW_START_S, arguments.congestion), [], []
    with emulated(1000, arguments.delay_ms, "tcp", arguments.queue) as network:
        for _ in range(arguments.rounds):
            chain.append(traffic.goodput_mbps(network, CHAIN_PORT, *timing, "128K"))
            bare.append(bare_switches.goodput_mbps(SWITCHES, *timing))
    return compared(f"1 Gbit/s links, against {SWITCHES} bare switches: Mbit/s", chain, bare, 0.5)


def connected(network: Emulation, port: int) -> tuple[socket.socket, socket.socket]:
    """Return a socket on e1, and the one on e4 that it sends to."""
    sender, receiver = network.socket("e1"), network.socket("e4")
    receiver.bind(target := (traffic.address(network, "e4"), port))
    receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**26)
    receiver.settimeout(2)
    sender.connect(target)
    return sender, receiver


def one_way_ms(sender: socket.socket, receiver: socket.socket) -> float:
    """Return the time from `send` until the receiver's kernel has the datagram."""
    receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    time.sleep(DATAGRAM_GAP_S)
    sent = time.time_ns()
    sender.send(bytes(100))
    seconds, nanoseconds = struct.unpack("@ll", receiver.recvmsg(2048, 64)[1][0][2])
    return float(seconds * 10**9 + nanoseconds - sent) / 1e6


def datagram(arguments: argparse.Namespace) -> Result:
    """A lone datagram over 0.4 ms of link delay, against plain forwarding."""
    with emulated(1000, 0.1, "udp", arguments.queue) as network:
        pairs = [connected(network, port) for port in (CHAIN_PORT, PLAIN_PORT)]
        rounds = [[one_way_ms(*pair) for pair in pairs] for _ in range(DATAGRAMS)]
    chain, plain = map(median, zip(*rounds, strict=True))
    name, ratio = "A lone datagram, against plain forwarding: ms", chain / plain
    return name, f"{chain:.2f}", f"{plain:.2f}", f"{ratio:.2f}", "at most 1.5", ratio <= 1.5


def send_load(sender: socket.socket, stop: Event, results: Connection) -> None:
    """Send numbered datagrams until told to stop. Report how many, and at what rate."""
    per_second, padding = LOAD_MBPS * 1e6 / 8 / LOAD_BYTES, bytes(LOAD_BYTES - _NUMBER.size)
    began, sent = time.monotonic(), 0
    while (elapsed := time.monotonic() - began) < LONGEST_LOAD_S and not stop.is_set():
        while sent < elapsed * per_second:
            sender.send(_NUMBER.pack(sent) + padding)
            sent += 1
        time.sleep(0.001)
    results.send((sent, sent * LOAD_BYTES * 8 / elapsed / 1e6))


def receive_load(receiver: socket.socket, results: Connection) -> None:
    """Report the numbers that came, once none has for a while."""
    numbers = []
    with suppress(TimeoutError):
        while True:
            numbers.append(_NUMBER.unpack(receiver.recv(_NUMBER.size))[0])
    results.send(numbers)


def updates(arguments: argparse.Namespace) -> Result:
    """Re-optimizations that each move the function, under one UDP flow."""
    context = multiprocessing.get_context("fork")
    stop, (sending, sent_end), (receiving, received_end) = (
        context.Event(),
        context.Pipe(),
        context.Pipe(),
    )
    with emulated(100, arguments.delay_ms, "udp", arguments.queue) as network:
        sender, receiver = connected(network, CHAIN_PORT)
        context.Process(target=send_load, args=(sender, stop, sent_end), daemon=True).start()
        context.Process(target=receive_load, args=(receiver, received_end), daemon=True).start()
        moves = sum(move(network) for _ in range(arguments.updates))
        drills.wait_until_calm(network)
        stop.set()
        (sent, mbps), numbers = sending.recv(), receiving.recv()
        drops = ", ".join(f"{count:,} `{why}`" for why, count in dropped(network).items())
    lost, repeated = sent - len(set(numbers)), len(numbers) - len(set(numbers))
    reordered = sum(map(int.__gt__, numbers, numbers[1:]))
    name = f"{moves} moves under {mbps:.0f} Mbit/s, {sent:,} datagrams: lost, repeated, reordered"
    met = moves == arguments.updates and not (lost or repeated or reordered)
    return (
        name,
        f"{lost}, {repeated}, {reordered}" + (f" ({drops})" if drops else ""),
        "",
        "",
        "none",
        met,
    )


def dropped(network: Emulation) -> Counter[str]:
    """Return what all agents and links have dropped, by reason."""
    status = network.status()
    places = [node["counters"] for node in status["nodes"]] + status["link_drops"]
    return sum((Counter(place["dropped"]) for place in places), Counter())


def move(network: Emulation) -> bool:
    """Re-optimize with the function's node drained. Return whether the function has moved."""
    node = network.plan().chains[0].functions[0].node
    network.client.request("PUT", f"/v1/drained/{node}")
    moved = network.plan().chains[0].functions[0].node != node
    network.client.request("DELETE", f"/v1/drained/{node}")
    return moved


def main() -> None:
    known = {part.__name__: part for part in (goodput, gigabit, datagram, updates)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--seconds", type=int, default=3, help="of each iperf3 run, after 2 s")
    parser.add_argument("--rounds", type=int, default=3, help="of iperf3 runs")
    parser.add_argument("--congestion", default="cubic", help="TCP's congestion control")
    parser.add_argument("--delay-ms", type=float, default=1, help="of a link, but for `datagram`")
    parser.add_argument("--queue", type=int, help="a link's queue, in frames")
    parser.add_argument("--updates", type=int, default=100)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - known.keys():
        parser.error(f"there is no part {unknown.pop()!r}. There are {', '.join(known)}")
    header(f"TCP is {arguments.congestion}", "Chain", "Baseline", "Ratio", "Target", "Verdict")
    missed = False
    for name in arguments.parts or known:
        *cells, met = known[name](arguments)
        row(*cells, "met" if met else "MISSED")
        missed |= not met
    sys.exit(missed)


if __name__ == "__main__":
    main()
