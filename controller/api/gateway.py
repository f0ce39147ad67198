"""One HTTP connection, which h11 parses, as calls of a WSGI application."""

import io
import json
import re
import socket
import sys
from collections.abc import Callable, Iterable
from email.utils import formatdate
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote, urlsplit
from wsgiref.types import WSGIApplication, WSGIEnvironment

import h11

from vnf_agent.control.tls import TlsSocket

MAX_HEAD_BYTES = 64 * 1024
_CHUNK_BYTES = 1 << 16
Headers = list[tuple[str, str]]


class Gateway:
    """A body is read only when the application asks for it, so a stranger's takes no memory."""

    def __init__(self, stream: socket.socket | TlsSocket, environment: WSGIEnvironment) -> None:
        self._stream, self._environment = stream, environment
        self._http = h11.Connection(h11.SERVER, MAX_HEAD_BYTES)
        self._method = b""

    def next_request(self) -> WSGIEnvironment | None:
        """Wait for a request's head. Return None if the connection has no further one."""
        if self._http.our_state is h11.DONE and self._http.their_state is h11.DONE:
            self._http.start_next_cycle()
        if self._http.our_state is not h11.IDLE:
            return None
        self._method = b""
        try:
            request = self._next_event()
            return self._describe(request) if isinstance(request, h11.Request) else None
        except (h11.RemoteProtocolError, ValueError) as error:
            status = getattr(error, "error_status_hint", 400)
            self.refuse(status, f"this is not a valid HTTP request: {str(error)[:200]}")
            return None

    def answer(self, app: WSGIApplication, environment: WSGIEnvironment) -> None:
        """Send what the application makes of the request."""
        head: list[Any] = []
        written: list[bytes] = []

        def start_response(status: str, headers: Headers, _: Any = None) -> Callable[[bytes], None]:
            head[:] = status, headers
            return written.append

        body = app(environment, start_response)
        try:
            chunks = iter(body)
            first = next(chunks, b"")  # An application may call `start_response` as late as this.
            self._respond(head[0], head[1], b"".join([*written, first]), chunks)
        finally:
            if hasattr(body, "close"):
                body.close()

    def refuse(self, status: int, reason: str) -> None:
        """Answer with an error in the API's format, as the connection's last answer."""
        body = json.dumps({"error": reason}).encode()
        headers = [
            ("Content-Type", "application/json"),
            ("Content-Length", str(len(body))),
            ("Connection", "close"),
        ]
        line = f"{status} {HTTPStatus(status).phrase}"
        self._respond(line, headers, b"" if self._method == b"HEAD" else body, ())

    def _respond(self, status: str, headers: Headers, first: bytes, rest: Iterable[bytes]) -> None:
        headers = [*headers, ("Date", formatdate(usegmt=True))]
        if not self._request_is_complete():
            headers.append(("Connection", "close"))
        code, _, reason = status.partition(" ")
        encoded = [(name.encode(), value.encode("latin-1")) for name, value in headers]
        head = h11.Response(status_code=int(code), reason=reason, headers=encoded)
        self._send(head, h11.Data(first))
        for chunk in rest:
            self._send(h11.Data(chunk))
        self._send(h11.EndOfMessage())

    def _request_is_complete(self) -> bool:
        """Skip what has arrived of a body that nobody read, without waiting for more."""
        try:
            while self._http.their_state is h11.SEND_BODY:
                if self._http.next_event() is h11.NEED_DATA:
                    return False
        except h11.RemoteProtocolError:
            return False
        return True

    def _send(self, *events: h11.Event) -> None:
        # An empty chunk would end a chunked body.
        wanted = (event for event in events if not isinstance(event, h11.Data) or event.data)
        data = b"".join(self._http.send(event) or b"" for event in wanted)
        # In pieces, since a timeout is for a whole call, and a large answer may take long.
        for start in range(0, len(data), _CHUNK_BYTES):
            self._stream.sendall(data[start : start + _CHUNK_BYTES])

    def _next_event(self) -> object:
        while (event := self._http.next_event()) is h11.NEED_DATA:
            if self._http.they_are_waiting_for_100_continue:
                self._send(h11.InformationalResponse(status_code=100, headers=[]))
            self._http.receive_data(self._stream.recv(_CHUNK_BYTES))
        return event

    def _next_chunk(self) -> bytes:
        if self._http.their_state not in (h11.SEND_BODY, h11.ERROR):
            return b""
        try:
            event = self._next_event()
        except h11.RemoteProtocolError as error:
            raise ConnectionError(str(error)) from error
        return bytes(event.data) if isinstance(event, h11.Data) else b""

    def _describe(self, request: h11.Request) -> WSGIEnvironment:
        self._method, target = request.method, request.target.decode()
        path, _, query = target.partition("?")
        if not path.startswith("/"):
            path = urlsplit(path).path
        environment = self._environment | {
            "REQUEST_METHOD": request.method.decode(),
            "REQUEST_URI": target,
            "SCRIPT_NAME": "",
            # A quoted slash is part of a name, and must not steer the routing.
            "PATH_INFO": "%2F".join(unquote(part, "latin-1") for part in re.split("%2[Ff]", path)),
            "QUERY_STRING": query,
            "SERVER_PROTOCOL": f"HTTP/{request.http_version.decode()}",
            "wsgi.version": (1, 0),
            "wsgi.input": io.BufferedReader(_Body(self._next_chunk)),
            "wsgi.input_terminated": True,
            "wsgi.errors": sys.stderr,
            "wsgi.multithread": True,
            "wsgi.multiprocess": False,
            "wsgi.run_once": False,
        }
        for name, value in request.headers:
            if b"_" not in name:  # It could pass for the header that has a hyphen there.
                key, text = name.decode().upper().replace("-", "_"), value.decode("latin-1")
                key = key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}"
                environment[key] = f"{environment[key]},{text}" if key in environment else text
        return environment


class _Body(io.RawIOBase):
    def __init__(self, next_chunk: Callable[[], bytes]) -> None:
        self._next_chunk, self._left = next_chunk, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._left or self._next_chunk()
        size = min(len(buffer), len(data))
        buffer[:size], self._left = data[:size], data[size:]
        return size
