"""Real agents, sockets and kernels."""

import os
import random
import socket
import subprocess
import threading
import time
from pathlib import Path

import pytest

from mininet_scripts.linux import SO_RCVBUFFORCE
from tests.vnf_agent.bed import Bed, Refused, commands, eventually
from tests.vnf_agent.specs import paced, replies, route
from vnf_agent.control.protocol import ETHERTYPE

pytestmark = pytest.mark.emulation

TCP, UDP = {"protocol": "tcp", "port": 80}, {"protocol": "udp", "port": 9}
TUNNEL = ["encrypt", "decrypt"]


@pytest.fixture(scope="module")
def shared():
    with Bed("ABC", mtu=1500) as bed:
        bed.start("ABC")
        yield bed


@pytest.fixture
def bed(shared):
    yield shared
    shared.assign([])


def counts(bed, node, chain):
    return bed.ask(node, "stats")["chains"][chain]


def tunnel_reads(bed):
    table = Path(f"/proc/{bed.hosts['A'].pid}/net/dev").read_text()
    return int(table.split("chain")[1].split()[10])


def datagrams(bed, port=9):
    sender, receiver = (bed.hosts[node].socket(socket.AF_INET, socket.SOCK_DGRAM) for node in "AC")
    receiver.bind(("10.0.0.3", port))
    sender.connect(("10.0.0.3", port))
    return sender, receiver


def nftables(rule):
    chain = f"chain c {{ type filter hook forward priority 0; policy drop; {rule}; }}"
    return {"type": "nftables", "settings": {"rules": f"table ip t {{ {chain}; }}"}}


def test_measured_times_are_never_ahead_of_the_model(bed):
    routes = [route(1, "ABBC", TUNNEL, packet_ms=1)]
    bed.assign(routes)
    epoch, reports = bed.measure(routes, dilation=2, holds_ms={"1": [5, 0, 0]})
    source, middle, end = (reports[node]["routes"]["1"] for node in "ABC")
    assert epoch + 10e6 <= source["departures"]["0"][0] < middle["arrivals"]["0"][0]
    assert end["arrivals"]["2"][0] >= middle["arrivals"]["0"][1] + 24e6
    assert end["corrupt"] == 0


def test_a_batch_of_thousands_arrives_whole(bed):
    routes = [route(1, "ABC", packets=5000, packet_bytes=1514)]
    bed.assign(routes)
    end = bed.measure(routes, run=2)[1]["C"]["routes"]["1"]
    assert all(end["arrivals"]["1"]) and end["corrupt"] == 0


@pytest.mark.parametrize("symmetric", [False, True])
def test_tcp_crosses_a_tunnel_within_an_mtu_of_1500(bed, symmetric):
    name = f"tcp {symmetric}"
    forward = route(1, "ABBC", TUNNEL, match=TCP, chain=name)
    bed.assign([forward, replies(2, forward)] if symmetric else [forward])
    data, reads = random.Random(1).randbytes(300_000), tunnel_reads(bed)
    with bed.hosts["C"].socket() as server, bed.hosts["A"].socket() as client:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind(("", 80))
        server.listen()
        client.connect(("10.0.0.3", 80))
        with server.accept()[0] as peer:
            peer.settimeout(10)
            for writer, reader in ((client, peer), (peer, client)):
                threading.Thread(target=writer.sendall, args=[data]).start()
                with reader.makefile("rb") as stream:
                    assert stream.read(len(data)) == data
    assert counts(bed, "C", name)["delivered"] > 200
    # The kernel has handed over large segments.
    assert tunnel_reads(bed) - reads < counts(bed, "A", name)["entered"] - 100
    assert (counts(bed, "A", name)["delivered"] > 200) == symmetric
    assert not any("too_big" in bed.ask(node, "stats")["dropped"] for node in "ABC")


def test_fragments_and_pings_take_their_chains(bed):
    ping = route(2, "ABC", match={"protocol": "icmp"}, chain="ping")
    bed.assign([route(1, "ABC", ["firewall"], match=UDP, chain="large"), ping, replies(3, ping)])
    sender, receiver = datagrams(bed)
    with sender, receiver:
        sender.send(data := random.Random(1).randbytes(5000))
        assert receiver.recv(9999) == data
    assert counts(bed, "C", "large")["delivered"] == 4
    with bed.hosts["A"].socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP) as raw:
        raw.sendto(bytes.fromhex("0800f7ff00000000"), ("10.0.0.3", 0))
        assert raw.recv(99)[20] == 0
    assert counts(bed, "A", "ping")["delivered"] == 1


def test_nftables_decides_and_leaves_nothing_behind(bed):
    descriptors = Path(f"/proc/{bed.agents['B'].pid}/fd")
    before = set(os.listdir(descriptors))
    allow = nftables("ct state established accept; udp dport 9 accept")
    forward = route(1, "ABC", [allow], match={"protocol": "udp"}, chain="nft")
    bed.assign([forward, replies(2, forward)])
    (denied, silent), (sender, receiver) = datagrams(bed, 10), datagrams(bed)
    with denied, silent, sender, receiver:
        denied.send(b"no")
        sender.send(b"request")
        receiver.sendto(b"reply", receiver.recvfrom(99)[1])
        assert sender.recv(99) == b"reply"
    assert bed.ask("B", "stats")["functions"][0]["counters"] == {"forwarded": 2, "dropped": 1}
    assert bed.hosts["B"].run("nft list ruleset") == ""
    bed.assign([])
    assert set(os.listdir(descriptors)) == before


def test_a_refused_assignment_changes_nothing(bed):
    good = route(1, "ABC", ["monitor"], match=UDP, chain="kept")
    bed.assign([good])
    rules = bed.hosts["A"].run("ip rule")
    with pytest.raises(Refused, match=r"chain 'web': function 'nftables' .* syntax error"):
        bed.assign([route(2, "ABC", [nftables("nonsense")], match=UDP)], nodes="B")
    elsewhere = route(3, "ABC", match={**TCP, "source": "10.9.9.9"})
    with pytest.raises(Refused, match=r"does not have its node's address, 10\.9\.9\.9"):
        bed.assign([elsewhere], nodes="A")
    with pytest.raises(Refused, match="does not know the request 'dance'"):
        bed.ask("A", "dance")
    with pytest.raises(Refused, match="KeyError"):
        bed.ask("A", "assign")
    assert bed.hosts["A"].run("ip rule") == rules
    sender, receiver = datagrams(bed)
    with sender, receiver:
        sender.send(b"still")
        assert receiver.recv(99) == b"still"
    assert counts(bed, "C", "kept")["delivered"] == 1


def test_removing_a_wide_match_keeps_a_narrow_one(bed):
    narrow = route(1, "AC", match=UDP)
    for routes in ([narrow], [narrow, route(2, "AC", match={"protocol": "udp"})], [narrow]):
        bed.assign(routes, active=[1])
    assert [r for r in bed.hosts["A"].run("ip rule").splitlines() if "udp" in r and "dport 9" in r]
    assert bed.hosts["A"].run("ip rule").count("udp") == 1


def test_a_match_that_changes_under_traffic_loses_nothing_and_lets_nothing_by(bed):
    def version(number):
        match = {"protocol": "udp"} if number % 2 else UDP
        return route(100 + number, "ABC", ["monitor"], match=match, chain="changing")

    bed.assign([version(0)])
    before, stop, sent = bed.ask("A", "stats")["dropped"], threading.Event(), []
    (always, ours), (at_times, others) = datagrams(bed), datagrams(bed, 10)

    def send():
        while len(sent) < 20_000 and not stop.wait(0.0002):
            sent.append(b"%d" % len(sent))
            always.send(sent[-1])
            at_times.send(sent[-1])

    with always, ours, at_times, others:
        for receiver in (ours, others):
            receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**26)
        (sender := threading.Thread(target=send)).start()
        try:
            for number in range(1, 9):
                bed.assign(list(map(version, range(number + 1))), active=[100 + number])
        finally:
            stop.set()
            sender.join()
        assert [ours.recv(9) for _ in sent] == sent
        assert sorted(others.recv(9) for _ in sent) == sorted(sent)
    flows = {
        flow["port"]: flow["packets"] for flow in bed.ask("B", "stats")["functions"][0]["details"]
    }
    assert flows[9] == len(sent) > flows[10] > 0
    assert bed.ask("A", "stats")["dropped"] == before


def test_reports_slow_a_lane_that_is_slower_than_declared(bed):
    spec = route(1, "AC", lanes=1, match=UDP, chain="reported")
    bed.assign([spec], links=paced(spec, 20))
    bed.switch.run("tc qdisc add dev C root tbf rate 5mbit burst 1600 limit 100000")
    sender, receiver = datagrams(bed)
    try:
        receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**26)
        # At the declared pace, a third of these would overflow the link's queue.
        for number in range(200):
            sender.send(number.to_bytes(1200))
        while int.from_bytes(receiver.recv(1200)) < 199:
            pass
    finally:
        sender.close(), receiver.close()
        bed.switch.run("tc qdisc del dev C root")
    assert counts(bed, "C", "reported")["delivered"] > 170


def test_junk_on_the_wire_is_counted_while_the_controller_is_away(bed):
    bed.assign([route(1, "ABC", match=UDP, chain="junk")])
    before, boots, rng = bed.ask("B", "stats")["dropped"], dict(bed.boots), random.Random(1)
    for connection in bed.channels.values():
        connection.close()
    sender, receiver = datagrams(bed)
    with sender, receiver, bed.switch.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
        raw.bind(("B", 0))
        for _ in range(500):
            raw.send(rng.randbytes(12) + ETHERTYPE.to_bytes(2) + rng.randbytes(rng.randrange(99)))
        sender.send(b"alive")
        assert receiver.recv(99) == b"alive"
    bed.admit(3)
    assert bed.boots == boots
    assert sum(bed.ask("B", "stats")["dropped"].values()) == sum(before.values()) + 500


def test_an_idle_agent_sleeps(bed):
    def wakeups():
        tasks = Path(f"/proc/{bed.agents['B'].pid}/task").glob("*/status")
        return [line for task in tasks for line in task.read_text().splitlines() if "ctxt" in line]

    time.sleep(0.2)
    before = wakeups()
    time.sleep(0.3)
    assert wakeups() == before


def test_an_agent_leaves_the_host_as_it_was_and_clears_up_after_a_killed_one():
    with Bed("A") as bed:
        host, state = bed.hosts["A"], "ip rule; ip -4 address; ip -4 route show table all"
        before = host.run(state)
        bed.start("A")
        second = bed.spawn_agent("A", stderr=subprocess.PIPE, text=True)
        assert "another agent already runs on 'eth0'" in second.communicate()[1]
        for stop in ("terminate", "kill"):
            bed.ask("A", "assign", dilation=1, routes=[route(1, "AC", match=UDP)], active=[1])
            assert "dport 9" in host.run(state)
            getattr(bed.agents["A"], stop)()
            if bed.agents["A"].wait() == 0:
                assert host.run(state) == before
                assert host.run("cat /proc/sys/net/ipv4/conf/eth0/rp_filter") != "2\n"
            else:
                assert stop == "kill"
            bed.start("A", "--allow-commands")
            assert host.run(state) == before
        marker = "sleep 987.654"
        linux = {"type": "linux", "settings": {"command": ["sh", "-c", f"{marker} & true"]}}
        bed.ask("A", "assign", dilation=1, routes=[route(1, "BAC", [linux])], active=[])
        assert marker in commands()
        bed.agents["A"].kill()
        assert eventually(lambda: marker not in commands())
