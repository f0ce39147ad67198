from collections.abc import Sequence
from typing import TypedDict

from optimizer.jobshop.shop import Floats, Shop
from optimizer.packet.congestion.slots import SlotGrid
from optimizer.scenario import Scenario

class _Leg(TypedDict):
    node: int
    depart: int
    start: int
    arcs: list[int]

class SlotProblem:
    """A scenario on a grid. Prices have a row for each arc, and then for each node."""

    def __init__(self, scenario: Scenario, shop: Shop, grid: SlotGrid) -> None: ...
    def tracer_bound(self, prices: Floats) -> float:
        """Return the bound, in slots, that any such prices give."""

    def cancel(self) -> None:
        """End all work on it, from any thread and for good."""

class SlotProgram:
    """The linear program, with trains for columns or with those that give a bound."""

    slotted: SlotProblem
    usable: bool
    work: int
    def __init__(
        self, slotted: SlotProblem, trains: bool, stiffness: float, last_stiffness: float
    ) -> None: ...
    def begin_at(self, prices: Floats) -> None: ...
    def iterate(self, pricings: int) -> float:
        """Return the best Lagrangian value, in slots. That of trains is no bound."""

    def prices(self) -> Floats: ...
    def completions(self) -> list[float]: ...

class Negotiation:
    """A timetable in the making."""

    work: int
    def __init__(self, slotted: SlotProblem, prices: Floats, expected: Sequence[int]) -> None: ...
    def choose(self, chains: Sequence[int], penalty: float, reach: int, roaming: bool) -> None: ...
    def reprice(self, step: float) -> None: ...
    def legs(self) -> list[list[_Leg]]:
        """Return each chain's hops: none if it found no column."""
