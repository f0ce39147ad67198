"""Frames that switches steer to an agent, and IPv6 in its functions."""

import struct
from ipaddress import ip_address

from hypothesis import given
from hypothesis import strategies as st

from tests.vnf_agent.model import OFFLOAD, Network, fragments, tcp, udp
from tests.vnf_agent.specs import replies, route
from tests.vnf_agent.test_functions import make, passes
from vnf_agent.control.protocol import HANDED_BACK, STEERED_PREFIX
from vnf_agent.datapath import ip
from vnf_agent.datapath.responder import answer_to

MAC = bytes.fromhex("020000000009")
ENDS = ip_address("fd00::1").packed + ip_address("fd00::3").packed


def ipv6(body, protocol=ip.TCP):
    return struct.pack("!B3xHBB", 0x60, len(body), protocol, 64) + ENDS + body


def kind_of(packet):
    return b"\x86\xdd" if packet[:1] == b"\x60" else b"\x08\x00"


def steer(*packets, door=1, offload=(0,) * 6, padding=b""):
    network, steered = Network("AC"), {"door": 1, "diverted": False, "hands_back": True}
    network.assign([route(1, "AAC", match={"protocol": "any"}, **steered)])
    for packet in packets:
        frame = MAC + STEERED_PREFIX + door.to_bytes(4) + kind_of(packet) + packet + padding
        network["A"].engine.enter_steered(bytearray(OFFLOAD.pack(*offload) + frame), network.now_ns)
    network["A"].enter(udp(b"its own host's"))
    network.run(0.01)
    return network["C"].engine.take_handed_back(), network


def test_a_packet_goes_back_to_the_network_for_the_address_that_its_sender_chose():
    for packet in (udp(b"x"), ipv6(tcp(b"y")[20:])):
        frames, network = steer(packet, padding=bytes(9))
        assert frames == [MAC + HANDED_BACK + kind_of(packet) + packet]
        assert (network["C"].delivered, network["A"].dropped) == ([], {"unmatched": 1})
    assert steer(udp(b"x"), door=2)[1]["A"].dropped["stale"] == 1


def test_a_large_ipv6_segment_is_cut_up_with_finished_checksums():
    frames, _ = steer(ipv6(tcp(bytes(range(250)) * 10)[20:]), offload=(1, 4, 74, 1000, 54, 16))
    segments = [frame[54:] for frame in frames]
    assert [(len(x) - 20, int.from_bytes(x[4:8])) for x in segments] == [
        (1000, 0),
        (1000, 1000),
        (500, 2000),
    ]
    assert {ip.checksum(ENDS + struct.pack("!II", len(x), ip.TCP) + x) for x in segments} == {0}


@given(st.binary(max_size=80), st.sampled_from([0, 6, 43, 44, 51, 60]))
def test_any_ipv6_is_handed_back_or_counted(body, protocol):
    frames, network = steer(ipv6(body, protocol))
    assert len(frames) + network["A"].dropped.total() == 2


def test_functions_read_ipv6_behind_extension_headers_and_in_fragments():
    segment = tcp(b"top secret", port=22)[20:]
    options = ipv6(bytes([ip.TCP, 0, 1, 4, 0, 0, 0, 0]) + segment, 60)
    parts = [
        ipv6(struct.pack("!BxHI", ip.TCP, place, 7) + part, 44)
        for place, part in ((1, segment[:24]), (24, segment[24:]))
    ]
    rules = [
        {"action": "deny", "source": "fd00::/64", "port": 22},
        {"action": "deny", "protocol": "icmp"},
    ]
    denied = ipv6(segment), options, *parts, ipv6(bytes([128, *bytes(7)]), 58)
    assert not any(passes(make("firewall", rules=rules), *denied))
    assert all(passes(make("firewall", rules=rules), ipv6(tcp(b"")[20:]), tcp(b"", port=22)))
    assert passes(make("dpi", signatures=["top secret"]), options, ipv6(tcp(b"")[20:])) == [
        False,
        True,
    ]
    passes(monitor := make("monitor"), options)
    assert [(x["source"], x["port"]) for x in monitor.details()] == [("fd00::1", 22)]


def traffic(port, source="10.0.0.1", destination="10.0.0.3", reverse=False):
    ports, ends = [(0, 65535), (port, port)], [source, destination]
    names = "source_ports", "ports", "source", "destination"
    step = -1 if reverse else 1
    return {"protocol": "udp", **dict(zip(names, ports[::step] + ends[::step], strict=True))}


def give(network, node, door, packet):
    frame = MAC + STEERED_PREFIX + door.to_bytes(4) + kind_of(packet) + packet
    network[node].engine.enter_steered(bytearray(OFFLOAD.size) + frame, network.now_ns)


def test_fragments_are_sorted_by_their_first_in_whichever_order_they_come():
    network, doors = Network("AC"), {9: 1, 10: 2, 11: 0}
    claims = [{"traffic": traffic(port), "door": door} for port, door in doors.items()]
    spec = route(1, "AC", match={"protocol": "udp", "port": 9}, door=1)
    network.assign([spec], sorting_door=7, claims=claims)
    parts = {port: fragments(udp(bytes(50), port), port) for port in (9, 10, 11, 12, 13)}
    for packet in (*parts[9][::-1], *parts[10], *parts[11], *parts[12], parts[13][1]):
        give(network, "A", 7, packet)
    network.run(1.1)
    assert [packet for _, packet in network["C"].delivered] == parts[9]
    other_door = MAC + STEERED_PREFIX + (2).to_bytes(4) + b"\x81\x00\x0f\xfe\x08\x00"
    assert network["A"].engine.take_handed_back() == [
        *(MAC + HANDED_BACK + b"\x08\x00" + part for part in parts[12]),
        *(other_door + part for part in parts[10]),
    ]
    assert network["A"].dropped == {"chain_down": 2, "lone_fragment": 1}


def test_a_translated_packet_waits_until_its_replies_have_a_way_back():
    network, match = Network("AC"), {"protocol": "udp", "port": 9}
    forward = route(1, "AC", match=match, door=1, traffic=traffic(9))
    specs = [forward, replies(2, forward, traffic=traffic(9, reverse=True))]
    network.assign(specs, translations={"1": []})
    for packet in (udp(b"1", ends="BC"), udp(b"2", ends="BC"), udp(b"3", 10), udp(b"4")):
        give(network, "A", 1, packet)
    network.run(0.1)
    reported = [(x["source"], x["port"]) for x in network["C"].datapath.take_translated()]
    assert (sorted(reported), network["C"].numbers) == ([("10.0.0.1", 10), ("10.0.0.2", 9)], [4])
    network.assign(specs, translations={"1": [traffic(9, "10.0.0.2")]})
    network["C"].enter(udp(b"5", 4000, "CB", 9))
    network.run(3.1)
    assert (network["C"].numbers, network["C"].dropped) == ([4, 1, 2], {"no_way_back": 1})
    assert (network["C"].engine.counts()["web"]["replies"], network["A"].dropped) == (
        1,
        {"no_neighbour": 1},
    )


@given(st.binary(max_size=90), st.sampled_from([b"\x08\x06", b"\x86\xdd"]))
def test_any_frame_may_ask_for_a_functions_address(body, kind):
    assert answer_to(bytes(12) + kind + body, (), MAC) is None
