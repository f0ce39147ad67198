"""The Gurobi backend."""

import threading
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from optimizer.interface import Watch
from optimizer.lp.model import (
    INF,
    BackendError,
    Floats,
    Ints,
    Method,
    MipOptions,
    Model,
    SolveResult,
    Status,
)
from topologies.errors import InputError

try:
    import gurobipy
except ImportError:
    raise InputError(
        "the gurobi backend needs the gurobipy package: install it with `pip install gurobipy`, "
        "or use --backend highs"
    ) from None

GRB = gurobipy.GRB
_STATUS: dict[int, Status] = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.INF_OR_UNBD: "infeasible",
    GRB.UNBOUNDED: "unbounded",
    GRB.TIME_LIMIT: "stopped",
    GRB.NODE_LIMIT: "stopped",
    GRB.INTERRUPTED: "stopped",
}
_METHOD = {"primal": 0, "dual": 1}
_local = threading.local()


def _environment() -> Any:
    """Return this thread's environment: starting one takes a licence, and threads share none."""
    if not hasattr(_local, "environment"):
        try:
            # The licence banner is printed at the start, so the output goes off before it.
            environment = gurobipy.Env(empty=True)
            environment.setParam("OutputFlag", 0)
            environment.start()
        except gurobipy.GurobiError as error:
            raise BackendError(
                f"Gurobi cannot start: {error}. Check its licence, or use --backend highs"
            ) from None
        _local.environment = environment
    return _local.environment


class GurobiModel(Model):
    """A model held by gurobipy. Its matrix interface is not used, because it needs scipy."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self._model: Any = gurobipy.Model(env=_environment())
        self._columns: list[Any] = []
        self._rows: list[Any] = []
        self._set(Threads=1, Seed=seed % GRB.MAXINT, MIPGap=0)

    def _set(self, **parameters: float) -> None:
        for name, value in parameters.items():
            self._model.setParam(name, value)

    def _pick(self, columns: Ints) -> list[Any]:
        return [self._columns[column] for column in columns.tolist()]

    def _add_rows(
        self, lower: Floats, upper: Floats, starts: Ints, indices: Ints, values: Floats
    ) -> None:
        lines = _lines(self._columns, starts, indices, values)
        for low, high, line in zip(lower.tolist(), upper.tolist(), lines, strict=True):
            total = gurobipy.LinExpr(*line)
            if -INF < low != high < INF:
                # Gurobi's rows have one limit, so a column takes the row's value and both limits.
                row = self._model.addLConstr(total - self._model.addVar(low, high), "=", 0.0)
            elif low == -INF:
                row = self._model.addLConstr(total, "<", high)
            else:
                row = self._model.addLConstr(total, "=" if low == high else ">", low)
            self._rows.append(row)

    def _add_columns(
        self,
        costs: Floats,
        lower: Floats,
        upper: Floats,
        starts: Ints,
        indices: Ints,
        values: Floats,
    ) -> None:
        lines = _lines(self._rows, starts, indices, values)
        for *numbers, line in zip(
            lower.tolist(), upper.tolist(), costs.tolist(), lines, strict=True
        ):
            self._columns.append(self._model.addVar(*numbers, column=gurobipy.Column(*line)))

    def _set_integer(self, columns: Ints) -> None:
        self._model.setAttr("VType", self._pick(columns), ["I"] * len(columns))

    def _solve_lp(self, watch: Watch, method: Method) -> SolveResult:
        self._set(Method=_METHOD[method])
        if (status := self._optimize(watch, lambda _: None)) != "optimal":
            return SolveResult(status, bound=INF if status == "infeasible" else -INF)
        objective = self._model.ObjVal
        values = self._read("X", self._columns)
        return SolveResult(status, objective, objective, values, self._read("Pi", self._rows))

    def _solve_mip(self, watch: Watch, search: MipOptions) -> SolveResult:
        model = self._model
        self._set(
            Method=-1,
            MIPGapAbs=search.gap,
            IntFeasTol=search.tolerance,
            FeasibilityTol=search.tolerance,
            NodeLimit=INF if search.node_limit is None else search.node_limit,
        )
        model.update()
        model.NumStart = 0
        model.update()
        if search.start is not None:
            start = np.nan_to_num(np.asarray(search.start, np.float64), nan=GRB.UNDEFINED)
            model.setAttr("Start", self._columns, start.tolist())
        best = INF

        def tell(where: int) -> None:
            nonlocal best
            if where == GRB.Callback.MIPSOL and model.cbGet(GRB.Callback.MIPSOL_OBJ) < best:
                best = model.cbGet(GRB.Callback.MIPSOL_OBJ)
                search.on_solution(np.array(model.cbGetSolution(self._columns)))
            elif where == GRB.Callback.MIP:
                bound = model.cbGet(GRB.Callback.MIP_OBJBND)
                if abs(bound) < GRB.INFINITY:
                    search.on_bound(bound)

        status = self._optimize(watch, tell)
        if status in ("infeasible", "unbounded"):
            return SolveResult(status)
        bound = getattr(model, "ObjBound", -INF)
        if not model.SolCount:
            return SolveResult(status, bound=bound)
        return SolveResult(status, model.ObjVal, bound, self._read("X", self._columns))

    def _optimize(self, watch: Watch, tell: Callable[[int], None]) -> Status:
        failures: list[BaseException] = []

        def callback(model: Any, where: int) -> None:
            # gurobipy would print an exception from here and carry on.
            try:
                tell(where)
                if watch.expired():
                    model.terminate()
            except BaseException as error:
                failures.append(error)
                model.terminate()

        self._set(TimeLimit=watch.left())
        try:
            self._model.optimize(callback)
        except gurobipy.GurobiError as error:
            if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise BackendError(f"Gurobi failed: {error}") from None
            raise BackendError(
                f"the model ({self.columns} variables, {self.rows} constraints) is too large for "
                "Gurobi's size-limited licence, which allows 2000 of each. Use --backend highs, "
                "or point GRB_LICENSE_FILE at a full licence"
            ) from None
        if failures:
            raise failures[0]
        if self._model.Status not in _STATUS:
            raise BackendError(f"Gurobi failed with status {self._model.Status}")
        return _STATUS[self._model.Status]

    def _read(self, attribute: str, items: list[Any]) -> Floats:
        return np.array(self._model.getAttr(attribute, items) if items else [], np.float64)


def _lines(
    items: list[Any], starts: Ints, indices: Ints, values: Floats
) -> Iterator[tuple[list[float], list[Any]]]:
    numbers, picked = values.tolist(), [items[index] for index in indices.tolist()]
    for first, end in pairwise(starts.tolist()):
        yield numbers[first:end], picked[first:end]
