import pytest

from optimizer.errors import NoPlan
from tests.optimizer.paper.tiny import chain, plan, scenario


def paths(found, c=0):
    return ["".join(lane.path) for hop in found.chains[c].hops for lane in hop.lanes]


def test_functions_run_on_the_first_hosts_of_the_shortest_path():
    links = ["a-b", "b-c", "c-d", ("a-d", 10, 5)]
    found = plan(scenario(links, {"b": 1, "c": 9}, [chain("a", "d", 2, "fg")]), "greedy")
    assert [placed.node for placed in found.chains[0].functions] == ["b", "b"]
    assert paths(found) == ["ab", "bcd"]
    assert (found.total_ms, found.bound_ms, found.optimal) == (3 + 2 + 2 + 4, None, False)


def test_a_path_without_a_host_takes_the_shortest_detour():
    # x is nearer to the source, but the way through y is shorter in all.
    links = ["a-b", "b-c", ("a-x", 10, 1.2), "b-y", "y-c"]
    found = plan(scenario(links, {"x": 1, "y": 1}, [chain("a", "c", 1, "f")]), "greedy")
    assert paths(found) == ["aby", "yc"]


def test_a_node_serves_batches_as_they_arrive():
    chains = [chain("a", "b", 2, "f", release_ms=1), chain("a", "b", 2, "f")]
    found = plan(scenario(["a-b"], {"b": 1}, chains), "greedy")
    assert [planned.completion_ms for planned in found.chains] == [7, 5]


def test_a_full_link_is_avoided():
    chains = [chain("a", "b", 1, rate_mbps=6)] * 2
    assert paths(plan(scenario(["a-b", "a-c", "c-b"], {}, chains), "greedy"), 1) == ["acb"]


def test_a_chain_does_not_overfill_a_link_with_two_of_its_own_hops():
    hosts = {name: {"packets_per_ms": 1, "functions": [name]} for name in "ab"}
    case = scenario(["a-b", "a-c", "c-b"], hosts, [chain("a", "b", 1, "ba", rate_mbps=6)])
    assert paths(plan(case, "greedy")) == ["ab", "ba", "acb"]


def test_failing_to_fit_is_no_proof():
    case = scenario(["a-b", "a-c", "c-b"], {}, [chain("a", "b", 2, rate_mbps=16)])
    with pytest.raises(NoPlan, match="'s1'") as caught:
        plan(case, "greedy")
    assert not caught.value.proved
