"""The main job, through the command line."""

import json
import re

import pytest

from tests.commands import EXAMPLES, chainlane, chainlane_json, error_of

pytestmark = pytest.mark.emulation
SMALL = EXAMPLES / "small.yaml"


@pytest.mark.parametrize(("name", "timing"), [("atlanta", "packet"), ("datacenter", "batch")])
def test_twelve_chains_arrive_as_predicted(tmp_path, name, timing):
    saved = tmp_path / "run.json"
    run = chainlane_json(
        "run", EXAMPLES / f"{name}.yaml", "--timing", timing, "--time-limit=1", "-o", saved
    )
    assert run == json.loads(saved.read_text())
    wanted = [chain["packets"] for chain in run["plan"]["scenario"]["chains"]]
    assert len(wanted) == 12
    assert [(c["packets_sent"], c["packets_delivered"]) for c in run["chains"]] == [
        (n, n) for n in wanted
    ]
    assert run["measured_total_ms"] == pytest.approx(run["predicted_total_ms"], rel=0.1)
    assert all(len(set(chain["samples_ms"])) > 1 for chain in run["chains"])


def test_a_link_that_is_missing_on_the_wire_is_told_and_planned_without():
    done = chainlane("run", SMALL, "--cut=n3:n6", "--timing=batch", "--dilation=2", "--json")
    assert done.stderr.count("link n3–n6 is missing on the wire") == 1
    links = json.loads(done.stdout)["plan"]["scenario"]["topology"]["links"]
    assert len(links) == 10
    assert ("n3", "n6") not in {(link["a"], link["b"]) for link in links}


def test_a_destination_that_is_cut_off_on_the_wire_fails_the_run():
    cuts = [f"--cut=n6:{node}" for node in ("n3", "n4", "n5")]
    assert "no path leads from n5 to its destination n6" in error_of("run", SMALL, *cuts, status=1)


def test_a_saved_plan_runs_on_ryu_and_noise_is_told(tmp_path):
    plan = chainlane_json("plan", SMALL, "--solver=greedy", "-o", tmp_path / "plan.json")
    options = "--plan", tmp_path / "plan.json", "--framework=ryu", "--dilation=0.2"
    run = chainlane_json("run", SMALL, *options, "--datapath=user", "--no-settle-ties")
    assert run["plan"] == plan
    assert [chain["packets_delivered"] for chain in run["chains"]] == [6, 5, 6]
    assert any("unreliable" in warning for warning in run["warnings"])
    assert (run["machine_limited"], run["ties_settled"], run["datapath"]) == (True, False, "user")


def test_compare_measures_four_plans_at_one_dilation():
    entries = chainlane_json("compare", SMALL, "--time-limit=0.3", "--repeat=1", "--dilation=20")[
        "entries"
    ]
    assert [entry["name"] for entry in entries] == [
        "greedy",
        "single-lane",
        "batch-optimal",
        "chainlane",
    ]
    assert all(entry["run"]["plan"] == entry["plan"] for entry in entries)
    assert entries[-1]["measured_total_ms"] < entries[0]["measured_total_ms"]


def test_a_missing_privilege_gets_one_message():
    assert "needs root" in error_of("run", SMALL, status=1, before=["unshare", "--user"])
    assert "sudo" in chainlane("doctor", status=1, before=["unshare", "--user"]).stdout
    assert chainlane_json("plan", SMALL, "--timing=batch", before=["unshare", "--user"])["optimal"]
    doctor = chainlane_json("doctor")
    checks = {check["name"]: check["ok"] for check in doctor["checks"]}
    assert checks["trial run"]
    assert doctor["datapath"] == ("kernel" if checks["kernel datapath"] else "user")


@pytest.mark.parametrize(
    ("jail", "advice"),
    [
        ("unshare --user --map-root-user", "rootless container|--privileged"),
        ("setpriv --bounding-set=-net_admin", "NET_ADMIN"),
        ("setpriv --bounding-set=-net_raw", "NET_RAW"),
    ],
)
def test_doctor_names_what_a_containers_root_lacks(jail, advice):
    checks = chainlane_json("doctor", status=1, before=jail.split())["checks"]
    (failed,) = (check for check in checks if not (check["ok"] or check["optional"]))
    assert re.search(advice, failed["fix"])
