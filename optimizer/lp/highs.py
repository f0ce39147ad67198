"""The HiGHS backend."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from optimizer.interface import Watch
from optimizer.lp.model import (
    INF,
    WORKER,
    BackendError,
    Floats,
    Ints,
    Method,
    MipOptions,
    Model,
    SolveResult,
    Status,
)

_POLL_S = 0.02
_GRACE_S = 0.3
"""How long HiGHS may take to stop before its best solution so far is returned without it."""
_SMALL_LP = 50_000
"""With fewer entries than this, an LP ends too soon to be worth a thread."""

_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnboundedOrInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "stopped",
    "kIterationLimit": "stopped",
    "kSolutionLimit": "stopped",
    "kInterrupt": "stopped",
    "kHighsInterrupt": "stopped",
}
_CALLBACK = highspy.cb.HighsCallbackType


class _News:
    """What a running search has found. HiGHS's thread writes it and the caller's reads it."""

    def __init__(self) -> None:
        self.best = SolveResult("stopped")
        self.bound = -INF
        self.unread: deque[Floats] = deque(maxlen=1)

    def hear(self, kind: int, _message: str, out: Any, _reply: Any, _data: Any) -> None:
        if kind == int(_CALLBACK.kCallbackMipImprovingSolution):
            values = np.array(out.mip_solution)
            self.best = SolveResult("stopped", out.objective_function_value, values=values)
            self.unread.append(values)
        else:
            self.bound = max(self.bound, out.mip_dual_bound)


class HighsModel(Model):
    """A model held by highspy."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        # The base class: the modelling layer on top of it only costs time here.
        self._instance: Any = highspy._core._Highs()
        self._straggler: threading.Thread | None = None
        self._set(output_flag=False, threads=1, random_seed=seed, mip_rel_gap=0.0)

    @property
    def _highs(self) -> Any:
        if self._straggler:
            self._straggler.join()
            self._straggler = None
        return self._instance

    def _set(self, **options: object) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _add_rows(
        self, lower: Floats, upper: Floats, starts: Ints, indices: Ints, values: Floats
    ) -> None:
        _check(self._highs.addRows(len(lower), lower, upper, len(values), starts, indices, values))

    def _add_columns(
        self,
        costs: Floats,
        lower: Floats,
        upper: Floats,
        starts: Ints,
        indices: Ints,
        values: Floats,
    ) -> None:
        matrix = len(values), starts, indices, values
        _check(self._highs.addCols(len(costs), costs, lower, upper, *matrix))

    def _set_integer(self, columns: Ints) -> None:
        kinds = np.ones(len(columns), np.uint8)
        _check(self._highs.changeColsIntegrality(len(columns), columns, kinds))

    def _solve_lp(self, watch: Watch, method: Method) -> SolveResult:
        highs = self._highs
        if not self.columns:
            return self._solve_empty()
        self._set(
            solver="simplex",
            simplex_strategy=4 if method == "primal" else 1,
        )
        for last_try in (False, True):
            # An LP's limit is on the clock of all the runs so far.
            self._set(time_limit=highs.getRunTime() + watch.left())
            if highs.getNumNz() < _SMALL_LP:
                highs.run()
            elif not self._run_watched(watch, lambda: None):
                return SolveResult("stopped")
            if last_try or highs.getModelStatus().name in _STATUS:
                break
            # A basis that has gone bad numerically is cured by a cold start.
            # And if other code has started HiGHS's pool in this thread, its size must be accepted.
            highs.clearSolver()
            self._set(solver="simplex", simplex_strategy=1, threads=0)
        if (status := self._status()) != "optimal":
            return SolveResult(status, bound=INF if status == "infeasible" else -INF)
        found, objective = highs.getSolution(), highs.getObjectiveValue()
        arrays = map(np.array, (found.col_value, found.row_dual))
        return SolveResult(status, objective, objective, *arrays)

    def _solve_mip(self, watch: Watch, search: MipOptions) -> SolveResult:
        highs, news = self._highs, _News()
        if not self.columns:
            return self._solve_empty()
        self._configure(search, watch)
        highs.setCallback(news.hear, None)
        highs.startCallback(_CALLBACK.kCallbackMipImprovingSolution)
        highs.startCallback(_CALLBACK.kCallbackMipInterrupt)

        def tell() -> None:
            if news.unread:
                search.on_solution(news.unread.pop())
            if news.bound > -INF:
                search.on_bound(news.bound)

        if not self._run_watched(watch, tell):
            return SolveResult("stopped", news.best.objective, news.bound, news.best.values)
        status, info = self._status(), highs.getInfo()
        if info.mip_node_count >= 0:
            bound = info.mip_dual_bound
        else:  # No column was integer, or the search never began.
            bound = info.objective_function_value if status == "optimal" else -INF
        if info.primal_solution_status != int(highspy.kSolutionStatusFeasible):
            return SolveResult(status, bound=bound)
        values = np.array(highs.getSolution().col_value)
        return SolveResult(status, info.objective_function_value, bound, values)

    def _configure(self, search: MipOptions, watch: Watch) -> None:
        self._set(
            threads=1,
            solver="choose",
            simplex_strategy=1,
            time_limit=watch.left(),
            mip_abs_gap=float(search.gap),
            mip_feasibility_tolerance=search.tolerance,
            mip_max_nodes=2**31 - 1 if search.node_limit is None else search.node_limit,
        )
        # Otherwise HiGHS spends time on completing the last LP's solution, as if it were a start.
        self._highs.clearSolver()
        if search.start is not None:
            start = np.asarray(search.start, np.float64)
            given = np.flatnonzero(~np.isnan(start)).astype(np.int32)
            # HiGHS refuses a start that is out of bounds, and the search goes on without it.
            self._highs.setSolution(len(given), given, start[given])

    def _run_watched(self, watch: Watch, tell: Callable[[], None]) -> bool:
        """Run HiGHS beside this thread, which stays free for signals. Say if it has ended."""
        highs = self._highs
        failures: list[Exception] = []

        def run() -> None:
            try:
                highs.run()
            except Exception as error:
                failures.append(error)

        worker = self._straggler = threading.Thread(target=run, name=WORKER)
        worker.start()
        try:
            worker.join(min(_POLL_S, watch.left()))
            while worker.is_alive() and not watch.expired():
                tell()
                worker.join(min(_POLL_S, watch.left()))
        finally:
            if worker.is_alive():
                # HiGHS reads its limit in many places where it calls no callback, as in presolve.
                highs.setOptionValue("time_limit", 0.0)
                worker.join(_GRACE_S)
        if failures:
            raise BackendError(f"HiGHS failed: {failures[0]!r}")
        return not worker.is_alive()

    def _solve_empty(self) -> SolveResult:
        lp = self._highs.getLp()
        if any(low > 0 for low in lp.row_lower_) or any(high < 0 for high in lp.row_upper_):
            return SolveResult("infeasible", bound=INF)
        return SolveResult("optimal", 0.0, 0.0, np.empty(0), np.zeros(self.rows))

    def _status(self) -> Status:
        status = self._highs.getModelStatus()
        if status.name not in _STATUS:
            raise BackendError(f"HiGHS failed: {self._highs.modelStatusToString(status)}")
        return _STATUS[status.name]


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise BackendError("HiGHS refused the model: an index or a number is out of its range")
