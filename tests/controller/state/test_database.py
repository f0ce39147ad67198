"""A database that is full, pruned or damaged."""

import resource
import sqlite3
from contextlib import closing, contextmanager

import pytest

import chainlane
from controller.runtime.startup import check_state
from controller.state.database import Store
from controller.state.schema import FORMAT
from tests.commands import ROOT
from tests.controller.model.rig import app_chain


@contextmanager
def full_disk(rig):
    """SQLite's own writes fail, as no file may grow."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    size = (rig.folder / "state.db-wal").stat().st_size
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def ids(rows):
    return [row["id"] for row in rows]


def fail_over(rig):
    rig.kill_agent(node := rig.chain()["nodes"][0])
    rig.run(0.2)
    assert rig.chain()["nodes"] not in ([], [node])
    assert rig.fate()[0]["type"] == "firewall"
    rig.connect_agent(node)


def test_repairs_go_on_from_memory_and_are_stored_once_there_is_room(rig):
    with full_disk(rig):
        fail_over(rig)
        assert "from memory" in " ".join(rig.status()["warnings"])
        error = rig.ask("DELETE", "/v1/chains/app", status=409)["error"]
        assert ("state.db" in error, rig.chain()["state"]) == (True, "up")
        assert ids(rig.ask("GET", "/v1/plans")) == [2, 1]
        assert rig.ask("GET", "/v1/plans/2") == rig.ask("GET", "/v1/plan")
    rig.service.store.flush()
    assert "from memory" not in " ".join(rig.status()["warnings"])
    with closing(Store(rig.folder / "state.db")) as stored:
        assert (stored.state(), ids(stored.plans(9))) == (rig.service.deployer.state, [2, 1])


def test_a_restart_gives_out_no_serial_that_was_used_from_memory(rig):
    with full_disk(rig):
        fail_over(rig)
    used = {version.serial for version in rig.service.deployer.state.rollout.active()}
    rig.boot()
    rig.connect().ask("POST", "/v1/chains", app_chain("new", source="n2").to_json())
    assert max(version.serial for version in rig.service.deployer.state.rollout.versions) < min(
        used
    )


def test_history_is_pruned_but_never_the_way_back(rig):
    rig.service.store._keep = 2
    rig.ask("POST", "/v1/chains", app_chain("new", source="n2").to_json())
    for _ in range(3):
        rig.ask("POST", "/v1/reoptimize")
        rig.ask("POST", "/v1/runs")
    assert (ids(rig.ask("GET", "/v1/plans")), ids(rig.ask("GET", "/v1/runs"))) == (
        [5, 4, 1],
        [3, 2],
    )
    assert len(rig.ask("POST", "/v1/rollback")["chains"]) == 1


def test_what_an_earlier_release_stored_goes_only_when_asked(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state.db")) as database:
        database.executescript((ROOT / "tests/formats/1/state.sql").read_text())
    with closing(Store(tmp_path / "state.db", keep=1)) as store:
        state, plan, run = store.state(), store.plan(6), store.run(1)
        for _ in range(3):
            state = store.commit(state, plan, "test", None)
            store.add_run(run, state.plan_id)
        assert (ids(store.plans(99)), ids(store.runs(99))) == ([9, 6, 5, 4, 3, 2, 1], [4, 1])
        assert store.prune(2) == {"plans": 5, "runs": 0, "flows": 0}
        assert ids(store.plans(99)) == [9, 6]


def sql(script):
    def change(path):
        with closing(sqlite3.connect(path)) as database:
            database.executescript(script)

    return change


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda path: path.write_bytes(b""), "is empty"),
        (lambda path: path.write_text("not a database, " * 20), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "is damaged"),
        (sql("UPDATE state SET json = '{'"), "is damaged: its state"),
        (sql("UPDATE plans SET json = '{}'"), "is damaged: plan 1"),
        (sql("DELETE FROM plans"), "is damaged"),
        (sql("DELETE FROM state"), "is damaged"),
        (sql("PRAGMA user_version = 0"), "is not a Chainlane"),
        (sql(f"PRAGMA user_version = {FORMAT + 1}"), "has format .* newer Chainlane"),
    ],
)
def test_a_database_that_cannot_be_used_is_named_and_left_as_it_is(rig, harm, message):
    rig.service.store.close()
    harm(path := rig.folder / "state.db")
    before = path.read_bytes()
    with pytest.raises(chainlane.ChainlaneError, match=f"{path} {message}"):
        check_state(rig.folder, rig.scenario)
    assert path.read_bytes() == before
