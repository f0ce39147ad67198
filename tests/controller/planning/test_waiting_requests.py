"""Requests that wait for each other, and clients that give up."""

import pytest

from controller.errors import Cancelled
from controller.planning.coordinator import PATIENCE_S
from controller.planning.requests import Request
from optimizer.interface import Options
from tests.controller.model.rig import app_chain

HOUR = {"time_limit": 3600}


def add(rig, name, abandoned=lambda: False, **fields):
    chain = app_chain(name, match=None, **fields)
    request = Request("add", lambda intent: intent.with_chains((chain,)), abandoned=abandoned)
    return rig.service.coordinator.submit(request)


def names(rig):
    return [chain["name"] for chain in rig.ask("GET", "/v1/chains")]


def test_a_write_interrupts_a_dry_run_at_once(rig):
    solver = rig.service.solver
    solver.during = lambda: add(rig, "a")
    assert "id" not in rig.ask("POST", "/v1/reoptimize", HOUR | {"dry_run": True})
    assert (solver.stopped[-2:], names(rig)) == ([True, False], ["app", "a"])


@pytest.mark.parametrize(
    ("seconds", "stopped"), [(PATIENCE_S - 0.5, False), (PATIENCE_S + 1, True)]
)
def test_a_long_solve_gives_way_to_a_write_after_a_while(rig, seconds, stopped):
    solver = rig.service.solver
    solver.during = lambda: (add(rig, "a"), rig.run(seconds, plan=False))
    assert rig.ask("POST", "/v1/reoptimize", HOUR)["id"]
    assert solver.stopped[-2] == stopped


def test_a_long_solve_gives_way_to_a_chain_that_can_come_back(rig):
    rig.kill_agent("n6")
    rig.run(0.2)
    solver = rig.service.solver
    solver.during = lambda: (rig.connect_agent("n6"), rig.run(3, plan=False))
    rig.ask("POST", "/v1/reoptimize", HOUR)
    assert (solver.stopped[-2], rig.chain()["state"]) == (True, "up")


def test_a_long_solve_with_nothing_waiting_runs_on(rig):
    rig.service.solver.during = lambda: rig.run(10, plan=False)
    rig.ask("POST", "/v1/reoptimize", HOUR)
    assert not any(rig.service.solver.stopped)


def test_a_write_does_not_share_a_long_solve(rig):
    rig.serves_at_once = False
    write = add(rig, "a")
    long = rig.service.coordinator.submit(Request("reoptimize", options=Options(**HOUR)))
    rig.run(0.1)
    assert write.result(0).id + 1 == long.result(0).id


def test_a_client_that_goes_cancels_its_solve(rig):
    gone, plan_id, solver = [], rig.status()["plan_id"], rig.service.solver
    solver.during = lambda: gone.append(True)
    rig.ask("POST", "/v1/reoptimize", HOUR, status=409, client_gone=lambda: bool(gone))
    assert (solver.stopped[-1], rig.status()["plan_id"]) == (True, plan_id)


def test_a_request_that_has_not_started_goes_with_its_client(rig):
    waiting, solver = [], rig.service.solver
    solver.during = lambda: waiting.append(add(rig, "a", abandoned=lambda: True))
    rig.ask("POST", "/v1/reoptimize", HOUR | {"dry_run": True})
    assert isinstance(waiting[0].exception(0), Cancelled)
    assert (solver.stopped[-1], names(rig)) == (False, ["app"])


@pytest.mark.parametrize(
    ("wrong", "solves"),
    [({"name": "c1"}, 1), ({"name": "x", "source": "n9"}, 1), ({"name": "x", "rate_mbps": 99}, 2)],
)
def test_one_bad_write_among_many_does_not_cost_each_a_solve(rig, wrong, solves):
    rig.serves_at_once, rig.service.solver.solves = False, 0
    first = [add(rig, f"c{i}") for i in range(4)]
    bad = add(rig, **wrong)
    rest = [add(rig, f"d{i}") for i in range(4)]
    rig.run(0.1)
    assert bad.exception(0)
    assert len({future.result(0).id for future in first + rest}) == 1
    assert (rig.service.solver.solves, len(names(rig))) == (solves, 9)


def test_a_write_that_an_agent_refuses_takes_no_other_with_it(rig):
    rig.serves_at_once, rig.agents["n5"].objection = False, "no room"
    futures = [add(rig, f"c{i}", destination="n5" if i == 2 else "n6") for i in range(4)]
    rig.run(0.1)
    assert [bool(future.exception(0)) for future in futures] == [False, False, True, False]
