"""The kernel's datapath and netem, in guests. Run these with `make test-kernel`.

They show that the results are right, and nothing about speed.
"""

import json
import sys
from contextlib import ExitStack

import pytest

from tests.kernel import guest
from tests.kernel.inside import FILE_BYTES, NETEM_MS

pytestmark = pytest.mark.timeout(2400)
# Each guest takes one core. The stock network comes last, because it does not clean up.
GUESTS = ("atlanta",), ("emulation", "stock_mininet")


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """Return a call that gives what a part of inside.py saw."""
    running = {}

    def result(part):
        process, folder = running[part]
        assert process.wait() == 0
        console = (folder / "console").read_text(errors="replace")
        assert (folder / f"{part}.json").exists(), console
        print(console)
        return json.loads((folder / f"{part}.json").read_text())

    with ExitStack() as stack:
        for parts in GUESTS:
            folder = tmp_path_factory.mktemp(parts[0])
            process = guest.boot(folder, sys.executable, "-m", "tests.kernel.inside", *parts)
            stack.enter_context(process)
            stack.callback(process.kill)
            running |= dict.fromkeys(parts, (process, folder))
        yield result


def test_atlanta_runs_on_the_kernel_datapath_by_default(seen):
    run = seen("atlanta")["run"]
    assert (run["datapath"], seen("atlanta")["module"]) == ("kernel", [False, True])
    planned = [chain["packets"] for chain in run["plan"]["scenario"]["chains"]]
    assert [chain["packets_delivered"] for chain in run["chains"]] == planned
    assert (len(planned), len(run["plan"]["scenario"]["topology"]["links"])) == (12, 22)
    assert run["measured_total_ms"] == pytest.approx(run["predicted_total_ms"], rel=0.1)


def test_the_kernel_forwards_from_a_warm_cache(seen):
    found = seen("emulation")
    assert found["status"]["datapath"] == "kernel"
    lanes = [lane for hop in found["plan"]["chains"][0]["hops"] for lane in hop["lanes"]]
    through_west = sum(len(lane["packets"]) for lane in lanes if "west" in lane["path"])
    # A kernel flow does not count the frame that made it, so that was no measured packet.
    assert sum(map(int, found["cached"])) >= through_west >= 8
    assert (found["through_chain"], found["after_cut"]) == (True, True)


def test_a_killed_switch_does_not_go_on_forwarding_from_the_kernels_cache(seen):
    steps = "before_kill", "after_kill", "after_start"
    assert [seen("emulation")[step] for step in steps] == [True, False, True]


def test_the_datapaths_are_private_and_leave_nothing(seen):
    found = seen("emulation")
    assert found["outside"] == found["before"][:2]
    assert found["after"] == found["before"]


def test_the_controller_runs_a_stock_network_with_tclink(seen):
    found = seen("stock_mininet")
    assert found["qdiscs"].count(f"delay {NETEM_MS}ms") == 10
    assert found["datapaths"].split() == ["system@ovs-system"]
    assert [link["up"] for link in found["status"]["links"]] == [True] * 5
    assert (found["ping_loss"], found["delivered"] > 0) == (0, True)
    (chain,) = found["run"]["chains"]
    assert chain["packets_delivered"] == 8
    # The scenario declares 0.1 ms, so only real frames under netem take this long.
    assert chain["measured_ms"] > 2 * NETEM_MS


def test_the_kernel_steers_untouched_hosts_through_a_firewall(seen):
    found = seen("stock_mininet")
    assert found["fetched"] == [FILE_BYTES, 0]
    assert found["steered"] > FILE_BYTES / 1500
