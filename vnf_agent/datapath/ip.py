"""Just enough IPv4 to classify, inspect and build packets."""

import socket
import struct
from collections import OrderedDict
from typing import Generic, NamedTuple, TypeVar

ICMP, TCP, UDP = 1, 6, 17
SEALED = 253
"""The protocol of packets between `encrypt` and `decrypt`. RFC 3692 keeps it for experiments."""
PROTOCOLS = {"icmp": ICMP, "tcp": TCP, "udp": UDP}
HEADER_BYTES = 20

_HEADER = struct.Struct("!BxHHHxBxx4s4s")
_PORTS = struct.Struct("!HH")
_MORE_FRAGMENTS, _OFFSET = 0x2000, 0x1FFF

K = TypeVar("K")
V = TypeVar("V")


class Recent(OrderedDict[K, V], Generic[K, V]):
    """A table of bounded size, which forgets what was written longest ago."""

    def __init__(self, limit: int) -> None:
        super().__init__()
        self.limit = limit

    def remember(self, key: K, value: V) -> None:
        """Write an entry."""
        self[key] = value
        self.move_to_end(key)
        if len(self) > self.limit:
            self.popitem(last=False)


class Flow(NamedTuple):
    """A packet's protocol and ends. Addresses are 4 bytes; ports are 0 where there are none."""

    protocol: int
    source: bytes
    destination: bytes
    source_port: int
    port: int

    def reversed(self) -> "Flow":
        """Return the flow of the replies."""
        return Flow(self.protocol, self.destination, self.source, self.port, self.source_port)


class Flows:
    """Finds packets' flows. Only a datagram's first fragment has ports, so it remembers them."""

    def __init__(self) -> None:
        self._fragmented: Recent[tuple[bytes, bytes, int, int], Flow] = Recent(1024)

    def of(self, packet: bytes) -> Flow | None:
        """Return the flow, or None for a malformed packet or a fragment with no first one."""
        if len(packet) < HEADER_BYTES:
            return None
        lead, size, ident, fragment, protocol, source, destination = _HEADER.unpack_from(packet)
        start = (lead & 15) * 4
        if lead >> 4 != 4 or not HEADER_BYTES <= start <= size == len(packet):
            return None
        if protocol != TCP and protocol != UDP:
            return Flow(protocol, source, destination, 0, 0)
        if fragment & _OFFSET:
            return self._fragmented.get((source, destination, protocol, ident))
        if size < start + (20 if protocol == TCP else 8):
            return None
        flow = Flow(protocol, source, destination, *_PORTS.unpack_from(packet, start))
        if fragment & _MORE_FRAGMENTS:
            self._fragmented.remember((source, destination, protocol, ident), flow)
        return flow


def payload_of(packet: bytes) -> tuple[bytes, int | None]:
    """Return the data of a packet that has a flow, and for TCP its sequence number."""
    start = (packet[0] & 15) * 4
    if int.from_bytes(packet[6:8]) & _OFFSET:
        return packet[start:], None
    if packet[9] == TCP:
        sequence = int.from_bytes(packet[start + 4 : start + 8])
        return packet[start + (packet[start + 12] >> 4) * 4 :], sequence
    return packet[start + 8 if packet[9] in (UDP, ICMP) else start :], None


def checksum(data: bytes) -> int:
    """Return the Internet checksum of data that is not all zeros."""
    # 2**16 is 1 modulo 0xFFFF, so the remainder is the one's-complement sum of the words.
    return -int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF


def build(protocol: int, source: bytes, destination: bytes, body: bytes) -> bytes:
    """Put an IPv4 header before the body."""
    head = struct.pack("!BxHxxHBB", 0x45, HEADER_BYTES + len(body), 0x4000, 64, protocol)
    addresses = source + destination
    return b"".join((head, checksum(head + addresses).to_bytes(2), addresses, body))


_SAMPLE_ENDS = socket.inet_aton("192.0.2.1"), socket.inet_aton("192.0.2.2")


def sample(data: bytes) -> bytes:
    """Wrap data as UDP to the discard port, between addresses that are kept for documentation."""
    return build(UDP, *_SAMPLE_ENDS, struct.pack("!HHHxx", 9, 9, 8 + len(data)) + data)
