"""The controller's handle on the solver's process."""

import json
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.errors import SolverFailed
from controller.planning.watchdog import Watchdog
from optimizer.interface import Options
from optimizer.load.usage import Demands
from optimizer.plan import Plan
from optimizer.scenario import Scenario
from optimizer.solve import moves
from topologies.errors import ChainlaneError

WORKER = (sys.executable, "-P", "-m", "controller.planning.worker")
_POLL_S = 0.03
_S_PER_ITEM = 1e-4
"""Reading, timing and checking, by packet hop and link, for each second that a start takes."""
_STARTS_OF_SLACK = 3
"""The process's start-up time tells how slow the machine is."""


class Solver:
    """Solves in another process, so that echoes and discovery never wait for it."""

    def __init__(self) -> None:
        self.progress: dict[str, Any] | None = None
        self._start()

    def solve(
        self,
        scenario: Scenario,
        options: Options,
        previous: Plan | None,
        lazy: bool,
        measured: Demands | None,
        stop: Callable[[], bool],
    ) -> tuple[Plan, dict[str, str]]:
        """Run `replan` over there, until `stop` says so. One caller at a time."""
        if self._process.poll() is not None:
            self._restart()
        job = _line(
            scenario=scenario.to_json(),
            options=options.to_json(),
            previous=previous and previous.to_json(),
            lazy=lazy,
            measured={name: demand.to_json() for name, demand in (measured or {}).items()},
        )
        watchdog = Watchdog(options.seconds, time.monotonic())
        items = moves(scenario) + len(scenario.topology.links)
        try:
            for message in self._exchange(job, watchdog, stop):
                if "started" in message:
                    watchdog.started(message["started"] * (_STARTS_OF_SLACK + _S_PER_ITEM * items))
                elif "progress" in message:
                    self.progress = message["progress"]
                else:
                    break
        except (OSError, ValueError, SolverFailed) as error:
            self._restart()
            how = error if isinstance(error, SolverFailed) else "failed"
            raise SolverFailed(f"the solver's process {how}, and was started again") from None
        finally:
            self.progress = None
        if "error" in message:
            raise ChainlaneError(message["error"])
        return Plan.model_validate(message["plan"]), message["refused"]

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        self._socket.close()
        with suppress(subprocess.TimeoutExpired):  # One that is stuck in the kernel ends later.
            self._process.wait(1)

    def _exchange(
        self, job: bytes, watchdog: Watchdog, stop: Callable[[], bool]
    ) -> Iterator[dict[str, Any]]:
        """Send a job and yield the answers. No step blocks, whatever the process does."""
        outgoing, incoming, stopping = bytearray(job), bytearray(), False
        while not (verdict := watchdog.verdict(self._cpu_ticks(), time.monotonic())):
            if not stopping and (stopping := stop()):
                outgoing += _line(interrupt=True)
                watchdog.interrupted()
            try:
                if outgoing:
                    del outgoing[: self._socket.send(outgoing[: 1 << 18])]
                    continue
                if not (chunk := self._socket.recv(1 << 20)):
                    raise SolverFailed("crashed")
            except TimeoutError:
                continue
            incoming += chunk
            if b"\n" in chunk:
                *lines, incoming = incoming.split(b"\n")
                yield from map(json.loads, lines)
        raise SolverFailed(verdict)

    def _cpu_ticks(self) -> int:
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        user, system = fields[11:13]
        return int(user) + int(system)

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        self._socket.settimeout(_POLL_S)
        with theirs:
            self._process = subprocess.Popen(WORKER, stdin=theirs.fileno(), start_new_session=True)

    def _restart(self) -> None:
        self.close()
        self._start()


def _line(**message: Any) -> bytes:
    return json.dumps(message).encode() + b"\n"
