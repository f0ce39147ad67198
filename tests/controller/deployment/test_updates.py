"""What happens to an application's packets at each step of an update."""

import pytest

from tests.controller.model.rig import app_chain


def fates(rig, *flow):
    """Record a datagram's fate after each change of any switch or agent, without repeats."""
    seen = []

    def note():
        fate = rig.fate(*flow)
        fate = fate if isinstance(fate, str) else "chained"
        if seen[-1:] != [fate]:
            seen.append(fate)

    note()
    rig.watchers.append(note)
    return seen


def move(rig):
    """Move the firewall with packets on their way, and return the route that they are on."""
    old = rig.agents["n1"].routes[rig.agents["n1"].active[0]]
    rig.in_flight.add(old["id"])
    rig.ask("PUT", f"/v1/drained/{old['stops'][1]}")
    assert rig.agents["n1"].active != [old["id"]]
    return old


def test_a_new_chain_takes_its_traffic_before_its_guard_can_drop_any(rig):
    seen = fates(rig, 7000, "n2", "n5")
    rig.ask("POST", "/v1/chains", app_chain("new", source="n2", destination="n5").to_json())
    assert seen == ["bare", "chained"]
    rig.kill_agent("n2")
    assert rig.fate(7000, "n2", "n5") == "dropped"


def test_a_move_never_interrupts_a_chain(rig):
    seen = fates(rig)
    move(rig)
    rig.in_flight.clear()
    rig.run(1)
    assert (seen, rig.status()["draining"]) == (["chained"], 0)


def test_a_version_stays_until_its_packets_have_arrived(rig):
    old = move(rig)
    rig.run(5)
    assert (rig.carries(old), rig.status()["draining"]) == (True, 1)
    rig.in_flight.clear()
    rig.run(0.2)
    assert (rig.carries(old), rig.status()["draining"]) == (False, 0)


@pytest.mark.parametrize(("dilation", "limit_s"), [(1, 30), (2, 60)])
def test_a_version_that_never_drains_goes_at_the_limit(rig, dilation, limit_s):
    rig.service.deployer.dilation = dilation
    old = move(rig)
    rig.run(limit_s - 1)
    assert rig.carries(old)
    rig.run(2)
    assert not rig.carries(old)


def test_a_version_whose_end_cannot_be_asked_waits_two_seconds(rig):
    old = move(rig)
    rig.kill_agent("n1")
    rig.run(1.5)
    assert rig.carries(old)
    rig.run(1)
    assert not rig.carries(old)


def test_a_version_that_its_source_has_not_left_is_kept(rig):
    source = rig.agents["n1"]
    old = source.routes[source.active[0]]
    rig.watchers.append(lambda: len(source.routes) > 1 and setattr(source, "objection", "busy"))
    rig.ask("PUT", f"/v1/drained/{old['stops'][1]}")
    rig.run(5)
    assert (source.active, rig.carries(old)) == ([old["id"]], True)


def test_an_agent_that_refuses_a_new_version_leaves_the_old_one_in_force(rig):
    before, seen = rig.network.tables(), fates(rig)
    rig.agents["n6"].objection = "no room"
    error = rig.ask("PUT", f"/v1/drained/{rig.chain()['nodes'][0]}", status=409)["error"]
    assert "no room" in error
    assert (seen, rig.network.tables()) == (["chained"], before)
    assert not any(node["drained"] for node in rig.status()["nodes"])


def test_a_removed_chain_leaves_its_traffic_to_plain_forwarding(rig):
    rig.ask("DELETE", "/v1/chains/app")
    rig.run(0.2)
    assert (rig.fate(), rig.agents["n1"].routes) == ("bare", {})


def test_a_restarted_controller_changes_nothing(rig):
    seen, plan_id = fates(rig), rig.status()["plan_id"]
    rig.boot()
    rig.connect()
    assert (seen, rig.status()["plan_id"], rig.service.ready) == (["chained"], plan_id, True)
    assert not +rig.service.deployer.installer.sent
