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
    assert rig.chain()["late_ms"] == planned(rig)["late_ms"]
    assert any("'app' runs, but misses its deadline" in each for each in rig.status()["warnings"])
    rig.ask("POST", "/v1/chains", app_chain("other", match=None).to_json())
    for ends in cut:
        rig.cut(*ends, up=True)
    rig.run(5)
    assert "late_ms" not in planned(rig)


def test_the_plans_verdict_and_that_of_real_queues_are_told_apart(make_rig):
    """Batch timing lets two chains use one link at the same time. On real queues, one waits."""
    twins = [app_chain(name, match=None, functions=[], destination="n2") for name in "ab"]
    rig = make_rig(*twins).connect()
    deadline_ms = max(chain["completion_ms"] for chain in rig.ask("GET", "/v1/plan")["chains"])
    rig.ask("PUT", "/v1/chains", [x.replace(deadline_ms=deadline_ms).to_json() for x in twins])
    second, (warning,) = rig.chain("b"), rig.status()["warnings"]
    assert (second["deadline_ms"], second["late_ms"]) == (deadline_ms, None)
    assert second["predicted_late_ms"] == second["predicted_ms"] - deadline_ms > 0
    assert warning.startswith("chain 'b' meets its deadline under batch timing, but")
