"""A run's figures come from the agents' clocks."""

import time

import pytest

from tests.controller.model.rig import app_chain


def test_measured_times_are_the_clocks_and_predictions_are_not(rig):
    rig.slowness, rig.service.deployer.dilation = lambda run: 1.25, 4
    run = rig.ask("POST", "/v1/runs")
    (chain,) = run["chains"]
    predicted = rig.chain()["predicted_ms"]
    assert (chain["predicted_ms"], run["predicted_total_ms"]) == (predicted, predicted)
    measured = chain["measured_ms"], run["measured_total_ms"], *run["total_samples_ms"]
    assert measured == pytest.approx([1.25 * predicted] * 3)
    assert sum(chain["measured"].values()) == pytest.approx(1.25 * predicted)
    assert sum(chain["predicted"].values()) == pytest.approx(predicted)
    assert (run["dilation"], run["warnings"], run["machine_limited"]) == (4, [], False)
    assert rig.chain()["measured_ms"] == chain["measured_ms"]
    assert rig.ask("GET", f"/v1/runs/{run.pop('id')}") == run


def test_repeats_give_their_median_and_a_warning_if_they_differ(rig):
    factors, by_run = iter([1.1, 2.0, 1.2]), {}
    rig.slowness = lambda run: by_run.get(run) or by_run.setdefault(run, next(factors))
    run = rig.ask("POST", "/v1/runs", {"repeat": 3})
    (chain,), ms = run["chains"], run["predicted_total_ms"]
    assert chain["samples_ms"] == pytest.approx([1.1 * ms, 2 * ms, 1.2 * ms])
    assert (chain["measured_ms"], chain["spread_ms"]) == pytest.approx((1.2 * ms, 0.9 * ms))
    assert "differ by 75%" in run["warnings"][0]
    assert run["machine_limited"]


def test_with_no_help_on_ties_a_spread_is_not_blamed_on_the_machine(rig):
    factors, by_run = iter([1.1, 2.0, 1.2]), {}
    rig.slowness = lambda run: by_run.get(run) or by_run.setdefault(run, next(factors))
    run = rig.ask("POST", "/v1/runs", {"repeat": 3, "settle_ties": False})
    assert (run["ties_settled"], run["machine_limited"], run["warnings"]) == (False, False, [])


def lose_one(_, report):
    if "1" in report["arrivals"]:
        report["arrivals"]["1"][2] = None


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lose_one, "1 of 4 packets were lost on lane"),
        (lambda _, report: report.update(corrupt=2), "2 packets reached n6 with a wrong payload"),
    ],
)
def test_a_batch_that_does_not_arrive_whole_gives_no_time(rig, spoil, message):
    rig.spoil = spoil
    assert message in rig.ask("POST", "/v1/runs", status=409)["error"]
    assert (rig.ask("GET", "/v1/runs"), rig.chain()["measured_ms"]) == ([], None)


def test_a_time_measured_for_another_plan_is_not_shown(rig):
    rig.ask("POST", "/v1/runs")
    rig.ask("PUT", f"/v1/drained/{rig.chain()['nodes'][0]}")
    assert rig.chain()["measured_ms"] is None


@pytest.mark.parametrize(("settle_ties", "orders"), [(True, 1), (False, 2)])
def test_only_help_on_ties_fixes_which_chain_a_host_sends_first(make_rig, settle_ties, orders):
    rig, seen = make_rig(app_chain(), app_chain("other", match=None)).connect(), set()
    source = rig.service.agents.connected()[rig.chain()["source"]]
    rig.spoil = lambda *_: seen.add(tuple(source.armed["routes"]))
    rig.ask("POST", "/v1/runs", {"repeat": 30, "settle_ties": settle_ties})
    assert len(seen) == orders


def test_a_start_that_slow_agents_miss_is_made_again_later(rig):
    agent, leads_s = rig.service.agents.connected()[rig.chain()["source"]], []

    def slow_arm(request, arm=agent._arm):
        time.sleep(0.2)
        leads_s.append(request["warm_up_ns"] / 1e9 - time.time())
        arm(request)

    agent._arm = slow_arm
    assert len(rig.ask("POST", "/v1/runs")["total_samples_ms"]) == 1
    assert [lead_s > 0 for lead_s in leads_s] == [False, True]


@pytest.mark.parametrize("restored_meanwhile", [False, True])
def test_a_run_that_lost_packets_names_the_rules_that_were_missing(rig, restored_meanwhile):
    def spoil(chain, report):
        if "1" in report["arrivals"]:
            rig.network.by_node["n1"].flows.popitem()
            rig.run(1.2 * restored_meanwhile, plan=False)
        lose_one(chain, report)

    rig.spoil = spoil
    error = rig.ask("POST", "/v1/runs", status=409)["error"]
    assert error.endswith(". Rules were missing or wrong, and are restored: 1 on n1")
