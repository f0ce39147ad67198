"""Start the emulation's programs."""

import subprocess
import sys
from pathlib import Path
from typing import Any

from topologies.errors import ChainlaneError

RUN = Path("/run/openvswitch")
"""Private to the emulation, which mounts a file system of its own over it."""


def python(module: str, *arguments: object) -> list[str]:
    """Return the command for one of our modules. `-P` keeps a user's controller.py out of it."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def on(node: Any, command: list[str]) -> list[str]:
    """Return the command that runs another in a Mininet node's namespaces."""
    return ["mnexec", "-a", str(node.pid), *command]


def run(command: list[str], text: str = "") -> None:
    """Run a command, and raise if it fails."""
    done = subprocess.run(command, input=text, text=True, capture_output=True, check=False)
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).split())
        raise ChainlaneError(f"`{' '.join(command)[:200]}` failed: {said}")


def start(command: list[str], log: Path, **options: Any) -> subprocess.Popen[bytes]:
    """Start a program that a Ctrl-C at the Mininet prompt does not reach."""
    options.setdefault("stdin", subprocess.DEVNULL)
    with log.open("ab") as file:
        return subprocess.Popen(
            command, stdout=file, stderr=file, start_new_session=True, **options
        )
