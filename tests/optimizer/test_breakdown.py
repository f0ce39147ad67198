"""Where two critical paths tie, noise must not make the measured parts look like an error."""

from copy import deepcopy

import pytest

from optimizer.breakdown import breakdown
from optimizer.choices import Choices, Route
from optimizer.plan import Lane
from optimizer.scenario import Chain, Scenario
from optimizer.simulator import simulate
from topologies.network import Link, Network, Node

# The link and the node both take 1 ms for a packet, so each window ends as the next one arrives.
NETWORK = Network(
    nodes=(Node(name="a"), Node(name="b", packets_per_ms=1)),
    links=(Link(a="a", b="b", mbps=10, delay_ms=1),),
)
CHAIN = Chain(name="c", source="a", destination="b", packets=12, functions=("dpi",))
SCENARIO = Scenario(topology=NETWORK, chains=(CHAIN,))
ROUTE = Route(("b",), ((Lane(path=("a", "b"), packets=tuple(range(12))),), ()))
(PREDICTED,) = simulate(SCENARIO, Choices([ROUTE], {"b": [(0, 0)]}))


def with_last_packet_late(ms):
    trace = deepcopy(PREDICTED)
    trace.arrivals[0][-1] += ms
    trace.windows[0][-1] = tuple(at + ms for at in trace.windows[0][-1])
    trace.departures[1] = trace.arrivals[1] = [at + ms for at in trace.arrivals[1]]
    return trace


def parts(trace, guide=None):
    split = breakdown(SCENARIO, 0, ROUTE, trace, guide)
    assert sum(vars(split).values()) == pytest.approx(trace.completion_ms)
    return pytest.approx((split.transfer_ms, split.queueing_ms, split.processing_ms))


def test_a_tie_goes_as_predicted_and_the_noise_counts_as_queueing():
    assert parts(PREDICTED) == (3, 0, 12)
    assert parts(PREDICTED, PREDICTED) == (3, 0, 12)
    assert parts(with_last_packet_late(0.1)) == (13, 0.1, 2)
    assert parts(with_last_packet_late(0.1), PREDICTED) == (3, 0.1, 12)


def test_a_path_that_is_clearly_longer_is_followed():
    assert parts(with_last_packet_late(2), PREDICTED) == (13, 2, 2)
