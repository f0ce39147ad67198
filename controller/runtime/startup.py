"""Checks that run before anything is started, so that a mistake gets one clear message."""

from contextlib import closing
from pathlib import Path

from controller.planning.intent import Intent, check_functions
from controller.state.database import State, Store
from controller.state.paths import DATABASE
from optimizer.scenario import Scenario
from optimizer.solve import require_routable
from topologies.errors import InputError


def check_scenario(scenario: Scenario) -> None:
    """Refuse a scenario that could not run even on a perfect network."""
    require_routable(scenario)
    for chain in scenario.chains:
        check_functions(chain)


def opening_state(store: Store, scenario: Scenario, folder: Path) -> State:
    """Return the stored state with the scenario's edits applied, or a new one."""
    state = store.state()
    if not state:
        return State(intent=Intent(scenario=scenario, file=scenario))
    try:
        intent = state.intent.restarted_with(scenario)
    except InputError as error:
        raise InputError(
            f"what is stored in {folder} does not fit this scenario: {error}. "
            "Give another --state to start afresh"
        ) from None
    # Versions on nodes that no longer exist have nothing left to drain.
    nodes = scenario.topology.node.keys()
    gone = {
        version.serial
        for version in state.rollout.versions
        if not nodes >= {*version.stops, *version.switches}
    }
    return state.replace(intent=intent, rollout=state.rollout.without(gone))


def check_state(folder: Path, scenario: Scenario) -> None:
    """Refuse a state folder that cannot be opened with this scenario."""
    with closing(Store(folder / DATABASE)) as store:
        opening_state(store, scenario, folder)
