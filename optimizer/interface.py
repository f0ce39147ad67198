"""What every solver is given, and what it returns."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from optimizer.choices import Choices
from optimizer.plan import Stop
from optimizer.scenario import Scenario
from optimizer.timing import HopTimes
from topologies.network import Frozen

SolverName = Literal["cg", "milp", "occg", "ecfcg", "greedy"]
Backend = Literal["highs", "gurobi"]

GRACE_S = 0.45
"""How long a first plan may go on past the limit or an interrupt before it is rushed."""
_PATIENCE_S = 1.5
_PATIENCE_RATIO = 2
"""With no limit given, a search waits for a gain this many times as long as the last one took."""
_CLOSE_GAP = 1e-3
_CLOSE_PATIENCE_S = 0.2
"""It waits only this long once the gap is that small."""
_GAP_SHARE = 0.5
"""A total or a bound counts as a gain once it has closed this much of the gap."""
_TOTAL_SHARE = 0.0025
"""So does a total that has fallen by this share."""


class Options(Frozen):
    """How to solve."""

    solver: SolverName = "cg"
    backend: Backend = "highs"
    time_limit: float | None = Field(default=None, gt=0, le=1e7, description="In seconds")
    seed: int = Field(default=0, ge=0, lt=2**31)
    fixing_weight: float = Field(
        default=0.05, ge=0, le=1, description="λ in the paper's equation 44"
    )
    fixing_tolerance: float = Field(default=1, ge=0, description="π in the paper's fixing criteria")

    @property
    def seconds(self) -> float:
        """The time limit in force. The paper's methods need far longer than `cg`."""
        return self.time_limit or (10.0 if self.solver == "cg" else 300.0)


@dataclass(frozen=True)
class Progress:
    """The best total and bound so far."""

    elapsed_s: float
    total_ms: float | None
    bound_ms: float | None


@dataclass
class Watch:
    """A solver's clock, stop button and progress line."""

    seconds: float
    interrupted: Callable[[], bool] = lambda: False
    listener: Callable[[Progress], None] = lambda _: None
    began: float = field(default_factory=time.perf_counter)
    total_ms: float | None = None
    bound_ms: float | None = None
    impatient: bool = False
    """No limit was asked for, so a search ends once it has `stalled`."""
    grace_s: float = GRACE_S
    base_ms: float = 0
    """The part of any total that lies before the releases."""
    _interrupted_at: float = math.inf
    # In this thread's processor time, so that a busy machine does not end a search early.
    _began_cpu: float = field(default_factory=time.thread_time)
    _gained_s: float = 0
    _gained_total_ms: float = math.inf
    _gained_bound_ms: float = 0

    def elapsed(self) -> float:
        """Return the seconds used."""
        return time.perf_counter() - self.began

    def left(self) -> float:
        """Return the seconds left: none after an interrupt."""
        return 0.0 if self.interrupted() else max(0.0, self.seconds - self.elapsed())

    def expired(self) -> bool:
        """Say whether the solver must stop now."""
        return self.left() <= 0

    def overdue(self) -> bool:
        """Say whether even the grace for a first plan is over."""
        now = self.elapsed()
        self._interrupted_at = min(self._interrupted_at, now) if self.interrupted() else math.inf
        return now >= min(self.seconds, self._interrupted_at) + self.grace_s

    def stalled(self) -> bool:
        """Say whether more time is unlikely to help, and nobody has asked for it."""
        idle_s = time.thread_time() - self._began_cpu - self._gained_s
        patience_s = max(_PATIENCE_S, _PATIENCE_RATIO * self._gained_s)
        waited = idle_s > (_CLOSE_PATIENCE_S if self.close_enough() else patience_s)
        return self.impatient and waited and self.total_ms is not None

    def close_enough(self) -> bool:
        """Say whether the bound leaves next to nothing to gain."""
        if self.total_ms is None or self.bound_ms is None:
            return False
        return self.total_ms - self.bound_ms <= _CLOSE_GAP * (self.total_ms - self.base_ms)

    def reason(self) -> Stop:
        """Return why a search with no proof has stopped."""
        if self.interrupted():
            return "interrupt"
        return "time" if self.expired() else "finished"

    def part(self, seconds: float) -> "Watch":
        """Return a silent watch for a step that may take that long."""
        return Watch(min(seconds, self.left()), self.interrupted, grace_s=self.grace_s)

    def report(self, total_ms: float | None = None, bound_ms: float | None = None) -> None:
        """Tell the listener of a valid plan's total or a true bound, if it is news."""
        before = self.total_ms, self.bound_ms
        if total_ms is not None and (self.total_ms is None or total_ms < self.total_ms):
            self.total_ms = total_ms
        if bound_ms is not None and (self.bound_ms is None or bound_ms > self.bound_ms):
            self.bound_ms = bound_ms
        if before == (self.total_ms, self.bound_ms):
            return
        if self._has_gained():
            self._gained_s = time.thread_time() - self._began_cpu
            self._gained_total_ms = math.inf if self.total_ms is None else self.total_ms
            self._gained_bound_ms = self.bound_ms or 0
        # An infinite bound says that no plan is on time, which is no figure to show.
        shown_ms = None if self.bound_ms == math.inf else self.bound_ms
        self.listener(Progress(self.elapsed(), self.total_ms, shown_ms))

    def _has_gained(self) -> bool:
        """Say whether the news since the last gain adds up to one that is worth waiting for."""
        if self.total_ms is None:
            return True
        enough_ms = _GAP_SHARE * (self.total_ms - self._gained_bound_ms)
        fallen_ms = self._gained_total_ms - self.total_ms
        risen_ms = (self.bound_ms or 0) - self._gained_bound_ms
        return max(fallen_ms, risen_ms) > enough_ms or (
            fallen_ms > _TOTAL_SHARE * (self.total_ms - self.base_ms)
        )


@dataclass(frozen=True)
class Outcome:
    """A solver's best choices, and a true lower bound under the timing that it was given."""

    choices: Choices
    bound_ms: float | None = None
    proved: bool = False
    """The bound met the total in the solver's own sums, which huge times may round otherwise."""
    times: Callable[[], Sequence[HopTimes]] | None = None
    """Plays the choices, if the solver has them compiled already."""


Solver = Callable[[Scenario, Options, Watch, Choices | None], Outcome]
"""The last argument is a valid start, which a solver may ignore. A solver may raise NoPlan.

The start and the answer may miss deadlines. A bound holds for the plans that meet them.
"""
