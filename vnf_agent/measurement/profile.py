"""Measures what a function's code costs for each packet on this machine."""

import os
import statistics
import time
from contextlib import closing
from typing import NamedTuple

from vnf_agent import functions
from vnf_agent.datapath import ip
from vnf_agent.functions import Context, Function, Settings

SMALLEST_PACKET = len(ip.sample(b""))
_ROUND = 100
_WARM_ROUNDS = 1


class Profile(NamedTuple):
    """The time for one packet: the median and the deciles over rounds of 100 packets."""

    packets: int
    dropped: int
    packet_ms: float
    low_ms: float
    high_ms: float


def profile(type: str, settings: Settings, packet_bytes: int, seconds: float) -> Profile:
    """Time the function on UDP packets with random payloads, or raise ValueError."""
    functions.check(type, settings)
    if (code := functions.find(type)) is Function:
        known = ", ".join(functions.names())
        raise ValueError(f"function {type!r} has no code to measure; there are {known}")
    if type == "program":
        raise ValueError("a program takes packets in its own time, so only traffic can measure it")
    # Whoever profiles is at this machine's own shell, and so may run commands.
    context = Context("profile", "profile", os.urandom(32), allow_commands=True)
    rounds: list[float] = []
    dropped, deadline = 0, time.monotonic() + seconds
    with closing(code(settings, context)) as function:
        while len(rounds) < _WARM_ROUNDS + 2 or time.monotonic() < deadline:
            payloads = (os.urandom(packet_bytes - SMALLEST_PACKET) for _ in range(_ROUND))
            packets = [function.sample(ip.sample(payload)) for payload in payloads]
            start = time.perf_counter()
            results = function.process_window(packets, False)
            rounds.append((time.perf_counter() - start) * 1000 / _ROUND)
            dropped += results.count(None) if len(rounds) > _WARM_ROUNDS else 0
    del rounds[:_WARM_ROUNDS]
    low, *_, high = statistics.quantiles(rounds, n=10, method="inclusive")
    return Profile(len(rounds) * _ROUND, dropped, statistics.median(rounds), low, high)
