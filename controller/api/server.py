"""Serve the API on the socket that the controller was given."""

import socket
from typing import Any

from cheroot import wsgi
from cheroot.ssl.builtin import BuiltinSSLAdapter

from controller.api.app import create_app
from controller.runtime.threads import inherited_socket
from controller.service import Service
from controller.state import paths


class _Server(wsgi.Server):
    listener: socket.socket

    def bind(self, *_: Any, **__: Any) -> socket.socket:
        self.socket = self.listener
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self.listener


def serve_api(service: Service) -> None:
    """Answer requests for ever."""
    settings = service.settings
    app = create_app(service, paths.token(settings.state, paths.API_TOKEN))
    listener = inherited_socket(settings.api_fd)
    # Requests that wait for a solve each hold a thread, and must not shut out `status`.
    server = _Server(listener.getsockname()[:2], app, numthreads=64, request_queue_size=512)
    server.listener = listener
    server.max_request_header_size = 64 * 1024
    if tls := settings.api_tls:
        server.ssl_adapter = BuiltinSSLAdapter(str(tls.cert), str(tls.key))
    server.start()
