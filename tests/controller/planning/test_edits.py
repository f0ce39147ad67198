"""Replacing chains, and applying a scenario."""

import pytest

from tests.controller.deployment.test_updates import fates
from tests.controller.model.rig import FIREWALL, SMALL, app_chain

STRICTER = FIREWALL | {"settings": {"default": "deny"}}


def udp(port=None):
    return {"protocol": "udp", "port": port}


def apply(rig, scenario, status=200, **body):
    return rig.ask("PUT", "/v1/scenario", {"scenario": scenario.to_json()} | body, status)


def test_new_rules_take_over_with_no_gap_and_move_nothing(rig):
    seen, before = fates(rig), rig.ask("GET", "/v1/plan")
    answer = rig.ask("PUT", "/v1/chains/app", app_chain(functions=[STRICTER]).to_json())
    rig.run(1)
    assert (seen, rig.fate()[0]["settings"]) == (["chained"], STRICTER["settings"])
    assert (answer["chains"], answer["optimal"]) == (before["chains"], True)
    assert answer["change"]["edits"] == ["chain app: functions changed"]
    rig.ask("POST", "/v1/rollback")
    assert (seen, rig.fate()[0]["settings"]) == (["chained"], FIREWALL["settings"])


@pytest.mark.parametrize(("old", "new"), [(None, 7000), (7000, None), (7000, 7001), (7000, 0)])
def test_a_change_of_match_drops_nothing_and_lets_nothing_round(make_rig, old, new):
    def chain(port):
        return app_chain(match=None if port == 0 else udp(port), symmetric=False)

    def fate(match, port):
        return "chained" if match in (None, port) else "bare"

    rig = make_rig(chain(old)).connect()
    seen = {port: fates(rig, port) for port in (7000, 7001, 7002)}
    rig.ask("PUT", "/v1/chains/app", chain(new).to_json())
    rig.run(1)
    assert seen == {p: list(dict.fromkeys([fate(old, p), fate(new, p)])) for p in seen}


def test_traffic_that_stays_chained_stays_guarded_while_its_chain_is_down(rig):
    rig.kill_agent("n1")
    rig.run(3)
    seen = fates(rig, 7001)
    rig.ask("PUT", "/v1/chains/app", app_chain(match=udp(7001)).to_json())
    assert (seen, rig.fate(7000)) == (["dropped"], "bare")


def test_a_source_that_keeps_the_old_rules_is_reported(rig):
    source = rig.agents["n1"]
    rig.watchers.append(lambda: len(source.routes) > 1 and setattr(source, "objection", "no room"))
    answer = rig.ask("PUT", "/v1/chains/app", app_chain(functions=[STRICTER]).to_json())
    assert "no room" in answer["change"]["warnings"][0]
    assert "no room" in rig.chain()["reason"]


def test_a_replacement_must_name_a_chain_and_be_able_to_run(rig):
    chain = app_chain().to_json()
    rig.ask("PUT", "/v1/chains/ap", chain | {"name": "ap"}, status=404)
    rig.ask("PUT", "/v1/chains/app", chain | {"name": "other"}, status=400)
    rig.ask("PUT", "/v1/chains", [chain, chain], status=400)
    rig.ask("PUT", "/v1/chains", [chain | {"packets": 9}, chain | {"name": "x"}], status=404)
    rig.ask("PUT", "/v1/chains/app", chain | {"rate_mbps": 999}, status=409)
    assert rig.ask("GET", "/v1/chains") == [chain]


def test_apply_brings_the_controller_to_the_scenario_in_one_plan(rig):
    rig.ask("POST", "/v1/chains", app_chain("old", source="n2").to_json())
    rig.ask("PUT", "/v1/drained/n4")
    chains = app_chain(functions=[STRICTER]), app_chain("new", source="n3")
    edited, seen, plan_id = (
        SMALL.replace(lanes=1, chains=chains),
        fates(rig),
        rig.status()["plan_id"],
    )
    edits = [
        "lanes: 2 → 1",
        "chain app: functions changed",
        "chain new: added",
        "chain old: removed",
    ]
    assert apply(rig, edited, dry_run=True)["change"]["edits"] == edits
    assert rig.status()["plan_id"] == plan_id
    answer = apply(rig, edited)
    assert (answer["id"], answer["change"]["edits"], seen) == (plan_id + 1, edits, ["chained"])
    assert rig.ask("GET", "/v1/scenario") == edited.to_json()
    assert [node["name"] for node in rig.status()["nodes"] if node["drained"]] == ["n4"]


def test_a_dry_run_says_that_it_would_be_refused(rig):
    impossible = SMALL.replace(chains=(app_chain(rate_mbps=999),))
    assert "would be refused" in apply(rig, impossible, dry_run=True)["change"]["warnings"][0]
    apply(rig, impossible, status=409)


def test_apply_changes_links_but_not_nodes(rig):
    network, used = SMALL.topology, {*rig.service.deployer.plan.chains[0].hops[0].lanes[0].path[:2]}
    fewer = network.replace(links=tuple(x for x in network.links if {x.a, x.b} != used))
    for topology in (fewer, network):
        apply(rig, rig.scenario.replace(topology=topology))
        rig.run(1)
        assert rig.service.deployer.plan.scenario.topology.links == topology.links
        assert (len(rig.status()["links"]), rig.chain()["state"]) == (len(topology.links), "up")
    more = network.replace(nodes=(*network.nodes, {"name": "n7"}))
    assert "restart" in apply(rig, rig.scenario.replace(topology=more), status=409)["error"]


@pytest.mark.parametrize("file", ["the first", "the applied"])
def test_a_restart_keeps_what_was_applied_and_what_came_after(rig, file):
    applied = SMALL.replace(chains=(app_chain(packets=5), app_chain("new", source="n2")))
    apply(rig, applied)
    rig.ask("PUT", "/v1/chains/app", app_chain(packets=6).to_json())
    rig.boot(applied if file == "the applied" else None)
    assert [chain["packets"] for chain in rig.connect().ask("GET", "/v1/chains")] == [6, 4]


def test_a_restart_with_slower_links_takes_down_only_the_chain_that_no_longer_fits(rig):
    rig.ask("POST", "/v1/chains", app_chain("wide", source="n2", rate_mbps=9).to_json())
    links = tuple(link.replace(mbps=1) for link in SMALL.topology.links)
    rig.boot(rig.scenario.replace(topology=SMALL.topology.replace(links=links)))
    assert [chain["state"] for chain in rig.connect().status()["chains"]] == ["up", "down"]
    rig.ask("DELETE", "/v1/chains/wide")
