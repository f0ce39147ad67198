"""Checks that run before anything is started, so that a mistake gets one clear message."""

import os
import time
from contextlib import closing
from pathlib import Path
from tempfile import mkdtemp

from controller.discovery.survey import merged
from controller.planning.admission import check_chain, check_settings
from controller.planning.intent import Intent
from controller.state.database import State, Store
from controller.state.paths import DATABASE, EVENTS, claim
from optimizer.scenario import Scenario
from optimizer.solve import require_routable
from topologies.errors import InputError


class StateMisfit(InputError):
    """The stored state is sound, but belongs to another network."""


def check_scenario(scenario: Scenario, may_discover: bool = False) -> None:
    """Refuse a scenario that could not run even on a perfect network."""
    if not (may_discover and scenario.topology.discover):
        require_routable(scenario)
    for chain in scenario.chains:
        check_settings(chain)


def opening_state(store: Store, scenario: Scenario, folder: Path) -> State:
    """Return the stored state with the scenario's edits applied, or a new one."""
    state = store.state()
    # A chain that an earlier release let in stays, down and guarded.
    stored = (*state.intent.file.chains, *state.intent.scenario.chains) if state else ()
    known = {chain.model_dump_json() for chain in stored}
    for chain in scenario.chains:
        if chain.match and chain.model_dump_json() not in known:
            check_chain(chain)
    if not state:
        return State(intent=Intent(scenario=scenario, file=scenario))
    try:
        intent = state.intent.restarted_with(scenario)
    except InputError as error:
        raise StateMisfit(
            f"what is stored in {folder} does not fit this scenario: {error}. "
            "Give another --state to start afresh"
        ) from None
    # Versions on nodes that no longer exist have nothing left to drain.
    nodes = merged(scenario.topology, state.survey.findings).node.keys()
    gone = {
        version.serial
        for version in state.rollout.versions
        if not nodes >= {*version.stops, *version.switches}
    }
    return state.replace(intent=intent, rollout=state.rollout.without(gone))


def check_state(folder: Path, scenario: Scenario) -> None:
    """Refuse a state folder that cannot be opened with this scenario."""
    with closing(Store(folder / DATABASE)) as store:
        state = opening_state(store, scenario, folder)
        if state.plan_id:
            store.plan(state.plan_id)
            store.intent(state.plan_id)


def set_aside_misfit(folder: Path, scenario: Scenario) -> Path | None:
    """Move a state that does not fit the scenario into a state folder of its own, and name that."""
    lock = claim(folder)
    try:
        check_state(folder, scenario)
    except StateMisfit:
        aside = Path(mkdtemp(prefix=time.strftime("earlier-%Y-%m-%d-"), dir=folder))
        for file in (*folder.glob(f"{DATABASE}*"), *folder.glob(EVENTS)):
            file.rename(aside / file.name)
        return aside
    finally:
        os.close(lock)
    return None
