"""What the operator has asked for."""

from typing import Any

from pydantic import ValidationError

from controller.discovery.addresses import Addresses
from controller.errors import NotFound
from controller.planning.admission import check_chain
from optimizer.load.usage import Demand
from optimizer.scenario import Chain, Rules, Scenario
from topologies.errors import ChainlaneError, InputError
from topologies.network import Frozen, Network
from topologies.parsing.binding import explain

SETTINGS = tuple(Rules.model_fields)


class Intent(Frozen):
    """The scenario with every change made since."""

    scenario: Scenario
    drained: tuple[str, ...] = ()
    file: Scenario
    """The scenario as the controller was last started with it."""
    applied: Scenario | None = None
    """The scenario that was last applied to the running controller, if one was."""
    measured: dict[str, Demand] | None = None
    """The traffic that is planned for, by chain, in place of the declared rates."""

    def changed(self, **changes: Any) -> "Intent":
        """Return the intent with these fields of its scenario replaced."""
        try:
            return self.replace(scenario=self.scenario.replace(**changes))
        except ValidationError as error:
            raise explain(error) from None

    def with_chains(self, added: tuple[Chain, ...]) -> "Intent":
        """Return the intent with more chains."""
        for chain in added:
            if any(chain.name == other.name for other in self.scenario.chains):
                raise ChainlaneError(f"there is a chain named {chain.name!r} already")
            check_chain(chain)
        return self.changed(chains=self.scenario.chains + added)

    def with_replaced(self, chains: tuple[Chain, ...]) -> "Intent":
        """Return the intent with these chains in place of those with the same names."""
        now = {chain.name: chain for chain in self.scenario.chains}
        new: dict[str, Chain] = {}
        for chain in chains:
            if chain.name not in now:
                raise NotFound(f"there is no chain named {chain.name!r} to replace: add it")
            if chain.name in new:
                raise InputError(f"two chains are named {chain.name!r}")
            check_chain(new.setdefault(chain.name, chain))
        return self.changed(chains=tuple((now | new).values()))

    def with_scenario(self, scenario: Scenario, emulated: bool) -> "Intent":
        """Return the intent with exactly this scenario's chains, settings, nodes and links."""
        ours, theirs = self.scenario.topology, scenario.topology
        a, b = Addresses(ours), Addresses(theirs)
        if (a.dpid, a.address, _identities(ours)) != (b.dpid, b.address, _identities(theirs)):
            raise ChainlaneError("its nodes, dpids or addresses differ: that takes a restart")
        if emulated and _wiring(ours) != _wiring(theirs):
            raise ChainlaneError("its links differ from the emulated ones: that takes a restart")
        now = {chain.name: chain for chain in self.scenario.chains}
        for chain in scenario.chains:
            if now.get(chain.name) != chain:
                check_chain(chain)
        return self.replace(scenario=scenario, applied=scenario)

    def with_spread_of(self, others: tuple[Chain, ...]) -> "Intent":
        """Return the intent in which each chain with a match is spread as its namesake is."""
        spread = {chain.name: chain.spread for chain in others}
        chains = tuple(
            chain.replace(spread=spread.get(chain.name, chain.spread)) if chain.match else chain
            for chain in self.scenario.chains
        )
        return self.changed(chains=chains)

    def without_chain(self, name: str) -> "Intent":
        """Return the intent with one chain less."""
        kept = tuple(chain for chain in self.scenario.chains if chain.name != name)
        if len(kept) == len(self.scenario.chains):
            raise NotFound(f"there is no chain named {name!r}")
        measured = {other: x for other, x in (self.measured or {}).items() if other != name}
        return self.changed(chains=kept).replace(measured=measured or None)

    def with_drained(self, node: str, drained: bool) -> "Intent":
        """Return the intent in which the node runs no functions, or may again."""
        if not self.scenario.topology.may_have(node):
            raise NotFound(f"there is no node named {node!r}")
        others = {*self.drained} - {node}
        return self.replace(drained=tuple(sorted(others | {node} if drained else others)))

    def restarted_with(self, file: Scenario) -> "Intent":
        """Apply what was edited in the scenario file, and keep what was changed through the API."""
        if file == self.file:
            return self
        base = self.applied or self.file
        before = {chain.name: chain for chain in base.chains}
        now = {chain.name: chain for chain in self.scenario.chains}
        edited = {c.name: c for c in file.chains if before.get(c.name) != c}
        listed = [edited.get(chain.name) or now.get(chain.name) for chain in file.chains]
        in_file = {chain.name for chain in file.chains}
        added = [c for c in now.values() if c.name not in in_file and before.get(c.name) != c]
        settings = {
            name: getattr(file, name)
            for name in SETTINGS
            if getattr(file, name) != getattr(base, name)
        }
        chains = (*filter(None, listed), *added)
        merged = self.changed(topology=file.topology, chains=chains, **settings)
        drained = tuple(node for node in self.drained if file.topology.may_have(node))
        return merged.replace(file=file, applied=None, drained=drained)


def _identities(network: Network) -> object:
    """Return what a network that is discovered declares of them."""
    named = {(node.name, node.dpid, node.address) for node in network.nodes}
    return network.discover and {entry for entry in named if any(entry[1:])}


def _wiring(network: Network) -> object:
    """Return all that an emulation builds from: the links, and the nodes less their hosting."""
    hosting = {"packets_per_ms", "functions", "x", "y"}
    return {*network.links}, [node.model_dump(exclude=hosting) for node in network.nodes]
