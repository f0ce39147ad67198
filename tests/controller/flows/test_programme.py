from collections import Counter
from functools import cache
from itertools import pairwise
from statistics import fmean, stdev

import pytest

from controller.flows.results import FlowOutcome, PathCapacity, ScheduledFlow, VariantRun
from controller.flows.runner import prepare, require_congestion_control
from controller.flows.sizes import PUBLISHED, SizeDistribution
from controller.flows.summary import by_size_class, lateness, warnings_on
from controller.flows.traffic import FlowTraffic
from controller.flows.variants import opened_to_flows
from optimizer.errors import NoPlan
from tests.controller.flows.diamond import WEB, diamond, planned
from topologies.errors import InputError

BACK = WEB | {"name": "back", "source": "d", "destination": "a", "functions": []}


@cache
def plans(direction="upload", speed=100, both=False):
    scenario = opened_to_flows(diamond(WEB, *[BACK] * both, speed=speed), direction)
    return planned(scenario), planned(scenario.replace(lanes=1))


def programme(speed=100, both=False, **asked):
    traffic = FlowTraffic(**asked)
    plan, one_lane = plans(traffic.direction, speed, both)
    return prepare(traffic, plan, lambda: one_lane)


@pytest.mark.parametrize(
    ("name", "mean", "median"),
    [("websearch", 1_711_250, 73_077), ("datamining", 12_658_199, 1100), ("hadoop", 120_421, 700)],
)
def test_published_sizes(name, mean, median):
    assert PUBLISHED[name].mean_bytes == pytest.approx(mean, abs=1)
    assert PUBLISHED[name].quantile(0.5) == median


def test_a_first_share_above_zero_and_a_repeated_size_are_steps():
    sizes = SizeDistribution(name="steps", points=[(100, 0.5), (300, 0.5), (300, 1)])
    assert [sizes.quantile(share) for share in (0, 0.5, 0.51, 1)] == [100, 100, 300, 300]
    assert sizes.mean_bytes == 200


def test_flows_follow_their_seed_and_offer_the_load_as_a_poisson_process():
    flows = programme(mbps=40, seconds=60, both=True).flows
    assert flows == programme(mbps=40, seconds=60, both=True).flows
    assert flows != programme(mbps=40, seconds=60, both=True, seed=1).flows
    assert sum(flow.bytes for flow in flows) * 8 / 60e6 == pytest.approx(40, rel=0.01)
    gaps = [b.start_s - a.start_s for a, b in pairwise(flows)]
    assert stdev(gaps) == pytest.approx(fmean(gaps), rel=0.1)
    assert len({flow.port for flow in flows}) == len(flows) == 2491
    assert Counter(flow.chain for flow in flows) == {"web": 1246, "back": 1245}


def test_the_load_is_a_share_of_the_weakest_variant():
    every = programme(load=0.5, seconds=100)
    capacities = {name: capacity.mbps for name, capacity in every.capacities.items()}
    assert capacities == {"plan": 20, "one-lane": 10, "hashing": 20, "plain": 20}
    assert len(every.flows) == 519
    assert len(programme(load=0.5, seconds=100, variants=["plan", "hashing"]).flows) == 1038
    assert programme(both=True).capacities["plain"].mbps == 40


def test_a_slow_node_sets_the_capacity_and_acknowledgements_load_it():
    up = programme(speed=0.25).capacities["plan"]
    assert (up.bottleneck, up.mbps) == ("node d", pytest.approx(0.25 * 1448 * 8 / 1000))
    down = programme(speed=0.25, direction="download").capacities["plan"]
    assert down.mbps == pytest.approx(up.mbps / 1.5)


@pytest.mark.parametrize(
    ("asked", "trips"), [({"handshake": False}, 1), ({}, 3), ({"direction": "download"}, 4)]
)
def test_the_ideal_time_counts_the_trips(asked, trips):
    (flow,) = programme(trace=[{"start_s": 0, "bytes": 12_500}], **asked).flows
    assert flow.ideal_ms == 10 + 2 * trips


def test_hashing_keeps_the_lanes_and_plain_takes_a_port_of_no_chain():
    made = programme(both=True)
    assert made.plans["hashing"].chains == made.plans["plan"].chains
    assert {chain.spread for chain in made.plans["hashing"].scenario.chains} == {"flow"}
    assert made.ports["hashing"] == {"web": 5001, "back": 5002}
    assert set(made.ports["plain"].values()) == {5003}


def test_a_baseline_with_no_plan_and_a_chain_with_no_tcp_are_named():
    def refuse():
        raise NoPlan("no room")

    scenario = opened_to_flows(diamond(WEB, BACK | {"match": {"protocol": "udp"}}), "upload")
    made = prepare(FlowTraffic(), planned(scenario), refuse)
    assert list(made.plans) == ["plan", "hashing", "plain"]
    assert {flow.chain for flow in made.flows} == {"web"}
    assert [warning.split(": ")[-1] for warning in made.warnings] == ["back", "no room"]


@pytest.mark.parametrize(
    ("match", "asked", "words"),
    [
        ({"protocol": "udp"}, {}, "no chain can carry flows"),
        ({"protocol": "tcp"}, {}, "takes all TCP"),
        ({"protocol": "tcp", "port": 80}, {"direction": "download"}, "would go round it"),
        ({"protocol": "tcp", "port": 80}, {"seconds": 0.001}, "hold no flow"),
        ({"protocol": "tcp", "port": 80}, {"mbps": 1e6}, "the limit is 50,000"),
        (
            {"protocol": "tcp", "port": 80},
            {"trace": [{"start_s": 0, "bytes": 1, "chain": "wbe"}]},
            "Did you mean 'web'",
        ),
    ],
)
def test_what_cannot_be_played_is_refused(match, asked, words):
    plan = planned(diamond(WEB | {"match": match}))
    with pytest.raises(InputError, match=words):
        prepare(FlowTraffic(**asked), plan, lambda: plan)


def test_an_unknown_congestion_control_is_refused():
    with pytest.raises(InputError, match=r"Choose from .*reno"):
        require_congestion_control("nosuch")


def test_figures_by_size_class_count_unfinished_flows_and_warn():
    flows = [
        ScheduledFlow(chain="web", start_s=0, bytes=size, port=1, ideal_ms=2)
        for size in [9_999] * 101 + [10_000]
    ]
    outcomes = [FlowOutcome(ms=ms, late_ms=6, retransmissions=0) for ms in range(101)]
    outcomes.append(FlowOutcome(ms=5150, late_ms=0, retransmissions=3, unfinished="reset"))
    every, small, medium = classes = by_size_class(flows, outcomes)
    assert (small.mean_ms, small.median_ms, small.p95_ms, small.p99_ms) == (50, 50, 95, 99)
    assert (small.mean_slowdown, small.p99_slowdown, small.unfinished) == (25, 49.5, 0)
    assert (medium.name, medium.flows, medium.retransmissions) == ("10 to 100 kB", 1, 3)
    assert (every.mean_ms, every.unfinished) == (100, 1)
    variant = VariantRun(
        name="plan",
        description="",
        capacity=PathCapacity(mbps=10, bottleneck="node d"),
        began_ns=0,
        classes=classes,
        noise=lateness(outcomes),
        outcomes=outcomes,
    )
    unfinished, overloaded, late = warnings_on(variant, offered_mbps=11)
    assert "1 of 102 flows did not finish (reset: 1)" in unfinished
    assert "node d is overloaded" in overloaded
    assert "6 ms late" in late
    stalled = variant.replace(noise=variant.noise | {"link_stall_ms": 120})
    assert "held the links up for 120 ms" in [*warnings_on(stalled, offered_mbps=11)][-1]
