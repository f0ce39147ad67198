import random
import tracemalloc
from collections import Counter

import pytest

from tests.vnf_agent.model import CODEC, Network, fragments, udp
from tests.vnf_agent.specs import replies, route
from vnf_agent.datapath.header import GAP, PACKET, Frame

UDP = {"protocol": "udp"}
DENY = {"type": "firewall", "settings": {"rules": [{"action": "deny", "port": 23}]}}


def by_lane(label, frame):
    return 0.001 + 0.02 * (label & 255)


def network_with(*routes, delay=by_lane, **options):
    network = Network("ABCD", delay)
    network.assign(routes, **options)
    return network


def losing(*numbers):
    return lambda label, f: None if f.hop == 0 and f.number in numbers else by_lane(label, f)


def total(network, name):
    return sum(host.live.counts.get("web", {}).get(name, 0) for host in network.hosts.values())


@pytest.mark.parametrize("forward", ["batch", "window"])
@pytest.mark.parametrize("stops", ["AC", "ABC", "AABBDCC"])
def test_packets_come_in_order_over_unequal_lanes(stops, forward):
    network = network_with(route(1, stops, lanes=3, match=UDP, forward=forward))
    network.offer(range(100))
    network.run(0.2)
    assert network["C"].numbers == list(range(100))
    assert (total(network, "entered"), total(network, "delivered")) == (100, 100)


def test_sparse_traffic_does_not_wait_and_keeps_the_planned_ratio():
    spec = route(1, "ABC", packets=48, match=UDP)
    spec["hops"][0][0]["packets"], spec["hops"][0][1]["packets"] = [*range(32)], [*range(32, 48)]
    network = network_with(spec, delay=lambda *_: 0)
    for number in range(9):
        network.offer([number], gap=0.0021)
        assert network["C"].numbers[-1] == number
    assert Counter(label & 255 for label, f, _ in network.sent if f.hop == 0) == {0: 6, 1: 3}


@pytest.mark.parametrize(
    ("forward", "expected"), [("batch", [30] * 6), ("window", [10, 10, 20, 20, 30, 30])]
)
def test_windows_take_their_modelled_time(forward, expected):
    spec = route(1, "ABC", packet_ms=1, match=UDP, forward=forward)
    network = network_with(spec, delay=lambda *_: 0, dilation=5)
    network.offer(range(6), gap=0)
    network.run(1)
    assert [round((when - 1) * 1000, 3) for when, _ in network["C"].delivered] == expected


def test_a_filtered_packet_stalls_nothing():
    network = network_with(route(1, "ABDC", [DENY, "plain"], match=UDP), delay=lambda *_: 0)
    for number in range(12):
        network.offer([number], gap=0, port=23 if number % 3 else 80)
    network.run(0.001)
    assert network["C"].numbers == [0, 3, 6, 9]
    assert (total(network, "filtered"), total(network, "lost")) == (8, 0)


def test_a_loss_is_given_up_soon_once_its_lane_has_passed_it_and_only_once():
    network = network_with(route(1, "ABDC", match=UDP), delay=losing(3, 4, 5))
    network.offer(range(12))
    network.run(0.15)
    assert network["C"].numbers == [0, 1, 2, *range(6, 12)]
    assert total(network, "lost") == 3


def test_packets_that_a_failover_reorders_within_a_lane_are_kept():
    network = network_with(route(1, "AC", match=UDP), delay=lambda _, f: 0.04 * (f.number < 6))
    network.offer(range(12))
    network.run(0.1)
    assert network["C"].numbers == list(range(12))


@pytest.mark.parametrize("lost", [4, 5])
def test_a_loss_at_the_end_holds_the_others_for_a_bounded_time(lost):
    network = network_with(route(1, "ABDC", match=UDP), delay=losing(lost))
    network.offer(range(6), gap=0)
    network.run(1.1)
    assert network["C"].numbers == [n for n in range(6) if n != lost]


def test_a_dead_lane_delays_each_packet_once():
    network = network_with(route(1, "AC", match=UDP), delay=losing(*range(1, 200, 2)))
    network.offer(range(200), gap=0.01)
    network.run(1.1)
    assert network["C"].numbers == list(range(0, 200, 2))


def test_a_lane_whose_queue_grows_is_waited_for():
    spec = route(1, "AC", match=UDP)
    network = network_with(spec, delay=lambda label, f: f.number * 0.05 * (label & 255))
    network.offer(range(100))
    network.run(6)
    assert network["C"].numbers == list(range(100))


@pytest.mark.parametrize("seed", range(6))
def test_switching_versions_loses_repeats_and_reorders_nothing(seed):
    rng, lags = random.Random(seed), {}
    network = Network("ABCD", lambda label, _: lags.setdefault(label, rng.random() / 10))
    known, sent = {}, 0
    for version in range(1, 30):
        stops = "A" + "".join(rng.choices("ABCD", k=2)) + "C"
        known[version] = route(
            version,
            stops,
            ["encrypt", "decrypt"],
            lanes=rng.randint(1, 3),
            match=UDP,
            forward=rng.choice(["batch", "window"]),
        )
        # Now and then an update goes back to a version that has not drained yet.
        active = rng.choice(list(known)) if rng.random() < 0.3 else version
        marks = network.assign(list(known.values()), [active])
        for old, mark in marks.items():
            if network["C"].live.drained(int(old), mark, network.now):
                del known[int(old)]
        network.assign(list(known.values()), [active])
        count = rng.randrange(20)
        network.offer(range(sent, sent + count), gap=0.003 * rng.random())
        sent += count
    network.run(1)
    assert network["C"].numbers == list(range(sent))
    assert not any(host.dropped for host in network.hosts.values())


@pytest.mark.parametrize("seed", range(6))
def test_under_random_loss_all_that_survives_is_delivered_in_order(seed):
    rng, lost = random.Random(seed), set()

    def delay(label, frame):
        if rng.random() > 0.05:
            return by_lane(label, frame)
        lost.update([frame.number] if frame.kind < GAP else [])
        return None

    forward = ["batch", "window"][seed % 2]
    network = network_with(route(1, "ABBDC", lanes=3, match=UDP, forward=forward), delay=delay)
    network.offer(range(400))
    network.run(6)
    assert network["C"].numbers == [n for n in range(400) if n not in lost]


def test_a_route_drains_even_if_its_last_packets_are_lost():
    old, new = route(1, "ABC", match=UDP), route(2, "ADC", match=UDP)
    network = network_with(old, delay=losing(6, 7))
    network.offer(range(8), gap=0)
    mark = network.assign([old, new], [2])["1"]
    network.run(0.5)
    assert not network["C"].live.drained(1, mark, network.now)
    network.run(1.3)
    assert network["C"].live.drained(1, mark, network.now)
    assert total(network, "lost") == 2


@pytest.mark.parametrize("node", "ABC")
def test_traffic_goes_on_after_any_agent_restarts(node):
    spec = route(1, "ABC", match=UDP)
    network = network_with(spec)
    network.offer(range(100))
    network.run(0.1)
    before, delivered = list(network.sent), network["C"].numbers * (node != "C")
    network.restart(node)
    network.assign([spec])
    network.offer(range(100, 120))
    network.run(0.2)
    for _, frame, data in before:
        network["BC"[frame.hop]].node.receive(data, 0, network.now)
    network.run(3)
    assert network["C"].numbers == [*delivered, *range(100, 120)]
    assert total(network, "lost") == 0


def test_replies_pass_the_same_instances_and_are_sealed_over_the_same_stretch():
    spec = route(1, "ABDC", ["encrypt", "decrypt"], match={**UDP, "port": 9})
    network = network_with(spec, replies(2, spec))
    reply = udp(b"the plain answer", port=4000, source_port=9, ends="CA")
    network["C"].live.enter(reply, network.now)
    network.run(0.1)
    assert [packet for _, packet in network["A"].delivered] == [reply]
    assert [b"plain" in data for _, _, data in network.sent] == [True, False, True]
    assert len(network["B"].instances) == len(network["D"].instances) == 1


def test_an_instance_survives_while_it_stays_on_its_node():
    network = network_with(route(1, "ABDC", ["monitor", "monitor"], match=UDP))
    network.offer(range(6))
    network.run(0.1)
    network.assign([route(2, "ABBC", ["monitor", "monitor"], match=UDP)])
    reports = [instance.report() for instance in network["B"].instances.values()]
    assert [report["counters"].get("packets") for report in reports] == [6, None]
    assert not network["D"].instances


def test_fragments_follow_their_datagram_and_other_traffic_stays_out():
    network = network_with(route(1, "AC", match={**UDP, "port": 9}))
    ours, others = fragments(udp(bytes(50))), fragments(udp(bytes(50), port=10), ident=2)
    for packet in (*ours, *others, udp(b"", ends="AB"), b"\x60" + bytes(50), b""):
        network["A"].live.enter(packet, network.now)
    network.run(0.1)
    assert [packet for _, packet in network["C"].delivered] == ours
    assert network["A"].dropped == {"unmatched": 5}


def test_cipher_text_is_not_handed_to_the_application():
    network = network_with(route(1, "ABC", ["encrypt"], match=UDP))
    network.offer([1], gap=0.1)
    assert (network["C"].delivered, network["C"].dropped) == ([], {"not_decrypted": 1})


def test_overload_is_counted_and_keeps_order_and_delay_bounded():
    network = network_with(route(1, "ABC", packet_ms=1, match=UDP), delay=lambda *_: 0)
    network.offer(range(5000), gap=0.0002)
    network.run(0.26)
    numbers = network["C"].numbers
    assert numbers == sorted(set(numbers))
    assert 1200 < len(numbers) < 1300
    assert network["B"].dropped == {"overload": 5000 - len(numbers)}
    assert total(network, "lost") == 5000 - len(numbers)


@pytest.mark.parametrize("step", [1, 2], ids=["slow function", "dead lane"])
def test_memory_is_bounded_while_time_stands_still(step):
    network = network_with(route(1, "ABC", match=UDP))
    sizes = []
    tracemalloc.start()
    for start in (0, 12_000):
        for number in range(start * step, (start + 12_000) * step, step):
            frame = Frame(PACKET, 0, 1, 1, 5, 0, number, bytes(100))
            network["B"].node.receive(CODEC.encode(0, frame), 0, network.now)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] < sizes[0] * 1.2
