"""Trouble in the control plane is not taken for a failure of the network."""

import pytest

from controller.discovery.fail_mode import insecure_bridges
from controller.planning.requests import Request
from tests.controller.deployment.test_updates import fates
from tests.controller.model.rig import SMALL

ALL = list(SMALL.topology.node)


def come_back_one_by_one(rig):
    for node in ALL:
        rig.run(1.5)
        rig.network.by_node[node].thaw()
        rig.connect_switch(node)
    rig.run(2)


@pytest.mark.parametrize("pauses", [1, 8])
def test_a_paused_controller_keeps_its_plan(rig, pauses):
    seen, plan_id = fates(rig), rig.status()["plan_id"]
    for _ in range(pauses):
        rig.clock.now += 14
        for node in ALL:
            rig.disconnect_switch(node)
            rig.service.reconcile()
            rig.service.plan()
        assert rig.status()["activity"] == "discovering"
        come_back_one_by_one(rig)
        assert (rig.status()["warnings"], rig.chain()["state"]) == ([], "up")
    assert (seen, rig.status()["plan_id"]) == (["chained"], plan_id)


def test_an_outage_of_the_management_network_keeps_the_plan(rig):
    seen, plan_id = fates(rig), rig.status()["plan_id"]
    for switch in rig.network.by_node.values():
        switch.frozen = True
    rig.run(5)
    for node in ALL:
        rig.disconnect_switch(node)
        rig.run(0.2)
    request = rig.service.coordinator.submit(Request("edit"))
    rig.run(60)
    assert "lost sight" in str(request.exception(0))
    assert "out of sight" in rig.status()["warnings"][0]
    come_back_one_by_one(rig)
    assert (seen, rig.status()["plan_id"], rig.chain()["state"]) == (["chained"], plan_id, "up")


def test_what_failed_during_a_pause_is_still_repaired(rig):
    node = rig.chain()["nodes"][0]
    rig.clock.now += 14
    rig.kill_agent(node)
    rig.run(13)
    assert rig.chain()["nodes"] not in ([], [node])


def test_one_dead_switch_is_a_failure_and_is_repaired_at_once(rig):
    rig.disconnect_switch(node := rig.chain()["nodes"][0])
    rig.run(0.1)
    assert rig.chain()["nodes"] not in ([], [node])


def test_a_switch_that_changes_its_connection_keeps_its_links(rig):
    plan_id = rig.status()["plan_id"]
    rig.connect_switch(rig.chain()["nodes"][0])
    assert all(link["up"] for link in rig.status()["links"])
    rig.run(2)
    assert (rig.status()["plan_id"], rig.chain()["state"]) == (plan_id, "up")


def test_a_busy_switch_keeps_its_links(rig):
    plan_id, switch = rig.status()["plan_id"], rig.network.by_node[rig.chain()["nodes"][0]]
    switch.frozen = True
    rig.run(8)
    switch.thaw()
    rig.run(2)
    assert (rig.status()["plan_id"], rig.status()["warnings"]) == (plan_id, [])


def test_only_our_bridges_that_fail_open_are_named():
    bridges = "a,0000000000000001,\nb,0000000000000002,secure\nc,000000000000000f,standalone\nd,,\n"
    warnings = insecure_bridges(bridges + "e,0000000000000009,\n", {1: "x", 2: "y", 15: "z"})
    assert [text.split("`")[1] for text in warnings] == [
        "ovs-vsctl set-fail-mode a secure",
        "ovs-vsctl set-fail-mode c secure",
    ]
