import csv
import json
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psutil
import pytest

from chainlane import plan
from chainlane.files.results import load_result
from chainlane.sweeps import workers
from chainlane.sweeps.journal import Journal
from chainlane.sweeps.running import Runner, run_sweep
from chainlane.sweeps.tables import write_csv
from tests.commands import CHAINLANE
from topologies.errors import ChainlaneError, InputError

SMALL = "topology: small\nchains: 2\ntiming: batch\n"
ENDLESS = "{topology: atlanta, chains: 12, solver: milp, lanes: 3, time_limit: 100}"
OWN = """
topology: small
timing: batch
window: 1
chains: [{name: "=1+1", source: n1, destination: n6, packets: 3, functions: [dpi]}]
"""


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_rows_are_what_planning_alone_gives(jobs, tmp_path):
    (tmp_path / "own.yaml").write_text(OWN)
    runner = Runner(workers=2, plans=tmp_path / "plans")
    run_sweep(jobs("scenario: own.yaml\nlanes: [1, 2]\nseed: 4"), tmp_path / "r.csv", runner)
    rows = read(tmp_path / "r.csv")
    for row, lanes in zip(rows, (1, 2), strict=True):
        total = plan(tmp_path / "own.yaml", lanes=lanes).total_ms
        assert float(row["total_ms"]) == total
        assert load_result(tmp_path / "plans" / f"{row['cell']}.json").total_ms == total
        assert (row["seed"], row["window"], row["chains"], row["optimal"]) == (
            "4",
            "1",
            "1",
            "true",
        )
        assert row["chainlane_version"] and row["backend_version"]
    assert [row["chain"] for row in read(tmp_path / "r.chains.csv")] == ["'=1+1"] * 2


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", "+1", "-x", "@a", " =1", "a;=1", "<b>R&D</b>", 'a,"b"', "a-b", -1.5]
    write_csv(tmp_path / "t.csv", ["v"], ({"v": text} for text in texts))
    expected = ["'=1+1", "'+1", "'-x", "'@a", "' =1", "a;'=1", *texts[6:9], "-1.5"]
    assert [row["v"] for row in read(tmp_path / "t.csv")] == expected


def test_a_failed_cell_is_recorded_and_the_rest_go_on(tmp_path):
    (tmp_path / "s.yaml").write_text(SMALL + "hosts: [99, 2]")
    done = subprocess.run(
        [*CHAINLANE, "sweep", "s.yaml", "--json"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "1 of 2 cells failed" in done.stderr
    assert [cell["status"] for cell in json.loads(done.stdout)["cells"]] == ["failed", "ok"]
    assert read(tmp_path / "s-results.csv")[0]["error"] == "cannot choose 99 hosts from 6 nodes"


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_it_resumes_and_leaves_no_process(jobs, tmp_path, wait_for, how):
    jobs(SMALL + f"grids: [{{seed: 0-2}}, {ENDLESS}]")
    output, journal = tmp_path / "r.csv", tmp_path / "r.journal"
    command = [*CHAINLANE, "sweep", "sweep.yaml", "-o", output, "--workers", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        try:
            wait_for(lambda: journal.exists() and journal.read_text().count("\n") == 3)
            (child,) = psutil.Process(process.pid).children()
        finally:
            process.send_signal(how)
    wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)
    if how == signal.SIGTERM:
        assert (process.returncode, len(read(output))) == (130, 3)
    journal.write_bytes(journal.read_bytes()[:-9])
    counts = []
    runner = Runner(workers=1, progress=lambda done, *_: counts.append(done))
    rows = run_sweep(jobs(SMALL + "seed: 0-3"), output, runner)
    assert counts == [2, 3, 4]
    assert [row["seed"] for row in rows] == [0, 1, 2, 3]
    assert run_sweep(jobs(SMALL + "seed: 0-3"), output, runner) == rows


def test_a_dying_solver_fails_only_its_cell(jobs, wait_for):
    endless, quick = jobs(SMALL + f"grids: [{ENDLESS}, {{}}]")
    with ThreadPoolExecutor(1) as pool, closing(workers.Worker()) as worker:
        future, killed = pool.submit(worker.run, endless), None
        for _ in range(2):
            killed = wait_for(lambda last=killed: worker.process is not last and worker.process)
            killed.kill()
        assert "died twice" in future.result().row["error"]
        assert worker.run(quick).row["status"] == "ok"


def test_a_hung_solver_is_ended(jobs, monkeypatch):
    monkeypatch.setattr(workers, "GRACE_S", -199.5)
    with closing(workers.Worker()) as worker:
        assert "did not stop within 0.5 s" in worker.run(jobs(ENDLESS)[0]).row["error"]
        assert worker.process is None


def test_results_are_never_overwritten_by_accident(jobs, tmp_path):
    output = tmp_path / "r.csv"
    output.write_text("precious")
    with pytest.raises(InputError, match="--fresh"):
        run_sweep(jobs(SMALL), output, Runner())
    held = closing(Journal(tmp_path / "r.journal", False))
    with held, pytest.raises(ChainlaneError, match="another sweep"):
        run_sweep(jobs(SMALL), output, Runner(fresh=True))
    assert output.read_text() == "precious"


def test_without_root_emulated_cells_are_skipped(jobs, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    notes = []
    both = jobs(SMALL + "emulate: [true, false]")
    rows = run_sweep(both, tmp_path / "r.csv", Runner(note=notes.append))
    assert [row["status"] for row in rows] == ["skipped", "ok"]
    assert notes == [
        "skipping 1 emulated cell: the emulation needs root on Linux: run it with sudo"
    ]


@pytest.mark.emulation
def test_emulated_cells_come_last_and_are_measured(jobs, tmp_path):
    grid = SMALL + "emulate: [true, false]\nlanes: [1, 2]\nrepeat: 1\ndilation: 20"
    rows = run_sweep(jobs(grid), tmp_path / "r.csv", Runner())
    assert [row["error"] for row in rows if row["status"] != "ok"] == []
    for row in rows[:2]:
        assert row["measured_ms"] > 0.9 * row["predicted_ms"]
        assert row["measured_ms"] != row["predicted_ms"]
    ended = map(json.loads, (tmp_path / "r.journal").read_text().splitlines())
    assert [entry["row"]["emulate"] for entry in ended] == [False, False, True, True]
