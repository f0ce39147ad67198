"""Keeps a function's namespace and its programs running, and its port closed while they are not."""

import json
import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from vnf_agent.datapath import system
from vnf_agent.datapath.engine import Station
from vnf_agent.errors import HostError
from vnf_agent.functions.base import Context
from vnf_agent.functions.namespace import Namespace

log = logging.getLogger(__name__)
_WARDEN = Path(__file__).with_name("warden.py")
_START_S = 5.0
"""How long an assignment waits for a program. A slower one's chain is down until it is ready."""
_FIRST_DELAY_S, _LONGEST_DELAY_S, _STEADY_S = 0.05, 10.0, 10.0
"""The wait before a restart doubles, until a program has run for that long."""
_LONGEST_DELAY_ONCE_READY_S = 0.8
_CLOSE_S = 3.0


class Recipe(NamedTuple):
    """How to build a function. Each restart builds it anew, so no set-up meets its own work."""

    mode: str = "router"
    ethernet: bool = False
    rules: str = ""
    setup: Sequence[str] = ()
    command: Sequence[str] = ()
    ready: Sequence[str] = ()
    files: Mapping[str, str] = {}
    memory_mb: int = 0


def folder_of(context: Context) -> Path:
    """Return where an instance's log and files go."""
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    state = Path(os.environ.get("CHAINLANE_STATE") or Path(home, "chainlane")).absolute()
    # With the suffix, no name can be `..`. A file name has at most 255 bytes.
    node, chain = (quote(name, safe="")[:200] for name in (context.node, context.chain))
    return state / "functions" / f"{chain}.{context.hosting.place}@{node}"


class Supervisor:
    """Its thread lives in the namespace, as does all it starts. A failed first start raises."""

    def __init__(self, recipe: Recipe, station: Station, context: Context) -> None:
        self._recipe, self._station, self._hosting = recipe, station, context.hosting
        self._name, self.folder = f"chain {context.chain!r}", folder_of(context)
        self.namespace: Namespace | None = None
        """Only the data path's thread replaces it."""
        self.fault: str | None = "is starting"
        self.has_programs, self.restarts, self._old_overflow = False, 0, 0
        self._lock = threading.Lock()
        self._warden: socket.socket | None = None
        self._stopped, self._set_up, self._started = (threading.Event() for _ in range(3))
        self._failure: str | None = None
        self._thread = threading.Thread(target=self._keep_running, daemon=True)
        self._thread.start()
        self._set_up.wait()
        self._started.wait(_START_S)
        with self._lock:
            self._started.set()
        if self._failure:
            self.close()
            raise HostError(self._failure)

    @contextmanager
    def holding(self) -> Iterator[Namespace]:
        """Keep the namespace from being replaced, for another thread than the data path's."""
        with self._lock:
            assert self.namespace
            yield self.namespace

    def overflow(self) -> int:
        """Return how many packets have found an interface's queue full."""
        return self._old_overflow + (self.namespace.overflow() if self.namespace else 0)

    def close(self) -> None:
        """End all of it. No route may have its station."""
        with self._lock:
            self._stopped.set()
            if self._warden:
                with suppress(OSError):
                    self._warden.shutdown(socket.SHUT_WR)
        self._thread.join(_CLOSE_S)
        self._station.close()
        if self.namespace:
            self.namespace.close()

    def _keep_running(self) -> None:
        delay_s = _FIRST_DELAY_S
        while True:
            began = time.monotonic()
            try:
                why = self._live()
            except (HostError, OSError, ValueError) as error:
                why = str(error)
            with self._lock:
                self._failure = None if self._started.is_set() else why
                self._started.set()
            self._set_up.set()
            if self._failure or not why or self._stopped.is_set():
                return
            if time.monotonic() - began > _STEADY_S:
                delay_s = _FIRST_DELAY_S
            delay_s = min(delay_s, _LONGEST_DELAY_S if self.fault else _LONGEST_DELAY_ONCE_READY_S)
            log.warning("%s: %s; starting it again", self._name, why)
            self._note(f"is being restarted: {why}")
            if self._stopped.wait(delay_s):
                return
            delay_s, self.restarts = 2 * delay_s, self.restarts + 1

    def _live(self) -> str:
        """Build the function and watch it. Return why it has failed, or nothing."""
        recipe, hosting = self._recipe, self._hosting
        namespace = Namespace(recipe.mode, recipe.ethernet, hosting.site, hosting.mtu)
        with ExitStack() as unused:
            unused.callback(namespace.close)
            if recipe.rules:
                system.run(["nft", "-f", "-"], recipe.rules)

            def adopt() -> None:
                self._replace(namespace)
                unused.pop_all()

            if recipe.setup or recipe.command:
                return self._watch(adopt)
            adopt()
            self._open()
            return ""

    def _watch(self, adopt: Callable[[], None]) -> str:
        with self._warden_running() as warden, ExitStack() as lifelines:
            is_over = False
            try:
                while True:
                    data, descriptors, *_ = socket.recv_fds(warden, 1 << 16, 2)
                    for descriptor in descriptors:
                        lifelines.callback(os.close, descriptor)
                    news: dict[str, Any] = json.loads(data) if data else {}
                    if news.get("set_up"):
                        adopt()
                        self._set_up.set()
                    elif news.get("ready"):
                        self.has_programs = news["running"]
                        self._open(*descriptors)
                    elif why := news.get("ended", "the process that watches it has ended"):
                        return f"{why}: {news['said']}" if news.get("said") else str(why)
                    else:
                        is_over, self.has_programs = True, False
                        return ""
            finally:
                # What a set-up has left running may end well, and then the kernel goes on alone.
                if not is_over or self._recipe.command:
                    self._hosting.call(self._station.close)

    @contextmanager
    def _warden_running(self) -> Iterator[socket.socket]:
        recipe = self._recipe
        job = {name: getattr(recipe, name) for name in ("setup", "command", "ready", "memory_mb")}
        with suppress(*() if recipe.command else (OSError,)):  # A set-up alone can do without.
            self.folder.parent.mkdir(0o700, parents=True, exist_ok=True)
            self.folder.mkdir(exist_ok=True)
        for name, text in recipe.files.items():
            (self.folder / name).write_text(text, encoding="utf-8")
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with ours:
            with theirs:
                ours.send(json.dumps(job | {"log": str(self.folder / "log")}).encode())
                process = _start_warden(theirs, self.folder if recipe.command else None)
            try:
                with self._lock:
                    self._warden = ours
                    if self._stopped.is_set():
                        ours.shutdown(socket.SHUT_WR)
                yield ours
            finally:
                with self._lock:
                    self._warden = None
                with suppress(OSError):
                    ours.shutdown(socket.SHUT_WR)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_CLOSE_S - 1)
                process.kill()
                process.wait()

    def _replace(self, namespace: Namespace) -> None:
        """Take a new namespace into use, with the connections of the one before."""

        def swap() -> None:
            self._old_overflow, self.namespace = self.overflow(), namespace

        with self._lock:
            before = self.namespace
            if before and self._recipe.mode == "router":
                try:
                    namespace.restore(before.connections())
                except (OSError, ValueError) as error:
                    log.warning("%s has lost its tracked connections: %s", self._name, error)
            self._hosting.call(swap)
            if before:
                before.close()

    def _open(self, *lifelines: int) -> None:
        assert self.namespace
        source, destination = self.namespace.sides
        self._hosting.call(lambda: self._station.open(source, destination, *lifelines))
        self._note(None)
        self._started.set()

    def _note(self, fault: str | None) -> None:
        self.fault = fault
        if self._started.is_set():
            self._hosting.changed()


def _start_warden(agent: socket.socket, folder: Path | None) -> "subprocess.Popen[bytes]":
    command = ["unshare", "--pid", "--fork", "--kill-child", "--", sys.executable, "-IS", _WARDEN]
    try:
        return subprocess.Popen(
            list(map(str, command)),
            stdin=agent.fileno(),
            cwd=folder,
            env=system.environment(),
            start_new_session=True,
        )
    except FileNotFoundError:
        raise HostError("`unshare` is missing; install the package util-linux") from None
