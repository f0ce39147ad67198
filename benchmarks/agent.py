"""The agent on one core, through real sockets: its rate, its memory under overload, its timers.

Needs root. Usage: python -m benchmarks.agent

The agent under test has one core to itself. The load, and all other agents, share another.
"""

import argparse
import os
import socket
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tests.vnf_agent.bed import TOKEN, Bed
from tests.vnf_agent.specs import route
from vnf_agent.control.keys import derive
from vnf_agent.datapath import ip
from vnf_agent.datapath.header import HEADER_BYTES, LAST, PACKET, Codec, Frame

CORES = sorted(os.sched_getaffinity(0))
PACKET_BYTES = 1250
BATCH = 6
UDP = {"protocol": "udp", "port": 9}
PASS_THROUGH = route(1, "ABC", packets=BATCH, packet_ms=1e-6, match=UDP)


def start(bed: Bed, nodes: str, tested: str) -> None:
    """Start agents, and give one of them its own core."""
    own, *_, shared = CORES
    os.sched_setaffinity(0, {shared})
    bed.start(nodes)
    for thread in os.listdir(f"/proc/{bed.agents[tested].pid}/task"):
        os.sched_setaffinity(int(thread), {own})


def cpu_s(pid: int) -> float:
    """Return the CPU time of a process's main thread, the kernel's work for it included."""
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def resident_mb(pid: int) -> float:
    """Return a process's resident memory."""
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def offer(send: Callable[[], object], rate: float | None, seconds: float) -> int:
    """Call `send` at the rate, or as fast as possible. Return how often."""
    began, sent = time.monotonic(), 0
    while (elapsed := time.monotonic() - began) < seconds:
        if rate and sent > elapsed * rate:
            time.sleep(0.0005)
            continue
        for _ in range(BATCH):
            send()
        sent += BATCH
    return sent


class Load:
    """Stands in for the source's and the destination's agents, which could not keep up."""

    def __init__(self, bed: Bed) -> None:
        self._bed, self._number = bed, 0
        self._codec = Codec(derive(TOKEN.encode(), "frames"), b"\x02" + bytes(5))
        self._packet = ip.sample(bytes(PACKET_BYTES - HEADER_BYTES - 28))
        self._labels = [lane["label"] for lane in PASS_THROUGH["hops"][0]]
        self._socket = bed.hosts["A"].socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.bind(("eth0", 0))
        self._socket.settimeout(None)

    def send(self) -> None:
        """Send the stream's next frame."""
        number, self._number = self._number, self._number + 1
        kind = PACKET if self._number % BATCH else LAST
        frame = Frame(kind, 0, 1, 1, 1, 0, number, self._packet)
        self._socket.send(self._codec.encode(self._labels[number % 2], frame))

    def forwarded(self) -> int:
        """Return how many full frames the destination's interface has received."""
        table = Path(f"/proc/{self._bed.hosts['C'].pid}/net/dev").read_text()
        size, frames = map(int, table.split("eth0:")[1].split()[:2])
        gap_bytes = HEADER_BYTES + 8
        return round((size - frames * gap_bytes) / (PACKET_BYTES - gap_bytes))


def forwarding(seconds: float) -> None:
    """Print what a function node forwards at rising loads."""
    print("| Offered/s | Forwarded/s | Lost | Share of its core |\n|---|---|---|---|")
    for rate in (20_000, 40_000, None):
        with Bed("ABC") as bed:
            start(bed, "B", "B")
            bed.assign([PASS_THROUGH])
            load, pid = Load(bed), bed.agents["B"].pid
            before = cpu_s(pid)
            sent = offer(load.send, rate, seconds)
            in_time, share = load.forwarded(), (cpu_s(pid) - before) / seconds
            time.sleep(0.5)
            lost = sent - load.forwarded()
            print(f"| {sent / seconds:,.0f} | {in_time / seconds:,.0f} | {lost:,} | {share:.0%} |")


def overload(seconds: float) -> None:
    """Print a function node's memory while it is offered more than it can take."""
    print("\n| Overload | Offered/s | MB idle, then each fifth | Slowest `stats`, ms | Drops |")
    print("|---|---|---|---|---|")
    for name, packet_ms in (("pass-through", 1e-6), ("1 ms a packet", 1)):
        with Bed("ABC") as bed:
            start(bed, "B", "B")
            bed.assign([route(1, "ABC", packets=BATCH, packet_ms=packet_ms, match=UDP)])
            load, pid = Load(bed), bed.agents["B"].pid
            sizes, answers, sent = [resident_mb(pid)], [], 0
            for _ in range(5):
                sent += offer(load.send, None, seconds / 5)
                asked = time.monotonic()
                dropped = bed.ask("B", "stats")["dropped"]
                answers.append(time.monotonic() - asked)
                sizes.append(resident_mb(pid))
            memory = ", ".join(f"{size:.1f}" for size in sizes)
            drops = ", ".join(f"{count:,} `{reason}`" for reason, count in dropped.items())
            drops = drops or "none: the load was too slow, so run it on a quieter machine"
            slowest = max(answers) * 1000
            print(f"| {name} | {sent / seconds:,.0f} | {memory} | {slowest:.0f} | {drops} |")


def ends(seconds: float) -> None:
    """Print what the source's and the destination's agents take for an application's datagrams."""
    print("\n| Agent | Datagrams/s | Lost | Share of its core |\n|---|---|---|---|")
    for name, node in (("source", "A"), ("destination", "C")):
        with Bed("AC") as bed:
            start(bed, "AC", node)
            bed.assign([route(1, "AC", packets=BATCH, match=UDP)])
            sender, receiver = (
                bed.hosts[n].socket(socket.AF_INET, socket.SOCK_DGRAM) for n in "AC"
            )
            receiver.bind(("", UDP["port"]))
            sender.connect(("10.0.0.3", UDP["port"]))
            data, before = bytes(PACKET_BYTES - HEADER_BYTES - 28), cpu_s(bed.agents[node].pid)
            sent = offer(partial(sender.send, data), 20_000, seconds)
            share = (cpu_s(bed.agents[node].pid) - before) / seconds
            time.sleep(0.5)
            lost = sent - bed.ask("C", "stats")["chains"]["web"]["delivered"]
            print(f"| {name} | {sent / seconds:,.0f} | {lost:,} | {share:.0%} |")


def timers() -> None:
    """Print how late 500 windows of 4 ms in a row end."""
    with Bed("ABC") as bed:
        start(bed, "ABC", "B")
        routes = [route(1, "ABC", packets=1000, packet_ms=2)]
        bed.assign(routes)
        windows = bed.measure(routes)[1]["B"]["routes"]["1"]["windows"]["0"]
    late = [(end - windows[0][0]) / 1e6 - 4 * count for count, (_, end) in enumerate(windows, 1)]
    print(
        f"\nWindows end late by {statistics.median(late):.3f} ms at the median, "
        f"{statistics.quantiles(late, n=20)[-1]:.3f} ms at the 95th percentile, "
        f"and {late[-1]:.3f} ms for the last of {len(late)}."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3, help="for each rate; overload takes 4x")
    seconds = parser.parse_args().seconds
    if os.geteuid() or len(CORES) < 2:
        parser.error("it needs root and two cores")
    forwarding(seconds)
    overload(4 * seconds)
    ends(seconds)
    timers()
