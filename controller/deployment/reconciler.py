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
from controller.planning.target import World
from topologies.errors import ChainlaneError

log = logging.getLogger(__name__)
_AUDIT_S, _RETRY_S = 60.0, 2.0


class Reconciler:
    """Runs beside the coordinator, so that a failure never waits for a solve."""

    def __init__(
        self, discovery: Discovery, agents: Agents, deployer: Deployer, news: Event, settle_s: float
    ) -> None:
        self._discovery, self._agents, self._deployer = discovery, agents, deployer
        self._news, self._settle_s = news, settle_s
        self._damper: Damper[str] = Damper()
        self.world = World()
        self.settled = False
        self.failovers = 0
        self.trouble: str | None = None
        self._changed_at = self._audited_at = time.monotonic()
        self._retry_at = 0.0

    def step(self, tell: Callable[[World, World], None]) -> None:
        """Wait a moment for news and act on it. `tell` gets the world before and after a change."""
        woken = self._news.wait(0.03 if self._deployer.draining() else 0.1)
        if woken:  # Otherwise this could erase news that came just after the time-out.
            self._news.clear()
        now, before = time.monotonic(), self.world
        agents = self._damper.steady(self._agents.connected().keys(), now)
        self.world = World(self._discovery.wiring(), agents)
        changed = self.world != before
        if changed:
            self._changed_at = now
        if not self.settled:
            # Judging a half-discovered network would move chains that are running well.
            quiet = now - self._changed_at > self._settle_s and self.world.wiring.switches
            changed = self.settled = bool(self._is_complete() or quiet)
        elif changed:
            self._note_links(before)
        if changed and self.settled:
            tell(before, self.world)
        retry = now > self._retry_at if self.trouble else self._deployer.draining()
        if woken or changed or retry:
            self._converge(now)
        elif self.settled and now > self._audited_at + _AUDIT_S:
            self._audited_at = now
            self._deployer.audit()

    def _converge(self, now: float) -> None:
        try:
            self._deployer.refresh() if self.settled else self._deployer.prepare_discovery()
            self.trouble = None
        except ChainlaneError as error:
            if str(error) != self.trouble:
                log.warning("%s", error)
            self.trouble, self._retry_at = str(error), now + _RETRY_S

    def _is_complete(self) -> bool:
        network = self._discovery.addresses.network
        whole = len(self.world.wiring.arcs) == len(network.arcs)
        return whole and not any(self.world.fault(node) for node in network.node)

    def _note_links(self, before: World) -> None:
        versions = self._deployer.state.rollout.active()
        lanes = (lane for version in versions for hop in version.lanes for lane in hop)
        used = {frozenset(arc) for lane in lanes for arc in pairwise(lane.path)}
        for a, b in sorted(before.wiring.arcs ^ self.world.wiring.arcs):
            if a < b:
                up = (a, b) in self.world.wiring.arcs
                log.info("link %s–%s is %s", a, b, "up" if up else "down")
                self.failovers += not up and frozenset((a, b)) in used
