"""The running controller on real switches, under continuous traffic."""

import socket
import subprocess
import time

import pytest

import chainlane
from benchmarks import drills
from controller.discovery import frames

pytestmark = pytest.mark.emulation
FOREIGN = "cookie=0x7,priority=5,udp,tp_dst=9,actions=drop"


@pytest.fixture(scope="module")
def running():
    scenario = drills.with_traffic(chainlane.load_scenario(drills.ATLANTA))
    with chainlane.emulate(scenario, dilation=1, time_limit=0.1) as network:
        yield network


@pytest.fixture
def network(running):
    drills.wait_until_calm(running)
    return running


def nodes_in_use(network):
    return {placed.node for chain in network.plan().chains for placed in chain.functions}


def test_a_hundred_updates_lose_nothing_and_leave_nothing(network):
    first, count = network.plan(), len(drills.rules(network))
    with drills.Traffic(network) as traffic:
        changes = drills.reoptimize_often(network, 100)
        network.install(first)
    assert all(kinds["moved"] for kinds in changes)
    assert (traffic.lost, traffic.duplicated, traffic.reordered) == (set(), 0, 0)
    drills.wait_until_calm(network)
    assert len(drills.rules(network)) == count


def test_a_cut_loses_only_what_was_bound_for_that_link(network):
    with drills.Traffic(network) as traffic:
        cuts = drills.cut_each_link(network)
    assert traffic.duplicated == 0
    for chain, number in traffic.lost:
        sent = traffic.sent[chain, number]
        assert any(chain in cut.chains and cut.began - 0.5 < sent < cut.done + 0.05 for cut in cuts)
    assert len(traffic.lost) <= sum(cut.frames_on_link + len(cut.chains) for cut in cuts)


def test_the_switches_fail_over_with_no_controller(network):
    lanes = (lane for chain in network.plan().chains for hop in chain.hops for lane in hop.lanes)
    link = max(lanes, key=lambda lane: len(lane.path)).path[1:3]
    traffic = drills.Traffic(network)
    network.kill("controller")
    try:
        network.set_link(*link, up=False)
        time.sleep(0.3)
        with traffic:
            time.sleep(0.5)
    finally:
        network.set_link(*link, up=True)
        network.start("controller")
    assert not traffic.lost


def test_a_killed_controller_loses_no_packet_and_no_acknowledged_change(network):
    drills.shell(network, f"ovs-ofctl -O OpenFlow13 add-flow s8 {FOREIGN}")
    drills.shell(network, "ovs-ofctl -O OpenFlow13 add-group s8 group_id=7,type=all")
    added = {"name": "added", "source": "N3", "destination": "N4", "packets": 2}
    with drills.Traffic(network) as traffic:
        network.client.post("/v1/chains", added)
        network.client.request("PUT", "/v1/drained/N1")
        drills.kill_during_updates(network, 2)
        before, plan = drills.rules(network), network.plan()
        network.kill("controller")
        network.start("controller")
        status = network.wait_until_ready()
    assert (traffic.lost, traffic.duplicated) == (set(), 0)
    assert [node["name"] for node in status["nodes"] if node["drained"]] == ["N1"]
    assert (network.plan(), plan.chains[-1].name) == (plan, "added")
    assert (drills.rules_sent(network), drills.rules(network)) == (0, before)
    assert sum("cookie=0x7," in rule or "group_id=7," in rule for rule in before) == 2
    network.client.request("DELETE", "/v1/chains/added")
    network.client.request("DELETE", "/v1/drained/N1")


@pytest.mark.parametrize("program", ["switch", "agent"])
def test_functions_leave_a_dead_node_and_all_comes_back(network, program):
    assert "N8" in nodes_in_use(network)
    for node in ("N8", "N12"):
        network.kill(program, node)
    drills.wait_for(lambda: "N8" not in nodes_in_use(network))
    drills.wait_for(lambda: len(network.plan().chains) == 10)
    # The plan shows once it is stored, and a chain is up once its source has moved to it.
    drills.wait_for(lambda: network.status()["activity"] == "idle")
    down = [chain for chain in network.status()["chains"] if chain["state"] == "down"]
    assert [(chain["name"], program in chain["reason"]) for chain in down] == [
        ("s1", True),
        ("s9", True),
    ]
    assert len(network.measure(1).chains) == 10
    for node in ("N8", "N12"):
        network.start(program, node)
    drills.wait_for(lambda: "N8" in nodes_in_use(network))
    drills.wait_until_calm(network)
    assert len(network.measure(1).chains) == 12


def test_a_switch_that_refuses_a_rule_leaves_the_plan_in_force(network):
    plan, before = network.plan(), drills.rules(network)
    first_table = [rule for rule in before if "priority" in rule and " table=" not in rule]
    flows = sum(rule.startswith("s8 ") for rule in first_table)
    vsctl = "ovs-vsctl --db=unix:$OVS_RUNDIR/s8.db.sock"
    table = f"-- --id=@t create Flow_Table flow_limit={flows} overflow_policy=refuse"
    drills.shell(
        network,
        f"export OVS_RUNDIR=/run/openvswitch; {vsctl} {table} -- set Bridge s8 flow_tables:0=@t",
    )
    try:
        with (
            drills.Traffic(network) as traffic,
            pytest.raises(chainlane.ChainlaneError, match=r"N8 refused.*TABLE_FULL.*rolled back"),
        ):
            network.client.post("/v1/reoptimize", {"solver": "greedy"})
    finally:
        drills.shell(
            network, f"export OVS_RUNDIR=/run/openvswitch; {vsctl} clear Bridge s8 flow_tables"
        )
    assert (network.plan(), drills.rules(network), traffic.lost) == (plan, before, set())


def test_lldp_from_hosts_makes_no_link(network):
    with network.socket("N1", socket.AF_PACKET, socket.SOCK_RAW) as host:
        host.bind(("h1-eth0", 0))
        # Genuine frames, taken from a link and sent again by a host.
        script = "nsenter -n -t $(pgrep -f '^ovs-vswitchd.*/s2.db') "
        script += "tcpdump -c2 -xx -i s2-eth2 ether proto 0x88cc"
        dump = drills.shell(network, script).splitlines()
        data = bytes.fromhex("".join(line.split(":")[1] for line in dump if line.startswith("\t")))
        size = len(frames.lldp(b"", 1, 1))
        assert len(data) == 2 * size
        for frame in (data[:size], data[size:]):
            host.send(frame)
    time.sleep(0.3)
    assert network.status()["warnings"] == []
    assert len(network.client.get("/v1/topology")["links"]) == 22


def test_every_host_reaches_every_other(network):
    addresses = " ".join(node["address"] for node in network.client.get("/v1/topology")["nodes"])
    script = f"for a in {addresses}; do ping -qc1 -W5 $a; done"
    for node in network.scenario.topology.node:
        subprocess.run(network.command(node, "sh", "-ec", script), check=True, capture_output=True)
