"""Both ends of a chain pick the same few packets to time."""

import pytest

from tests.vnf_agent.model import Network, tcp, udp
from tests.vnf_agent.specs import replies, route
from vnf_agent.measurement.news import News


def network_with(*routes):
    network = Network("ABC", lambda label, frame: 0.007)
    network.assign(routes)
    return network


def delays_ms(network, start="A", end="C", direction="requests"):
    entered = dict(network[start].engine.take_samples()["web"][direction])
    left = network[end].engine.take_samples()["web"]["left"]
    return [(at - entered[name]) / 1e6 for name, at in left if name in entered]


@pytest.mark.parametrize("count, least", [(3, 3), (3000, 8)])
@pytest.mark.parametrize("build, protocol", [(udp, "udp"), (tcp, "tcp")])
def test_a_few_packets_are_timed_at_any_rate(count, least, build, protocol):
    network = network_with(route(1, "ABC", lanes=1, packet_ms=0.05, match={"protocol": protocol}))
    network.offer(range(count), gap=0.0001, build=build)
    network.run(0.1)
    delays = delays_ms(network)
    assert least <= len(delays) <= 32
    assert delays == pytest.approx([14.05] * len(delays))
    assert network["A"].engine.take_samples() == {}


def test_replies_are_counted_and_timed_apart():
    forward = route(1, "ABC", lanes=1, packet_ms=1, match={"protocol": "udp", "port": 9})
    network = network_with(forward, replies(2, forward))
    network["C"].enter(udp(b"answer", port=4000, ends="CA", source_port=9))
    network.run(0.1)
    assert delays_ms(network, "C", "A", "replies") == pytest.approx([15])
    totals = map(network.total, ("entered", "replies", "reply_bytes", "delivered_bytes"))
    assert list(totals) == [1, 1, 34, 34]


def test_a_packet_is_known_again_after_a_nat():
    def fingerprint(packet):
        network = network_with(route(1, "AC", match={"protocol": "tcp"}))
        network["A"].enter(packet)
        return network["A"].engine.take_samples()["web"]["requests"][0][0]

    plain = fingerprint(tcp(b"data", 7))
    assert fingerprint(tcp(b"data", 7, port=8080, source_port=61000, ends="BC")) == plain
    assert plain not in (fingerprint(tcp(b"data", 8)), fingerprint(tcp(b"date", 7)))


def test_many_busy_chains_share_a_budget_and_keep_their_lowest_fingerprints():
    busy = [(name, 0) for name in (9, 8, 7, 6, 5, 4, 4, 3, 2, 1)]
    samples = {str(c): {"requests": [*busy], "replies": [], "left": []} for c in range(100)}
    assert News("boot").take(samples)["samples"]["7"]["requests"] == [(3, 0), (2, 0), (1, 0)]
