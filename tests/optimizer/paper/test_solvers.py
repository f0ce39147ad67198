"""What `milp`, `occg` and `ecfcg` must all do."""

import pytest

from optimizer.errors import NoPlan
from optimizer.interface import Options
from optimizer.paper import program
from optimizer.solve import solve
from tests.optimizer.paper.tiny import chain, plan, scenario

TRIANGLE = ["a-b", "a-c", "c-b"]


@pytest.fixture(params=["milp", "occg", "ecfcg"])
def solver(request):
    return request.param


def worked_example(lanes, window):
    """Section II-B of the paper."""
    links = ["n1-n2", "n1-n3", "n2-n3", "n2-n4", "n3-n5", "n4-n5", "n4-n6", "n5-n6"]
    runs = {"n2": ["f1", "f3"], "n4": ["f2"], "n5": ["f4"]}
    hosts = {node: {"packets_per_ms": 2.5, "functions": kinds} for node, kinds in runs.items()}
    chains = [chain("n1", "n6", 5, ["f1", "f2"]), chain("n1", "n5", 5, ["f3", "f4"])]
    return scenario([*links, ("n3-n4", 10, 2)], hosts, chains, lanes=lanes, window=window)


@pytest.mark.parametrize(("lanes", "window", "total"), [(1, 5, 41), (2, 5, 32), (2, 1, 30.2)])
def test_the_worked_example(solver, backend, lanes, window, total):
    found = plan(worked_example(lanes, window), solver, backend)
    assert found.total_ms == pytest.approx(total)
    assert found.optimal == (solver == "milp")


def test_greedy_gives_the_worked_examples_single_path_total():
    assert plan(worked_example(2, 1), "greedy").total_ms == pytest.approx(41)


def test_stops_on_one_node_have_no_lanes(solver):
    found = plan(scenario(TRIANGLE, {"a": 2}, [chain("a", "a", 4, "fg", release_ms=3)]), solver)
    assert found.total_ms == 3 + 2 + 2
    assert not any(hop.lanes for hop in found.chains[0].hops)


def test_a_network_with_no_links(solver, backend):
    found = plan(scenario([], {"a": 1}, [chain("a", "a", 2, "f", rate_mbps=1)]), solver, backend)
    assert (found.total_ms, found.optimal) == (2, True)


def test_a_lane_that_would_not_pay_stays_unused(solver):
    case = scenario(["a-b", ("a-c", 10, 50), "c-b"], {}, [chain("a", "b", 4)], lanes=3)
    assert [lane.path for lane in plan(case, solver).chains[0].hops[0].lanes] == [("a", "b")]


def test_lanes_that_share_a_first_link_share_its_time(solver):
    # The reservation forces a split after b, and both lanes wait for all four packets on a-b.
    links = [("a-b", 20, 1), "b-c", "b-d", "d-c"]
    found = plan(scenario(links, {}, [chain("a", "c", 4, rate_mbps=16)]), solver)
    assert (found.total_ms, found.optimal) == (4 * 0.5 + 3, True)


def test_reservations_that_cannot_be_met_are_proved_so(solver, backend):
    with pytest.raises(NoPlan, match="proved infeasible") as caught:
        plan(scenario(TRIANGLE, {}, [chain("a", "b", 2, rate_mbps=7)] * 3), solver, backend)
    assert caught.value.proved


def test_a_stop_before_any_plan_is_no_proof(solver):
    case = scenario(TRIANGLE, {}, [chain("a", "b", 2, rate_mbps=16)])
    with pytest.raises(NoPlan, match="no plan found") as caught:
        solve(case, Options(solver=solver), interrupted=lambda: True)
    assert not caught.value.proved


def test_an_interrupt_returns_the_best_so_far(solver, backend):
    heard = []
    found = solve(
        worked_example(2, 1),
        Options(solver=solver, backend=backend),
        interrupted=lambda: any(news.bound_ms for news in heard),
        progress=heard.append,
    )
    assert found.stop == "interrupt"
    assert found.bound_ms <= 30.2 <= found.total_ms + 1e-9
    assert found.total_ms <= heard[-1].total_ms + 1e-9


def test_the_time_limit_returns_the_greedy_plan_at_worst(solver):
    found = plan(worked_example(2, 1), solver, time_limit=1e-6)
    assert (found.total_ms, found.bound_ms, found.stop) == (41, None, "time")


def test_a_model_that_is_too_large_is_refused(solver, monkeypatch):
    monkeypatch.setattr(program, "MAX_SIZE", 300)
    with pytest.raises(NoPlan, match=f"too large for {solver}.*--solver cg") as caught:
        plan(worked_example(2, 1), solver)
    assert not caught.value.proved
