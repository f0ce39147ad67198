"""Live traffic: each chain's totals, rates and delays, and how they were in the last minutes."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pydantic import Field

from controller.measurement.delays import SETTLE_S, ChainDelay, DelayMeter
from controller.measurement.ledger import Ledger
from controller.measurement.rates import RateMeter, Rates
from optimizer.scenario import Chain
from topologies.network import Arc, Frozen
from vnf_agent.control.protocol import Counters

KEPT_S = 600
_MOST_VALUES = 600_000
"""In all points: ten minutes of a hundred busy chains, in about 70 MB. More leave less time."""
_IDLE = 0.001
"""A lower load on a link is that of our own probes."""
_SOONEST_S, _LATEST_S = 0.7, 1.4
"""A point follows the agents' answers at once, so it is fresh. They come once a second."""


class ChainRates(Frozen):
    """Over about the last second of real time. Bytes are those of IP packets."""

    mbps: float = Field(default=0, description="Entering, replies included")
    reply_mbps: float = 0
    delivered_mbps: float = 0
    packets_per_s: float = Field(default=0, description="Entering, replies included")
    filtered_per_s: float = 0
    lost_per_s: float = 0


class ChainTraffic(ChainRates):
    """The applications' packets on a chain, in both directions. The totals never go back."""

    entered: int
    delivered: int
    filtered: int = Field(description="By its functions")
    lost: int = Field(description="In queues, on links or in agents")
    entered_bytes: int
    delivered_bytes: int
    delay: ChainDelay | None = Field(description="Null if no packet was timed in the last minute")
    reply_delay: ChainDelay | None


class ChainPoint(ChainRates):
    """A chain in one second. A delay is the median of the packets that were timed in it."""

    delay_ms: float | None = None
    reply_delay_ms: float | None = None
    delay_error_ms: float | None = None


class TrafficPoint(Frozen):
    """The traffic at one moment. What carries nothing is left out."""

    time: float = Field(description="Unix time. It grows from each point to the next")
    chains: dict[str, ChainPoint]
    nodes: dict[str, float] = Field(description="Each one's measured load")
    links: tuple[tuple[str, str, float], ...] = Field(description="From, to, and the load")


class LiveTraffic:
    """Takes the agents' counters. Any thread may read it."""

    def __init__(self, chains: Callable[[], Sequence[Chain]]) -> None:
        self.ledger, self.rates, self.delays = Ledger(chains), RateMeter(), DelayMeter()
        self._points: deque[TrafficPoint] = deque()
        self._values = 0
        self._point_at = time.monotonic()

    def note(self, node: str, counters: Counters, asked_at: float) -> None:
        """Take an agent's answer."""
        now = time.monotonic()
        if self.ledger.note(node, counters):
            self.rates.forget(node)
        self.rates.note(node, counters["chains"], now)
        if recent := counters.get("recent"):
            self.delays.note(node, recent, asked_at, now)

    def of(self, chains: Iterable[str]) -> dict[str, ChainTraffic]:
        """Return these chains' traffic now."""
        now, found = time.monotonic(), {}
        rates = self.rates.present(now)
        for name in chains:
            counts = self.ledger.chain(name)
            totals = ("entered", "delivered", "filtered", "lost")
            found[name] = ChainTraffic(
                **_rates(rates.get(name, {})),
                **{key: counts[key] for key in (*totals, "entered_bytes", "delivered_bytes")},
                delay=self.delays.delay(name, False, now),
                reply_delay=self.delays.delay(name, True, now),
            )
        return found

    def is_due(self, now: float) -> bool:
        """Say whether it is time for the next point."""
        waited, heard = now - self._point_at, self.rates.noted_at
        answered = self._point_at < heard <= now - SETTLE_S
        return waited >= _LATEST_S or (waited >= _SOONEST_S and answered)

    def add_point(
        self, rates: Rates, nodes: Mapping[str, float], links: Mapping[Arc, float], now: float
    ) -> None:
        """Note the present for the plots."""
        since, self._point_at, chains = self._point_at, now, {}
        self.delays.pair(now)
        for name in rates.keys() | self.delays.chains():
            there, back = (self.delays.delay(name, way, now, since) for way in (False, True))
            if there or back or name in rates:
                chains[name] = ChainPoint(
                    **_rates(rates.get(name, {})),
                    delay_ms=there.median_ms if there else None,
                    reply_delay_ms=back.median_ms if back else None,
                    delay_error_ms=max((x.error_ms for x in (there, back) if x), default=None),
                )
        # The clock can be set back, and clients ask for what came after a time.
        later = self._points[-1].time + 0.001 if self._points else 0
        point = TrafficPoint(
            time=round(max(time.time(), later), 3),
            chains=chains,
            nodes={node: round(load, 4) for node, load in nodes.items() if load},
            links=tuple((*arc, load) for arc, load in links.items() if load >= _IDLE),
        )
        self._points.append(point)
        self._values += _size(point)
        while self._points[0] is not point and (
            self._values > _MOST_VALUES or self._points[0].time <= point.time - KEPT_S
        ):
            self._values -= _size(self._points.popleft())

    def points(self, since: float) -> list[TrafficPoint]:
        """Return the points after a Unix time, oldest first."""
        return [point for point in list(self._points) if point.time > since]


def _size(point: TrafficPoint) -> int:
    # Even an empty point counts, since time may stand still after the clock was set back.
    return (
        100 + len(point.chains) * len(ChainPoint.model_fields) + len(point.nodes) + len(point.links)
    )


def _rates(growth: Mapping[str, float]) -> dict[str, Any]:
    rate = Counter(growth)
    return {
        "mbps": round(rate["entered_bytes"] * 8e-6, 6),
        "reply_mbps": round(rate["reply_bytes"] * 8e-6, 6),
        "delivered_mbps": round(rate["delivered_bytes"] * 8e-6, 6),
        "packets_per_s": round(rate["entered"], 1),
        "filtered_per_s": round(rate["filtered"], 1),
        "lost_per_s": round(rate["lost"], 1),
    }
