"""Path MTU discovery for traffic that routing rules divert.

Linux notes a path's MTU on the route that it finds with no ports. A rule that names a port leads to
another route, on which the MTU would never arrive. So the agent notes it there.
"""

import select
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from vnf_agent.datapath.packet_socket import attach_filter

_LEAST_MTU, _EXPIRY_S = 552, 600.0
"""Linux's own defaults."""
_FRAGMENTATION_NEEDED = (
    (0xB1, 0, 0, 0),  # Take the IP header's length,
    (0x48, 0, 0, 0),  # load the type and the code after it,
    (0x15, 0, 1, 0x0304),
    (0x06, 0, 0, 128),
    (0x06, 0, 0, 0),
)


class PathMtus:
    """Listens for the errors on a thread of its own. `changed` hears of each new or expired MTU."""

    def __init__(
        self, is_diverted: Callable[[bytes], bool], changed: Callable[[bytes], None]
    ) -> None:
        self._is_diverted, self._changed = is_diverted, changed
        self._known: dict[bytes, tuple[int, float]] = {}
        self._sock = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
        attach_filter(self._sock, _FRAGMENTATION_NEEDED)
        threading.Thread(target=self._listen, daemon=True).start()

    def of(self, destination: bytes) -> int | None:
        """Return the MTU that has been learned for an address."""
        return self._known.get(destination, (None,))[0]

    def _listen(self) -> None:
        while True:
            first = min((expiry for _, expiry in self._known.values()), default=None)
            if select.select([self._sock], [], [], first and max(0, first - time.monotonic()))[0]:
                with suppress(OSError, struct.error):
                    self._note(self._sock.recv(128))
            for destination, (_, expiry) in list(self._known.items()):
                if expiry <= time.monotonic():
                    del self._known[destination]
                    self._changed(destination)

    def _note(self, error: bytes) -> None:
        kind, mtu, destination = struct.unpack_from("!H4xH16x4s", error, (error[0] & 15) * 4)
        mtu = max(mtu, _LEAST_MTU)
        if (
            kind == 0x0304
            and self._is_diverted(destination)
            and mtu < (self.of(destination) or 2**16)
        ):
            self._known[destination] = mtu, time.monotonic() + _EXPIRY_S
            self._changed(destination)
