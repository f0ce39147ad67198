"""The controller's parts, put together."""

import logging
from statistics import median
from threading import Event

from controller import emulator, folder
from controller.agents import Agents
from controller.deployer import Deployer
from controller.directory import Directory
from controller.fabric import Fabric
from controller.keeper import Keeper
from controller.load import LoadMeter
from controller.measuring.measurer import Measurer
from controller.openflow.server import serve_switches
from controller.planner import Planner
from controller.planning.solver import Solver
from controller.settings import Settings
from controller.startup import opening_state
from controller.store import Store
from controller.threads import inherited_socket, repeat
from controller.tls import server_context
from optimizer.timing import replay

log = logging.getLogger(__name__)


class Service:
    """Switches → discovered network → plan → rules and assignments → measurements."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.emulation = settings.state if settings.emulated else None
        self.solver = Solver()
        self.store = Store(settings.state / folder.DATABASE)
        state = opening_state(self.store, settings.scenario, settings.state)
        self.store.save(state)
        self.directory = Directory(state.intent.scenario.topology)
        news = Event()
        self.fabric = Fabric(self.directory, news.set)
        agent_token = folder.token(settings.state, folder.AGENT_TOKEN)
        self.agents = Agents(self.directory.dpid, agent_token, news.set)
        self.deployer = Deployer(self.fabric, self.agents, self.store, state)
        self.deployer.dilation = settings.dilation or 1.0
        self.keeper = Keeper(self.fabric, self.agents, self.deployer, news, settings.settle_s)
        self.planner = Planner(
            self.keeper, self.deployer, self.store, self.solver, settings.options
        )
        self.measurer = Measurer(self.agents, self.deployer, self.store, self.emulation)
        self.load = LoadMeter(self.fabric)
        self.ready = False

    def start(self) -> None:
        """Start every duty in the background."""
        settings = self.settings
        tls = server_context(settings.openflow_tls) if settings.openflow_tls else None
        serve_switches(self.fabric, inherited_socket(settings.openflow_fd), tls)
        self.agents.serve(inherited_socket(settings.agents_fd))
        repeat(self.fabric.probe, 0.05)
        repeat(lambda: self.keeper.step(self.planner.world_changed))
        repeat(self._plan)
        repeat(self.load.poll, 1)

    def _plan(self) -> None:
        self.planner.step()
        if not self.ready and self.planner.has_planned:
            if self.emulation:
                self._calibrate()
            self.deployer.audit()
            self.ready = True
            log.info("ready")

    def _calibrate(self) -> None:
        assert self.emulation
        assert self.deployer.plan
        self.planner.activity = "calibrating"
        times = [chain.completion_ms for chain in replay(self.deployer.plan).chains] or [0]
        self.deployer.dilation = emulator.call(
            self.emulation, "calibrate", typical_ms=median(times), longest_ms=max(times)
        )
        self.planner.activity = "idle"
