"""Measure what this machine adds to a packet's crossing of a link, and choose the dilation."""

import math
import socket
import struct
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import median, quantiles

from mininet_scripts.linux import SO_TIMESTAMPNS, socket_in

PROBE_BYTES = 1000
_EXPERIMENTAL_PROTOCOL = 253
"""No chain can match it."""
_ERROR_SHARE = 0.005
LEAST_DILATION, _LONGEST_REPEAT_MS = 10, 6000


@dataclass(frozen=True)
class Overhead:
    """The real time that a probe takes from host to host over one link, beyond the link's own."""

    median_ms: float
    p90_ms: float

    @classmethod
    def of(cls, samples_ms: Sequence[float]) -> "Overhead | None":
        """Summarize the probes, if enough of them came."""
        if len(samples_ms) < 5:
            return None
        return cls(max(0, median(samples_ms)), max(0, quantiles(samples_ms, n=10)[-1]))


def probe(sender_pid: int, receiver_pid: int, address: str, count: int) -> list[float]:
    """Return the one-way times, in real milliseconds, of probes between two hosts."""
    times, raw = [], (socket.AF_INET, socket.SOCK_RAW, _EXPERIMENTAL_PROTOCOL)
    with (
        socket_in(f"/proc/{sender_pid}/ns/net", *raw) as sender,
        socket_in(f"/proc/{receiver_pid}/ns/net", *raw) as receiver,
        suppress(OSError),
    ):
        receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        receiver.settimeout(0.5)
        for _ in range(count + 1):
            time.sleep(0.004)  # As in a run, every process must wake up for it.
            sent = time.time_ns()
            sender.sendto(bytes(PROBE_BYTES - 34), (address, 0))
            seconds, nanoseconds = struct.unpack("@ll", receiver.recvmsg(2048, 64)[1][0][2])
            times.append((seconds * 10**9 + nanoseconds - sent) / 1e6)
    return times[1:]  # The first waited for ARP.


def choose_dilation(
    overhead: Overhead | None, crossing_ms: float, typical_ms: float, longest_ms: float
) -> float:
    """Return the least dilation that makes the overhead small beside a step of a chain.

    `crossing_ms` is a link's time for a packet; the others are chains' completion times.
    """
    step_ms = max(crossing_ms, typical_ms / 50, 1e-3)
    wanted = (overhead.p90_ms if overhead else 0) / (_ERROR_SHARE * step_ms)
    bearable = _LONGEST_REPEAT_MS / max(longest_ms, 1e-3)
    return max(1, math.floor(min(max(wanted + 1, LEAST_DILATION), bearable, 10_000)))
