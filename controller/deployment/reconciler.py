"""Follow the network: keep the tables right, and tell the coordinator what has changed."""

import logging
import time
from collections.abc import Callable
from itertools import pairwise
from threading import Event

from controller.deployment.agents import Agents
from controller.deployment.deployer import Deployer
from controller.discovery.damping import Damper
from controller.discovery.switches import Discovery
from controller.planning.target import World, target
from topologies.errors import ChainlaneError

log = logging.getLogger(__name__)
_RETRY_S = 2.0
_AUDIT_SHARE = 0.02
"""The share of time spent on reading whole tables, one switch after another."""
_FASTEST_ROUND_S, _SLOWEST_ROUND_S = 3.0, 60.0
_FRESH_QUIET_S = 1.0
"""Is enough for a discovered network whose switches came empty, as nothing runs on it yet."""
_FORGET_S = 600.0
"""How long an undeclared switch or link is missed."""


class Reconciler:
    """Runs beside the coordinator, so that a failure never waits for a solve."""

    def __init__(
        self, discovery: Discovery, agents: Agents, deployer: Deployer, news: Event, settle_s: float
    ) -> None:
        self._discovery, self._agents, self._deployer = discovery, agents, deployer
        self._news, self._settle_s = news, settle_s
        self._damper: Damper[str] = Damper()
        self.world = World()
        self.failovers = 0
        self.trouble: str | None = None
        self._settled_at: float | None = None
        self._changed_at = self._audit_at = time.monotonic()
        self._retry_at, self._audits = 0.0, 0

    @property
    def settled(self) -> bool:
        """Whether `world` can be planned on: it was fully discovered, and in sight ever since."""
        return self._settled_at is not None and self._settled_at > self._discovery.blind_until()

    @property
    def has_settled(self) -> bool:
        """Whether it has been settled at some time."""
        return self._settled_at is not None

    def held_agents(self) -> dict[str, float]:
        """Return the agents that are back, and count once they have stayed for so many seconds."""
        return self._damper.held(time.monotonic())

    def step(self, tell: Callable[[], None]) -> None:
        """Wait a moment for news and act on it. `tell` is called when there is a new world."""
        woken = self._news.wait(0.03 if self._deployer.draining() else 0.1)
        if woken:  # Otherwise this could erase news that came just after the time-out.
            self._news.clear()
        now, before = time.monotonic(), self.world
        if (fresh := self._is_fresh()) or self.settled:
            self._discovery.forget(0 if fresh else _FORGET_S)
        agents = self._damper.steady(self._agents.connected().keys(), now)
        self._deployer.served |= agents
        # In a declared network, an agent that has gone is a fault. Switches do not stand in for it.
        served = agents if self._discovery.addresses.declared.discover else self._deployer.served
        self.world = World(self._discovery.wiring(), agents, served)
        changed = self.world != before
        if changed:
            self._changed_at = now
        if not self.settled:
            self._damper.forgive()
            if self._has_seen_enough(now):
                self._settled_at, changed = now, True
                self._deployer.installer.mark_in_use()
        elif changed:
            self._note_links(before)
        if changed and self.settled:
            tell()
        retry = now > self._retry_at if self.trouble else self._deployer.draining()
        if woken or changed or retry:
            self._converge(now)
        if self.settled:
            self._audit(now)

    def _has_seen_enough(self, now: float) -> bool:
        """Judging a half-discovered network would move chains that are running well."""
        blind_until, network = self._discovery.blind_until(), self._discovery.addresses.network
        if now <= blind_until or not self.world.wiring.switches:
            return False
        if now - max(self._changed_at, blind_until) > self._settle_s:
            return True
        if self._discovery.is_busy():
            return False
        if self._is_fresh():
            return now - self._changed_at > _FRESH_QUIET_S
        whole = self.world.wiring.arcs >= network.arcs.keys()
        if whole and not self.world.faults(self._discovery.addresses):
            return True
        plan = self._deployer.plan if self.has_settled else None
        return bool(
            plan and plan.scenario == target(self._deployer.state.intent, self.world).scenario
        )

    def _is_fresh(self) -> bool:
        """Say whether a network is being discovered on which nothing can be disturbed."""
        if self.settled or not self._discovery.addresses.declared.discover:
            return False
        switches = self._discovery.switches().values()
        return bool(switches) and all(map(self._deployer.installer.is_fresh, switches))

    def _converge(self, now: float) -> None:
        try:
            if not self.settled:
                self._deployer.prepare_discovery()
            if self.settled or self._is_fresh():
                self._deployer.refresh()
            self.trouble = None
        except ChainlaneError as error:
            if str(error) != self.trouble:
                log.warning("%s", error)
            self.trouble, self._retry_at = str(error), now + _RETRY_S

    def _audit(self, now: float) -> None:
        """A count of flows shows a deletion at once. Only reading a table shows other changes."""
        switches = self._discovery.answering()
        nodes = {node for node, s in switches.items() if self._deployer.installer.miscounts(s)}
        if switches and now >= self._audit_at and not self._deployer.measuring():
            self._audits += 1
            nodes.add(sorted(switches)[self._audits % len(switches)])
        if nodes:
            began = time.monotonic()
            if self._deployer.audit(nodes):
                self._news.set()  # A switch that refuses its rules is then reported and retried.
            fastest, slowest = (s / len(switches) for s in (_FASTEST_ROUND_S, _SLOWEST_ROUND_S))
            pause_s = (time.monotonic() - began) / _AUDIT_SHARE
            self._audit_at = now + min(max(pause_s, fastest), slowest)

    def _note_links(self, before: World) -> None:
        versions = self._deployer.state.rollout.active()
        lanes = (lane for version in versions for hop in version.lanes for lane in hop)
        used = {frozenset(arc) for lane in lanes for arc in pairwise(lane.path)}
        for a, b in sorted(before.wiring.arcs ^ self.world.wiring.arcs):
            if a < b:
                up = (a, b) in self.world.wiring.arcs
                log.info("link %s–%s is %s", a, b, "up" if up else "down")
                self.failovers += not up and frozenset((a, b)) in used
