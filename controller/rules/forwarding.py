"""The rules for unchained traffic, which is forwarded as by one large learning switch."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache
from ipaddress import IPv4Network, collapse_addresses

from controller.discovery.frames import ARP, IPV4, IPV6, LLDP, TCP
from controller.discovery.hosts import MOST_ADDRESSES
from controller.discovery.survey import Host
from controller.discovery.wiring import Wiring
from controller.rules import priorities as at
from controller.rules.fields import prefix
from controller.rules.paths import Paths
from controller.rules.table import (
    ADMISSION,
    CONTROLLER,
    FORWARDING,
    GUARDING,
    Action,
    Bucket,
    FlowKey,
    Group,
    Tables,
)
from topologies.network import Arc
from vnf_agent.control.protocol import ETHERTYPE

_MULTICAST = ("01:00:00:00:00:00",) * 2
_IPV6_MULTICAST = ("ff00::",) * 2
_INNER_TAGS = 0x8100, 0x88A8
"""A switch looks past one VLAN tag, and a host past all, so a second would hide from the guards."""
_UP, _ADMIT = Action("output", CONTROLLER), Action("goto", GUARDING)


class Forwarding:
    """Adds its rules to the tables. `group` returns the action that uses a group on a node."""

    def __init__(
        self, tables: Tables, wiring: Wiring, paths: Paths, group: Callable[[str, Group], Action]
    ) -> None:
        self._tables, self._wiring, self._paths, self._group = tables, wiring, paths, group
        self._ways = cache(self._find_ways)

    def add(self, tree: Collection[Arc]) -> None:
        """Add all rules. Broadcast and multicast follow the tree."""
        edge = self._wiring.edge
        self._add_ports(tree)
        for host in edge.hosts:
            self._admit(host)
            if host.sought:
                ways = self.towards(host.node, host.port)
                key = FlowKey.of(at.UNICAST, FORWARDING, eth_dst=host.mac)
                for node in self._wiring.switches:
                    self._tables[node].flows[key] = (ways[node][1],) if node in ways else ()
        for owner in edge.owners.values():
            self._add_owner(owner)

    def towards(self, node: str, port: int) -> dict[str, tuple[Action, Action]]:
        """Map each switch that reaches a port to one way there, and to all equal ways."""
        return self._ways(node) | {node: (Action("output", port),) * 2}

    def turns(self, goal: str, ends: tuple[str, str] | None) -> Iterator[tuple[str, int]]:
        """Yield each port by which plain traffic can come, and by which the way to `goal` leaves.

        Only traffic from one of `ends` to the other counts, or any if there are none.
        """
        towards_goal = self._paths.next_hops(goal)
        for before, node in self._paths.arcs_between(*ends) if ends else self._wiring.arcs:
            if before in towards_goal.get(node, ()):
                yield from ((node, port) for port in self._wiring.exits((node, before)))

    def _find_ways(self, destination: str) -> dict[str, tuple[Action, Action]]:
        ways = {}
        for node, hops in self._paths.next_hops(destination).items():
            if ports := sorted(port for hop in hops for port in self._wiring.exits((node, hop))):
                first = onward = Action("output", ports[0])
                if len(ports) > 1:
                    buckets = (Bucket(port, (Action("output", port),)) for port in ports)
                    onward = self._group(node, Group("select", tuple(buckets)))
                ways[node] = first, onward
        return ways

    def _add_ports(self, tree: Collection[Arc]) -> None:
        wiring, flooded = self._wiring, defaultdict(list)
        for node, port in wiring.edge.ports:
            flooded[node].append(port)
            learn = () if (node, port) in wiring.edge.full else (_UP,)
            self._tables[node].flows[FlowKey.of(at.STRANGER, in_port=port)] = (*learn, _ADMIT)
        for arc in wiring.arcs:
            flows = self._tables[arc[0]].flows
            for port in wiring.exits(arc):
                flows[FlowKey.of(at.TRUNK, in_port=port)] = (_ADMIT,)
                if arc in tree and port == wiring.ports[arc]:
                    flooded[arc[0]].append(port)
                else:
                    flows[
                        FlowKey.of(at.OFF_TREE, FORWARDING, in_port=port, eth_dst=_MULTICAST)
                    ] = ()
        common = _common_flows(wiring.edge.protected, wiring.edge.muted)
        for node in wiring.switches:
            flood = tuple(Action("output", port) for port in sorted(flooded[node]))
            flows = self._tables[node].flows
            flows |= common
            flows[FlowKey.of(at.FLOOD, FORWARDING, eth_dst=_MULTICAST)] = flood
            fields = {"eth_dst": _MULTICAST, "ipv6_dst": _IPV6_MULTICAST}
            flows[FlowKey.of(at.IPV6_FLOOD, FORWARDING, eth_type=IPV6, **fields)] = flood

    def _admit(self, host: Host) -> None:
        """A host that is known sends the controller only what would be news."""
        edge = self._wiring.edge
        if host.end not in edge.ports:
            return

        def put(priority: int, *actions: Action, **fields: int | str) -> None:
            key = FlowKey.of(priority, ADMISSION, in_port=host.port, eth_src=host.mac, **fields)
            self._tables[host.node].flows[key] = actions

        put(at.HOST, _ADMIT)
        for address in set(host.addresses) - edge.protected:
            put(at.OWN_ARP, _ADMIT, eth_type=ARP, arp_spa=address)
        if len(host.addresses) < MOST_ADDRESSES:
            put(at.NEWS, _UP, _ADMIT, eth_type=ARP)
        if host.checksums != "fine":
            for kind in (IPV4, IPV6):
                put(at.NEWS, _UP, _ADMIT, eth_type=kind, ip_proto=TCP)

    def _add_owner(self, owner: Host) -> None:
        """A node's own host has routes from the start, and requests for it are not flooded."""
        address = owner.addresses[0]
        if owner.end in self._wiring.edge.ports:
            claim = FlowKey.of(
                at.OWN_ARP, in_port=owner.port, eth_src=owner.mac, eth_type=ARP, arp_spa=address
            )
            self._tables[owner.node].flows[claim] = (_ADMIT,)
        arp = FlowKey.of(at.OWNER, FORWARDING, eth_type=ARP, arp_tpa=address)
        ip = FlowKey.of(at.OWNER, FORWARDING, eth_dst=owner.mac, eth_type=IPV4, ipv4_dst=address)
        for node, (first, onward) in self.towards(*owner.end).items():
            flows = self._tables[node].flows
            flows[arp] = (first,)
            # The TTL ends a loop that lasts while switches take new routes one by one.
            flows[ip] = (onward,) if node == owner.node else (Action("dec_ttl"), onward)


def _common_flows(
    protected: Iterable[str], muted: Iterable[str]
) -> dict[FlowKey, tuple[Action, ...]]:
    flows: dict[FlowKey, tuple[Action, ...]] = {
        FlowKey.of(at.NEVER, eth_type=kind): () for kind in (ETHERTYPE, LLDP, *_INNER_TAGS)
    }
    for block in collapse_addresses(map(IPv4Network, protected)):
        flows[FlowKey.of(at.CLAIM, ADMISSION, eth_type=ARP, **prefix("arp_spa", block))] = (_UP,)
    flows[FlowKey.of(at.UNGUARDED, GUARDING)] = (Action("goto", FORWARDING),)
    # Guards know a host's IPv6 by its Ethernet address, which such a frame would leave out.
    flows[FlowKey.of(at.IPV6_UNICAST, FORWARDING, eth_dst=_MULTICAST, eth_type=IPV6)] = ()
    flows |= {FlowKey.of(at.MUTED, FORWARDING, eth_dst=mac): () for mac in muted}
    flows[FlowKey.of(at.UNKNOWN, FORWARDING)] = (_UP,)
    return flows
