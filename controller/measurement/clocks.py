"""How far each agent's clock is from the controller's, and how sure that is. Pure."""

from collections import deque
from typing import NamedTuple

_DRIFT = 1e-4
"""The most that two servers' clocks are taken to drift apart: 100 parts in a million."""
_READINGS = 16
_ROUNDING_S = 1e-6


class Offset(NamedTuple):
    """A clock is ahead by `seconds`, give or take `error_s`."""

    seconds: float
    error_s: float


class AgentClock:
    """An agent reads its clock between our question and its answer, as in Cristian's method."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._readings: deque[tuple[float, Offset]] = deque(maxlen=_READINGS)

    def note(self, asked_at: float, theirs_s: float, heard_at: float) -> None:
        """Take one reading."""
        middle = (asked_at + heard_at) / 2
        self._readings.append((middle, Offset(theirs_s - middle, heard_at - middle)))

    def offset(self, now: float) -> Offset:
        """Return the surest reading. An older one counts as less sure."""
        aged = (Offset(x.seconds, x.error_s + abs(now - at) * _DRIFT) for at, x in self._readings)
        return min(aged, key=lambda offset: offset.error_s)


def between(start: AgentClock, end: AgentClock, now: float) -> Offset:
    """Return how far the clock at a packet's end is ahead of that at its start."""
    first, last = start.offset(now), end.offset(now)
    found = Offset(last.seconds - first.seconds, last.error_s + first.error_s)
    # Virtual machines from one snapshot have clocks of one name, which do not agree.
    agree = abs(found.seconds) <= found.error_s + _ROUNDING_S
    return Offset(0, 0) if start is end or (start.name == end.name != "" and agree) else found
