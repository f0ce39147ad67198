"""The plan format: every placement, lane and time."""

import math
from typing import Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from optimizer.scenario import Chain, Scenario, Timing
from topologies.network import Frozen

PLAN_VERSION = 1
EPS = 1e-5
"""Times that differ by less than this many milliseconds are equal."""

Stop = Literal["proof", "time", "interrupt", "finished"]
"""Why a solver stopped. `finished` means that its method ended with no proof."""


def latest_ms(chain: Chain) -> float:
    """Return the deadline that solvers keep to: infinite if none, else with room for rounding."""
    return math.inf if chain.deadline_ms is None else chain.deadline_ms + EPS / 2


def lateness_ms(chain: Chain, completion_ms: float) -> float | None:
    """Return how long after its deadline the chain completes, or None if it misses none."""
    if chain.deadline_ms is None or completion_ms <= chain.deadline_ms + EPS:
        return None
    return round(completion_ms - chain.deadline_ms, 9)


class Lane(Frozen):
    """One simple path of a hop, with the packets that take it."""

    path: tuple[str, ...]
    packets: tuple[int, ...]


class Hop(Frozen):
    """A transfer. With `forward: window`, no window leaves before `depart_ms`."""

    depart_ms: float
    lanes: tuple[Lane, ...]


class Placement(Frozen):
    """Where and when a function runs."""

    node: str
    start_ms: float
    end_ms: float


class ChainPlan(Frozen):
    """One chain's part of a plan."""

    name: str
    completion_ms: float
    late_ms: float | None = Field(default=None, description="Present if it misses its deadline")
    functions: tuple[Placement, ...]
    hops: tuple[Hop, ...]


class Plan(Frozen):
    """A plan that stands alone. Its chains are in the scenario's order."""

    version: int = Field(default=PLAN_VERSION, description="Of the format")
    solver: str
    timing: Timing
    total_ms: float
    bound_ms: float | None = Field(default=None, description="No valid plan has a lower total")
    optimal: bool = Field(default=False, description="True only if the bound proves it")
    stop: Stop = "finished"
    solve_s: float = 0
    seed: int = 0
    node_loads: dict[str, float] | None = Field(
        default=None, description="The share of each node's speed that chains with a match ask for"
    )
    chains: tuple[ChainPlan, ...]
    scenario: Scenario

    @property
    def gap(self) -> float | None:
        """The share of the total that the bound leaves open."""
        if self.bound_ms is None:
            return None
        return 0.0 if self.optimal else max(0.0, 1 - self.bound_ms / self.total_ms)

    @property
    def late(self) -> list[ChainPlan]:
        """The chains that miss their deadlines."""
        return [chain for chain in self.chains if chain.late_ms]

    @model_serializer(mode="wrap")
    def _keep_null_bound(self, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]  # noqa: ANN202
        # A return annotation would replace the fields in the published schema.
        fields: dict[str, Any] = handler(self)
        fields.setdefault("bound_ms", None)
        return fields
