"""Build the Mininet network: a switch and a host for each node, and links through the wire."""

from collections.abc import Iterator
from ipaddress import IPv4Address
from itertools import count
from typing import Any

from mininet.link import Link
from mininet.net import Mininet
from mininet.node import Node

from controller.discovery.addresses import Addresses
from mininet_scripts.processes import on, run
from mininet_scripts.switch import PrivateSwitch
from topologies.network import Arc

CONTROLLER = IPv4Address("172.31.0.1")
"""On a management network that only switches reach, inside the private namespaces."""

_NO_IPV6 = ["sysctl", "-qew", *(f"net.ipv6.conf.{x}.disable_ipv6=1" for x in ("all", "default"))]


class _MadeLink(Link):
    """Its interfaces exist already: one `ip` call for all is much faster than one for each."""

    @classmethod
    def makeIntfPair(cls, *_: Any, **__: Any) -> None:
        pass


class EmulatedNetwork:
    """The nth node is switch `sn` with host `hn`, so any node name fits an interface name."""

    def __init__(self, addresses: Addresses, packet_bytes: int) -> None:
        # Mininet would raise limits of the whole machine.
        Mininet.inited = True
        self.net = Mininet(controller=None, build=False)
        self._addresses = addresses
        # Room for a full IP packet inside a chain's frame.
        self._mtu = max(2000, packet_bytes)
        # The kernel delays a carrier change by up to a second if a pair's indexes are equal.
        self._indexes: Iterator[int] = count(1000)
        self.wire = Node("wire")
        self.switches: dict[str, PrivateSwitch] = {}
        self.hosts: dict[str, Any] = {}
        for n, (name, dpid) in enumerate(addresses.dpid.items(), 1):
            self.switches[name] = self.net.addSwitch(f"s{n}", PrivateSwitch, dpid=f"{dpid:016x}")
            self.hosts[name] = self.net.addHost(f"h{n}")
        self._others: list[tuple[str, str]] = []
        """The node and address of each further host, which goes by that address."""
        for n, entry in enumerate(addresses.network.nodes, 1):
            for i, address in enumerate(entry.other_hosts or (), 1):
                self.hosts[address] = self.net.addHost(f"h{n}x{i}")
                self._others.append((entry.name, address))
        for node in (self.wire, *self.net.values()):
            run(on(node, _NO_IPV6))  # Its chatter would disturb the timing.
        self.ends: dict[Arc, list[str]] = {}
        """The wire's two interfaces for each link, under both of its arcs."""
        self.host_ends: dict[str, list[str]] = {}
        """The same for each host's link that has a rate: the host's side, then the switch's."""
        self._connect()

    def set_carrier(self, link: Arc, up: bool) -> None:
        """Make both switches see a link go down or come up."""
        _ip(self.wire, [f"link set {end} {'up' if up else 'down'}" for end in self.ends[link]])

    def _pair(self, name: str, node: Any, peer: str, peer_node: Any) -> str:
        ours, theirs = (
            f"name {n} index {next(self._indexes)} mtu {self._mtu} netns {pid}"
            for n, pid in ((name, node.pid if node else 1), (peer, peer_node.pid))
        )
        return f"link add {ours} type veth peer {theirs}"

    def _through_wire(self, ends: list[str], nodes: list[Any]) -> list[str]:
        return [self._pair(e, self.wire, e, node) for e, node in zip(ends, nodes, strict=True)]

    def _connect(self) -> None:
        pairs = []
        ports = {name: count(2) for name in self.switches}
        links = []
        for name, switch in self.switches.items():
            host = self.hosts[name]
            ends = [f"{host}-eth0", f"{switch}-eth1"]
            if self._addresses.network.node[name].host_mbps:
                self.host_ends[name] = ends
                pairs += self._through_wire(ends, [host, switch])
            else:
                pairs.append(self._pair(ends[0], host, ends[1], switch))
            pairs.append(self._pair(f"m-{switch}", None, "management", switch))
            links.append((host, switch, 0, 1))
        for link in self._addresses.network.links:
            sides = [(self.switches[name], next(ports[name])) for name in (link.a, link.b)]
            ends = [f"{switch}-eth{port}" for switch, port in sides]
            pairs += self._through_wire(ends, [switch for switch, _ in sides])
            self.ends[link.a, link.b] = self.ends[link.b, link.a] = ends
            links.append((sides[0][0], sides[1][0], sides[0][1], sides[1][1]))
        for name, address in self._others:
            host, switch, port = self.hosts[address], self.switches[name], next(ports[name])
            pairs.append(self._pair(f"{host}-eth0", host, f"{switch}-eth{port}", switch))
            links.append((host, switch, 0, port))
        _ip(None, ["link set lo up", *pairs])
        _ip(self.wire, [f"link set {end} up" for ends in self.host_ends.values() for end in ends])
        for ends_and_ports in links:
            self.net.addLink(*ends_and_ports, cls=_MadeLink)
        self._address()

    def _address(self) -> None:
        management = []
        for n, switch in enumerate(self.switches.values(), 1):
            ours, theirs = CONTROLLER, CONTROLLER + n
            management += [
                f"addr add {ours} peer {theirs} dev m-{switch}",
                f"link set m-{switch} up",
            ]
            _ip(switch, [f"addr add {theirs} peer {ours} dev management", "link set management up"])
        for name, host in self.hosts.items():
            if name in self.switches and name not in self._addresses.address:
                continue  # Its default address is another's.
            interface = host.defaultIntf()
            interface.ip, interface.prefixLen = self._addresses.address.get(name, name), 32
            setup = [f"addr add {interface.ip}/32 dev {interface}", "link set lo up"]
            _ip(host, [*setup, f"route add default dev {interface} mtu 1500"])
            # The userspace datapath does not finish offloaded checksums.
            run(on(host, ["ethtool", "-K", f"{host}-eth0", "tx", "off"]))
        _ip(None, management)


def _ip(node: Any, commands: list[str]) -> None:
    batch = ["ip", "-batch", "-"]
    run(on(node, batch) if node else batch, "\n".join(commands) + "\n")
