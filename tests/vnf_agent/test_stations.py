"""Functions that hold and answer packets, or wait for state. Sockets stand in for interfaces."""

import socket
from contextlib import ExitStack, suppress

import pytest

from tests.vnf_agent.model import CONTEXT, Network, udp
from tests.vnf_agent.specs import replies, route
from vnf_agent import functions
from vnf_agent.datapath import ip
from vnf_agent.datapath.engine import Station
from vnf_agent.functions import handover
from vnf_agent.functions.base import Hosted

UDP = {"protocol": "udp", "port": 9}


class Outside(Hosted):
    """The test plays its program."""

    def __init__(self, settings, context):
        super().__init__(settings, context)
        self.station, pairs = Station(), [socket.socketpair(type=socket.SOCK_DGRAM) for _ in "sd"]
        self.station.add_port("wire", False, True, 0)
        self.station.open(*(ours.fileno() for ours, _ in pairs))
        self.sides = [theirs for _, theirs in pairs]
        for sock in (sock for pair in pairs for sock in pair):
            self.stack.enter_context(sock).setblocking(False)
        self.started.append(self)

    def take(self):
        packets = []
        with suppress(BlockingIOError):
            while True:
                packets.append(self.sides[0].recv(9999))
        return packets

    def send(self, network, side, *packets):
        for packet in packets:
            self.sides[side].send(packet)
            network["B"].engine.read_port(self.station, network.now_ns)


@pytest.fixture
def outside(monkeypatch):
    find = functions.find
    monkeypatch.setattr(
        functions, "find", lambda type: Outside if type == "outside" else find(type)
    )
    with ExitStack() as Outside.stack:
        Outside.started = []
        yield Outside.started


def slow_first(label, frame):
    return 0.02 if label >> 16 == 1 else 0.001


def instance(network, node):
    return list(network[node].instances.values())[-1]


def test_held_packets_keep_their_order_when_a_faster_route_takes_over(outside):
    network, held = Network("ABC", slow_first), []
    old, new = (route(number, "ABC", ["outside"], match=UDP) for number in (1, 2))
    network.assign([old])
    for number in range(120):
        if number == 50:
            marks = network.assign([old, new], active=[2])
        network.offer([number] * (number < 100), gap=0)
        network.run(0.001)
        held.append(outside[0].take())
        outside[0].send(network, 1, *(held.pop(0) if len(held) > 5 else ()))
    network.run(0.1)
    assert network["C"].numbers == list(range(100))
    assert network["C"].drained(1, marks["1"])


def test_an_answer_passes_the_earlier_functions_before_any_reply_has_come(outside):
    forward = route(1, "AABCC", ["encrypt", "outside", "decrypt"], match=UDP, symmetric=True)
    network = Network("ABC")
    network.assign([forward, replies(2, forward, symmetric=True)])
    sealer = functions.find("decrypt")({}, CONTEXT)
    answer = udp(b"7", 4000, "CA", 9)
    outside[0].send(network, 0, sealer.process(answer, True), answer)
    network.run(0.01)
    assert [packet for _, packet in network["A"].delivered] == [answer]
    assert network.total("filtered") == 1


def test_what_stays_inside_or_finds_the_program_gone_is_counted(outside):
    network = Network("ABC")
    network.assign([route(1, "ABC", ["outside"], match=UDP)])
    network.offer(range(3), gap=0.01)
    first, *_ = outside[0].take()
    outside[0].send(network, 1, first, b"no packet")
    outside[0].station.close()
    network.offer([3], gap=1.1)
    counts = {name: count for name, count in outside[0].station.counts().items() if count}
    assert counts == {"forwarded": 1, "dropped": 2, "discarded": 1}
    assert (network["C"].numbers, network["B"].dropped) == ([0], {"function_down": 1})


def test_a_packet_that_has_grown_too_big_is_cut_up_or_reported_to_the_function(outside):
    network = Network("ABC")
    network.mtu_after = {0: 600}
    network.assign([route(1, "ABC", ["outside"], match=UDP)])
    whole = udp(bytes(range(250)) * 4)
    outside[0].send(network, 1, whole[:6] + b"\0" + whole[7:], whole)
    network.run(0.01)
    parts = [packet for _, packet in network["C"].delivered]
    assert ([len(x) for x in parts], b"".join(x[20:] for x in parts)) == ([596, 452], whole[20:])
    error = outside[0].sides[1].recv(999)
    assert (error[20:22], int.from_bytes(error[26:28]), error[28:48]) == (b"\3\4", 600, whole[:20])
    assert (ip.checksum(error[:20]), ip.checksum(error[20:])) == (0, 0)


@pytest.mark.parametrize("packet_ms", [0.001, 0.4])
def test_packets_wait_for_a_monitors_table_and_none_is_lost_or_reordered(packet_ms):
    network = Network("ABCD", slow_first)
    old, new = (
        route(
            number,
            stops,
            [{"type": "monitor", "placement": str(number)}],
            match=UDP,
            packet_ms=packet_ms,
        )
        for number, stops in ((1, "ABC"), (2, "ADC"))
    )
    network.assign([old])
    network.offer(range(10))
    mark = int(network.assign([old, new], active=[2], awaiting={("web", "2")})["1"])
    giver, taker = instance(network, "B"), instance(network, "D")
    assert not network["B"].engine.has_passed(giver.station, 1, mark)
    network.offer(range(10, 1000))
    assert network["B"].engine.has_passed(giver.station, 1, mark)
    assert network["C"].numbers == list(range(10))
    taker.import_state(giver.export_state())
    taker.station.awaiting = False
    network.offer(range(1000, 1100))
    network.run(1)
    assert network["C"].numbers == list(range(1100))
    assert taker.report()["details"][0]["packets"] == 1100


def test_a_function_that_never_gets_its_state_stays_closed():
    network = Network("ABC")
    network.assign([route(1, "ABC", ["monitor"], match=UDP)], awaiting={("web", "0.0")})
    network.offer(range(3))
    network.run(11)
    assert (network["C"].numbers, network["B"].dropped) == ([], {"hand_over": 3})


def test_state_opens_only_whole_with_its_key_and_within_the_limit(monkeypatch):
    sealed = handover.seal(bytes(1000), b"key")
    assert handover.unseal(sealed, b"key") == bytes(1000)
    for text, key in ((sealed, b"other"), (sealed[:-4], b"key"), ("", b"key"), ("?", b"key")):
        with pytest.raises(ValueError, match=r"damaged|base64"):
            handover.unseal(text, key)
    monkeypatch.setattr(handover, "MOST_STATE_BYTES", 999)
    with pytest.raises(ValueError, match="more than 999 bytes"):
        handover.unseal(sealed, b"key")
    with pytest.raises(ValueError, match="1,000 bytes, and 999 can move"):
        handover.seal(bytes(1000), b"key")
