import pytest

from optimizer.errors import InvalidPlan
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


def declaring(node, **fields):
    (own,) = (scenario := case()).chains
    functions = own.functions[0].replace(node=node), own.functions[1]
    return scenario.replace(chains=[own.replace(functions=functions, **fields)])


@pytest.mark.parametrize("solver", ["cg", "greedy", "milp", "occg"])
@pytest.mark.parametrize("load", [{}, {"match": {"protocol": "udp"}, "rate_mbps": 1}])
def test_every_solver_keeps_to_a_functions_own_node(solver, load):
    plan = solve(scenario := declaring("c", **load), Options(solver=solver, time_limit=5))
    validate(plan)
    assert (plan.scenario, plan.chains[0].functions[0].node) == (scenario, "c")
    assert plan.bound_ms or solver != "cg"


def test_a_node_that_is_unknown_unable_or_not_kept_to_is_named():
    with pytest.raises(ValueError, match="unknown node 'z'"):
        declaring("z")
    with pytest.raises(InputError, match="'f' is pinned to s, which cannot run it"):
        solve(declaring("s"))
    with pytest.raises(InvalidPlan, match="f is pinned to c"):
        validate(solve(case()).replace(scenario=declaring("c")))
