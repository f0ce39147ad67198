"""Turn requests and changes of the network into plans in force, one solve at a time."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from threading import Event

from controller.deployment.deployer import Deployer
from controller.deployment.reconciler import Reconciler
from controller.errors import Cancelled, SolverFailed, StateStuck
from controller.planning.causes import causes
from controller.planning.changes import Change, change, fitted
from controller.planning.intent import SETTINGS, Intent
from controller.planning.mobility import moves_held, released
from controller.planning.replan import stopgap
from controller.planning.requests import Request, RequestQueue, Result
from controller.planning.solver import Solver
from controller.planning.target import Target, World, target
from controller.state.database import Store
from optimizer.interface import Options
from optimizer.plan import Plan
from optimizer.scenario import Scenario
from topologies.errors import ChainlaneError

log = logging.getLogger(__name__)
REPAIR_S, _RETRY_S, _ATTEMPTS = 0.5, 2.0, 4
PATIENCE_S = 2.0
"""How long a request's solve may keep a write, or a link or agent that is back, waiting."""
BLIND_WAIT_S = 15.0
"""How long a request waits for a controller that has lost sight of the network."""
_BLIND = "the controller has lost sight of the network, and keeps its plan until that is back"
Solved = tuple[Plan, Target, dict[str, str]]
"""A plan, what it is for, and why each chain that it could not admit was left out."""


class _Outage(ChainlaneError):
    """A change would leave chains down that are not down now."""

    def __init__(self, down: dict[str, str]) -> None:
        name, why = next(iter(down.items()))
        super().__init__(f"refused, because chain {name!r} could not run: {why}")
        self.down = down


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
        self._requests = RequestQueue(max(options.seconds, PATIENCE_S))
        self._serving: list[Request] = []
        self._wake = Event()
        self._answered: Scenario | None = None
        self._retry_at = 0.0
        self.rolled_back_at = float("-inf")
        self.refused: dict[str, str] = {}
        self.activity = "discovering"
        self.trouble: str | None = None
        self.caution: str | None = None
        """What is wrong with the plan in force, although it follows the network."""
        self.on_solved: Callable[[Plan], None] = lambda _: None
        self.on_installed: Callable[[Result, str], None] = lambda *_: None
        """Hears of each plan that comes into force, with its reason."""
        self._planned_for: World | None = None
        self._installed: int | None = None
        """The latest plan that was given, and not solved for."""

    @property
    def has_planned(self) -> bool:
        """Whether a plan for the discovered network has been in force since the start."""
        return self._answered is not None

    def submit(self, request: Request) -> Future[Result]:
        """Queue a request."""
        self._requests.add(request)
        self._wake.set()
        return request.result

    def world_changed(self) -> None:
        """Plan again."""
        self._retry_at = 0
        self._wake.set()

    def step(self) -> None:
        """Wait for work, and do it."""
        woken = self._wake.wait(_RETRY_S)
        if woken:  # Otherwise this could erase a wake-up that came just after the time-out.
            self._wake.clear()
        if not self._reconciler.settled:
            self.activity, oldest = "discovering", time.monotonic() - BLIND_WAIT_S
            self._requests.refuse(lambda r: r.queued_at < oldest, ChainlaneError(_BLIND))
        elif woken or self.trouble:
            try:
                self._repair()
                while self._reconciler.settled and (batch := self._requests.take_batch()):
                    self._serve(batch)
                    self._repair()
            finally:
                self.activity = "idle"

    def install(self, plan: Plan, reason: str = "install") -> Result:
        """Put exactly this plan in force, with its rules and each chain's `spread`."""
        state = self._deployer.state
        intent = state.intent.changed(**{name: getattr(plan.scenario, name) for name in SETTINGS})
        intent = intent.with_spread_of(plan.scenario.chains)
        result = self._enforce(self._fit(plan, intent), intent, reason, state.plan_id)
        self._installed = result.id
        return result

    def roll_back(self, dry_run: bool = False) -> Result:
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
            # A plan that was given places functions as a pin would, and so does taking it back.
            if state.plan_id != self._installed and moves_held(plan, self._held(plan.scenario)):
                raise ChainlaneError("it would move a function whose state cannot move")
        except ChainlaneError:
            # The network has changed since, so that plan needs the same repair as any other.
            solved = self._solve(intent, self.repair_options(), plan)

        def enforce(solved: Solved) -> Result:
            reason, self.rolled_back_at = f"rollback to plan {earlier}", time.monotonic()
            return self._enforce(solved, intent, reason, self._store.parent(earlier))

        if not dry_run:
            return enforce(solved)
        preview = self._preview(solved[0], intent, [])
        return Result(None, solved[0], preview, self._unless_outdated(solved, intent, enforce))

    def _preview(self, plan: Plan, intent: Intent, warnings: list[str]) -> Change:
        deployer = self._deployer
        return change(
            deployer.plan, plan, deployer.state.intent, intent, warnings, deployer.mobility()
        )

    def _held(self, scenario: Scenario) -> Scenario:
        return self._deployer.mobility().held(scenario, self._deployer.plan)

    def _unless_outdated(
        self, solved: Solved, intent: Intent, enforce: Callable[[Solved], Result]
    ) -> Callable[[], Result]:
        """Return what installs a dry run's plan, for as long as its preview is true."""
        shown_for = self._deployer.state.plan_id

        def confirm() -> Result:
            goal, now = target(intent, self._reconciler.world), self._deployer.state.plan_id
            if now != shown_for:
                raise ChainlaneError(f"plan {now} has come into force since: preview it again")
            if goal.scenario != solved[1].scenario:
                raise ChainlaneError("the network has changed since: preview it again")
            return enforce((solved[0], goal, solved[2]))

        return confirm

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
            if not self._reconciler.settled or self._is_answered(target(state.intent, world)):
                self.trouble = None
                return
            if time.monotonic() < self._retry_at:
                return
            try:
                if not state.plan_id or self._store.intent(state.plan_id) != state.intent:
                    solved = self._solve(state.intent, self.options, self._deployer.plan, False)
                    self._enforce(solved, state.intent, "start", state.plan_id, durable=False)
                else:
                    self._follow_network(state.intent)
                self.trouble = None
            except ChainlaneError as error:
                log.warning("cannot plan: %s", error)
                # Otherwise the cause may be known by now.
                same = world == self._reconciler.world and not isinstance(error, StateStuck)
                if same and self._reconciler.settled:
                    self._retry_at = time.monotonic() + _RETRY_S
                self.trouble = str(error)

    def _follow_network(self, intent: Intent) -> None:
        before, caution = self._deployer.plan, None
        try:
            solved = self._solve(intent, self.repair_options(), before)
        except SolverFailed as error:
            log.warning("%s", error)
            caution = f"{error}. The plan in force is a greedy repair: `reoptimize` improves it"
            goal = target(intent, self._reconciler.world)
            held = self._held(goal.scenario)
            solved = released(stopgap(held, before), held, goal.scenario), goal, {}
        reason = causes(self._planned_for, self._reconciler.world)
        self._enforce(solved, intent, reason, self._undone_to(), durable=False)
        self.caution = caution

    def _is_answered(self, goal: Target) -> bool:
        plan, versions = self._deployer.plan, self._deployer.state.rollout.active()
        installed = tuple(version.chain for version in versions) == goal.scenario.chains
        if self._deployer.is_outdated(goal.served):
            return False
        if plan and plan.scenario == goal.scenario and installed:
            self._answered, self.refused = goal.scenario, {}
            self._planned_for = self._reconciler.world
        return goal.scenario == self._answered

    def _undone_to(self) -> int | None:
        """Return the parent for a plan that is not the operator's change: rollbacks skip it."""
        number = self._deployer.state.plan_id
        return number and (self._store.parent(number) or number)

    def repair_options(self) -> Options:
        """Return how to solve when traffic is waiting for the answer."""
        return self.options.replace(solver="cg", time_limit=min(REPAIR_S, self.options.seconds))

    def _serve(self, batch: list[Request]) -> None:
        """Answer each request. One that is refused costs the others as little as it can."""
        intent, authors = self._edited(batch)
        if not (batch := [request for request in batch if not request.result.done()]):
            return
        self._serving = batch
        try:
            result = batch[0].alone() if batch[0].alone else self._merged(batch, intent)
        except Exception as error:
            down = error.down if isinstance(error, _Outage) else {}
            blamed = {
                authors[name]: _Outage({name: down[name]}) for name in down if name in authors
            }
            for request in blamed or (batch if len(batch) == 1 else ()):
                request.result.set_exception(blamed.get(request, error))
            # With no one to blame, halving finds the request at fault.
            middle = 0 if blamed else len(batch) // 2
            for part in (batch[:middle], batch[middle:]):
                self._serve([request for request in part if not request.result.done()])
        else:
            for request in batch:
                request.result.set_result(result)
        finally:
            self._serving = []

    def _edited(self, batch: list[Request]) -> tuple[Intent, dict[str, Request]]:
        """Apply the edits, and fail those that are wrong. Return who changed each chain too."""
        intent = self._deployer.state.intent
        authors: dict[str, Request] = {}
        for request in batch:
            try:
                if request.abandoned():
                    raise Cancelled
                edited = request.edit(intent)
                if edited is not intent and not request.dry_run:
                    self._require_no_new_outage(edited, {})
            except Exception as error:
                request.result.set_exception(error)
                continue
            before = {chain.name: chain for chain in intent.scenario.chains}
            authors |= {c.name: request for c in edited.scenario.chains if before.get(c.name) != c}
            intent = edited
        return intent, authors

    def _merged(self, batch: list[Request], intent: Intent) -> Result:
        options = next((request.options for request in reversed(batch) if request.options), None)
        before, state = self._deployer.plan, self._deployer.state
        solved = plan, _, refused = self._solve(
            intent, options or self.options, before, not options
        )
        try:
            self._require_no_new_outage(intent, refused)
            warnings = []
        except _Outage as error:
            if not batch[0].dry_run:
                raise
            warnings = [f"it would be {error}"]
        same = before and before.chains == plan.chains and intent == state.intent
        reason = ", ".join(dict.fromkeys(request.reason for request in batch))
        parent = self._undone_to() if same else state.plan_id

        def enforce(solved: Solved) -> Result:
            self._require_no_new_outage(intent, refused)
            return self._enforce(solved, intent, reason, parent)

        if batch[0].dry_run or batch[0].only_if:
            preview = self._preview(plan, intent, warnings)
            if not (batch[0].only_if and batch[0].only_if(preview)):
                return Result(None, plan, preview, self._unless_outdated(solved, intent, enforce))
        return self._enforce(solved, intent, reason, parent)

    def _require_no_new_outage(self, intent: Intent, refused: dict[str, str]) -> None:
        world = self._reconciler.world
        known = target(self._deployer.state.intent, world).down | self.refused
        down = target(intent, world).down | refused
        if new := {name: why for name, why in down.items() if name not in known}:
            raise _Outage(new)

    def _solve(
        self, intent: Intent, options: Options, plan: Plan | None, lazy: bool = True
    ) -> Solved:
        """Go on from a plan. If `lazy`, chains move only where the change calls for that."""
        self.activity = "solving"
        goal = target(intent, world := self._reconciler.world)
        for _ in range(_ATTEMPTS):
            stop = self._stop_rule(world)
            held = self._held(goal.scenario)
            plan, refused = self._solver.solve(held, options, plan, lazy, intent.measured, stop)
            plan = released(plan, held, goal.scenario)
            self.on_solved(plan)
            if self._is_abandoned():
                raise Cancelled
            solved, goal = goal, target(intent, world := self._reconciler.world)
            if goal.scenario == solved.scenario:
                return plan, goal, refused
            options, lazy = self.repair_options(), True
        raise ChainlaneError("the network keeps changing faster than it can be planned for")

    def _stop_rule(self, world: World) -> Callable[[], bool]:
        """Return what tells a solve for this world to give its best now."""
        dry = any(request.dry_run for request in self._serving)
        gives_way_at = time.monotonic() + (0 if dry else PATIENCE_S)

        def stop() -> bool:
            self._requests.drop_abandoned()
            now = self._reconciler.world
            if now.lacks_some_of(world) or self._is_abandoned():
                return True
            others_wait = self._requests.has_write() or world.lacks_some_of(now)
            return bool(self._serving) and others_wait and time.monotonic() >= gives_way_at

        return stop

    def _is_abandoned(self) -> bool:
        return bool(self._serving) and all(request.abandoned() for request in self._serving)

    def _enforce(
        self, solved: Solved, intent: Intent, reason: str, parent: int | None, durable: bool = True
    ) -> Result:
        if not self._reconciler.settled:
            raise ChainlaneError(_BLIND)
        self.activity, (plan, goal, refused) = "installing", solved
        before, asked_before = self._deployer.plan, self._deployer.state.intent
        world, mobility = self._reconciler.world, self._deployer.mobility()
        number = self._deployer.switch_to(plan, intent, reason, parent, durable, goal.served)
        self._answered, self.refused, self.caution = goal.scenario, refused, None
        self._planned_for = world
        log.info("plan %d is in force (%s): %g ms in total", number, reason, plan.total_ms)
        unconfirmed = [str(error) for error in self._deployer.failing.values()]
        warnings = [*self._deployer.lost, *unconfirmed]
        result = Result(
            number, plan, change(before, plan, asked_before, intent, warnings, mobility)
        )
        for loss in result.change.lost_state:
            log.warning("%s", loss)
        self.on_installed(result, reason)
        return result
