"""Each chain's traffic, from the packets that its agents count."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from threading import Lock

from optimizer.load.usage import Demand
from optimizer.scenario import Chain
from vnf_agent.datapath.header import HEADER_BYTES

_KEPT_S = 15.0
_Reading = tuple[float, Mapping[str, Mapping[str, int]]]
"""A time, and an agent's counts by chain."""


class RateMeter:
    """Counts what enters a chain, so a rate is what is offered, however much is then dropped."""

    def __init__(self) -> None:
        self._readings: dict[str, deque[_Reading]] = defaultdict(deque)
        self._lock = Lock()

    def note(self, node: str, counts: Mapping[str, Mapping[str, int]], now: float) -> None:
        """Take an agent's counts."""
        with self._lock:
            readings = self._readings[node]
            readings.append((now, counts))
            while readings[0][0] < now - _KEPT_S:
                readings.popleft()

    def demands(
        self, chains: Iterable[Chain], since: float, until: float, dilation: float
    ) -> dict[str, Demand]:
        """Return the rates, in model time, of the chains with a match. One not counted has none."""
        found = {}
        for chain in chains:
            if chain.match:
                ends = chain.source, chain.destination
                out, back = (self._rate(end, chain.name, since, until) for end in ends)
                found[chain.name] = Demand(
                    packets_per_ms=round((out[0] + back[0]) * dilation / 1000, 6),
                    mbps=round(out[1] * 8e-6 * dilation, 6),
                    reply_mbps=round(back[1] * 8e-6 * dilation, 6),
                )
        return found

    def _rate(self, node: str, chain: str, since: float, until: float) -> tuple[float, float]:
        """Return the packets and the bytes on the wire that entered here each second."""
        with self._lock:
            readings = [
                (at, counts[chain])
                for at, counts in self._readings[node]
                if since <= at <= until and chain in counts
            ]
        if len(readings) < 2 or readings[0][0] == readings[-1][0]:
            return 0, 0
        (then, first), (now, last) = readings[0], readings[-1]
        packets, size = (last.get(x, 0) - first.get(x, 0) for x in ("entered", "entered_bytes"))
        if min(packets, size) < 0:  # The agent has restarted.
            return 0, 0
        return packets / (now - then), (size + packets * HEADER_BYTES) / (now - then)
