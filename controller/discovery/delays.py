"""Links' delays, from the times that probes take. Pure."""

from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from statistics import median

from topologies.network import Arc

FIRST_SAMPLES, WINDOW = 6, 20
"""Noise only adds time, so the least of the latest samples counts."""
SHORT_MS = 0.1
"""Stands for any delay that is too short to measure, so that equal links cost the same."""
_RESOLUTION_MS = 0.3
_SOFTWARE_MS, _SOFTWARE_NOISES = 2.0, 4
"""A software switch takes longer over a frame from a link than over one from the controller: by up
to half of the overhead, but no more than this time, or this many times its noise."""
_BAND_MS, _BAND_SHARE, _LASTING = 0.5, 0.1, 10
"""A delay changes only after this many readings in a row lie outside the band around it."""
_PAUSES_S = 0.002, 0.02
"""The least and the most time between two probes."""


class Delays:
    """A probe goes controller → a → b → controller. One from a switch to itself is the overhead."""

    def __init__(self, known: Mapping[Arc, float]) -> None:
        self.known = dict(known)
        """In ms, by link with its nodes in order."""
        self.pause_s = _PAUSES_S[1]
        """Between two probes. It follows the overhead, so that none waits behind another."""
        self._samples: defaultdict[Arc, deque[float]] = defaultdict(lambda: deque(maxlen=WINDOW))
        self._outside: Counter[Arc] = Counter()

    def note(self, a: str, b: str, ms: float) -> bool:
        """Take a probe's time, and say whether a delay has changed."""
        self._samples[a, b].append(ms)
        if a == b:
            self.pause_s = min(max(_PAUSES_S[0], 2 * ms / 1000), _PAUSES_S[1])
            return False
        link = min(a, b), max(a, b)
        taken = [self._samples[arc] for arc in ((a, b), (b, a), (a, a), (b, b))]
        if (count := min(map(len, taken))) < FIRST_SAMPLES:
            return False
        # As many of each, or the longer series would have the lower least time by luck.
        series = [sorted([*samples][-count:]) for samples in taken]
        there, back, to_a, to_b = (samples[0] for samples in series)
        overhead = (to_a + to_b) / 2
        ms = (there + back) / 2 - overhead
        noise = max(median(samples) - samples[0] for samples in series[2:])
        software_ms = min(overhead / 2, max(_SOFTWARE_MS, _SOFTWARE_NOISES * noise))
        # A least time that no other sample comes near has probably been held up too.
        doubt = max(samples[1] - samples[0] for samples in series)
        ms = SHORT_MS if ms < max(_RESOLUTION_MS, software_ms) else round(ms, 2)
        if (before := self.known.get(link)) is not None:
            band = max(_BAND_MS, _BAND_SHARE * before, 2 * doubt)
            if SHORT_MS in (ms, before):
                band = max(band, 2 * software_ms)
            self._outside[link] = self._outside[link] + 1 if abs(ms - before) > band else 0
            if self._outside[link] < _LASTING:
                return False
        elif count < WINDOW and doubt > max(_BAND_MS, _BAND_SHARE * ms) / 2:
            return False
        self.known[link], self._outside[link] = ms, 0
        return True

    def forget(self, node: str) -> None:
        """Measure a switch's links afresh."""
        self.known = {link: ms for link, ms in self.known.items() if node not in link}
        for arc in [arc for arc in self._samples if node in arc]:
            del self._samples[arc]
