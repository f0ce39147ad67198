import json
import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

from chainlane.sweeps import cluster
from chainlane.sweeps.running import Runner, run_sweep
from topologies.errors import ChainlaneError, InputError

distributed = pytest.importorskip("distributed")

GRID = "topology: atlanta\nchains: 6\ntiming: batch\nlanes: [1, 2]\nseed: 0-29"
TIMED = ("solve_s", "cpu_s")
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path, wait_for):
    """A scheduler's address, its process, and two workers."""
    with ExitStack() as running:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "dask", *arguments, *ON_LOOPBACK],
                env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)},
                stderr=subprocess.DEVNULL,
            )
            running.enter_context(process)
            running.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, scheduler, workers


def test_a_sweep_outlives_a_worker_and_then_resumes_after_losing_all(
    dask, jobs, tmp_path, wait_for
):
    address, scheduler, (victim, _) = dask
    with ThreadPoolExecutor(1) as pool:
        sweep = pool.submit(run_sweep, jobs(GRID), tmp_path / "d.csv", Runner(scheduler=address))
        # A worker has a child from its first cell on, so this kill comes in the middle of one.
        (child,) = wait_for(psutil.Process(victim.pid).children)
        victim.kill()
        assert not sweep.done()
        on_dask = sweep.result()
    wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE)
    local = run_sweep(jobs(GRID), tmp_path / "l.csv", Runner(workers=1))
    assert {row["stop"] for row in local} == {"proof"}
    blank = dict.fromkeys(TIMED)
    assert [row | blank for row in on_dask] == [row | blank for row in local]
    assert (tmp_path / "d.chains.csv").read_text() == (tmp_path / "l.chains.csv").read_text()

    more = jobs(GRID.replace("29", "199"))
    runner = Runner(scheduler=address, progress=lambda done, *_: done > 60 and scheduler.kill())
    with pytest.raises(ChainlaneError, match="lost the Dask scheduler"):
        run_sweep(more, tmp_path / "d.csv", runner)
    kept = (tmp_path / "d.csv").read_text()
    assert 60 < kept.count(",ok,") < len(more)
    assert "failed" not in kept


def test_no_scheduler(jobs, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        runner = Runner(scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
        with pytest.raises(ChainlaneError, match="no Dask scheduler answers"):
            run_sweep(jobs(GRID), tmp_path / "r.csv", runner)


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1", "tcp://127.0.0.1:x"])
def test_a_malformed_address(jobs, tmp_path, address):
    with pytest.raises(InputError, match="--scheduler"):
        run_sweep(jobs(GRID), tmp_path / "r.csv", Runner(scheduler=address))
