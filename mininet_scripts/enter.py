"""Run a command on a host of a running emulation."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.runtime import emulator
from mininet_scripts.linux import die_with_parent, enter_namespace
from topologies.errors import ChainlaneError, InputError


@contextmanager
def namespaces(state: Path, node: str) -> Iterator[list[int]]:
    """Yield descriptors of a host's network, PID and mount namespaces."""
    with emulator.connect(state) as sock:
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


def enter(state: Path, node: str, command: list[str]) -> int:
    """Move this process to the host for good, run the command there, and return its status."""
    folder = os.getcwd()
    # In the emulation's PID namespace, whatever the command leaves behind ends with the emulation.
    with namespaces(state, node) as descriptors:
        for descriptor in descriptors:
            enter_namespace(descriptor)
    try:
        child = subprocess.Popen(command, cwd=folder, preexec_fn=die_with_parent)
    except OSError as error:
        print(f"error: cannot run {command[0]}: {error.strerror}", file=sys.stderr)
        return 127 if isinstance(error, FileNotFoundError) else 126
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        # A terminal sends its Ctrl-C to the command itself.
        relayed = number != signal.SIGINT or not sys.stdin or not sys.stdin.isatty()
        signal.signal(number, (lambda n, _: child.send_signal(n)) if relayed else signal.SIG_IGN)
    status = child.wait()
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    try:
        sys.exit(enter(Path(sys.argv[1]), sys.argv[2], sys.argv[3:]))
    except ChainlaneError as failure:
        sys.exit(f"error: {failure}")
