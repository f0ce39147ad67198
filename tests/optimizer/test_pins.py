import pytest

from optimizer.interface import Options
from optimizer.scenario import Scenario
from optimizer.solve import solve
from optimizer.timing import choices_of
from optimizer.validate import validate
from tests.optimizer.packet.cases import chain, network
from topologies.errors import InputError


def case(timing="packet"):
    topology = network("s-a a-t s-b b-c c-t", {"a": 4, "b": 1, "c": 0.5})
    return Scenario(topology=topology, timing=timing, chains=[chain("x", "s", "t", 2, "fg")])


@pytest.mark.parametrize("timing", ["batch", "packet"])
@pytest.mark.parametrize("solver", ["cg", "greedy"])
def test_a_pinned_function_stays_on_its_nodes_and_no_bound_is_claimed(timing, solver):
    scenario, options, heard = case(timing), Options(solver=solver), []
    free = solve(scenario, options)
    assert [placed.node for placed in free.chains[0].functions] == ["a", "a"]
    pins = {(0, 0): ["b", "c"]}
    plan = solve(scenario, options, pins=pins, start=choices_of(free), progress=heard.append)
    validate(plan)
    assert plan.chains[0].functions[0].node == "b"
    assert (plan.scenario, plan.bound_ms, plan.optimal) == (scenario, None, False)
    assert all(news.bound_ms is None for news in heard)


@pytest.mark.parametrize("nodes", [[], ["s"], ["nowhere"]])
def test_a_pin_to_no_host_is_refused(nodes):
    with pytest.raises(InputError, match="chain 'x': 'g' is pinned to no node"):
        solve(case(), pins={(0, 1): nodes})
