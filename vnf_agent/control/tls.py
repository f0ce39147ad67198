"""TLS on a connection that one thread reads while others write.

OpenSSL's connection state is not thread-safe, and `ssl.SSLSocket` does not guard it. Here the
state works on buffers in memory under a lock, and all waiting is on the plain socket outside that
lock. So it works with eventlet's sockets too.
"""

import fcntl
import socket
import ssl
import sys
import termios
import threading
import time
from contextlib import suppress

_CHUNK_BYTES = 1 << 16


class TlsSocket:
    """The part of a socket's interface that our servers use. Timeouts are the plain socket's."""

    def __init__(self, sock: socket.socket, context: ssl.SSLContext, server_side: bool) -> None:
        self._sock = sock
        self.settimeout, self.setsockopt = sock.settimeout, sock.setsockopt
        self.shutdown, self.close = sock.shutdown, sock.close
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side)
        self._state = threading.Lock()
        # Records are numbered, so each direction has one user at a time.
        self._sending, self._receiving = threading.Lock(), threading.Lock()
        self._plain = bytearray()
        self._ended = False

    def handshake(self, deadline: float) -> None:
        """Shake hands by this time of `time.monotonic`, before any other use, or raise OSError."""
        while True:
            try:
                self._tls.do_handshake()
                break
            except ssl.SSLWantReadError:
                self._sock.sendall(self._outgoing.read())
            except ssl.SSLError as error:
                if error.reason != "HTTP_REQUEST":
                    with suppress(OSError):  # The alert tells the peer why.
                        self._sock.sendall(self._outgoing.read())
                raise
            limit_to(self._sock, deadline)
            if not (data := self._sock.recv(_CHUNK_BYTES)):
                raise ConnectionError("it hung up during the TLS handshake")
            self._incoming.write(data)
        if self._outgoing.pending:
            self._sock.sendall(self._outgoing.read())
        self._decrypt(b"")  # Data may have come with the handshake's last message.

    def peer_certificate(self) -> bytes:
        """Return, in DER, the certificate whose key the peer has proved to hold."""
        with self._state:
            return self._tls.getpeercert(binary_form=True) or b""

    def sendall(self, data: bytes | bytearray) -> None:
        """Send all of it. After an error, a timeout included, the connection is of no use."""
        view = memoryview(data)
        with self._sending:
            for start in range(0, len(view), _CHUNK_BYTES):
                with self._state:
                    self._tls.write(view[start : start + _CHUNK_BYTES])
                    # With them goes any answer that reading has made, such as to a key update.
                    records = self._outgoing.read()
                self._sock.sendall(records)

    def recv(self, size: int) -> bytes:
        """Return up to `size` bytes, or none at the end. It may be called again after a timeout."""
        with self._receiving:
            while not (self._plain or self._ended):
                self._pull()
            data = bytes(self._plain[:size])
            del self._plain[:size]
            return data

    def peer_has_ended(self) -> bool:
        """Say, without waiting, whether the peer has ended TLS. Its TCP may still be open."""
        if self._receiving.acquire(blocking=False):
            try:
                if len(self._plain) < _CHUNK_BYTES and _unread_bytes(self._sock):
                    self._pull()
            except (OSError, ValueError):
                self._ended = True
            finally:
                self._receiving.release()
        return self._ended

    def end(self) -> None:
        """Tell the peer that nothing more will be sent, so that it sees no truncation."""
        with self._sending:
            with self._state:
                with suppress(ssl.SSLError):
                    self._tls.unwrap()
                records = self._outgoing.read()
            self._sock.sendall(records)

    def _pull(self) -> None:
        if records := self._sock.recv(_CHUNK_BYTES):
            self._decrypt(records)
        else:
            self._ended = True

    def _decrypt(self, records: bytes) -> None:
        with self._state:
            self._incoming.write(records)
            try:
                while not self._ended:
                    data = self._tls.read(_CHUNK_BYTES)
                    self._plain += data
                    self._ended = not data
            except ssl.SSLWantReadError:
                pass
            except ssl.SSLZeroReturnError:
                self._ended = True
            except ssl.SSLError as error:
                # os-ken and Ryu take an SSLError for a timeout, and would read again for ever.
                raise ConnectionError(f"TLS failed: {error.reason or error}") from error


def limit_to(sock: socket.socket | TlsSocket, deadline: float) -> None:
    """Let the next wait last until this time of `time.monotonic`, or raise if that has passed."""
    if (left := deadline - time.monotonic()) <= 0:
        raise TimeoutError("timed out")
    sock.settimeout(left)


def _unread_bytes(sock: socket.socket) -> int:
    return int.from_bytes(fcntl.ioctl(sock.fileno(), termios.FIONREAD, bytes(4)), sys.byteorder)
