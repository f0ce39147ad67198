"""Keep a few cores awake for a measurement, and for batches each node's programs on one of them.

At low dilation, waking a core and refilling its caches cost more than forwarding a frame.
"""

import os
import random
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_MOST_CORES = 8
_CGROUP = Path("/sys/fs/cgroup")
_SPIN = [sys.executable, "-IS", str(Path(__file__).with_name("idler.py"))]


def has_quota(cgroup: Path = _CGROUP) -> bool:
    """Say whether a container's processor time is rationed, so that spinning would use it up."""
    for name, unlimited in (("cpu.max", "max"), ("cpu/cpu.cfs_quota_us", "-1")):
        with suppress(OSError):
            return (cgroup / name).read_text().split()[0] != unlimited
    return False


@contextmanager
def awake_cores(most: int = _MOST_CORES) -> Iterator[list[int]]:
    """Yield a few cores, on each of which a loop runs whenever nothing else wants to."""
    allowed = sorted(os.sched_getaffinity(0))
    # At random, so that two emulations on a large machine seldom meet.
    cores = random.sample(allowed, min(len(allowed), most, _MOST_CORES))
    with ExitStack() as undo:
        for core in () if has_quota() else cores:
            loop = undo.enter_context(subprocess.Popen(_SPIN, stdin=subprocess.DEVNULL))
            undo.callback(loop.kill)
            _pin(loop.pid, {core})
            try:
                os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
            except OSError:
                loop.kill()
        yield cores


@contextmanager
def steady_cores(groups: Sequence[Sequence[int]]) -> Iterator[None]:
    """Pin each group of processes to a core that is kept awake."""
    allowed = os.sched_getaffinity(0)
    with awake_cores(len(groups)) as cores, ExitStack() as undo:
        for n, pids in enumerate(groups):
            for pid in pids:
                _pin(pid, {cores[n % len(cores)]})
                undo.callback(_pin, pid, allowed)
        yield


def _pin(pid: int, cores: set[int]) -> None:
    with suppress(OSError):  # It may have been killed.
        os.sched_setaffinity(pid, cores)
