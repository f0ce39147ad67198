"""Just enough IP to describe flows and build IPv4 packets. core/ip.hpp reads them."""

import socket
import struct
from ipaddress import IPv6Address, ip_network
from typing import NamedTuple

from vnf_agent.control.protocol import TrafficSpec
from vnf_agent.datapath.packets import build, checksum

__all__ = ["build", "checksum"]

ICMP, TCP, UDP = 1, 6, 17
SEALED = 253
"""The protocol of packets between `encrypt` and `decrypt`. RFC 3692 keeps it for experiments."""
REPORTS = 254
"""The protocol in which a hop's end reports queues to its start, from the same RFC."""
PROTOCOLS = {"icmp": ICMP, "tcp": TCP, "udp": UDP}
PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}
HEADER_BYTES = 20
ALL_PROTOCOLS, ALL_PORTS, ALL_ADDRESSES = range(1 << 8), range(1 << 16), range(1 << 128)
_MAPPED = 0xFFFF << 32
"""Flows hold an IPv4 address as ::ffff:a.b.c.d."""


class Selector(NamedTuple):
    """A set of flows. A packet with no ports has port 0."""

    protocols: range
    sources: range
    destinations: range
    source_ports: range
    ports: range


def just(number: int) -> range:
    """Return the range of one number."""
    return range(number, number + 1)


def addresses(prefix: str) -> range:
    """Return the numbers that flows have for a prefix's addresses, or raise ValueError."""
    network = ip_network(prefix, strict=False)
    first = int(network.network_address) + (_MAPPED if network.version == 4 else 0)
    return range(first, first + network.num_addresses)


def selector_of(traffic: TrafficSpec) -> Selector:
    """Read the controller's form. Its IPv6 prefixes cover no IPv4 address."""

    def within(prefix: str) -> range:
        found = addresses(prefix)
        covers_ipv4 = ":" in prefix and found.start < _MAPPED < found.stop
        return range(_MAPPED + (1 << 32), found.stop) if covers_ipv4 else found

    name, (low, high), (first, last) = (
        traffic["protocol"],
        traffic["source_ports"],
        traffic["ports"],
    )
    return Selector(
        ALL_PROTOCOLS if name == "any" else just(PROTOCOLS[name]),
        within(traffic["source"]),
        within(traffic["destination"]),
        range(low, high + 1),
        range(first, last + 1),
    )


def address_text(address: dict[str, int]) -> str:
    """Return a flow's address as it is written."""
    whole = IPv6Address(address["upper"] << 64 | address["lower"])
    return str(whole.ipv4_mapped or whole)


_SAMPLE_ENDS = socket.inet_aton("192.0.2.1"), socket.inet_aton("192.0.2.2")


def sample(data: bytes) -> bytes:
    """Wrap data as UDP to the discard port, between addresses that are kept for documentation."""
    return build(UDP, *_SAMPLE_ENDS, struct.pack("!HHHxx", 9, 9, 8 + len(data)) + data)
