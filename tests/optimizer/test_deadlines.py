"""Weights and deadlines under both timings, against brute force."""

import math
import random
from collections import Counter

import pytest

from optimizer.errors import InvalidPlan, NoPlan
from optimizer.interface import Options
from optimizer.scenario import Scenario
from optimizer.solve import solve
from optimizer.timing import choices_of, replay
from optimizer.validate import validate
from tests.optimizer.batch import tiny
from tests.optimizer.packet import brute_force
from tests.optimizer.packet.cases import chain, network
from topologies.errors import InputError

both_timings = pytest.mark.parametrize("timing", ["batch", "packet"])


def with_deadlines(scenario, completions_ms, draw):
    """Give most chains a deadline near these times, so that some bind and some conflict."""
    chains = [
        each.replace(deadline_ms=max(0, ms + draw.choice([-2, -1, 0, 0, 1, 3])))
        if draw.random() < 0.7
        else each
        for each, ms in zip(scenario.chains, completions_ms, strict=True)
    ]
    return scenario.replace(chains=chains)


@pytest.mark.parametrize("rates", [(0,), (0, 4, 7)])
def test_batch_timing_proves_what_brute_force_finds(rates):
    seen = Counter()
    for seed in range(40 if rates == (0,) else 6):
        draw, plain = random.Random(seed), tiny.random_scenario(seed, rates=rates, packets=2)
        if tiny.optimum(plain) == math.inf:
            continue
        times = [each.completion_ms for each in tiny.plan_of(plain).chains]
        weighted = [
            c.replace(weight=draw.choice([None, 2, 7, 0.25, math.pi])) for c in plain.chains
        ]
        scenario = plain.replace(chains=weighted)
        free = tiny.optimum(scenario)
        scenario = with_deadlines(scenario, times, draw) if seed % 4 else scenario
        least = tiny.optimum(scenario)
        if least == math.inf:
            with pytest.raises(NoPlan, match="proved infeasible") as caught:
                tiny.plan_of(scenario)
            named = [each for each in scenario.chains if repr(each.name) in str(caught.value)]
            assert tiny.optimum(scenario.replace(chains=named)) == math.inf
            seen["conflict"] += 1
        else:
            plan = tiny.plan_of(scenario)
            assert (plan.total_ms, plan.optimal, plan.late) == (pytest.approx(least), True, [])
            seen["plan"] += 1
            seen["binding"] += least > free + 1e-6
    assert seen["conflict"] + seen["plan"] >= 4
    assert rates != (0,) or min(seen["conflict"], seen["binding"]) >= 1


@pytest.mark.parametrize("forward", ["batch", "window"])
def test_packet_timing_is_no_worse_than_brute_force_and_claims_no_more(forward):
    seen = Counter()
    for seed in range(20 if forward == "batch" else 8):
        draw, scenario = random.Random(seed), brute_force.congested(seed, forward)
        completions = brute_force.all_completions(scenario)
        scenario = with_deadlines(scenario, min(sorted(completions), key=sum), draw)
        least = brute_force.least_total(scenario, completions)
        try:
            plan = solve(scenario, Options(time_limit=60))
        except NoPlan as error:
            assert least == math.inf
            seen["conflict"] += error.proved
        else:
            assert plan.bound_ms <= plan.total_ms <= least + 1e-6
            assert not plan.late
            seen["proof"] += plan.optimal
    assert min(seen["conflict"], seen["proof"]) >= 1


def queue(timing, **more):
    """Each chain takes 4 ms on the one node. Only the chains that `more` names differ."""
    topology = {"nodes": [{"name": "a", "packets_per_ms": 1}], "links": []}
    chains = [chain(name, "a", "a", 4, "f", **more.get(name, {})) for name in "wxyz"]
    return Scenario(topology=topology, timing=timing, chains=chains)


@both_timings
def test_a_heavy_chain_goes_first_unless_a_deadline_forbids_it(timing):
    plan = solve(queue(timing, z={"weight": 10}))
    assert (plan.chains[3].completion_ms, plan.total_ms, plan.optimal) == (4, 40 + 36, True)
    plan = solve(queue(timing, z={"weight": 10}, y={"deadline_ms": 4}))
    assert (plan.chains[3].completion_ms, plan.total_ms, plan.optimal) == (8, 80 + 32, True)


@both_timings
def test_a_conflict_names_only_its_chains(timing):
    due = {"w": {"deadline_ms": 50}, "x": {"deadline_ms": 7}, "z": {"deadline_ms": 5}}
    with pytest.raises(NoPlan, match=r"chains 'x' \(7 ms\), 'z' \(5 ms\) together") as caught:
        solve(queue(timing, **due))
    assert caught.value.proved
    with pytest.raises(NoPlan, match=r"'y' \(3 ms\), even alone: it cannot complete before 4 ms"):
        solve(queue(timing, y={"deadline_ms": 3}))


@both_timings
def test_late_chains_may_be_allowed_and_are_marked(timing):
    due = {"w": {"deadline_ms": 1}, "x": {"deadline_ms": 4}}
    plan = solve(queue(timing, **due), allow_late=True)
    assert [(each.name, each.late_ms) for each in plan.late] == [("w", 7)]
    assert (plan.bound_ms, plan.optimal) == (None, False)
    validate(plan)
    unmarked = [each.replace(late_ms=None) for each in plan.chains]
    with pytest.raises(InvalidPlan, match="w misses its deadline by 7 ms"):
        validate(plan.replace(chains=unmarked))


@both_timings
def test_a_late_start_gives_way_to_a_higher_total_that_is_on_time(timing):
    start = solve(queue(timing, z={"weight": 10}))
    scenario = queue(timing, z={"weight": 10}, y={"deadline_ms": 4})
    assert solve(scenario, start=choices_of(start)).total_ms == 112


def test_a_replay_marks_a_deadline_that_real_queues_break():
    chains = [chain("x", "a", "c", 2, deadline_ms=4)]
    plan = solve(Scenario(topology=network("a-b b-c"), timing="batch", chains=chains))
    assert (plan.late, replay(plan).chains[0].late_ms) == ([], 1)


def test_greedy_counts_weights_and_proves_no_conflict():
    greedy = Options(solver="greedy")
    assert solve(queue("batch", z={"weight": 10}), greedy).total_ms == 24 + 160
    with pytest.raises(NoPlan, match=r"none found.*'z' by 12 ms\. Use --solver cg") as caught:
        solve(queue("batch", z={"deadline_ms": 4}), greedy)
    assert not caught.value.proved


@pytest.mark.parametrize("solver", ["milp", "occg", "ecfcg"])
@pytest.mark.parametrize("key", ["weight", "deadline_ms"])
def test_the_papers_methods_refuse_both_keys(solver, key):
    with pytest.raises(InputError, match=f"chain 'x' has a {key}.*{solver} does not know"):
        solve(queue("batch", x={key: 50}), Options(solver=solver))


def test_absent_keys_are_not_saved():
    text = str(solve(queue("packet")).to_json())
    assert not [key for key in ("weight", "deadline_ms", "late_ms") if key in text]
