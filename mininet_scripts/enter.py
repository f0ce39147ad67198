"""Run a command on a host of a running emulation."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from controller.runtime.emulator import namespaces
from mininet_scripts.linux import die_with_parent, enter_namespace
from topologies.errors import ChainlaneError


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
