"""The first process of a function's PID namespace: it starts the programs, and watches them.

It runs as a script, on the standard library alone. Its standard input is a socket to the agent,
from which it takes its job and to which it reports. When that closes, or it ends for any other
reason, the kernel ends all that it has started.
"""

import ctypes
import json
import os
import select
import signal
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

SETUP_S = 10.0
LOG_BYTES = 4 << 20
"""A log of this size takes the place of the one before it, and a new one begins."""
_WATCH_S = 0.05
"""How often memory is counted."""
_REST_S, _REST_SAMPLES = 0.01, 10
"""A program is ready once all its threads are asleep this many times in a row."""
_GRACE_S = 1.0
"""How long programs get to end by themselves, so that they can write their files out."""
_TAIL_BYTES = 300
_CLONE_NEWNS, _RECURSIVE_SLAVE = 0x20000, 0x4000 | 0x80000


class Ended(Exception):
    """The function is over. With no text, that is no fault."""


class Log:
    """Programs' output, in two files of bounded size. A full disk loses output and nothing else."""

    def __init__(self, path: str) -> None:
        self._path, self.tail = path, b""

    def write(self, data: bytes) -> None:
        """Add to the log."""
        self.tail = (self.tail + data)[-_TAIL_BYTES:]
        with suppress(OSError), open(self._path, "ab") as file:
            file.write(data)
            if file.tell() >= LOG_BYTES:
                os.replace(self._path, f"{self._path}.1")


class Warden:
    """One life of a function's programs."""

    def __init__(self, agent: socket.socket, job: dict[str, Any]) -> None:
        self._agent, self._job, self._log = agent, job, Log(job["log"])
        self._output, self._writer = os.pipe()
        self._woken, waker = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(waker, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        self._exits: dict[int, int] = {}
        self._count_at = float("inf")

    def run(self) -> None:
        """Report `set_up`, `ready` and `ended`, as far as it gets."""
        try:
            self._set_up()
            self._tell(set_up=True)
            self._count_at = 0
            self._run_program() if self._job["command"] else self._watch_leftovers()
        except Ended as end:
            self._copy_output()
            said = " ".join(self._log.tail.decode(errors="replace").split())
            if why := str(end):
                self._log.write(f"chainlane: {why}\n".encode())
            self._tell(ended=why, said=said)
            self._end_all(_GRACE_S * (not why))

    def _set_up(self) -> None:
        if command := self._job["setup"]:
            pid, deadline = self._spawn(command), time.monotonic() + SETUP_S
            while pid not in self._exits:
                if time.monotonic() > deadline:
                    hint = "" if self._job["command"] else "; one that stays is a `program`"
                    raise Ended(f"its set-up command took more than {SETUP_S:g} s{hint}")
                self._wait(_WATCH_S)
            if code := self._exits.pop(pid):
                raise Ended(f"its set-up command {_how(code)}")
            self._exits.clear()

    def _run_program(self) -> None:
        pid = self._spawn(self._job["command"])
        lifelines = _lifelines(pid)

        def check() -> None:
            # A daemon's first process ends well, and leaves the work to others.
            if (code := self._exits.get(pid)) or (code == 0 and not any(_processes())):
                raise Ended(f"its program {_how(code)}")

        for _ in self._until_ready():
            check()
        check()
        is_daemon = pid in self._exits
        self._exits.clear()
        self._tell([] if is_daemon else lifelines, ready=True, running=True)
        while not (self._exits if is_daemon else pid in self._exits):
            self._exits.clear()
            self._wait(_WATCH_S)
        raise Ended(f"its program {_how(self._exits.get(pid) or self._exits.popitem()[1])}")

    def _watch_leftovers(self) -> None:
        """What the set-up has left running may end, but not fail."""
        deadline = time.monotonic() + _GRACE_S
        for _ in self._until_ready() if any(_processes()) else ():
            if time.monotonic() > deadline:
                break
        self._tell(ready=True, running=any(_processes()))
        while not (failed := [code for code in self._exits.values() if code]):
            if not any(_processes()):
                raise Ended
            self._exits.clear()
            self._wait(_WATCH_S)
        raise Ended(f"a program that it had started {_how(failed[0])}")

    def _until_ready(self) -> Iterator[None]:
        """Yield at short intervals while the programs are starting."""
        if command := self._job["ready"]:
            while True:
                pid = self._spawn(command)
                while pid not in self._exits:
                    self._wait(_WATCH_S)
                    yield
                if not self._exits.pop(pid):
                    return
                self._sleep(_WATCH_S)
                yield
        rested = 0
        while rested < _REST_SAMPLES:
            self._sleep(_REST_S)
            yield
            rested = rested + 1 if all(map(_is_asleep, _processes())) else 0

    def _spawn(self, command: list[str]) -> int:
        files: list[tuple[Any, ...]] = [(os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0)]
        files += [(os.POSIX_SPAWN_DUP2, self._writer, descriptor) for descriptor in (1, 2)]
        ignored_by_python = signal.SIGPIPE, signal.SIGXFSZ
        try:
            return os.posix_spawnp(
                command[0], command, os.environ, file_actions=files, setsigdef=ignored_by_python
            )
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise Ended(f"`{command[0]}` cannot be run: {cause}") from None

    def _sleep(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._wait(left)

    def _wait(self, seconds: float) -> None:
        """Wait for at most this long, and deal with whatever has happened."""
        agent = self._agent.fileno()
        ready = select.select([agent, self._output, self._woken], [], [], seconds)[0]
        if agent in ready:
            raise Ended
        if self._woken in ready:
            os.read(self._woken, 4096)
        self._copy_output()
        self._reap()
        if time.monotonic() >= self._count_at:
            self._count_at, limit_mb = time.monotonic() + _WATCH_S, self._job["memory_mb"]
            if sum(map(_memory_kb, _processes())) > limit_mb * 1024:
                raise Ended(f"it used more than its {limit_mb} MB of memory")

    def _copy_output(self) -> None:
        if select.select([self._output], [], [], 0)[0]:
            self._log.write(os.read(self._output, 1 << 16))

    def _reap(self) -> None:
        with suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                self._exits[ended[0]] = os.waitstatus_to_exitcode(ended[1])

    def _end_all(self, grace_s: float) -> None:
        with suppress(ProcessLookupError):
            os.kill(-1, signal.SIGTERM)
        deadline = time.monotonic() + grace_s
        while any(_processes()) and time.monotonic() < deadline:
            time.sleep(_REST_S)
            self._copy_output()
            self._reap()

    def _tell(self, descriptors: list[int] | None = None, **news: object) -> None:
        with suppress(OSError):  # The agent has gone, as the next wait finds.
            socket.send_fds(self._agent, [json.dumps(news).encode()], descriptors or [])


def _how(code: int) -> str:
    return f"was ended by signal {-code}" if code < 0 else f"ended with status {code}"


def _lifelines(pid: int) -> list[int]:
    """Return descriptors by which the data path sees for itself that a process is ending."""
    handle = os.pidfd_open(pid)
    with open(f"/proc/self/fdinfo/{handle}") as file:
        name = next(line.split()[1] for line in file if line.startswith("Pid:"))
    return [handle, os.open(f"/proc/{name}/stat", os.O_RDONLY)]


def _processes() -> Iterator[str]:
    """Yield the others in this namespace, as folders of /proc. That may still be the host's."""
    own, namespace = os.readlink("/proc/self"), os.readlink("/proc/self/ns/pid")
    for name in os.listdir("/proc"):
        with suppress(OSError):
            is_other = name.isdecimal() and name != own
            if is_other and (own == "1" or os.readlink(f"/proc/{name}/ns/pid") == namespace):
                yield f"/proc/{name}"


def _is_asleep(process: str) -> bool:
    with suppress(OSError):
        for thread in os.listdir(f"{process}/task"):
            with open(f"{process}/task/{thread}/stat", "rb") as file:
                if file.read().rpartition(b") ")[2][:1] in (b"R", b"D"):
                    return False
    return True


def _memory_kb(process: str) -> int:
    """Return what it holds that the kernel cannot just read from a file again."""
    with suppress(OSError), open(f"{process}/status", "rb") as file:
        kinds = b"RssAnon:", b"RssShmem:", b"VmSwap:"
        return sum(int(line.split()[1]) for line in file if line.startswith(kinds))
    return 0


def _isolate(with_sys: bool) -> None:
    """Show programs their own processes and interfaces, as far as this host allows."""
    libc = ctypes.CDLL(None)
    if not libc.unshare(_CLONE_NEWNS) and not libc.mount(None, b"/", None, _RECURSIVE_SLAVE, None):
        libc.mount(b"proc", b"/proc", b"proc", 0, None)
        if with_sys:
            libc.mount(b"sysfs", b"/sys", b"sysfs", 0, None)
    # The agent may run before all else. Its programs must not, and go first if memory runs out.
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        os.setpriority(os.PRIO_PROCESS, 0, max(0, os.getpriority(os.PRIO_PROCESS, 0)))
        with open("/proc/self/oom_score_adj", "w") as file:
            file.write("1000")


if __name__ == "__main__":
    # Anywhere else, signalling all processes would reach the host's.
    if os.getpid() != 1:
        raise SystemExit("this script runs only as the first process of a private namespace")
    _agent = socket.socket(fileno=0)
    _job = json.loads(_agent.recv(1 << 20))
    _isolate(with_sys=bool(_job["command"]))
    Warden(_agent, _job).run()
