from collections.abc import Callable, Sequence

from optimizer.jobshop.shop import Floats, Ints

class Splitter:
    """Arcs are sorted by their tails. `each` is the time to process one packet after the hop."""

    forgetful: bool
    """Its cache of paths has been too small."""
    exact: bool
    """False once a table holds a lag that may be lower than any split's."""

    def __init__(
        self,
        first_arc: Sequence[int],
        head: Sequence[int],
        packet_ms: Sequence[float],
        delay: Sequence[float],
        lanes: int,
        window: int,
    ) -> None: ...
    def table(
        self, sources: Ints, targets: Ints, packets: int, each: Floats, stop: Callable[[], bool]
    ) -> Floats | None:
        """Return the least lag from each source to each target. `each` is by target.

        A long call asks `stop` now and then, and returns None if told to.
        """

    def delays(self, source: int) -> Floats:
        """Return the least delay to each node."""

    def split(
        self, source: int, target: int, packets: int, each: float
    ) -> tuple[float, tuple[tuple[tuple[int, ...], int], ...]]:
        """Return the best split's lag, and each lane's arcs and packet count in packet order."""
