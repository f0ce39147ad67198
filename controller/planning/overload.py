"""Re-optimize by itself when a node or a link stays overloaded."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future

from controller.deployment.deployer import Deployer
from controller.measurement.rates import RateMeter
from controller.planning.changes import Change
from controller.planning.coordinator import Coordinator
from controller.planning.requests import Request, Result
from optimizer.load.usage import Demand, loads_of

log = logging.getLogger(__name__)
OVERLOADED = 0.9
"""TCP backs off, so a node or link that limits it is full, and never shows more than that."""
LASTING_S, SAMPLE_S = 2.5, 0.5
_SPAN_S = 2.4 * SAMPLE_S
"""Long enough to hold two readings of an agent."""
HOLD_DOWN_S = 30.0
COMFORTABLE, LEAST_RELIEF = 0.8, 0.1
"""A change must take this much off the load above what is comfortable: as a share, and in all."""


class OverloadWatch:
    """Its changes are requests like an operator's, so each is in the history and can be undone."""

    def __init__(self, rates: RateMeter, deployer: Deployer, coordinator: Coordinator) -> None:
        self._rates, self._deployer, self._coordinator = rates, deployer, coordinator
        self._since: dict[str, float] = {}
        self._hopeless: dict[str, float] = {}
        """When planning last failed to help each node or link."""
        self._changed_at = float("-inf")
        self._asked: tuple[Future[Result], list[str]] | None = None
        self.on_hopeless: Callable[[str], None] = lambda _: None

    def step(self) -> None:
        """Look at the load, and ask for a new plan if that is called for."""
        now, plan = time.monotonic(), self._deployer.plan
        if not plan or not self._is_answered(now):
            return
        loads = loads_of(plan, self._measure(now - _SPAN_S, now)).named()
        full = (name for name, load in loads.items() if load >= OVERLOADED)
        self._since = {name: self._since.get(name, now - SAMPLE_S) for name in full}
        self._hopeless = {name: at for name, at in self._hopeless.items() if now - at < HOLD_DOWN_S}
        lasting = [name for name, since in self._since.items() if now - since >= LASTING_S]
        rested = now - max(self._changed_at, self._coordinator.rolled_back_at) >= HOLD_DOWN_S
        if rested and (news := [name for name in lasting if name not in self._hopeless]):
            worst = max(news, key=loads.__getitem__)
            measured = self._measure(now - LASTING_S + SAMPLE_S, now)
            request = Request(
                f"automatic: {worst} at {loads[worst]:.0%}",
                lambda intent: intent.replace(measured=measured),
                self._coordinator.repair_options(),
                only_if=relieves,
            )
            self._asked = self._coordinator.submit(request), lasting

    def _is_answered(self, now: float) -> bool:
        if self._asked and self._asked[0].done():
            (answer, names), self._asked = self._asked, None
            if not answer.exception() and answer.result().id:
                self._changed_at = now
            else:
                why = answer.exception() or "no plan would relieve that"
                log.warning("%s", text := f"overloaded: {', '.join(names)}, but {why}")
                self.on_hopeless(text)
                self._hopeless |= dict.fromkeys(names, now)
        return not self._asked

    def _measure(self, since: float, now: float) -> dict[str, Demand]:
        chains = self._deployer.state.intent.scenario.chains
        return self._rates.demands(chains, since, now, self._deployer.dilation)


def relieves(change: Change) -> bool:
    """Say whether a change takes enough load off the busiest nodes and links to be worth it."""
    before = sum(max(0, load.before - COMFORTABLE) for load in change.loads)
    after = sum(max(0, load.after - COMFORTABLE) for load in change.loads)
    return before - after >= LEAST_RELIEF * max(1, before)
