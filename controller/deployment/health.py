"""Whether a chain carries packets now, judged by the agents, switches and links that it uses."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from controller.deployment.versions import Version
from controller.planning.target import World
from controller.rules.paths import Path
from optimizer.scenario import Chain
from topologies.network import Arc


@dataclass(frozen=True)
class Holding:
    """What an agent has confirmed."""

    routes: frozenset[int] = frozenset()
    active: frozenset[int] = frozenset()
    refusal: str | None = None
    faults: Mapping[tuple[str, str], str] = field(default_factory=dict)
    """Why each of its functions is down, by chain and placement."""


@dataclass(frozen=True)
class Health:
    """A snapshot. It follows from what switches and agents confirmed, and not from the plan."""

    world: World
    agents: Mapping[str, Holding]
    unready_switches: Mapping[str, str]
    """Why each switch may lack some of its rules."""
    versions: Mapping[str, list[Version]]
    """By chain, those in force first."""
    detour: Callable[[Arc, str], Path | None]

    def fault(self, chain: Chain) -> str | None:
        """Say why the chain is down, or return None."""
        return next(filter(None, self._faults(chain)), None)

    def _faults(self, chain: Chain) -> Iterator[str | None]:
        for reverse in (False, True) if chain.symmetric else (False,):
            versions = [v for v in self.versions.get(chain.name, ()) if v.reverse == reverse]
            if not any(version.active for version in versions):
                yield "it is not planned yet"
            # During an update, and if its source refuses one, it runs on an earlier version.
            version = next(filter(self._is_sent_on, versions), versions[0])
            for node in dict.fromkeys(version.stops):
                yield self.world.fault(node) or self._agent_fault(node, version)
            types = [function.type for function in version.chain.functions][:: -1 if reverse else 1]
            for position, node in enumerate(version.nodes):
                if why := self.agents[node].faults.get((chain.name, version.placement(position))):
                    yield f"{types[position]} on {node} {why}"
            yield self._switch_fault(chain.source) or self._switch_fault(chain.destination)
            for lane in (lane for hop in version.lanes for lane in hop):
                yield from self._lane_faults(lane.path)

    def _is_sent_on(self, version: Version) -> bool:
        return version.route_id in self.agents.get(version.stops[0], Holding()).active

    def _agent_fault(self, node: str, version: Version) -> str | None:
        agent = self.agents[node]
        held = version.route_id in agent.routes
        if node == version.stops[0]:
            held = version.route_id in agent.active and (version.active or not agent.refusal)
        return None if held else agent.refusal or f"the agent on {node} has not taken its route"

    def _lane_faults(self, path: Path, may_detour: bool = True) -> Iterator[str | None]:
        wiring = self.world.wiring
        for arc in pairwise(path):
            yield self._switch_fault(arc[0])
            if arc in wiring.arcs:
                continue
            # A switch takes the detour only if it has lost the carrier.
            if may_detour and arc in wiring.dark and (detour := self.detour(arc, path[-1])):
                yield from self._lane_faults(detour, may_detour=False)
                return
            yield self._switch_fault(arc[1]) or f"link {arc[0]}–{arc[1]} is down"
        yield self._switch_fault(path[-1])

    def _switch_fault(self, node: str) -> str | None:
        if node not in self.world.wiring.switches:
            return self.world.fault(node)
        return self.unready_switches.get(node)
