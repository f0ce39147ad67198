"""Versions of chains: what the switches and agents hold of a plan, and of those before it."""

from collections.abc import Mapping, Sequence

from optimizer.plan import Lane, Plan
from optimizer.scenario import Chain, Forward
from topologies.network import Frozen

_REMEMBERED_STREAMS = 1000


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
    window: int
    forward: Forward
    packet_bytes: int

    @property
    def stops(self) -> tuple[str, ...]:
        """The nodes that packets stop at, in the order that they reach them."""
        ends = self.chain.source, self.chain.destination
        return (ends[self.reverse], *self.nodes, ends[not self.reverse])

    @property
    def switches(self) -> set[str]:
        """The nodes that its lanes pass."""
        return {node for hop in self.lanes for lane in hop for node in lane.path}

    @property
    def route_id(self) -> int:
        """The number that frames carry."""
        return self.serial % 2**32

    def lane_key(self, hop: int, lane: int) -> str:
        """Return the name that a lane's label is kept under."""
        return f"lane {self.serial} {hop} {lane}"

    def reversed(self) -> "Version":
        """Return the way back, over the same links and functions."""
        lanes = tuple(
            tuple(Lane(path=lane.path[::-1], packets=lane.packets) for lane in hop)
            for hop in self.lanes[::-1]
        )
        return self.replace(
            reverse=True, nodes=self.nodes[::-1], packet_ms=self.packet_ms[::-1], lanes=lanes
        )


class Rollout(Frozen):
    """All versions that may carry packets."""

    versions: tuple[Version, ...] = ()
    streams: dict[str, int] = {}  # noqa: RUF012
    serial: int = 0
    """The last number given to a version or a stream."""

    def active(self) -> list[Version]:
        """Return the forward versions that senders use, in the plan's order."""
        return [version for version in self.versions if version.active and not version.reverse]

    def moved_to(self, plan: Plan, chains: Sequence[Chain]) -> "Rollout":
        """Return the rollout with the plan active. A chain that is unchanged keeps its version.

        `chains` includes those that are down, which keep their stream for their return.
        """
        serial, streams, last = self.serial, {}, 0
        for chain in chains:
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
        active = []
        for wanted in _versions_of(plan, streams):
            kept = current.get((wanted.chain.name, wanted.reverse))
            if not kept or kept.replace(serial=0) != wanted:
                serial += 1
                kept = wanted.replace(serial=serial)
            active.append(kept)
        serials = {version.serial for version in active}
        old = [v.replace(active=False) for v in self.versions if v.serial not in serials]
        return Rollout(versions=(*active, *old), streams=streams, serial=serial)

    def preparing(self, coming: "Rollout") -> "Rollout":
        """Return this rollout with the coming one's new versions present, but not yet in use."""
        new = (v.replace(active=False) for v in coming.versions if v.serial > self.serial)
        return self.replace(versions=(*self.versions, *new), serial=coming.serial)

    def without(self, serials: set[int]) -> "Rollout":
        """Return the rollout once these versions have drained."""
        return self.replace(versions=tuple(v for v in self.versions if v.serial not in serials))


def _versions_of(plan: Plan, streams: Mapping[str, int]) -> list[Version]:
    scenario, versions = plan.scenario, []
    for chain, planned in zip(scenario.chains, plan.chains, strict=True):
        nodes = tuple(placed.node for placed in planned.functions)
        version = Version(
            serial=0,
            stream=streams[chain.name] % 2**32,
            chain=chain,
            nodes=nodes,
            packet_ms=tuple(
                chain.processing_ms(f, scenario.topology.node[node], 1)
                for f, node in enumerate(nodes)
            ),
            lanes=tuple(hop.lanes for hop in planned.hops),
            window=scenario.window,
            forward=scenario.forward,
            packet_bytes=scenario.packet_bytes,
        )
        versions += [version, version.reversed()] if chain.symmetric else [version]
    return versions
