"""Real frames on links with loss, a short queue and a host's rate, and on an overrun switch."""

import socket
import struct
import time

import pytest

import chainlane
from benchmarks.drills import wait_for
from mininet_scripts.linux import SO_TIMESTAMPNS

pytestmark = pytest.mark.emulation
STAR = {
    "nodes": [
        {"name": "hub"},
        {"name": "lossy"},
        {"name": "short"},
        {"name": "slow", "host_mbps": 1},
    ],
    "links": [
        {"a": "hub", "b": "lossy", "mbps": 100, "delay_ms": 0, "loss_percent": 20},
        {"a": "hub", "b": "short", "mbps": 0.1, "delay_ms": 0, "queue_packets": 2},
        {"a": "hub", "b": "slow", "mbps": 100, "delay_ms": 0},
    ],
}
PAYLOAD = bytes(1250 - 42)


@pytest.fixture(scope="module")
def network():
    chain = {"name": "c", "source": "hub", "destination": "short", "packets": 8}
    scenario = chainlane.Scenario.model_validate({"topology": STAR, "chains": [chain]})
    with chainlane.emulate(scenario, dilation=1, datapath="user", solver="greedy") as network:
        yield network


def dropped(network, source, target):
    ways = {(x["source"], x["target"]): x["dropped"] for x in network.status()["link_drops"]}
    return ways.get((source, target), {})


def arrivals(network, node, count):
    """Send datagrams from the hub, and return the kernel's times of those that came, in ms."""
    target = next(x["address"] for x in network.status()["nodes"] if x["name"] == node), 7000
    with network.socket("hub") as sender, network.socket(node) as receiver:
        receiver.bind(target)
        receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        receiver.settimeout(0.4)
        for _ in range(count):
            sender.sendto(PAYLOAD, target)
        stamps = []
        while True:
            try:
                stamps.append(struct.unpack("@ll", receiver.recvmsg(2048, 64)[1][0][2]))
            except TimeoutError:
                return [seconds * 1e3 + nanoseconds / 1e6 for seconds, nanoseconds in stamps]


def test_each_lost_datagram_is_counted(network):
    wait_for(lambda: arrivals(network, "lossy", 3))  # ARP may be lost too.
    time.sleep(0.2)
    before = dropped(network, "hub", "lossy").get("loss", 0)
    lost = 60 - len(arrivals(network, "lossy", 60))
    assert 3 <= lost <= 24
    wait_for(lambda: dropped(network, "hub", "lossy") == {"loss": before + lost}, 3)
    assert f'reason="loss",source="hub",target="lossy"}} {before + lost}' in network.client.get(
        "/metrics"
    )


def test_a_hosts_link_has_its_rate(network):
    began_ms = time.time() * 1000
    times = arrivals(network, "slow", 30)
    assert len(times) == 30
    assert 300 <= times[-1] - began_ms < 900


def test_a_run_names_the_queue_that_dropped_its_packets(network):
    with pytest.raises(chainlane.ChainlaneError, match="dropped frames: 6 for queue_full on hub →"):
        network.measure(1)


def test_a_switch_that_falls_behind_is_named(network):
    arrivals(network, "slow", 1)
    with network.machine_limits() as limits, network.socket("hub") as sender:
        network.pause("switch", "hub")
        for _ in range(30_000):
            sender.sendto(PAYLOAD, ("10.0.0.4", 7000))
        network.pause("switch", "hub", paused=False)
    assert limits[0].startswith("the switch of hub fell behind and dropped")
