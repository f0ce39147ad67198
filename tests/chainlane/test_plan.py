"""Planning through the command line and the Python API."""

import json
import signal
import subprocess

import pytest

import chainlane as api
from chainlane.cli.tables import verdict
from tests.commands import CHAINLANE, EXAMPLES, chainlane, chainlane_json, error_of

SMALL = EXAMPLES / "small.yaml"
LINE = """
topology:
  nodes: [{name: a}, {name: b, packets_per_ms: 1, functions: [nat]}, {name: island}]
  links: [{a: a, b: b, mbps: 10, delay_ms: 1}]
chains:
  - {name: "[bold]x", source: a, packets: 2, %s}
"""


def test_the_command_and_the_api_give_the_same_plan():
    printed = chainlane_json("plan", SMALL, "--timing=batch", "--lanes=3")
    assert (printed["total_ms"], printed["bound_ms"], printed["optimal"]) == (38, 38, True)
    assert (
        api.Plan.model_validate(printed).chains == api.plan(SMALL, timing="batch", lanes=3).chains
    )


def test_a_baseline_under_packet_timing_claims_no_bound():
    plan = api.plan(SMALL, solver="greedy").to_json()
    assert (plan["timing"], plan["bound_ms"], plan["optimal"]) == ("packet", None, False)


@pytest.mark.parametrize("command", ["plan", "run"])
@pytest.mark.parametrize(
    ("chain", "message"),
    [
        ("destination: c", "unknown node 'c'"),
        ("destination: b, functions: [dpi]", "no node hosts 'dpi'"),
        ("destination: island", "no path leads from a to its destination island"),
    ],
)
def test_a_bad_scenario_gets_one_message(tmp_path, command, chain, message):
    (tmp_path / "s.yaml").write_text(LINE % chain)
    assert message in error_of(command, tmp_path / "s.yaml", status=2)


def test_no_feasible_plan_is_a_failure_and_names_stay_text(tmp_path):
    (tmp_path / "s.yaml").write_text(LINE % "destination: b, rate_mbps: 11")
    assert "[bold]x" in error_of("plan", tmp_path / "s.yaml", status=1)


def test_bad_options_are_refused_before_any_work(tmp_path):
    assert "does not exist" in error_of("plan", SMALL, "-o", tmp_path / "no/plan.json", status=2)
    assert "time_limit" in error_of("plan", SMALL, "--time-limit=nan", status=2)
    assert "timing: packet" in error_of(
        "plan", SMALL, "--timing=batch", "--forward=window", status=2
    )
    with pytest.raises(api.InputError, match="lane"):
        api.plan(SMALL, lane=2)


def test_ctrl_c_prints_the_best_plan_so_far():
    command = [*CHAINLANE, "plan", EXAMPLES / "atlanta.yaml", "--time-limit=100", "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        assert any("total" in line for line in run.stderr)
        run.send_signal(signal.SIGINT)
        plan = api.Plan.model_validate(json.loads(run.communicate(timeout=30)[0]))
    assert (run.returncode, plan.stop) == (0, "interrupt")
    api.validate(plan)


def test_compare_predicts_without_a_network():
    totals = {
        entry["name"]: entry["predicted_total_ms"]
        for entry in chainlane_json("compare", SMALL, "--no-emulate", "--time-limit=0.3")["entries"]
    }
    assert totals["chainlane"] == min(totals.values()) < totals["greedy"]
    assert "batch-optimal" in chainlane("compare", SMALL, "--no-emulate", "--time-limit=0.1").stdout


def test_all_that_is_public_can_be_imported():
    assert all(callable(getattr(api, name)) for name in api.__all__)


def test_the_gap_is_told_as_a_share_of_the_total():
    plan = api.plan(SMALL, solver="greedy")
    assert "the optimum is at most 50.00% lower" in verdict(
        plan.replace(bound_ms=plan.total_ms / 2)
    )
