"""Negotiated timetables: that they are valid plans, and that the network keeps to them."""

import math
import random
from itertools import cycle, pairwise

import numpy as np
import pytest

from optimizer.interface import Options, Watch
from optimizer.packet.congestion.timetabling import Timetabler, train_grid, typical_prices
from optimizer.packet.search import Search
from optimizer.scenario import Scenario
from optimizer.solve import solve
from optimizer.timing import timed
from optimizer.validate import validate
from tests.optimizer.packet.cases import chain, crowded, network, random_scenario, slots_of


def negotiated(scenario, seconds=0.01, seed=0):
    """Return a timetable as a checked plan, and its completions as written."""
    search, slots = slots_of(scenario)
    timetabler = Timetabler(slots, train_grid(slots, 1), Watch(60), 1)
    legs, slot_ms = timetabler.negotiate(seconds, seed), timetabler.grid.slot_ms
    solution = search.builder.adopt(legs, slot_ms, slots.origin_ms)
    plan = timed(scenario, solution.choices(), "cg")
    validate(plan)
    return plan, [slots.origin_ms + hops[-1]["start"] * slot_ms for hops in legs]


def mixed_crowd(seed, on_grid):
    """Return weighted chains of all shapes."""
    drawn, draw = random_scenario(seed, on_grid=on_grid, chains=12), random.Random(seed)
    chains = [
        each.replace(weight=draw.choice([None, 0.5, 4]), release_ms=7 + each.release_ms % 5)
        for each in drawn.chains
    ]
    return drawn.replace(chains=chains)


def longer(scenario, times):
    chains = [each.replace(packets=times * each.packets) for each in scenario.chains]
    return scenario.replace(chains=chains)


def with_rates(scenario, *mbps):
    links = [link.replace(mbps=rate) for link, rate in zip(scenario.topology.links, cycle(mbps))]
    return scenario.replace(topology=scenario.topology.replace(links=links))


@pytest.mark.parametrize("ahead", [1, 2, 3, 5, 7, 40])
def test_a_typical_price_favours_dear_resources_and_looks_ahead(ahead):
    prices = np.array([[0, 1, 0, 0, 0, 0, 8, 1], [0, 3, 2, 0, 0, 0, 0, 1]], dtype=float)
    means = [0, 2.5, 2, 0, 0, 0, 8, 1]
    assert typical_prices(prices, ahead).tolist() == [max(means[t : t + ahead]) for t in range(8)]


def test_a_timetable_uses_lanes_and_is_far_better_than_the_first_plan():
    scenario = crowded(30)
    plan, _ = negotiated(scenario, 0.1)
    assert plan.total_ms < 0.95 * Search(scenario, Options(), Watch(60)).best.total_ms
    for hop in (hop for each in plan.chains for hop in each.hops if len(hop.lanes) == 2):
        one, other = (set(pairwise(lane.path)) for lane in hop.lanes)
        assert not one & other
    assert any(len(hop.lanes) == 2 for each in plan.chains for hop in each.hops)


@pytest.mark.parametrize("mbps", [(10, 20), (5, 10, 40)])
def test_a_timetable_on_links_of_several_rates_is_far_better_than_the_first_plan(mbps):
    scenario = with_rates(crowded(30), *mbps)
    plan, _ = negotiated(scenario, 0.1)
    assert plan.total_ms < 0.95 * Search(scenario, Options(), Watch(60)).best.total_ms


@pytest.mark.parametrize("mbps", [(5, 10, 10), (10, 5, 10), (10, 10, 5)])
def test_a_train_keeps_the_pace_of_its_slowest_link(mbps):
    chains = [chain("c", "a", "d", 4), chain("back", "d", "a", 4)]
    line = with_rates(Scenario(topology=network("a-b b-c c-d"), chains=chains), *mbps)
    # The first packet takes 4 ms to send and 3 of delay, and the others follow 2 ms apart.
    assert negotiated(line)[1] == [13, 13]


def test_a_timetable_keeps_reservations_that_the_best_total_would_break():
    chains = [chain(f"c{c}", "a", "b", 1, release_ms=c) for c in range(4)]
    free = Scenario(topology=network("a-b a-c c-d d-b"), chains=chains)
    reserving = free.replace(chains=[each.replace(rate_mbps=5) for each in free.chains])
    for scenario, lengths in ((free, [2, 2, 2, 2]), (reserving, [2, 2, 4, 4])):
        plan, _ = negotiated(scenario)
        assert sorted(len(each.hops[0].lanes[0].path) for each in plan.chains) == lengths


def test_the_search_does_not_settle_for_a_timetable_that_overloads_a_link():
    chains = [chain(f"c{c}", "a", "b", 1, release_ms=c, rate_mbps=6) for c in range(2)]
    search, _ = slots_of(Scenario(topology=network("a-b a-c c-b"), chains=chains))
    direct = {"node": 1, "depart": 0, "start": 0, "lanes": [[0]], "lane_of": [0]}
    table = search.builder.adopt([[direct], [direct]], 1, 0)
    assert table.overload_mbps and table.total_ms < search.best.total_ms
    search.refine([table], 1)
    assert not search.timetabled


def test_long_batches_get_slots_that_grow_with_them():
    grids = [train_grid(slots_of(longer(crowded(12), times))[1], 1) for times in (100, 1600)]
    assert grids[1].slot_ms == 16 * grids[0].slot_ms > 16 * 2
    scenario = longer(crowded(30), 100)
    plan, _ = negotiated(scenario, 0.1)
    assert plan.total_ms < 0.95 * Search(scenario, Options(), Watch(60)).best.total_ms


def test_one_instant_link_does_not_stand_in_the_way_of_a_timetable():
    links = list((scenario := crowded(30)).topology.links)
    links[0] = links[0].replace(mbps=1e9, delay_ms=0)
    scenario = scenario.replace(topology=scenario.topology.replace(links=links))
    search, slots = slots_of(scenario)
    assert not slots.grids
    assert negotiated(scenario, 0.1)[0].total_ms < 0.95 * search.best.total_ms


def test_no_bound_comes_from_slots_that_are_longer_than_a_link():
    _, slots = slots_of(longer(crowded(12), 100))
    problem = slots.problem(grid := slots.train_grids[-1])
    with pytest.raises(ValueError, match="way across"):
        slots.hop_program(problem, grid)
    with pytest.raises(ValueError, match="way across"):
        slots.train_program(problem, grid).follow_tracers(problem)


def test_real_queues_keep_to_a_timetable():
    for seed in range(5):
        plan, written_ms = negotiated(crowded(12), 0.05, seed)
        assert [each.completion_ms for each in plan.chains] == written_ms


@pytest.mark.parametrize(("on_grid", "times"), [(True, 1), (False, 1), (False, 40)])
def test_every_timetable_is_a_valid_plan(on_grid, times):
    for seed in range(20):
        plan, _ = negotiated(scenario := longer(mixed_crowd(seed, on_grid), times))
        assert plan.total_ms >= Search(scenario, Options(), Watch(60)).bound_ms - 1e-6


def test_a_function_moves_to_the_few_fast_ones_among_many_hosts():
    names = [f"h{i}" for i in range(30)]
    nodes = [{"name": name, "packets_per_ms": 4 if name in names[-2:] else 0.1} for name in names]
    links = [{"a": end, "b": name, "mbps": 10, "delay_ms": 1} for end in "st" for name in names]
    chains = [each.replace(source="s", destination="t") for each in crowded(6).chains]
    topology = {"nodes": [*nodes, {"name": "s"}, {"name": "t"}], "links": links}
    plan, _ = negotiated(crowded(6).replace(topology=topology, chains=chains), 0.05)
    assert {f.node for each in plan.chains for f in each.functions} == set(names[-2:])


def test_a_host_too_slow_for_the_horizon_does_not_hide_work():
    ring = network("a-b b-c c-d d-e e-f f-a", {"b": 2, "d": 1e-4})
    _, slots = slots_of(crowded(12).replace(topology=ring))
    timetabler = Timetabler(slots, train_grid(slots, 1), Watch(60), 1)
    before_s = timetabler.spent_s
    assert timetabler.negotiate(0.01, 0)
    assert timetabler.spent_s - before_s == pytest.approx(0.01, rel=0.1)


def test_a_timetable_meets_a_deadline_that_the_best_total_would_miss():
    scenario = crowded(12)
    free, _ = negotiated(scenario, 0.05)
    alone_ms = Search(scenario, Options(), Watch(60)).alone_ms
    c = max(range(12), key=lambda c: free.chains[c].completion_ms - alone_ms[c])
    chains = list(scenario.chains)
    chains[c] = chains[c].replace(deadline_ms=alone_ms[c] + 1)
    plan, _ = negotiated(scenario.replace(chains=chains), 0.05)
    assert plan.chains[c].completion_ms <= alone_ms[c] + 1 < free.chains[c].completion_ms


def test_there_is_no_timetable_while_a_chain_has_no_place():
    scenario = crowded(12)
    hopeless = scenario.chains[0].replace(deadline_ms=0.5)
    _, slots = slots_of(scenario.replace(chains=[hopeless, *scenario.chains[1:]]))
    assert not Timetabler(slots, train_grid(slots, 1), Watch(60), 1).negotiate(0.01, 0)


def test_a_seed_gives_the_same_timetable_and_a_huge_limit_does_not_hold_it_up():
    _, slots = slots_of(crowded(9))
    timetabler = Timetabler(slots, train_grid(slots, 1), Watch(math.inf), 1)
    one, same, other = (timetabler.negotiate(1e6, seed) for seed in (1, 1, 2))
    assert one == same != other


def test_short_pauses_do_not_change_a_timetable(monkeypatch):
    _, slots = slots_of(crowded(30))
    timetabler = Timetabler(slots, train_grid(slots, 1), Watch(60), 1)

    def after(pause_s):
        monkeypatch.setattr(Watch, "elapsed", lambda _: pause_s)
        return timetabler.negotiate(0.02, 0)

    assert after(0) == after(0.001) == after(0.02)


@pytest.mark.parametrize(("count", "tables"), [(9, 2), (30, 4)])
def test_the_search_takes_in_several_timetables(monkeypatch, count, tables):
    seeds, negotiate = set(), Timetabler.negotiate

    def noted(self, seconds, seed):
        legs = negotiate(self, min(seconds, 0.01), seed)
        seeds.add(seed)
        return legs

    monkeypatch.setattr(Timetabler, "negotiate", noted)
    monkeypatch.setattr("optimizer.packet.congestion.bound.LinkBound._by_hops", lambda *_: True)
    monkeypatch.setattr(Search, "_round_work", lambda _: 20_000)
    plan = solve(crowded(count), Options(time_limit=20), interrupted=lambda: len(seeds) >= tables)
    validate(plan)
    assert len(seeds) == tables


@pytest.mark.parametrize(("times", "first"), [(1, "annealing"), (50, "timetable")])
def test_a_few_long_batches_get_a_timetable_before_any_annealing(monkeypatch, times, first):
    steps = []
    monkeypatch.setattr(Timetabler, "negotiate", lambda *_: steps.append("timetable"))
    monkeypatch.setattr(Search, "epochs", lambda _: steps.append("annealing") or [])
    solve(longer(crowded(12), times), Options(time_limit=20), interrupted=lambda: bool(steps))
    assert steps[0] == first
