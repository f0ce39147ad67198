import pytest

from optimizer.choices import Choices, Route
from optimizer.packet import engine
from optimizer.packet.grid import common_step, tick_ms
from optimizer.scenario import Scenario
from optimizer.simulator import simulate
from tests.optimizer.packet.cases import chain, lanes_of, network, random_choices, random_scenario


def compare(scenario, choices, tick, reverse_ties=False):
    model = engine.PacketInstance(scenario)
    found = engine.Evaluator(model, tick).completions_ms(
        engine.Solution.of(model, choices), reverse_ties
    )
    traces = simulate(scenario, choices, reverse_ties=reverse_ties)
    assert found == [trace.completion_ms for trace in traces]


@pytest.mark.parametrize("forward", ["batch", "window"])
@pytest.mark.parametrize("on_grid", [True, False])
def test_it_agrees_with_the_simulator_to_the_last_bit(forward, on_grid):
    for seed in range(400):
        scenario = random_scenario(seed, forward, on_grid, chains=8)
        compare(scenario, random_choices(scenario, seed), tick_ms(scenario))


@pytest.mark.parametrize("forward", ["batch", "window"])
def test_it_agrees_when_ties_are_reversed(forward):
    for seed in range(300):
        scenario = random_scenario(seed, forward)
        compare(scenario, random_choices(scenario, seed), tick_ms(scenario), reverse_ties=True)


@pytest.mark.parametrize("tick", [0.001, 0.1, 1, 3, 1000])
def test_the_tick_changes_no_result(tick):
    for seed in range(60):
        scenario = random_scenario(seed, "window", on_grid=seed % 2, packets=30)
        compare(scenario, random_choices(scenario, seed), tick)


def test_choices_survive_the_round_trip():
    for seed in range(100):
        scenario = random_scenario(seed)
        choices = random_choices(scenario, seed)
        assert engine.Solution.of(engine.PacketInstance(scenario), choices).choices() == choices


def test_an_order_that_deadlocks_is_refused():
    scenario = Scenario(topology=network("a-b", {"a": 1}), chains=[chain("c", "a", "b", 1, "fg")])
    route = Route(("a", "a"), ((), (), lanes_of([("a", "b")])))
    with pytest.raises(ValueError, match="deadlocks"):
        engine.Solution.of(
            engine.PacketInstance(scenario), Choices([route], {"a": [(0, 1), (0, 0)]})
        )


@pytest.mark.parametrize(
    ("times", "step"), [([1, 0.75, 0], 0.25), ([0.1, 0.3], 0.1), ([1, 1 / 3], 0), ([1, 1e-8], 0)]
)
def test_common_step(times, step):
    assert common_step(times) == step


def test_reversed_ties_agree_on_a_long_batch_beyond_the_calendar():
    chains = [chain("long", "a", "d", 40, release_ms=1e6 + 0.1)]
    scenario = Scenario(topology=network("a-b b-c c-d"), chains=chains)
    choices, model = random_choices(scenario, 0), engine.PacketInstance(scenario)
    evaluator = engine.Evaluator(model, tick_ms(scenario))
    found = evaluator.completions_ms(engine.Solution.of(model, choices), reverse_ties=True)
    assert found == [simulate(scenario, choices, reverse_ties=True)[0].completion_ms]
