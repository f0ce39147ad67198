"""Following the network: when planning starts, and what a failure sets off."""

import pytest

from controller.planning.requests import Request
from tests.controller.model.rig import SMALL, app_chain

ALL = list(SMALL.topology.node)


def first_link(rig):
    return rig.service.deployer.plan.chains[0].hops[0].lanes[0].path[:2]


def test_planning_waits_for_the_whole_network(make_rig):
    rig = make_rig(app_chain()).connect(ALL[:-1])
    rig.run(5)
    assert (rig.service.solver.solves, rig.status()["activity"]) == (0, "discovering")
    assert rig.ask("GET", "/healthz", status=503) == {"ready": False}
    assert "not ready" in rig.ask("POST", "/v1/reoptimize", status=409)["error"]
    rig.connect(ALL[-1:])
    rig.run(1)
    assert (rig.service.solver.solves, rig.chain()["state"]) == (1, "up")


def test_what_is_missing_counts_as_down_once_discovery_is_quiet(make_rig):
    rig = make_rig(app_chain()).connect(ALL[:-1])
    rig.run(8)
    rig.connect_switch("n6")
    rig.run(8)
    assert not rig.service.ready
    rig.run(4)
    assert (rig.service.ready, rig.status()["warnings"]) == (True, ["no agent is connected on n6"])


def test_with_no_switch_at_all_it_waits_for_ever(make_rig):
    rig = make_rig(app_chain())
    rig.run(30)
    assert (rig.service.ready, rig.service.solver.solves) == (False, 0)


def test_a_half_discovered_network_keeps_its_rules_after_a_restart(rig):
    before = rig.network.tables()
    rig.boot()
    rig.connect(ALL[:3])
    assert rig.network.tables() == before


def test_a_failure_cuts_a_solve_short(rig):
    link, solver = first_link(rig), rig.service.solver
    solver.during = lambda: (rig.cut(*link), rig.run(0.1, plan=False))
    plan = rig.ask("POST", "/v1/reoptimize")
    assert solver.stopped[-2:] == [True, False]
    assert set(link) not in [{x["a"], x["b"]} for x in plan["scenario"]["topology"]["links"]]


def test_good_news_lets_a_solve_finish(rig):
    link, solver = first_link(rig), rig.service.solver
    rig.cut(*link)
    rig.run(0.1)
    solver.during = lambda: (rig.cut(*link, up=True), rig.run(1, plan=False))
    plan = rig.ask("POST", "/v1/reoptimize")
    assert (any(solver.stopped), len(plan["scenario"]["topology"]["links"])) == (False, 11)


def test_only_the_failure_of_a_link_in_use_counts_as_a_failover(rig):
    hops = rig.service.deployer.plan.chains[0].hops
    used = {node for hop in hops for lane in hop.lanes for node in lane.path}
    spare = next(link for link in SMALL.topology.links if {link.a, link.b} - used)
    for link, count in (((spare.a, spare.b), 0), (first_link(rig), 1)):
        rig.cut(*link)
        rig.run(0.1)
        assert f"chainlane_failovers_total {count}.0" in rig.ask("GET", "/metrics")


def test_a_link_that_falls_silent_is_planned_round(rig):
    link = first_link(rig)
    rig.silent_links.add(frozenset(link))
    rig.run(3)
    assert first_link(rig) == link
    rig.run(3)
    assert first_link(rig) != link


def test_an_agent_that_stops_answering_loses_its_functions(rig):
    node = rig.chain()["nodes"][0]
    rig.agents[node].hung = True
    rig.run(3)
    assert rig.chain()["nodes"] == [node]
    rig.run(3)
    assert rig.chain()["nodes"] != [node]
    assert rig.fate()[0]["type"] == "firewall"


def test_a_returning_agent_counts_only_once_it_has_lasted(rig):
    rig.kill_agent("n6")
    rig.run(0.2)
    rig.connect_agent("n6")
    rig.run(0.3)
    assert rig.chain()["state"] == "down"
    rig.run(0.5)
    assert rig.chain()["state"] == "up"


def test_a_switch_that_refuses_is_tried_again(rig):
    switch = rig.network.by_node["n1"]
    switch.flows, switch.groups, switch.capacity = {}, {}, 5
    rig.run(1.2)
    assert "table full" in rig.chain()["reason"]
    assert any("table full" in warning for warning in rig.status()["warnings"])
    switch.capacity = None
    rig.run(4)
    assert (rig.status()["warnings"], rig.fate()[0]["type"]) == ([], "firewall")


@pytest.mark.parametrize("lost", [slice(None), slice(1)], ids=["all", "one"])
def test_deleted_rules_are_back_in_a_second_and_no_link_is_blamed(rig, lost):
    before, plan_id = rig.network.tables(), rig.status()["plan_id"]
    for switch in rig.network.by_node.values():
        for key in list(switch.flows)[lost]:
            del switch.flows[key]
    rig.run(1.2)
    assert rig.network.tables() == before
    rig.run(6)
    assert (rig.status()["plan_id"], rig.status()["warnings"]) == (plan_id, [])


def test_a_rule_whose_actions_were_changed_is_restored(rig):
    before = rig.network.tables()
    next(iter(rig.network.by_node["n3"].flows.values())).instructions = []
    rig.run(4)
    assert rig.network.tables() == before


def test_an_emptied_switch_never_forwards_what_its_guards_drop(rig):
    rig.kill_agent("n1")
    rig.run(3)
    seen = set()
    rig.watchers.append(lambda: seen.add(rig.fate()))
    rig.network.by_node["n1"].flows.clear()
    rig.run(2)
    assert seen == {"dropped"}


def test_not_even_a_request_starts_planning_before_discovery_has_settled(make_rig):
    rig = make_rig(app_chain()).connect(ALL[:-1])
    answer = rig.service.coordinator.submit(Request("early"))
    rig.run(5)
    assert (answer.done(), rig.service.deployer.plan) == (False, None)
    rig.connect(ALL[-1:]).run(1)
    assert len(answer.result(0).plan.chains) == 1
