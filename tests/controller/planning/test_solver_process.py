"""The solver's process, and what happens when it hangs."""

import os
import signal
from contextlib import closing

import pytest

import chainlane
from controller.errors import SolverFailed
from controller.planning import watchdog
from controller.planning.solver import Solver
from controller.planning.watchdog import FROZEN_S, GRACE_S, Watchdog
from optimizer.interface import Options
from tests.commands import EXAMPLES
from tests.controller.model.rig import SMALL


def condemned_after(dog, busy, seconds=1000, start=0):
    for tick in range(1, seconds * 10):
        if verdict := dog.verdict(tick * busy, start + tick / 10):
            return tick / 10, verdict
    return None


def test_a_frozen_solver_is_given_up_soon_after_its_limit():
    assert condemned_after(Watchdog(0.5, 0), False) == (pytest.approx(FROZEN_S, abs=0.3), "froze")
    assert condemned_after(Watchdog(60, 0), False)[0] == pytest.approx(60, abs=0.3)


def test_a_spinning_solver_is_given_up_after_its_limit_and_its_slack():
    dog = Watchdog(10, 0)
    dog.started(slack_s=3)
    assert condemned_after(dog, True)[0] == pytest.approx(13 + GRACE_S, abs=0.3)


def test_a_solver_that_ignores_a_stop_does_not_get_its_whole_limit():
    dog = Watchdog(3600, 0)
    dog.interrupted()
    dog.started(slack_s=1)
    assert condemned_after(dog, True)[0] == pytest.approx(1 + GRACE_S, abs=0.3)


def test_neither_a_slow_start_nor_a_pause_of_the_controller_condemns_it():
    assert condemned_after(Watchdog(0.5, 0), True, seconds=100) is None
    dog = Watchdog(0.5, 0)
    dog.started(slack_s=0)
    assert condemned_after(dog, False, seconds=1, start=500) is None


def test_the_real_process_stops_when_told_and_is_replaced_when_frozen(monkeypatch):
    monkeypatch.setattr(watchdog, "FROZEN_S", 1.0)
    hard = chainlane.load_scenario(EXAMPLES / "atlanta.yaml")
    with closing(Solver()) as solver:
        plan, _ = solver.solve(hard, Options(time_limit=3600), None, False, None, lambda: True)
        assert plan.stop == "interrupt"
        os.kill(frozen := solver._process.pid, signal.SIGSTOP)
        with pytest.raises(SolverFailed, match="froze"):
            solver.solve(SMALL, Options(time_limit=0.1), None, False, None, lambda: False)
        assert not os.path.exists(f"/proc/{frozen}")
        assert solver.solve(SMALL, Options(), None, False, None, lambda: False)[0].optimal


def test_a_repair_does_not_need_the_solver(rig):
    def hang():
        raise SolverFailed("the solver's process froze")

    node, rig.service.solver.during = rig.chain()["nodes"][0], hang
    rig.kill_agent(node)
    rig.run(0.1)
    assert (rig.chain()["state"], rig.fate()[0]["type"]) == ("up", "firewall")
    assert any("froze" in warning for warning in rig.status()["warnings"])
    rig.ask("POST", "/v1/reoptimize")
    assert not any("froze" in warning for warning in rig.status()["warnings"])
