"""Planning for the traffic that the agents count."""

import pytest

from controller.planning.overload import HOLD_DOWN_S
from tests.controller.model.rig import Rig
from tests.optimizer.load.test_load import star


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """Two chains on the near one of two nodes, which each process 15 Mbit/s."""
    rig = Rig(star([1.5, 1.5], [0, 0], far=5, timing="batch"), tmp_path, monkeypatch).connect()
    assert nodes(rig) == ["m0", "m0"]
    return rig


def nodes(rig):
    return sorted(chain["nodes"][0] for chain in rig.status()["chains"])


def offer(rig, seconds, *rates):
    rig.offered_mbps = {(f"c{c}", "a"): mbps for c, mbps in enumerate(rates)}
    rig.run(seconds)


def load(rig, kind):
    return [node[f"{kind}_load"] for node in rig.status()["nodes"][2:]]


def test_the_preview_shows_the_load_before_and_after(rig):
    offer(rig, 6, 12, 12)
    assert (load(rig, "planned"), load(rig, "measured")) == ([0, 0], pytest.approx([1.6, 0]))
    change = rig.ask("POST", "/v1/reoptimize", {"measured": True, "dry_run": True})["change"]
    assert change["loads"][0] == pytest.approx({"name": "node m0", "before": 1.6, "after": 0.8})
    assert nodes(rig) == ["m0", "m0"]


def test_measured_rates_stay_in_force_until_the_declared_ones_are_asked_for(rig):
    offer(rig, 6, 12, 12)
    rig.ask("POST", "/v1/reoptimize", {"measured": True})
    offer(rig, 6, 0, 0)
    rig.boot()
    rig.connect().ask("POST", "/v1/reoptimize")
    assert load(rig, "planned") == pytest.approx([0.8, 0.8])
    assert [chain["rate_mbps"] for chain in rig.ask("GET", "/v1/chains")] == [0, 0]
    rig.ask("POST", "/v1/reoptimize", {"measured": False})
    assert nodes(rig) == ["m0", "m0"]


def test_replies_load_the_nodes_too_and_dilation_slows_them(rig):
    rig.service.deployer.dilation = 2
    rig.offered_mbps = {("c0", "a"): 1, ("c0", "z"): 5}
    rig.run(6)
    assert load(rig, "measured") == pytest.approx([0.8, 0])


def test_with_no_traffic_there_is_nothing_to_plan_for(rig):
    rig.run(3)
    assert "no traffic" in rig.ask("POST", "/v1/reoptimize", {"measured": True}, 409)["error"]


def test_a_shortfall_is_named(rig):
    offer(rig, 6, 18, 3)
    (warning,) = rig.ask("POST", "/v1/reoptimize", {"measured": True})["change"]["warnings"]
    assert ("at 120%" in warning, rig.status()["warnings"]) == (True, [warning])


def test_a_lasting_overload_is_relieved_with_a_reason_and_can_be_rolled_back(rig):
    rig.automatic = True
    offer(rig, 5, 3, 3)
    offer(rig, 3.5, 12, 12)
    assert nodes(rig) == ["m0", "m1"]
    assert rig.ask("GET", "/v1/plans")[0]["reason"] == "automatic: node m0 at 160%"
    rig.run(20)
    rig.ask("POST", "/v1/rollback")
    rig.run(HOLD_DOWN_S - 1)
    assert nodes(rig) == ["m0", "m0"]
    rig.run(2)
    assert nodes(rig) == ["m0", "m1"]


def test_steady_load_and_short_bursts_change_nothing(rig):
    rig.automatic, rig.service.solver.solves = True, 0
    for _ in range(6):
        offer(rig, 9, 6, 6)
        offer(rig, 1, 12, 12)
    assert rig.service.solver.solves == 0


def test_an_overload_that_no_plan_relieves_installs_nothing_and_is_seldom_tried(rig):
    rig.automatic, rig.service.solver.solves = True, 0
    offer(rig, 60, 20, 0)
    assert (rig.service.solver.solves, rig.status()["plan_id"]) == (2, 1)
