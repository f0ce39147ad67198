"""What a release has stored opens, whole, in every later one."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import chainlane
from controller.runtime.startup import opening_state
from controller.state.database import Store

FIRST = Path(__file__).parent / "1"


def holds(document, stored):
    """Say whether all that was stored is still there. New fields may have been added."""
    if isinstance(stored, dict):
        return all(key in document and holds(document[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(document) == len(stored) and all(map(holds, document, stored))
    return document == stored


@pytest.mark.parametrize("name", ["plan", "run", "comparison"])
def test_saved_results(name):
    path = FIRST / f"{name}.json"
    assert holds(chainlane.load_result(path).to_json(), json.loads(path.read_text()))


def test_a_saved_flow_run():
    path = FIRST.with_name("2") / "flows.json"
    assert holds(chainlane.load_result(path).to_json(), json.loads(path.read_text()))


def test_a_scenario_means_what_it_meant():
    stored = chainlane.load_result(FIRST / "plan.json")
    assert chainlane.load_scenario(FIRST / "scenario.yaml") == stored.scenario


def test_the_controllers_state(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state.db")) as database:
        database.executescript((FIRST / "state.sql").read_text())
        stored = json.loads(database.execute("SELECT json FROM state").fetchone()[0])
    with closing(Store(tmp_path / "state.db")) as store:
        state = opening_state(store, chainlane.load_scenario(FIRST / "scenario.yaml"), tmp_path)
        assert holds(state.to_json(), stored)
        assert [chain.name for chain in state.intent.scenario.chains] == ["video", "backup", "logs"]
        totals = [store.plan(row["id"]).total_ms for row in store.plans(10)]
        assert totals == [106, 107, 106, 108, 106, 85]
        assert (store.intent(5).drained, store.run(1).predicted_total_ms) == (("N8",), 106)


def test_state_with_an_applied_scenario_and_measured_rates(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state.db")) as database:
        database.executescript((FIRST.with_name("2") / "state.sql").read_text())
        stored = json.loads(database.execute("SELECT json FROM state").fetchone()[0])
    with closing(Store(tmp_path / "state.db")) as store:
        state = opening_state(store, store.state().intent.file, tmp_path)
        assert holds(state.to_json(), stored)
        assert [chain.name for chain in state.intent.applied.chains] == ["app", "web"]
        assert state.intent.measured["app"].mbps == 2
        assert [len(store.plan(row["id"]).chains) for row in store.plans(10)] == [2, 2, 1]
        assert len(store.run(1).chains) == 1
