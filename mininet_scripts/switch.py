"""An Open vSwitch switch with daemons of its own."""

import socket
import subprocess
import time
from contextlib import suppress
from ctypes.util import find_library
from functools import cache
from pathlib import Path
from typing import Any

from mininet.node import Switch

from mininet_scripts import linux
from mininet_scripts.processes import RUN, on, run, start
from optimizer.run import Datapath
from topologies.errors import ChainlaneError

_DATAPATH_TYPES = {"kernel": "system", "user": "netdev"}
BUFFER_BYTES = 2**24
"""The default holds 90 frames, and a host's burst or a stall of 1 ms at 1 Gbit/s is more."""


@cache
def allocator() -> tuple[str, ...]:
    """Return what goes before a userspace daemon's command, to give it a quick allocator."""
    # It allocates 32 buffers for each port whenever it wakes, frames or none.
    library = find_library("tcmalloc_minimal")
    return ("env", f"LD_PRELOAD={library}") if library else ()


class PrivateSwitch(Switch):
    """It has a network namespace of its own, and so its own datapath, also in the kernel.

    One daemon for all switches would poll every port for each frame, and be much slower.
    """

    def __init__(self, name: str, **params: Any) -> None:
        super().__init__(name, **params | {"inNamespace": True})
        self.database = f"unix:{RUN}/{name}.db.sock"

    def configure(self, controller: str, datapath: Datapath, log: Path) -> None:
        """Start its database, with the bridge and its ports."""
        self.datapath = datapath
        file = f"{RUN}/{self.name}.db"
        run(["ovsdb-tool", "create", file])
        start(["ovsdb-server", file, f"--remote=p{self.database}", *self._daemon("db")], log)
        # Its own retry would wait a whole second.
        deadline = time.monotonic() + 1
        while not Path(f"{file}.sock").exists() and time.monotonic() < deadline:
            time.sleep(0.005)
        settings = [
            "init",
            "set Open_vSwitch . other_config:n-handler-threads=1"
            " other_config:n-revalidator-threads=1 other_config:stats-update-interval=600000",
            f'--id=@c create Controller target="{controller}" max_backoff=1000'
            " connection_mode=out-of-band",
            f"add-br {self.name}",
            f"set Bridge {self.name} datapath_type={_DATAPATH_TYPES[datapath]}"
            " protocols=OpenFlow13 fail_mode=secure"
            f" controller=@c other_config:datapath-id={self.dpid}"
            " other_config:disable-in-band=true",
        ]
        for interface, port in self.ports.items():
            if interface.link:
                settings.append(f"add-port {self.name} {interface}")
                settings.append(f"set Interface {interface} ofport_request={port}")
        words = [word for setting in settings for word in ("--", *setting.split())]
        run(["ovs-vsctl", f"--db={self.database}", "--no-wait", "--retry", "--timeout=60", *words])

    def boot(self, log: Path) -> subprocess.Popen[bytes]:
        """Start forwarding, with empty tables."""
        command = [*allocator()] if self.datapath == "user" else []
        command += ["ovs-vswitchd", self.database, *self._daemon("switch")]
        return start(on(self, command), log)

    def tune(self, pid: int) -> bool:
        """Tune the daemon's packet sockets. Return whether it has opened one for each port."""
        count = 0
        for sock in linux.frame_sockets(pid):
            if sock.family == socket.AF_PACKET:
                linux.tune_packet_socket(sock, BUFFER_BYTES)
                count += bool(sock.getsockname()[0])
        return self.datapath == "kernel" or count >= sum(bool(x.link) for x in self.ports)

    def halt(self) -> None:
        """Stop forwarding. The kernel would go on with its cached flows after the daemon's end."""
        if self.datapath == "kernel":
            with suppress(ChainlaneError):  # The daemon may not have made it yet.
                run(on(self, ["ovs-dpctl", "del-dp", "ovs-system"]))

    def dpctl(self, command: str, *arguments: str) -> str:
        """Return what `ovs-ofctl` says, for the prompt's command of this name."""
        # A frozen switch would never answer.
        options = "--protocols=OpenFlow13", "--timeout=5"
        return str(self.cmd("ovs-ofctl", *options, command, self.name, *arguments))

    def _daemon(self, role: str) -> list[str]:
        return [f"--unixctl={RUN}/{self.name}.{role}.ctl", "-vconsole:err", "-vsyslog:off"]
