"""Chains with a match load their nodes."""

import json
import random
from itertools import product

import pytest

import chainlane
from optimizer.interface import Options
from optimizer.load.usage import Demand, demands_of, loads_of, node_loads
from optimizer.solve import solve
from tests.commands import chainlane as command


def star(speeds, rates, mbps=100, works=None, far=1, **rules):
    """Hosts side by side between a and z. Each further one is `far` ms more out of the way."""
    hosts = [{"name": f"m{i}", "packets_per_ms": speed} for i, speed in enumerate(speeds)]
    widths = mbps if isinstance(mbps, list) else [mbps] * len(hosts)
    links = [
        {"a": end, "b": f"m{i}", "mbps": width, "delay_ms": 1 + far * i}
        for i, width in enumerate(widths)
        for end in "az"
    ]
    chains = [
        {
            "name": f"c{c}",
            "source": "a",
            "destination": "z",
            "packets": 2,
            "rate_mbps": rate,
            "match": {"protocol": "udp", "port": 1 + c},
            "functions": [{"type": "monitor", "work": w} for w in (works[c] if works else [1])],
        }
        for c, rate in enumerate(rates)
    ]
    topology = {"nodes": [{"name": "a"}, {"name": "z"}, *hosts], "links": links}
    return chainlane.Scenario(topology=topology, chains=chains, **rules)


def without_matches(scenario):
    return scenario.replace(chains=[chain.replace(match=None) for chain in scenario.chains])


def overload(loads):
    return round(sum(max(0, load - 1) for load in loads.values()), 6)


@pytest.mark.parametrize("timing", ["packet", "batch"])
def test_load_is_spread_and_the_bound_stays_true(timing):
    scenario = star([1.5] * 4, [6] * 4, far=5, timing=timing)
    free = chainlane.plan(without_matches(scenario), time_limit=0.5)
    assert {chain.functions[0].node for chain in free.chains} == {"m0"}
    assert "node_loads" not in free.to_json()
    plan = chainlane.plan(scenario, time_limit=0.5)
    chainlane.validate(plan)
    assert (max(plan.node_loads.values()), sum(plan.node_loads.values())) == pytest.approx(
        (0.8, 1.6)
    )
    assert plan.bound_ms <= free.total_ms < plan.total_ms
    assert (plan.optimal, plan.scenario) == (False, scenario)


def test_a_node_is_not_filled_while_an_equal_one_idles():
    plan = chainlane.plan(star([1.5, 1.5], [7, 7], far=0.1), time_limit=0.3)
    assert plan.node_loads == pytest.approx({"m0": 7 / 15, "m1": 7 / 15})


def test_a_light_load_changes_nothing_and_keeps_the_proof():
    scenario = star([10, 10], [1, 1], far=5, timing="batch")
    plan = chainlane.plan(scenario)
    assert (plan.optimal, plan.stop) == (True, "proof")
    assert plan.chains == chainlane.plan(without_matches(scenario)).chains


def test_an_overload_that_no_placement_avoids_is_planned_and_named(tmp_path):
    (path := tmp_path / "s.json").write_text(json.dumps(star([1.5], [6] * 4).to_json()))
    done = command("plan", path, "--time-limit", 0.2)
    assert "m0            160%" in done.stdout
    assert (
        "warning: node m0 is planned at 160% of its speed, and will drop packets: "
        "it lacks 0.9 packets per ms (9 Mbit/s)"
    ) in done.stderr


def test_a_packing_that_single_moves_cannot_reach_is_found():
    plan = chainlane.plan(star([1, 1], [5, 4, 3, 3, 3, 2], timing="batch"), time_limit=1)
    assert plan.node_loads == pytest.approx({"m0": 1, "m1": 1})


def test_a_node_behind_thin_links_is_passed_over():
    scenario = star([1, 9, 1], [6, 6], mbps=[100, 2, 100], far=20, timing="batch")
    assert chainlane.plan(scenario, time_limit=1).node_loads == pytest.approx(
        {"m0": 0.6, "m2": 0.6}
    )


@pytest.mark.parametrize("seed", range(25))
def test_the_overload_is_the_least_of_any_placement(seed):
    chance = random.Random(seed)
    works = [[chance.choice([1, 2]) for _ in range(chance.randint(1, 2))] for _ in range(3)]
    speeds, rates = (chance.choices(values, k=3) for values in ([0.5, 1, 1.5], [2, 3, 4, 6]))
    scenario = star(speeds, rates, works=works, far=3, timing="batch")
    every = product(*(product(["m0", "m1", "m2"], repeat=len(work)) for work in works))
    least = min(overload(node_loads(scenario, x, demands_of(scenario))) for x in every)
    plan = solve(scenario, Options(time_limit=2))
    assert overload(plan.node_loads) == pytest.approx(least, abs=1e-3)
    assert plan.bound_ms == pytest.approx(solve(without_matches(scenario)).total_ms)


def test_measured_traffic_is_kept_off_full_links_without_becoming_a_reservation():
    scenario = star([None, None], [0, 0], mbps=10, works=[[], []], far=9, lanes=1)
    measured = {name: Demand(packets_per_ms=0.7, mbps=1, reply_mbps=7) for name in ("c0", "c1")}
    assert max(loads_of(solve(scenario), measured).arcs.values()) == pytest.approx(1.4)
    plan = solve(scenario, Options(time_limit=1), measured=measured)
    assert (max(loads_of(plan, measured).arcs.values()), plan.scenario) == (0.7, scenario)
