from collections.abc import Callable, Sequence

from optimizer.jobshop.shop import Split
from optimizer.jobshop.splits import Splitter

class SplitEnumerator:
    work_left: int

    def __init__(
        self,
        net: Splitter,
        arcs: Sequence[int],
        capacity: Sequence[float],
        work: int,
        stop: Callable[[], bool],
    ) -> None:
        """`arcs` are the tight links, at most 64, and `capacity` is theirs in Mbit/s."""

    def options_of(
        self, source: int, target: int, packets: int, each: float, packet_mbps: float
    ) -> list[tuple[float, Split, dict[int, float]]] | None:
        """Return each split option's lag, lanes and share of tight links. None: out of work."""
