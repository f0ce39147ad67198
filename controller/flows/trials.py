"""Play flows on a running controller, and leave its plan as it was."""

from collections.abc import Callable
from pathlib import Path
from threading import Lock

from controller.deployment.deployer import Deployer
from controller.discovery.addresses import Addresses
from controller.flows.results import FlowRun
from controller.flows.runner import FlowProgramme, FlowRunner, prepare, require_congestion_control
from controller.flows.traffic import FlowTraffic
from controller.planning.coordinator import Coordinator
from controller.planning.intent import Intent
from controller.planning.requests import Request, Result
from controller.state.database import Store
from optimizer.errors import NoPlan
from optimizer.plan import Plan
from optimizer.run import Datapath
from topologies.errors import ChainlaneError


class FlowTrials:
    """Plays one flow run at a time, and stores it."""

    def __init__(
        self,
        coordinator: Coordinator,
        deployer: Deployer,
        store: Store,
        emulation: Path | None,
        datapath: Datapath | None,
    ) -> None:
        self._coordinator, self._deployer, self._store = coordinator, deployer, store
        self._emulation, self._datapath, self._lock = emulation, datapath, Lock()
        self.activity: str | None = None

    def admit(self, traffic: FlowTraffic) -> Callable[[], tuple[int, FlowRun]]:
        """Refuse what cannot be played. Return the call that plays it, which must be made."""
        if not (emulation := self._emulation):
            raise ChainlaneError("flows need the hosts of an emulation: this network is real")
        require_congestion_control(traffic.congestion)
        if not self._lock.acquire(blocking=False):
            raise ChainlaneError("another flow run is under way")
        try:
            trial = _PlanOnTrial(self._coordinator, self._deployer)
            programme = prepare(traffic, trial.original, self._one_lane)
        except BaseException:
            self._lock.release()
            raise
        return lambda: self._play(emulation, programme, trial)

    def _one_lane(self) -> Plan:
        options = self._coordinator.options
        request = Request("one lane", lambda now: now.changed(lanes=1), options, dry_run=True)
        plan = self._coordinator.submit(request).result().plan
        if self._deployer.plan and len(plan.chains) < len(self._deployer.plan.chains):
            raise NoPlan("not every chain has room on one lane")
        return plan

    def _play(
        self, emulation: Path, programme: FlowProgramme, trial: "_PlanOnTrial"
    ) -> tuple[int, FlowRun]:
        def announce(activity: str) -> None:
            self.activity = activity

        try:
            addresses = Addresses(self._deployer.state.intent.scenario.topology).address
            dilation = self._deployer.dilation
            runner = FlowRunner(emulation, addresses, dilation, trial.install, announce)
            try:
                run = runner.play(programme).replace(datapath=self._datapath)
            finally:
                trial.undo()
            return self._store.add_flow_run(run, trial.original_id), run
        finally:
            self.activity = None
            self._lock.release()


class _PlanOnTrial:
    """Puts a baseline's plan in force for a while. Each is rolled back, so none is a parent."""

    def __init__(self, coordinator: Coordinator, deployer: Deployer) -> None:
        self._coordinator, self._deployer = coordinator, deployer
        state, plan = deployer.state, deployer.plan
        if not (plan and state.plan_id):
            raise ChainlaneError("no plan is in force yet")
        self.original, self.original_id = plan, state.plan_id
        self._expected_id: int | None = state.plan_id
        self._on_trial: Plan | None = None

    def install(self, plan: Plan) -> None:
        self.undo()
        if plan != self.original:
            self._change(lambda: self._coordinator.install(plan, "baseline of a flow run"))
            self._on_trial = plan

    def undo(self) -> None:
        """Return to the original plan. Raise if something else has changed the plan meanwhile."""
        tried, self._on_trial = self._on_trial, None
        if not tried:
            self._require_unchanged()
            return
        try:
            self._change(self._coordinator.roll_back)
        except ChainlaneError:
            # That change stays, but not what it has inherited from the baseline.
            request = Request("end of a flow run", self._restored, self._coordinator.options)
            self._expected_id = self._coordinator.submit(request).result().id
            raise

    def _restored(self, intent: Intent) -> Intent:
        scenario = self.original.scenario
        return intent.with_spread_of(scenario.chains).changed(lanes=scenario.lanes)

    def _change(self, how: Callable[[], Result]) -> None:
        def checked() -> Result:
            self._require_unchanged()
            return how()

        self._expected_id = self._coordinator.submit(Request("flows", alone=checked)).result().id

    def _require_unchanged(self) -> None:
        if self._deployer.state.plan_id != self._expected_id:
            raise ChainlaneError(
                "the plan changed while flows were played, so their times are void"
            )
