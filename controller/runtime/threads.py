"""Background threads. Under Ryu, eventlet makes them green."""

import _socket
import logging
import socket
import time
from collections.abc import Callable
from threading import Thread
from typing import Any

log = logging.getLogger(__name__)


def spawn(work: Callable[..., object], *arguments: Any) -> None:
    """Run something beside the caller, for no longer than the process."""
    Thread(target=work, args=arguments, daemon=True).start()


def repeat(step: Callable[[], object], pause_s: float = 0) -> None:
    """Run a step for ever. One that fails is logged, so that a fault never stops a duty."""

    def loop() -> None:
        while True:
            try:
                step()
                time.sleep(pause_s)
            except Exception:
                log.exception("unexpected failure")
                time.sleep(1)

    spawn(loop)


def inherited_socket(descriptor: int) -> socket.socket:
    """Return the listening socket behind a descriptor. eventlet would assume IPv4."""
    plain = _socket.socket(fileno=descriptor)
    return socket.socket(plain.family, plain.type, plain.proto, plain.detach())


def serve_connections(listener: socket.socket, serve: Callable[[socket.socket, Any], None]) -> None:
    """Give each connection a thread."""

    def serve_and_close(sock: socket.socket, address: Any) -> None:
        with sock:
            serve(sock, address)

    repeat(lambda: spawn(serve_and_close, *listener.accept()))
