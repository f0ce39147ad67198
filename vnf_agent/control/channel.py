"""The authenticated connection between the controller and an agent.

Each side sends a random challenge and proves that it holds the token, which itself never travels.
Every message then carries a MAC over its direction, its number and its text, so none can be
changed, repeated or reordered. Messages are not encrypted.
"""

import hmac
import json
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from vnf_agent.control.keys import derive

MAX_MESSAGE_BYTES = 64 << 20
HANDSHAKE_S = 5.0

_GREETING = b"chainlane agent 1\n"
_SIZE = 32
"""Of a challenge, a proof and a MAC."""
_REFUSAL = bytes(_SIZE)


class ChannelError(Exception):
    """The connection is closed, broken or not authentic, and of no further use."""


class Channel:
    """JSON objects in both directions. Any thread may send, receive or close."""

    def __init__(self, sock: socket.socket, send_key: bytes, receive_key: bytes) -> None:
        self._sock, self._send_key, self._receive_key = sock, send_key, receive_key
        self._sent = self._received = 0
        self._sending, self._receiving = threading.Lock(), threading.Lock()
        self._closed = False

    def send(self, message: Mapping[str, Any]) -> None:
        """Send one message, blocking until the kernel has all of it."""
        text = json.dumps(message, separators=(",", ":")).encode()
        with self._using(self._sending):
            _check_size(len(text))
            mac = _mac(self._send_key, self._sent, text)
            self._sock.sendall(len(text).to_bytes(4) + mac + text)
            self._sent += 1

    def receive(self) -> dict[str, Any]:
        """Wait for the next message."""
        with self._using(self._receiving):
            head = _read(self._sock, 4 + _SIZE)
            size = int.from_bytes(head[:4])
            _check_size(size)
            text = _read(self._sock, size)
            if not hmac.compare_digest(head[4:], _mac(self._receive_key, self._received, text)):
                raise ChannelError("a message was changed or repeated on its way")
            self._received += 1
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
    deadline = time.monotonic() + timeout
    with _closing_on_error(sock.close):
        _tune(sock, timeout)
        ours = os.urandom(_SIZE)
        sock.sendall(_GREETING + ours)
        answer = _read(sock, 2 * _SIZE, deadline)
        session = derive(token.encode(), "channel", ours, answer[:_SIZE])
        if not hmac.compare_digest(answer[_SIZE:], derive(session, "agent's proof")):
            sock.sendall(_REFUSAL)
            raise ChannelError("the agent has a different token")
        sock.sendall(derive(session, "controller's proof"))
        sock.settimeout(None)
    return Channel(sock, derive(session, "to agent"), derive(session, "to controller"))


def connect(sock: socket.socket, token: str, timeout: float = HANDSHAKE_S) -> Channel:
    """Shake hands as an agent, on a connected socket. On failure the socket is closed."""
    deadline = time.monotonic() + timeout
    with _closing_on_error(sock.close):
        _tune(sock, timeout)
        if _read(sock, len(_GREETING), deadline) != _GREETING:
            raise ChannelError("this is not a Chainlane controller's port for agents")
        theirs, ours = _read(sock, _SIZE, deadline), os.urandom(_SIZE)
        session = derive(token.encode(), "channel", theirs, ours)
        sock.sendall(ours + derive(session, "agent's proof"))
        proof = _read(sock, _SIZE, deadline)
        if not hmac.compare_digest(proof, derive(session, "controller's proof")):
            raise ChannelError("the controller has a different token")
        sock.settimeout(None)
    return Channel(sock, derive(session, "to controller"), derive(session, "to agent"))


def _tune(sock: socket.socket, timeout: float) -> None:
    sock.settimeout(timeout)
    if sock.family in (socket.AF_INET, socket.AF_INET6):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A peer that lost power sends no FIN.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 5)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 2)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 15_000)


def _mac(key: bytes, number: int, text: bytes) -> bytes:
    return hmac.digest(key, number.to_bytes(8) + text, "sha256")


def _check_size(size: int) -> None:
    if size > MAX_MESSAGE_BYTES:
        raise ChannelError(f"a message of {size} bytes is over the limit of {MAX_MESSAGE_BYTES}")


def _read(sock: socket.socket, size: int, deadline: float | None = None) -> bytes:
    data = bytearray()
    while len(data) < size:
        if deadline is not None:
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeoutError("timed out")
            sock.settimeout(left)
        if not (chunk := sock.recv(min(size - len(data), 1 << 16))):
            raise ChannelError("the connection is closed")
        data += chunk
    return bytes(data)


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
