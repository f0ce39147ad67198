"""What a controller process is started with."""

import os
from pathlib import Path

from pydantic import Field

from optimizer.interface import Options
from optimizer.run import Datapath
from optimizer.scenario import Scenario
from topologies.network import Frozen

KEEP_HISTORY = 1000
"""How many plans, and how many runs, a controller keeps by default."""


class Tls(Frozen):
    """A server's certificate and key. With `ca`, peers need a certificate that it signed."""

    cert: Path
    key: Path
    ca: Path | None = None


class Settings(Frozen):
    """Whoever starts the process binds its sockets, and passes them on as file descriptors."""

    scenario: Scenario
    options: Options
    state: Path
    api_fd: int
    openflow_fd: int = -1
    """Absent if an app manager listens for switches."""
    old_openflow_fd: int = -1
    agents_fd: int = -1
    api_tls: Tls | None = None
    openflow_tls: Tls | None = None
    emulated: bool = False
    datapath: Datapath | None = None
    """An emulation's."""
    dilation: float | None = Field(default=None, gt=0, le=1e4)
    """None lets an emulation choose."""
    settle_s: float = 10
    """How long discovery must be quiet before what is missing counts as down."""
    apps: tuple[str, ...] = ()
    """Modules or files with users' own apps."""
    auto_reoptimize: bool = False
    keep_history: int = Field(default=KEEP_HISTORY, ge=1, lt=2**31)

    def as_file(self) -> int:
        """Return an inheritable descriptor of a file in memory that holds the settings."""
        descriptor = os.memfd_create("settings", 0)
        with open(descriptor, "wb", closefd=False) as file:
            file.write(self.model_dump_json(exclude_none=True).encode())
        return descriptor


def read_settings(descriptor: int) -> bytes:
    """Return what `as_file` wrote, and close the descriptor."""
    with open(descriptor, "rb") as file:
        file.seek(0)
        return file.read()
