from dataclasses import replace
from itertools import pairwise

import pytest

from optimizer.choices import Choices, Route
from optimizer.errors import NoPlan
from optimizer.interface import Options, Watch
from optimizer.packet.solver import solve as solve_packet
from optimizer.scenario import Scenario
from optimizer.simulator import simulate
from optimizer.solve import solve
from optimizer.timing import choices_of, timed
from tests.optimizer.packet.cases import chain, lanes_of, network, random_choices, random_scenario

THREE_WAYS = "s-a s-b s-c a-m b-m c-m m-d m-e m-f d-t e-t f-t"


def bulk(lanes, speed=4, **more):
    chains = [chain("bulk", "s", "t", 24, "f")]
    return Scenario(topology=network(THREE_WAYS, {"m": speed}), lanes=lanes, chains=chains, **more)


def completions(scenario, choices, **more):
    return [trace.completion_ms for trace in simulate(scenario, choices, **more)]


@pytest.mark.parametrize("forward", ["batch", "window"])
@pytest.mark.parametrize("on_grid", [True, False])
def test_plans_are_valid_and_never_worse_than_the_start(forward, on_grid):
    for seed in range(25):
        scenario = random_scenario(seed, forward, on_grid)
        start = random_choices(scenario, seed)
        plan = solve(scenario, Options(time_limit=0.04, seed=seed), start=start)  # It validates.
        assert plan.bound_ms <= plan.total_ms <= timed(scenario, start, "cg").total_ms


@pytest.mark.parametrize(("lanes", "total"), [(1, 54.5), (2, 30.5), (3, 23)])
def test_a_lone_batch_gets_disjoint_even_lanes(lanes, total):
    plan = solve(bulk(lanes))
    assert (plan.total_ms, plan.stop) == (total, "proof")
    for hop in plan.chains[0].hops:
        assert [len(lane.packets) for lane in hop.lanes] == [24 // lanes] * lanes
        arcs = [arc for lane in hop.lanes for arc in pairwise(lane.path)]
        assert len(set(arcs)) == len(arcs)


def test_no_lane_is_added_ahead_of_a_slow_function():
    plan = solve(bulk(3, speed=0.5, window=1))
    assert [len(hop.lanes) for hop in plan.chains[0].hops] == [1, 3]


def test_forwarding_windows_overlaps_the_hops():
    assert solve(bulk(1, forward="window")).total_ms == 4 + 23 + 0.5 + 4 + 1


def test_a_long_batch_is_held_for_a_short_one():
    chains = [chain("long", "a", "b", 10), chain("short", "a", "b", 1)]
    plan = solve(Scenario(topology=network("a-b"), chains=chains))
    assert [each.completion_ms for each in plan.chains] == [12, 2]
    assert plan.stop == "proof"


def test_no_lane_or_hold_is_idle():
    for seed in range(12):
        scenario = random_scenario(seed, chains=2)
        choices = choices_of(solve(scenario, Options(time_limit=60)))

        def marks(routes, scenario=scenario, order=choices.order):
            plain = completions(scenario, Choices(routes, order))
            other = completions(scenario, Choices(routes, order), reverse_ties=True)
            return sum(plain), sum(abs(a - b) for a, b in zip(plain, other, strict=True))

        def swapped(c, routes=choices.routes, **changes):
            return [replace(r, **changes) if i == c else r for i, r in enumerate(routes)]

        for c, route in enumerate(choices.routes):
            for h, lanes in enumerate(route.lanes):
                if route.holds_ms and route.holds_ms[h]:
                    holds = (*route.holds_ms[:h], 0, *route.holds_ms[h + 1 :])
                    assert marks(swapped(c, holds_ms=holds)) > marks(choices.routes)
                for lane in lanes if len(lanes) == 2 else ():
                    single = lanes_of([lane.path] * scenario.chains[c].packets)
                    fewer = (*route.lanes[:h], single, *route.lanes[h + 1 :])
                    assert marks(swapped(c, lanes=fewer))[0] > marks(choices.routes)[0]


def test_a_tie_is_settled_where_that_costs_nothing():
    chains = [chain("first", "a", "b", 4), chain("second", "a", "b", 4)]
    scenario = Scenario(topology=network("a-b"), chains=chains)
    choices = choices_of(solve(scenario))
    assert sorted(completions(scenario, choices)) == [5, 9]
    assert completions(scenario, choices, reverse_ties=True) == completions(scenario, choices)


def test_a_start_that_cannot_be_beaten_comes_back_itself():
    scenario = bulk(1)
    hops = lanes_of([("s", "c", "m")] * 24), lanes_of([("m", "e", "t")] * 24)
    start = Choices([Route(("m",), hops)], {"m": [(0, 0)]})
    assert solve_packet(scenario, Options(), Watch(10), start).choices is start


@pytest.mark.parametrize("middle", "abc")
def test_a_chain_keeps_its_route_when_another_improves(middle):
    chains = [chain("kept", "s", "m", 4), chain("slow", "m", "d", 4)]
    scenario = Scenario(topology=network(THREE_WAYS), lanes=1, chains=chains)
    paths = ("s", middle, "m"), ("m", "e", "t", "d")
    start = Choices([Route((), (lanes_of([path] * 4),)) for path in paths], {})
    kept, moved = choices_of(solve(scenario, start=start)).routes
    assert kept == start.routes[0]
    assert moved.lanes[0][0].path == ("m", "d")


def test_a_rate_above_any_link_is_split():
    chains = [chain("wide", "s", "t", 6, "f", rate_mbps=30)]
    plan = solve(Scenario(topology=network(THREE_WAYS, {"m": 0.1}), lanes=3, chains=chains))
    assert [len(lane.packets) for lane in plan.chains[0].hops[0].lanes] == [2, 2, 2]


def test_reservations_push_a_chain_onto_a_detour():
    chains = [chain(name, "a", "b", 1, rate_mbps=6) for name in "xy"]
    plan = solve(Scenario(topology=network("a-b a-c c-b"), chains=chains))
    assert sorted(each.completion_ms for each in plan.chains) == [2, 4]


def test_reservations_that_cannot_be_met_are_diagnosed():
    chains = [chain(name, "a", "b", 2, rate_mbps=6) for name in "xy"]
    with pytest.raises(NoPlan) as caught:
        solve(Scenario(topology=network("a-b"), chains=chains))
    assert caught.value.proved


def test_a_network_of_one_node():
    topology = {"nodes": [{"name": "a", "packets_per_ms": 2}], "links": []}
    chains = [chain("idle", "a", "a", 3, release_ms=7), chain("busy", "a", "a", 3, "fg")]
    plan = solve(Scenario(topology=topology, chains=chains))
    assert ([each.completion_ms for each in plan.chains], plan.optimal) == ([7, 3], True)


def test_a_host_in_another_component_is_ignored():
    topology = network("a-b x-y", {"b": 1, "x": 100})
    chains = [chain("here", "a", "b", 2, "f"), chain("there", "y", "x", 2, "f")]
    plan = solve(Scenario(topology=topology, chains=chains))
    assert [each.functions[0].node for each in plan.chains] == ["b", "x"]


def test_a_proof_gives_the_same_plan_for_the_same_seed():
    topology = network(THREE_WAYS, {"m": 2, "a": 1, "e": 1})
    chains = [chain("x", "s", "t", 6, "fg"), chain("y", "t", "s", 5, "f")]
    scenario = Scenario(topology=topology, chains=chains)
    one, other = (solve(scenario, Options(seed=3)) for _ in range(2))
    assert (one.stop, one.chains) == ("proof", other.chains)


def crowded():
    chains = [chain(f"c{c}", "sabc"[c % 4], "deft"[c % 3], 3 + c % 4, "f") for c in range(40)]
    return Scenario(topology=network(THREE_WAYS, {"m": 2, "a": 1, "e": 1}), chains=chains)


def test_an_interrupt_returns_the_best_plan_reported():
    seen = []
    plan = solve(
        crowded(), Options(time_limit=200), progress=seen.append, interrupted=lambda: len(seen) > 3
    )
    totals = [progress.total_ms for progress in seen]
    assert totals == sorted(totals, reverse=True)
    assert (plan.stop, plan.total_ms) == ("interrupt", totals[-1])


@pytest.mark.parametrize("seconds", [1e-6, 0.2])
def test_the_time_limit_is_given_as_the_reason(seconds):
    assert solve(crowded(), Options(time_limit=seconds)).stop == "time"
