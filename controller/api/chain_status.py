"""Each chain's state, traffic and functions, as the API shows them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from controller.api.function_status import RunningFunctions
from controller.api.schemas import ChainDetail, ChainStatus
from controller.deployment.health import Health
from controller.errors import NotFound
from controller.events.conditions import held_back
from controller.planning.target import target
from optimizer.plan import ChainPlan, Plan
from optimizer.timing import replay
from topologies.errors import unknown

if TYPE_CHECKING:
    from controller.service import Service


class _Predictions:
    """Each chain of a plan under packet timing. Replaying is slow, so the latest is kept."""

    def __init__(self) -> None:
        self._latest: tuple[Plan | None, dict[str, ChainPlan]] = None, {}

    def __call__(self, plan: Plan | None) -> dict[str, ChainPlan]:
        latest = self._latest
        if latest[0] is not plan:
            latest = self._latest = plan, {c.name: c for c in replay(plan).chains} if plan else {}
        return latest[1]


predictions = _Predictions()


def told_of_held_agents(service: Service) -> Callable[[str], str]:
    """Return what corrects a fault: to the planner, an agent that is held back is not there."""
    held = {
        f"no agent is connected on {node}": f"the agent on {node} {held_back(hold_s)}"
        for node, hold_s in service.reconciler.held_agents().items()
    }
    return lambda fault: held.get(fault, fault)


def chain_faults(service: Service, health: Health, plan: Plan | None) -> dict[str, str | None]:
    """Return why each chain is down, or None for one that is up."""
    intent, told = service.deployer.state.intent, told_of_held_agents(service)
    down = target(intent, service.reconciler.world).down | service.coordinator.refused
    planned = {chain.name for chain in plan.chains} if plan else set()
    faults = {}
    for chain in intent.scenario.chains:
        fault = down.get(chain.name) or health.fault(chain)
        unplanned = None if chain.name in planned else "it is not planned yet"
        faults[chain.name] = told(fault) if fault else unplanned
    return faults


def chain_statuses(service: Service, health: Health) -> list[ChainStatus]:
    """Return all chains, up or down."""
    plan, latest = service.deployer.plan, service.measurements.latest
    chains = service.deployer.state.intent.scenario.chains
    faults, predicted = chain_faults(service, health, plan), predictions(plan)
    own = {chain.name: chain for chain in plan.chains} if plan else {}
    current = latest and plan and latest.plan.chains == plan.chains
    results = {c.name: c for c in latest.chains} if latest and current else {}
    traffic = service.traffic.of(chain.name for chain in chains if chain.match)
    running, found = RunningFunctions(service), []
    for chain in chains:
        # A change can come into force between two of the readings above.
        reason = faults.get(chain.name, "it is not planned yet")
        played, result = None if reason else predicted[chain.name], results.get(chain.name)
        nodes = tuple(placed.node for placed in played.functions) if played else ()
        found.append(
            ChainStatus(
                name=chain.name,
                source=chain.source,
                destination=chain.destination,
                state="down" if reason else "up",
                reason=reason,
                nodes=nodes,
                predicted_ms=played.completion_ms if played else None,
                measured_ms=result.measured_ms if result else None,
                deadline_ms=chain.deadline_ms,
                late_ms=own[chain.name].late_ms if played else None,
                predicted_late_ms=played.late_ms if played else None,
                measured_late_ms=result.late_ms if result else None,
                match=chain.match,
                symmetric=chain.symmetric,
                functions=running.statuses(chain),
                traffic=traffic.get(chain.name),
            )
        )
    return found


def chain_detail(service: Service, name: str) -> ChainDetail:
    """Return one chain, with its definition, its lanes and what its functions have to show."""
    state = service.deployer.state
    wanted = {chain.name: chain for chain in state.intent.scenario.chains}
    found = {chain.name: chain for chain in chain_statuses(service, service.deployer.health())}
    if name not in wanted.keys() & found.keys():
        raise NotFound(unknown("chain", name, wanted))
    now = found[name]
    installed = (x.lanes for x in state.rollout.active() if x.chain.name == name)
    return ChainDetail(
        **dict(now),
        definition=wanted[name],
        lanes=next(installed, ()),
        details=tuple(x.get("details") for x in RunningFunctions(service).entries(wanted[name])),
    )
