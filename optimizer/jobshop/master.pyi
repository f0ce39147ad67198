from collections.abc import Callable

from optimizer.jobshop.pricing import Pricer
from optimizer.jobshop.shop import Floats, Ints

class Master:
    """Prices are by row and slot, and then by link. All times are in slots."""

    work: int

    def __init__(
        self, pricer: Pricer, prices: Floats, stiffness: float, link_stiffness: float, seed: int
    ) -> None: ...
    def begin_with(self, options: Ints, starts: Floats) -> None:
        """Give each job its column of this schedule. The shop may have no limited links."""

    def generate(self, stop: Callable[[], bool], share: float = 1) -> float:
        """Add each job's cheapest column. Return the prices' bound, or -inf if told to stop.

        With a `share` under 1 it looks at a sample of the options, which bounds nothing.
        """

    def sweep(self, times: int, pull: float = 0) -> None:
        """Balance the weights, then move the centre. `pull` favours columns that are heavy."""

    def stiffen(self, factor: float) -> None: ...
    def prices(self) -> Floats: ...
    def heaviest(self) -> tuple[Ints, Floats, Ints, float]:
        """Return the heaviest columns' options, starts, split options and mean weight."""

    def bar(self, barred: Ints) -> None:
        """Forbid the flagged options, here and in the pricer, and allow the others."""

    def usage(self) -> Floats:
        """Return the weight on each option."""
