"""A chain's state follows from what it uses now, also while no repair can be made."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.controller.model.rig import SMALL, Rig, app_chain

LINKS = [(link.a, link.b) for link in SMALL.topology.links]


def lane(rig):
    return rig.service.deployer.plan.chains[0].hops[0].lanes[0].path


def shown(rig):
    chain = rig.chain()
    up = 'chainlane_chain_up{chain="app"} 1.0' in rig.ask("GET", "/metrics")
    assert up == (chain["state"] == "up") == (chain["reason"] is None)
    return chain["reason"]


def test_a_dead_agent_shows_before_anything_has_reacted(rig):
    rig.kill_agent(node := rig.chain()["nodes"][0])
    assert shown(rig) == f"no agent is connected on {node}"
    rig.run(5, plan=False)
    assert shown(rig) == f"no agent is connected on {node}"
    rig.run(0.1)
    assert shown(rig) is None


def test_a_cut_link_has_a_detour_and_a_silent_one_has_none(rig):
    a, b = lane(rig)[:2]
    rig.cut(a, b)
    rig.run(1, plan=False)
    assert (shown(rig), rig.fate()[0]["type"]) == (None, "firewall")
    rig.silent_links.add(frozenset((a, b)))
    rig.cut(a, b, up=True)
    rig.run(1, plan=False)
    assert shown(rig) == f"link {a}–{b} is down"


def test_an_agent_that_came_back_empty_counts_once_it_has_its_routes(rig):
    rig.kill_agent("n6")
    rig.connect_agent("n6")
    assert shown(rig) == "the agent on n6 has not taken its route"
    rig.agents["n6"].objection = "its address is gone"
    rig.run(0.1)
    assert "its address is gone" in shown(rig)


def test_a_chain_shows_as_up_all_through_an_update(rig):
    seen = set()
    rig.watchers.append(lambda: seen.add(rig.service.deployer.health().fault(app_chain())))
    rig.ask("PUT", f"/v1/drained/{rig.chain()['nodes'][0]}")
    assert seen == {None}


@settings(max_examples=10, suppress_health_check=list(HealthCheck))
@given(st.sets(st.sampled_from(LINKS), max_size=4), st.sets(st.sampled_from(["n2", "n3", "n4"])))
def test_it_shows_as_up_just_when_packets_arrive(tmp_path_factory, cuts, dead):
    with pytest.MonkeyPatch.context() as monkeypatch:
        scenario = SMALL.replace(chains=(app_chain(symmetric=True),))
        rig = Rig(scenario, tmp_path_factory.mktemp("state"), monkeypatch).connect()
        for link in cuts:
            rig.cut(*link)
        for node in dead:
            rig.kill_agent(node)
        for plan in (False, True):
            rig.run(0.2, plan)
            fates = rig.fate(), rig.fate(source="n6", destination="n1")
            assert "bare" not in fates
            assert (rig.chain()["state"] == "up") == ("dropped" not in fates)
