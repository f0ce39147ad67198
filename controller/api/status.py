"""The controller's state, as the API shows it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from controller.api.chain_status import chain_statuses
from controller.api.schemas import HostStatus, LinkDrops, LinkStatus, NodeStatus, Status
from controller.api.status_warnings import network_warnings, other_warnings
from controller.events.conditions import link_fault
from optimizer.load.usage import loads_on_nodes
from topologies.network import Network
from vnf_agent.control.protocol import Counters

if TYPE_CHECKING:
    from controller.service import Service

DROPS_AGE_S = 0.5


def topology(service: Service) -> Network:
    """Return the network as discovered, each node with its host's address."""
    wiring, address = service.reconciler.world.wiring, service.addresses.current
    network = wiring.network(service.addresses.network)
    nodes = (node for node in network.nodes if node.name in wiring.switches)
    # Before any switch connects there are no nodes, which a scenario's network may not have.
    return Network.model_construct(
        nodes=tuple(node.replace(address=address(node.name)) for node in nodes), links=network.links
    )


def status(service: Service, drops_age_s: float = DROPS_AGE_S) -> Status:
    """Return a snapshot of everything. What emulated links have dropped may be so old."""
    deployer, coordinator, ledger = service.deployer, service.coordinator, service.traffic.ledger
    health, state, plan = deployer.health(), deployer.state, deployer.plan
    agents, wiring, dilation = service.agents.connected(), health.world.wiring, deployer.dilation
    network = service.addresses.network
    planned = loads_on_nodes(plan, state.intent.measured)
    measured = loads_on_nodes(plan, service.measured())
    nodes = tuple(
        NodeStatus(
            **node.model_dump(include={"name", "x", "y", "packets_per_ms"}),
            address=service.addresses.current(node.name) or "",
            switch=node.name in wiring.switches,
            agent=node.name in agents,
            agent_expected=bool(node.packets_per_ms) or node.name in deployer.served,
            drained=node.name in state.intent.drained,
            counters=_lasting(agents[node.name].counters) if node.name in agents else None,
            planned_load=planned.get(node.name, 0),
            measured_load=measured.get(node.name, 0),
            filtered=ledger.node(node.name)["filtered"],
            dropped=ledger.dropped(node.name),
            switch_dropped=service.switch_drops.of(node.name),
        )
        for node in network.nodes
    )
    links = tuple(
        LinkStatus(
            **link.model_dump(include={"a", "b", "mbps", "delay_ms"}),
            up=(link.a, link.b) in wiring.arcs,
            reason=(fault := link_fault(wiring, (link.a, link.b))) and f"it {fault}",
            held_s=wiring.held.get((link.a, link.b)),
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
        link_drops=tuple(LinkDrops(**way) for way in service.link_drops(drops_age_s)),
        chains=tuple(chain_statuses(service, health)),
        warnings=(*network_warnings(service, wiring), *other_warnings(service)),
    )


def _lasting(counters: Counters | None) -> dict[str, Any]:
    return {name: value for name, value in (counters or {}).items() if name != "recent"}
