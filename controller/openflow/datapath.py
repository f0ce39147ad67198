"""The framework's connection to a switch, made safe for threads and quick to notice silence."""

import time
from threading import Lock
from typing import Any

from controller.openflow.framework import connection, parser
from controller.runtime.threads import spawn

_ECHO_S, _MISSED_ECHOES = 1, 4
_CHALLENGE_S = 1.0
"""For an echo, when the switch has connected again. A mistake only changes connections."""


class Datapath(connection.Datapath):
    """One OpenFlow connection. `serve` runs it to its end."""

    def __init__(self, sock: Any, address: Any) -> None:
        self._numbering = Lock()
        self._echo_replies = 0
        super().__init__(sock, address)
        self.echo_request_interval = _ECHO_S
        self.max_unreplied_echo_requests = _MISSED_ECHOES

    def set_xid(self, message: Any) -> int:
        """Number a message. The echo thread does so beside ours, and two must never share one."""
        with self._numbering:
            return int(super().set_xid(message))

    def acknowledge_echo_reply(self, xid: int) -> None:
        """Take any reply as a sign of life. The frameworks would hold a lost one against it."""
        self._echo_replies += 1
        self.unreplied_echo_requests.clear()

    def close_if_silent(self) -> None:
        """Send an echo now, and end the connection unless a reply comes soon. It does not wait."""
        before = self._echo_replies

        def judge() -> None:
            time.sleep(_CHALLENGE_S)
            if self._echo_replies == before:
                self.close()

        spawn(self.send_msg, parser.OFPEchoRequest(self))  # It waits if the queue is full.
        spawn(judge)

    def _recv_loop(self) -> None:
        try:
            super()._recv_loop()
        finally:
            # os-ken cannot kill its sender thread, and waits for it before it reports the end.
            self.close()
            self.send(b"", close_socket=True)
