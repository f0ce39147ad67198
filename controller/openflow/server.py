"""Start the app, and serve switches on a socket that is already bound."""

import logging
import socket
import ssl
from typing import Any

from controller.discovery.switches import Discovery
from controller.openflow.app import ChainlaneApp
from controller.openflow.framework import App, app_manager, connection, handshake
from controller.runtime.threads import serve_connections

log = logging.getLogger(__name__)
_ECHO_S, _MISSED_ECHOES = 1, 4


class _Datapath(connection.Datapath):
    def _recv_loop(self) -> None:
        try:
            super()._recv_loop()
        finally:
            # os-ken cannot kill its sender thread, and waits for it before it reports the end.
            self.close()
            self.send(b"", close_socket=True)


class _EndsOnTlsError:
    """Both frameworks retry a read for ever after a TLS error."""

    def __init__(self, secured: Any) -> None:
        self._secured = secured

    def __getattr__(self, name: str) -> Any:
        return getattr(self._secured, name)

    def recv(self, size: int) -> bytes:
        try:
            return bytes(self._secured.recv(size))
        except ssl.SSLError as error:
            raise (TimeoutError if "timed out" in str(error) else ConnectionError) from error


def serve_switches(
    discovery: Discovery, listener: socket.socket, tls: ssl.SSLContext | None
) -> None:
    """Accept switches from now on, in the background."""
    manager = app_manager.AppManager.get_instance()
    app = manager.instantiate(ChainlaneApp, discovery)
    # The handler's own start() would open the framework's default ports on every address.
    App.start(manager.instantiate(handshake.OFPHandler))
    app.start()

    def serve(sock: Any, address: Any) -> None:
        if tls:
            sock.settimeout(5)
            try:
                sock = _EndsOnTlsError(tls.wrap_socket(sock, server_side=True))
            except OSError as error:
                log.warning("refused a switch at %s: %s", address[0], error)
                return
        datapath = _Datapath(sock, address)
        datapath.echo_request_interval = _ECHO_S
        datapath.max_unreplied_echo_requests = _MISSED_ECHOES
        datapath.serve()

    serve_connections(listener, serve)
