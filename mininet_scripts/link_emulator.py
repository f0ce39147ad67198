"""The process that gives every link its rate and delay. It needs no qdisc from the kernel.

It sits in a namespace with both ends of all links, and takes JSON lines on its standard input.
"""

import gc
import heapq
import json
import select
import socket
import struct
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from mininet_scripts.fifo import Fifo, Pace, QueuedFrame
from mininet_scripts.linux import SO_RCVBUFFORCE, SO_TIMESTAMPNS, sharpen_timers
from mininet_scripts.pcap import Capture
from vnf_agent.datapath.header import tie_key

_ALL_PROTOCOLS, _LLDP = 3, b"\x88\xcc"
_SOL_PACKET, _IGNORE_OUTGOING = 263, 23
_STAMP = struct.Struct("@ll")


class LinkEmulator:
    """Directions are known by the interface that frames enter on."""

    def __init__(self) -> None:
        self._socket = socket.socket(
            socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ALL_PROTOCOLS)
        )
        self._socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**27)
        self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._socket.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)
        self._socket.setblocking(False)
        self._pace = Pace()
        self._fifos: dict[str, Fifo] = {}
        self._far_end: dict[str, str] = {}
        self._captures: dict[str, Capture] = {}
        self._due: list[tuple[int, str]] = []
        self._undelivered: Counter[str] = Counter()
        self._late_ns = 0

    def add(self, ends: list[str], mbps: float, delay_ms: float, capture: str | None) -> None:
        """Join two interfaces."""
        for here, there in (ends, ends[::-1]):
            self._fifos[here], self._far_end[here] = Fifo(mbps, delay_ms, self._pace), there
        if capture:
            self._captures |= dict.fromkeys(ends, Capture(Path(capture)))

    def cut(self, ends: list[str]) -> int:
        """Lose what is on a link, and return how many frames that was."""
        self._due = sorted(entry for entry in self._due if entry[1] not in ends)
        return sum(self._fifos[end].clear() + self._undelivered.pop(end, 0) for end in ends)

    def pace(self, **fields: Any) -> None:
        """Set the pace of all links."""
        vars(self._pace).update(fields)

    def lateness(self) -> int:
        """Return the most that a frame was late by since the last call."""
        late, self._late_ns = self._late_ns, 0
        return late

    def serve(self, control: socket.socket) -> None:
        """Carry frames until the control connection ends."""
        lines = control.makefile("rb")
        while True:
            wait = max(0, self._due[0][0] - time.time_ns()) / 1e9 if self._due else None
            readable = select.select([self._socket, control], [], [], wait)[0]
            if self._socket in readable:
                self._receive()
            self._deliver()
            if control in readable:
                if not (line := lines.readline()):
                    return
                request = json.loads(line)
                control.sendall(
                    json.dumps(getattr(self, request.pop("op"))(**request)).encode() + b"\n"
                )

    def _receive(self) -> None:
        for _ in range(32):
            try:
                data, ancillary, _, address = self._socket.recvmsg(2**16 + 64, 64)
            except OSError:
                return
            end = address[0]
            if end not in self._fifos:
                continue
            if data[12:14] == _LLDP:
                # Discovery must neither delay measured packets nor starve behind a full queue.
                self._send(end, data)
                continue
            seconds, nanoseconds = _STAMP.unpack(ancillary[0][2])
            due = self._fifos[end].accept(
                QueuedFrame(seconds * 10**9 + nanoseconds, tie_key(data), data)
            )
            if due is not None:
                heapq.heappush(self._due, (due, end))

    def _deliver(self) -> None:
        while self._due and self._due[0][0] <= (now := time.time_ns()):
            due, end = heapq.heappop(self._due)
            data = self._fifos[end].frames.popleft().data
            self._late_ns = max(self._late_ns, now - due)
            self._send(end, data)
            if capture := self._captures.get(end):
                with suppress(OSError):  # A full disk must not take the network down.
                    capture.write(now, data)

    def _send(self, end: str, data: bytes) -> None:
        try:
            self._socket.sendto(data, (self._far_end[end], int.from_bytes(data[12:14])))
        except OSError:  # The link has gone down.
            self._undelivered[end] += data[12:14] != _LLDP


if __name__ == "__main__":
    sharpen_timers()
    gc.freeze()
    LinkEmulator().serve(socket.socket(fileno=0))
