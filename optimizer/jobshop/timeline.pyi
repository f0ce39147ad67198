from collections.abc import Callable, Iterable

from optimizer.jobshop.shop import Floats, Ints, Schedule, Shop

class Timeline:
    base: float
    """The total if every job completed at its release."""

    def __init__(self, shop: Shop) -> None: ...
    def construct(self, jobs: Iterable[int], hurry: Callable[[], bool] = ...) -> None:
        """Start afresh, and add every job in this order where it completes first.

        Once `hurry` says so, jobs no longer look for gaps between earlier ones.
        """

    def load(self, options: Ints, keys: Floats, lags: Floats | None = None) -> None:
        """Run each node's operations by rising key, as early as possible.

        A key counts as no lower than the one before it in its job.
        `lags`, by hop, replace those of the shop.
        """

    def placements(self) -> tuple[Ints, Floats]:
        """Return each operation's option and start."""

    def schedule(self) -> Schedule: ...
    def solo(self) -> Floats:
        """Return when each job would complete if it were alone."""
