"""Write a MILP row by row, within limits on size and time."""

from array import array
from collections.abc import Iterable

import numpy as np

from optimizer.errors import NoPlan
from optimizer.interface import Options, Watch
from optimizer.lp import INF, Model, Sparse, new_model

MAX_SIZE = 2_000_000
"""In variables and coefficients. A search on such a model takes gigabytes and gets nowhere."""
TOLERANCE = 1e-7
"""A big M magnifies the solver's tolerance, and a proof must hold to EPS."""
_STRIDE = 20_000

Terms = dict[int, float]
"""A linear expression, as {variable: coefficient}."""


class Expired(Exception):
    """The watch ran out while a model was being written."""


def each(variables: Iterable[int], coefficient: float = 1.0) -> Terms:
    """Return the variables' sum, times the coefficient."""
    return dict.fromkeys(variables, coefficient)


class Program:
    """A minimisation problem under construction."""

    def __init__(self, options: Options, watch: Watch) -> None:
        self.options, self.watch = options, watch
        self.costs, self.lower, self.upper = array("d"), array("d"), array("d")
        self.integers = array("i")
        self._row_lower, self._row_upper, self._values = array("d"), array("d"), array("d")
        self._starts, self._indices = array("i", [0]), array("i")
        self._size, self._next_check = 0, _STRIDE

    def variable(self, lower: float = 0.0, upper: float = INF) -> int:
        """Add a continuous variable."""
        self._grow(1)
        self.costs.append(0.0)
        self.lower.append(lower)
        self.upper.append(upper)
        return len(self.costs) - 1

    def binary(self) -> int:
        """Add a variable that is 0 or 1."""
        self.integers.append(self.variable(0.0, 1.0))
        return self.integers[-1]

    def at_least(self, terms: Terms, lower: float = 0.0) -> None:
        """Require terms ≥ lower."""
        self._row(terms, lower, INF)

    def at_most(self, terms: Terms, upper: float = 0.0) -> None:
        """Require terms ≤ upper."""
        self._row(terms, -INF, upper)

    def equal(self, terms: Terms, value: float = 0.0) -> None:
        """Require terms = value."""
        self._row(terms, value, value)

    def model(self) -> Model:
        """Hand the problem to the backend."""
        model = new_model(self.options.backend, self.options.seed)
        model.add_columns(self.costs, self.lower, self.upper, len(self.costs))
        model.set_integer(self.integers)
        for first in range(0, len(self._row_lower), _STRIDE):
            if self.watch.expired():
                raise Expired
            rows = slice(first, first + _STRIDE)
            starts = np.array(self._starts[first : first + _STRIDE + 1])
            entries = slice(starts[0], starts[-1])
            matrix = Sparse(starts - starts[0], self._indices[entries], self._values[entries])
            model.add_rows(self._row_lower[rows], self._row_upper[rows], matrix)
        return model

    def _row(self, terms: Terms, lower: float, upper: float) -> None:
        self._grow(len(terms))
        self._indices.extend(terms)
        self._values.extend(terms.values())
        self._starts.append(len(self._indices))
        self._row_lower.append(lower)
        self._row_upper.append(upper)

    def _grow(self, count: int) -> None:
        self._size += count
        if self._size > MAX_SIZE:
            raise NoPlan(
                f"the scenario is too large for {self.options.solver}: its model has more than "
                f"{MAX_SIZE:,} variables and coefficients. Use --solver cg"
            )
        if self._size > self._next_check:
            self._next_check = self._size + _STRIDE
            if self.watch.expired():
                raise Expired
