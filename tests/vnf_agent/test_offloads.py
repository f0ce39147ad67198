"""Large TCP segments leave the source as packets, and reach the destination's kernel joined."""

import random

import pytest

from tests.vnf_agent.model import Network, tcp, udp
from tests.vnf_agent.specs import route
from vnf_agent.datapath import ip

ACK, PSH, FIN, CWR = 0x10, 0x08, 0x01, 0x80
DATA = random.Random(1).randbytes(2501)


def carried(*packets, protocol="tcp", offload=(0,) * 6):
    network = Network("AC")
    network.assign([route(1, "AC", match={"protocol": protocol})])
    for packet in packets:
        network["A"].enter(packet, offload)
    network.run(0.01)
    return network


def pseudo_header(packet):
    return packet[12:20] + bytes([0, packet[9]]) + (len(packet) - 20).to_bytes(2)


def test_a_large_segment_becomes_the_packets_that_tcp_would_have_sent():
    large = tcp(DATA, 2**32 - 1500, flags=ACK | PSH | FIN | CWR)
    packets = [f.payload for _, f in carried(large, offload=(1, 1, 40, 1000, 20, 16)).packets]
    assert [packet[20:] for packet in packets] == [
        tcp(DATA[:1000], 2**32 - 1500, flags=ACK | CWR)[20:],
        tcp(DATA[1000:2000], 2**32 - 500)[20:],
        tcp(DATA[2000:], 500, flags=ACK | PSH | FIN)[20:],
    ]
    assert [(int.from_bytes(p[2:4]), p[5], ip.checksum(p[:20])) for p in packets] == [
        (1040, 0, 0),
        (1040, 1, 0),
        (541, 2, 0),
    ]


def test_a_checksum_that_the_kernel_left_open_is_finished():
    packet = udp(DATA[:99])
    begun = packet[:26] + (ip.checksum(pseudo_header(packet)) ^ 0xFFFF).to_bytes(2) + packet[28:]
    ((_, frame),) = carried(begun, protocol="udp", offload=(1, 0, 0, 0, 20, 6)).packets
    assert ip.checksum(pseudo_header(packet) + frame.payload[20:]) == 0


@pytest.mark.parametrize(
    "offload", [(1, 0, 0, 0, 20, 99), (1, 1, 40, 0, 20, 16), (1, 4, 40, 9, 20, 16)]
)
def test_a_senseless_offload_is_counted(offload):
    assert carried(tcp(DATA[:50]), offload=offload)["A"].dropped == {"malformed": 1}


def test_segments_that_arrive_together_are_joined_by_flow():
    ours = tcp(DATA[:1000]), tcp(DATA[1000:2000], 1000), tcp(DATA[2000:], 2000, flags=ACK | PSH)
    other = tcp(b"other", port=81)
    network = carried(ours[0], other, *ours[1:])
    joined, alone = (packet for _, packet in network["C"].delivered)
    whole = tcp(DATA, flags=ACK | PSH)
    assert (joined[:36], joined[38:], alone) == (whole[:36], whole[38:], other)
    assert int.from_bytes(joined[36:38]) == ip.checksum(pseudo_header(whole)) ^ 0xFFFF
    assert network["C"].offloads == [(1, 1, 40, 1000, 20, 16), (0,) * 6]
    assert network.total("delivered") == 4


@pytest.mark.parametrize(
    "second",
    [
        tcp(b"efgh", 5),
        tcp(b"longer", 4),
        tcp(b"efgh", 4, flags=ACK | FIN),
        tcp(b"", 4),
        tcp(b"efgh", 4)[:-1] + b"!",
    ],
    ids=["hole", "longer", "fin", "bare ack", "wrong checksum"],
)
def test_what_does_not_continue_a_segment_is_delivered_as_it_came(second):
    packets = [tcp(b"abcd"), second, tcp(b"efgh", 4, flags=ACK | CWR)]
    assert [packet for _, packet in carried(*packets)["C"].delivered] == packets
