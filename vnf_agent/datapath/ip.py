"""Just enough IPv4 to describe flows and build packets. core/ip.hpp reads them."""

import socket
import struct
from typing import NamedTuple

from vnf_agent.datapath.packets import build, checksum

__all__ = ["build", "checksum"]

ICMP, TCP, UDP = 1, 6, 17
SEALED = 253
"""The protocol of packets between `encrypt` and `decrypt`. RFC 3692 keeps it for experiments."""
REPORTS = 254
"""The protocol in which a hop's end reports queues to its start, from the same RFC."""
PROTOCOLS = {"icmp": ICMP, "tcp": TCP, "udp": UDP}
HEADER_BYTES = 20
ALL_PROTOCOLS, ALL_PORTS, ALL_ADDRESSES = range(1 << 8), range(1 << 16), range(1 << 32)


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


_SAMPLE_ENDS = socket.inet_aton("192.0.2.1"), socket.inet_aton("192.0.2.2")


def sample(data: bytes) -> bytes:
    """Wrap data as UDP to the discard port, between addresses that are kept for documentation."""
    return build(UDP, *_SAMPLE_ENDS, struct.pack("!HHHxx", 9, 9, 8 + len(data)) + data)
