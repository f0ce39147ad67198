"""Turn requests and changes of the network into plans in force, one solve at a time."""

import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from threading import Event
from typing import NamedTuple

from controller.deployment.deployer import Deployer
from controller.deployment.reconciler import Reconciler
from controller.planning.changes import Change, change, fitted
from controller.planning.intent import SETTINGS, Intent
from controller.planning.solver import Solver
from controller.planning.target import Target, World, target
from controller.state.database import Store
from optimizer.interface import Options
from optimizer.plan import Plan
from optimizer.scenario import Scenario
from topologies.errors import ChainlaneError

log = logging.getLogger(__name__)
REPAIR_S, _RETRY_S, _ATTEMPTS = 0.5, 2.0, 4
Solved = tuple[Plan, Target, dict[str, str]]
"""A plan, what it is for, and why each chain that it could not admit was left out."""


class Result(NamedTuple):
    """A plan and what it changes. A dry run has no id."""

    id: int | None
    plan: Plan
    change: Change


@dataclass
class Request:
    """A change of the intent, a wish for a better plan, or both."""

    reason: str
    edit: Callable[[Intent], Intent] = lambda intent: intent
    options: Options | None = None
    """Given for a re-optimization. Without it, chains move only if the edit calls for that."""
    alone: Callable[[], Result] | None = None
    """Work that cannot share a solve with others."""
    result: Future[Result] = field(default_factory=Future)


class Coordinator:
    """Requests that come during a solve wait, and then share the next one."""

    def __init__(
        self,
        reconciler: Reconciler,
        deployer: Deployer,
        store: Store,
        solver: Solver,
        options: Options,
    ) -> None:
        self._reconciler, self._deployer, self._store = reconciler, deployer, store
        self._solver, self.options = solver, options
        self._requests: deque[Request] = deque()
        self._wake = Event()
        self._answered: Scenario | None = None
        self._retry_at = 0.0
        self.refused: dict[str, str] = {}
        self.activity = "discovering"
        self.trouble: str | None = None
        self.on_solved: Callable[[Plan], None] = lambda _: None

    @property
    def has_planned(self) -> bool:
        """Whether a plan for the discovered network has been in force since the start."""
        return self._answered is not None

    def submit(self, request: Request) -> Future[Result]:
        """Queue a request."""
        self._requests.append(request)
        self._wake.set()
        return request.result

    def world_changed(self, before: World, after: World) -> None:
        """Plan again. A failure cuts a running solve short."""
        self._retry_at = 0
        if after.lacks_some_of(before) and self.activity == "solving":
            self._solver.interrupt()
        self._wake.set()

    def step(self) -> None:
        """Wait for work, and do it."""
        woken = self._wake.wait(_RETRY_S)
        if woken:  # Otherwise this could erase a wake-up that came just after the time-out.
            self._wake.clear()
        if not self._reconciler.settled or not (woken or self.trouble):
            return
        try:
            self._repair()
            while self._requests:
                batch = [self._requests.popleft()]
                while not batch[0].alone and self._requests and not self._requests[0].alone:
                    batch.append(self._requests.popleft())
                self._serve(batch)
                self._repair()
        finally:
            self.activity = "idle"

    def dry_run(self, edit: Callable[[Intent], Intent], options: Options) -> Result:
        """Return what a re-optimization would do."""
        before = self._deployer.plan
        plan, _, _ = self._solve(edit(self._deployer.state.intent), options, before, False)
        return Result(None, plan, change(before, plan))

    def install(self, plan: Plan) -> Result:
        """Put exactly this plan in force."""
        state = self._deployer.state
        intent = state.intent.changed(**{name: getattr(plan.scenario, name) for name in SETTINGS})
        return self._enforce(*self._fit(plan, intent), intent, "install", state.plan_id)

    def roll_back(self) -> Result:
        """Return to the plan before the last change, with the chains and drained nodes of then."""
        state = self._deployer.state
        earlier = self._store.parent(state.plan_id) if state.plan_id else None
        if not earlier:
            raise ChainlaneError("there is no earlier plan to roll back to")
        intent, plan = self._store.intent(earlier), self._store.plan(earlier)
        if intent.file != state.intent.file:
            raise ChainlaneError("the earlier plan is from before the scenario was edited")
        try:
            solved = self._fit(plan, intent)
        except ChainlaneError:
            # The network has changed since, so that plan needs the same repair as any other.
            solved = self._solve(intent, self._repair_options(), plan)
        reason = f"rollback to plan {earlier}"
        return self._enforce(*solved, intent, reason, self._store.parent(earlier))

    def _fit(self, plan: Plan, intent: Intent) -> Solved:
        goal = target(intent, self._reconciler.world)
        planned = {chain.name for chain in plan.chains}
        refused = {name: why for name, why in self.refused.items() if name not in planned}
        chains = tuple(chain for chain in goal.scenario.chains if chain.name not in refused)
        return fitted(plan, goal.scenario.replace(chains=chains)), goal, refused

    def _repair(self) -> None:
        """Follow the network. A failure that comes during a repair also goes before requests."""
        for _ in range(_ATTEMPTS):
            state, world = self._deployer.state, self._reconciler.world
            if self._is_answered(target(state.intent, world).scenario):
                self.trouble = None
                return
            if time.monotonic() < self._retry_at:
                return
            try:
                if not state.plan_id or self._store.intent(state.plan_id) != state.intent:
                    solved = self._solve(state.intent, self.options, self._deployer.plan, False)
                    self._enforce(*solved, state.intent, "start", state.plan_id)
                else:
                    solved = self._solve(state.intent, self._repair_options(), self._deployer.plan)
                    self._enforce(*solved, state.intent, "network changed", self._undone_to())
                self.trouble = None
            except ChainlaneError as error:
                log.warning("cannot plan: %s", error)
                self.trouble = str(error)
                if world == self._reconciler.world:  # Otherwise the cause may be known by now.
                    self._retry_at = time.monotonic() + _RETRY_S

    def _is_answered(self, scenario: Scenario) -> bool:
        plan, versions = self._deployer.plan, self._deployer.state.rollout.active()
        installed = tuple(version.chain for version in versions) == scenario.chains
        if plan and plan.scenario == scenario and installed:
            self._answered, self.refused = scenario, {}
        return scenario == self._answered

    def _undone_to(self) -> int | None:
        """Return the parent for a plan that is not the operator's change: rollbacks skip it."""
        number = self._deployer.state.plan_id
        return number and (self._store.parent(number) or number)

    def _repair_options(self) -> Options:
        return self.options.replace(solver="cg", time_limit=min(REPAIR_S, self.options.seconds))

    def _serve(self, batch: list[Request]) -> None:
        try:
            result = batch[0].alone() if batch[0].alone else self._merged(batch)
        except Exception as error:
            if len(batch) == 1:
                batch[0].result.set_exception(error)
            else:
                # Find out whose fault it was, so that the others are not refused with it.
                for request in batch:
                    self._serve([request])
        else:
            for request in batch:
                request.result.set_result(result)

    def _merged(self, batch: list[Request]) -> Result:
        intent, options = self._deployer.state.intent, None
        for request in batch:
            intent, options = request.edit(intent), request.options or options
        reason = ", ".join(dict.fromkeys(request.reason for request in batch))
        self._require_no_new_outage(intent, {})
        before, state = self._deployer.plan, self._deployer.state
        plan, goal, refused = self._solve(intent, options or self.options, before, not options)
        self._require_no_new_outage(intent, refused)
        same = before and before.chains == plan.chains and intent == state.intent
        parent = self._undone_to() if same else state.plan_id
        return self._enforce(plan, goal, refused, intent, reason, parent)

    def _require_no_new_outage(self, intent: Intent, refused: dict[str, str]) -> None:
        world = self._reconciler.world
        known = target(self._deployer.state.intent, world).down | self.refused
        for name, why in (target(intent, world).down | refused).items():
            if name not in known:
                raise ChainlaneError(f"refused, because chain {name!r} could not run: {why}")

    def _solve(
        self, intent: Intent, options: Options, plan: Plan | None, lazy: bool = True
    ) -> Solved:
        """Go on from a plan. If `lazy`, chains move only where the change calls for that."""
        self.activity = "solving"
        goal = target(intent, self._reconciler.world)
        for _ in range(_ATTEMPTS):
            plan, refused = self._solver.solve(goal.scenario, options, plan, lazy)
            self.on_solved(plan)
            solved, goal = goal, target(intent, self._reconciler.world)
            if goal.scenario == solved.scenario:
                return plan, goal, refused
            options, lazy = self._repair_options(), True
        raise ChainlaneError("the network keeps changing faster than it can be planned for")

    def _enforce(
        self,
        plan: Plan,
        goal: Target,
        refused: dict[str, str],
        intent: Intent,
        reason: str,
        parent: int | None,
    ) -> Result:
        self.activity = "installing"
        differences = change(self._deployer.plan, plan)
        number = self._deployer.switch_to(plan, intent, reason, parent)
        self._answered, self.refused = goal.scenario, refused
        log.info("plan %d is in force (%s): %g ms in total", number, reason, plan.total_ms)
        return Result(number, plan, differences)
