"""Denied traffic on real switches, through edits and accidents."""

import json
import socket
import subprocess

import pytest

import chainlane
from benchmarks import drills, soak
from benchmarks.stock import in_private_machine
from tests.commands import EXAMPLES
from tests.commands import chainlane as command

SMALL = chainlane.load_scenario(EXAMPLES / "small.yaml").replace(timing="batch")
CHAIN = drills.firewalled(SMALL.chains[0])


@pytest.fixture(scope="module")
def network():
    first, *rest = SMALL.topology.nodes
    topology = SMALL.topology.replace(nodes=(first.replace(other_hosts=["10.0.0.77"]), *rest))
    with chainlane.emulate(
        SMALL.replace(topology=topology, chains=(CHAIN,)), dilation=1
    ) as network:
        yield network


@pytest.mark.emulation
def test_set_and_apply_lose_nothing_and_let_nothing_past(network, tmp_path):
    path, state = tmp_path / "edit.json", ("--state", network.state)
    with drills.Traffic(network, per_second=200, denied=True) as traffic:
        for port in range(2, 12):
            edited = drills.firewalled(CHAIN, also=port)
            network.client.request("PUT", f"/v1/chains/{CHAIN.name}", edited.to_json())
        path.write_text(json.dumps([CHAIN.to_json()]))
        assert "functions changed" in command("chains", "set", path, *state).stdout
        path.write_text(json.dumps(network.scenario.replace(lanes=1).to_json()))
        assert "Nothing was installed" in command("apply", path, "--dry-run", *state).stdout
        assert "lanes: 2 → 1" in command("apply", path, *state).stdout
    assert (traffic.leaked, traffic.lost, traffic.reordered) == (0, set(), 0)
    assert network.plan().scenario.lanes == 1


@pytest.mark.emulation
def test_wiped_tables_come_back_by_themselves(network):
    plan_id, before = drills.wait_until_calm(network)["plan_id"], drills.rules(network)
    with drills.Traffic(network, denied=True) as traffic:
        drills.shell(
            network, "for s in 1 2 3 4 5 6; do ovs-ofctl -O OpenFlow13 del-flows s$s; done"
        )
        drills.wait_for(lambda: drills.rules(network) == before, 20)
    assert (traffic.leaked, network.status()["plan_id"]) == (0, plan_id)


@pytest.mark.emulation
def test_a_further_host_talks_and_a_bound_socket_takes_its_chain(network):
    there = network.scenario.topology.addresses[CHAIN.destination]
    subprocess.run(network.command("10.0.0.77", "ping", "-qc1", "-W5", there), check=True)
    place = 1 + list(SMALL.topology.node).index(CHAIN.source)
    with network.socket(CHAIN.source) as sender, network.socket(CHAIN.destination) as receiver:
        receiver.bind(("", 7100))
        receiver.settimeout(5)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, f"h{place}-eth0".encode())
        sender.sendto(b"bound", (there, 7100))
        assert receiver.recv(9) == b"bound"


@pytest.mark.emulation
def test_the_trap_catches_what_a_firewall_does_not_deny(network):
    open_door = CHAIN.replace(functions=("monitor",))
    network.client.request("PUT", f"/v1/chains/{CHAIN.name}", open_door.to_json())
    with drills.Traffic(network, denied=True) as traffic:
        drills.wait_for(lambda: traffic.leaked)


@pytest.mark.emulation
def test_a_bridge_that_fails_open_is_named_and_a_strict_host_is_found(tmp_path):
    (tmp_path / "s.yaml").write_text("{topology: {nodes: [a], links: []}, chains: []}")
    output = in_private_machine(
        tmp_path,
        """
        ip link add host type veth peer port; ip address add 10.0.0.1/8 dev host
        sysctl -qw net.ipv4.conf.all.rp_filter=1; ip link set host up; ip link set port up
        chainlane controller s.yaml --settle 1 &
        ovs-vsctl add-br s1 -- add-port s1 port -- set-controller s1 tcp:127.0.0.1:6653 -- \\
            set Bridge s1 datapath_type=netdev other_config:datapath-id=0000000000000001
        eval "$ready"
        for i in $(seq 20); do chainlane status | grep -q fail-mode && break; sleep 0.3; done
        chainlane status
        """,
    )
    assert "warning: the switch of a lets all traffic through" in output
    assert "no agent is connected on a" in output, "the host did not answer"


def test_the_soak_sees_a_chain_that_is_up_and_silent():
    shown = [(second, second != 12) for second in range(30)]
    assert soak.longest_lie(shown, [0.5, 1, 2, 15, 18, 21, 24, 27]) == 9
    assert soak.longest_lie([(0, False), (9, False)], []) == 0
