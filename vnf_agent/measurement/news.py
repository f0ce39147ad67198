"""What the controller is told once, with the counters: timed packets, and functions that ended."""

import os
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Any

from vnf_agent.control.protocol import Recent, Samples

_MOST_ENDED = 4096
"""Bounds the memory while the controller does not ask."""
_MOST_SAMPLES, _FEWEST_EACH = 256, 4
"""Many busy chains share a budget, as the controller must pair each of their samples."""


class News:
    """For the data path's thread."""

    def __init__(self, boot: str) -> None:
        self._boot, self._clock = boot, clock_name()
        self.ended: deque[dict[str, Any]] = deque(maxlen=_MOST_ENDED)

    def take(self, samples: dict[str, Samples]) -> Recent:
        """Return all since the last call."""
        ended = list(self.ended)
        self.ended.clear()
        lists = [x for s in samples.values() for x in (s["requests"], s["replies"], s["left"]) if x]
        for found in lists:
            found[:] = _lowest(found, max(_FEWEST_EACH, _MOST_SAMPLES // len(lists)))
        now_ns = time.monotonic_ns()
        return Recent(
            boot=self._boot, clock=self._clock, now_ns=now_ns, samples=samples, ended=ended
        )


def _lowest(samples: list[tuple[int, int]], count: int) -> list[tuple[int, int]]:
    """Keep the lowest fingerprints. Twins stay or go together, so that none passes for unique."""
    if len(samples) <= count:
        return samples
    limit = sorted(samples)[count][0]
    return [sample for sample in samples if sample[0] < limit]


def clock_name() -> str:
    """Name the monotonic clock: there is one for each boot of a kernel, and time namespace."""
    try:
        name = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""
    with suppress(OSError):  # Older kernels have no time namespaces.
        name += os.readlink("/proc/self/ns/time")
    return name
