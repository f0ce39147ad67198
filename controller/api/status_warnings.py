"""What `status` warns of."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from controller.api.chain_status import predictions, told_of_held_agents
from controller.discovery.wiring import Wiring
from controller.events.conditions import link_fault
from controller.planning.admission import cautions
from optimizer.load.usage import loads_on_nodes, shortfalls
from optimizer.plan import Plan

if TYPE_CHECKING:
    from controller.service import Service


def network_warnings(service: Service, wiring: Wiring) -> list[str]:
    """Return what is missing of the network. The event log has an entry of its own for each."""
    if not service.reconciler.settled:
        return []
    faults = ((x, link_fault(wiring, (x.a, x.b))) for x in service.addresses.network.links)
    links = [
        f"link {x.a}–{x.b} {fault}{';' if ':' in fault else ':'} planning without it"
        for x, fault in faults
        if fault
    ]
    return links + list(
        map(told_of_held_agents(service), service.reconciler.world.faults(service.addresses))
    )


def other_warnings(service: Service) -> list[str]:
    """Return all else that is amiss."""
    reconciler, world, found = service.reconciler, service.reconciler.world, []
    plan, intent = service.deployer.plan, service.deployer.state.intent
    is_awaiting = not reconciler.has_settled and not world.wiring.switches
    if reconciler.has_settled and not reconciler.settled:
        found.append("the network was out of sight: the plan stays until it is discovered again")
    elif is_awaiting and service.listening and not service.emulation:
        found.append(f"no switch has connected yet: they are awaited at {service.listening}")
    found += service.discovery.warnings()
    found += [
        f"link {a}–{b} is on the wire but not in the scenario: it is not used"
        for a, b in sorted(world.wiring.undeclared)
    ]
    found += cautions(intent.scenario.chains) + service.insecure + service.deployer.warnings()
    if plan:
        found += _missed_deadlines(plan)
    if service.store.trouble:
        found.append(f"{service.store.trouble}. Repairs go on from memory, and changes are refused")
    troubles = reconciler.trouble, service.coordinator.trouble, service.coordinator.caution
    found += filter(None, troubles)
    if plan:
        found += shortfalls(plan.scenario, loads_on_nodes(plan, intent.measured))
    return found


def _missed_deadlines(plan: Plan) -> Iterator[str]:
    if all(chain.deadline_ms is None for chain in plan.scenario.chains):
        return
    on_queues = predictions(plan)
    for chain in plan.chains:
        if chain.late_ms:
            yield f"chain {chain.name!r} runs, but misses its deadline by {chain.late_ms:g} ms"
        elif late_ms := on_queues[chain.name].late_ms:
            yield (
                f"chain {chain.name!r} meets its deadline under batch timing, "
                f"but is predicted to miss it by {late_ms:g} ms on real queues"
            )
