"""However a run ends, it leaves nothing."""

import os
import signal
import socket
import subprocess
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

import chainlane
from benchmarks.drills import wait_for
from tests.commands import CHAINLANE, EXAMPLES

pytestmark = pytest.mark.emulation
RUN = [*CHAINLANE, "run", EXAMPLES / "small.yaml", "--time-limit=0.1", "--dilation=5"]


def marked(mark):
    """Return the processes that inherited this test's mark."""
    found = []
    for file in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            found += [file.parent.name] * (mark.encode() in file.read_bytes())
    return found


def machine():
    # A namespace with no process can live on only through a mount.
    return socket.if_nameindex(), Path("/proc/self/mounts").read_text()


@pytest.mark.parametrize(
    ("number", "stage"),
    [(signal.SIGINT, "measuring"), (signal.SIGKILL, "measuring"), (signal.SIGINT, "starting")],
)
def test_a_signal_leaves_nothing(tmp_path, number, stage):
    before, mark = machine(), uuid.uuid4().hex
    environment = os.environ | {"TEST_MARK": mark, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [*RUN, "--repeat=100"], env=environment, stderr=subprocess.PIPE, text=True
    ) as run:
        assert any(stage in line for line in run.stderr)
        wait_for(lambda: len(marked(mark)) > 10)
        run.send_signal(number)
        assert "Traceback" not in run.stderr.read()
    assert run.returncode
    wait_for(lambda: not marked(mark), 10)
    assert (machine(), list(tmp_path.iterdir())) == (before, [])


def test_an_exception_leaves_nothing(monkeypatch):
    before, mark = machine(), uuid.uuid4().hex
    monkeypatch.setenv("TEST_MARK", mark)
    with suppress(KeyError), chainlane.emulate(EXAMPLES / "small.yaml", time_limit=0.1) as network:
        assert len(marked(mark)) > 10
        raise KeyError
    assert (marked(mark), machine(), network.state.exists()) == ([], before, False)


def test_two_runs_at_once_do_not_collide_nor_import_a_users_controller(tmp_path):
    (tmp_path / "controller.py").write_text("raise SystemExit('the wrong controller')")
    runs = [
        subprocess.Popen(RUN, cwd=tmp_path, stdout=subprocess.PIPE, text=True) for _ in range(2)
    ]
    for run in runs:
        output = run.communicate(timeout=100)[0]
        assert (run.returncode, output.count("6/6"), output.count("5/5")) == (0, 2, 1)
