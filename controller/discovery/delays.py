"""Links' delays, from the times that probes take. Pure."""

from collections import Counter, defaultdict, deque
from collections.abc import Mapping

from topologies.network import Arc

FIRST_SAMPLES, WINDOW = 8, 20
"""Noise only adds time, so the least of the latest samples counts."""
SHORT_MS = 0.1
"""Stands for any delay that is too short to measure, so that equal links cost the same."""
_RESOLUTION_MS = 0.3
_BAND_MS, _BAND_SHARE, _LASTING = 0.5, 0.1, 10
"""A delay changes only after this many readings in a row lie outside the band around it."""


class Delays:
    """A probe goes controller → a → b → controller. One from a switch to itself is the overhead."""

    def __init__(self, known: Mapping[Arc, float]) -> None:
        self.known = dict(known)
        """In ms, by link with its nodes in order."""
        self._samples: defaultdict[Arc, deque[float]] = defaultdict(lambda: deque(maxlen=WINDOW))
        self._outside: Counter[Arc] = Counter()

    def note(self, a: str, b: str, ms: float) -> bool:
        """Take a probe's time, and say whether a delay has changed."""
        self._samples[a, b].append(ms)
        link = min(a, b), max(a, b)
        series = [self._samples[arc] for arc in ((a, b), (b, a), (a, a), (b, b))]
        if a == b or any(len(samples) < FIRST_SAMPLES for samples in series):
            return False
        there, back, to_a, to_b = map(min, series)
        overhead = (to_a + to_b) / 2
        ms = (there + back) / 2 - overhead
        ms = SHORT_MS if ms < max(_RESOLUTION_MS, overhead / 2) else round(ms, 2)
        if (before := self.known.get(link)) is not None:
            is_outside = abs(ms - before) > max(_BAND_MS, _BAND_SHARE * before, overhead)
            self._outside[link] = self._outside[link] + 1 if is_outside else 0
            if self._outside[link] < _LASTING:
                return False
        self.known[link], self._outside[link] = ms, 0
        return True

    def forget(self, node: str) -> None:
        """Measure a switch's links afresh."""
        self.known = {link: ms for link, ms in self.known.items() if node not in link}
        for arc in [arc for arc in self._samples if node in arc]:
            del self._samples[arc]
