"""What the API takes and gives, beyond scenarios, plans and runs."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, model_validator

from controller.events.log import KEPT, Level
from controller.flows.results import FlowRun
from controller.flows.traffic import FlowTraffic
from controller.measurement.live import ChainTraffic
from controller.planning.changes import Change
from optimizer.interface import Backend, SolverName
from optimizer.plan import Lane, Plan
from optimizer.run import MOST_REPEATS, Datapath, Run
from optimizer.scenario import Chain, Match, Scenario
from topologies.network import Frozen, Name


class _Body(Frozen):
    model_config = ConfigDict(strict=True)


class Reoptimize(_Body):
    """Absent fields keep the controller's own values. `lanes` and `window` stay in force."""

    time_limit: float | None = Field(default=None, gt=0, le=3600, description="In seconds")
    seed: int | None = Field(default=None, ge=0, lt=2**31)
    solver: SolverName | None = None
    backend: Backend | None = None
    lanes: int | None = Field(default=None, ge=1)
    window: int | None = Field(default=None, ge=1)
    measured: bool | None = Field(
        default=None,
        description="Plan from now on for the rates just counted, or the declared ones",
    )
    dry_run: bool = Field(default=False, description="Return the plan, and install nothing")
    wait: bool = Field(default=True, description="If false, answer 202 at once")


class Apply(_Body):
    """A whole scenario, with the running controller's nodes."""

    scenario: Scenario
    dry_run: bool = Field(default=False, description="Return the plan, and install nothing")


class Prune(_Body):
    """What to keep of the history."""

    keep: int = Field(ge=1, lt=2**31, description="How many of the newest plans, and of the runs")


class Pruned(Frozen):
    """How many were deleted."""

    plans: int
    runs: int
    flows: int


class Measure(_Body):
    """How to measure."""

    repeat: int = Field(default=1, ge=1, le=MOST_REPEATS)
    settle_ties: bool = Field(default=True, description="If false, chance decides ties")
    wait: bool = Field(default=True, description="If false, answer 202 at once")


class PlayFlows(FlowTraffic):
    """Which TCP flows to play, and through what."""

    wait: StrictBool = Field(default=True, description="If false, answer 202 at once")


class LinkState(_Body):
    """An emulated link to cut or mend."""

    a: str
    b: str
    up: bool


class Restart(_Body):
    """An emulated node's program."""

    program: Literal["agent", "switch"]
    node: str


_Chains = Annotated[tuple[Chain, ...], Field(min_length=1)]


class Proposal(Frozen):
    """A change to preview. Give exactly one field."""

    add: _Chains | None = None
    set: _Chains | None = Field(default=None, description="In place of those with these names")
    remove: Name | None = Field(default=None, description="A chain")
    drain: Name | None = Field(default=None, description="A node")
    undrain: Name | None = None
    rollback: Literal[True] | None = None
    link: LinkState | None = None
    restart: Restart | None = None

    @model_validator(mode="after")
    def _is_one_change(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError(f"give exactly one of {', '.join(type(self).model_fields)}")
        return self


class StatusQuery(Frozen):
    """How fresh it must be."""

    drops_age_s: float = Field(
        default=0.5,
        ge=0.5,
        le=60,
        description="How old `link_drops` may be. Fetching them briefly stalls emulated links",
    )


class EventQuery(Frozen):
    """Which events to list."""

    limit: int = Field(default=50, ge=1, le=KEPT)
    after: int = Field(default=0, ge=0, description="Only those with a higher id")
    about: str | None = Field(default=None, description="A chain's or a node's name")
    level: Level | None = None


class TrafficQuery(Frozen):
    """Which points to list."""

    since: float = Field(default=0, description="Only those after this Unix time")


class ChangedPlan(Plan):
    """A plan, with what it changes."""

    id: int | None = Field(default=None, description="Absent for a dry run")
    change: Change | None = None


class Preview(ChangedPlan):
    """The plan after a change that has not been made. With no `change`, it is the one in force."""

    preview: int = Field(description="The id by which the change is confirmed")
    summary: str
    effects: tuple[str, ...] = Field(description="What else would happen, for a person to read")


class StoredRun(Run):
    """A run, with its id."""

    id: int


class PlanSummary(Frozen):
    """A plan in the history."""

    id: int
    created: str
    reason: str
    solver: str
    total_ms: float
    bound_ms: float | None
    optimal: bool
    solve_s: float
    in_force: bool


class RunSummary(Frozen):
    """A run in the history."""

    id: int
    created: str
    plan_id: int
    predicted_total_ms: float
    measured_total_ms: float


class StoredFlowRun(FlowRun):
    """A flow run, with its id."""

    id: int


class FlowRunSummary(Frozen):
    """A flow run in the history."""

    id: int
    created: str
    plan_id: int
    flows: int
    offered_mbps: float
    mean_ms: dict[str, float] = Field(description="Of each variant")


class NodeStatus(Frozen):
    """A node as it is now."""

    name: str
    address: str = Field(description="Of its own host; empty if it has none")
    x: float | None
    y: float | None
    packets_per_ms: float | None
    switch: bool
    agent: bool
    agent_expected: bool = Field(default=False, description="It runs functions, or has had one")
    drained: bool
    counters: dict[str, Any] | None = Field(description="Its agent's: drops, chains and functions")
    planned_load: float = Field(default=0, description="The share of its speed that is planned for")
    measured_load: float = Field(default=0, description="At the rates that the agents count")
    filtered: int = Field(default=0, description="Applications' packets, by functions here")
    dropped: dict[str, int] = Field(default={}, description="By reason, over its agent's restarts")
    switch_dropped: dict[str, int] = Field(default={}, description="By our rules, by reason")


class LinkStatus(Frozen):
    """A link as it is now. Loads are measured shares of its rate."""

    a: str
    b: str
    mbps: float
    delay_ms: float
    up: bool
    reason: str | None = Field(default=None, description="Why it is not used")
    held_s: float | None = Field(default=None, description="It is back, and must stay so long")
    load_ab: float
    load_ba: float
    cables: int = Field(default=1, description="In parallel")


class HostStatus(Frozen):
    """A host that has been learned."""

    mac: str
    node: str
    port: int
    addresses: tuple[str, ...] = Field(description="IPv4, as far as ARP has shown them")


class LinkDrops(Frozen):
    """What one direction of an emulated link has dropped."""

    source: str
    target: str | None = Field(description="None for both directions of the source's host link")
    dropped: dict[str, int] = Field(description="Frames by reason")


class FunctionStatus(Frozen):
    """A chain's function as it is now."""

    type: str
    node: str | None = Field(description="Null while the chain is not planned")
    counters: dict[str, int] = Field(description="Its own, over all moves and restarts")
    pinned: bool = Field(default=False, description="The chain names its node")
    moves_with: str | None = Field(default=None, description="The state that follows it")
    stays_for: str | None = Field(default=None, description="The state that keeps it on its node")
    fault: str | None = Field(default=None, description="Why it takes no packets now")
    log: str | None = Field(default=None, description="Its program's output, on its node's host")


class ChainStatus(Frozen):
    """A chain as it is now."""

    name: str
    source: str
    destination: str
    state: Literal["up", "down"]
    reason: str | None
    nodes: tuple[str, ...]
    predicted_ms: float | None = Field(description="Under packet timing")
    measured_ms: float | None = Field(description="In the latest run, if that was of this plan")
    deadline_ms: float | None = None
    late_ms: float | None = Field(default=None, description="By the plan, under its own timing")
    predicted_late_ms: float | None = Field(default=None, description="Of `predicted_ms`")
    measured_late_ms: float | None = Field(default=None, description="Of `measured_ms`")
    match: Match | None = None
    symmetric: bool = False
    functions: tuple[FunctionStatus, ...] = ()
    traffic: ChainTraffic | None = Field(default=None, description="Null with no match")


class ChainDetail(ChainStatus):
    """A chain with all that is known of it."""

    definition: Chain
    lanes: tuple[tuple[Lane, ...], ...] = Field(
        description="By hop, as installed. One with no packets is a spare"
    )
    details: tuple[Any, ...] = Field(description="What each function shows beside its counters")


class Status(Frozen):
    """The controller as it is now."""

    ready: bool
    activity: str
    progress: dict[str, float | None] | None = Field(description="Of the solve that is running")
    error: str | None = Field(description="Why the plan does not follow the network")
    emulated: bool
    datapath: Datapath | None = Field(default=None, description="An emulation's")
    dilation: float
    plan_id: int | None
    total_ms: float | None
    rules: int
    draining: int = Field(description="Old versions of chains that are still installed")
    nodes: tuple[NodeStatus, ...]
    links: tuple[LinkStatus, ...]
    hosts: tuple[HostStatus, ...] = ()
    link_drops: tuple[LinkDrops, ...] = ()
    chains: tuple[ChainStatus, ...]
    warnings: tuple[str, ...]


class Health(Frozen):
    """Whether the first plan is installed."""

    ready: bool


class Accepted(Frozen):
    """The work goes on in the background. Its result appears in the history."""

    accepted: bool = True


class Error(Frozen):
    """What went wrong, for a person to read."""

    error: str
