"""Start the app, and serve switches on sockets that are already bound."""

import socket
import ssl
import time
from collections.abc import Iterable
from typing import Any

from controller.discovery.switches import Discovery
from controller.openflow import user_apps
from controller.openflow.app import ChainlaneApp
from controller.openflow.datapath import Datapath
from controller.openflow.framework import App, app_manager, handshake
from controller.runtime.refusals import log_refusal
from controller.runtime.threads import serve_connections
from vnf_agent.control.tls import TlsSocket

_HANDSHAKE_S = 5.0


def serve_switches(
    discovery: Discovery,
    listeners: Iterable[socket.socket],
    tls: ssl.SSLContext | None,
    apps: tuple[str, ...] = (),
) -> None:
    """Accept switches from now on, in the background."""
    manager = app_manager.AppManager.get_instance()
    app = manager.instantiate(ChainlaneApp, discovery=discovery)
    # The handler's own start() would open the framework's default ports on every address.
    App.start(manager.instantiate(handshake.OFPHandler))
    for each in (app, *user_apps.load(manager, apps)):
        each.start()

    def serve(sock: Any, address: Any) -> None:
        if tls:
            sock.settimeout(_HANDSHAKE_S)
            sock = TlsSocket(sock, tls, server_side=True)
            try:
                sock.handshake(time.monotonic() + _HANDSHAKE_S)
            except OSError as error:
                log_refusal("a switch", address, error)
                return
        Datapath(sock, address).serve()

    for listener in listeners:
        serve_connections(listener, serve)
