"""What real switches and links do with a plan."""

import re
import subprocess
import time
from collections import Counter
from itertools import pairwise

import pytest

import chainlane
from benchmarks import drills
from tests.commands import EXAMPLES

pytestmark = pytest.mark.emulation
SMALL = chainlane.load_scenario(EXAMPLES / "small.yaml").replace(timing="batch")


@pytest.fixture(scope="module")
def captures(tmp_path_factory):
    return tmp_path_factory.mktemp("captures")


@pytest.fixture(scope="module")
def network(captures):
    with chainlane.emulate(SMALL, capture=captures, dilation=20, datapath="user") as network:
        yield network


def lane_counters(network):
    """Return the packets that each switch has counted for each label that carried any."""
    dump = "ovs-ofctl -O OpenFlow13 dump-flows s$n dl_type=0x88b5"
    script = f"for n in 1 2 3 4 5 6; do {dump} | sed s/^/n$n/; done"
    found = re.findall(
        r"^(n\d) .*n_packets=([1-9]\d*),.*dl_dst=([\w:]+)", drills.shell(network, script), re.M
    )
    by_label = {}
    for node, count, label in found:
        by_label.setdefault(label, set()).add((node, int(count)))
    return Counter(map(frozenset, by_label.values()))


def test_switches_and_captures_count_each_lanes_planned_packets(network, captures):
    lanes = [x for chain in network.plan().chains for hop in chain.hops for x in hop.lanes]
    assert len({len(lane.packets) for lane in lanes}) > 1
    network.measure(1)
    planned = Counter(frozenset((node, len(lane.packets)) for node in lane.path) for lane in lanes)
    drills.wait_for(lambda: lane_counters(network) == planned, 10)
    for n, link in enumerate(SMALL.topology.links, 1):
        command = ["tcpdump", "-qenr", "-", "ether proto 0x88b5"]
        with (captures / f"{n}-{link.a}-{link.b}.pcap").open("rb") as file:
            text = subprocess.run(command, stdin=file, capture_output=True, check=True).stdout
        on_link = (x for x in lanes if {link.a, link.b} in map(set, pairwise(x.path)))
        assert text.count(b"length 1250") == sum(len(lane.packets) for lane in on_link)


def test_a_blocked_lane_fails_the_run_with_its_chain_and_hop(network):
    lane = network.plan().chains[0].hops[0].lanes[0]
    assert lane.path[0] == "n5"
    entering = (r for r in drills.rules(network) if re.match(r"s5 .*in_port=1,.*0x88b5", r))
    label = min(re.search(r"dl_dst=[\w:]+", rule)[0] for rule in entering)
    # A rule of someone else's, since one of ours that was deleted might be back too soon.
    drills.shell(
        network, f"ovs-ofctl -O OpenFlow13 add-flow s5 priority=50000,{label},actions=drop"
    )
    time.sleep(0.2)
    with pytest.raises(chainlane.ChainlaneError) as failure:
        network.measure(1)
    assert str(failure.value) == (
        f"chain 's1' timed out on hop 1 (n5 → {lane.path[-1]}): {len(lane.packets)} of 6 packets "
        f"were lost on lane {'–'.join(lane.path)}"
    )
    drills.shell(network, f"ovs-ofctl -O OpenFlow13 --strict del-flows s5 priority=50000,{label}")
    time.sleep(0.2)
    assert network.measure(1).chains[0].packets_delivered == 6


def test_forwarding_each_window_is_measured_as_predicted(network):
    waiting = chainlane.replay(chainlane.plan(SMALL, solver="greedy"))
    eager = chainlane.replay(waiting, forward="window")
    assert eager.total_ms < 0.9 * waiting.total_ms
    network.install(eager)
    run = network.measure(3)
    assert run.measured_total_ms == pytest.approx(eager.total_ms, rel=0.05)
    for chain in run.chains:
        assert sum(dict(chain.measured).values()) == pytest.approx(chain.measured_ms, abs=0.01)
        assert chain.measured.processing_ms == pytest.approx(chain.predicted.processing_ms, abs=1.1)


def test_a_batch_of_thousands_arrives_whole_after_its_release():
    chain = SMALL.chains[1].replace(packets=3000, release_ms=300)
    fast = SMALL.topology.replace(
        links=tuple(link.replace(mbps=100) for link in SMALL.topology.links),
        nodes=tuple(node.replace(packets_per_ms=20) for node in SMALL.topology.nodes),
    )
    run = chainlane.run(SMALL.replace(topology=fast, chains=(chain,)), repeat=1, dilation=3)
    assert run.chains[0].packets_delivered == 3000
    assert run.chains[0].measured.held_ms >= 300
