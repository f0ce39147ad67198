"""An Open vSwitch switch with daemons of its own."""

import subprocess
import time
from pathlib import Path
from typing import Any

from mininet.node import Switch

from mininet_scripts.processes import RUN, on, run, start


class PrivateSwitch(Switch):
    """It uses the userspace datapath, so it needs no kernel module.

    One daemon for all switches would poll every port for each frame, and be much slower.
    """

    def __init__(self, name: str, **params: Any) -> None:
        super().__init__(name, **params | {"inNamespace": True})
        self.database = f"unix:{RUN}/{name}.db.sock"

    def configure(self, controller: str, log: Path) -> None:
        """Start its database, with the bridge and its ports."""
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
            f"set Bridge {self.name} datapath_type=netdev protocols=OpenFlow13 fail_mode=secure"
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
        return start(on(self, ["ovs-vswitchd", self.database, *self._daemon("switch")]), log)

    def dpctl(self, command: str, *arguments: str) -> str:
        """Return what `ovs-ofctl` says, for the prompt's command of this name."""
        # A frozen switch would never answer.
        options = "--protocols=OpenFlow13", "--timeout=5"
        return str(self.cmd("ovs-ofctl", *options, command, self.name, *arguments))

    def _daemon(self, role: str) -> list[str]:
        return [f"--unixctl={RUN}/{self.name}.{role}.ctl", "-vconsole:err", "-vsyslog:off"]
