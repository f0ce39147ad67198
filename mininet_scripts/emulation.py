"""An emulated network with its controller and agents, seen from outside."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Literal, Self

from controller.api.client import Client, Unreachable
from controller.runtime import emulator, listeners
from controller.runtime.settings import KEEP_HISTORY, Tls
from controller.runtime.startup import check_scenario, check_state
from controller.runtime.threads import spawn
from controller.runtime.tls import server_context
from controller.state import paths
from mininet_scripts import prerequisites, readiness
from mininet_scripts.datapath import choose_datapath
from mininet_scripts.launch import LOG, Launch
from mininet_scripts.linux import socket_in
from mininet_scripts.processes import python
from mininet_scripts.usage import Usage, machine_limits
from optimizer.interface import Options
from optimizer.plan import Plan
from optimizer.run import DatapathChoice, Run
from optimizer.scenario import Scenario
from topologies.errors import ChainlaneError, InputError
from topologies.network import Arc
from vnf_agent.datapath.header import HEADER_BYTES

MOST_NODES = 250
Program = Literal["controller", "switch", "agent"]


@dataclass(frozen=True)
class Setup:
    """How to emulate."""

    dilation: float | None = None
    """None chooses it from a calibration."""
    state: Path | None = None
    """None uses a folder that goes with the emulation."""
    api: str = "127.0.0.1:0"
    api_tls: Tls | None = None
    cut: Sequence[Arc] = ()
    """Links that are down from the start."""
    capture: Path | None = None
    """A folder for one packet capture per link."""
    framework: Literal["os-ken", "ryu"] = "os-ken"
    allow_commands: bool = False
    """Let `linux` and `program` functions run the commands in their settings."""
    terminal: bool = False
    """Share this process's terminal, for `prompt`."""
    datapath: DatapathChoice = "auto"
    keep_history: int | None = None
    auto_reoptimize: bool = False


class Emulation:
    """A context manager. Entering it returns once the first plan is installed.

    All of it lives in private namespaces, which end with this process, however that ends.
    """

    def __init__(
        self,
        scenario: Scenario,
        options: Options,
        setup: Setup | None = None,
        watch: Callable[[dict[str, Any]], None] = lambda _: None,
    ) -> None:
        self.scenario, self._options, self._setup = scenario, options, setup or Setup()
        self._watch = watch
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        self._check()
        try:
            self._launch()
            self.wait_until_ready()
        except BaseException:
            self._cleanup.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def wait_until_ready(self) -> dict[str, Any]:
        """Return the controller's status once its first plan is installed.

        It waits for as long as there is progress, however slow the machine is.
        """
        patience = readiness.Patience(
            readiness.PATIENCE_S + 3 * self._options.seconds, time.monotonic()
        )
        while True:
            status = self._first_answer(patience)
            self._watch(status)
            if status["ready"]:
                return status
            if status["error"]:
                raise ChainlaneError(status["error"])
            patience.note(*readiness.controller_progress(status, self._setup.cut), time.monotonic())
            time.sleep(0.1)

    def status(self) -> dict[str, Any]:
        """Return `GET /v1/status`."""
        return dict(self.client.get("/v1/status"))

    def plan(self) -> Plan:
        """Return the plan in force."""
        return Plan.model_validate(self.client.get("/v1/plan"))

    def install(self, plan: Plan) -> None:
        """Put a plan in force."""
        self.client.request("PUT", "/v1/plan", plan.to_json())

    def measure(self, repeat: int = 3, settle_ties: bool = True) -> Run:
        """Send every chain's batch that many times, and measure."""
        answer = self.client.post("/v1/runs", {"repeat": repeat, "settle_ties": settle_ties})
        del answer["id"]
        return Run.model_validate(answer)

    @contextmanager
    def machine_limits(self) -> Iterator[list[str]]:
        """Yield a list that, after the block, says how the machine limited the traffic in it."""
        found: list[str] = []
        before = Usage.model_validate(emulator.call(self.state, "usage"))
        yield found
        found += machine_limits(before, Usage.model_validate(emulator.call(self.state, "usage")))

    def set_link(self, a: str, b: str, up: bool) -> int:
        """Mend or cut a link, and return how many frames were on it."""
        return int(emulator.call(self.state, "link", a=a, b=b, up=up))

    def kill(self, program: Program, node: str = "") -> None:
        """End the controller, or a node's switch or agent, with SIGKILL."""
        emulator.call(self.state, "kill", kind=program, node=node)

    def start(self, program: Program, node: str = "") -> None:
        """Start a program that was killed."""
        emulator.call(self.state, "start", kind=program, node=node)

    def pause(self, program: Program, node: str = "", paused: bool = True) -> None:
        """Freeze a program with SIGSTOP, or let it go on."""
        emulator.call(self.state, "pause", kind=program, node=node, paused=paused)

    def command(self, node: str, *command: str) -> list[str]:
        """Return the arguments for `subprocess` that run a command on a node's host."""
        return python("mininet_scripts.enter", self.state, node, *command)

    def socket(
        self, node: str, family: int = socket.AF_INET, kind: int = socket.SOCK_DGRAM
    ) -> socket.socket:
        """Return a socket on a node's host."""
        with emulator.namespaces(self.state, node) as descriptors:
            return socket_in(f"/proc/self/fd/{descriptors[0]}", family, kind, 0)

    def prompt(self) -> None:
        """Show the Mininet prompt. Leaving it ends the emulation."""
        emulator.call(self.state, "prompt")

    def wait(self) -> None:
        """Wait until the emulation ends, and raise if it has failed."""
        if self._process.wait():
            self._require_running()

    def _first_answer(self, patience: readiness.Patience) -> dict[str, Any]:
        """Return the status. The API's socket takes a request long before anything can answer."""
        answers: SimpleQueue[dict[str, Any] | ChainlaneError] = SimpleQueue()

        def ask() -> None:
            try:
                answers.put(self.client.get("/v1/status", timeout=None))
            except ChainlaneError as error:
                answers.put(error)

        spawn(ask)
        while True:
            self._require_running()
            with suppress(Empty):
                answer = answers.get(timeout=1)
                if isinstance(answer, dict):
                    return answer
                if not isinstance(answer, Unreachable):
                    raise answer
                time.sleep(0.1)
                spawn(ask)
            processes = Path(f"/proc/{self._process.pid}/root/proc")
            patience.note(*readiness.process_progress(processes), time.monotonic())

    def _check(self) -> None:
        scenario, setup = self.scenario, self._setup
        check_scenario(scenario)
        if len(scenario.topology.nodes) > MOST_NODES:
            raise InputError(f"the emulation takes at most {MOST_NODES} nodes")
        if scenario.packet_bytes < HEADER_BYTES:
            raise InputError(f"packet_bytes: a real frame needs at least {HEADER_BYTES} bytes")
        if setup.dilation is not None and not 0 < setup.dilation <= 10_000:
            raise InputError("the dilation must be above 0, and at most 10,000")
        for a, b in setup.cut:
            if (a, b) not in scenario.topology.arcs:
                raise InputError(f"there is no link between {a} and {b} to cut")
        if setup.api_tls:
            server_context(setup.api_tls)
        prerequisites.require_all()
        prerequisites.require_framework(setup.framework)
        self.datapath = choose_datapath(setup.datapath)
        if setup.capture:
            try:
                setup.capture.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot capture to {setup.capture}: {error.strerror}") from None

    def _launch(self) -> None:
        setup = self._setup
        self.state = (setup.state or Path(tempfile.mkdtemp(prefix="chainlane-"))).absolute()
        if not setup.state:
            self._cleanup.callback(shutil.rmtree, self.state, ignore_errors=True)
        self._cleanup.callback(os.close, paths.claim(self.state))
        check_state(self.state, self.scenario)
        self.token = paths.token(self.state, paths.API_TOKEN, create=True)
        environment = os.environ | {
            "PATH": prerequisites.search_path(),
            "CHAINLANE_FRAMEWORK": setup.framework,
            paths.AGENT_TOKEN[0]: paths.token(self.state, paths.AGENT_TOKEN, create=True),
        }
        with ExitStack() as theirs:
            # Bound out here, so that it can be reached although the controller is in there.
            api = theirs.enter_context(listeners.listen(setup.api, "--api"))
            self.url = paths.publish(self.state, api, secure=bool(setup.api_tls))
            self.client = Client(
                self.url, self.token, setup.api_tls.cert if setup.api_tls else None
            )
            lifeline, self._lifeline = os.pipe()
            theirs.callback(os.close, lifeline)
            settings = Launch(
                scenario=self.scenario,
                options=self._options,
                state=self.state,
                api_fd=api.fileno(),
                api_tls=setup.api_tls,
                emulated=True,
                datapath=self.datapath,
                dilation=setup.dilation,
                settle_s=3 + len(self.scenario.topology.nodes) / 25,
                auto_reoptimize=setup.auto_reoptimize,
                keep_history=setup.keep_history or KEEP_HISTORY,
                lifeline_fd=lifeline,
                temporary=not setup.state,
                cut=tuple(setup.cut),
                capture=setup.capture and setup.capture.absolute(),
                allow_commands=setup.allow_commands,
            ).as_file()
            theirs.callback(os.close, settings)
            log = theirs.enter_context((self.state / LOG).open("ab"))
            self._process = subprocess.Popen(
                [*prerequisites.UNSHARE, *python("mininet_scripts.namespace_init", settings)],
                stdin=sys.stdin if setup.terminal else subprocess.DEVNULL,
                stdout=None if setup.terminal else log,
                stderr=None if setup.terminal else log,
                pass_fds=(settings, lifeline, api.fileno()),
                start_new_session=not setup.terminal,
                env=environment,
            )
            self._cleanup.callback(self._stop)

    def _stop(self) -> None:
        # A byte as well as the end of the pipe, which a forked child may hold open too.
        with open(self._lifeline, "wb", buffering=0) as lifeline:
            if self._process.poll() is None:
                with suppress(BrokenPipeError):
                    lifeline.write(b".")
        try:
            self._process.wait(30)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _require_running(self) -> None:
        if self._process.poll() is not None:
            log = self.state / LOG
            said = log.read_text(errors="replace").splitlines()[-1:] if log.exists() else []
            raise ChainlaneError(f"the emulation has stopped: {''.join(said) or 'it was killed'}")
