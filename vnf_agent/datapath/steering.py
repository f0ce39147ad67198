"""The sockets for traffic that the switches steer to this host."""

import socket
from contextlib import suppress

from vnf_agent.control.protocol import STEERED_VLAN
from vnf_agent.datapath.ip import ICMP, checksum
from vnf_agent.datapath.packet_socket import RECEIVE_BUFFER_BYTES, attach_filter, drops_of
from vnf_agent.errors import HostError

_ALL_TYPES = 0x0003
_SOL_PACKET, _VNET_HDR, _IGNORE_OUTGOING = 263, 15, 23
_SO_RCVBUFFORCE = 33
_VLAN_TAG = 0xFFFFF000 + 44
_FILTER = (
    (0x20, 0, 0, _VLAN_TAG),  # Load the tag, which the kernel has taken off,
    (0x54, 0, 0, 0xFFF),  # keep its id,
    (0x15, 0, 1, STEERED_VLAN),  # and if that is ours
    (0x06, 0, 0, 1 << 18),  # take the frame,
    (0x06, 0, 0, 0),  # else leave it.
)
_QUOTED_BYTES = 512


class SteeredSocket:
    """Gets each frame with the steering tag, after a header that tells of unfinished offloads."""

    def __init__(self, interface: str) -> None:
        self._sock = sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        try:
            attach_filter(sock, _FILTER)
            sock.setsockopt(_SOL_PACKET, _VNET_HDR, 1)
            sock.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
            with suppress(PermissionError):
                sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES)
            sock.bind((interface, _ALL_TYPES))
        except OSError as error:
            sock.close()
            raise HostError(f"cannot listen for steered traffic: {error.strerror}") from None
        sock.setblocking(False)
        self.fileno, self.close = sock.fileno, sock.close

    def overflow(self) -> int:
        """Return how many frames the kernel has dropped since the last call."""
        return drops_of(self._sock)


def report_too_big(packet: bytes, mtu: int) -> bool:
    """Tell a packet's sender what fits, as a router would. Return False if no route leads there."""
    quoted = packet[:_QUOTED_BYTES]
    if packet[0] >> 4 == 4:
        family, protocol, sender = socket.AF_INET, ICMP, packet[12:16]
        rest = mtu.to_bytes(4) + quoted
        message = b"\3\4" + checksum(b"\3\4\0\0" + rest).to_bytes(2) + rest
    else:  # The kernel fills in this checksum.
        family, protocol, sender = socket.AF_INET6, socket.IPPROTO_ICMPV6, packet[8:24]
        message = b"\2\0\0\0" + mtu.to_bytes(4) + quoted
    with suppress(OSError), socket.socket(family, socket.SOCK_RAW, protocol) as sock:
        sock.sendto(message, socket.MSG_DONTWAIT, (socket.inet_ntop(family, sender), 0))
        return True
    return False
