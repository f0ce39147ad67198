"""The API's routes. The table serves requests and is also the source of the OpenAPI description."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from controller.api import actions, edits, schemas, status
from controller.api.actions import changed, require_ready
from controller.api.chain_status import chain_detail
from controller.api.schemas import Accepted, ChangedPlan, StoredRun
from controller.errors import NotFound
from controller.events.log import LoggedEvent
from controller.flows.results import FlowRun
from controller.flows.traffic import FlowTraffic
from controller.measurement.live import TrafficPoint
from controller.planning.intent import Intent
from controller.planning.requests import Request
from controller.runtime.threads import spawn
from controller.tracing.results import PacketTrace, TraceQuestion
from controller.tracing.tracer import trace
from optimizer.plan import Plan
from optimizer.run import Run
from optimizer.scenario import Chain, Scenario
from topologies.errors import ChainlaneError, InputError
from topologies.network import Frozen, Network

if TYPE_CHECKING:
    from controller.service import Service

log = logging.getLogger(__name__)
Handler = Callable[..., Any]


@dataclass(frozen=True)
class Endpoint:
    """A handler gets the service, the path's parameters, and any `body`, `limit` or `query`."""

    method: str
    path: str
    handler: Handler
    gives: Any
    takes: Any = None
    paged: bool = False
    query: type[Frozen] | None = None


ROUTES: list[Endpoint] = []


def _route(
    method: str,
    path: str,
    gives: Any,
    takes: Any = None,
    paged: bool = False,
    query: type[Frozen] | None = None,
) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        ROUTES.append(Endpoint(method, path, handler, gives, takes, paged, query))
        return handler

    return register


def _in_background(service: Service, what: str, work: Callable[[], object]) -> Accepted:
    def logged() -> None:
        try:
            work()
        except ChainlaneError as error:
            log.warning("%s", error)
            service.events.add("warning", "request", f"{what} failed: {error}")

    spawn(logged)
    return Accepted()


@_route("GET", "/v1/status", schemas.Status, query=schemas.StatusQuery)
def get_status(service: Service, query: schemas.StatusQuery) -> schemas.Status:
    """Show switches, agents, links, chains and what the controller is doing."""
    return status.status(service, query.drops_age_s)


@_route("GET", "/v1/topology", Network)
def get_topology(service: Service) -> Network:
    """Show the network as discovered."""
    return status.topology(service)


@_route("GET", "/v1/plan", Plan)
def get_plan(service: Service) -> Plan:
    """Show the plan in force."""
    if not service.deployer.plan:
        raise NotFound("no plan is in force yet")
    return service.deployer.plan


@_route("PUT", "/v1/plan", ChangedPlan, ChangedPlan)
def install_plan(service: Service, body: ChangedPlan) -> ChangedPlan:
    """Install exactly this plan, such as the result of a dry run."""
    plan = Plan(**{name: getattr(body, name) for name in Plan.model_fields})
    return changed(service, Request("install", alone=lambda: service.coordinator.install(plan)))


@_route("POST", "/v1/reoptimize", ChangedPlan, schemas.Reoptimize)
def reoptimize(service: Service, body: schemas.Reoptimize) -> ChangedPlan | Accepted:
    """Look for a better plan, and install it."""
    require_ready(service)
    asked = body.model_dump(exclude_none=True, exclude={"dry_run", "wait", "measured"})
    settings = {name: asked.pop(name) for name in ("lanes", "window") if name in asked}
    options = service.coordinator.options.replace(**asked)
    counted = service.measured() if body.measured else None
    if body.measured and not any(demand.packets_per_ms for demand in (counted or {}).values()):
        raise ChainlaneError("no traffic has been counted on a chain with a match in the last 5 s")

    def edit(intent: Intent) -> Intent:
        edited = intent.changed(**settings)
        return edited if body.measured is None else edited.replace(measured=counted)

    request = Request(
        "reoptimize for measured load" if counted else "reoptimize",
        edit,
        options,
        dry_run=body.dry_run,
    )
    if not (body.wait or body.dry_run):
        return _in_background(service, request.reason, service.coordinator.submit(request).result)
    return changed(service, request)


@_route("GET", "/v1/scenario", Scenario)
def get_scenario(service: Service) -> Scenario:
    """Show the scenario, with every change made since the start."""
    return service.deployer.state.intent.scenario


@_route("GET", "/v1/discovered", Scenario)
def get_discovered(service: Service) -> Scenario:
    """Show the scenario with the network that was discovered in it, to be saved."""
    require_ready(service)
    return service.deployer.state.intent.changed(topology=service.addresses.network).scenario


@_route("PUT", "/v1/scenario", ChangedPlan, schemas.Apply)
def apply_scenario(service: Service, body: schemas.Apply) -> ChangedPlan:
    """Bring the controller to exactly this scenario, in one step. Drained nodes stay drained."""

    def edit(intent: Intent) -> Intent:
        return intent.with_scenario(body.scenario, service.settings.emulated)

    return changed(service, Request("apply", edit, dry_run=body.dry_run))


@_route("POST", "/v1/rollback", ChangedPlan)
def roll_back(service: Service) -> ChangedPlan:
    """Undo the last change of plan, with the chains and drained nodes that it changed."""
    return changed(service, Request("rollback", alone=service.coordinator.roll_back))


@_route("GET", "/v1/chains", list[Chain])
def list_chains(service: Service) -> list[Chain]:
    """List the chains, up or down."""
    return list(service.deployer.state.intent.scenario.chains)


@_route("GET", "/v1/chains/{name}", schemas.ChainDetail)
def get_chain(service: Service, name: str) -> schemas.ChainDetail:
    """Show a chain with its state, traffic, functions and lanes."""
    return chain_detail(service, name)


@_route("POST", "/v1/chains", ChangedPlan, Chain)
def add_chain(service: Service, body: Chain) -> ChangedPlan:
    """Add a chain."""
    return changed(service, edits.add((body,)))


@_route("PATCH", "/v1/chains", ChangedPlan, list[Chain])
def add_chains(service: Service, body: list[Chain]) -> ChangedPlan:
    """Add several chains: all or none."""
    return changed(service, edits.add(tuple(body)))


@_route("PUT", "/v1/chains/{name}", ChangedPlan, Chain)
def replace_chain(service: Service, name: str, body: Chain) -> ChangedPlan:
    """Replace a chain. Each packet takes either the old one or the new one."""
    if body.name != name:
        raise InputError(f"name: the path names the chain {name!r}, and the body {body.name!r}")
    return changed(service, edits.replace((body,)))


@_route("PUT", "/v1/chains", ChangedPlan, list[Chain])
def replace_chains(service: Service, body: list[Chain]) -> ChangedPlan:
    """Replace several chains by their names: all or none. The other chains stay."""
    return changed(service, edits.replace(tuple(body)))


@_route("DELETE", "/v1/chains/{name}", ChangedPlan)
def remove_chain(service: Service, name: str) -> ChangedPlan:
    """Remove a chain."""
    return changed(service, edits.remove(name))


@_route("PUT", "/v1/drained/{name}", ChangedPlan)
def drain(service: Service, name: str) -> ChangedPlan:
    """Move every function off a node, and place none there. Its switch still forwards."""
    return changed(service, actions.draining(service, name))


@_route("DELETE", "/v1/drained/{name}", ChangedPlan)
def undrain(service: Service, name: str) -> ChangedPlan:
    """Let a drained node run functions again."""
    return changed(service, edits.drain(name, False))


@_route("GET", "/v1/plans", list[schemas.PlanSummary], paged=True)
def list_plans(service: Service, limit: int) -> list[schemas.PlanSummary]:
    """List the plans, newest first."""
    in_force = service.deployer.state.plan_id
    rows = service.store.plans(limit)
    return [schemas.PlanSummary(**row, in_force=row["id"] == in_force) for row in rows]


@_route("GET", "/v1/plans/{id}", Plan)
def get_stored_plan(service: Service, id: int) -> Plan:
    """Show a plan from the history."""
    return service.store.plan(id)


@_route("POST", "/v1/runs", StoredRun, schemas.Measure)
def measure(service: Service, body: schemas.Measure) -> StoredRun | Accepted:
    """Send every chain's batch, and measure."""
    require_ready(service)

    def work() -> StoredRun:
        number, run = service.measurements.measure(body.repeat, body.settle_ties)
        totals = f"{run.measured_total_ms:.6g} ms in total, against {run.predicted_total_ms:.6g}"
        service.events.add("info", "request", f"run {number} measured {totals} predicted")
        return StoredRun(**dict(run), id=number)

    return work() if body.wait else _in_background(service, "measuring", work)


@_route("GET", "/v1/runs", list[schemas.RunSummary], paged=True)
def list_runs(service: Service, limit: int) -> list[schemas.RunSummary]:
    """List the runs, newest first."""
    return [schemas.RunSummary(**row) for row in service.store.runs(limit)]


@_route("GET", "/v1/runs/{id}", Run)
def get_run(service: Service, id: int) -> Run:
    """Show a run from the history."""
    return service.store.run(id)


@_route("POST", "/v1/flows", schemas.StoredFlowRun, schemas.PlayFlows)
def play_flows(service: Service, body: schemas.PlayFlows) -> schemas.StoredFlowRun | Accepted:
    """Time TCP flows through the plan in force and through its baselines, in an emulation."""
    require_ready(service)
    play = service.flows.admit(FlowTraffic(**{key: value for key, value in body if key != "wait"}))

    def work() -> schemas.StoredFlowRun:
        number, run = play()
        service.events.add("info", "request", f"flow run {number} timed {len(run.flows):,} flows")
        return schemas.StoredFlowRun(**dict(run), id=number)

    return work() if body.wait else _in_background(service, "timing flows", work)


@_route("GET", "/v1/flows", list[schemas.FlowRunSummary], paged=True)
def list_flow_runs(service: Service, limit: int) -> list[schemas.FlowRunSummary]:
    """List the flow runs, newest first."""
    return [schemas.FlowRunSummary(**row) for row in service.store.flow_runs(limit)]


@_route("GET", "/v1/flows/{id}", FlowRun)
def get_flow_run(service: Service, id: int) -> FlowRun:
    """Show a flow run from the history."""
    return service.store.flow_run(id)


@_route("POST", "/v1/prune", schemas.Pruned, schemas.Prune)
def prune(service: Service, body: schemas.Prune) -> schemas.Pruned:
    """Delete old plans and runs, those that an earlier release stored too."""
    return schemas.Pruned(**service.store.prune(body.keep))


@_route("POST", "/v1/links", schemas.LinkState, schemas.LinkState)
def set_link(service: Service, body: schemas.LinkState) -> schemas.LinkState:
    """Cut or mend a link of the emulation. The controller learns of it from the switches."""
    actions.set_link(service, body)
    return body


@_route("POST", "/v1/restart", schemas.Restart, schemas.Restart)
def restart(service: Service, body: schemas.Restart) -> schemas.Restart:
    """Restart a node's agent or switch in an emulation, whether it is dead, frozen or well."""
    actions.restart(service, body)
    return body


@_route("POST", "/v1/previews", schemas.Preview, schemas.Proposal)
def preview(service: Service, body: schemas.Proposal) -> schemas.Preview:
    """Show what a change would do, and change nothing."""
    return service.previews.make(body)


@_route("POST", "/v1/previews/{id}", ChangedPlan)
def confirm_preview(service: Service, id: int) -> ChangedPlan:
    """Make a previewed change, with exactly the plan shown. It is refused if that is outdated."""
    return service.previews.confirm(id)


@_route("GET", "/v1/events", list[LoggedEvent], query=schemas.EventQuery)
def list_events(service: Service, query: schemas.EventQuery) -> list[LoggedEvent]:
    """List what has happened and why, newest first."""
    return service.events.newest(**dict(query))


@_route("GET", "/v1/traffic", list[TrafficPoint], query=schemas.TrafficQuery)
def list_traffic(service: Service, query: schemas.TrafficQuery) -> list[TrafficPoint]:
    """List rates, delays and loads for each second of the last ten minutes, oldest first."""
    return service.traffic.points(query.since)


@_route("POST", "/v1/trace", PacketTrace, TraceQuestion)
def trace_packet(service: Service, body: TraceQuestion) -> PacketTrace:
    """Say what would happen to a packet. None is sent."""
    require_ready(service)
    return trace(service, body)
