"""What `solve` claims of a solver's answer, and what it refuses. The solver is a stand-in."""

from types import SimpleNamespace

import pytest

from optimizer import solve as entry
from optimizer.choices import Choices, Route
from optimizer.errors import InvalidPlan
from optimizer.interface import Options, Outcome
from optimizer.plan import EPS, Lane
from optimizer.scenario import Scenario
from optimizer.solve import solve
from optimizer.validate import obstacle, validate
from topologies.errors import InputError

NETWORK = {
    "nodes": [
        {"name": "a"},
        {"name": "b", "packets_per_ms": 1, "functions": ["f"]},
        {"name": "island", "packets_per_ms": 1, "functions": ["g"]},
    ],
    "links": [{"a": "a", "b": "b", "mbps": 10, "delay_ms": 6}],
}
CHAIN = {"name": "c", "source": "a", "destination": "b", "packets": 2, "functions": ["f"]}
CHOICES = Choices([Route(("b",), ((Lane(path=("a", "b"), packets=(0, 1)),), ()))], {"b": [(0, 0)]})
TOTAL = 2 + 6 + 2


def case(timing="batch", **changes):
    return Scenario(topology=NETWORK, chains=[CHAIN | changes], timing=timing)


@pytest.fixture
def solver(monkeypatch):
    """Answers with CHOICES and its `bound`, and notes how it was called."""
    state = SimpleNamespace(bound=None, uses_all_time=False)

    def answer(scenario, _, watch, start):
        state.scenario, state.seconds, state.start = scenario, watch.seconds, start
        watch.report(TOTAL)
        if state.uses_all_time:
            watch.began -= watch.seconds
        return Outcome(CHOICES, state.bound)

    def load(name):
        state.name = name
        return answer

    monkeypatch.setattr(entry, "_load", load)
    return state


@pytest.mark.parametrize("timing", ["batch", "packet"])
@pytest.mark.parametrize("bound", [None, 0, 0.99 * TOTAL, 0.995 * TOTAL, TOTAL - 2 * EPS])
def test_any_gap_is_no_proof(solver, timing, bound):
    solver.bound = bound
    plan = solve(case(timing))
    assert (plan.total_ms, plan.bound_ms) == (TOTAL, bound)
    assert (plan.optimal, plan.stop) == (False, "finished")


@pytest.mark.parametrize("noise", [-EPS / 2, 0, EPS / 2])
def test_a_bound_that_meets_the_total_is_a_proof_even_when_interrupted(solver, noise):
    solver.bound = TOTAL + noise
    plan = solve(case(), interrupted=lambda: True)
    assert (plan.optimal, plan.stop, plan.bound_ms, plan.gap) == (True, "proof", TOTAL, 0)


def test_a_bound_above_the_total_is_a_fault(solver):
    solver.bound = TOTAL + 2 * EPS
    with pytest.raises(AssertionError, match="above a valid plan's total"):
        solve(case())


@pytest.mark.parametrize("replayed_moves", [0, 100])
def test_validation_sees_the_solvers_own_bound(solver, monkeypatch, replayed_moves):
    def overclaim(plan, outcome, _):
        return plan.replace(bound_ms=outcome.bound_ms, optimal=True)

    monkeypatch.setattr(entry, "_with_bound", overclaim)
    monkeypatch.setattr(entry, "_REPLAYED_CROSSINGS", replayed_moves)
    solver.bound = TOTAL - 2 * EPS
    with pytest.raises(InvalidPlan, match="its bound does not prove"):
        solve(case())


def test_a_solvers_invalid_choices_are_refused(solver):
    with pytest.raises(InvalidPlan, match="over its rate"):
        solve(case(rate_mbps=10.001))


def test_the_times_of_a_small_plan_are_checked(solver, monkeypatch):
    timed = entry.timed
    monkeypatch.setattr(entry, "timed", lambda *args: timed(*args).replace(total_ms=TOTAL - 0.001))
    with pytest.raises(InvalidPlan, match="the total is 10"):
        solve(case())


def test_the_plan_says_why_and_when_the_search_stopped(solver):
    assert solve(case(), interrupted=lambda: True).stop == "interrupt"
    solver.uses_all_time = True
    plan = solve(case(), Options(time_limit=7, seed=5))
    assert (plan.stop, plan.seed, plan.solver) == ("time", 5, "cg")
    assert plan.solve_s >= 7


@pytest.mark.parametrize("timing", ["batch", "packet"])
def test_cg_gets_the_scenario_the_start_and_the_listener(solver, timing):
    heard = []
    solve(case(timing), Options(time_limit=3), start=CHOICES, progress=heard.append)
    assert solver.name == f"optimizer.{timing}.solver:solve"
    assert (solver.scenario, solver.start, solver.seconds) == (case(timing), CHOICES, 3)
    assert [news.total_ms for news in heard] == [TOTAL]


def test_a_batch_bound_is_not_claimed_on_real_queues(solver):
    solver.bound = TOTAL
    plan = solve(case("packet").replace(forward="window"), Options(solver="greedy"), start=CHOICES)
    assert (solver.scenario, solver.start) == (case("batch"), None)
    assert (plan.timing, plan.bound_ms, plan.optimal) == ("packet", None, False)


def test_no_chains_are_optimal_at_once():
    plan = solve(case().replace(chains=()))
    assert (plan.total_ms, plan.bound_ms, plan.stop) == (0, 0, "proof")


@pytest.mark.parametrize(
    ("limit", "left", "grace"), [(10, 9.5, 0.45), (0.3, 0, 0.25), (0.01, 0, 0.05)]
)
def test_time_is_left_to_finish_a_huge_plan(monkeypatch, limit, left, grace):
    assert entry.moves(case()) == 4
    monkeypatch.setattr(entry, "moves", lambda _: 2_000_000)
    watch = entry._watch(case(), Options(time_limit=limit), lambda: False, print)
    assert (watch.seconds, watch.grace_s) == pytest.approx((left, grace), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"destination": "island"}, "no path leads from a"),
        ({"functions": ["g"]}, "no node that hosts 'g' can be reached"),
        ({"functions": ["f", "h"]}, "no node hosts 'h'"),
    ],
)
def test_a_chain_with_no_route_is_refused_with_the_cause(solver, change, why):
    scenario = case()
    chain = scenario.chains[0].replace(**change)
    assert why in obstacle(scenario.topology, chain)
    with pytest.raises(InputError, match=f"chain 'c': {why}"):
        solve(scenario.model_copy(update={"chains": (chain,)}))


def test_a_link_may_be_reserved_in_full(solver):
    validate(solve(case(rate_mbps=10)))
