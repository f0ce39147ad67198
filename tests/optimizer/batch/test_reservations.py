import math
from dataclasses import replace

import pytest

from optimizer.batch import admission
from optimizer.errors import NoPlan
from optimizer.interface import Options
from optimizer.jobshop.engine import Engine
from optimizer.solve import solve
from tests.optimizer.batch.tiny import optimum, plan_of, random_scenario, scenario_of


def reserving(seed):
    return random_scenario(seed, functions=2, rates=(0, 4, 6.5, 9))


def diamond(rates, packets=4, lanes=2):
    """Chains from s to t, over a short path and a long one of 10 Mbit/s each."""
    links = [("s", "a", 10, 1), ("a", "t", 10, 1), ("s", "b", 10, 5), ("b", "t", 10, 5)]
    wanted = {"source": "s", "destination": "t", "packets": packets}
    chains = [wanted | {"rate_mbps": rate} for rate in rates]
    return scenario_of(dict.fromkeys("sabt"), links, chains, lanes=lanes)


@pytest.mark.parametrize("searching", [True, False])
@pytest.mark.parametrize("seed", range(40))
def test_it_proves_what_brute_force_finds(seed, searching, monkeypatch):
    scenario = reserving(seed)
    if not searching:
        monkeypatch.setattr(Engine, "anneal", lambda *_: None)
    if (least := optimum(scenario)) == math.inf:
        with pytest.raises(NoPlan, match="proved infeasible") as raised:
            plan_of(scenario)
        assert raised.value.proved
    else:
        plan = plan_of(scenario)
        assert plan.optimal
        assert plan.total_ms == pytest.approx(least, abs=1e-5)


def test_a_reservation_pushes_packets_onto_the_long_path():
    plan = plan_of(diamond([8, 8]))
    # One chain has the short path. The other fits one packet there, and sends three the long way.
    assert plan.optimal
    assert plan.total_ms == (4 + 2) + (3 + 10)


def test_lanes_may_share_a_first_link():
    links = [("s", "m", 20, 1), ("m", "t", 10, 1), ("m", "x", 10, 1), ("x", "t", 10, 1)]
    chain = {"source": "s", "destination": "t", "packets": 4, "rate_mbps": 20}
    plan = plan_of(scenario_of(dict.fromkeys("smxt"), links, [chain]))
    # Both lanes wait for all four packets on s→m.
    assert plan.optimal
    assert plan.total_ms == 4 * 0.5 + 3


def test_thousands_of_packets_fill_the_links_exactly():
    plan = plan_of(diamond([13, 7], packets=2600), 1)
    assert sum(len(chain.hops[0].lanes) for chain in plan.chains) > 2


@pytest.mark.parametrize("backend", ["highs", "gurobi"])
@pytest.mark.parametrize(
    ("scenario", "named"),
    [
        (diamond([1, 25]), r"chain 'c1' do not fit links s→a \(10 Mbit/s\), s→b"),
        (diamond([8, 0, 8, 8]), r"chains 'c0', 'c2', 'c3' do not fit links .*a.*b"),
        (diamond([6, 0.1, 6, 6], lanes=1), r"chains 'c0', 'c2', 'c3'; .*\(12(\.1)? of 10 Mbit/s\)"),
    ],
    ids=["one chain alone", "too much in all", "no way to pack them"],
)
def test_a_conflict_is_proved_and_named(scenario, named, backend):
    if backend == "gurobi":
        pytest.importorskip("gurobipy")
    with pytest.raises(NoPlan, match=f"proved infeasible: .*{named}") as raised:
        solve(scenario, Options(backend=backend, time_limit=60))
    assert raised.value.proved


def test_giving_up_claims_no_proof(monkeypatch):
    monkeypatch.setattr(admission, "PARAMS", replace(admission.PARAMS, max_mip_variables=1))
    with pytest.raises(NoPlan, match=r"none found .* may exist.*12 of 10 Mbit/s.*chains") as raised:
        plan_of(diamond([6, 6, 6], lanes=1), 0.3)
    assert not raised.value.proved


def test_the_mip_supplies_a_plan_that_the_search_misses(monkeypatch):
    monkeypatch.setattr(Engine, "repair", lambda engine, _: engine.annealer.best_ms < math.inf)
    plan = plan_of(diamond([4, 4, 6, 6], lanes=1))
    assert plan.total_ms == 2 * (4 + 2) + 2 * (4 + 10)
