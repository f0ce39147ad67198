"""Each chain's one-way delay, from the packets that both of its ends have timed."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from math import ceil
from statistics import median
from threading import Lock
from typing import NamedTuple

from pydantic import Field

from controller.measurement.clocks import AgentClock, between
from topologies.network import Frozen
from vnf_agent.control.protocol import Recent

_AWAITED_S = 12.0
"""How long one end's sighting waits for the other's. A longer delay is not measured."""
SETTLE_S = 0.1
"""Both ends are asked together. Until both have answered, a sighting's twin may be on its way."""
SPAN_S, KEPT_S = 5.0, 60.0
"""A delay sums up the last 5 s in which packets were timed, and is shown for a minute."""
_MOST_TIMED = 512


class ChainDelay(Frozen):
    """Real milliseconds from the first agent's reading a packet to the last one's delivering it."""

    median_ms: float
    p95_ms: float
    error_ms: float = Field(description="The most that the two clocks add. 0 if they are one")
    packets: int = Field(description="How many were timed")
    age_s: float = Field(description="Since the last of them")


class _Sighting(NamedTuple):
    noted_at: float
    clock: AgentClock
    time_ns: int
    reverse: bool = False


class _Timed(NamedTuple):
    noted_at: float
    ms: float
    error_ms: float


@dataclass
class _Ends:
    """One chain's sightings by fingerprint, oldest first, and its delays by `reverse`."""

    entered: dict[int, list[_Sighting]] = field(default_factory=dict)
    left: dict[int, list[_Sighting]] = field(default_factory=dict)
    unpaired: set[int] = field(default_factory=set)
    timed: dict[bool, deque[_Timed]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=_MOST_TIMED))
    )


class DelayMeter:
    """Any thread may use it. Packets that look alike are left out, since any pairing is a guess."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._clocks: dict[str, tuple[str, AgentClock]] = {}
        self._chains: dict[str, _Ends] = defaultdict(_Ends)

    def note(self, node: str, recent: Recent, asked_at: float, now: float) -> None:
        """Take an agent's timed packets, and the reading of its clock."""
        with self._lock:
            if self._clocks.get(node, ("",))[0] != recent["boot"]:
                self._clocks[node] = recent["boot"], AgentClock(recent["clock"])
            clock = self._clocks[node][1]
            clock.note(asked_at, recent["now_ns"] / 1e9, now)
            # After a time with no controller, an agent still has packets from back then.
            oldest_ns = recent["now_ns"] - _AWAITED_S * 1e9
            for chain, samples in recent["samples"].items():
                ends = self._chains[chain]
                for table, found, reverse in (
                    (ends.entered, samples["requests"], False),
                    (ends.entered, samples["replies"], True),
                    (ends.left, samples["left"], False),
                ):
                    for name, time_ns in (sample for sample in found if sample[1] >= oldest_ns):
                        # It goes to the back, and two sightings are enough to show a twin.
                        twin = table.pop(name, [])[-1:]
                        table[name] = [*twin, _Sighting(now, clock, time_ns, reverse)]
                        if table is ends.left:
                            ends.unpaired.add(name)

    def pair(self, now: float) -> None:
        """Time the packets that both ends have told of, and forget what is old."""
        with self._lock:
            for chain, ends in list(self._chains.items()):
                for name in [x for x in ends.unpaired if x in ends.entered]:
                    starts, stops = ends.entered[name], ends.left[name]
                    if now - max(starts[-1].noted_at, stops[-1].noted_at) >= SETTLE_S:
                        ends.unpaired.remove(name)
                        is_unique = len(starts) == len(stops) == 1
                        if is_unique and (x := _timed(starts[0], stops[0], now)):
                            ends.timed[starts[0].reverse].append(x)
                _forget(ends, now)
                if not (ends.entered or ends.left or any(ends.timed.values())):
                    del self._chains[chain]

    def chains(self) -> set[str]:
        """Return the chains that may have a delay."""
        with self._lock:
            return set(self._chains)

    def delay(
        self, chain: str, reverse: bool, now: float, since: float | None = None
    ) -> ChainDelay | None:
        """Sum up the packets that were paired after `since`, or else the latest ones."""
        with self._lock:
            timed = list(self._chains[chain].timed[reverse]) if chain in self._chains else []
        if timed:
            since = timed[-1].noted_at - SPAN_S if since is None else since
            timed = [x for x in timed if x.noted_at > since]
        if not timed:
            return None
        times = sorted(x.ms for x in timed)
        return ChainDelay(
            median_ms=round(median(times), 3),
            p95_ms=round(times[ceil(0.95 * len(times)) - 1], 3),
            error_ms=ceil(1000 * max(x.error_ms for x in timed)) / 1000,
            packets=len(times),
            age_s=round(max(0, now - timed[-1].noted_at), 1),
        )


def _timed(start: _Sighting, stop: _Sighting, now: float) -> _Timed | None:
    offset = between(start.clock, stop.clock, now)
    seconds = (stop.time_ns - start.time_ns) / 1e9 - offset.seconds
    if seconds < -offset.error_s:  # It left before it came, so these were two packets.
        return None
    return _Timed(now, 1000 * max(0, seconds), 1000 * offset.error_s)


def _forget(ends: _Ends, now: float) -> None:
    for table in (ends.entered, ends.left):
        old = []
        for name, sightings in table.items():
            if now - sightings[-1].noted_at <= _AWAITED_S:
                break
            old.append(name)
        for name in old:
            del table[name]
    ends.unpaired &= ends.left.keys()
    for timed in ends.timed.values():
        while timed and now - timed[0].noted_at > KEPT_S:
            timed.popleft()
