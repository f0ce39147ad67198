"""One scenario's stored state does not stand in the way of the next."""

from contextlib import closing

import pytest

import chainlane
from controller.runtime.startup import StateMisfit, check_state, opening_state, set_aside_misfit
from controller.state.database import Store
from controller.state.paths import DATABASE
from tests.commands import EXAMPLES


def store_another_network(folder):
    """Leave what the tutorial leaves: Atlanta, with a chain that was added through the API."""
    scenario = chainlane.load_scenario(EXAMPLES / "atlanta.yaml")
    folder.mkdir(exist_ok=True)
    with closing(Store(folder / DATABASE)) as store:
        state = opening_state(store, scenario, folder)
        added = scenario.chains[0].replace(name="logs")
        store.save(state.replace(intent=state.intent.with_chains((added,))))
    return scenario


def test_only_a_state_that_does_not_fit_is_set_aside_and_it_stays_whole(tmp_path):
    earlier = store_another_network(tmp_path)
    later = chainlane.load_scenario(EXAMPLES / "applications.yaml")
    assert set_aside_misfit(tmp_path, earlier) is None
    with pytest.raises(StateMisfit):
        check_state(tmp_path, later)
    aside = set_aside_misfit(tmp_path, later)
    check_state(tmp_path, later)
    with closing(Store(aside / DATABASE)) as store:
        assert opening_state(store, earlier, aside).intent.scenario.chains[-1].name == "logs"
