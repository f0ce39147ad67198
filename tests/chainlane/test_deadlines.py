"""Weights, deadlines and limits, as files, runs, reports and the command line show them."""

import sys
import time

import pytest

from chainlane.cli import planning
from chainlane.cli.main import main
from chainlane.cli.tables import print_run
from chainlane.files.chains import load_chains
from chainlane.report import write_report
from controller.measurement.summary import summarize
from optimizer.scenario import Scenario
from optimizer.solve import solve
from optimizer.timing import traces_of
from tests.commands import EXAMPLES
from tests.optimizer.packet.cases import chain, network
from topologies.errors import InputError


@pytest.mark.parametrize(("comma", "point"), [(",", "."), (";", ",")])
def test_a_table_gives_weights_and_deadlines(tmp_path, comma, point):
    rows = "name,source,destination,packets,weight,deadline_ms\na,p,q,1,2.5,40.5\nb,p,q,1,,\n"
    (tmp_path / "c.csv").write_text(rows.replace(",", comma).replace(".", point))
    chains = load_chains(tmp_path / "c.csv")
    assert [(each.weight, each.deadline_ms) for each in chains] == [(2.5, 40.5), (None, None)]


@pytest.mark.parametrize(("key", "cell"), [("weight", "0"), ("deadline_ms", "-1")])
def test_a_bad_weight_or_deadline_in_a_table_names_its_line(tmp_path, key, cell):
    (tmp_path / "c.csv").write_text(f"name,source,destination,packets,{key}\na,p,q,1,{cell}\n")
    with pytest.raises(InputError, match=rf"c\.csv(:|, line )2\b.*{key}"):
        load_chains(tmp_path / "c.csv")


def plan_with(release_ms, deadline_ms=6):
    """Each chain has a link to itself, and completes 3 ms after its release."""
    chains = [
        chain("urgent", "a", "b", 2, release_ms=release_ms, deadline_ms=deadline_ms),
        chain("easy", "b", "a", 2, release_ms=release_ms, deadline_ms=100),
        chain("free", "b", "c", 2, release_ms=release_ms),
    ]
    return solve(Scenario(topology=network("a-b b-c"), chains=chains), allow_late=True)


def run_with(*delays_ms):
    repeats = [traces_of(plan_with(delay_ms)) for delay_ms in delays_ms]
    return summarize(plan_with(0), repeats, 1, {})


@pytest.mark.parametrize(
    ("delays_ms", "late_ms", "message"),
    [
        ((0, 3, 5), None, "urgent missed its deadline in 1 of 3 repeats."),
        ((0, 5, 9), 2, "urgent missed its deadline in 2 of 3 repeats, by 2 ms in the median."),
    ],
)
def test_a_run_and_its_report_mark_a_miss(tmp_path, capsys, delays_ms, late_ms, message):
    run = run_with(*delays_ms)
    marks = [(each.late_ms, each.late_repeats) for each in run.chains]
    assert marks == [(late_ms, sum(ms > 3 for ms in delays_ms)), (None, 0), (None, None)]
    print_run(run)
    write_report(run, tmp_path / "report.html")
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        assert message in text
        assert text.count("missed its deadline") == 1


def test_a_report_marks_a_plan_that_is_late(tmp_path):
    write_report(plan_with(0, deadline_ms=2), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count("misses its deadline") == page.count("misses its deadline of 2<") == 1


@pytest.mark.parametrize(("limit_s", "warnings"), [(0.1, 1), (30, 0)])
def test_reading_for_longer_than_the_limit_is_said_once(monkeypatch, capsys, limit_s, warnings):
    read = planning.read
    monkeypatch.setattr(planning, "_NOTICED_S", 0.05)
    monkeypatch.setattr(planning, "read", lambda path: time.sleep(0.15) or read(path))
    line = f"chainlane plan {EXAMPLES / 'small.yaml'} --timing batch --time-limit {limit_s}"
    monkeypatch.setattr(sys, "argv", line.split())
    with pytest.raises(SystemExit) as exit_:
        main()
    assert exit_.value.code == 0
    assert capsys.readouterr().err.count(f"limit of {limit_s:g} s: reading it took") == warnings
