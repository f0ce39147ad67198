"""What keeps the time limit on huge inputs, and the tolerances on late releases."""

import time

import pytest

from optimizer.interface import Options, Watch
from optimizer.packet.quick import first_outcome, hop_times
from optimizer.scenario import Scenario
from optimizer.solve import solve
from optimizer.timing import plan_of, timed
from optimizer.validate import validate
from tests.optimizer.packet.cases import chain, network, random_choices, random_scenario
from topologies.builtin import atlanta
from topologies.errors import InputError

both_timings = pytest.mark.parametrize("timing", ["batch", "packet"])


@both_timings
def test_the_compiled_timing_gives_the_simulators_plan(timing):
    for seed in range(60):
        scenario = random_scenario(seed, on_grid=seed % 2).replace(timing=timing)
        choices = random_choices(scenario, seed)
        quick = plan_of(scenario, choices, "cg", hop_times(scenario, choices))
        validate(quick)
        assert quick.total_ms == pytest.approx(timed(scenario, choices, "cg").total_ms, abs=1e-8)


@both_timings
def test_a_plan_that_is_rushed_is_valid_and_its_bound_is_true(timing):
    for seed in range(60):
        scenario = random_scenario(seed).replace(timing=timing)
        outcome = first_outcome(scenario, Watch(0, grace_s=0), None)
        plan = timed(scenario, outcome.choices, "cg")
        validate(plan)
        validate(plan_of(scenario, outcome.choices, "cg", outcome.times()))
        assert outcome.bound_ms <= plan.total_ms + 1e-9


@both_timings
def test_a_solvers_own_times_give_a_valid_plan(timing, monkeypatch):
    monkeypatch.setattr("optimizer.solve._REPLAYED_CROSSINGS", 0)
    for seed in range(8):
        scenario = random_scenario(seed, on_grid=seed % 2).replace(timing=timing)
        validate(solve(scenario, Options(time_limit=0.02)))


def test_too_many_moves_are_refused_by_solve_and_still_open():
    chains = [chain(f"c{c}", "a", "b", 100_000, "f" * 20) for c in range(10)]
    scenario = Scenario(topology=network("a-b", {"a": 1}), chains=chains)
    with pytest.raises(InputError, match="come to 21,000,000, and the limit is 20,000,000"):
        solve(scenario)


@both_timings
@pytest.mark.parametrize(("mbps", "release_ms"), [(10, 2e11), (100_000, 86_400_000)])
def test_a_late_release_changes_neither_the_plan_nor_the_bound(timing, mbps, release_ms):
    plain, faster = atlanta(), mbps / 10
    topology = plain.replace(
        links=[link.replace(mbps=mbps, delay_ms=1 / faster) for link in plain.links],
        nodes=[
            node.replace(packets_per_ms=node.packets_per_ms and node.packets_per_ms * faster)
            for node in plain.nodes
        ],
    )
    ends = ("N14", "N7"), ("N13", "N7"), ("N1", "N5")

    def planned(ms):
        chains = [chain(a, a, b, 5, "fg", release_ms=ms) for a, b in ends]
        return solve(
            Scenario(topology=topology, timing=timing, chains=chains), Options(time_limit=0.3)
        )

    now, later = planned(0), planned(release_ms)
    assert later.bound_ms - 3 * release_ms <= now.total_ms + 1e-5
    assert now.bound_ms <= later.total_ms - 3 * release_ms + 1e-5
    assert timing == "packet" or (now.optimal and later.optimal)


def test_only_a_search_with_no_limit_stalls_and_a_gain_buys_more_time(monkeypatch):
    now = time.thread_time()
    patient, impatient = Watch(10), Watch(10, impatient=True)

    def stalled_at(seconds, total_ms=None):
        monkeypatch.setattr(time, "thread_time", lambda: now + seconds)
        for watch in (patient, impatient):
            watch.report(total_ms, 50)
        assert not patient.stalled()
        return impatient.stalled()

    assert [stalled_at(0.1, 100), stalled_at(1), stalled_at(2)] == [False, False, True]
    assert [stalled_at(2, 90), stalled_at(5), stalled_at(7)] == [False, False, True]
    # Crumbs buy none, until they add up.
    assert [stalled_at(7, 89.9), stalled_at(7, 89.8), stalled_at(7, 89.7)] == [True, True, False]
    assert [stalled_at(7, 50.01), stalled_at(7.5)] == [False, True]
