"""What the operator's commands print, for a controller on model switches."""

import json
import re
import shlex

import pytest
from typer.testing import CliRunner

from chainlane.cli.main import app
from controller.api.client import Client
from tests.controller.model.observed import observe
from topologies.errors import InputError


@pytest.fixture
def run(live, monkeypatch):
    """Return what runs a command, and gives its output with single spaces."""
    monkeypatch.setattr(Client, "request", lambda _, *asked, **__: live.ask(*asked))
    monkeypatch.setenv("CHAINLANE_API", "unused")
    monkeypatch.setenv("CHAINLANE_TOKEN", "unused")

    def invoke(command):
        done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return re.sub(" +", " ", done.output)

    return invoke


def test_status_and_chains_show_tell_of_what_a_firewall_dropped(live, run):
    observe(live, 2, 97, 2, 1)
    observe(live, 1.1)
    status, shown = run("status"), run("chains show app")
    assert re.search(r"\napp \S+ 1,940 40 20 12 firewall: 1,940 allowed, 40 denied\n", status)
    assert "the agent on n1 dropped: 20 congestion" in status
    assert "2,000 entered, 1,940 delivered, 40 filtered, 20 lost" in shown
    assert "delay 12 ms one way" in shown and "\nlane share path\n" in shown
    assert "chain 'app' is in plan 1" in shown
    assert json.loads(run("chains show app --json"))["traffic"]["filtered"] == 40


def test_a_chain_is_added_with_a_match_and_listed_with_it(live, run):
    ends = "--source n1 --destination n5"
    dpi = "--function '{type: dpi, settings: {signatures: [x]}}'"
    assert "Nothing was installed" in run(f"chains add web {ends} --protocol tcp --dry-run")
    added = run(f"chains add web {ends} {dpi} --protocol tcp --port 80 --symmetric")
    assert "for these chains; it was" in added and "gain" not in added
    run(f"chains add dns {ends} --match '{{protocol: udp, port: 53, source: 10.0.0.0/24}}'")
    listed = run("chains list")
    assert re.search(r"tcp to port 80, and replies n1 → dpi@n\d → n5\n", listed)
    assert "udp from 10.0.0.0/24 to port 53 n1 → n5\n" in listed
    assert "Chain 'dns' is deleted" in run("rollback --dry-run")
    assert len(live.ask("GET", "/v1/chains")) == 3
    for wrong, words in (("--port 80", "needs --protocol"), ("--match '{prot: 1}'", "--match")):
        with pytest.raises(InputError, match=words):
            run(f"chains add x {ends} {wrong}")


def test_trace_events_and_a_change_read_as_sentences(live, run):
    traced = run("trace n1 n6 --protocol udp --port 7001")
    assert "\nDropped. It is filtered: firewall on" in traced and "table 0, priority" in traced
    assert "No chain matches it" in run("trace 10.0.0.1 n6")
    node = live.chain()["nodes"][0]
    assert f"firewall on {node} loses its table" in run("chains remove app --dry-run")
    assert f"app moved firewall from {node} to" in run(f"drain {node}")
    assert f"Reason: drain {node}" in run("events").splitlines()[-2]
    assert [event["kind"] for event in json.loads(run("events app --json"))][-1] == "chain"


@pytest.mark.parametrize(("command", "seconds"), [("up", 2), ("controller", 2), ("compare", 3)])
def test_help_gives_each_commands_own_time_limit(command, seconds):
    words = " ".join(CliRunner().invoke(app, [command, "--help"]).output.split())
    assert re.search(rf"Seconds for each solve. \[default: {seconds}\b", words)
