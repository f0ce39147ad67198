from collections.abc import Sequence

from optimizer.jobshop.routing import ReservationRouter
from optimizer.jobshop.shop import Floats, Ints, Schedule, Split
from optimizer.jobshop.timeline import Timeline

class ShopAnnealer:
    best_ms: float
    """The least total so far with no link overloaded and no job late, or infinity."""
    fits: bool
    """Whether `best` has a schedule: one with no link overloaded, and the fewest jobs late."""

    def __init__(
        self, line: Timeline, router: ReservationRouter | None, typical: float, seed: int
    ) -> None:
        """`typical` is an operation's usual duration, and sets how far moves reach."""

    def load(self, options: Ints, keys: Floats, splits: Sequence[Split] | None = None) -> float:
        """Go on from this schedule, and return its total. The router fills in absent splits."""

    def run(self, work: int, heat: float) -> None:
        """Try moves for that much work. One that costs `heat` ms passes once in e times."""

    def best(self) -> Schedule: ...
    def current(self) -> Schedule: ...
