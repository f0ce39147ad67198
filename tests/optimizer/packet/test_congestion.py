"""The bound that counts queueing on links, against brute force."""

import random

import pytest

from optimizer.errors import NoPlan
from optimizer.interface import Options, Watch
from optimizer.packet.congestion.slots import SlotGrid
from optimizer.packet.search import Search
from optimizer.scenario import Scenario
from optimizer.solve import solve
from tests.optimizer.packet import brute_force
from tests.optimizer.packet.cases import chain, crowded, network, random_scenario, slots_of


def bounds(slots, grid):
    """Return the bounds by hops, by branching, and by tracers that go on from a coarse grid."""
    problem, coarse = slots.problem(grid), slots.grids[-1]
    hops = slots.hop_program(problem, grid)
    root = hops.iterate(40)
    walks = slots.train_program(slots.problem(coarse), coarse)
    walks.iterate(5)
    walks.follow_tracers(problem)
    by_tracers = walks.iterate(20) * coarse.slot_ms / grid.slot_ms
    return [slots.bound_ms(grid, each) for each in (root, hops.branch(root, 4), by_tracers)]


def test_no_plan_beats_any_bound_on_any_grid_or_horizon():
    tight = beyond_alone = 0
    for seed in range(30):
        scenario = brute_force.congested(seed)
        least = brute_force.least_total(scenario, brute_force.all_completions(scenario))
        search, slots = slots_of(scenario)
        short = SlotGrid(slots.grids[0].slot_ms, slots.grids[0].slots // 2)
        best = max(max(bounds(slots, grid)) for grid in (*slots.grids, short))
        assert best <= least + 1e-9
        tight += best >= least - 1e-9
        beyond_alone += best > search.bound_ms + 1e-9
    assert min(tight, beyond_alone) >= 10


@pytest.mark.parametrize("packets", [5, 14])
def test_the_search_never_gets_under_the_bounds_of_larger_cases(packets):
    for seed in range(12):
        scenario = random_scenario(seed, on_grid=True, chains=4, packets=packets)
        search, slots = slots_of(scenario)
        search.bound_ms = 0  # So that it goes on below a false bound.
        search.begin_with(search.best)
        assert max(bounds(slots, slots.grids[0])) <= search.best.total_ms + 1e-9


def contended(seed):
    """Up to five chains of unequal sizes and weights, on few routes over unequal links."""
    draw = random.Random(seed)
    links = draw.choice(["a-b b-c c-d a-d", "a-b a-c b-d c-d d-e", "a-b b-c c-d a-c b-d"])
    topology = network(links, {name: draw.choice([0.5, 1, 2]) for name in draw.sample("abcd", 2)})
    for link in topology["links"]:
        link.update(mbps=draw.choice([10, 10, 5, 20]), delay_ms=draw.choice([0, 0.5, 1]))
    ends = [draw.sample("abcd", 2) for _ in range(2)]
    chains = [
        chain(
            f"c{c}",
            *draw.choice(ends),
            draw.choice([1, 2, 3, 5]),
            "f" * draw.randint(0, 2),
            weight=draw.choice([None, None, 2, 0.25]),
        )
        for c in range(draw.randint(3, 5))
    ]
    return Scenario(
        topology=topology, chains=chains, lanes=draw.randint(1, 3), window=draw.randint(1, 3)
    )


def test_branching_raises_the_bound_and_never_past_a_plan_that_meets_its_deadlines():
    raised = 0
    for seed in range(16):
        scenario = contended(seed)
        search = Search(scenario, Options(), Watch(60))
        heat = search.scale_ms / 3
        best = search.annealer.run(
            search.best, [], 300_000, heat, heat / 20, 0, lambda _: False, 60
        )
        pairs = zip(scenario.chains, search.evaluator.completions_ms(best), strict=True)
        chains = [each.replace(deadline_ms=ms if seed % 2 else None) for each, ms in pairs]
        _, slots = slots_of(scenario.replace(chains=chains))
        root, branched, by_tracers = bounds(slots, slots.grids[0])
        assert max(root, branched, by_tracers) <= best.total_ms + 1e-9
        raised += branched > root
    assert raised >= 4


def one_link(*deadlines_ms):
    chains = [chain(f"c{c}", "a", "b", 4, deadline_ms=ms) for c, ms in enumerate(deadlines_ms)]
    return Scenario(topology=network("a-b"), lanes=1, chains=chains)


def test_queueing_for_one_link_is_proved():
    plan = solve(one_link(None, None, None))
    assert (plan.total_ms, plan.stop) == (5 + 9 + 13, "proof")


def test_a_conflict_over_a_link_is_proved_and_named():
    with pytest.raises(NoPlan, match=r"proved.*'c0' \(6 ms\), 'c2' \(7 ms\) together"):
        solve(one_link(6, 100, 7), Options(time_limit=60))


def test_tracers_count_the_queueing_of_a_crowd():
    search, slots = slots_of(crowded(30))
    coarse, fine = slots.grids[-1], slots.grids[0]
    walks = slots.train_program(slots.problem(coarse), coarse)
    walks.iterate(25)
    walks.follow_tracers(slots.problem(fine))
    bound_ms = slots.bound_ms(fine, walks.iterate(50) * coarse.slot_ms / fine.slot_ms)
    assert 1.2 * sum(search.alone_ms) < bound_ms < search.best.total_ms


@pytest.mark.parametrize("forward", ["batch", "window"])
@pytest.mark.parametrize("on_grid", [True, False])
def test_timing_only_what_moves_reach_agrees_with_a_full_replay(forward, on_grid):
    gained = 0
    for seed in range(6):
        drawn = random_scenario(seed, forward, on_grid)
        copies = [c.replace(name=f"{c.name}.{i}") for i in range(25) for c in drawn.chains]
        search = Search(drawn.replace(chains=copies[:30]), Options(), Watch(60))
        heat = search.scale_ms
        found = search.annealer.run(
            search.best, [], 400_000, heat, heat / 20, 0, lambda _: False, 60
        )
        total_ms, times = found.total_ms, found.hop_times()
        assert (search.evaluator.time(found).total_ms, found.hop_times()) == (total_ms, times)
        gained += total_ms < search.best.total_ms
    assert gained >= 3
