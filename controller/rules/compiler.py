"""The rules that each switch should hold."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from controller.deployment.versions import Version
from controller.discovery.addresses import Addresses
from controller.discovery.frames import ARP, CONTROLLER_MAC, LLDP
from controller.discovery.wiring import Wiring
from controller.rules import priorities as at
from controller.rules.forwarding import Forwarding
from controller.rules.guards import Guard
from controller.rules.numbers import Numbers
from controller.rules.paths import Path, Paths
from controller.rules.steering import add_steering
from controller.rules.table import (
    CONTROLLER,
    GROUP_IDS,
    IN_PORT,
    Action,
    Bucket,
    FlowKey,
    Group,
    Table,
    Tables,
)
from topologies.network import Arc
from vnf_agent.control.protocol import ETHERTYPE, LABEL_PREFIX


def label_address(label: int) -> str:
    """Return the destination MAC address that carries a label."""
    return (LABEL_PREFIX + label.to_bytes(4)).hex(":")


def discovery_rules() -> Table:
    """Return the rules that bring our probes and their answers back."""
    up = (Action("output", CONTROLLER),)
    return Table(
        {
            FlowKey.of(at.PROBES, eth_type=LLDP, eth_src=CONTROLLER_MAC): up,
            FlowKey.of(at.PROBES, eth_type=ARP, eth_dst=CONTROLLER_MAC): up,
            FlowKey.of(at.PROBES - 1, eth_type=ARP, eth_src=CONTROLLER_MAC): (),
        }
    )


def compile_rules(
    addresses: Addresses,
    wiring: Wiring,
    paths: Paths,
    versions: Sequence[Version],
    guards: Sequence[Guard],
    numbers: Numbers,
    tree: Collection[Arc],
) -> Tables:
    """Return every switch's table: lanes with their detours, guards, and plain forwarding."""
    compiler = _Compiler(addresses, wiring, paths, numbers)
    for version in versions:
        for h, lanes in enumerate(version.lanes):
            for i, lane in enumerate(lanes):
                compiler.add_lane(numbers[version.lane_key(h, i)], lane.path, version.serial + i)
    forwarding = Forwarding(compiler.tables, wiring, paths, compiler.group)
    forwarding.add(tree)
    add_steering(compiler.tables, wiring, forwarding, versions, guards, numbers)
    return compiler.tables


class _Compiler:
    def __init__(
        self, addresses: Addresses, wiring: Wiring, paths: Paths, numbers: Numbers
    ) -> None:
        self.addresses, self.wiring, self.paths, self.numbers = addresses, wiring, paths, numbers
        self.tables: Tables = defaultdict(discovery_rules)
        self.detours: dict[Path, int] = {}

    def add_lane(self, label: int, path: Path, turn: int) -> None:
        """Each switch sends a lane on, or onto a detour while the next link is down.

        `turn` picks one of a link's cables. The others stand in for it before the detour does.
        """
        for i, (entries, exits) in enumerate(self._ports(path)):
            first = turn % len(exits) if exits else 0
            for entry in entries if exits else ():
                action = Action("output", exits[first])
                if i + 1 < len(path):
                    ports = exits[first:] + exits[:first]
                    buckets = [Bucket(port, (Action("output", port),)) for port in ports]
                    if detour := self.paths.detour((path[i], path[i + 1]), path[-1]):
                        buckets.append(self._detour_bucket(detour, entry))
                    action = self.group(path[i], Group("failover", tuple(buckets)))
                self.tables[path[i]].flows[_label_key(label, entry)] = (action,)

    def _detour_bucket(self, path: Path, entry: int) -> Bucket:
        # A detour is a simple path with a label of its own and no further backup: it cannot loop.
        if path not in self.detours:
            route = " ".join(str(self.addresses.dpid[node]) for node in path)
            label = self.detours[path] = self.numbers[f"detour {route}"]
            for node, (entries, exits) in list(zip(path, self._ports(path), strict=True))[1:]:
                for came in entries if exits else ():
                    onward = Action("output", exits[label % len(exits)])
                    self.tables[node].flows[_label_key(label, came)] = (onward,)
        port = self.wiring.ports[path[0], path[1]]
        relabel = Action("relabel", label_address(self.detours[path]))
        # OpenFlow drops a packet that is sent to its own ingress port by number.
        return Bucket(port, (relabel, Action("output", IN_PORT if port == entry else port)))

    def _ports(self, path: Path) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
        """Return the ports that a path may enter and leave each switch by, as far as known."""

        def ports(i: int, towards: int) -> tuple[int, ...]:
            if 0 <= towards < len(path):
                return self.wiring.exits((path[i], path[towards]))
            return (self.wiring.hosts[path[i]],) if path[i] in self.wiring.hosts else ()

        return [(ports(i, i - 1), ports(i, i + 1)) for i in range(len(path))]

    def group(self, node: str, group: Group) -> Action:
        """Equal groups are shared, and a group never changes: flows move to another."""
        content = " ".join(
            ",".join(str(part) for part in (bucket.watch_port, *(a.value for a in bucket.actions)))
            for bucket in group.buckets
        )
        number = GROUP_IDS[self.numbers[f"{group.kind} {content}"]]
        self.tables[node].groups[number] = group
        return Action("group", number)


def _label_key(label: int, entry: int) -> FlowKey:
    # The ingress port keeps a host from slipping frames into the middle of a lane.
    return FlowKey.of(at.LANES, in_port=entry, eth_type=ETHERTYPE, eth_dst=label_address(label))
