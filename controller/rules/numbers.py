"""Numbers for labels and groups."""

from collections.abc import Mapping

from topologies.errors import ChainlaneError


class Numbers:
    """Hands numbers out in a circle, so that a freed one rests as long as it can.

    A key keeps its number for as long as each compilation asks for it.
    """

    def __init__(self, known: Mapping[str, int], last: int, limit: int = 2**24) -> None:
        self.last, self._limit = last, limit
        self.used: dict[str, int] = {}
        self._known = known
        # What the switches may still hold is not free, even if nothing asks for it any more.
        self._taken = set(known.values())

    def __getitem__(self, key: str) -> int:
        if key not in self.used:
            self.used[key] = self._known.get(key) or self._next()
        return self.used[key]

    def _next(self) -> int:
        if len(self._taken) >= self._limit - 1:
            raise ChainlaneError(f"all {self._limit - 1} labels are in use")
        while True:
            self.last = self.last % (self._limit - 1) + 1
            if self.last not in self._taken:
                self._taken.add(self.last)
                return self.last
