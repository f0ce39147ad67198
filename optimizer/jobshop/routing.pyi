from collections.abc import Mapping, Sequence

from optimizer.jobshop.splits import Splitter

class ReservationRouter:
    overloaded: int
    """How many arcs are over their capacity."""

    def __init__(
        self,
        net: Splitter,
        capacity: Sequence[float],
        flows: Sequence[Mapping[str, float]],
        hops: int,
        weight: float,
        seed: int,
    ) -> None:
        """A job's flow has its `source`, `destination`, `packets` and `packet_mbps`."""

    def loads(self) -> list[float]:
        """Return what is reserved on each arc."""
