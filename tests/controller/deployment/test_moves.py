"""Functions that have state: which move, which stay, and what is handed over or lost."""

import pytest

from controller.deployment.handover import Mover
from tests.controller.model.rig import app_chain

TRACKER = {"type": "nftables", "settings": {"rules": "table ip t {}"}}
PROGRAM = {"type": "program", "settings": {"command": ["ids"]}}
CONNECTIONS, MEMORY = "its tracked connections", "its program's memory"


@pytest.fixture
def running(make_rig):
    return lambda *functions: make_rig(app_chain(functions=functions, symmetric=True)).connect()


def node_of(rig):
    return rig.chain()["nodes"][0]


def drain(rig, node, method="PUT", status=200):
    return rig.ask(method, f"/v1/drained/{node}", status=status)


def losses(answer):
    return [(x["type"], x["state"], x["cause"]) for x in answer["change"]["lost_state"]]


def displaced(rig):
    """Leave the function on a worse node than one that it could have. Return both."""
    best = node_of(rig)
    others = [node for node in rig.agents if node not in (best, "n2")]
    for node in (*others, best):
        drain(rig, node)
    return best, "n2"


def test_state_follows_the_last_packets_of_both_directions_to_the_new_node(running):
    rig = running(TRACKER, "encrypt")
    old, routes = node_of(rig), [x.route_id for x in rig.service.deployer.state.rollout.versions]
    assert losses(drain(rig, old)) == []
    (giver, export), (taker, taken) = rig.handed_over
    assert (giver, taker, taken["final"]) == (old, node_of(rig), True)
    assert export["after"] == {str(route): f"end of {route}" for route in routes}
    assert taken["state"] == f"state of {export['placement']} on {old}"
    assert rig.agents[taker].assigned["awaiting"] == [("app", taken["placement"])]


def test_a_function_keeps_its_instance_when_another_is_put_before_it(running):
    rig = running(TRACKER)
    pinned, (before,) = TRACKER | {"node": node_of(rig)}, rig.fate()
    chain = app_chain(functions=["monitor", pinned], symmetric=True)
    assert losses(rig.ask("PUT", "/v1/chains", [chain.to_json()])) == []
    assert (rig.fate()[1]["placement"], rig.fate()[1]["site"]) == (
        before["placement"],
        before["site"],
    )


@pytest.mark.parametrize(
    ("function", "stays"),
    [
        (TRACKER, False),
        (PROGRAM, True),
        (PROGRAM | {"settings": {"command": ["tap"], "stateless": True}}, False),
        (TRACKER | {"settings": {"rules": "add @seen { ip saddr }"}}, True),
    ],
)
def test_only_a_drain_moves_a_function_whose_state_cannot_move(running, function, stays):
    rig = running(function)
    best, worse = displaced(rig)
    drain(rig, best, "DELETE")
    for up in (False, True):
        rig.cut("n1", "n2", up)
        rig.run(2)
    rig.offered_mbps = {("app", "n1"): 1}
    rig.run(2)
    answer = rig.ask("POST", "/v1/reoptimize", {"measured": True})
    assert (node_of(rig) == worse, losses(answer)) == (stays, [])
    assert not (stays and answer["optimal"])
    assert "node" not in answer["scenario"]["chains"][0]["functions"][0]


def test_a_rollback_leaves_a_program_where_it_is(running):
    rig = running(PROGRAM)
    drain(rig, node_of(rig))
    node = node_of(rig)
    assert (losses(rig.ask("POST", "/v1/rollback")), node_of(rig)) == ([], node)


def test_a_preview_says_which_state_would_be_lost(running):
    rig = running(PROGRAM, TRACKER)
    scenario, node = rig.scenario.to_json(), node_of(rig)
    program, tracker = scenario["chains"][0]["functions"]
    program["node"] = "n2"
    tracker["settings"] = {"rules": "table ip edited {}"}
    assert losses(rig.ask("PUT", "/v1/scenario", {"scenario": scenario, "dry_run": True})) == [
        ("program", MEMORY, "it cannot follow to n2"),
        ("nftables", CONNECTIONS, "its settings change"),
    ]
    assert (node_of(rig), rig.handed_over) == (node, [])


def test_a_pinned_function_is_not_drained_and_waits_for_its_dead_node(running):
    rig = running(TRACKER | {"node": "n2"})
    assert "'nftables' is pinned to n2" in drain(rig, "n2", status=409)["error"]
    rig.kill_agent("n2")
    rig.run(2)
    assert (rig.chain()["state"], rig.fate()) == ("down", "dropped")
    rig.connect_agent("n2")
    rig.run(3)
    assert rig.chain()["nodes"] == ["n2"]


def test_the_state_on_a_dead_node_is_lost_loudly_and_its_heir_does_not_wait(running):
    rig = running(TRACKER)
    rig.kill_agent(dead := node_of(rig))
    rig.run(2)
    assert dead not in ("n1", "n6")
    assert f"has lost state on its way to {node_of(rig)}" in " ".join(rig.status()["warnings"])
    assert "awaiting" not in rig.agents[node_of(rig)].assigned


def test_a_failed_trial_keeps_the_function_and_its_traffic_where_they_are(running):
    rig = running(TRACKER)
    best, worse = displaced(rig)
    rig.agents[worse].objection, rig.agents[worse].objects_to = "too large", "export"
    assert f"stays on {worse}, as its state cannot move" in drain(rig, best, "DELETE", 409)["error"]
    drain(rig, best, "DELETE")
    assert (node_of(rig), rig.chain()["state"]) == (worse, "up")
    assert "too large" in " ".join(rig.status()["warnings"])
    answer = drain(rig, worse)
    assert (node_of(rig), losses(answer)[0][1]) == (best, CONNECTIONS)


def test_a_controller_that_restarts_finishes_the_hand_over(running, monkeypatch):
    rig = running(TRACKER)
    with monkeypatch.context() as crash:
        crash.setattr(Mover, "finish", lambda *_: 1 / 0)
        drain(rig, node_of(rig), status=500)
    rig.boot()
    rig.connect().run(2)
    assert [request["op"] for _, request in rig.handed_over] == ["export", "import"]
    assert rig.service.deployer.state.rollout.moves == ()


def test_a_chain_is_down_while_its_program_is(running):
    rig = running(PROGRAM)
    entry = {"chain": "app", "index": 0, "type": "program", "counters": {}}
    entry |= {"placement": rig.fate()[0]["placement"], "fault": "is being restarted"}
    rig.agents[node := node_of(rig)].functions = [entry]
    rig.run(1)
    assert rig.chain()["reason"] == f"program on {node} is being restarted"
