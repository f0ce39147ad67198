import pytest

from tests.vnf_agent.model import CODEC, Network
from tests.vnf_agent.specs import arm, route

EPOCH = 1_100_000_000


def start(routes, network=None, nodes="ABC", **fields):
    network = network or Network("ABC")
    network.assign(routes)
    for node in nodes:
        network.arm(node, arm(node, routes, EPOCH, **fields))
    network.run(2)
    return network


def seen(network, node, route_id=1, run=1):
    return network[node].node.collect(run)["routes"][str(route_id)]


def ms(readings):
    return [reading and (reading - EPOCH) / 1e6 for reading in readings]


def test_a_window_starts_when_its_own_packets_have_arrived():
    delays = [1, 5, 2, 3, 20, 4]
    network = Network("ABC", lambda _, f: (delays[f.number] if f.hop == 0 else 1) / 1000)
    start([route(1, "ABC", packet_ms=1)], network)
    assert network.done == set("ABC")
    middle = seen(network, "B")
    assert [ms(window) for window in middle["windows"]["0"]] == [[5, 7], [7, 9], [20, 22]]
    assert ms(middle["arrivals"]["0"]) == delays
    assert ms(seen(network, "C")["arrivals"]["1"]) == [23] * 6


def test_forwarding_by_window_sends_each_window_on_but_not_before_the_hold():
    spec = route(1, "ABC", packets=5, packet_ms=1, forward="window")
    network = start([spec], dilation=2, holds_ms={"1": [1, 4]})
    assert ms(seen(network, "B")["departures"]["1"]) == [8, 8, 11, 11, 13]


def test_a_node_keeps_the_planned_order_and_runs_one_function_at_a_time():
    routes = [route(1, "ABC", packet_ms=1), route(2, "ABC", packet_ms=1, chain="other")]
    report = start(routes, holds_ms={"1": [10, 0]})["B"].node.collect(1)["routes"]
    assert ms(report["1"]["windows"]["0"][-1]) == [15, 17]
    assert ms(report["2"]["windows"]["0"][0]) == [17, 19]


def test_late_timers_are_reported_and_do_not_add_up():
    network = start([route(1, "ABBC", packets=100, packet_ms=1)], Network("ABC", late_ns=100_000))
    report = network["B"].node.collect(1)
    assert ms(report["routes"]["1"]["windows"]["1"][-1])[1] == pytest.approx(201.2)
    assert report["late_ns"] == 100_000


def test_frames_have_the_planned_size_lane_and_order():
    routes = [route(9, "AC", packet_bytes=60, stream=1), route(2, "AB", lanes=3, stream=2)]
    sent = start(routes).sent
    assert [(f.stream, f.hop, f.number) for _, f, _ in sent] == [
        (s, 0, p) for s in (1, 2) for p in range(6)
    ]
    assert [label & 255 for label, _, _ in sent] == [0, 1, 0, 1, 0, 1, 0, 1, 2, 0, 1, 2]
    assert [len(data) for _, _, data in sent] == [60] * 6 + [1250] * 6


def test_a_long_batch_is_paced_after_its_burst():
    network = start([route(1, "AC", packets=1000)], burst=10, gap_ns=1_000_000)
    left = ms(seen(network, "A")["departures"]["0"])
    assert left[:10] == [0] * 10
    assert all(0 <= when - (number - 9) < 2 for number, when in list(enumerate(left))[10:])


def test_functions_run_but_leave_generated_payloads_intact():
    deny = {"type": "firewall", "settings": {"default": "deny"}}
    network = start([route(1, "AABBCC", [deny, "decrypt", "encrypt", "monitor"])])
    assert network.done == set("ABC")
    assert seen(network, "C")["corrupt"] == 0
    counters = [i.report()["counters"] for node in "AB" for i in network[node].instances.values()]
    assert counters == [{"denied": 6}, {"decrypted": 6}, {"encrypted": 6}]


def test_a_wrong_payload_is_reported():
    network = start([route(1, "AC")], Network("AC", lambda *_: None), "AC")
    for label, frame, _ in network.sent:
        wrong = frame._replace(payload=network.sent[0][1].payload)
        network["C"].receive(CODEC.encode(label, wrong), EPOCH)
    assert seen(network, "C")["corrupt"] == 5


def test_a_lost_packet_leaves_a_hole_in_the_report():
    network = Network("ABC", lambda _, frame: None if frame.number == 3 else 0.001)
    start([route(1, "ABC")], network)
    assert network.done == {"A"}
    middle = seen(network, "B")
    assert ms(middle["arrivals"]["0"]) == [1, 1, 1, None, 1, 1]
    assert len(middle["windows"]["0"]) == 1


def test_frames_before_arming_count_and_those_of_other_runs_do_not():
    routes = [route(1, "AC")]
    network = start(routes, nodes="A", run=7)
    old = [data for _, _, data in network.sent]
    network.arm("A", arm("A", routes, 4 * 10**9, run=7))
    network.run(2)
    network.arm("C", arm("C", routes, 4 * 10**9, run=7))
    network["C"].receive(network.sent[-1][2], 0)
    assert seen(network, "C", run=7)["arrivals"]["0"] == [4_001_000_000] * 6
    network["C"].receive(network.sent[-1][2], 0)
    assert network["C"].dropped == {"stale": len(old) + 1, "duplicate": 1}
    with pytest.raises(ValueError, match="run 7 is not armed"):
        network["C"].node.collect(7)


@pytest.mark.parametrize(
    ("size", "order", "message"),
    [
        (59, [(1, 0)], "'web': packet_bytes is 59, but a frame's headers alone take 60"),
        (1515, [(1, 0)], "MTU of 1500 allows at most 1514"),
        (1514, [], "the order does not list"),
    ],
)
def test_what_cannot_be_measured_is_refused(size, order, message):
    network, routes = Network("ABC"), [route(1, "ABC", packet_bytes=size)]
    network.assign(routes)
    with pytest.raises(ValueError, match=message):
        network.arm("B", {**arm("B", routes, EPOCH), "order": order}, mtu=1500)


def test_a_warm_up_takes_each_lane_once_and_changes_no_reading():
    routes = [route(1, "ABC", lanes=3)]
    cold, warm = start(routes), start(routes, warm_up_ns=EPOCH - 50_000_000)
    labels = [label for label, _, _ in warm.sent]
    assert sorted(labels[:6]) == sorted({label for label, _, _ in cold.sent})
    assert labels[6:] == [label for label, _, _ in cold.sent]
    for node in "ABC":
        assert (seen(warm, node), warm[node].dropped) == (seen(cold, node), {})
