"""Spare lanes: where a chain gets them, and where they would not help."""

from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chainlane
from optimizer.choices import Choices, Route
from optimizer.load.spares import Spares
from optimizer.plan import Lane
from optimizer.scenario import Chain, Match, Scenario
from optimizer.timing import timed
from tests.commands import EXAMPLES
from topologies.network import Link, Network, Node

WEB = Chain(
    name="web", source="a", destination="c", packets=1, functions=["f"], match=Match(protocol="tcp")
)


def spares(chain=WEB, lanes=3, b=None, without="", rival_mbps=0, **links):
    """The plan takes a, b and c. Each of its hops has a way round, over x and over y."""
    nodes = [
        *(Node(name=name) for name in "acxy"),
        Node(name="b", **{"packets_per_ms": 9} | (b or {})),
    ]
    network = Network(
        nodes=nodes,
        links=[
            Link(a=ends[0], b=ends[1], **{"mbps": 10, "delay_ms": 1} | links.get(ends, {}))
            for ends in ("ab", "bc", "ax", "xb", "by", "yc")
            if ends != without
        ],
    )
    rival = Chain(name="rival", source="a", destination="x", packets=1, rate_mbps=rival_mbps)
    ab, bc, ax = ((Lane(path=tuple(path), packets=(0,)),) for path in ("ab", "bc", "ax"))
    choices = Choices([Route(("b",), (ab, bc)), Route((), (ax,))], {"b": [(0, 0)]})
    plan = timed(Scenario(topology=network, lanes=lanes, chains=(chain, rival)), choices, "greedy")
    return ["".join(path) for hop in Spares(plan).of(chain, plan.chains[0]) for path in hop]


@pytest.mark.parametrize(
    "case", [{}, {"rival_mbps": 5}, {"chain": WEB.replace(rate_mbps=9)}, {"xb": {"mbps": 3}}]
)
def test_each_hop_gets_the_way_round(case):
    assert spares(**case) == ["axb", "byc"]


def test_a_hop_that_is_wide_enough_gets_none():
    assert spares(bc={"mbps": 20}) == ["axb"]


@pytest.mark.parametrize(
    "case",
    [
        {"chain": WEB.replace(match=None)},
        {"chain": WEB.replace(spread="flow")},
        {"lanes": 1},
        {"without": "yc"},
        {"b": {"packets_per_ms": 0.8}},
        {"b": {"host_mbps": 10}},
        {"xb": {"mbps": 0.5}},
        {"xb": {"delay_ms": 20}},
        {"rival_mbps": 6},
    ],
    ids=str,
)
def test_none_is_added_that_would_not_speed_the_whole_chain_up(case):
    assert spares(**case) == []


ATLANTA = chainlane.load_scenario(EXAMPLES / "flows-atlanta.yaml")


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([2, 10, 40]), min_size=22, max_size=22), st.integers(1, 4))
def test_spare_lanes_are_new_simple_paths_within_the_limit(rates, lanes):
    links = [x.replace(mbps=mbps) for x, mbps in zip(ATLANTA.topology.links, rates, strict=True)]
    chains = [
        chain.replace(match=Match(protocol="tcp", port=port), packets=2)
        for port, chain in enumerate(ATLANTA.chains, 1)
    ]
    scenario = ATLANTA.replace(topology=ATLANTA.topology.replace(links=links), chains=chains)
    plan = chainlane.plan(scenario.replace(lanes=lanes), solver="greedy")
    for chain, planned in zip(chains, plan.chains, strict=True):
        for hop, paths in zip(planned.hops, Spares(plan).of(chain, planned), strict=True):
            every = [*(lane.path for lane in hop.lanes), *paths]
            assert len(set(every)) == len(every) <= lanes
            assert len({(path[0], path[-1]) for path in every}) <= 1
            for path in paths:
                assert len(set(path)) == len(path)
                assert set(pairwise(path)) <= scenario.topology.arcs.keys()
