"""The packet that a question describes: its two hosts, its bytes, and its fields. Pure."""

import struct
from dataclasses import dataclass
from ipaddress import ip_address

from controller.discovery.frames import IPV4, IPV6
from controller.discovery.survey import Host
from controller.discovery.wiring import Edge
from controller.errors import NotFound
from controller.rules.guards import ICMPV6
from controller.tracing.results import SOURCE_PORT, TraceQuestion
from topologies.errors import InputError, listed, quoted, unknown
from topologies.network import Network
from vnf_agent.datapath import ip

Fields = dict[str, int | str]
"""A frame's fields, named as in OpenFlow."""
_ECHO, _ECHO_6, _SYN, _PUSH_ACK, _HOP_LIMIT = 8, 128, 0x02, 0x18, 64


@dataclass(frozen=True)
class TracedPacket:
    """Its ports are 0 if it has none."""

    sender: Host
    receiver: Host
    protocol: str
    source: str
    destination: str
    source_port: int
    port: int
    payload: bytes

    @property
    def is_ipv6(self) -> bool:
        """Whether it is no IPv4 packet."""
        return ":" in self.source

    def __str__(self) -> str:
        def end(address: str, port: int) -> str:
            bracketed = f"[{address}]" if self.is_ipv6 else address
            return f"{bracketed}:{port}" if port else address

        ends = end(self.source, self.source_port), end(self.destination, self.port)
        return f"{self.protocol} from {ends[0]} to {ends[1]}"

    def fields(self) -> Fields:
        """Return what a switch sees as it comes from its sender."""
        name = "ipv6" if self.is_ipv6 else "ipv4"
        fields: Fields = {
            "eth_src": self.sender.mac,
            "eth_dst": self.receiver.mac,
            "eth_type": IPV6 if self.is_ipv6 else IPV4,
            "ip_proto": self._number(),
            f"{name}_src": self.source,
            f"{name}_dst": self.destination,
        }
        if self.port:
            fields |= {f"{self.protocol}_src": self.source_port, f"{self.protocol}_dst": self.port}
        elif self.is_ipv6:
            fields["icmpv6_type"] = _ECHO_6
        return fields

    def data(self) -> bytes:
        """Return the IP packet: a datagram, an echo request, or a SYN unless it has a payload."""
        ports = self.source_port, self.port
        if self.protocol == "tcp":
            head = struct.pack("!HH8xBB6x", *ports, 5 << 4, _PUSH_ACK if self.payload else _SYN)
        elif self.protocol == "udp":
            head = struct.pack("!HHH2x", *ports, 8 + len(self.payload))
        else:
            head = struct.pack("!B7x", _ECHO_6 if self.is_ipv6 else _ECHO)
        body = head + self.payload
        source, destination = ip_address(self.source).packed, ip_address(self.destination).packed
        if not self.is_ipv6:
            return ip.build(self._number(), source, destination, body)
        start = struct.pack("!B3xHBB", 6 << 4, len(body), self._number(), _HOP_LIMIT)
        return start + source + destination + body

    def _number(self) -> int:
        return ICMPV6 if self.is_ipv6 and self.protocol == "icmp" else ip.PROTOCOLS[self.protocol]


def packet_of(question: TraceQuestion, network: Network, edge: Edge) -> TracedPacket:
    """Find the hosts that a question names, or say why that cannot be done."""
    sender, source = _end("source", question.source, question.source_address, network, edge)
    receiver, destination = _end(
        "destination", question.destination, question.destination_address, network, edge
    )
    if (":" in source) != (":" in destination):
        raise InputError("for IPv6, give both the source address and the destination address")
    if sender.mac == receiver.mac:
        raise InputError("both ends are one host, so the packet never reaches the network")
    source_port = question.source_port or (SOURCE_PORT if question.port else 0)
    payload = question.payload.encode(errors="replace")
    ends = source, destination, source_port, question.port or 0
    return TracedPacket(sender, receiver, question.protocol, *ends, payload)


def _end(
    side: str, word: str, address: str | None, network: Network, edge: Edge
) -> tuple[Host, str]:
    hosts = [*edge.owners.values(), *(host for host in edge.hosts if host.end in edge.ports)]
    if word in network.node:
        host = edge.owners.get(word) or _only_host(word, hosts)
    elif found := next((x for x in hosts if word.lower() in (x.mac, *x.addresses)), None):
        host, address = found, address or (word if word in found.addresses else None)
    elif ":" in word or word.replace(".", "").isdecimal():
        raise NotFound(
            f"no host with the address {quoted(word)} has been learned. For IPv6, or for an "
            f"address behind a gateway, name the host as the {side}, and give a {side} address too"
        )
    else:
        raise NotFound(unknown("node", word, network.node))
    if not (address or host.addresses):
        raise InputError(f"no address of the host {host.mac} is known: give a {side} address")
    return host, address or host.addresses[0]


def _only_host(node: str, hosts: list[Host]) -> Host:
    there = {host.mac: host for host in hosts if host.node == node}
    if not there:
        raise NotFound(f"no host has been seen on {node}: a host is learned once it sends")
    if len(there) > 1:
        names = listed(next(iter(host.addresses), mac) for mac, host in there.items())
        raise InputError(f"{node} has several hosts: name one of {names}")
    return next(iter(there.values()))
