"""The controller's state, as the API shows it."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from controller.api.schemas import ChainStatus, LinkStatus, NodeStatus, Status
from controller.planning.target import target
from controller.state.database import Store
from optimizer.plan import ChainPlan
from optimizer.timing import replay
from topologies.network import Network

if TYPE_CHECKING:
    from controller.service import Service


def topology(service: Service) -> Network:
    """Return the network as discovered, each node with its host's address."""
    wiring, address = service.reconciler.world.wiring, service.addresses.address
    network = wiring.network(service.addresses.network)
    nodes = (node for node in network.nodes if node.name in wiring.switches)
    # Before any switch connects there are no nodes, which a scenario's network may not have.
    return Network.model_construct(
        nodes=tuple(node.replace(address=address[node.name]) for node in nodes), links=network.links
    )


@lru_cache(maxsize=1)
def _predictions(store: Store, plan_id: int | None) -> dict[str, ChainPlan]:
    return {chain.name: chain for chain in replay(store.plan(plan_id)).chains} if plan_id else {}


def status(service: Service) -> Status:
    """Return a snapshot of everything."""
    deployer, coordinator = service.deployer, service.coordinator
    state, plan, world = deployer.state, deployer.plan, service.reconciler.world
    agents, wiring, dilation = service.agents.connected(), world.wiring, deployer.dilation
    network = service.addresses.network
    nodes = tuple(
        NodeStatus(
            **node.model_dump(include={"name", "x", "y", "packets_per_ms"}),
            address=service.addresses.address[node.name],
            switch=node.name in wiring.switches,
            agent=node.name in agents,
            drained=node.name in state.intent.drained,
            counters=dict(agents[node.name].counters or {}) if node.name in agents else None,
        )
        for node in network.nodes
    )
    links = tuple(
        LinkStatus(
            **link.model_dump(include={"a", "b", "mbps", "delay_ms"}),
            up=(link.a, link.b) in wiring.arcs,
            load_ab=service.load.share((link.a, link.b), dilation),
            load_ba=service.load.share((link.b, link.a), dilation),
        )
        for link in network.links
    )
    warnings = []
    if service.reconciler.settled:
        missing = (link for link in links if not link.up)
        warnings += [
            f"link {x.a}–{x.b} is missing on the wire: planning without it" for x in missing
        ]
        warnings += [fault for node in network.node if (fault := world.fault(node))]
    warnings += [
        f"link {a}–{b} is on the wire but not in the scenario: it is not used"
        for a, b in sorted(wiring.undeclared)
    ]
    warnings += [
        f"chain {chain.name!r} encrypts more often than it decrypts: applications get nothing"
        for chain in state.intent.scenario.chains
        if chain.match and (types := [function.type for function in chain.functions])
        if types.count("encrypt") > types.count("decrypt")
    ]
    warnings += filter(None, (service.reconciler.trouble, coordinator.trouble))
    idle = coordinator.activity == "idle"
    return Status(
        ready=service.ready,
        activity=(idle and service.measurements.activity) or coordinator.activity,
        progress=service.solver.progress,
        error=coordinator.trouble,
        emulated=service.settings.emulated,
        dilation=dilation,
        plan_id=state.plan_id,
        total_ms=plan.total_ms if plan else None,
        rules=deployer.installer.rules,
        draining=sum(not version.active for version in state.rollout.versions),
        nodes=nodes,
        links=links,
        chains=tuple(_chains(service)),
        warnings=tuple(warnings),
    )


def _chains(service: Service) -> list[ChainStatus]:
    state, latest = service.deployer.state, service.measurements.latest
    down = target(state.intent, service.reconciler.world).down | service.coordinator.refused
    predicted = _predictions(service.store, state.plan_id)
    plan = service.deployer.plan
    current = latest and plan and latest.plan.chains == plan.chains
    measured = {c.name: c.measured_ms for c in latest.chains} if latest and current else {}
    found = []
    for chain in state.intent.scenario.chains:
        planned = None if chain.name in down else predicted.get(chain.name)
        found.append(
            ChainStatus(
                name=chain.name,
                source=chain.source,
                destination=chain.destination,
                state="up" if planned else "down",
                reason=None if planned else down.get(chain.name, "it is not planned yet"),
                nodes=tuple(placed.node for placed in planned.functions) if planned else (),
                predicted_ms=planned.completion_ms if planned else None,
                measured_ms=measured.get(chain.name),
            )
        )
    return found
