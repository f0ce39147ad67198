"""The rules that each switch should hold."""

from collections import defaultdict
from collections.abc import Iterable

from controller.deployment.versions import Version
from controller.discovery.addresses import Addresses
from controller.discovery.frames import ARP, CONTROLLER_MAC, LLDP
from controller.discovery.wiring import Wiring
from controller.rules.guards import Guard
from controller.rules.numbers import Numbers
from controller.rules.paths import Path, Paths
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
from optimizer.scenario import Match
from vnf_agent.control.protocol import ETHERTYPE, LABEL_PREFIX

IPV4 = 0x0800
_PROBES, _LANES, _GUARDS, _PLAIN = 40000, 30000, 20000, 10000
_PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17}


def label_address(label: int) -> str:
    """Return the destination MAC address that carries a label."""
    return (LABEL_PREFIX + label.to_bytes(4)).hex(":")


def discovery_rules() -> Table:
    """Return the only rules that send anything to the controller."""
    up = (Action("output", CONTROLLER),)
    return Table(
        {
            FlowKey.of(_PROBES, eth_type=LLDP, eth_src=CONTROLLER_MAC): up,
            FlowKey.of(_PROBES, eth_type=ARP, eth_dst=CONTROLLER_MAC): up,
            FlowKey.of(_PROBES - 1, eth_type=ARP, eth_src=CONTROLLER_MAC): (),
        }
    )


def compile_rules(
    addresses: Addresses,
    wiring: Wiring,
    paths: Paths,
    versions: Iterable[Version],
    guards: Iterable[Guard],
    numbers: Numbers,
) -> Tables:
    """Return every switch's table: lanes with their detours, guards, and plain forwarding."""
    compiler = _Compiler(addresses, wiring, paths, numbers)
    for version in versions:
        for h, lanes in enumerate(version.lanes):
            for i, lane in enumerate(lanes):
                compiler.add_lane(numbers[version.lane_key(h, i)], lane.path)
    for guard in guards:
        compiler.add_guard(*guard)
    for node in wiring.hosts:
        compiler.add_plain(node)
    return compiler.tables


class _Compiler:
    def __init__(
        self, addresses: Addresses, wiring: Wiring, paths: Paths, numbers: Numbers
    ) -> None:
        self.addresses, self.wiring, self.paths, self.numbers = addresses, wiring, paths, numbers
        self.tables: Tables = defaultdict(discovery_rules)
        self.detours: dict[Path, int] = {}

    def add_lane(self, label: int, path: Path) -> None:
        """Each switch sends a lane on, or onto a detour while the next link is down."""
        for i, (entry, exit_port) in enumerate(self._ports(path)):
            if entry is None or exit_port is None:
                continue
            action = Action("output", exit_port)
            if i + 1 < len(path):
                buckets = [Bucket(exit_port, (action,))]
                if detour := self.paths.detour((path[i], path[i + 1]), path[-1]):
                    buckets.append(self._detour_bucket(detour, entry))
                action = self._group(path[i], Group("failover", tuple(buckets)))
            self.tables[path[i]].flows[_label_key(label, entry)] = (action,)

    def _detour_bucket(self, path: Path, entry: int) -> Bucket:
        # A detour is a simple path with a label of its own and no further backup: it cannot loop.
        if path not in self.detours:
            route = " ".join(str(self.addresses.dpid[node]) for node in path)
            label = self.detours[path] = self.numbers[f"detour {route}"]
            for node, (came, goes) in list(zip(path, self._ports(path), strict=True))[1:]:
                if came is not None and goes is not None:
                    self.tables[node].flows[_label_key(label, came)] = (Action("output", goes),)
        port = self.wiring.ports[path[0], path[1]]
        relabel = Action("relabel", label_address(self.detours[path]))
        # OpenFlow drops a packet that is sent to its own ingress port by number.
        return Bucket(port, (relabel, Action("output", IN_PORT if port == entry else port)))

    def _ports(self, path: Path) -> list[tuple[int | None, int | None]]:
        """Return the ports that a path enters and leaves each switch by, as far as known."""

        def port(i: int, towards: int) -> int | None:
            if 0 <= towards < len(path):
                return self.wiring.ports.get((path[i], path[towards]))
            return self.wiring.hosts.get(path[i])

        return [(port(i, i - 1), port(i, i + 1)) for i in range(len(path))]

    def add_guard(self, source: str, destination: str, match: Match) -> None:
        """Drop matching traffic that reaches the switch bare, so that none goes round its chain."""
        address = self.addresses.address
        between: dict[str, int | str] = {
            "eth_type": IPV4,
            "ipv4_src": address[source],
            "ipv4_dst": address[destination],
            "ip_proto": _PROTOCOLS[match.protocol],
        }
        ends = (("dst", match.port), ("src", match.source_port))
        ports = {f"{match.protocol}_{end}": port for end, port in ends if port}
        flows = self.tables[source].flows
        flows[FlowKey.of(_GUARDS, **between, **ports)] = ()
        if ports:
            # A switch reads the ports of a fragment as 0.
            flows[FlowKey.of(_GUARDS, **between, **{f"{match.protocol}_dst": 0})] = ()

    def add_plain(self, destination: str) -> None:
        """Route IP by address over equal-cost paths. ARP is routed too, and never flooded."""
        address = self.addresses.address[destination]
        for node, hops in self.paths.next_hops(destination).items():
            ports = sorted(self.wiring.ports[node, hop] for hop in hops)
            outputs = [Action("output", port) for port in ports or [self.wiring.hosts[node]]]
            onward = outputs[0]
            if len(outputs) > 1:
                buckets = (Bucket(port, (out,)) for port, out in zip(ports, outputs, strict=True))
                onward = self._group(node, Group("select", tuple(buckets)))
            flows = self.tables[node].flows
            flows[FlowKey.of(_PLAIN, eth_type=ARP, arp_tpa=address)] = (outputs[0],)
            # The TTL ends a loop that lasts while switches take new routes one by one.
            actions = (Action("dec_ttl"), onward) if hops else (onward,)
            flows[FlowKey.of(_PLAIN, eth_type=IPV4, ipv4_dst=address)] = actions

    def _group(self, node: str, group: Group) -> Action:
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
    return FlowKey.of(_LANES, in_port=entry, eth_type=ETHERTYPE, eth_dst=label_address(label))
