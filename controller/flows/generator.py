"""The traffic generator: one process that holds both ends of every flow, so one clock times them.

It shares the processors with the switches. So it sleeps between events, sends from one buffer, and
has the kernel discard what arrives. It reads a job from its input, and ends if that input closes.
"""

import ctypes
import gc
import json
import os
import resource
import select
import socket
import struct
import sys
import time
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from controller.runtime import emulator
from topologies.errors import ChainlaneError

_ZEROS = memoryview(bytes(2**20))
_SCRATCH = bytearray(len(_ZEROS))
_REQUEST_BYTES = 16
_WAKE_BYTES = 32 * 1024
"""A receiver sleeps until this much has come. That is too little to narrow TCP's first window."""
_CONNECT_AHEAD_S = 0.25
_LEAD_S = 0.02
_TOTAL_RETRANS = struct.Struct("100xI")
"""`tcpi_total_retrans` in `struct tcp_info`."""
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)
"""No TIME_WAIT is left, so the next variant can use the same ports."""
_PRIORITY = 2
"""Above the switches and agents, so that their load does not delay a start or a clock reading."""
_NO_METRICS = Path("/proc/sys/net/ipv4/tcp_no_metrics_save")
_libc = ctypes.CDLL(None, use_errno=True)


class Order(NamedTuple):
    """One flow. Its client's port is unique, and tells the server which flow has come."""

    start_s: float
    size: int
    client: str
    client_port: int
    server: str
    server_port: int


class GeneratorJob(TypedDict):
    """Times are real seconds, and orders are sorted by them."""

    addresses: dict[str, str]
    orders: list[Order]
    download: bool
    handshake: bool
    congestion: str
    drain_s: float


@dataclass(slots=True)
class _Transfer:
    order: Order
    client: "_End | None" = None
    server: "_End | None" = None
    late_s: float = 0
    took_s: float | None = None
    retransmissions: int = 0
    failure: str | None = None
    over: bool = False


@dataclass(slots=True)
class _End:
    transfer: _Transfer
    sock: socket.socket
    to_receive: int
    to_send: int = 0
    wake_bytes: int = 1
    events: int = select.EPOLLIN


class FlowPlayer:
    """Starts each flow at its time, whatever has become of the others."""

    def __init__(self, job: GeneratorJob, namespaces: Mapping[str, int]) -> None:
        self._job, self._namespaces = job, namespaces
        self._transfers = [_Transfer(Order(*order)) for order in job["orders"]]
        self._by_port = {transfer.order.client_port: transfer for transfer in self._transfers}
        self._open = len(self._transfers)
        self._poll = select.epoll()
        self._ends: dict[int, _End] = {}
        self._listeners: dict[int, socket.socket] = {}
        self._began = 0.0

    def play(self, lifeline: int) -> dict[str, Any]:
        """Return the Unix time of the start, the processor's share, and a row for each flow."""
        for node, port in {(t.order.server, t.order.server_port) for t in self._transfers}:
            self._listen(node, port)
        ahead_s = 0 if self._job["handshake"] else _CONNECT_AHEAD_S
        steps = [(t.order.start_s - ahead_s, self._connect, t) for t in self._transfers]
        steps += [(t.order.start_s, self._start, t) for t in self._transfers]
        agenda = deque(sorted(steps, key=lambda step: step[0]))
        end_s = agenda[-1][0] + self._job["drain_s"]
        lead_s, cpu_s = _LEAD_S + ahead_s, time.process_time()
        self._began, began_ns = time.monotonic() + lead_s, time.time_ns() + round(lead_s * 1e9)
        while self._open and (now := self._now()) < end_s:
            if agenda and agenda[0][0] <= now:
                _, step, transfer = agenda.popleft()
                try:
                    step(transfer)
                except OSError as error:
                    self._close(transfer, error.strerror)
            else:
                # epoll's own timeout counts in whole milliseconds.
                wait_s = (agenda[0][0] if agenda else end_s) - now
                if lifeline in select.select([self._poll.fileno(), lifeline], [], [], wait_s)[0]:
                    break
            self._serve()
        share = (time.process_time() - cpu_s) / (self._now() + lead_s)
        for transfer in self._transfers:
            self._close(transfer, "still running at the end")
        rows = [
            (t.took_s or end_s - t.order.start_s, t.late_s, t.retransmissions, t.failure)
            for t in self._transfers
        ]
        return {"began_ns": began_ns, "cpu_share": share, "rows": rows}

    def _now(self) -> float:
        return time.monotonic() - self._began

    def _socket(self, node: str) -> socket.socket:
        _enter(self._namespaces[node])
        sock = socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        name = self._job["congestion"]
        try:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, name.encode())
        except OSError as error:
            raise ChainlaneError(f"cannot use {name} for TCP: {error.strerror}") from None
        return sock

    def _listen(self, node: str, port: int) -> None:
        """Accepted sockets inherit the listener's options."""
        sock = self._socket(node)
        try:
            sock.bind((self._job["addresses"][node], port))
            sock.listen(socket.SOMAXCONN)
        except OSError as error:
            raise ChainlaneError(f"cannot serve port {port} on {node}: {error.strerror}") from None
        self._listeners[sock.fileno()] = sock
        self._poll.register(sock, select.EPOLLIN)

    def _connect(self, transfer: _Transfer) -> None:
        order, addresses = transfer.order, self._job["addresses"]
        sock = self._socket(order.client)
        transfer.client = self._keep(transfer, sock, order.size if self._job["download"] else 0)
        sock.bind((addresses[order.client], order.client_port))
        if self._job["handshake"]:
            transfer.late_s = self._now() - order.start_s
        with suppress(BlockingIOError):
            sock.connect((addresses[order.server], order.server_port))

    def _start(self, transfer: _Transfer) -> None:
        if transfer.client and not transfer.over:
            if not self._job["handshake"]:
                transfer.late_s = self._now() - transfer.order.start_s
            size = _REQUEST_BYTES if self._job["download"] else transfer.order.size
            transfer.client.to_send = size
            self._send(transfer.client)

    def _keep(self, transfer: _Transfer, sock: socket.socket, to_receive: int) -> _End:
        end = self._ends[sock.fileno()] = _End(transfer, sock, to_receive)
        self._poll.register(sock, end.events)
        self._doze(end)
        return end

    def _serve(self) -> None:
        for descriptor, events in self._poll.poll(0):
            if end := self._ends.get(descriptor):
                try:
                    if events & select.EPOLLOUT:
                        self._send(end)
                    if events & ~select.EPOLLOUT:
                        self._receive(end)
                except OSError as error:
                    self._close(end.transfer, error.strerror)
            elif listener := self._listeners.get(descriptor):
                self._accept(listener)

    def _accept(self, listener: socket.socket) -> None:
        try:
            sock, (_, port) = listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError as error:
            raise ChainlaneError(f"cannot accept another flow: {error.strerror}") from None
        transfer = self._by_port.get(port)
        if not transfer or not transfer.client or transfer.server or transfer.over:
            sock.close()
            return
        sock.setblocking(False)
        size = _REQUEST_BYTES if self._job["download"] else transfer.order.size
        transfer.server = self._keep(transfer, sock, size)

    def _send(self, end: _End) -> None:
        with suppress(BlockingIOError):
            end.to_send -= end.sock.send(_ZEROS[: end.to_send])
        events = select.EPOLLIN | (select.EPOLLOUT if end.to_send else 0)
        if events != end.events:
            end.events = events
            self._poll.modify(end.sock, events)

    def _receive(self, end: _End) -> None:
        transfer = end.transfer
        try:
            count = end.sock.recv_into(_SCRATCH, 0, socket.MSG_TRUNC)
        except BlockingIOError:
            return
        end.to_receive -= count
        if not count or end.to_receive < 0:
            self._close(transfer, "received too much" if count else "closed early")
        elif end.to_receive:
            self._doze(end)
        elif self._job["download"] and end is transfer.server:
            end.to_send = transfer.order.size
            self._send(end)
        else:
            transfer.took_s = self._now() - transfer.order.start_s
            self._close(transfer, None)

    def _doze(self, end: _End) -> None:
        if (wanted := min(end.to_receive, _WAKE_BYTES) or 1) != end.wake_bytes:
            end.wake_bytes = wanted
            end.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, wanted)

    def _close(self, transfer: _Transfer, failure: str | None) -> None:
        if transfer.over:
            return
        transfer.over, transfer.failure = True, failure
        self._open -= 1
        for end in filter(None, (transfer.client, transfer.server)):
            info = end.sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TOTAL_RETRANS.size)
            transfer.retransmissions += _TOTAL_RETRANS.unpack(info)[0]
            del self._ends[end.sock.fileno()]
            end.sock.close()


def _enter(namespace: int) -> None:
    if _libc.setns(namespace, 0):
        raise ChainlaneError(f"cannot enter a host: {os.strerror(ctypes.get_errno())}")


@contextmanager
def _forgetful(namespace: int) -> Iterator[None]:
    """Keep a host's TCP from carrying what it learns of a path into the next variant."""
    _enter(namespace)
    before = _NO_METRICS.read_text()
    _NO_METRICS.write_text("1")
    try:
        yield
    finally:
        _enter(namespace)
        _NO_METRICS.write_text(before)


def main() -> None:
    """Play the job on the hosts of the emulation whose state folder is the argument."""
    job: GeneratorJob = json.loads(sys.stdin.readline())
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with ExitStack() as stack:
        namespaces = {}
        for node in job["addresses"]:
            with emulator.namespaces(Path(sys.argv[1]), node) as descriptors:
                namespaces[node] = os.dup(descriptors[0])
            stack.enter_context(_forgetful(namespaces[node]))
        player = FlowPlayer(job, namespaces)
        gc.disable()
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(_PRIORITY))
        played = player.play(sys.stdin.fileno())
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    print(json.dumps(played))


if __name__ == "__main__":
    try:
        main()
    except (ChainlaneError, OSError) as failure:
        sys.exit(str(failure))
