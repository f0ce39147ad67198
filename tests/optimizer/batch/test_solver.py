from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimizer.batch import sizing, solver
from optimizer.interface import Options, Watch
from optimizer.jobshop import branching
from optimizer.jobshop.engine import Engine
from optimizer.solve import solve
from optimizer.timing import choices_of
from tests.optimizer.batch.tiny import optimum, plan_of, random_scenario, scenario_of

# `solve` validates every plan, and raises if a bound is above its total.
seeds = st.integers(0, 10**6)


def medium(seed, chains=8, **more):
    size = {"nodes": 10, "chains": chains, "functions": chains * 3 // 2, "packets": 6, "hosts": 4}
    return random_scenario(seed, **size | more)


@given(seeds)
def test_it_proves_the_optimum_of_brute_force(seed):
    scenario, told = random_scenario(seed), []
    plan, least = plan_of(scenario, progress=told.append), optimum(scenario)
    assert plan.optimal
    assert plan.total_ms == pytest.approx(least, abs=1e-5)
    assert all(news.bound_ms - 1e-5 <= least <= news.total_ms + 1e-5 for news in told)


@pytest.mark.parametrize("branches", [False, True])
@pytest.mark.parametrize("seed", range(25))
def test_the_proof_alone_finds_what_the_search_finds(seed, branches, monkeypatch):
    searched = plan_of(medium(seed))
    if branches:
        params = replace(branching.PARAMS, root_search_work=1, branch_search_work=1)
        monkeypatch.setattr(branching, "PARAMS", params)
    monkeypatch.setattr(Engine, "anneal", lambda *_: None)
    monkeypatch.setattr(Engine, "_dive", lambda *_: None)
    proved = plan_of(medium(seed))
    assert searched.optimal and proved.optimal
    assert proved.total_ms == pytest.approx(searched.total_ms, abs=1e-5)


@given(seeds)
def test_more_lanes_never_raise_the_optimum(seed):
    plans = [plan_of(medium(seed, 4).replace(lanes=lanes)) for lanes in (1, 2, 3, 64)]
    totals = [round(plan.total_ms, 4) for plan in plans]
    assert all(plan.optimal for plan in plans)
    assert totals == sorted(totals, reverse=True)


@pytest.mark.parametrize("seed", range(4))
def test_a_proof_is_the_same_for_the_same_seed_whatever_the_limit(seed):
    first, second = (plan_of(medium(seed, 11), seconds, seed=7) for seconds in (30, 200))
    assert first.optimal
    assert first.chains == second.chains


@pytest.mark.parametrize("factor", [1e-4, 1e5])
@pytest.mark.parametrize("seed", range(4))
def test_the_scale_of_time_does_not_matter(seed, factor):
    plain = medium(seed, 6)
    network = plain.topology
    nodes = [
        node.replace(packets_per_ms=node.packets_per_ms and node.packets_per_ms / factor)
        for node in network.nodes
    ]
    links = [k.replace(mbps=k.mbps / factor, delay_ms=k.delay_ms * factor) for k in network.links]
    chains = [chain.replace(release_ms=chain.release_ms * factor) for chain in plain.chains]
    scaled = plan_of(plain.replace(topology={"nodes": nodes, "links": links}, chains=chains))
    assert scaled.optimal
    assert scaled.total_ms / factor == pytest.approx(plan_of(plain).total_ms, rel=1e-5)


def test_a_chain_released_much_later_adds_only_its_own_time():
    scenario = medium(3, 5)
    late = scenario.chains[0].replace(name="late", release_ms=1e7)
    both = plan_of(scenario.replace(chains=[*scenario.chains, late]))
    apart = plan_of(scenario).total_ms + plan_of(scenario.replace(chains=[late])).total_ms
    assert both.optimal
    assert both.total_ms == pytest.approx(apart, abs=1e-4)


def test_near_free_links_leave_a_job_shop_provable():
    # The shortest job first: 2 + (2 + 3) + (2 + 3 + 7).
    wanted = {"source": "s", "destination": "s", "packets": 1}
    chains = [wanted | {"functions": [{"type": "f", "work": work}]} for work in (7, 2, 3)]
    plan = plan_of(scenario_of({"s": None, "m": 1}, [("s", "m", 1e9, 0)], chains))
    assert plan.optimal
    assert plan.total_ms == pytest.approx(19, abs=1e-6)


def test_a_network_of_one_node_and_a_part_out_of_reach():
    chain = {"source": "a", "destination": "a", "packets": 4, "functions": ["f", "g"]}
    empty = chain | {"functions": [], "release_ms": 3}
    assert plan_of(scenario_of({"a": 2}, [], [chain, empty])).total_ms == 4 + 3
    assert plan_of(scenario_of({"a": 2, "far": 99}, [], [chain])).total_ms == 4


def test_thousands_of_packets_split_evenly():
    links = [("s", "a", 10, 1), ("s", "b", 10, 1), ("a", "t", 10, 1), ("b", "t", 10, 1)]
    chain = {"source": "s", "destination": "t", "packets": 5000, "functions": ["f"]}
    plan = plan_of(scenario_of({"s": 10, "a": None, "b": None, "t": None}, links, [chain]))
    assert plan.optimal
    assert plan.total_ms == pytest.approx(500 + 2500 + 2)


def test_an_interrupt_returns_the_best_so_far():
    told = []
    plan = plan_of(medium(1, 80), 200, progress=told.append, interrupted=lambda: len(told) > 9)
    assert plan.stop == "interrupt"
    assert plan.total_ms == pytest.approx(told[-1].total_ms)
    assert plan.total_ms < told[0].total_ms


def test_an_interrupt_at_once_still_gives_a_plan():
    plan = plan_of(medium(1, 80), interrupted=lambda: True)
    assert (plan.stop, plan.optimal) == ("interrupt", False)


def test_many_chains_come_close_to_their_bound():
    told = []

    def close():
        return bool(told) and told[-1].bound_ms > 0.98 * told[-1].total_ms

    scenario = medium(2, 150, nodes=30, hosts=12)
    assert plan_of(scenario, 100, progress=told.append, interrupted=close).gap < 0.02


def test_a_shop_that_leaves_hosts_out_claims_no_bound_of_its_own(monkeypatch):
    scenario, told = medium(5, 10, hosts=8), []
    best = plan_of(scenario)
    monkeypatch.setattr(sizing, "PARAMS", replace(sizing.PARAMS, max_lags=1))
    plan = plan_of(scenario, 2, progress=told.append)
    assert plan.total_ms > best.total_ms
    assert all(news.bound_ms < best.total_ms for news in told)
    assert plan_of(scenario, 2, start=choices_of(best)).chains == best.chains


@pytest.mark.parametrize("seed", range(6))
def test_an_optimal_start_comes_back_itself(seed):
    scenario = medium(seed, 6, rates=(0, 2))
    start = choices_of(plan_of(scenario, seed=99))
    assert solver.solve(scenario, Options(), Watch(20), start).choices is start


@pytest.mark.parametrize("seed", range(6))
def test_a_poor_start_is_improved(seed):
    scenario = medium(seed, 6)
    start = choices_of(solve(scenario, Options(solver="greedy")))
    held = replace(start.routes[0], holds_ms=(50.0,) * len(start.routes[0].lanes))
    plan = plan_of(scenario, start=replace(start, routes=[held, *start.routes[1:]]))
    assert plan.total_ms == pytest.approx(plan_of(scenario).total_ms, abs=1e-5)


def test_no_time_at_all_returns_no_worse_than_the_start():
    scenario = medium(4, 40)
    good = plan_of(scenario, 0.3)
    assert plan_of(scenario, 1e-6, start=choices_of(good)).total_ms <= good.total_ms


@pytest.mark.parametrize("side", ["a", "b"])
@pytest.mark.parametrize("functions", [[], ["f"]])
def test_a_route_stays_when_another_is_only_as_good(side, functions):
    nodes = {"s": None, "a": 1, "b": 1, "t": None, "u": None, "slow": 0.1, "fast": 9}
    pairs = ["sa", "sb", "at", "bt", ("u", "slow"), ("u", "fast")]
    chains = [
        {"source": "s", "destination": "t", "packets": 3, "functions": functions},
        {"source": "u", "destination": "u", "packets": 3, "functions": ["f"]},
    ]
    scenario = scenario_of(nodes, [(*pair, 10, 1) for pair in pairs], chains, lanes=1)
    few = [k for k in scenario.topology.links if not {k.a, k.b} & ({"a", "b", "fast"} - {side})]
    before = plan_of(scenario.replace(topology=scenario.topology.replace(links=few)))
    after = plan_of(scenario, start=choices_of(before))
    assert after.chains[1].functions[0].node == "fast"
    assert after.chains[0] == before.chains[0]
    assert after.total_ms == pytest.approx(plan_of(scenario).total_ms)
