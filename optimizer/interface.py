"""What every solver is given, and what it returns."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from optimizer.choices import Choices
from optimizer.plan import Stop
from optimizer.scenario import Scenario
from topologies.network import Frozen

SolverName = Literal["cg", "milp", "occg", "ecfcg", "greedy"]
Backend = Literal["highs", "gurobi"]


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

    def elapsed(self) -> float:
        """Return the seconds used."""
        return time.perf_counter() - self.began

    def left(self) -> float:
        """Return the seconds left: none after an interrupt."""
        return 0.0 if self.interrupted() else max(0.0, self.seconds - self.elapsed())

    def expired(self) -> bool:
        """Say whether the solver must stop now."""
        return self.left() <= 0

    def reason(self) -> Stop:
        """Return why a search with no proof has stopped."""
        if self.interrupted():
            return "interrupt"
        return "time" if self.expired() else "finished"

    def part(self, seconds: float) -> "Watch":
        """Return a silent watch for a step that may take that long."""
        return Watch(min(seconds, self.left()), self.interrupted)

    def report(self, total_ms: float | None = None, bound_ms: float | None = None) -> None:
        """Tell the listener of a valid plan's total or a true bound, if it is news."""
        before = self.total_ms, self.bound_ms
        if total_ms is not None and (self.total_ms is None or total_ms < self.total_ms):
            self.total_ms = total_ms
        if bound_ms is not None and (self.bound_ms is None or bound_ms > self.bound_ms):
            self.bound_ms = bound_ms
        if before != (self.total_ms, self.bound_ms):
            self.listener(Progress(self.elapsed(), self.total_ms, self.bound_ms))


@dataclass(frozen=True)
class Outcome:
    """A solver's best choices, and a true lower bound under the timing that it was given."""

    choices: Choices
    bound_ms: float | None = None


Solver = Callable[[Scenario, Options, Watch, Choices | None], Outcome]
"""The last argument is a valid start, which a solver may ignore. A solver may raise NoPlan."""
