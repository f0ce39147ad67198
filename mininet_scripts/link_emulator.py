"""The process that gives every link its rate and delay. It needs no qdisc from the kernel.

It sits in a namespace with both ends of all links, and takes JSON lines on its standard input.
"""

import json
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mininet_scripts import linux
from mininet_scripts.links import EmulatedLinks
from mininet_scripts.pcap import Capture

_ALL_PROTOCOLS = 3
_BUFFER_BYTES = 2**27


class LinkEmulator:
    """Its public methods are the requests. A direction is named by the interface that it enters."""

    def __init__(self) -> None:
        self._socket = socket.socket(
            socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ALL_PROTOCOLS)
        )
        linux.tune_packet_socket(self._socket, _BUFFER_BYTES)
        self._socket.setsockopt(socket.SOL_SOCKET, linux.SO_TIMESTAMPNS, 1)
        self._links = EmulatedLinks()
        self._ports: dict[str, int] = {}
        self._taps: dict[int, Callable[[int, bytes], None]] = {}
        self._reported: dict[str, int] = {}

    def shape(self, ends: list[str], seeds: list[int], **shape: Any) -> None:
        """Join two interfaces, or change the link between them."""
        self._ports |= {end: socket.if_nametoindex(end) for end in ends}
        a, b = (self._ports[end] for end in ends)
        self._links.shape(a, b, seed=seeds[0], **shape)
        self._links.shape(b, a, seed=seeds[1], **shape)

    def capture(self, ends: list[str], path: str) -> None:
        """Write a link's frames to a file."""
        self._taps |= dict.fromkeys(map(self._ports.__getitem__, ends), Capture(Path(path)).write)

    def cut(self, ends: list[str]) -> int:
        """Lose what is on a link, and return how many frames this cut has cost."""
        for end in ends:
            self._links.clear(self._ports[end])
        before = self._reported.get(min(ends), 0)
        lost = sum(self._links.tally(self._ports[end])["link_down"] for end in ends)
        self._reported[min(ends)] = lost
        return lost - before

    def pace(self, **fields: Any) -> None:
        """Set the pace of all links."""
        self._links.pace(**fields)

    def lateness(self) -> int:
        """Return the most that a frame was late by since the last call."""
        return self._links.lateness()

    def tallies(self) -> dict[str, Any]:
        """Return each direction's counts, and the frames that the socket had no room for."""
        directions = {end: self._links.tally(port) for end, port in self._ports.items()}
        return {"directions": directions, "overruns": linux.socket_drops(self._socket)}

    def serve(self, control: socket.socket) -> None:
        """Carry frames until the control connection ends."""
        lines = control.makefile("rb")
        while True:
            self._links.carry(self._socket.fileno(), control.fileno(), self._taps)
            if not (line := lines.readline()):
                return
            request = json.loads(line)
            result = getattr(self, request.pop("op"))(**request)
            control.sendall(json.dumps(result).encode() + b"\n")


if __name__ == "__main__":
    linux.sharpen_timers()
    LinkEmulator().serve(socket.socket(fileno=0))
