"""The agent on one core, through real sockets: its rate, its memory under overload, its timers.

Needs root. Usage: python -m benchmarks.agent

The agent under test has one core to itself. The load, and all other agents, share another.
"""

import argparse
import os
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.releases import FIRST_RELEASE, unpack
from benchmarks.tables import header, row
from tests.vnf_agent.bed import TOKEN, Bed
from tests.vnf_agent.model import OFFLOAD, tcp
from tests.vnf_agent.specs import route
from vnf_agent.control.keys import derive
from vnf_agent.datapath.header import HEADER_BYTES, Codec
from vnf_agent.datapath.node import Datapath
from vnf_agent.datapath.routes import LocalRoute

SPEED_UP = 5
CORES = sorted(os.sched_getaffinity(0))
PACKET_BYTES = 1250
SEGMENT_BYTES = PACKET_BYTES - HEADER_BYTES - 40
BURST = 32
UDP = {"protocol": "udp", "port": 9}
_RANDOM = random.Random(0)
FUNCTIONS: dict[str, list[Any]] = {
    "pass-through": ["plain"],
    "`monitor`": ["monitor"],
    "`firewall`, 100 rules": [
        {
            "type": "firewall",
            "settings": {"rules": [{"action": "deny", "port": 1000 + n} for n in range(100)]},
        }
    ],
    **{
        f"`dpi`, signatures: {count:,}": [
            {
                "type": "dpi",
                "settings": {"hex_signatures": [_RANDOM.randbytes(12).hex() for _ in range(count)]},
            }
        ]
        for count in (1, 1000)
    },
    "`encrypt`, then `decrypt`": ["encrypt", "decrypt"],
}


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


def offer(send: Callable[[], int], rate: float | None, seconds: float) -> int:
    """Call `send` at the rate of packets, or as fast as possible. Return how many it sent."""
    began, sent = time.monotonic(), 0
    while (elapsed := time.monotonic() - began) < seconds:
        if rate and sent > elapsed * rate:
            time.sleep(0.0002)
        else:
            sent += send()
    return sent


class Load:
    """A source's data path with no application before it, which could not keep up."""

    def __init__(self, bed: Bed, spec: Any) -> None:
        self._bed, self.pid = bed, bed.agents["B"].pid
        self._socket = bed.hosts["A"].socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.bind(("eth0", 0))
        source = Datapath(Codec(derive(TOKEN.encode(), "frames"), b"\x02" + bytes(5)), Counter())
        source.assign({1: LocalRoute(spec, "A")}, [1], [], 1, 1, 0)
        self._engine = source.engine
        self._engine.attach(self._socket.fileno(), -1, -1, -1)
        offload = OFFLOAD.pack(1, 1, 40, SEGMENT_BYTES, 20, 16)
        self._segment = offload + tcp(_RANDOM.randbytes(BURST * SEGMENT_BYTES))

    def send(self) -> int:
        """Send the stream's next frames, and return how many."""
        self._engine.enter(self._segment, time.monotonic_ns())
        self._engine.run(0)
        return BURST

    def forwarded(self) -> int:
        """Return how many full frames the destination's interface has received."""
        table = Path(f"/proc/{self._bed.hosts['C'].pid}/net/dev").read_text()
        size, frames = map(int, table.split("eth0:")[1].split()[:2])
        return round((size - frames * HEADER_BYTES) / (PACKET_BYTES - HEADER_BYTES))


@contextmanager
def function_node(functions: list[Any], packet_ms: float = 1e-6) -> Iterator[tuple[Bed, Load]]:
    """Run one agent with these functions."""
    stops = "A" + "B" * len(functions) + "C"
    spec = route(1, stops, functions, packet_ms=packet_ms, match={"protocol": "tcp"})
    with Bed("ABC") as bed:
        start(bed, "B", "B")
        bed.assign([spec])
        yield bed, Load(bed, spec)


def released_rate(seconds: float) -> float:
    """Return the most frames a second that the released agent forwards, by its own benchmark."""
    with tempfile.TemporaryDirectory() as folder:
        unpack(FIRST_RELEASE, folder)  # Its agent was all Python.
        os.sched_setaffinity(0, CORES)
        script = f"from benchmarks.agent import forwarding; forwarding({seconds})"
        table = subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": folder},
            text=True,
        )
    return max(float(line.split("|")[2].replace(",", "")) for line in table.splitlines()[2:])


def forwarding(seconds: float) -> bool:
    """Print what a function node forwards, and say whether that meets the target."""
    baseline, rates = released_rate(seconds), []
    header("Function node", "Offered/s", "Forwarded/s", "Lost", "Share of its core", "Speed-up")
    row("released agent, pass-through", "its best of three", f"{baseline:,.0f}", "", "", "1.0")
    runs = [
        ("pass-through", 100_000),
        ("pass-through", 240_000),
        *((name, None) for name in FUNCTIONS),
    ]
    for name, rate in runs:
        with function_node(FUNCTIONS[name]) as (_, load):
            before = cpu_s(load.pid)
            sent = offer(load.send, rate, seconds)
            rates.append(load.forwarded() / seconds)
            share = (cpu_s(load.pid) - before) / seconds
            time.sleep(0.3)
            counts = (f"{n:,.0f}" for n in (sent / seconds, rates[-1], sent - load.forwarded()))
            row(name, *counts, f"{share:.0%}", f"{rates[-1] / baseline:.1f}")
    # Both agents get the best of three offered rates.
    met = max(rates[:3]) >= SPEED_UP * baseline
    print(f"\nA speed-up of {SPEED_UP} for pass-through: {'met' if met else 'MISSED'}.\n")
    return met


def overload(seconds: float) -> None:
    """Print a function node's memory while it is offered more than it can take."""
    header("Overload", "Offered/s", "MB idle, then each fifth", "Slowest `stats`, ms", "Drops")
    for name, functions, packet_ms in (
        ("`encrypt`, then `decrypt`", ["encrypt", "decrypt"], 1e-6),
        ("1 ms a packet", ["plain"], 1),
    ):
        with function_node(functions, packet_ms) as (bed, load):
            sizes, answers, sent = [resident_mb(load.pid)], [], 0
            for _ in range(5):
                sent += offer(load.send, None, seconds / 5)
                asked = time.monotonic()
                dropped = bed.ask("B", "stats")["dropped"]
                answers.append(time.monotonic() - asked)
                sizes.append(resident_mb(load.pid))
            memory = ", ".join(f"{size:.1f}" for size in sizes)
            drops = ", ".join(f"{count:,} `{reason}`" for reason, count in dropped.items())
            drops = drops or "none: the load was too slow, so run it on a quieter machine"
            row(name, f"{sent / seconds:,.0f}", memory, f"{max(answers) * 1000:.0f}", drops)


def send_one(sender: socket.socket, data: bytes) -> int:
    """Send a datagram, and return 1."""
    sender.send(data)
    return 1


def ends(seconds: float) -> None:
    """Print what the source's and the destination's agents take for an application's datagrams."""
    print("\n| Agent | Datagrams/s | Lost | Share of its core |\n|---|---|---|---|")
    for name, node in (("source", "A"), ("destination", "C")):
        with Bed("AC") as bed:
            start(bed, "AC", node)
            bed.assign([route(1, "AC", match=UDP)])
            sender, receiver = (
                bed.hosts[n].socket(socket.AF_INET, socket.SOCK_DGRAM) for n in "AC"
            )
            receiver.bind(("", UDP["port"]))
            sender.connect(("10.0.0.3", UDP["port"]))
            data, before = bytes(PACKET_BYTES - HEADER_BYTES - 28), cpu_s(bed.agents[node].pid)
            sent = offer(partial(send_one, sender, data), 50_000, seconds)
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
    parser.add_argument("--seconds", type=float, default=2, help="for each rate; overload takes 4x")
    parser.add_argument("--rates-only", action="store_true", help="print only the first table")
    arguments = parser.parse_args()
    if os.geteuid() or len(CORES) < 2:
        parser.error("it needs root and two cores")
    met = forwarding(arguments.seconds)
    if not arguments.rates_only:
        overload(4 * arguments.seconds)
        ends(arguments.seconds)
        timers()
    sys.exit(not met)
