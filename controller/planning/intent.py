"""What the operator has asked for."""

from typing import Any

from pydantic import ValidationError

from controller.errors import NotFound
from optimizer.scenario import Chain, Rules, Scenario
from topologies.errors import ChainlaneError, InputError
from topologies.network import Frozen
from topologies.parsing.binding import explain
from vnf_agent.functions import check

SETTINGS = tuple(Rules.model_fields)


def check_functions(chain: Chain) -> None:
    """Refuse settings that an agent would refuse."""
    for function in chain.functions:
        try:
            check(function.type, function.settings or {})
        except ValueError as error:
            raise InputError(f"chain {chain.name!r}: {error}") from None


class Intent(Frozen):
    """The scenario with every change made since."""

    scenario: Scenario
    drained: tuple[str, ...] = ()
    file: Scenario
    """The scenario as the controller was last started with it."""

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
            check_functions(chain)
        return self.changed(chains=self.scenario.chains + added)

    def without_chain(self, name: str) -> "Intent":
        """Return the intent with one chain less."""
        kept = tuple(chain for chain in self.scenario.chains if chain.name != name)
        if len(kept) == len(self.scenario.chains):
            raise NotFound(f"there is no chain named {name!r}")
        return self.changed(chains=kept)

    def with_drained(self, node: str, drained: bool) -> "Intent":
        """Return the intent in which the node runs no functions, or may again."""
        if node not in self.scenario.topology.node:
            raise NotFound(f"there is no node named {node!r}")
        others = {*self.drained} - {node}
        return self.replace(drained=tuple(sorted(others | {node} if drained else others)))

    def restarted_with(self, file: Scenario) -> "Intent":
        """Apply what was edited in the scenario file, and keep what was changed through the API."""
        if file == self.file:
            return self
        before = {chain.name: chain for chain in self.file.chains}
        now = {chain.name: chain for chain in self.scenario.chains}
        edited = {c.name: c for c in file.chains if before.get(c.name) != c}
        listed = [edited.get(chain.name) or now.get(chain.name) for chain in file.chains]
        in_file = {chain.name for chain in file.chains}
        added = [c for c in now.values() if c.name not in in_file and before.get(c.name) != c]
        settings = {
            name: getattr(file, name)
            for name in SETTINGS
            if getattr(file, name) != getattr(self.file, name)
        }
        chains = (*filter(None, listed), *added)
        merged = self.changed(topology=file.topology, chains=chains, **settings)
        drained = tuple(node for node in self.drained if node in file.topology.node)
        return merged.replace(file=file, drained=drained)
