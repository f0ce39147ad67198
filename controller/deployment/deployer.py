"""Make-before-break updates of the switches and the agents."""

import logging
import secrets
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from threading import RLock

from controller.deployment.agents import AgentConnection, Agents
from controller.deployment.assignments import assignments
from controller.deployment.briefing import brief
from controller.deployment.handover import Mover, reported
from controller.deployment.health import Health, Holding
from controller.deployment.installer import Installer
from controller.deployment.translations import crowded, learned, translated_guards
from controller.deployment.versions import Layout, Rollout, Version
from controller.discovery.switches import Discovery
from controller.errors import AgentError, StateStuck
from controller.planning.intent import Intent
from controller.planning.mobility import Mobility
from controller.planning.target import World
from controller.rules.compiler import compile_rules
from controller.rules.guards import Guard, common_guards, guards_of
from controller.rules.numbers import Numbers
from controller.rules.paths import Paths
from controller.rules.table import Tables
from controller.state.database import State, Store
from optimizer.plan import Plan
from topologies.errors import ChainlaneError

log = logging.getLogger(__name__)
_DRAIN_LIMIT_S, _DRAIN_BLIND_S = 30.0, 2.0
_STEERED_S = 1.0
"""How long packets may still be on their way from a switch to a version's first agent, or from
a function that sends of its own accord."""
_LEAP = 2**16
Failures = dict[tuple[str, str], ChainlaneError]
"""By "switch" or "agent", and node."""


class Deployer:
    """Owns the stored state. All that it sends follows from that state and the wiring."""

    def __init__(self, discovery: Discovery, agents: Agents, store: Store, state: State) -> None:
        self._discovery, self._agents, self._store = discovery, agents, store
        self.installer = Installer(discovery.switch_listens)
        self.state = state
        self.plan = store.plan(state.plan_id) if state.plan_id else None
        self.dilation = 1.0
        self.served = frozenset(state.served).union(*(v.stops for v in state.rollout.versions))
        """The nodes that have had an agent, to be stored."""
        self._lock = RLock()
        self._pins: Counter[int] = Counter()
        self.restored: Counter[str] = Counter()
        """How many rules were found wrong or missing on each node, since the start."""
        self.failing: Failures = {}
        self._mover = Mover(agents)
        self.lost: list[str] = []
        """Says of each hand-over that failed in the latest update what became of it."""
        self._left_at: dict[int, float] = {}
        self._paths: tuple[object, Paths] | None = None
        self._compiled: tuple[object, Tables] | None = None

    def prepare_discovery(self) -> None:
        """Add the rules for discovery, and touch nothing that may be carrying traffic."""
        with self._lock:
            _raise_first(self.installer.converge(self._discovery.switches(), None).values())

    def refresh(self) -> None:
        """Retire what has drained, and bring every switch and agent up to date."""
        with self._lock:
            self._resume_moves()
            self._learn_translations()
            if drained := self._drained():
                self._save(self.state.replace(rollout=self.state.rollout.without(drained)))
            _raise_first(self._push(self.state.rollout).values())

    def mobility(self) -> Mobility:
        """Return what is known of whether the functions in force can move."""
        return self._mover.mobility(self.state.rollout)

    def warnings(self) -> list[str]:
        """Return what has gone wrong with functions' state and their translated traffic."""
        return [*self._mover.warnings(), *crowded(self.state.rollout)]

    def draining(self) -> bool:
        """Say whether old versions are still installed."""
        return not all(version.active for version in self.state.rollout.versions)

    def _layout(self, served: frozenset[str] | None) -> Layout:
        cables = self._discovery.wiring().cables
        return Layout({arc: len(ports) for arc, ports in cables.items()}, served)

    def is_outdated(self, served: frozenset[str] | None) -> bool:
        """Say whether the plan in force would be laid out in another way now."""
        layout = self._layout(served)
        return any(not layout.fits(version) for version in self.state.rollout.active())

    def measuring(self) -> bool:
        """Say whether a measurement is running."""
        return bool(self._pins)

    def audit(self, nodes: Collection[str] | None = None) -> dict[str, int]:
        """Restore rules that someone else has changed, and return their count by node."""
        with self._lock:
            switches = self._discovery.switches().items()
            changed = self.installer.audit({n: s for n, s in switches if not nodes or n in nodes})
            for node, count in changed.items():
                log.warning("switch %s had %d wrong or missing rules", node, count)
            self.restored += Counter(changed)
            if changed:
                with suppress(ChainlaneError):
                    self._push(self.state.rollout)
            return changed

    def switch_to(
        self,
        plan: Plan,
        intent: Intent,
        reason: str,
        parent: int | None,
        durable: bool = True,
        served: frozenset[str] | None = None,
    ) -> int:
        """Put a plan in force and return its id. On a failure the old one stays, whole.

        Unless `durable`, that goes ahead even if it cannot be stored. `served` is as planned for.
        """
        with self._lock:
            self._resume_moves()
            before, guarded = self.state.rollout, guards_of(self.state.intent.scenario)
            coming = self._numbered(plan, intent, served)
            try:
                self._prepare(before, coming)
                self._mover.try_out(coming, plan.scenario)
                state = self.state.replace(intent=intent, rollout=coming)
                self.state = self._store.commit(state, plan, reason, parent, durable)
            except ChainlaneError as error:
                with suppress(ChainlaneError):
                    self._push(self.state.rollout)
                kind = StateStuck if isinstance(error, StateStuck) else ChainlaneError
                raise kind(f"{error}. The update was rolled back") from None
            self.plan = plan
            self._discovery.declare(intent.scenario.topology)
            try:
                guards = guards_of(intent.scenario)
                if {guard.traffic for guard in guarded} - {guard.traffic for guard in guards}:
                    # A guard goes before the source lets go of its traffic, or it would drop some.
                    tables = self._compile(coming, common_guards(guarded, guards))
                    self.installer.converge(self._discovery.switches(), tables)
                _raise_first(self._push(coming, senders_first=True).values())
            except ChainlaneError as error:
                log.warning("%s", error)  # The plan is stored, and `refresh` tries again.
            self.lost = self._finish_moves()
            assert self.state.plan_id is not None
            return self.state.plan_id

    def health(self) -> Health:
        """Return what chains' states follow from. It never waits for an update."""
        agents = {node: _holding(agent) for node, agent in self._agents.connected().items()}
        versions = defaultdict(list)
        for version in self.state.rollout.versions:
            versions[version.chain.name].append(version)
        unready = {
            node: str(self.failing.get(("switch", node), f"the switch of {node} lacks its rules"))
            for node, switch in self._discovery.switches().items()
            if not self.installer.is_whole(switch)
        }
        detour = self._paths[1].detour if self._paths else lambda *_: None
        world = World(self._discovery.wiring(), frozenset(agents))
        return Health(world, agents, unready, versions, detour)

    @contextmanager
    def pinned(self) -> Iterator[tuple[int, Plan, list[Version]]]:
        """Keep the plan in force installed while a measurement uses it, whatever replaces it."""
        with self._lock:
            number, plan, versions = self.state.plan_id, self.plan, self.state.rollout.active()
            assert number is not None
            assert plan is not None
            self._pins.update(version.serial for version in versions)
        try:
            yield number, plan, versions
        finally:
            with self._lock:
                self._pins -= Counter(version.serial for version in versions)

    def _resume_moves(self) -> None:
        """Finish what a controller before this one has begun."""
        if self.state.rollout.moves:
            self._push(self.state.rollout)
            self._finish_moves()

    def _finish_moves(self) -> list[str]:
        lost = self._mover.finish(self.state.rollout)
        self._save(self.state.replace(rollout=self.state.rollout.replace(moves=())))
        if lost:  # Their new instances wait until they are told not to.
            with suppress(ChainlaneError):
                self._push(self.state.rollout)
        return lost

    def _learn_translations(self) -> None:
        queues = [agent.translated for agent in self._agents.connected().values()]
        if flows := [queue.popleft() for queue in queues for _ in range(len(queue))]:
            rollout = learned(self.state.rollout, self.state.intent.scenario, flows)
            self._save(self.state.replace(rollout=rollout))

    def _save(self, state: State) -> None:
        if state != self.state:
            self._store.save(state)
            self.state = state

    def _numbered(self, plan: Plan, intent: Intent, served: frozenset[str] | None) -> Rollout:
        """Return the coming rollout. A crash must not lead to a serial being given out twice."""
        before = self.state.rollout
        layout = self._layout(served)
        coming = before.moved_to(plan, intent.scenario, layout)
        self._save(self.state.replace(rollout=before.replace(serial=coming.serial)))
        if self._store.trouble:
            # A restart would count on from the serial that is on disk, so go far from there.
            far = before.serial + _LEAP + secrets.randbelow(_LEAP)
            coming = before.replace(serial=far).moved_to(plan, intent.scenario, layout)
            self._save(self.state.replace(rollout=before.replace(serial=coming.serial)))
        return coming

    def _push(self, rollout: Rollout, senders_first: bool = False) -> Failures:
        scenario = self.state.intent.scenario
        guards = guards_of(scenario)
        tables = self._compile(rollout, guards)
        addresses = self._discovery.addresses
        wanted = assignments(addresses, rollout.versions, self.state.numbers, self.dilation)
        guards += translated_guards(rollout, scenario)
        brief(
            wanted,
            rollout,
            scenario,
            guards,
            self.state.numbers,
            self._discovery.wiring().edge.owners,
        )
        steps: dict[str, Callable[[], Mapping[str, ChainlaneError]]] = {
            "switch": lambda: self.installer.converge(self._discovery.switches(), tables),
            "agent": lambda: self._agents.assign(wanted),
        }
        # A new guard waits until the source diverts that traffic, or it would drop some.
        parts = reversed(steps) if senders_first else steps
        self.failing = {(p, node): error for p in parts for node, error in steps[p]().items()}
        return self.failing

    def _prepare(self, before: Rollout, coming: Rollout) -> None:
        """Install the new versions beside the old ones, or raise."""
        new = [version for version in coming.versions if version.serial > before.serial]
        needed = {("agent", node) for version in new for node in version.stops}
        needed |= {("switch", node) for version in new for node in version.switches}
        # What already refuses the plan in force must not block the update that would cure it.
        excused = self.failing.keys() - needed
        failures = self._push(before.preparing(coming))
        _raise_first(error for part, error in failures.items() if part not in excused)

    def _compile(self, rollout: Rollout, guards: list[Guard]) -> Tables:
        wiring, scenario = self._discovery.wiring(), self.state.intent.scenario
        guards = [*guards, *translated_guards(rollout, scenario)]
        network = wiring.network(scenario.topology)
        # After a restart, only the store knows the ports of a dead link that lanes still name.
        known = self._discovery.addresses.network.arcs | scenario.topology.arcs
        stored = {(a, b): port for a, b, port in self.state.ports if (a, b) in known}
        wiring = replace(wiring, ports=stored | dict(wiring.ports))
        ground = list(network.node), network.links, scenario.packet_bytes
        serials = sorted((version.serial, version.active) for version in rollout.versions)
        inputs = ground, wiring, wiring.edge, serials, guards, self.served
        if self._compiled and self._compiled[0] == inputs:
            return self._compiled[1]
        if not self._paths or self._paths[0] != ground:
            self._paths = ground, Paths(network, scenario.packet_bytes)
        paths, numbers = self._paths[1], Numbers(self.state.numbers, self.state.last_number)
        tree = paths.tree(set(self.state.tree))
        tables = compile_rules(
            self._discovery.addresses, wiring, paths, rollout.versions, guards, numbers, tree
        )
        # Stored before they are sent, so that a restart finds the same numbers in the switches.
        state = self.state.replace(
            numbers=numbers.used,
            last_number=numbers.last,
            ports=tuple(sorted((*arc, port) for arc, port in wiring.ports.items())),
            survey=self._discovery.survey(),
            tree=tuple(sorted(tree)),
            served=tuple(sorted(self.served)),
        )
        self._save(state)
        self._compiled = inputs, tables
        return tables

    def _drained(self) -> set[int]:
        old = [version for version in self.state.rollout.versions if not version.active]
        now = time.monotonic()
        self._left_at = {v.serial: self._left_at.get(v.serial, now) for v in old}
        return {
            version.serial
            for version in old
            if not self._pins[version.serial]
            and (not version.chain.match or self._is_empty(version, now))
        }

    def _is_empty(self, version: Version, now: float) -> bool:
        waited, agents = (now - self._left_at[version.serial]), self._agents.connected()
        source, destination = agents.get(version.stops[0]), agents.get(version.stops[-1])
        if not source or not destination:
            return waited > _DRAIN_BLIND_S * self.dilation
        if waited > _DRAIN_LIMIT_S * self.dilation:
            return True
        if (not version.diverted or version.rewriters) and waited < _STEERED_S * self.dilation:
            return False
        if str(version.route_id) not in source.marks:
            return False
        mark = source.marks[str(version.route_id)]
        try:
            request = {"op": "drained", "route": version.route_id, "mark": mark}
            return bool(destination.answer(destination.ask(request)))
        except AgentError:
            return False


def _holding(agent: AgentConnection) -> Holding:
    assigned, refusal = agent.assigned, agent.refusal
    routes = frozenset(route["id"] for route in assigned["routes"]) if assigned else frozenset()
    active = frozenset(assigned["active"] if assigned else ())
    return Holding(routes, active, str(refusal) if refusal else None, reported(agent, "fault"))


def _raise_first(errors: Iterable[ChainlaneError]) -> None:
    for error in errors:
        raise error
