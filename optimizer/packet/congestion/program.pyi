from collections.abc import Sequence
from typing import TypedDict

from optimizer.jobshop.shop import Floats, Shop
from optimizer.packet.congestion.slots import SlotGrid
from optimizer.scenario import Scenario

class _Leg(TypedDict):
    node: int
    depart: int
    start: int
    lanes: list[list[int]]
    lane_of: list[int]

class SlotProblem:
    """A scenario on a grid. Prices have a row for each arc, and then for each node."""

    def __init__(self, scenario: Scenario, shop: Shop, grid: SlotGrid) -> None: ...
    def cancel(self) -> None:
        """End all work on it, from any thread and for good."""

class SlotProgram:
    """A linear program over the chains' columns. `stiffness` is its first and its last."""

    slotted: SlotProblem
    work: int
    def iterate(self, pricings: int) -> float:
        """Return the best Lagrangian value, in the slots of `slotted`."""

class HopProgram(SlotProgram):
    """The program whose columns are priced hop by hop. Its values are bounds."""

    usable: bool
    def __init__(self, slotted: SlotProblem, stiffness: tuple[float, float]) -> None: ...
    def begin_at(self, prices: Floats) -> None: ...
    def branch(self, root_bound: float, times: int) -> float:
        """Split that many more leaves, and return the bound. `iterate` must not follow."""

class WalkProgram(SlotProgram):
    """The program with prices that are linear between knots. It begins with trains: no bound."""

    def __init__(
        self, slotted: SlotProblem, knots: Sequence[float], stiffness: tuple[float, float]
    ) -> None: ...
    def follow_tracers(self, walked: SlotProblem) -> None:
        """Go on with tracers on that grid, whose values are bounds."""

    def prices(self) -> Floats: ...
    def completions(self) -> list[float]: ...

class Negotiation:
    """A timetable in the making. `train` is a typical train's length in slots."""

    work: int
    def __init__(
        self,
        slotted: SlotProblem,
        prices: Floats,
        levels: Sequence[float],
        expected: Sequence[int],
        train: float,
        seed: int,
    ) -> None: ...
    def negotiate(self, more: int, whole: float, done: float) -> bool:
        """Go on for about `more` of the whole work, and say whether any rounds are left.

        `done` is the share that is gone, if the clock is ahead of the work.
        """

    def legs(self) -> list[list[_Leg]]:
        """Return each chain's hops in the best form so far, or nothing if a chain has no place."""
