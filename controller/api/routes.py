"""The API's routes. The table serves requests and is also the source of the OpenAPI description."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import flask

from controller.api import schemas, status
from controller.api.schemas import Accepted, ChangedPlan, StoredRun
from controller.errors import NotFound
from controller.flows.results import FlowRun
from controller.flows.traffic import FlowTraffic
from controller.planning.intent import Intent
from controller.planning.requests import Request
from controller.runtime import emulator
from controller.runtime.threads import spawn
from optimizer.plan import Plan
from optimizer.run import Run
from optimizer.scenario import Chain, Scenario
from topologies.errors import ChainlaneError, InputError
from topologies.network import Network

if TYPE_CHECKING:
    from controller.service import Service

log = logging.getLogger(__name__)
Handler = Callable[..., Any]


@dataclass(frozen=True)
class Endpoint:
    """A handler gets the service, the path's parameters, `body` if it takes one, and `limit`."""

    method: str
    path: str
    handler: Handler
    gives: Any
    takes: Any = None
    paged: bool = False


ROUTES: list[Endpoint] = []


def _route(
    method: str, path: str, gives: Any, takes: Any = None, paged: bool = False
) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        ROUTES.append(Endpoint(method, path, handler, gives, takes, paged))
        return handler

    return register


def _require_ready(service: Service) -> None:
    if not service.ready:
        raise ChainlaneError(
            f"the controller is not ready yet: it is {service.coordinator.activity}"
        )


def _changed(service: Service, request: Request) -> ChangedPlan:
    _require_ready(service)
    request.abandoned = flask.request.environ.get("chainlane.client_gone", request.abandoned)
    result = service.coordinator.submit(request).result()
    return ChangedPlan(**dict(result.plan), id=result.id, change=result.change)


def _in_background(work: Callable[[], object]) -> Accepted:
    def logged() -> None:
        try:
            work()
        except ChainlaneError as error:
            log.warning("%s", error)

    spawn(logged)
    return Accepted()


@_route("GET", "/v1/status", schemas.Status)
def get_status(service: Service) -> schemas.Status:
    """Show switches, agents, links, chains and what the controller is doing."""
    return status.status(service)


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
    return _changed(service, Request("install", alone=lambda: service.coordinator.install(plan)))


@_route("POST", "/v1/reoptimize", ChangedPlan, schemas.Reoptimize)
def reoptimize(service: Service, body: schemas.Reoptimize) -> ChangedPlan | Accepted:
    """Look for a better plan, and install it."""
    _require_ready(service)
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
        return _in_background(service.coordinator.submit(request).result)
    return _changed(service, request)


@_route("GET", "/v1/scenario", Scenario)
def get_scenario(service: Service) -> Scenario:
    """Show the scenario, with every change made since the start."""
    return service.deployer.state.intent.scenario


@_route("GET", "/v1/discovered", Scenario)
def get_discovered(service: Service) -> Scenario:
    """Show the scenario with the network that was discovered in it, to be saved."""
    _require_ready(service)
    return service.deployer.state.intent.changed(topology=service.addresses.network).scenario


@_route("PUT", "/v1/scenario", ChangedPlan, schemas.Apply)
def apply_scenario(service: Service, body: schemas.Apply) -> ChangedPlan:
    """Bring the controller to exactly this scenario, in one step. Drained nodes stay drained."""

    def edit(intent: Intent) -> Intent:
        return intent.with_scenario(body.scenario, service.settings.emulated)

    return _changed(service, Request("apply", edit, dry_run=body.dry_run))


@_route("POST", "/v1/rollback", ChangedPlan)
def roll_back(service: Service) -> ChangedPlan:
    """Undo the last change of plan, with the chains and drained nodes that it changed."""
    return _changed(service, Request("rollback", alone=service.coordinator.roll_back))


@_route("GET", "/v1/chains", list[Chain])
def list_chains(service: Service) -> list[Chain]:
    """List the chains, up or down."""
    return list(service.deployer.state.intent.scenario.chains)


@_route("POST", "/v1/chains", ChangedPlan, Chain)
def add_chain(service: Service, body: Chain) -> ChangedPlan:
    """Add a chain."""
    return _add(service, (body,))


@_route("PATCH", "/v1/chains", ChangedPlan, list[Chain])
def add_chains(service: Service, body: list[Chain]) -> ChangedPlan:
    """Add several chains: all or none."""
    return _add(service, tuple(body))


def _add(service: Service, chains: tuple[Chain, ...]) -> ChangedPlan:
    reason = f"add {_named(chains)}"
    return _changed(service, Request(reason, lambda intent: intent.with_chains(chains)))


@_route("PUT", "/v1/chains/{name}", ChangedPlan, Chain)
def replace_chain(service: Service, name: str, body: Chain) -> ChangedPlan:
    """Replace a chain. Each packet takes either the old one or the new one."""
    if body.name != name:
        raise InputError(f"name: the path names the chain {name!r}, and the body {body.name!r}")
    return _replace(service, (body,))


@_route("PUT", "/v1/chains", ChangedPlan, list[Chain])
def replace_chains(service: Service, body: list[Chain]) -> ChangedPlan:
    """Replace several chains by their names: all or none. The other chains stay."""
    return _replace(service, tuple(body))


def _replace(service: Service, chains: tuple[Chain, ...]) -> ChangedPlan:
    reason = f"set {_named(chains)}"
    return _changed(service, Request(reason, lambda intent: intent.with_replaced(chains)))


def _named(chains: tuple[Chain, ...]) -> str:
    return chains[0].name if len(chains) == 1 else f"{len(chains)} chains"


@_route("DELETE", "/v1/chains/{name}", ChangedPlan)
def remove_chain(service: Service, name: str) -> ChangedPlan:
    """Remove a chain."""
    return _changed(service, Request(f"remove {name}", lambda intent: intent.without_chain(name)))


@_route("PUT", "/v1/drained/{name}", ChangedPlan)
def drain(service: Service, name: str) -> ChangedPlan:
    """Move every function off a node, and place none there. Its switch still forwards."""
    if name not in service.addresses.network.node:
        raise NotFound(f"there is no node named {name!r}")
    return _changed(service, Request(f"drain {name}", lambda now: now.with_drained(name, True)))


@_route("DELETE", "/v1/drained/{name}", ChangedPlan)
def undrain(service: Service, name: str) -> ChangedPlan:
    """Let a drained node run functions again."""
    return _changed(service, Request(f"undrain {name}", lambda now: now.with_drained(name, False)))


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
    _require_ready(service)
    if not body.wait:
        return _in_background(lambda: service.measurements.measure(body.repeat, body.settle_ties))
    number, run = service.measurements.measure(body.repeat, body.settle_ties)
    return StoredRun(**dict(run), id=number)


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
    _require_ready(service)
    play = service.flows.admit(FlowTraffic(**{key: value for key, value in body if key != "wait"}))
    if not body.wait:
        return _in_background(play)
    number, run = play()
    return schemas.StoredFlowRun(**dict(run), id=number)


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
    if not service.emulation:
        raise ChainlaneError("only the links of an emulation can be cut: this network is real")
    emulator.call(service.emulation, "link", **body.model_dump())
    return body
