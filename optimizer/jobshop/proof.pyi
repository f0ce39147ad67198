from collections.abc import Callable, Sequence

from optimizer.jobshop.pricing import Pricer
from optimizer.jobshop.shop import Floats, Ints

class Prover:
    work: int
    best: tuple[float, Ints, Floats, Ints] | None
    """The total, options, starts and split options of the last search's best schedule."""

    def __init__(self, pricer: Pricer, prices: Floats, slack: float, twins: Sequence[int]) -> None:
        """Take over the pricer. No cutoff may exceed the prices' bound by more than `slack`.

        `twins` names, for each job, an earlier one that is just like it, or -1.
        """

    def search(self, cutoff: float, step: float, work: int, stop: Callable[[], bool]) -> bool:
        """Look for totals up to the cutoff, each `step` under the last. Say if none was missed."""
