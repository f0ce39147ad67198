"""`up` and the commands that operate it."""

import os
import pty
import select
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.drills import wait_for
from tests.commands import CHAINLANE, EXAMPLES, chainlane, chainlane_json, error_of

pytestmark = pytest.mark.emulation
UP = [
    *CHAINLANE,
    "up",
    EXAMPLES / "small.yaml",
    "--timing=batch",
    "--api=127.0.0.1:0",
    "--dilation=5",
]


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    folder = tmp_path_factory.mktemp("state") / ("deep" * 30)
    with subprocess.Popen([*UP, "--state", folder], stderr=subprocess.PIPE, text=True) as up:
        try:
            assert any("Ready" in line for line in up.stderr)
            yield f"--state={folder}"
        finally:
            up.send_signal(signal.SIGTERM)
            up.communicate(timeout=30)
    assert up.returncode == 0


def test_status_shows_addresses_and_exec_reaches_them(state):
    assert "10.0.0.6" in chainlane("status", state).stdout
    assert "1 received" in chainlane("exec", "n1", state, "--", "ping", "-c1", "10.0.0.6").stdout
    chainlane("exec", "n1", state, "--", "sh", "-c", "exit 7", status=7)
    assert "unknown node 'n7'" in error_of("exec", "n7", state, "--", "true", status=2)
    assert "another controller" in error_of(*UP[4:], state, status=1)


@pytest.mark.parametrize("name", ["video", "/a//b%2F ü?#"])
def test_chains_are_added_measured_and_removed(state, name):
    chainlane("chains", "add", name, "--source=n1", "--destination=n5", "--function=dpi", state)
    assert name in chainlane("chains", "list", state).stdout
    assert chainlane_json("measure", "--repeat=1", state)["chains"][-1]["name"] == name
    assert "removed" in chainlane("chains", "remove", name, state).stdout
    assert "no chain named" in error_of("chains", "remove", name, state, status=2)


def test_a_file_of_chains_is_admitted_whole_or_not_at_all(state, tmp_path):
    file = tmp_path / "more.csv"
    file.write_text("name,source,destination,packets,rate_mbps\nfits,n1,n6,2,1\nhuge,n1,n6,2,99\n")
    before = chainlane_json("status", state)["plan_id"]
    assert "'huge' could not run" in error_of("chains", "add", file, state, status=1)
    assert chainlane_json("status", state)["plan_id"] == before


def test_dry_run_reoptimize_drain_and_rollback(state):
    chainlane("reoptimize", state)
    before = chainlane_json("status", state)
    assert chainlane_json("reoptimize", "--lanes=3", "--dry-run", state)["change"]["gain_ms"] == 5
    assert chainlane_json("status", state)["plan_id"] == before["plan_id"]
    assert "43 → 38 ms" in chainlane("reoptimize", "--lanes=3", state).stdout
    drained = chainlane_json("drain", "n3", state)
    assert "n3" not in {placed["node"] for c in drained["chains"] for placed in c["functions"]}
    assert [chainlane_json("rollback", state)["total_ms"] for _ in range(2)] == [38, 43]


def test_requests_at_the_same_time_are_all_kept(state):
    def add(name):
        chainlane("chains", "add", name, "--source=n2", "--destination=n6", state)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(add, "abc"))
    assert {*"abc"} < {chain["name"] for chain in chainlane_json("chains", "list", state)}


def test_a_link_goes_down_and_up(state):
    for change, count in (("down", 10), ("up", 11)):
        chainlane("link", change, "n3", "n6", state)
        wait_for(lambda n=count: f"{n} of 11 links" in chainlane("status", state).stdout)
    assert "no link between" in error_of("link", "down", "n1", "n6", state, status=2)


def test_with_nothing_running_commands_say_how_to_start(tmp_path):
    assert "chainlane up" in error_of("status", "--state", tmp_path, status=1)
    assert "chainlane up" in error_of("exec", "n1", "--state", tmp_path, "--", "true", status=1)


def test_a_terminal_gets_the_mininet_prompt(tmp_path):
    ours, theirs = pty.openpty()
    terminal = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    command = ["setsid", "--ctty", *UP, "--state", tmp_path]

    def expect(text):
        screen, deadline = b"", time.monotonic() + 60
        while text not in screen:
            assert time.monotonic() < deadline, screen
            screen += os.read(ours, 4096) if select.select([ours], [], [], 1)[0] else b""

    with subprocess.Popen(command, env=os.environ | {"HOME": str(tmp_path)}, **terminal) as up:
        try:
            expect(b"mininet>")
            for keys, shown in (
                (b"h1 ping -c50 h6\n", b"icmp_seq=1"),
                (b"\x03", b"mininet>"),
                (b"pingall\n", b"0% dropped (30/30"),
            ):
                os.write(ours, keys)
                expect(shown)
            os.write(ours, b"exit\n")
            assert up.wait(30) == 0
        finally:
            up.kill()
            os.close(ours)
            os.close(theirs)
