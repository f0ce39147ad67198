"""A run's figures come from the agents' clocks."""

import pytest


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
    assert (run["dilation"], run["warnings"]) == (4, [])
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
