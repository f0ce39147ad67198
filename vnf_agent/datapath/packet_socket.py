"""The packet socket on the host's interface, and raw IP sockets."""

import ctypes
import fcntl
import socket
import struct
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from errno import EMSGSIZE

from vnf_agent.control.protocol import ETHERTYPE
from vnf_agent.datapath.ip import REPORTS
from vnf_agent.errors import HostError

RECEIVE_BUFFER_BYTES = 8 << 20

_SOL_PACKET, _ADD_MEMBERSHIP, _PROMISCUOUS, _STATISTICS = 263, 1, 1, 6
_SO_ATTACH_FILTER, _SO_SNDBUFFORCE, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 26, 32, 33, 35
_SIOCGIFADDR, _SIOCGIFMTU = 0x8915, 0x8921


class PacketSocket:
    """Carries the frames of chains, each with the time of its arrival, and never blocks."""

    def __init__(self, interface: str, dropped: Counter[str]) -> None:
        self.interface, self._dropped = interface, dropped
        try:
            self.index = socket.if_nametoindex(interface)
        except (OSError, ValueError):
            names = ", ".join(name for _, name in socket.if_nameindex())
            raise HostError(f"no interface is named {interface!r}; there are {names}") from None
        try:
            self._sock = sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        except PermissionError:
            raise HostError("the agent needs root, or CAP_NET_RAW and CAP_NET_ADMIN") from None
        for forced, capped in (
            (_SO_RCVBUFFORCE, socket.SO_RCVBUF),
            (_SO_SNDBUFFORCE, socket.SO_SNDBUF),
        ):
            try:
                sock.setsockopt(socket.SOL_SOCKET, forced, RECEIVE_BUFFER_BYTES)
            except PermissionError:
                sock.setsockopt(socket.SOL_SOCKET, capped, RECEIVE_BUFFER_BYTES)
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        # Bound to one EtherType, a socket gets no copies of what the host sends.
        sock.bind((interface, ETHERTYPE))
        membership = struct.pack("iHH8x", self.index, _PROMISCUOUS, 0)
        sock.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, membership)
        sock.setblocking(False)
        self.address: bytes = sock.getsockname()[4].ljust(6, b"\0")[:6]

    def fileno(self) -> int:
        """Return the descriptor, for the compiled data path."""
        return self._sock.fileno()

    def mtu(self) -> int:
        """Return the interface's present MTU."""
        request = struct.pack("16s24x", self.interface.encode())
        return int(struct.unpack_from("16xi", fcntl.ioctl(self._sock, _SIOCGIFMTU, request))[0])

    def ipv4_address(self) -> str:
        """Return the interface's first IPv4 address, or nothing."""
        request = struct.pack("16s24x", self.interface.encode())
        try:
            return socket.inet_ntoa(fcntl.ioctl(self._sock, _SIOCGIFADDR, request)[20:24])
        except OSError:
            return ""

    def is_gone(self) -> bool:
        """Say whether the interface was removed, which unbinds the socket for good."""
        return not self._sock.getsockname()[0]

    def send(self, frame: bytes) -> None:
        """Send a generated frame, or count it as dropped."""
        try:
            self._sock.send(frame)
        except OSError as error:
            self._dropped["too_big" if error.errno == EMSGSIZE else "send_failed"] += 1

    def count_overflow(self) -> None:
        """Count the frames that the kernel has dropped since the last call."""
        if drops := drops_of(self._sock):
            self._dropped["socket_full"] += drops

    def close(self) -> None:
        """Close the socket, which also ends promiscuous mode."""
        self._sock.close()


def attach_filter(sock: socket.socket, program: Sequence[tuple[int, int, int, int]]) -> None:
    """Give a socket a classic BPF program."""
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    where = struct.pack("HP", len(program), ctypes.addressof(code))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, where)


def drops_of(sock: socket.socket) -> int:
    """Return how many frames the kernel has dropped for a packet socket since the last call."""
    return int(struct.unpack("II", sock.getsockopt(_SOL_PACKET, _STATISTICS, 8))[1])


def raw_socket(family: int, stack: ExitStack) -> int:
    """Return a descriptor that sends whole packets by the host's routes, or -1 with no IPv6."""
    try:
        sock = socket.socket(family, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.IPPROTO_RAW)
    except OSError:
        return -1
    return stack.enter_context(sock).fileno()


def report_socket() -> socket.socket:
    """Open the socket for reports of queues. Lanes lead one way, so these go as plain IP."""
    return socket.socket(socket.AF_INET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, REPORTS)
