"""Just enough netlink for neighbours and for tracked connections.

A hand-over moves megabytes of messages while packets wait, so they are never parsed into objects.
"""

import os
import socket
import struct
from collections.abc import Iterator

ROUTE, NETFILTER = 0, 12
REQUEST, ACK, DUMP, CREATE = 0x1, 0x4, 0x300, 0x400
_ERROR, _DONE = 2, 3
_HEAD, _ATTRIBUTE = struct.Struct("IHHII"), struct.Struct("HH")
_READ_BYTES = 1 << 16
_TIMEOUT_S = 5.0


class Netlink:
    """One socket in the namespace of the thread that makes it. Errors are raised as OSError."""

    def __init__(self, family: int) -> None:
        self._sock = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, family)
        self._sock.settimeout(_TIMEOUT_S)
        self.close = self._sock.close

    def ask(self, kind: int, flags: int, body: bytes) -> bytes:
        """Return the body of the one answer, which for `ACK` says nothing."""
        self._request(kind, flags, body)
        answer = self._sock.recv(_READ_BYTES)
        _check(answer)
        return answer[_HEAD.size :]

    def dump(self, kind: int, body: bytes) -> Iterator[bytes]:
        """Yield the answer in parts, each of whole messages. The caller must take them all."""
        self._request(kind, DUMP, body)
        while True:
            part, at = self._sock.recv(_READ_BYTES), 0
            while at < len(part):
                size, found = _HEAD.unpack_from(part, at)[:2]
                if found in (_ERROR, _DONE):
                    _check(part[at:])
                    yield part[:at]
                    return
                at += size + 3 & ~3
            yield part

    def tell(self, requests: bytes) -> None:
        """Send requests that are answered only if they fail. The kernel is done when this is."""
        self._sock.send(requests)
        try:
            _check(self._discard_answers())
        finally:
            self._sock.settimeout(_TIMEOUT_S)

    def _request(self, kind: int, flags: int, body: bytes) -> None:
        self._sock.send(_HEAD.pack(_HEAD.size + len(body), kind, REQUEST | flags, 0, 0) + body)

    def _discard_answers(self) -> bytes:
        """Empty the socket, and return the first that it held."""
        self._sock.settimeout(0)
        first = b""
        while True:
            try:
                first = first or self._sock.recv(_READ_BYTES)
                self._sock.recv(_READ_BYTES)
            except BlockingIOError:
                return first
            except OSError:  # More have failed than the socket holds.
                continue


def _check(message: bytes) -> None:
    if message and _HEAD.unpack_from(message)[1] in (_ERROR, _DONE):
        (code,) = struct.unpack_from("i", message, _HEAD.size)
        if code < 0:
            raise OSError(-code, os.strerror(-code))


def attribute(kind: int, value: bytes) -> bytes:
    """Return one attribute."""
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(value), kind) + value + bytes(-len(value) % 4)


def attributes(data: bytes) -> dict[int, bytes]:
    """Return attributes' values by type."""
    found, at = {}, 0
    while at + _ATTRIBUTE.size <= len(data):
        size, kind = _ATTRIBUTE.unpack_from(data, at)
        found[kind] = data[at + _ATTRIBUTE.size : at + size]
        at += max(_ATTRIBUTE.size, size + 3 & ~3)
    return found
