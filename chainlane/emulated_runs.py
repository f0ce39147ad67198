"""Measure plans on an emulated network that lasts for just that."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from controller.planning.changes import fitted
from controller.runtime.threads import spawn
from mininet_scripts.emulation import Emulation, Setup
from mininet_scripts.prerequisites import Check
from optimizer.interface import Options
from optimizer.plan import Plan
from optimizer.run import MOST_REPEATS, Run
from optimizer.scenario import Scenario
from topologies.errors import ChainlaneError, InputError

StatusListener = Callable[[dict[str, Any]], None]
QUICK = Options(time_limit=0.2)
"""For the plan that a controller starts with when it will be given another."""


def measure_once(
    scenario: Scenario,
    options: Options,
    setup: Setup,
    plan: Plan | None,
    repeat: int,
    watch: StatusListener,
    settle_ties: bool = True,
) -> Run:
    """Measure the given plan, or the one that the controller makes for what it discovers."""
    require_measurable(scenario, repeat)
    if plan:
        try:
            plan = fitted(plan, scenario)
        except ChainlaneError as error:
            raise InputError(str(error)) from None
        scenario, options = plan.scenario, QUICK
    with Emulation(scenario, options, setup, watch) as network:
        return measure_watched(network, plan, repeat, watch, settle_ties)


def trial_run() -> Check:
    """Send one chain over one emulated link, which tries all that a larger run needs."""
    scenario = Scenario.model_validate(
        {
            "topology": {
                "nodes": [{"name": "a"}, {"name": "z"}],
                "links": [{"a": "a", "b": "z", "mbps": 10, "delay_ms": 1}],
            },
            "chains": [{"name": "trial", "source": "a", "destination": "z", "packets": 2}],
        }
    )
    try:
        measure_once(scenario, QUICK, Setup(dilation=1), None, 1, lambda _: None)
    except ChainlaneError as error:
        return Check("trial run", False, str(error))
    return Check("trial run", True, "")


def require_measurable(scenario: Scenario, repeat: int) -> None:
    """Refuse now what would be refused after the network has started."""
    if not scenario.chains:
        raise InputError("the scenario has no chains to measure")
    if not 1 <= repeat <= MOST_REPEATS:
        raise InputError(f"repeat must be from 1 to {MOST_REPEATS}")


def measure_watched(
    network: Emulation,
    plan: Plan | None,
    repeat: int,
    watch: StatusListener,
    settle_ties: bool = True,
) -> Run:
    """Install the plan, if any, and measure every chain. What discovery missed is a warning."""
    status = network.status()
    if plan:
        network.install(plan)
    elif down := [chain for chain in status["chains"] if chain["state"] == "down"]:
        raise ChainlaneError(f"chain {down[0]['name']!r} cannot run: {down[0]['reason']}")
    result: Future[Run] = Future()

    def measure() -> None:
        try:
            result.set_result(network.measure(repeat, settle_ties))
        except Exception as error:
            result.set_exception(error)

    spawn(measure)
    while not wait([result], 0.5).done:
        watch(network.status())
    run = result.result()
    return run.replace(warnings=(*status["warnings"], *run.warnings))
