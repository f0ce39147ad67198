"""The encrypted connection between the controller and an agent, once both have proved themselves.

Each message is a length in four bytes and then JSON, over TLS.
"""

import json
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from vnf_agent.control.handshake import ChannelError as ChannelError
from vnf_agent.control.handshake import as_agent, as_controller, read_exactly
from vnf_agent.control.tls import TlsSocket

MAX_MESSAGE_BYTES = 64 << 20
HANDSHAKE_S = 5.0


class Channel:
    """JSON objects in both directions. Any thread may send, receive or close."""

    def __init__(self, sock: TlsSocket) -> None:
        self._sock = sock
        self._sending, self._receiving = threading.Lock(), threading.Lock()
        self._closed = False

    def send(self, message: Mapping[str, Any]) -> None:
        """Send one message, blocking until the kernel has all of it."""
        text = json.dumps(message, separators=(",", ":")).encode()
        with self._using(self._sending):
            _check_size(len(text))
            self._sock.sendall(len(text).to_bytes(4) + text)

    def receive(self) -> dict[str, Any]:
        """Wait for the next message."""
        with self._using(self._receiving):
            size = int.from_bytes(read_exactly(self._sock, 4))
            _check_size(size)
            text = read_exactly(self._sock, size)
            try:
                message = json.loads(text)
            except (ValueError, RecursionError):
                message = None
            if not isinstance(message, dict):
                raise ChannelError("a message is not a JSON object")
            return message

    def close(self) -> None:
        """End the connection. A thread that waits in `receive` gets a `ChannelError`."""
        self._closed = True
        with suppress(OSError):
            self._sock.shutdown(socket.SHUT_RDWR)
        # The last user frees the descriptor: eventlet never wakes one that waits on a freed one.
        if not (self._sending.locked() or self._receiving.locked()):
            self._sock.close()

    @contextmanager
    def _using(self, direction: AbstractContextManager[bool]) -> Iterator[None]:
        try:
            with direction, _closing_on_error(self.close):
                yield
        finally:
            if self._closed:
                self.close()


def accept(sock: socket.socket, token: str, timeout: float = HANDSHAKE_S) -> Channel:
    """Shake hands as the controller. On failure the socket is closed."""
    return _open(as_controller, sock, token, timeout)


def connect(sock: socket.socket, token: str, timeout: float = HANDSHAKE_S) -> Channel:
    """Shake hands as an agent, on a connected socket. On failure the socket is closed."""
    return _open(as_agent, sock, token, timeout)


def _open(
    shake_hands: Callable[[socket.socket, str, float], TlsSocket],
    sock: socket.socket,
    token: str,
    timeout: float,
) -> Channel:
    with _closing_on_error(sock.close):
        _tune(sock, timeout)
        secured = shake_hands(sock, token, time.monotonic() + timeout)
        sock.settimeout(None)
    return Channel(secured)


def _tune(sock: socket.socket, timeout: float) -> None:
    sock.settimeout(timeout)
    if sock.family in (socket.AF_INET, socket.AF_INET6):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A peer that lost power sends no FIN.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 5)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 2)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 15_000)


def _check_size(size: int) -> None:
    if size > MAX_MESSAGE_BYTES:
        raise ChannelError(f"a message of {size} bytes is over the limit of {MAX_MESSAGE_BYTES}")


@contextmanager
def _closing_on_error(close: Callable[[], None]) -> Iterator[None]:
    try:
        yield
    except ChannelError:
        close()
        raise
    except OSError as error:
        close()
        raise ChannelError(f"the connection failed: {error}") from error
