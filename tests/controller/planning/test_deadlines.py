"""A new chain may break no deadline. A failure may, and the chain then runs late."""

from itertools import pairwise

from tests.controller.model.rig import app_chain


def with_deadline(rig):
    """Give the chain the deadline that it just meets."""
    deadline_ms = rig.ask("GET", "/v1/plan")["total_ms"]
    rig.ask("PUT", "/v1/chains/app", app_chain(deadline_ms=deadline_ms).to_json())
    return deadline_ms


def planned(rig):
    return rig.ask("GET", "/v1/plan")["chains"][0]


def test_a_chain_that_would_break_a_deadline_is_refused(rig):
    deadline_ms = with_deadline(rig)
    plan, twin = rig.ask("GET", "/v1/plan"), app_chain("twin", match=None)
    urgent = twin.replace(deadline_ms=deadline_ms - 1).to_json()
    assert "misses the deadline of chain" in str(rig.ask("POST", "/v1/chains", urgent, status=409))
    assert rig.ask("GET", "/v1/plan") == plan
    rig.ask("POST", "/v1/chains", twin.replace(weight=1000).to_json())
    assert planned(rig)["completion_ms"] == deadline_ms


def test_after_a_failure_a_late_chain_runs_and_is_flagged(rig):
    with_deadline(rig)
    cut = []
    while "late_ms" not in planned(rig):
        lanes = (lane for hop in planned(rig)["hops"] for lane in hop["lanes"])
        cut.append(next(arc for lane in lanes for arc in pairwise(lane["path"])))
        rig.cut(*cut[-1])
        rig.run(2)
        assert rig.chain()["state"] == "up"
    assert any("'app' runs, but misses its deadline" in each for each in rig.status()["warnings"])
    rig.ask("POST", "/v1/chains", app_chain("other", match=None).to_json())
    for ends in cut:
        rig.cut(*ends, up=True)
    rig.run(5)
    assert "late_ms" not in planned(rig)
