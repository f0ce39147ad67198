"""Versions of chains: what the switches and agents hold of a plan, and of those before it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from controller.planning.mobility import predecessors
from optimizer.load.spares import Spares
from optimizer.plan import Lane, Plan
from optimizer.scenario import Chain, Forward, Scenario, claims_of
from optimizer.traffic import Traffic, standings
from topologies.network import Arc, Frozen
from vnf_agent import functions

_REMEMBERED_STREAMS = 1000
_MOST_STRIPES = 127
"""The lanes of one hop that an agent can tell apart."""


class Version(Frozen):
    """One chain's placements and lanes in one direction. Times are not part of it."""

    serial: int
    """Never used twice."""
    active: bool = True
    """False once senders have left it, while it drains."""
    stream: int
    chain: Chain
    reverse: bool = False
    nodes: tuple[str, ...]
    packet_ms: tuple[float, ...]
    lanes: tuple[tuple[Lane, ...], ...]
    """By hop. Spare lanes come last, and have no packets."""
    window: int
    forward: Forward
    packet_bytes: int
    agentless: tuple[bool, bool] = (False, False)
    """For its start and its end: switches carry that hop, from or to the next stop's agent."""
    diverted: bool = True
    """Its first agent takes its host's traffic from the IP stack. Else only switches classify."""
    placements: tuple[str, ...] = ()
    """Names each function's stay on its node, in the order of `nodes`. See `placement`."""

    @property
    def stops(self) -> tuple[str, ...]:
        """The nodes that packets stop at, in the order that they reach them."""
        ends = self.chain.source, self.chain.destination
        stops = [ends[self.reverse], *self.nodes, ends[not self.reverse]]
        first, last = self.agentless
        return (stops[first], *self.nodes, stops[-1 - last])

    @property
    def hands_back(self) -> bool:
        """Whether its last agent gives the packets to the network, and not to its own host."""
        match = self.chain.match
        prefix = match and (match.source if self.reverse else match.destination)
        return bool(prefix) or self.agentless[1]

    @property
    def switches(self) -> set[str]:
        """The nodes that its lanes pass."""
        return {node for hop in self.lanes for lane in hop for node in lane.path}

    @property
    def route_id(self) -> int:
        """The number that frames carry."""
        return self.serial % 2**32

    @property
    def door_key(self) -> str:
        """The name of the number that steered traffic is marked with. Most updates keep it."""
        return f"door {self.stream} {self.reverse:d} {self.stops[0]}"

    @property
    def sorter(self) -> str:
        """The node that classifies fragments for the switches.

        It may hand them back unchained, so it is one that is trusted with a function.
        """
        return self.nodes[0] if self.nodes else self.stops[0]

    @property
    def rewriters(self) -> list[int]:
        """The indexes of the functions that may change addresses, or send packets of their own."""
        running = enumerate(self.chain.functions if self.chain.match else ())
        return [f for f, x in running if functions.traits(x.type, x.settings).rewrites]

    def placement(self, position: int) -> str:
        """Return the name of a function's instance. Versions that share it share the instance."""
        index = len(self.nodes) - 1 - position if self.reverse else position
        return self.placements[position] if self.placements else f"0.{index}"

    def takes_same_traffic(self, other: "Version") -> bool:
        """Say whether their chains have the same match and ends."""
        fields = "match", "source", "destination", "symmetric"
        return all(getattr(self.chain, name) == getattr(other.chain, name) for name in fields)

    def lane_key(self, hop: int, lane: int) -> str:
        """Return the name that a lane's label is kept under."""
        return f"lane {self.serial} {hop} {lane}"

    def reversed(self) -> "Version":
        """Return the other direction, over the same links and functions."""
        lanes = tuple(
            tuple(Lane(path=lane.path[::-1], packets=lane.packets) for lane in hop)
            for hop in self.lanes[::-1]
        )
        return self.replace(
            reverse=not self.reverse,
            placements=self.placements[::-1],
            nodes=self.nodes[::-1],
            packet_ms=self.packet_ms[::-1],
            lanes=lanes,
            agentless=self.agentless[::-1],
        )


class Move(Frozen):
    """A function whose new instance waits for the state of its old one."""

    chain: str
    index: int
    type: str
    origin: str
    placement: str
    node: str
    heir: str
    """The new placement."""


@dataclass(frozen=True)
class Layout:
    """What versions depend on, beside the plan."""

    cables: Mapping[Arc, int] = field(default_factory=dict)
    """The number of cables of each arc that has several."""
    served: frozenset[str] | None = None
    """The nodes whose agent is a chain's end there, or None for all."""

    def agentless(self, chain: Chain) -> tuple[bool, bool]:
        """Say of a chain's two ends whether switches stand in for an agent."""
        if not chain.match or self.served is None:
            return False, False
        return chain.source not in self.served, chain.destination not in self.served

    def striped(self, lanes: tuple[Lane, ...]) -> tuple[Lane, ...]:
        """Deal each lane's packets out to as many lanes as its widest link has cables."""
        stripes = []
        for lane in lanes:
            count = min(self._width(lane), len(lane.packets))
            stripes += [lane.replace(packets=lane.packets[i::count]) for i in range(count)]
        return tuple(stripes) if len(lanes) < len(stripes) <= _MOST_STRIPES else lanes

    def fits(self, version: Version) -> bool:
        """Say whether a version uses the right agents, and all cables. Lost ones need no change."""
        if version.agentless != self.agentless(version.chain):
            return False
        for hop in version.lanes if self.cables else ():
            lanes = [lane for lane in hop if lane.packets]
            packets: dict[tuple[str, ...], list[int]] = {}
            for lane in lanes:
                packets.setdefault(lane.path, []).extend(lane.packets)
            whole = tuple(Lane(path=path, packets=tuple(sorted(x))) for path, x in packets.items())
            if len(self.striped(whole)) > len(lanes):
                return False
        return True

    def _width(self, lane: Lane) -> int:
        return max((self.cables.get(arc, 1) for arc in pairwise(lane.path)), default=1)


class Rollout(Frozen):
    """All versions that may carry packets."""

    versions: tuple[Version, ...] = ()
    streams: dict[str, int] = {}  # noqa: RUF012
    serial: int = 0
    """The last number given to a version or a stream."""
    moves: tuple[Move, ...] = ()
    """They are stored with their plan, so that a controller that restarts can finish them."""
    translations: dict[str, tuple[Traffic, ...]] = {}  # noqa: RUF012
    """By chain: what its traffic has been seen to leave as, where its match does not cover that."""

    def active(self) -> list[Version]:
        """Return the forward versions that senders use, in the plan's order."""
        return [version for version in self.versions if version.active and not version.reverse]

    def moved_to(self, plan: Plan, asked: Scenario, layout: Layout) -> "Rollout":
        """Return the rollout with the plan active. A chain that is unchanged keeps its version.

        `asked` has the chains that are down too, which keep their stream for their return.
        """
        serial, streams, last = self.serial, {}, 0
        for chain in asked.chains:
            if self.streams.get(chain.name, 0) <= last:
                serial += 1
                last = serial
            else:
                last = self.streams[chain.name]
            streams[chain.name] = last
        # A chain that a rollback brings back must fit in again without renumbering those after it.
        removed = [item for item in self.streams.items() if item[0] not in streams]
        streams = dict(removed[-_REMEMBERED_STREAMS:]) | streams
        current = {(v.chain.name, v.reverse): v for v in self.versions if v.active}
        # A chain that is back while its last version drains finds its functions as they were.
        ranked = sorted(self.versions, key=lambda version: (version.active, version.serial))
        latest = {version.chain.name: version for version in ranked if not version.reverse}
        active: list[Version] = []
        moves: list[Move] = []
        translations = {}
        for wanted in _versions_of(plan, streams, layout, _divertible(asked)):
            before = latest.get(name := wanted.chain.name)
            if wanted.reverse:
                wanted = wanted.replace(placements=active[-1].placements[::-1])
            elif wanted.chain.match:
                wanted = wanted.replace(placements=_placements(before, wanted, serial + 1, moves))
                if before and name in self.translations and _still_translates(before, wanted):
                    translations[name] = self.translations[name]
            kept = current.get((wanted.chain.name, wanted.reverse))
            if not kept or kept.replace(serial=0) != wanted:
                serial += 1
                kept = wanted.replace(serial=serial)
            active.append(kept)
        serials = {version.serial for version in active}
        old = [v.replace(active=False) for v in self.versions if v.serial not in serials]
        return Rollout(
            versions=(*active, *old),
            streams=streams,
            serial=serial,
            moves=tuple(moves),
            translations=translations,
        )

    def preparing(self, coming: "Rollout") -> "Rollout":
        """Return this rollout with the coming one's new versions present, but not yet in use."""
        new = (v.replace(active=False) for v in coming.versions if v.serial > self.serial)
        return self.replace(
            versions=(*self.versions, *new), serial=coming.serial, moves=coming.moves
        )

    def without(self, serials: set[int]) -> "Rollout":
        """Return the rollout once these versions have drained."""
        return self.replace(versions=tuple(v for v in self.versions if v.serial not in serials))


def _placements(
    before: Version | None, wanted: Version, serial: int, moves: list[Move]
) -> tuple[str, ...]:
    """Name the instances of a forward version, and add to `moves` those that inherit state."""
    chain, names = wanted.chain, []
    inherited = predecessors(before.chain, chain) if before else [None] * len(wanted.nodes)
    for f, (function, node, p) in enumerate(
        zip(chain.functions, wanted.nodes, inherited, strict=True)
    ):
        if before and p is not None and before.nodes[p] == node:
            names.append(before.placement(p))
            continue
        names.append(f"{serial}.{f}")
        if before and p is not None and functions.traits(function.type, function.settings).movable:
            moves.append(
                Move(
                    chain=chain.name,
                    index=f,
                    type=function.type,
                    origin=before.nodes[p],
                    placement=before.placement(p),
                    node=node,
                    heir=names[-1],
                )
            )
    # A version that was stored without them must stay equal to itself.
    return () if names == [f"0.{f}" for f in range(len(names))] else tuple(names)


def _still_translates(before: Version, wanted: Version) -> bool:
    continued = set(predecessors(before.chain, wanted.chain))
    return before.takes_same_traffic(wanted) and not continued.isdisjoint(before.rewriters)


def _divertible(scenario: Scenario) -> set[tuple[str, bool]]:
    """Return the directions of chains whose traffic one routing rule on their host can take."""
    simple = {
        chain.name
        for chain in scenario.chains
        if (match := chain.match) and match.protocol != "any"
        if not any(isinstance(value, str) for name, value in match if name != "protocol")
    }
    claims = claims_of(scenario.chains, scenario.topology)
    ranked = zip(claims, standings(claims), strict=True)
    return {x[:2] for x, standing in ranked if x.chain in simple and not standing.is_beaten}


def _with_spares(lanes: tuple[Lane, ...], paths: list[tuple[str, ...]]) -> tuple[Lane, ...]:
    fitting = paths[: max(0, _MOST_STRIPES - len(lanes))]
    return *lanes, *(Lane(path=path, packets=()) for path in fitting)


def _versions_of(
    plan: Plan, streams: Mapping[str, int], layout: Layout, divertible: set[tuple[str, bool]]
) -> list[Version]:
    scenario, spares, versions = plan.scenario, Spares(plan), []
    for chain, planned in zip(scenario.chains, plan.chains, strict=True):
        nodes = tuple(placed.node for placed in planned.functions)
        agentless = layout.agentless(chain)
        lanes = [
            _with_spares(layout.striped(hop.lanes), paths)
            for hop, paths in zip(planned.hops, spares.of(chain, planned), strict=True)
        ]
        for hop in (0, -1):
            lanes[hop] = () if agentless[hop] else lanes[hop]
        version = Version(
            serial=0,
            stream=streams[chain.name] % 2**32,
            chain=chain,
            nodes=nodes,
            packet_ms=tuple(
                chain.processing_ms(f, scenario.topology.node[node], 1)
                for f, node in enumerate(nodes)
            ),
            lanes=tuple(lanes),
            agentless=agentless,
            window=scenario.window,
            forward=scenario.forward,
            packet_bytes=scenario.packet_bytes,
        )
        for each in [version, version.reversed()] if chain.symmetric else [version]:
            diverted = (chain.name, each.reverse) in divertible and not any(agentless)
            versions.append(each if diverted or not chain.match else each.replace(diverted=False))
    return versions
