"""The running emulation, seen from inside: its programs, and what can be done to them."""

import os
import signal
import socket
import subprocess
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from math import inf
from statistics import median
from threading import Lock
from typing import Any

from controller.discovery.addresses import Addresses
from controller.runtime.threads import spawn
from mininet_scripts import calibration, linux
from mininet_scripts.cores import awake_cores, steady_cores
from mininet_scripts.launch import CONTROLLER_LOG, LOG, Launch
from mininet_scripts.network import CONTROLLER, EmulatedNetwork
from mininet_scripts.processes import RUN, on, python, start
from mininet_scripts.readiness import PATIENCE_S
from mininet_scripts.usage import Usage, core_times, machine_limits
from mininet_scripts.wire import Wire
from topologies.errors import InputError, unknown
from topologies.network import Link

_OPENFLOW_PORT = 6653
_WIRE = "the link emulator"
_PROBED_LINKS, _PROBES = 5, 12
_FIRST_SETTLE_S = 0.75 * PATIENCE_S
"""The first controller waits this long for a straggler, and then plans without it."""
_TIE_OVERHEADS = 12
"""Two packets that tie in the model drift apart by their overheads on all earlier links."""

Program = tuple[str, str]
"""`controller`, `wire`, `switch` or `agent`, and for the last two its node."""


class Testbed:
    """Its public methods are the requests of the control socket."""

    def __init__(self, launch: Launch) -> None:
        self._launch, self._log = launch, launch.state / LOG
        began = time.monotonic()
        self._addresses = Addresses(launch.scenario.topology)
        self.network = EmulatedNetwork(self._addresses, launch.scenario.packet_bytes)
        self.programs: dict[Program, subprocess.Popen[bytes]] = {}
        self._restarting = Lock()
        self._down: set[frozenset[str]] = set()
        self._overhead: calibration.Overhead | None = None
        self._dilation: float | None = None
        self._measuring = ExitStack()
        self._began: Usage | None = None
        self._drops: list[dict[str, Any]] = []
        self._drops_at = 0.0
        self._openflow = socket.create_server((str(CONTROLLER), _OPENFLOW_PORT), backlog=1024)
        self._agents = socket.create_server(
            f"{RUN}/agents.sock", family=socket.AF_UNIX, backlog=1024
        )
        self._wire = Wire(self.network, self._addresses.network, launch.options.seed, self._log)
        self._keep("wire", "", self._wire.process)
        if launch.capture:
            self._wire.capture(launch.capture)
        for link in self._addresses.network.links:
            self.link(link.a, link.b, up={link.a, link.b} not in map(set, launch.cut))
        target = f"tcp:{CONTROLLER}:{_OPENFLOW_PORT}"
        switches, datapath = self.network.switches.values(), launch.datapath or "user"
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda switch: switch.configure(target, datapath, self._log), switches))
        # What is missing at first is merely slow, unless it was cut. The build shows how slow.
        settle_s = max(launch.settle_s, 2 * (time.monotonic() - began))
        first_s = min(settle_s, _FIRST_SETTLE_S) if launch.cut else _FIRST_SETTLE_S
        self._launch = launch.replace(settle_s=max(first_s, launch.settle_s))
        self.start("controller")
        self._launch = launch
        for kind in ("switch", "agent"):
            for node in self._addresses.dpid:
                self.start(kind, node)

    def start(self, kind: str, node: str = "") -> None:
        """Start the controller, or a node's switch or agent, unless it is running."""
        if (running := self.programs.get((kind, node))) and running.poll() is None:
            return
        if kind == "controller":
            self.programs[kind, node] = self._start_controller()
            return
        host = self.host(node)
        if kind == "switch":
            process = self.network.switches[node].boot(self._log)
            if self._dilation:  # Before that, the calibration tunes them all.
                spawn(lambda: self._tune_when_up(node, process))
        else:
            flags = [
                f"--node={node}",
                f"--interface={host}-eth0",
                f"--controller=unix:{RUN}/agents.sock",
            ]
            flags += ["--allow-commands"] * self._launch.allow_commands
            env = os.environ | {"CHAINLANE_STATE": str(self._launch.state)}  # For functions' logs.
            process = start(on(host, python("vnf_agent", *flags)), self._log, env=env)
        self._keep(kind, node, process)

    def kill(self, kind: str, node: str = "") -> None:
        """End a program with SIGKILL. It stays down until it is started."""
        if process := self.programs.pop((kind, node), None):
            process.kill()
            process.wait()
            if kind == "switch":
                self.network.switches[node].halt()

    def restart(self, kind: str, node: str) -> None:
        """Replace a node's switch or agent, whether it is dead, frozen or well."""
        with self._restarting:
            self.kill(kind, node)
            self.start(kind, node)

    def pause(self, kind: str, node: str, paused: bool) -> None:
        """Freeze a program, or let it go on."""
        if process := self.programs.get((kind, node)):
            process.send_signal(signal.SIGSTOP if paused else signal.SIGCONT)

    def host(self, node: str) -> Any:
        """Return a node's Mininet host."""
        if node not in self.network.hosts:
            raise InputError(unknown("node", node, self.network.hosts))
        return self.network.hosts[node]

    def link(self, a: str, b: str, up: bool) -> int:
        """Mend or cut a link, and return how many frames were on it."""
        if (a, b) not in self.network.ends:
            raise InputError(f"there is no link between {a} and {b}")
        self.network.set_carrier((a, b), up)
        (self._down.discard if up else self._down.add)(frozenset((a, b)))
        return 0 if up else int(self._wire.tell("cut", ends=self.network.ends[a, b]))

    def calibrate(self, typical_ms: float, longest_ms: float) -> float:
        """Measure this machine once, set the links' pace, and return the dilation."""
        if self._dilation is None:
            size = self._launch.scenario.packet_bytes
            links = [x for x in self._addresses.network.links if {x.a, x.b} not in self._down]
            for (kind, node), process in list(self.programs.items()):
                if kind == "switch":
                    self.network.switches[node].tune(process.pid)
            self._wire.shape(as_modelled=True)
            self.begin(batches=True)
            # The quickest links are the ones that plain traffic takes between their two ends.
            probed = sorted(links, key=lambda x: x.packet_ms(size) + x.delay_ms)[:_PROBED_LINKS]
            self._overhead = calibration.Overhead.of([t for x in probed for t in self._probe(x)])
            self.end()
            self._wire.shape()
            crossing_ms = median([x.packet_ms(size) + x.delay_ms for x in links] or [0])
            self._dilation = self._launch.dilation or calibration.choose_dilation(
                self._overhead, crossing_ms, typical_ms, longest_ms
            )
            self._wire.tell("pace", dilation=self._dilation)
        return self._dilation

    def begin(self, batches: bool = False, settle_ties: bool = True) -> None:
        """Put all that carries packets before the machine's other work, for one measurement.

        `batches` are brief, and need each frame on time. Other traffic needs the cores' full rate.
        """
        self._calm_down()
        tie_ms = _TIE_OVERHEADS * self._overhead.p90_ms if self._overhead and settle_ties else 0
        self._wire.tell("pace", tie_ns=round(tie_ms * 1e6))
        self._began = self._usage()
        self._wire.tell("lateness")
        fast = (self._dilation or self._launch.dilation or inf) < calibration.LEAST_DILATION
        if fast and batches:
            nodes = defaultdict(list)
            for (_, node), process in list(self.programs.items()):
                if node:
                    nodes[node].append(process.pid)
            self._measuring.enter_context(steady_cores(list(nodes.values())))
        elif fast:
            self._measuring.enter_context(awake_cores())
        self._set_real_time(True)

    def end(self) -> dict[str, Any]:
        """Undo `begin`. Return the noise in real milliseconds, and the machine's `limits`."""
        began = self._began
        self._calm_down()
        noise = {"stall_ms": self._wire.tell("lateness") / 1e6}
        if self._overhead:
            noise |= {
                "crossing_ms": self._overhead.median_ms,
                "crossing_p90_ms": self._overhead.p90_ms,
            }
        return noise | {"limits": machine_limits(began, self._usage()) if began else []}

    def usage(self) -> dict[str, Any]:
        """Return a `Usage`."""
        return self._usage().to_json()

    def drops(self, age_s: float = 0) -> list[dict[str, Any]]:
        """Return what the links have dropped, as of `age_s` ago or of a measurement's start."""
        if not self._began and time.monotonic() >= self._drops_at + age_s:  # Asking stalls them.
            self._drops, self._drops_at = self._wire.drops(), time.monotonic()
        return self._drops

    def _usage(self) -> Usage:
        wire = self._wire.tell("tallies")
        ways, times, overruns = wire["directions"], {}, {_WIRE: wire["overruns"]}
        for (kind, node), process in list(self.programs.items()):
            name = _WIRE if kind == "wire" else f"the {kind} of {node}"
            if kind != "controller":
                times[name] = core_times(process.pid)
            if kind == "switch":
                overruns[name] = sum(map(linux.socket_drops, linux.frame_sockets(process.pid)))
        return Usage(
            at_s=time.monotonic(),
            cores=len(os.sched_getaffinity(0)),
            dilation=self._dilation or 1,
            running_s={name: running for name, (running, _) in times.items()},
            waiting_s={name: waiting for name, (_, waiting) in times.items()},
            sending_s={end: tally["sending_ns"] / 1e9 for end, tally in ways.items()},
            frames=sum(tally["frames"] for tally in ways.values()),
            late_frames=sum(tally["late"] for tally in ways.values()),
            overruns=overruns,
        )

    def _calm_down(self) -> None:
        self._set_real_time(False)
        self._measuring.close()
        self._began = None

    def _tune_when_up(self, node: str, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while process.poll() is None and time.monotonic() < deadline:
            if self.network.switches[node].tune(process.pid):
                return
            time.sleep(0.1)

    def _set_real_time(self, on: bool) -> None:
        for (kind, _), process in list(self.programs.items()):
            if kind != "controller":
                linux.set_real_time(process.pid, on)

    def _probe(self, link: Link) -> list[float]:
        """Return overheads, with the link's own time scaled to one real millisecond."""
        self._wire.tell(
            "pace", dilation=1 / (link.packet_ms(calibration.PROBE_BYTES) + link.delay_ms)
        )
        pids = self.host(link.a).pid, self.host(link.b).pid
        return [ms - 1 for ms in calibration.probe(*pids, self._addresses.address[link.b], _PROBES)]

    def _keep(self, kind: str, node: str, process: subprocess.Popen[bytes]) -> None:
        self.programs[kind, node] = process
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, -5)

    def _start_controller(self) -> subprocess.Popen[bytes]:
        sockets = self._openflow.fileno(), self._agents.fileno()
        # The controller before may have died in a measurement, or after the calibration.
        self._calm_down()
        launch = self._launch.replace(dilation=self._dilation or self._launch.dilation)
        settings = launch.for_controller(*sockets).as_file()
        try:
            passed = settings, self._launch.api_fd, *sockets
            log = self._launch.state / CONTROLLER_LOG
            return start(python("controller", settings), log, pass_fds=passed)
        finally:
            os.close(settings)
