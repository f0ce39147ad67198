"""Each function as it runs now: what its agent says of it, and whether it can move."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from controller.api.schemas import FunctionStatus
from optimizer.scenario import Chain
from vnf_agent import functions

if TYPE_CHECKING:
    from controller.service import Service


class RunningFunctions:
    """A snapshot, for the versions in force."""

    def __init__(self, service: Service) -> None:
        self._ledger, self._stuck = service.traffic.ledger, service.deployer.mobility().stuck
        self._versions = {x.chain.name: x for x in service.deployer.state.rollout.active()}
        self._entries = {
            (node, entry["chain"], entry.get("placement")): entry
            for node, agent in service.agents.connected().items()
            for entry in (agent.counters["functions"] if agent.counters else ())
        }

    def entries(self, chain: Chain) -> list[Mapping[str, Any]]:
        """Return what agents last said of a chain's functions, and the `node` of each."""
        version = self._versions.get(chain.name)
        if not version or len(version.nodes) != len(chain.functions):
            return [{} for _ in chain.functions]
        return [
            self._entries.get((node, chain.name, version.placement(index)), {}) | {"node": node}
            for index, node in enumerate(version.nodes)
        ]

    def statuses(self, chain: Chain) -> tuple[FunctionStatus, ...]:
        """Return a chain's functions. With no match, they see no traffic and hold no state."""
        found = []
        for index, entry in enumerate(self.entries(chain)):
            function = chain.functions[index]
            traits = functions.Traits()
            if chain.match:
                traits = functions.traits(function.type, function.settings)
            fixed = self._stuck.get((chain.name, index)) or traits.fixed
            found.append(
                FunctionStatus(
                    type=function.type,
                    node=entry.get("node"),
                    counters=self._ledger.function(chain, index),
                    pinned=bool(function.node),
                    moves_with=None if fixed else traits.movable,
                    stays_for=fixed,
                    fault=entry.get("fault"),
                    log=entry.get("log"),
                )
            )
        return tuple(found)
