"""Which connections the API keeps when there are too many."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock


@dataclass(eq=False)
class Visitor:
    """One connection. `hang_up` ends it from any thread, without waiting."""

    host: str
    hang_up: Callable[[], None]


class Admission:
    """A new connection always gets a place, so no number of idle ones can shut it out.

    It takes the place of the oldest one from the host that has most. A connection is safe from
    that only during a request with the token. Reads and writes have their own places, because
    writes may wait long for a solve.
    """

    def __init__(self, places: int) -> None:
        self._places = places
        self._lock = Lock()
        self._unprotected: dict[Visitor, None] = {}
        self._hosts: Counter[str] = Counter()
        self._protected: dict[bool, set[Visitor]] = {False: set(), True: set()}

    def admit(self, visitor: Visitor) -> None:
        """Take a new connection, or one whose request with the token is over."""
        with self._lock:
            self._remove(visitor)
            if len(self._unprotected) >= self._places:
                most = max(self._hosts.values())
                oldest = next(v for v in self._unprotected if self._hosts[v.host] == most)
                self._remove(oldest)
                oldest.hang_up()
            self._unprotected[visitor] = None
            self._hosts[visitor.host] += 1

    def protect(self, visitor: Visitor, writes: bool) -> bool:
        """Keep a connection until it is admitted again, if there is a place for that."""
        with self._lock:
            if len(self._protected[writes]) >= self._places:
                return False
            self._remove(visitor)
            self._protected[writes].add(visitor)
            return True

    def leave(self, visitor: Visitor) -> None:
        """Forget a connection. It is not hung up on after this."""
        with self._lock:
            self._remove(visitor)

    def _remove(self, visitor: Visitor) -> None:
        for protected in self._protected.values():
            protected.discard(visitor)
        if visitor in self._unprotected:
            del self._unprotected[visitor]
            self._hosts[visitor.host] -= 1
            if not self._hosts[visitor.host]:
                del self._hosts[visitor.host]
