"""The model interface that both backends implement."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from optimizer.interface import Watch
from topologies.errors import ChainlaneError

INF = float("inf")
WORKER = "chainlane-lp"
"""The name of a thread in which a backend runs."""
Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Method = Literal["dual", "primal"]
Status = Literal["optimal", "infeasible", "unbounded", "stopped"]


class BackendError(ChainlaneError):
    """The backend cannot solve the model: no licence for it, no memory, or numerical trouble."""


class Sparse(NamedTuple):
    """Compressed rows or columns: line k has the entries from `starts[k]` to `starts[k + 1]`.

    No index appears twice in a line. `values` may be one number for all.
    """

    starts: ArrayLike
    indices: ArrayLike
    values: ArrayLike = 1.0

    @classmethod
    def of(cls, lines: Sequence[dict[int, float]]) -> "Sparse":
        """Compress lines that are given as {index: value}."""
        starts = np.cumsum([0, *map(len, lines)])
        indices = np.fromiter(chain.from_iterable(lines), np.int32)
        values = np.fromiter(chain.from_iterable(map(dict.values, lines)), np.float64)
        return cls(starts, indices, values)


@dataclass(frozen=True)
class MipOptions:
    """How to search for an integer solution."""

    start: ArrayLike | None = None
    """A value for every column, or NaN to have it worked out. Ignored if it is not feasible."""
    node_limit: int | None = None
    gap: float = 0.0
    """Stop when the bound is this close to the objective, as a difference."""
    tolerance: float = 1e-6
    """How far a solution may be from whole numbers and from its limits."""
    on_solution: Callable[[Floats], None] = lambda _: None
    on_bound: Callable[[float], None] = lambda _: None


@dataclass(frozen=True)
class SolveResult:
    """What a solve found."""

    status: Status
    objective: float = INF
    bound: float = -INF
    """No solution has a lower objective."""
    values: Floats | None = None
    duals: Floats = field(default_factory=lambda: np.empty(0))
    """Of an optimal LP, by row: at most 0 on an upper limit, at least 0 on a lower one."""


class Model(ABC):
    """A minimisation problem that can be extended and solved again from its last basis.

    Wherever an array of numbers is asked for, one number stands for all. A solve uses one
    thread, prints nothing and returns within a second of its watch's expiry.
    """

    def __init__(self) -> None:
        self.rows = 0
        self.columns = 0

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, entries: Sparse | int) -> range:
        """Add rows over the existing columns, or that many empty ones. Return their indices."""
        count, matrix = _unpack(entries)
        if count:
            self._add_rows(_floats(lower, count), _floats(upper, count), *matrix)
        self.rows += count
        return range(self.rows - count, self.rows)

    def add_columns(
        self, costs: ArrayLike, lower: ArrayLike, upper: ArrayLike, entries: Sparse | int
    ) -> range:
        """Add continuous columns in the existing rows, or that many empty ones."""
        count, matrix = _unpack(entries)
        if count:
            self._add_columns(
                _floats(costs, count), _floats(lower, count), _floats(upper, count), *matrix
            )
        self.columns += count
        return range(self.columns - count, self.columns)

    def set_integer(self, columns: ArrayLike) -> None:
        """Make columns integer."""
        if len(which := _ints(columns)):
            self._set_integer(which)

    def solve_lp(self, watch: Watch, method: Method = "dual") -> SolveResult:
        """Solve a model with no integer columns. `primal` suits new columns, `dual` new rows."""
        return SolveResult("stopped") if watch.expired() else self._solve_lp(watch, method)

    def solve_mip(self, watch: Watch, search: MipOptions | None = None) -> SolveResult:
        """Solve to a proof, or return the best solution and bound when stopped."""
        search = search or MipOptions()
        if watch.expired():
            return SolveResult("stopped")
        found = self._solve_mip(watch, search)
        if found.status == "infeasible":
            return SolveResult("infeasible", bound=INF)
        return replace(found, bound=min(found.bound, found.objective))

    @abstractmethod
    def _add_rows(
        self, lower: Floats, upper: Floats, starts: Ints, indices: Ints, values: Floats
    ) -> None: ...

    @abstractmethod
    def _add_columns(
        self,
        costs: Floats,
        lower: Floats,
        upper: Floats,
        starts: Ints,
        indices: Ints,
        values: Floats,
    ) -> None: ...

    @abstractmethod
    def _set_integer(self, columns: Ints) -> None: ...

    @abstractmethod
    def _solve_lp(self, watch: Watch, method: Method) -> SolveResult: ...

    @abstractmethod
    def _solve_mip(self, watch: Watch, search: MipOptions) -> SolveResult: ...


def _ints(given: ArrayLike) -> Ints:
    return np.ascontiguousarray(given, dtype=np.int32)


def _floats(given: ArrayLike, count: int) -> Floats:
    array = np.asarray(given, dtype=np.float64)
    if array.ndim == 0:
        return np.full(count, array)
    if array.shape != (count,):
        raise ValueError(f"expected {count} numbers, not an array of shape {array.shape}")
    return np.ascontiguousarray(array)


def _unpack(entries: Sparse | int) -> tuple[int, tuple[Ints, Ints, Floats]]:
    if not isinstance(entries, Sparse):
        return int(entries), (np.zeros(entries + 1, np.int32), np.empty(0, np.int32), np.empty(0))
    starts, indices = _ints(entries.starts), _ints(entries.indices)
    if starts[0] != 0 or starts[-1] != len(indices):
        raise ValueError("starts must run from 0 to the number of entries")
    return len(starts) - 1, (starts, indices, _floats(entries.values, len(indices)))
