"""Fair queues and pacing, at the lanes and at the processor."""

from collections import Counter
from statistics import median

import pytest

from tests.vnf_agent.model import Network, Wires, number_in, tcp, udp
from tests.vnf_agent.specs import paced, route
from vnf_agent.control.protocol import HOST
from vnf_agent.datapath import ip

UDP, TCP = {"protocol": "udp"}, {"protocol": "tcp"}
SIZE = 1250 - 60 - 28
"""A frame then takes 1 ms at 10 Mbit/s."""


def paced_network(*mbps, stops="AC", dilation=1, match=UDP):
    network, spec = Network("ABC"), route(1, stops, lanes=len(mbps), match=match)
    network.assign([spec], links=paced(spec, *mbps), dilation=dilation)
    return network, Wires(network, *(rate / dilation for rate in mbps), delay_ms=dilation)


def slow_node(match=UDP):
    network = Network("ABC")
    network.assign([route(1, "ABC", packet_ms=1, match=match)])
    return network


BOTTLENECKS = {
    "congestion": lambda match=UDP: paced_network(5, 5, match=match)[0],
    "overload": slow_node,
}
"""Each carries a packet a millisecond, and counts its drops under this reason."""


def lanes_used(network):
    return Counter(label & 255 for label, _ in network.packets)


def dropped(network):
    return sum((host.dropped for host in network.hosts.values()), Counter())


@pytest.mark.parametrize("dilation", [1, 10])
def test_a_backlog_fills_each_lane_at_its_own_rate_and_leaves_the_links_queues_short(dilation):
    network, wires = paced_network(10, 20, 30, dilation=dilation)
    network.offer(range(480), gap=0, size=SIZE)
    network.run(0.085 * dilation)
    assert network["C"].numbers == list(range(480))
    assert [lanes_used(network)[lane] for lane in range(3)] == pytest.approx([80, 160, 240], abs=5)
    assert max(wires.waits) <= 0.0051


def test_lanes_and_chains_that_share_a_link_share_its_rate():
    network = Network("ABC")
    specs = [route(n, "AC", match={**UDP, "port": n}, chain=str(n)) for n in (1, 2)]
    links = [link for spec in specs for link in paced(spec, 10)]
    for lane in (lane for spec in specs for lane in spec["hops"][0]):
        lane["path"] = ["A", "link 0"]
    network.assign(specs, links=links)
    wires = Wires(network, 10, link_of=lambda _: 0)
    for port in (1, 2):
        network.offer(range(90), gap=0, port=port, size=SIZE)
    network.run(0.1)
    assert [network.total("delivered", c) for c in "12"] == pytest.approx([48, 48], abs=5)
    assert max(wires.waits) <= 0.0051


def test_a_hosts_own_rate_paces_all_of_its_lanes():
    network, spec = Network("AC"), route(1, "AC", match=UDP)
    uplink = {"a": HOST, "b": "A", "mbps": 5, "delay_ms": 0}
    network.assign([spec], links=[*paced(spec, 10), uplink])
    network.offer(range(90), gap=0, size=SIZE)
    network.run(0.1)
    assert len(network.packets) == pytest.approx(50, abs=2)


@pytest.mark.parametrize("reason", BOTTLENECKS)
def test_a_short_flow_passes_a_long_one(reason):
    network = BOTTLENECKS[reason]()
    network.offer(range(200), gap=0, size=SIZE)
    network.run(0.05)
    network.offer(range(1000, 1005), gap=0, port=10, size=SIZE)
    network.run(0.011)
    assert [n for n in network["C"].numbers if n >= 1000] == list(range(1000, 1005))


@pytest.mark.parametrize("reason", BOTTLENECKS)
def test_a_flood_gets_its_share_and_all_the_drops_and_keeps_its_order(reason):
    network = BOTTLENECKS[reason]()
    for number in range(0, 6000, 10):
        network.offer(range(number, number + 9), gap=0.00025, size=SIZE)
        network.offer([number + 9], gap=0.00025, port=10, size=SIZE)
    network.run(0.27)
    modest, flood = ([n for n in network["C"].numbers if (n % 10 == 9) == m] for m in (True, False))
    assert modest == list(range(9, 6000, 10))
    assert flood == sorted(set(flood)) and 1080 < len(flood) < 1160
    assert dropped(network) == {reason: 5400 - len(flood)}
    assert network.total("lost") == 5400 - len(flood)


@pytest.mark.parametrize("reason", BOTTLENECKS)
def test_a_sender_that_heeds_drops_finds_a_short_queue_and_a_full_rate(reason):
    network, window, sent, seen, delays = BOTTLENECKS[reason](TCP), 60.0, [], 0, []
    newest = -1
    while network.now < 4:
        for when, packet in network["C"].delivered[seen:]:
            number, seen = number_in(packet), seen + 1
            window = window + 1 / window if number == newest + 1 else window * 0.7
            newest = number
            delays.append(when - sent[number])
        while len(sent) - newest <= window:
            network.offer([len(sent)], gap=0, size=SIZE - 12, build=tcp)
            sent.append(network.now)
        network.run(0.001)
    assert seen > 2850
    assert median(delays[-1000:]) < 0.02


@pytest.mark.parametrize("reason", BOTTLENECKS)
def test_a_burst_of_datagrams_that_fits_the_queue_loses_nothing(reason):
    network = BOTTLENECKS[reason]()
    network.offer(range(240), gap=0, size=SIZE)
    network.run(0.3)
    assert network["C"].numbers == list(range(240))


def test_a_packet_with_ecn_is_marked_and_not_dropped():
    def with_ecn(data, port):
        packet = bytearray(tcp(data[12:], port=port))
        packet[1], packet[10:12] = 2, bytes(2)
        packet[10:12] = ip.checksum(bytes(packet[:20])).to_bytes(2)
        return bytes(packet)

    network = BOTTLENECKS["congestion"](TCP)
    network.offer(range(240), gap=0, size=SIZE, build=with_ecn)
    network.run(0.3)
    packets = [packet for _, packet in network["C"].delivered]
    assert Counter(packet[1] for packet in packets) == {2: 238, 3: 2}
    assert not any(ip.checksum(packet[:20]) for packet in packets)


def test_sparse_traffic_takes_the_quickest_lane_but_heavier_traffic_the_planned_ratio():
    for gap, shares in ((0.05, [0, 1]), (0.002, [0.5, 0.5])):
        network, spec = Network("AC"), route(1, "AC", match=UDP)
        links = paced(spec, 10)
        links[0]["delay_ms"] = 3
        network.assign([spec], links=links)
        network.offer(range(400), gap=gap, size=SIZE)
        assert [lanes_used(network)[lane] / 400 for lane in (0, 1)] == pytest.approx(
            shares, abs=0.15
        )


def test_spread_by_flow_hashes_in_the_planned_ratio_and_a_full_lane_holds_up_no_other():
    network, spec = Network("AC"), route(1, "AC", match=UDP, spread="flow")
    spec["hops"][0][0]["packets"], spec["hops"][0][1]["packets"] = [0, 1, 2, 3], [4, 5]
    network.assign([spec], links=paced(spec, 0.001, 1000))
    for port in range(1, 301):
        network.offer([port, port], gap=0, port=port)
    network.run(0.01)
    quick = Counter(number_in(f.payload) for label, f in network.packets if label & 255)
    assert set(quick.values()) == {2} and 75 < len(quick) < 125


def test_a_lane_gives_way_when_another_nodes_traffic_queues_on_it():
    network = Network("ABC")
    ours, theirs = route(1, "AC", match=UDP), route(2, "BC", lanes=1, match=UDP, chain="other")
    network.assign([ours, theirs], links=paced(ours, 10) + paced(theirs, 10))
    wires = Wires(network, 10, link_of=lambda label: label & 255)
    for number in range(0, 2000, 2):
        network["B"].enter(udp(b"0".rjust(SIZE), ends="BC"))
        network.offer([number, number + 1], gap=0.0005, size=SIZE)
    assert max(wires.waits[-500:]) < 0.03
    assert network.total("delivered") == pytest.approx(1480, abs=60)
    assert network.total("delivered", "other") == pytest.approx(490, abs=60)


def test_lanes_with_no_other_traffic_send_no_reports():
    network, _ = paced_network(10, 3, stops="ABC")
    network.offer(range(500), size=SIZE)
    assert network["C"].numbers and not network.reports


def test_even_one_sparse_flow_takes_turns_on_parallel_cables():
    network, spec = Network("AC"), route(1, "AC", match=UDP)
    links = paced(spec, 20)
    spec["hops"][0][1]["path"] = spec["hops"][0][0]["path"]
    network.assign([spec], links=links)
    network.offer(range(20), gap=0.5)
    assert lanes_used(network) == {0: 10, 1: 10}


def with_a_spare_lane(match=UDP):
    network, spec = Network("AC"), route(1, "AC", match=match)
    planned, spare = spec["hops"][0]
    planned["packets"], spare["packets"] = list(range(6)), []
    links = paced(spec, 10)
    links[1]["delay_ms"] = 8
    network.assign([spec], links=links)
    network.delay = lambda label, _: 0.009 if label & 255 else 0.002
    return network


@pytest.mark.parametrize("burst", [1, 8])
def test_a_spare_lane_stays_idle_while_the_planned_one_is_as_quick(burst):
    network = with_a_spare_lane()
    for first in range(0, 400, burst):
        network.offer(range(first, first + burst), gap=0, size=SIZE)
        network.run(0.0011 * burst + 0.004 * (burst > 1))
    assert lanes_used(network) == {0: 400}


def test_a_spare_lane_takes_what_the_planned_one_cannot_before_any_drop():
    network = with_a_spare_lane(TCP)
    network.offer(range(1800), gap=1 / 1800, size=SIZE - 12, build=tcp)
    network.run(0.03)
    assert network["C"].numbers == list(range(1800))
    assert lanes_used(network)[0] == pytest.approx(990, abs=15)
