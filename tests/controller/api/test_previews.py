"""A preview changes nothing, and its confirmation installs exactly what it showed."""

import pytest

from controller.runtime import emulator
from tests.controller.model.rig import app_chain

OTHER = app_chain("other", match={"protocol": "tcp"}).to_json()


def preview(rig, status=200, **proposal):
    return rig.ask("POST", "/v1/previews", proposal, status)


def confirm(rig, shown, status=200):
    return rig.ask("POST", f"/v1/previews/{shown['preview']}", status=status)


def everything(rig):
    return rig.network.tables(), rig.ask("GET", "/v1/plans"), rig.ask("GET", "/v1/scenario")


@pytest.fixture
def requests(rig, monkeypatch):
    """What the controller asks of the emulation that it now believes to be in."""
    asked = []
    rig.service.emulation = rig.folder
    monkeypatch.setattr(emulator, "call", lambda _, op, **x: asked.append((op, x)) or [])
    return asked


def test_each_change_is_previewed_and_then_made_with_no_further_solve(rig):
    node = rig.chain()["nodes"][0]
    edited = app_chain(functions=["dpi", "monitor"]).to_json()
    for proposal, reason in (
        ({"add": [OTHER]}, "add other"),
        ({"set": [edited]}, "set app"),
        ({"drain": node}, f"drain {node}"),
        ({"undrain": node}, f"undrain {node}"),
        ({"remove": "app"}, "remove app"),
        ({"rollback": True}, "rollback to plan 5"),
    ):
        rig.run(0.2)
        before = everything(rig)
        shown = preview(rig, **proposal)
        assert everything(rig) == before and "id" not in shown
        solves = rig.service.solver.solves
        done = confirm(rig, shown)
        assert (done["chains"], done["change"]) == (shown["chains"], shown["change"])
        assert rig.ask("GET", "/v1/plan")["chains"] == shown["chains"]
        assert (rig.ask("GET", "/v1/plans")[0]["reason"], rig.service.solver.solves) == (
            reason,
            solves,
        )
        confirm(rig, shown, 404)
    assert rig.ask("GET", "/v1/chains") == [edited, OTHER]


def test_a_rollback_says_which_chain_it_would_delete(rig):
    added = rig.ask("POST", "/v1/chains", OTHER)["change"]
    assert (added["comparable"], added["chains"][-1]["detail"][:12]) == (False, "firewall on ")
    (effect,) = preview(rig, rollback=True)["effects"]
    assert effect.startswith("Chain 'other' is deleted, and its traffic then passes no function")


def test_only_a_match_that_lets_go_of_traffic_is_warned_of(rig):
    for protocol, port, lets_go in (("udp", 53, True), ("tcp", None, True), ("any", None, False)):
        edited = app_chain(match={"protocol": protocol, "port": port}).to_json()
        assert ("no longer takes" in str(preview(rig, set=[edited])["effects"])) == lets_go


def test_a_preview_that_is_outdated_is_refused(rig):
    first, second = preview(rig, remove="app"), preview(rig, add=[OTHER])
    confirm(rig, second)
    assert "plan 2 has come into force since" in confirm(rig, first, 409)["error"]
    assert len(rig.ask("GET", "/v1/chains")) == 2


def test_a_preview_warns_of_an_outage_and_cannot_force_it(rig):
    shown = preview(rig, add=[OTHER | {"rate_mbps": 999}])
    assert "it would be refused" in shown["change"]["warnings"][0]
    assert "could not run" in confirm(rig, shown, 409)["error"]


def test_wrong_proposals_are_refused(rig):
    assert "exactly one" in preview(rig, 400)["error"]
    assert "exactly one" in preview(rig, 400, remove="app", rollback=True)["error"]
    (
        preview(rig, 404, remove="none"),
        preview(rig, 404, drain="n9"),
        preview(rig, 409, rollback=True),
    )
    assert "real" in preview(rig, 409, link={"a": "n1", "b": "n2", "up": False})["error"]
    assert (
        "real" in rig.ask("POST", "/v1/restart", {"program": "agent", "node": "n1"}, 409)["error"]
    )


def test_a_cut_shows_the_repair_and_happens_only_when_confirmed(rig, requests):
    hops = rig.ask("GET", "/v1/chains/app")["lanes"]
    a, b = next(lane["path"] for hop in hops for lane in hop)[:2]
    before, link = everything(rig), {"a": b, "b": a, "up": False}
    shown = preview(rig, link=link)
    (changed,) = shown["change"]["chains"]
    assert changed["kind"] in ("rerouted", "moved") and changed["detail"]
    assert (everything(rig), requests, shown["change"]["edits"]) == (before, [], [])
    confirm(rig, shown)
    confirm(rig, preview(rig, restart={"program": "switch", "node": "n2"}))
    assert requests == [("link", link), ("restart", {"kind": "switch", "node": "n2"})]
    preview(rig, 400, link={"a": "n1", "b": "n1", "up": False})
    preview(rig, 404, restart={"program": "agent", "node": "n9"})


def test_a_cut_that_isolates_a_chain_says_so(rig, requests):
    *others, last = rig.scenario.topology.neighbours["n6"]
    for other in others:
        rig.cut("n6", other)
    rig.run(1)
    shown = preview(rig, link={"a": "n6", "b": last, "up": False})
    assert (shown["effects"][0], shown["change"]["warnings"]) == ("Chain 'app' goes down.", [])


def test_polling_asks_the_emulation_only_as_often_as_the_client_needs(rig, requests):
    for _ in range(10):
        rig.ask("GET", "/v1/status?drops_age_s=3")
        rig.clock.now += 0.4
    assert requests == [("drops", {})] * 2
