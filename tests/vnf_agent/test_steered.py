"""Frames that switches steer to an agent, and IPv6 in its functions."""

import struct
from ipaddress import ip_address

from hypothesis import given
from hypothesis import strategies as st

from tests.vnf_agent.model import OFFLOAD, Network, tcp, udp
from tests.vnf_agent.specs import route
from tests.vnf_agent.test_functions import make, passes
from vnf_agent.control.protocol import HANDED_BACK, STEERED_PREFIX
from vnf_agent.datapath import ip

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
