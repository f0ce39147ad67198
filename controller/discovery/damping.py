"""Believe bad news at once, and good news only once it has lasted."""

from collections.abc import Hashable, Set
from typing import Generic, TypeVar

T = TypeVar("T", bound=Hashable)
FIRST_HOLD_S, LONGEST_HOLD_S, FORGET_S = 0.5, 60.0, 120.0


class Damper(Generic[T]):
    """Each recent failure of a thing doubles how long it must be back before it counts."""

    def __init__(self) -> None:
        self._up_since: dict[T, float] = {}
        self._hold_s: dict[T, float] = {}

    def steady(self, up: Set[T], now: float) -> frozenset[T]:
        """Take what is up now, and return the part of it that can be relied on."""
        for thing in self._up_since.keys() - up:
            calm = now - self._up_since.pop(thing) > FORGET_S
            doubled = 0 if calm else 2 * self._hold_s.get(thing, 0)
            self._hold_s[thing] = min(max(doubled, FIRST_HOLD_S), LONGEST_HOLD_S)
        for thing in up:
            self._up_since.setdefault(thing, now)
        return frozenset(t for t in up if now - self._up_since[t] >= self._hold_s.get(t, 0))

    def held(self, now: float) -> dict[T, float]:
        """Return what is up but does not count yet, each with how long it must stay up in all."""
        holds = ((t, since, self._hold_s.get(t, 0)) for t, since in dict(self._up_since).items())
        return {thing: hold_s for thing, since, hold_s in holds if now - since < hold_s}

    def forgive(self) -> None:
        """Forget all failures so far."""
        self._hold_s.clear()
