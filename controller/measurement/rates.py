"""Each chain's traffic, from the packets that its agents count."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from threading import Lock

from optimizer.load.usage import Demand
from optimizer.scenario import Chain
from vnf_agent.datapath.header import HEADER_BYTES

_KEPT_S = 15.0
_SHORTEST_S = 0.9
"""A present rate spans at least this, which is one heartbeat less its jitter."""
_STALE_S = 2.5
"""An agent that has been silent for this long has no present rate."""
_Reading = tuple[float, Mapping[str, Mapping[str, int]]]
"""A time, and an agent's counts by chain."""
Rates = dict[str, dict[str, float]]
"""By chain, how much each count grows in a real second. What does not grow is 0."""


class RateMeter:
    """Sums over all agents, since a steered chain starts and ends wherever its functions are."""

    def __init__(self) -> None:
        self._readings: dict[str, deque[_Reading]] = defaultdict(deque)
        self._lock = Lock()
        self.noted_at = float("-inf")

    def note(self, node: str, counts: Mapping[str, Mapping[str, int]], now: float) -> None:
        """Take an agent's counts."""
        with self._lock:
            readings, self.noted_at = self._readings[node], now
            readings.append((now, counts))
            while readings[0][0] < now - _KEPT_S:
                readings.popleft()

    def forget(self, node: str) -> None:
        """Start afresh with an agent that has restarted."""
        with self._lock:
            self._readings.pop(node, None)

    def present(self, now: float) -> Rates:
        """Return the rates over about the last second."""
        spans = []
        for readings in self._snapshot():
            earlier = [x for x in readings if x[0] <= readings[-1][0] - _SHORTEST_S]
            if earlier and now - readings[-1][0] < _STALE_S:
                spans.append((earlier[-1], readings[-1]))
        return _summed(spans)

    def demands(
        self, chains: Iterable[Chain], since: float, until: float, dilation: float
    ) -> dict[str, Demand]:
        """Return what is offered to the chains with a match, however much is then dropped."""
        spans = ([x for x in readings if since <= x[0] <= until] for readings in self._snapshot())
        return as_demands(_summed(spans), chains, dilation)

    def _snapshot(self) -> list[list[_Reading]]:
        with self._lock:
            return [list(readings) for readings in self._readings.values()]


def as_demands(rates: Rates, chains: Iterable[Chain], dilation: float) -> dict[str, Demand]:
    """Return the rates in model time and with the frames' headers, as the planner takes them."""
    found = {}
    for chain in chains:
        if chain.match:
            rate = Counter(rates.get(chain.name, {}))
            both = rate["entered_bytes"] + rate["entered"] * HEADER_BYTES
            back = rate["reply_bytes"] + rate["replies"] * HEADER_BYTES
            found[chain.name] = Demand(
                packets_per_ms=round(rate["entered"] * dilation / 1000, 6),
                mbps=round(max(0, both - back) * 8e-6 * dilation, 6),
                reply_mbps=round(back * 8e-6 * dilation, 6),
            )
    return found


def _summed(spans: Iterable[Sequence[_Reading]]) -> Rates:
    rates: Rates = defaultdict(lambda: defaultdict(float))
    for readings in spans:
        for chain, name, rate in _growth(readings) if readings else ():
            rates[chain][name] += rate
    return rates


def _growth(readings: Sequence[_Reading]) -> Iterator[tuple[str, str, float]]:
    now, latest = readings[-1]
    for chain, last in latest.items():
        then, first = next((at, counts[chain]) for at, counts in readings if chain in counts)
        if then < now and first != last:
            grown = {name: count - first.get(name, 0) for name, count in last.items()}
            if min(grown.values()) >= 0:  # Otherwise the agent has restarted.
                yield from ((chain, name, count / (now - then)) for name, count in grown.items())
