"""A start is given up only when it has stopped, and then says what it was waiting for."""

import pytest

from mininet_scripts.readiness import Patience, controller_progress, process_progress
from topologies.errors import ChainlaneError


def status(agents, activity="discovering"):
    return {
        "nodes": [{"name": f"n{n}", "switch": True, "agent": n < agents} for n in range(20)],
        "links": [{"a": "n0", "b": b, "up": False} for b in ("n1", "n2")],
        "progress": None,
        "activity": activity,
        "rules": 0,
        "plan_id": None,
    }


def test_a_slow_start_goes_on_and_a_flapping_one_is_named():
    patience, cut = Patience(60, now=0), [("n1", "n0")]
    for second in range(700):
        patience.note(*controller_progress(status(second // 50), cut), second)
    expected = "60 s, while waiting for the agents n13, .* and 2 more; the links n0–n2$"
    patience.note(*controller_progress(status(12), cut), 705)
    with pytest.raises(ChainlaneError, match=expected):
        patience.note(*controller_progress(status(13), cut), 711)
    assert controller_progress(status(20, "solving"), cut)[1] == "the controller, which is solving"


def test_before_the_controller_answers_only_its_loading_and_the_build_are_progress(tmp_path):
    def progress(pid, module, faults):
        (tmp_path / pid).mkdir(exist_ok=True)
        (tmp_path / pid / "cmdline").write_text(f"python\0-m\0{module}\0005\0")
        (tmp_path / pid / "stat").write_text(f"{pid} (a) b) S 0 1 1 0 -1 64 {faults} 0 0 0 7 7")
        return process_progress(tmp_path)

    building = progress("1", "init", 1000)
    assert "build the network" in building[1]
    assert progress("9", "vnf_agent", 5000) == building
    loading = progress("8", "controller", 1000)
    assert "controller to answer" in loading[1]
    assert len({building[0], loading[0], progress("8", "controller", 2000)[0]}) == 3
