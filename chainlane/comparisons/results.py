"""The comparison format: several ways to plan one scenario."""

from pydantic import Field

from optimizer.plan import Plan
from optimizer.run import Run
from topologies.network import Frozen

TIME_LIMIT_S = 3.0
"""For each of its plans, unless one is given."""


class Entry(Frozen):
    """One way to plan."""

    name: str
    predicted_total_ms: float = Field(description="Under packet timing")
    measured_total_ms: float | None = None
    plan: Plan
    run: Run | None = None


class Comparison(Frozen):
    """What `chainlane compare` prints and saves."""

    version: int = Field(default=1, description="Of the format")
    entries: tuple[Entry, ...]
