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
from tests.controller.test_startup import store_another_network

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
    assert "43 → 38 ms, which is 5 ms less" in chainlane("reoptimize", "--lanes=3", state).stdout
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


def test_a_terminal_gets_the_mininet_prompt_whatever_ran_before(tmp_path):
    ours, theirs = pty.openpty()
    terminal = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    command = ["setsid", "--ctty", *UP]
    home = os.environ | {"HOME": str(tmp_path), "XDG_STATE_HOME": str(tmp_path)}
    home.pop("CHAINLANE_STATE", None)
    store_another_network(tmp_path / "chainlane")

    def read_until(text):
        screen, deadline = b"", time.monotonic() + 60
        while text not in screen:
            assert time.monotonic() < deadline, screen
            screen += os.read(ours, 4096) if select.select([ours], [], [], 1)[0] else b""
        return screen.decode(errors="replace")

    def enter(line):
        os.write(ours, line.encode() + b"\n")
        return read_until(b"mininet> ")

    with subprocess.Popen(command, env=home, **terminal) as up:
        try:
            assert "is for another network" in read_until(b"mininet> ")
            os.write(ours, b"h1 ping -c50 h6\n")
            read_until(b"icmp_seq=1")
            os.write(ours, b"\x03")
            read_until(b"mininet> ")
            for line, shown in (
                ("pingall", "0% dropped (30/30"),
                ("dpctl dump-flows", "cookie=0xc4a171a2"),
                ("n1 ping -c1 n6", "from 10.0.0.6"),
                ("link n1 n6 down", "no link between n1 and n6"),
                ("source nowhere", "cannot read"),
                ("py exit()", "failed: SystemExit"),
                ("h1 exit", "keeps h1 alive"),
                ("link h1 s1 down", ""),
                ("link h1 s1 up", ""),
                ("n1 ip route", "default dev h1-eth0"),
                ("switch n3 stop", ""),
                ("dpctl show", "failed to"),
                ("switch s3 start", ""),
            ):
                assert shown in enter(line), line
            wait_for(lambda: "dpid:0000000000000003" in enter("dpctl show"))
            os.write(ours, b"exit\n")
            assert up.wait(30) == 0
        finally:
            up.kill()
            os.close(ours)
            os.close(theirs)
