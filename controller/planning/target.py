"""What can be planned for, given what is wanted and what is there."""

from dataclasses import dataclass, field

from controller.deployment.versions import Layout
from controller.discovery.addresses import Addresses
from controller.discovery.wiring import Wiring
from controller.planning.admission import unfit
from controller.planning.intent import Intent
from optimizer.scenario import Chain, Scenario
from optimizer.validate import obstacle


@dataclass(frozen=True)
class World:
    """The wiring, and the nodes whose agent can be relied on."""

    wiring: Wiring = field(default_factory=Wiring)
    agents: frozenset[str] = frozenset()
    served: frozenset[str] | None = None
    """The nodes whose agent is a chain's end there, or None for all."""

    def fault(self, node: str) -> str | None:
        """Say why no packet can stop at the node, or return None."""
        if node not in self.wiring.switches:
            return f"the switch of {node} is not connected"
        if (owner := self.wiring.edge.owners.get(node)) and owner.node != node:
            return f"the host of {node} has moved to the switch of {owner.node}"
        if node not in self.wiring.live_hosts:
            return f"the host of {node} does not answer"
        return None if node in self.agents else f"no agent is connected on {node}"

    def end_fault(self, chain: Chain) -> str | None:
        """Say why a chain's traffic cannot enter or leave it, or return None."""
        agentless = Layout(served=self.served).agentless(chain)
        if all(agentless) and not chain.functions:
            return "with no function, it needs an agent on its source or its destination"
        for node, is_agentless in zip((chain.source, chain.destination), agentless, strict=True):
            if not (is_agentless and node in self.wiring.switches) and (why := self.fault(node)):
                return why
        return None

    def faults(self, addresses: Addresses) -> list[str]:
        """Return what is missing of the network. A node with no address needs only its switch."""
        nodes, up = addresses.network.node, self.wiring.switches
        return [x for n in nodes if (addresses.current(n) or n not in up) and (x := self.fault(n))]

    def lacks_some_of(self, other: "World") -> bool:
        """Say whether something that the other world has is gone."""
        ours, theirs = self.wiring, other.wiring
        whole = ours.arcs >= theirs.arcs and ours.live_hosts >= theirs.live_hosts
        return not (whole and self.agents >= other.agents)


@dataclass(frozen=True)
class Target:
    """The scenario to solve, and why each chain that it leaves out is down."""

    scenario: Scenario
    down: dict[str, str]
    served: frozenset[str] | None = None


def target(intent: Intent, world: World) -> Target:
    """Cut the intent down to the discovered graph and to the nodes that can work."""
    network = world.wiring.network(intent.scenario.topology)
    idle = {"packets_per_ms": None, "functions": None}
    nodes = tuple(
        node.replace(**idle) if node.name in intent.drained or world.fault(node.name) else node
        for node in network.nodes
    )
    network = network.replace(nodes=nodes)
    down = {}
    for chain in intent.scenario.chains:
        why = unfit(chain) or world.end_fault(chain)
        if why := why or obstacle(network, chain):
            down[chain.name] = why
    chains = tuple(chain for chain in intent.scenario.chains if chain.name not in down)
    return Target(intent.scenario.replace(topology=network, chains=chains), down, world.served)
