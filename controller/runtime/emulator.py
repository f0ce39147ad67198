"""Requests to the emulation that the controller runs in, over its control socket."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from topologies.errors import ChainlaneError, InputError

SOCKET = "emulation.sock"


@contextmanager
def socket_address(state: Path) -> Iterator[str]:
    """Yield a name for the control socket that is short enough, however deep the folder is."""
    folder = os.open(state, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET}"
    finally:
        os.close(folder)


def connect(state: Path) -> socket.socket:
    """Return a connection to the emulation that keeps its state in this folder."""
    sock = socket.socket(socket.AF_UNIX)
    try:
        with socket_address(state) as address:
            sock.connect(address)
    except OSError as error:
        sock.close()
        if isinstance(error, PermissionError):
            raise ChainlaneError(f"the emulation in {state} belongs to root: use sudo") from None
        raise ChainlaneError(
            f"no emulation is running with the state folder {state}: start one with `chainlane up`"
        ) from None
    return sock


def call(state: Path, op: str, **arguments: Any) -> Any:
    """Make one request, and return its result."""
    with connect(state) as sock, sock.makefile("rb") as lines:
        try:
            sock.settimeout(120)
            sock.sendall(json.dumps({"op": op, **arguments}).encode() + b"\n")
            reply = json.loads(lines.readline())
        except (OSError, ValueError):
            raise ChainlaneError("the emulation has stopped") from None
    if "error" in reply:
        raise (InputError if reply["input"] else ChainlaneError)(reply["error"])
    return reply["result"]


@contextmanager
def namespaces(state: Path, node: str) -> Iterator[list[int]]:
    """Yield descriptors of a host's network, PID and mount namespaces."""
    with connect(state) as sock:
        sock.sendall(json.dumps({"op": "namespaces", "node": node}).encode() + b"\n")
        reply, descriptors, _, _ = socket.recv_fds(sock, 2**16, 3)
    if not reply:
        raise ChainlaneError("the emulation has stopped")
    if not descriptors:
        raise InputError(json.loads(reply)["error"])
    try:
        yield descriptors
    finally:
        for descriptor in descriptors:
            os.close(descriptor)
