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
    total: float
    """In slots, as if no train met another. It is infinite while a chain has no column."""
    clashes: int
    def __init__(
        self, slotted: SlotProblem, prices: Floats, expected: Sequence[int], train: float, seed: int
    ) -> None: ...
    def choose(self, work: int, penalty: float, chance: float) -> bool:
        """Go on with a round for about that much work, and say whether it is over."""

    def end_round(self, step: float, memory: float) -> None: ...
    def save(self) -> None: ...
    def restore(self, share: float) -> None:
        """Go back to the saved columns, at this share of the usual prices."""

    def legs(self) -> list[list[_Leg]]:
        """Return each chain's hops."""
