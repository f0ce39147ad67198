"""The controller's state, as the API shows it."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from controller.api.schemas import (
    ChainStatus,
    HostStatus,
    LinkDrops,
    LinkStatus,
    NodeStatus,
    Status,
)
from controller.deployment.health import Health
from controller.planning.admission import cautions
from controller.planning.target import target
from controller.runtime import emulator
from optimizer.load.usage import Demands, demands_of, node_loads, placements_of, shortfalls
from optimizer.plan import ChainPlan, Plan
from optimizer.timing import replay
from topologies.errors import ChainlaneError
from topologies.network import Network
from vnf_agent.control.protocol import Counters

if TYPE_CHECKING:
    from controller.service import Service


def topology(service: Service) -> Network:
    """Return the network as discovered, each node with its host's address."""
    wiring, address = service.reconciler.world.wiring, service.addresses.current
    network = wiring.network(service.addresses.network)
    nodes = (node for node in network.nodes if node.name in wiring.switches)
    # Before any switch connects there are no nodes, which a scenario's network may not have.
    return Network.model_construct(
        nodes=tuple(node.replace(address=address(node.name)) for node in nodes), links=network.links
    )


class _Predictions:
    """Each chain of a plan under packet timing. Replaying is slow, so the latest is kept."""

    def __init__(self) -> None:
        self._latest: tuple[Plan | None, dict[str, ChainPlan]] = None, {}

    def __call__(self, plan: Plan | None) -> dict[str, ChainPlan]:
        latest = self._latest
        if latest[0] is not plan:
            latest = self._latest = plan, {c.name: c for c in replay(plan).chains} if plan else {}
        return latest[1]


_predictions = _Predictions()


def status(service: Service) -> Status:
    """Return a snapshot of everything."""
    deployer, coordinator = service.deployer, service.coordinator
    health, state, plan = deployer.health(), deployer.state, deployer.plan
    agents, wiring, dilation = service.agents.connected(), health.world.wiring, deployer.dilation
    network = service.addresses.network
    planned = _node_loads(plan, state.intent.measured)
    measured = _node_loads(plan, service.measured())
    nodes = tuple(
        NodeStatus(
            **node.model_dump(include={"name", "x", "y", "packets_per_ms"}),
            address=service.addresses.current(node.name) or "",
            switch=node.name in wiring.switches,
            agent=node.name in agents,
            drained=node.name in state.intent.drained,
            counters=_lasting(agents[node.name].counters) if node.name in agents else None,
            planned_load=planned.get(node.name, 0),
            measured_load=measured.get(node.name, 0),
        )
        for node in network.nodes
    )
    links = tuple(
        LinkStatus(
            **link.model_dump(include={"a", "b", "mbps", "delay_ms"}),
            up=(link.a, link.b) in wiring.arcs,
            cables=len(wiring.exits((link.a, link.b))) or 1,
            load_ab=service.load.share((link.a, link.b), dilation),
            load_ba=service.load.share((link.b, link.a), dilation),
        )
        for link in network.links
    )
    idle = coordinator.activity == "idle"
    measuring = service.measurements.activity or service.flows.activity
    return Status(
        ready=service.ready,
        activity=(idle and measuring) or coordinator.activity,
        progress=service.solver.progress,
        error=coordinator.trouble,
        emulated=service.settings.emulated,
        datapath=service.settings.datapath,
        dilation=dilation,
        plan_id=state.plan_id,
        total_ms=plan.total_ms if plan else None,
        rules=deployer.installer.rules,
        draining=sum(not version.active for version in state.rollout.versions),
        nodes=nodes,
        links=links,
        hosts=tuple(
            HostStatus(mac=host.mac, node=host.node, port=host.port, addresses=host.addresses)
            for host in sorted(wiring.edge.hosts, key=lambda host: (host.end, host.mac))
            if host.end in wiring.edge.ports
        ),
        link_drops=_link_drops(service),
        chains=tuple(_chains(service, health)),
        warnings=(
            *_warnings(service, links),
            *(shortfalls(plan.scenario, planned) if plan else ()),
        ),
    )


def _node_loads(plan: Plan | None, measured: Demands | None) -> dict[str, float]:
    if not plan:
        return {}
    return node_loads(plan.scenario, placements_of(plan), demands_of(plan.scenario, measured))


def _warnings(service: Service, links: Iterable[LinkStatus]) -> list[str]:
    reconciler, world, found = service.reconciler, service.reconciler.world, []
    if reconciler.settled:
        missing = (link for link in links if not link.up)
        found += [f"link {x.a}–{x.b} is missing on the wire: planning without it" for x in missing]
        found += world.faults(service.addresses)
    elif reconciler.has_settled:
        found.append("the network was out of sight: the plan stays until it is discovered again")
    elif service.listening and not world.wiring.switches:
        found.append(f"no switch has connected yet: they are awaited at {service.listening}")
    found += service.discovery.warnings()
    found += [
        f"link {a}–{b} is on the wire but not in the scenario: it is not used"
        for a, b in sorted(world.wiring.undeclared)
    ]
    found += cautions(service.deployer.state.intent.scenario.chains) + service.insecure
    found += [
        f"chain {chain.name!r} runs, but misses its deadline by {chain.late_ms:g} ms"
        for chain in _predictions(service.deployer.plan).values()
        if chain.late_ms
    ]
    if service.store.trouble:
        found.append(f"{service.store.trouble}. Repairs go on from memory, and changes are refused")
    troubles = reconciler.trouble, service.coordinator.trouble, service.coordinator.caution
    return [*found, *filter(None, troubles)]


def _link_drops(service: Service) -> tuple[LinkDrops, ...]:
    if service.emulation and service.ready:
        with suppress(ChainlaneError):  # The emulation is ending.
            found = emulator.call(service.emulation, "drops", age_s=0.5)
            return tuple(LinkDrops(**way) for way in found)
    return ()


def _chains(service: Service, health: Health) -> list[ChainStatus]:
    state, plan, latest = service.deployer.state, service.deployer.plan, service.measurements.latest
    down = target(state.intent, service.reconciler.world).down | service.coordinator.refused
    predicted = _predictions(plan)
    current = latest and plan and latest.plan.chains == plan.chains
    measured = {c.name: c.measured_ms for c in latest.chains} if latest and current else {}
    found = []
    for chain in state.intent.scenario.chains:
        reason = down.get(chain.name) or health.fault(chain)
        planned = None if reason else predicted.get(chain.name)
        found.append(
            ChainStatus(
                name=chain.name,
                source=chain.source,
                destination=chain.destination,
                state="up" if planned else "down",
                reason=None if planned else reason or "it is not planned yet",
                nodes=tuple(placed.node for placed in planned.functions) if planned else (),
                predicted_ms=planned.completion_ms if planned else None,
                measured_ms=measured.get(chain.name),
            )
        )
    return found


def _lasting(counters: Counters | None) -> dict[str, Any]:
    return {name: value for name, value in (counters or {}).items() if name != "recent"}
