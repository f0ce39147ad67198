"""System calls that Python 3.11 does not wrap."""

import ctypes
import os
import signal
import socket
import struct
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

SO_TIMESTAMPNS = 35
_SO_SNDBUFFORCE, SO_RCVBUFFORCE, _SO_MEMINFO = 32, 33, 55
_SOL_PACKET, _IGNORE_OUTGOING, _NETLINK_GENERIC = 263, 23, 16
_PR_SET_PDEATHSIG, _PR_SET_TIMERSLACK, _PIDFD_GETFD = 1, 29, 438
_libc = ctypes.CDLL(None, use_errno=True)


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def enter_namespace(descriptor: int) -> None:
    """Move the calling thread into a namespace."""
    _checked(_libc.setns(descriptor, 0))


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends."""
    _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def sharpen_timers() -> None:
    """Stop the kernel from delaying this thread's timers to batch them."""
    _libc.prctl(_PR_SET_TIMERSLACK, 1)


def socket_in(namespace: str, family: int, kind: int, protocol: int) -> socket.socket:
    """Return a socket in the network namespace at this path."""

    def make() -> socket.socket:
        with open(namespace) as file:
            enter_namespace(file.fileno())
        return socket.socket(family, kind, protocol)

    with ThreadPoolExecutor(1) as throwaway:
        return throwaway.submit(make).result()


def frame_sockets(pid: int) -> Iterator[socket.socket]:
    """Yield the sockets that a switch gets frames on, from ports or from the kernel's datapath.

    Each lasts one step. Kernels before 5.6 yield none.
    """
    with suppress(OSError), open(os.pidfd_open(pid), "rb", buffering=0) as process:
        for entry in Path(f"/proc/{pid}/fd").iterdir():
            with suppress(OSError):
                if os.readlink(entry).startswith("socket:"):
                    copy = _checked(
                        _libc.syscall(_PIDFD_GETFD, process.fileno(), int(entry.name), 0)
                    )
                    with socket.socket(fileno=copy) as sock:
                        upcalls = (sock.family, sock.proto) == (socket.AF_NETLINK, _NETLINK_GENERIC)
                        if upcalls or sock.family == socket.AF_PACKET:
                            yield sock


def tune_packet_socket(sock: socket.socket, buffer_bytes: int) -> None:
    """Give a packet socket room for bursts, and spare it the copies of frames that leave.

    The only other way to more room is net.core.rmem_default, which would change the whole machine.
    """
    for option in (SO_RCVBUFFORCE, _SO_SNDBUFFORCE):
        sock.setsockopt(socket.SOL_SOCKET, option, buffer_bytes)
    sock.setsockopt(_SOL_PACKET, _IGNORE_OUTGOING, 1)


def socket_drops(sock: socket.socket) -> int:
    """Return how many frames a socket has had no room for."""
    return int(struct.unpack("9I", sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36))[8])


def set_real_time(pid: int, on: bool) -> None:
    """Let a process go before all ordinary ones, where the machine permits that."""
    with suppress(OSError):
        # A batch process does not preempt the one that wakes it, so frames move in larger groups.
        policy = os.SCHED_RR if on else os.SCHED_BATCH
        os.sched_setscheduler(pid, policy | os.SCHED_RESET_ON_FORK, os.sched_param(int(on)))
