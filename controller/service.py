"""The controller's parts, put together."""

import logging
import time
from contextlib import suppress
from statistics import median
from threading import Event
from typing import Any

from controller.api.previews import Previews
from controller.deployment.agents import Agents
from controller.deployment.deployer import Deployer
from controller.deployment.reconciler import Reconciler
from controller.discovery.addresses import Addresses
from controller.discovery.fail_mode import insecure_bridges, read_bridges
from controller.discovery.link_load import LoadMeter
from controller.discovery.switches import Discovery
from controller.events.log import EventLog
from controller.events.watch import EventWatch
from controller.flows.trials import FlowTrials
from controller.measurement.live import LiveTraffic
from controller.measurement.rates import as_demands
from controller.measurement.runner import MeasurementRunner
from controller.measurement.switch_drops import SwitchDrops
from controller.openflow.server import serve_switches
from controller.planning.coordinator import Coordinator
from controller.planning.overload import SAMPLE_S, OverloadWatch
from controller.planning.solver import Solver
from controller.runtime import emulator
from controller.runtime.listeners import name_of
from controller.runtime.settings import Settings
from controller.runtime.startup import opening_state
from controller.runtime.threads import inherited_socket, repeat
from controller.runtime.tls import server_context
from controller.state import paths
from controller.state.database import Store
from optimizer.load.usage import Demand, loads_on_nodes
from optimizer.timing import replay
from topologies.errors import ChainlaneError

log = logging.getLogger(__name__)
_MEASURED_S = 5.0
_OBSERVE_S = 0.2


class Service:
    """Switches → discovered network → plan → rules and assignments → measurements."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.emulation = settings.state if settings.emulated else None
        self.solver = Solver()
        self.store = Store(settings.state / paths.DATABASE, settings.keep_history)
        state = opening_state(self.store, settings.scenario, settings.state)
        self.store.save(state)
        self.addresses = Addresses(state.intent.scenario.topology, state.survey.findings)
        news = Event()
        ports = {(a, b): port for a, b, port in state.ports}
        self.discovery = Discovery(
            self.addresses, news.set, state.survey, ports, checks_tcp=not settings.emulated
        )
        agent_token = paths.token(settings.state, paths.AGENT_TOKEN)
        self.agents = Agents(self.discovery, agent_token, news.set)
        self.deployer = Deployer(self.discovery, self.agents, self.store, state)
        self.deployer.dilation = settings.dilation or 1.0
        self.reconciler = Reconciler(
            self.discovery, self.agents, self.deployer, news, settings.settle_s
        )
        self.coordinator = Coordinator(
            self.reconciler, self.deployer, self.store, self.solver, settings.options
        )
        self.measurements = MeasurementRunner(
            self.agents, self.deployer, self.store, self.emulation, settings.datapath
        )
        self.flows = FlowTrials(
            self.coordinator, self.deployer, self.store, self.emulation, settings.datapath
        )
        self.load = LoadMeter(self.discovery)
        self.switch_drops = SwitchDrops(self.discovery)
        self.traffic = LiveTraffic(lambda: self.deployer.state.intent.scenario.chains)
        self.agents.on_counted = self.traffic.note
        self.overload = OverloadWatch(self.traffic.rates, self.deployer, self.coordinator)
        self.previews = Previews(self)
        self.events = EventLog(settings.state / paths.EVENTS)
        self.events.add("info", "controller", "started, and discovering the network")
        self._watch = EventWatch(self, self.events)
        self.coordinator.on_installed = self._watch.installed
        self.overload.on_hopeless = lambda text: self.events.add("warning", "controller", text)
        self._link_drops: tuple[float, list[dict[str, Any]]] = float("-inf"), []
        self.insecure: list[str] = []
        """A warning for each switch that is known to fail open."""
        self.listening = ""
        """Where switches connect."""
        self.ready = False

    def start(self) -> None:
        """Start every duty in the background."""
        settings = self.settings
        tls = server_context(settings.openflow_tls) if settings.openflow_tls else None
        doors = settings.openflow_fd, settings.old_openflow_fd
        if sockets := [inherited_socket(door) for door in doors if door >= 0]:
            self.listening = " and ".join(map(name_of, sockets))
            serve_switches(self.discovery, sockets, tls, settings.apps)
        self.agents.serve(inherited_socket(settings.agents_fd))
        repeat(self.discovery.probe, 0.05)
        repeat(lambda: self.discovery.send_posted(60))
        if self.addresses.declared.discover:
            repeat(self.time_links)
        repeat(self.reconcile)
        repeat(self.plan)
        repeat(self.load.poll, 1)
        repeat(self.count_drops, 1)
        repeat(self.observe, _OBSERVE_S)
        repeat(self.store.flush, 2)
        if settings.auto_reoptimize:
            repeat(self.watch_load, SAMPLE_S)
        if not self.emulation:
            repeat(self.check_fail_modes, 2)

    def reconcile(self) -> None:
        """Follow the network for a moment."""
        self.reconciler.step(self.coordinator.world_changed)

    def count_drops(self) -> None:
        """Read what the switches have dropped, unless that would disturb a measurement."""
        if self.ready and not self.deployer.measuring():
            self.switch_drops.poll()

    def time_links(self) -> None:
        """Time the links: without a pause while one has no delay, and then about once a second."""
        if not self.discovery.time_links(time.sleep):
            for _ in range(10):
                time.sleep(0 if self.discovery.is_busy() else 0.1)
        time.sleep(0.02)

    def plan(self) -> None:
        """Do the planning that is due, and become ready after the first plan."""
        self.coordinator.step()
        if not self.ready and self.coordinator.has_planned:
            if self.emulation:
                self._calibrate()
            self.deployer.audit()
            self.ready = True
            log.info("ready")

    def measured(self) -> dict[str, Demand]:
        """Return each chain's traffic over the last seconds."""
        chains, now = self.deployer.state.intent.scenario.chains, time.monotonic()
        return self.traffic.rates.demands(chains, now - _MEASURED_S, now, self.deployer.dilation)

    def observe(self) -> None:
        """Log what has changed, and note the traffic for the plots."""
        self._watch.look()
        traffic, now = self.traffic, time.monotonic()
        if traffic.is_due(now):
            plan, dilation = self.deployer.plan, self.deployer.dilation
            rates = traffic.rates.present(now)
            demands = as_demands(rates, plan.scenario.chains if plan else (), dilation)
            links = {arc: self.load.share(arc, dilation) for arc in self.addresses.network.arcs}
            traffic.add_point(rates, loads_on_nodes(plan, demands), links, now)

    def link_drops(self, age_s: float) -> list[dict[str, Any]]:
        """Return what an emulation's links have dropped, as of at most about so long ago."""
        now = time.monotonic()
        if self.emulation and self.ready and now >= self._link_drops[0] + age_s:
            with suppress(ChainlaneError):  # The emulation is ending.
                self._link_drops = now, emulator.call(self.emulation, "drops")
        return self._link_drops[1]

    def watch_load(self) -> None:
        """Re-optimize if a node or link has stayed overloaded."""
        if self.ready and self.reconciler.settled:
            self.overload.step()
            self.agents.count()

    def check_fail_modes(self) -> None:
        """Warn of connected switches that would forward everything without the controller."""
        connected = {self.addresses.dpid[node]: node for node in self.discovery.switches()}
        found = insecure_bridges(read_bridges(), connected) if connected else []
        for warning in set(found) - set(self.insecure):
            log.warning("%s", warning)
        self.insecure = found

    def _calibrate(self) -> None:
        assert self.emulation
        assert self.deployer.plan
        self.coordinator.activity = "calibrating"
        times = [chain.completion_ms for chain in replay(self.deployer.plan).chains] or [0]
        self.deployer.dilation = emulator.call(
            self.emulation, "calibrate", typical_ms=median(times), longest_ms=max(times)
        )
        self.coordinator.activity = "idle"
