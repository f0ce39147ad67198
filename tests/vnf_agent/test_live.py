"""Applications' packets from end to end: order, loss, updates and restarts."""

import random
from collections import Counter

import pytest

from tests.vnf_agent.model import Network, count_of, fragments, number_in, tcp, udp
from tests.vnf_agent.specs import paced, replies, route
from vnf_agent.datapath.header import END, PACKET

UDP = {"protocol": "udp"}


def by_lane(label, frame):
    return 0.001 + 0.02 * (label & 255)


def network_with(*routes, delay=by_lane, **options):
    network = Network("ABCD", delay)
    network.assign(routes, **options)
    return network


def losing(*counts, otherwise=by_lane):
    def delay(label, frame):
        lost = frame.kind == PACKET and frame.hop == 0 and count_of(frame) in counts
        return None if lost else otherwise(label, frame)

    return delay


def nothing_dropped(network):
    return not any(host.dropped for host in network.hosts.values())


@pytest.mark.parametrize("spread", ["packet", "flow"])
@pytest.mark.parametrize("stops", ["AC", "ABC", "AABBDCC"])
def test_packets_come_in_order_over_unequal_lanes(stops, spread):
    network = network_with(route(1, stops, lanes=3, match=UDP, spread=spread))
    network.offer(range(100))
    network.run(0.2)
    assert network["C"].numbers == list(range(100))
    assert (network.total("entered"), network.total("delivered")) == (100, 100)
    assert network.total("entered_bytes") == 100 * 28 + 190


@pytest.mark.parametrize("forward", ["batch", "window"])
def test_a_packet_waits_for_no_other_and_lanes_keep_the_planned_ratio(forward):
    spec = route(1, "ABC", packets=48, match=UDP, forward=forward, window=8)
    spec["hops"][0][0]["packets"], spec["hops"][0][1]["packets"] = [*range(32)], [*range(32, 48)]
    network = network_with(spec, delay=lambda *_: 0)
    for number in range(9):
        network.offer([number], gap=0.00001)
        assert network["C"].numbers[-1] == number
    assert Counter(label & 255 for label, f in network.packets if f.hop == 0) == {0: 6, 1: 3}


def test_each_packet_takes_its_modelled_time():
    network = network_with(route(1, "ABC", packet_ms=1, match=UDP), delay=lambda *_: 0, dilation=5)
    network.offer(range(6), gap=0)
    network.run(1)
    assert [round((t - 1) * 1000, 3) for t, _ in network["C"].delivered] == [5, 10, 15, 20, 25, 30]


def test_a_filtered_packet_stalls_nothing():
    dpi = {"type": "dpi", "settings": {"signatures": ["1", "4"]}}
    network = network_with(route(1, "ABDC", [dpi, "plain"], match=UDP), delay=lambda *_: 0)
    network.offer(range(9), gap=0)
    network.run(0.002)
    assert network["C"].numbers == [0, 2, 3, 5, 6, 7, 8]
    assert (network.total("filtered"), network.total("lost")) == (2, 0)


def test_a_loss_is_given_up_soon_once_the_lanes_have_passed_it_and_only_once():
    network = network_with(route(1, "ABDC", match=UDP), delay=losing(3, 4, 5))
    network.offer(range(12))
    network.run(0.15)
    assert network["C"].numbers == [0, 1, 2, *range(6, 12)]
    assert network.total("lost") == 3


def test_a_loss_holds_up_only_its_own_flow():
    network = network_with(route(1, "ABC", match=UDP), delay=losing(2, otherwise=lambda *_: 0))
    for number in range(10):
        network.offer([number], port=1 + number % 2)
    assert network["C"].numbers == [0, 1, 3, 5, 7, 9]
    network.run(0.06)
    assert network["C"].numbers[6:] == [4, 6, 8]


@pytest.mark.parametrize("lost", [2, 4])
def test_tcp_hears_of_a_loss_within_milliseconds_even_if_its_lane_then_idles(lost):
    delay = losing(lost, otherwise=lambda *_: 0.001)
    network = network_with(route(1, "AC", lanes=3, match={"protocol": "tcp"}), delay=delay)
    network.offer(range(6), gap=0, build=tcp, size=100)
    network.run(0.005)
    assert network["C"].numbers == [n for n in range(6) if n != lost]


def test_tcp_waits_longer_on_a_lane_that_has_reordered():
    late = {2: 0.02, 200: 0.02}
    delay = lambda _, f: late.get(count_of(f), 0) if f.kind == PACKET else 0  # noqa: E731
    network = network_with(route(1, "AC", match={"protocol": "tcp"}), delay=delay)
    network.offer(range(300), build=tcp)
    assert network["C"].numbers == [n for n in range(300) if n != 2]


def test_packets_that_a_failover_reorders_within_a_lane_are_kept():
    network = network_with(route(1, "AC", match=UDP), delay=lambda _, f: 0.04 * (count_of(f) < 6))
    network.offer(range(12))
    network.run(0.1)
    assert network["C"].numbers == list(range(12))


def test_a_dead_lane_delays_each_packet_once():
    network = network_with(route(1, "AC", match=UDP), delay=lambda x, _: None if x & 255 else 0)
    network.offer(range(200), gap=0.01)
    network.run(1.1)
    assert network["C"].numbers == [number_in(f.payload) for x, f in network.packets if x % 2 == 0]
    assert len(network["C"].numbers) >= 100


def test_a_lane_whose_queue_grows_is_waited_for():
    spec = route(1, "AC", match=UDP)
    network = network_with(spec, delay=lambda label, f: count_of(f) * 0.05 * (label & 255))
    network.offer(range(100))
    network.run(6)
    assert network["C"].numbers == list(range(100))


@pytest.mark.parametrize("seed", range(8))
def test_switching_versions_loses_repeats_and_reorders_nothing(seed):
    rng, lags = random.Random(seed), {}
    network = Network("ABCD", lambda label, _: lags.setdefault(label, rng.random() / 10))
    known, links, sent = {}, [], 0
    for version in range(1, 30):
        stops = "A" + "".join(rng.choices("ABCD", k=2)) + "C"
        spread = rng.choice(["packet", "packet", "flow"])
        known[version] = route(
            version,
            stops,
            ["encrypt", "decrypt"],
            lanes=rng.randint(1, 3),
            match=UDP,
            spread=spread,
        )
        # Slow lanes leave packets in the queues when the update comes.
        links += paced(known[version], 0.5) if seed % 2 else []
        # Now and then an update goes back to a version that has not drained yet.
        active = rng.choice(list(known)) if rng.random() < 0.3 else version
        marks = network.assign(list(known.values()), [active], links=links)
        for old, mark in marks.items():
            if network["C"].drained(int(old), mark):
                del known[int(old)]
        network.assign(list(known.values()), [active], links=links)
        for _ in range(rng.randrange(20)):
            network.offer([sent], gap=0.003 * rng.random(), port=1 + sent % 3)
            sent += 1
    network.run(0.9)
    assert sorted(network["C"].numbers, key=lambda n: n % 3) == sorted(
        range(sent), key=lambda n: n % 3
    )
    assert len(known) < 29 and nothing_dropped(network)


@pytest.mark.parametrize("seed", range(6))
def test_under_random_loss_all_that_survives_is_delivered_in_order(seed):
    rng, lost = random.Random(seed), set()

    def delay(label, frame):
        if rng.random() > 0.05 or frame.kind == END:
            return by_lane(label, frame)
        lost.update([number_in(frame.payload)] if frame.kind == PACKET else [])
        return None

    spec = route(1, "ABBDC", lanes=3, match=UDP, spread=["packet", "flow"][seed % 2])
    network = network_with(spec, delay=delay)
    for number in range(400):
        network.offer([number], port=1 + number % 4)
    network.assign([spec], [])
    network.run(6)
    for flow in range(4):
        delivered = [n for n in network["C"].numbers if n % 4 == flow]
        assert delivered == [n for n in range(flow, 400, 4) if n not in lost]
    assert network.total("lost") == len(lost)


def test_a_route_drains_even_if_its_last_packets_are_lost():
    old, new = route(1, "ABC", match=UDP), route(2, "ADC", match=UDP)
    network = network_with(old, delay=losing(6, 7))
    network.offer(range(8), gap=0)
    mark = network.assign([old, new], [2])["1"]
    network.run(0.05)
    assert not network["C"].drained(1, mark)
    network.run(0.1)
    assert network["C"].drained(1, mark)
    assert network.total("lost") == 2


@pytest.mark.parametrize("traffic", [[], [8, 9]])
def test_a_dead_route_holds_up_its_successor_for_a_bounded_time(traffic):
    old, new = route(1, "ABC", match=UDP), route(2, "ADC", match=UDP)
    network = network_with(old, delay=lambda _, frame: None if frame.route == 1 else 0)
    network.offer(range(8), gap=0)
    mark = network.assign([old, new], [2])["1"]
    assert not network["C"].drained(1, mark)
    network.offer(traffic)
    network.run(1.4)
    assert not network["C"].drained(1, mark) and not network["C"].numbers
    network.run(0.2)
    assert network["C"].drained(1, mark) and network["C"].numbers == traffic


@pytest.mark.parametrize("removed", [False, True])
def test_a_match_that_goes_loses_neither_queued_packets_nor_late_ones(removed):
    old = route(1, "ABC", match={**UDP, "port": 9})
    new = [] if removed else [route(2, "ADC", match={**UDP, "port": 10})]
    network, links = Network("ABCD"), paced(old, 1)
    network.assign([old], links=links)
    network.offer(range(20), gap=0, size=500)
    network.assign([old, *new], [2], links=links)
    network.offer([20, 21])
    network.run(1)
    assert network["C"].numbers == list(range(22))
    assert nothing_dropped(network)


def test_a_new_matchs_packets_wait_for_its_assignment():
    network = network_with(route(1, "ABC", match={**UDP, "port": 9}), delay=lambda *_: 0)
    network["A"].engine.expect_matches(True, network.now_ns)
    for number, port in enumerate([10, 9, 10, 11]):
        network.offer([number], port=port)
    assert network["C"].numbers == [1]
    network.assign([route(2, "ADC", match={**UDP, "port": 10}, chain="new")])
    network.offer([4], port=10)
    assert (network["C"].numbers, network["A"].dropped) == ([1, 0, 2, 4], {"unmatched": 1})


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
        network["BC"[frame.hop]].receive(data)
    network.run(3)
    assert network["C"].numbers == [*delivered, *range(100, 120)]
    assert network.total("lost") == 0


def test_a_source_whose_clock_was_set_back_is_believed_after_a_silence():
    spec = route(1, "AC", match=UDP)
    network = network_with(spec)
    network.offer([0], gap=0.1)
    network.restart("A")
    network.clock_ms -= 10**6
    network.assign([spec])
    network.offer([1, 2], gap=1.3)
    assert (network["C"].numbers, network["C"].dropped) == ([0, 2], {"stale": 1})


def test_replies_pass_the_same_instances_and_are_sealed_over_the_same_stretch():
    spec = route(1, "ABDC", ["encrypt", "decrypt"], match={**UDP, "port": 9})
    network = network_with(spec, replies(2, spec))
    reply = udp(b"the plain answer", port=4000, source_port=9, ends="CA")
    network["C"].enter(reply)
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


def test_what_a_removed_route_leaves_on_a_node_is_counted_and_goes_no_further():
    spec = route(1, "ABC", ["monitor"], packet_ms=10, match=UDP)
    network = network_with(spec, delay=losing(5, otherwise=lambda *_: 0))
    network.offer(range(8), gap=0)
    network.assign([])
    network.run(2)
    assert (network["B"].dropped, network["C"].numbers) == ({"stale": 7}, [])


def test_fragments_follow_their_datagram_and_other_traffic_stays_out():
    network = network_with(route(1, "AC", match={**UDP, "port": 9}))
    ours, others = fragments(udp(bytes(50))), fragments(udp(bytes(50), port=10), ident=2)
    for packet in (*ours, *others, udp(b"", ends="AB"), b"\x60" + bytes(50), b""):
        network["A"].enter(packet)
    network.run(0.1)
    assert [packet for _, packet in network["C"].delivered] == ours
    assert network["A"].dropped == {"unmatched": 5}


def test_cipher_text_is_not_handed_to_the_application():
    network = network_with(route(1, "ABC", ["encrypt"], match=UDP))
    network.offer([1], gap=0.1)
    assert (network["C"].delivered, network["C"].dropped) == ([], {"not_decrypted": 1})


def test_a_stop_holds_a_bounded_number_of_packets_while_time_stands_still():
    network = network_with(route(1, "AC", match=UDP), delay=lambda x, _: None if x & 255 else 0)
    network.offer(range(10_000), gap=0)
    arrived = sum(label & 255 == 0 for label, _ in network.packets)
    assert arrived - len(network["C"].numbers) == 4096
