import json

import pytest

from chainlane.comparisons.results import Comparison, Entry
from chainlane.files.results import load_plan, load_result
from optimizer.choices import Choices, Route
from optimizer.plan import Lane
from optimizer.run import Run
from optimizer.scenario import Scenario
from optimizer.timing import replay, timed
from topologies.builtin import small
from topologies.errors import InputError

PATHS = {"a": ("n1", "n2", "n4"), "b": ("n5", "n6")}
SCENARIO = Scenario(
    topology=small(),
    timing="batch",
    chains=[
        {"name": name, "source": path[0], "destination": path[-1], "packets": 2}
        for name, path in PATHS.items()
    ],
)
ROUTES = [Route((), ((Lane(path=path, packets=(0, 1)),),)) for path in PATHS.values()]
PLAN = timed(SCENARIO, Choices(ROUTES, {}), "greedy")
RUN = Run(
    dilation=20,
    predicted_total_ms=8,
    measured_total_ms=8.1,
    total_samples_ms=(8.1,),
    reversed_ties_total_ms=8,
    chains=(),
    plan=PLAN,
)
COMPARISON = Comparison(entries=(Entry(name="greedy", predicted_total_ms=8, plan=PLAN),))


@pytest.fixture
def save(tmp_path):
    def save(data):
        (tmp_path / "r.json").write_text(json.dumps(data, indent=1))
        return tmp_path / "r.json"

    return save


def bare(plan):
    return {"total_ms": plan.total_ms, "chains": plan.to_json()["chains"][::-1]}


@pytest.mark.parametrize("result", [PLAN, RUN, COMPARISON])
def test_results_are_recognised_by_content(save, result):
    assert load_result(save(result.to_json() | {"id": 3, "change": {}})) == result
    with pytest.raises(InputError, match="format is version 9"):
        load_result(save(result.to_json() | {"version": 9, "novel": 1}))


def test_a_newer_plan_inside_a_run(save):
    with pytest.raises(InputError, match="plan's format is version 9"):
        load_result(save(RUN.to_json() | {"plan": {"version": 9}}))


def test_a_runs_plan(save):
    assert load_plan(save(RUN.to_json()), None) == PLAN


@pytest.mark.parametrize("plan", [PLAN, replay(PLAN)])
def test_a_bare_plan_is_completed_under_the_timing_that_fits(save, plan):
    assert load_plan(save(bare(plan)), SCENARIO) == plan.replace(solver="external")


@pytest.mark.parametrize(
    ("data", "scenario", "message"),
    [
        (bare(PLAN), None, "give the scenario too"),
        (bare(PLAN) | {"total_ms": 1}, SCENARIO, "the total is 7 ms"),
        (PLAN.to_json() | {"total_ms": 1}, None, "the total is 7 ms"),
        (bare(PLAN), SCENARIO.replace(chains=SCENARIO.chains[:1]), "unknown chain 'b'"),
        (bare(PLAN) | {"chains": []}, SCENARIO, "leaves out the chain 'a'"),
        (bare(PLAN) | {"total_ms": "x"}, SCENARIO, "line 2: total_ms"),
        (COMPARISON.to_json(), None, "several plans"),
        (SCENARIO.to_json(), None, "looks like a scenario"),
        ([], None, "not a saved plan"),
    ],
)
def test_refusals(save, data, scenario, message):
    with pytest.raises(InputError, match=f"r.json.*{message}"):
        load_plan(save(data), scenario)
