"""Serve the API on the socket that the controller was given.

Each connection has a thread, and `Admission` bounds their number. The usual WSGI servers do not
fit: a pool of threads is used up by slow clients, and those that multiplex either lack TLS, or do
not run under Ryu's eventlet, or stop accepting when they are full.
"""

import hmac
import logging
import resource
import socket
import ssl
import time
from contextlib import suppress
from functools import partial
from typing import NoReturn
from wsgiref.types import WSGIApplication, WSGIEnvironment

from controller.api.admission import Admission, Visitor
from controller.api.app import create_app
from controller.api.gateway import Gateway
from controller.runtime.threads import inherited_socket, spawn
from controller.runtime.tls import server_context
from controller.service import Service
from controller.state import paths
from vnf_agent.control.tls import TlsSocket, limit_to

log = logging.getLogger(__name__)

CLIENT_GONE = "chainlane.client_gone"
"""In a request's environment: a call that says at once, in any thread, if its client has left."""
PLACES = 512
"""For each of three kinds of connection: without the token, reading, and writing."""
_DESCRIPTORS_A_PLACE = 8
"""Three are the API's. The rest is left for switches, agents and files."""
_SILENCE_S = 30.0
_LINGER_S = 5.0
"""Closing on unread data resets the connection, and the client may then never see our answer."""
_TCP_ESTABLISHED = 1


class ApiServer:
    """A WSGI server that clients without the token cannot fill."""

    def __init__(
        self, app: WSGIApplication, token: str, tls: ssl.SSLContext | None, places: int
    ) -> None:
        self._app, self._token, self._tls = app, token, tls
        self._admission = Admission(places)

    def accept(self, listener: socket.socket) -> None:
        """Wait for a connection, and serve it in the background."""
        sock, address = listener.accept()
        visitor = Visitor(address[0], partial(_hang_up, sock))
        self._admission.admit(visitor)
        try:
            spawn(self._serve, sock, visitor)
        except RuntimeError:
            self._admission.leave(visitor)
            sock.close()
            raise

    def _serve(self, sock: socket.socket, visitor: Visitor) -> None:
        try:
            sock.settimeout(_SILENCE_S)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            # A client that lost power sends no FIN, and its request would wait on.
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 10)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 2)
            if not self._tls:
                self._converse(sock, None, visitor)
            elif secured := self._secure(sock, self._tls):
                self._converse(sock, secured, visitor)
                secured.end()
            sock.shutdown(socket.SHUT_WR)
            deadline = time.monotonic() + _LINGER_S
            limit_to(sock, deadline)
            while sock.recv(1 << 16):
                limit_to(sock, deadline)
        except OSError:
            pass  # The client has left, or was too slow.
        except Exception:
            log.exception("unexpected failure in a connection from %s", visitor.host)
        finally:
            self._admission.leave(visitor)
            sock.close()

    def _secure(self, sock: socket.socket, tls: ssl.SSLContext) -> TlsSocket | None:
        secured = TlsSocket(sock, tls, server_side=True)
        try:
            secured.handshake(time.monotonic() + _SILENCE_S)
        except ssl.SSLError as error:
            if error.reason == "HTTP_REQUEST":
                Gateway(sock, {}).refuse(400, "this port speaks TLS: use https://")
            return None
        sock.settimeout(_SILENCE_S)
        return secured

    def _converse(self, sock: socket.socket, secured: TlsSocket | None, visitor: Visitor) -> None:
        host, port = sock.getsockname()[:2]
        shared = {
            "SERVER_NAME": host,
            "SERVER_PORT": str(port),
            "REMOTE_ADDR": visitor.host,
            "wsgi.url_scheme": "https" if secured else "http",
            CLIENT_GONE: partial(_is_gone, sock, secured),
        }
        gateway = Gateway(secured or sock, shared)
        while request := gateway.next_request():
            writes = request["REQUEST_METHOD"] not in ("GET", "HEAD")
            has_token = self._has_token(request)
            protected = has_token and self._admission.protect(visitor, writes)
            if has_token and writes and not protected:
                gateway.refuse(503, "too many changes are waiting: try again later")
            else:
                gateway.answer(self._app, request)
            if protected:
                self._admission.admit(visitor)

    def _has_token(self, request: WSGIEnvironment) -> bool:
        """This decides only who keeps a place. The application decides who gets an answer."""
        given = request.get("HTTP_AUTHORIZATION", "").partition(" ")[2].strip()
        return hmac.compare_digest(given.encode("latin-1"), self._token.encode())


def _hang_up(sock: socket.socket) -> None:
    with suppress(OSError):
        sock.shutdown(socket.SHUT_RDWR)


def _is_gone(sock: socket.socket, secured: TlsSocket | None) -> bool:
    # The kernel's state shows a FIN even behind unread data, and eventlet has no `poll`.
    try:
        state = sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1)[0]
    except OSError:
        return True
    return state != _TCP_ESTABLISHED or bool(secured and secured.peer_has_ended())


def _affordable_places() -> int:
    """Raise the limit on open files as far as is useful and allowed, and return what fits."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    soft = max(soft, min(hard, PLACES * _DESCRIPTORS_A_PLACE))
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    return min(PLACES, soft // _DESCRIPTORS_A_PLACE)


def serve_api(service: Service) -> NoReturn:
    """Answer requests for ever."""
    settings = service.settings
    token = paths.token(settings.state, paths.API_TOKEN)
    tls = server_context(settings.api_tls) if settings.api_tls else None
    server = ApiServer(create_app(service, token), token, tls, _affordable_places())
    listener = inherited_socket(settings.api_fd)
    # Another thread may take a signal, whose handler runs only when this one wakes.
    listener.settimeout(0.5)
    while True:
        try:
            server.accept(listener)
        except TimeoutError:
            pass
        except (OSError, RuntimeError) as error:
            log.warning("the API cannot take a connection: %s", error)
            time.sleep(0.5)
