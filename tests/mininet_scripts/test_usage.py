import os
import subprocess
import threading
import time
from types import SimpleNamespace

import pytest

from mininet_scripts import idler
from mininet_scripts.cores import has_quota, steady_cores
from mininet_scripts.usage import Usage, core_times, machine_limits

IDLE = Usage(
    at_s=100,
    cores=2,
    dilation=1,
    running_s={"a": 50, "b": 50},
    waiting_s={"a": 50, "b": 50},
    sending_s={"link": 0},
    frames=1000,
    late_frames=900,
    overruns={"a": 7},
)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"overruns": {"a": 10}}, ["a fell behind and dropped 3 frames"]),
        ({"overruns": {"a": 2}}, ["a fell behind and dropped 2 frames"]),
        ({"frames": 2000, "late_frames": 940}, []),
        ({"frames": 2000, "late_frames": 1000}, ["10% of frames left over 2 ms late"]),
        ({"running_s": {"a": 57, "b": 57}, "sending_s": {"link": 9}}, []),
        (
            {"running_s": {"a": 57, "b": 57}, "sending_s": {"link": 2}},
            ["the emulation took 70% of the 2 cores, while the fullest link was 20% full"],
        ),
        (
            {"running_s": {"a": 50, "b": 55}, "waiting_s": {"a": 50, "b": 54}},
            ["b was busy 90% of the time, while the fullest link was 0% full"],
        ),
    ],
)
def test_only_what_happened_in_between_shows_a_limit(change, expected):
    assert machine_limits(IDLE, IDLE.replace(at_s=110, **change)) == expected


@pytest.mark.parametrize(
    ("name", "text", "rationed"),
    [
        ("cpu.max", "max 100000", False),
        ("cpu.max", "200000 100000", True),
        ("cpu/cpu.cfs_quota_us", "-1", False),
        ("cpu/cpu.cfs_quota_us", "50000", True),
        ("other", "", False),
    ],
)
def test_a_containers_quota_is_seen(tmp_path, name, text, rationed):
    (tmp_path / "cpu").mkdir()
    (tmp_path / name).write_text(text + "\n")
    assert has_quota(tmp_path) == rationed


def test_cores_are_given_back():
    def children():
        listed = ["ps", "--ppid", str(os.getpid()), "-o", "comm="]
        return subprocess.check_output(listed)

    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as program:
        before = children(), os.sched_getaffinity(program.pid)
        with steady_cores([[program.pid]]):
            assert len(os.sched_getaffinity(program.pid)) == 1
        assert (children(), os.sched_getaffinity(program.pid)) == before


def test_a_programs_time_on_a_core_keeps_that_of_threads_that_have_ended():
    def work():
        while time.thread_time() < 0.05:
            pass

    before, _ = core_times(os.getpid())
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    assert core_times(os.getpid())[0] - before >= 0.05


@pytest.mark.parametrize(("share_after", "ends_s"), [(0, 2.425), (0.1, 2.472)])
def test_the_idle_loop_steps_aside_well_before_the_kernel_would_step_in(
    monkeypatch, share_after, ends_s
):
    clock = SimpleNamespace(now=0.0)

    def monotonic():
        clock.now += 0.0005
        return clock.now

    def thread_time():
        return min(clock.now, 2) + share_after * max(0, clock.now - 2)

    monkeypatch.setattr(
        idler, "time", SimpleNamespace(monotonic=monotonic, thread_time=thread_time)
    )
    idler.spin_until_starved()
    assert clock.now == pytest.approx(ends_s, abs=0.005)
