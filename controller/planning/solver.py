"""The controller's handle on the solver's process."""

import json
import socket
import subprocess
import sys
from contextlib import suppress
from threading import Lock
from typing import Any

from optimizer.interface import Options
from optimizer.plan import Plan
from optimizer.scenario import Scenario
from topologies.errors import ChainlaneError

_GRACE_S = 60


class Solver:
    """Solves in another process, so that echoes and discovery never wait for it."""

    def __init__(self) -> None:
        self.progress: dict[str, Any] | None = None
        self._sending = Lock()
        self._start()

    def solve(
        self, scenario: Scenario, options: Options, previous: Plan | None, lazy: bool
    ) -> tuple[Plan, dict[str, str]]:
        """Run `replan` over there. One caller at a time."""
        if self._process.poll() is not None:
            self._restart()
        try:
            self._socket.settimeout(2 * options.seconds + _GRACE_S)
            self._send(
                scenario=scenario.to_json(),
                options=options.to_json(),
                previous=previous and previous.to_json(),
                lazy=lazy,
            )
            while "progress" in (message := json.loads(self._lines.readline())):
                self.progress = message["progress"]
        except (OSError, ValueError):
            self._restart()
            raise ChainlaneError("the solver's process failed: see the controller's log") from None
        finally:
            self.progress = None
        if "error" in message:
            raise ChainlaneError(message["error"])
        return Plan.model_validate(message["plan"]), message["refused"]

    def interrupt(self) -> None:
        """Make a running solve return its best now."""
        with suppress(OSError):
            self._send(interrupt=True)

    def _send(self, **message: Any) -> None:
        with self._sending:
            self._socket.sendall(json.dumps(message).encode() + b"\n")

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-m", "controller.planning.worker"]
            self._process = subprocess.Popen(command, stdin=theirs.fileno(), start_new_session=True)
        self._lines = self._socket.makefile("rb")

    def _restart(self) -> None:
        self._process.kill()
        self._process.wait()
        self._lines.close()
        self._socket.close()
        self._start()
