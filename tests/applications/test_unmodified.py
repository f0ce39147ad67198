"""Unmodified programs and the kernel as functions, on one emulated network."""

import random
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from statistics import median

import pytest

from benchmarks.drills import wait_for
from tests.applications import unmodified
from tests.applications.traffic import WEB_SERVER, run, serving
from tests.applications.unmodified import (
    CLIENT,
    SERVER,
    Connections,
    Datagrams,
    chain,
    drain,
    mirror,
)

pytestmark = pytest.mark.emulation

CLIENT6, SERVER6, TOOLS = "fd00::1", "fd00::5", "10.0.0.4"
BIG = random.Random(1).randbytes(4000)
NUMBERS = {"client": 1, "left": 2, "right": 3, "tools": 4, "server": 5}


def nftables(hook, rule, kind="filter", **settings):
    rules = f"table inet t {{ chain c {{ type {kind} hook {hook} priority 0; {rule}; }}; }}"
    return {"type": "nftables", "settings": {"rules": rules, **settings}}


def nat(rule, **settings):
    return nftables("prerouting" if "dnat" in rule else "postrouting", rule, "nat", **settings)


def entry(port, *functions, protocol="udp", ends="client server", symmetric=True, **match):
    source, destination = ends.split()
    return {
        **{"name": f"c{port}", "source": source, "destination": destination, "packets": 2},
        **{"match": {"protocol": protocol, "port": port, **match}, "symmetric": symmetric},
        "functions": functions,
    }


SIX = {"source": CLIENT6, "destination": SERVER6}
STEERED = {"source": CLIENT, "destination": SERVER}
FROM_TOOLS = {"ends": "tools server"}
"""No wider match has this traffic, so the hosts' routing rules take it."""
TRACKING, REJECTING = nftables("forward", "ct state invalid drop"), nftables("forward", "reject")
NARROW = {
    "type": "linux",
    "settings": {"command": ["ip", "link", "set", "destination", "mtu", "1300"]},
}
CHAINS = [
    entry(7100, nat("snat ip to 192.0.2.7"), **FROM_TOOLS),
    entry(7101, nat("udp dport 7101 dnat to :7111"), **FROM_TOOLS),
    entry(7102, nat("dnat ip to 10.0.0.1"), **FROM_TOOLS),
    entry(7103, nat("masquerade"), **STEERED),
    entry(7104, nat("masquerade", address="10.0.0.200"), **STEERED),
    entry(7105, nat("masquerade"), **SIX),
    entry(7106, nat("udp dport 7106 dnat to :7116"), **SIX),
    entry(7200, REJECTING, symmetric=False, **FROM_TOOLS),
    entry(7201, REJECTING, **SIX),
    entry(7202, REJECTING, symmetric=False, **SIX),
    entry(7300, NARROW, symmetric=False, **STEERED),
    entry(7301, nat("masquerade"), NARROW, **FROM_TOOLS),
    entry(7302, NARROW, **SIX),
    entry(7400, TRACKING, "monitor", **FROM_TOOLS),
    entry(
        7401,
        nftables("forward", "drop"),
        ends="tools left",
        source="fd00::4",
        destination="fd00::2",
    ),
]


@pytest.fixture(scope="module")
def network():
    with unmodified.emulate() as network:
        for node, number in NUMBERS.items():
            script = "i=$(ls /proc/sys/net/ipv6/conf | grep eth0); cd /proc/sys/net/ipv6/conf/$i; "
            script += "echo 0 > accept_dad; echo 0 > disable_ipv6; echo 1500 > mtu"
            script += "; echo 0 > ../lo/disable_ipv6"
            script += f"; ip address add fd00::{number}/64 dev $i"
            assert run(network, node, "sh", "-ec", script).returncode == 0
        yield network


@pytest.fixture(scope="module")
def added(network):
    network.client.request("PATCH", "/v1/chains", CHAINS)
    return network


@pytest.fixture
def udp(network):
    """Return a maker of sockets, each bound to an address or connected to one."""

    def make(node, address, port):
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        sock = stack.enter_context(network.socket(node, family))
        sock.settimeout(5)
        (sock.bind if int(address[-1]) == NUMBERS[node] else sock.connect)((address, port))
        return sock

    with ExitStack() as stack:
        yield make


def exchange(client, server, data=b"hello"):
    """Return the address that the server has seen."""
    client.send(data)
    got, peer = server.recvfrom(9999)
    server.sendto(got[::-1], peer)
    assert client.recv(9999) == data[::-1]
    return peer[0]


def log_of(network, name):
    return (unmodified.folder(network, name) / "log").read_text(errors="replace")


def test_fifty_connections_through_a_firewall_and_a_nat_survive_twenty_moves(network):
    with Connections(network, 9000, 50) as open_ones, ThreadPoolExecutor(1) as thread:
        assert CLIENT not in {sock.getpeername()[0] for sock in open_ones.servers}
        moves = thread.submit(lambda: [mirror(network) for _ in range(20)])
        intact, size = open_ones.echo(lambda: not moves.done(), block_bytes=1000)
        assert (intact, size > 20 * 50 * 1000) == (50, True)
    for change in moves.result():
        assert (
            [x["kind"] for x in change["chains"] if x["name"] == "office"],
            change["lost_state"],
        ) == (["moved"], [])
    assert network.status()["warnings"] == []


def test_no_datagram_is_lost_or_reordered_while_state_moves_or_a_link_comes_back(network):
    with Connections(network, 9001, 2) as open_ones:
        with Datagrams(network, 9001) as stream:
            for move in (mirror, drain, mirror):
                move(network)
        assert stream.numbers() == list(range(len(stream.sent)))
        node = chain(network, "office")["nodes"][0]
        for up in (False, True):
            plan = network.status()["plan_id"]
            network.set_link(node, "server", up)
            wait_for(lambda plan=plan: network.status()["plan_id"] > plan)
            assert up or node not in chain(network, "office")["nodes"]
            assert open_ones.echo(lambda: False)[0] == 2


def test_a_reset_and_a_servers_icmp_error_reach_the_client(network, udp):
    with network.socket("client", kind=socket.SOCK_STREAM) as sock:
        sock.settimeout(5)
        with pytest.raises(ConnectionRefusedError):
            sock.connect((SERVER, 23))
    (closed := udp("client", SERVER, 9)).send(b"anyone?")
    with pytest.raises(ConnectionRefusedError):
        closed.recv(9)
    assert run(network, "client", "ping", "-c1", "-W5", "-s4000", SERVER).returncode == 0


def test_tcpdump_sees_both_directions_and_no_packet_passes_it_while_it_is_dead(network, udp):
    with udp("server", SERVER, 7001) as server:
        exchange(udp("client", SERVER, 7001), server, b"a question")
    wait_for(lambda: "noitseuq a" in log_of(network, "watched"))
    assert "a question" in log_of(network, "watched")
    with Datagrams(network, 7001, 200) as stream:
        stream.first_sent_after(0)
        killed = unmodified.kill_program(network, "watched")
        stream.first_sent_after(killed)
    passed = [number for number in stream.numbers() if stream.sent[number] > killed]
    wait_for(lambda: f"<{passed[-1]}>" in log_of(network, "watched"))
    log = log_of(network, "watched")
    assert [number for number in passed if f"<{number}>" not in log] == []
    missing = len(stream.sent) - len(stream.arrived)
    tools = lambda: next(x for x in network.status()["nodes"] if x["name"] == "tools")  # noqa: E731
    wait_for(lambda: tools()["dropped"].get("function_down") == missing > 0)
    assert chain(network, "watched")["functions"][0]["counters"]["restarts"] == 1


def test_a_program_holds_packets_and_keeps_their_order_when_its_lanes_change(network):
    with Datagrams(network, 7002, 500) as stream:
        for lanes in (1, 2):
            stream.first_sent_after(time.time())
            network.client.post("/v1/reoptimize", {"lanes": lanes, "window": lanes})
        stream.first_sent_after(time.time())
    assert stream.numbers() == list(range(len(stream.sent)))
    assert 0.02 < min(stream.delays_s()) <= median(stream.delays_s()) < 1


def test_haproxy_takes_connections_over(network, tmp_path):
    (tmp_path / "file").write_bytes(data := random.Random(1).randbytes(300_000))
    curl = "curl", "-q", "--noproxy", "*", "-si", "--max-time", "20", f"http://{SERVER}:8080/file"
    with serving(network, "server", sys.executable, "-c", WEB_SERVER, str(tmp_path), "8080"):
        answer = subprocess.run(network.command("client", *curl), capture_output=True).stdout
    head, _, body = answer.partition(b"\r\n\r\n")
    assert (b"via: haproxy" in head.lower(), body == data) == (True, True)


@pytest.mark.parametrize(
    ("sender", "to", "port", "receiver", "seen"),
    [
        ("tools", SERVER, 7100, ("server", SERVER, 7100), "192.0.2.7"),
        ("tools", SERVER, 7101, ("server", SERVER, 7111), TOOLS),
        ("tools", SERVER, 7102, ("client", CLIENT, 7102), TOOLS),
        ("client", SERVER, 7103, ("server", SERVER, 7103), ("10.0.0.2", "10.0.0.3")),
        ("client", SERVER, 7104, ("server", SERVER, 7104), "10.0.0.200"),
        ("client", SERVER6, 7105, ("server", SERVER6, 7105), "fd00::"),
        ("client", SERVER6, 7106, ("server", SERVER6, 7116), CLIENT6),
    ],
)
def test_translated_traffic_and_its_fragments_are_answered(
    added, udp, sender, to, port, receiver, seen
):
    client, server = udp(sender, to, port), udp(*receiver)
    assert (peer := exchange(client, server)).startswith(seen)
    assert (peer == client.getsockname()[0]) == (seen in (TOOLS, CLIENT6))
    exchange(client, server, BIG)
    server.close()
    client.send(b"still there?")
    with pytest.raises(ConnectionRefusedError):
        client.recv(9)


def test_a_forwarded_port_can_still_be_reached_directly(added, udp):
    server = udp("server", SERVER, 7111)
    for port in (7101, 7111, 7101):
        exchange(udp("tools", SERVER, port), server)


@pytest.mark.parametrize(
    ("sender", "to", "port"),
    [("tools", SERVER, 7200), ("client", SERVER6, 7201), ("client", SERVER6, 7202)],
)
def test_a_rejection_reaches_its_sender(added, udp, sender, to, port):
    udp("server", to, port)
    (client := udp(sender, to, port)).send(b"may I?")
    with pytest.raises(ConnectionRefusedError):
        client.recv(9)


def test_fragments_take_the_chain_of_their_port_or_none(added, udp):
    for receiver, to in (("server", SERVER), ("left", "fd00::2")):
        exchange(udp("tools", to, 7499), udp(receiver, to, 7499), BIG)
    exchange(udp("tools", SERVER, 7400), udp("server", SERVER, 7400), BIG)
    denied = udp("left", "fd00::2", 7401)
    udp("tools", "fd00::2", 7401).send(BIG)
    wait_for(lambda: chain(added, "c7401")["functions"][0]["counters"].get("dropped") == 3)
    denied.setblocking(False)
    with pytest.raises(BlockingIOError):
        denied.recv(9)


@pytest.mark.parametrize(
    ("sender", "to", "port"),
    [("client", SERVER, 7300), ("tools", SERVER, 7301), ("client", SERVER6, 7302)],
)
def test_a_sender_learns_the_mtu_of_a_function(added, udp, sender, to, port):
    client, server = udp(sender, to, port), udp("server", to, port)
    client.send(bytes(1400))
    with pytest.raises(OSError, match="too long"):
        client.recv(9)
    server.settimeout(0.1)

    def arrives():
        with suppress(OSError):
            client.send(bytes(1400))
            return server.recv(9999)

    assert wait_for(arrives, 5) == bytes(1400)


def test_the_switches_count_what_they_drop_for_a_chain_that_is_down(network):
    network.kill("agent", "tools")
    wait_for(lambda: "pinned" in (chain(network, "watched")["reason"] or ""))

    def counted():
        return sum(x["switch_dropped"].get("chain_down", 0) for x in network.status()["nodes"])

    with Datagrams(network, 7001, 100, last_wait_s=0) as stream:
        wait_for(counted)
    assert counted() <= len(stream.sent) > len(stream.arrived) == 0
