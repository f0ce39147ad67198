"""The agent's end of its connection to the controller."""

import logging
import socket
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

from vnf_agent.control.channel import HANDSHAKE_S, Channel, ChannelError, connect
from vnf_agent.control.protocol import Hello
from vnf_agent.errors import HostError

log = logging.getLogger(__name__)

REDIAL_S = 0.2
Address = str | tuple[str, int]


def parse_address(text: str) -> Address:
    """Read HOST:PORT or unix:PATH."""
    if text.startswith("unix:") and text != "unix:":
        return text.removeprefix("unix:")
    host, _, port = text.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise ValueError(f"the controller's address must be HOST:PORT or unix:PATH, not {text!r}")
    return host.strip("[]"), int(port)


class Control:
    """Dials for ever, and answers requests in order. Only `stats` overtakes a slow request."""

    def __init__(
        self,
        address: Address,
        token: str,
        hello: Callable[[], Hello],
        handlers: Mapping[str, Callable[[Any], Any]],
    ) -> None:
        self._address, self._token, self._handlers = address, token, handlers
        self._hello = hello
        self._channel: Channel | None = None
        self._jobs: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def start(self) -> None:
        """Start its threads, which end with the process."""
        for target in (self._dial, self._work):
            threading.Thread(target=target, daemon=True).start()

    def announce(self, event: Mapping[str, Any]) -> None:
        """Send news without blocking. It is lost if the controller is away."""
        self._jobs.put(lambda: _send(self._channel, event))

    def _work(self) -> None:
        while True:
            self._jobs.get()()

    def _dial(self) -> None:
        told = None
        while True:
            try:
                self._channel = channel = connect(self._open(), self._token)
                channel.send(self._hello())
                log.info("connected to the controller")
                told = None
                while True:
                    request = channel.receive()
                    if request.get("op") == "stats":
                        self._answer(channel, request)
                    else:
                        self._jobs.put(partial(self._answer, channel, request))
            except (OSError, UnicodeError, ChannelError) as error:
                if told != (told := str(error)):
                    log.warning("no controller (%s); dialling on", error)
            time.sleep(REDIAL_S)

    def _open(self) -> socket.socket:
        if not isinstance(self._address, str):
            return socket.create_connection(self._address, HANDSHAKE_S)
        sock = socket.socket(socket.AF_UNIX)
        try:
            sock.connect(self._address)
        except OSError:
            sock.close()
            raise
        return sock

    def _answer(self, channel: Channel, request: dict[str, Any]) -> None:
        op = str(request.get("op"))
        answer = {"id": request.get("id")}
        try:
            if op not in self._handlers:
                raise ValueError(f"this agent does not know the request {op!r}")
            answer["result"] = self._handlers[op](request)
        except (ValueError, OSError, HostError) as error:
            answer["error"] = str(error)
        except Exception as error:
            log.exception("the request %r failed", op)
            answer["error"] = f"the request {op!r} failed: {error!r}"
        _send(channel, answer)


def _send(channel: Channel | None, message: Mapping[str, Any]) -> None:
    # A failed send closes the channel, and the thread that reads it dials again.
    if channel:
        with suppress(ChannelError):
            channel.send(message)
