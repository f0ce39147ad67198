"""The paper's worked example (its Section II-B), and the validator on broken copies of it."""

import copy

import pytest

from optimizer.breakdown import Parts, breakdown
from optimizer.choices import Choices, Route
from optimizer.errors import InvalidPlan
from optimizer.plan import Lane, Plan
from optimizer.scenario import Scenario
from optimizer.timing import choices_of, replay, timed, traces_of
from optimizer.validate import validate

HOSTS = {"2": ["f1", "f3"], "4": ["f2"], "5": ["f4"]}
NETWORK = {
    "nodes": [
        {"name": n, "packets_per_ms": 2.5, "functions": HOSTS[n]} if n in HOSTS else {"name": n}
        for n in "123456"
    ],
    "links": [
        {"a": a, "b": b, "mbps": 10, "delay_ms": 2 if a + b == "34" else 1}
        for a, b in ("12", "13", "23", "24", "34", "35", "45", "46", "56")
    ],
}
CHAINS = [
    {"name": "s1", "source": "1", "destination": "6", "packets": 5, "functions": ["f1", "f2"]},
    {"name": "s2", "source": "1", "destination": "5", "packets": 5, "functions": ["f3", "f4"]},
]
ORDER = {"2": [(0, 0), (1, 0)], "4": [(0, 1)], "5": [(1, 1)]}


def route(nodes, *hops):
    lanes = (tuple(Lane(path=tuple(path), packets=p) for path, p in hop.items()) for hop in hops)
    return Route(tuple(nodes), tuple(lanes))


def example(window, *routes):
    scenario = Scenario(topology=NETWORK, chains=CHAINS, timing="batch", window=window)
    plan = timed(scenario, Choices(routes, ORDER), "paper")
    validate(plan)
    return plan


ALL, THREE, TWO = (0, 1, 2, 3, 4), (0, 1, 2), (3, 4)
FIRST, LAST = {"12": THREE, "132": TWO}, {"46": THREE, "456": TWO}
SECOND_CHAIN = route("25", {"12": ALL}, {"235": THREE, "245": TWO}, {})
WINDOWED = example(1, route("24", FIRST, {"24": (0, 1, 3), "234": (2, 4)}, LAST), SECOND_CHAIN)


def times(plan):
    return [chain.completion_ms for chain in plan.chains]


def test_single_paths_take_22_and_19():
    first = route("24", {"12": ALL}, {"24": ALL}, {"46": ALL})
    assert times(example(5, first, route("25", {"12": ALL}, {"235": ALL}, {}))) == [22, 19]


def test_two_lanes_take_17_and_15():
    first = route("24", FIRST, {"24": THREE, "234": TWO}, LAST)
    assert times(example(5, first, SECOND_CHAIN)) == [17, 15]


def test_windows_take_16_2():
    assert times(WINDOWED) == [16.2, 15]


def test_real_queues_make_the_second_chain_wait_behind_the_first():
    played = replay(WINDOWED)
    validate(played)
    assert traces_of(played)[1].arrivals[0] == [5, 6, 7, 8, 9]
    assert played.total_ms == 34.2


def test_the_critical_path_adds_up():
    routes, traces = choices_of(WINDOWED).routes, traces_of(WINDOWED)
    parts = [vars(breakdown(WINDOWED.scenario, c, routes[c], traces[c])) for c in (0, 1)]
    assert parts[0] == pytest.approx(vars(Parts(transfer_ms=13, processing_ms=3.2)))
    played = replay(WINDOWED)
    queued = breakdown(played.scenario, 1, routes[1], traces_of(played)[1])
    assert queued.queueing_ms == pytest.approx(3 + 2)  # On 1→2, and on 4→5.
    assert sum(vars(queued).values()) == pytest.approx(played.chains[1].completion_ms)


def test_only_a_delayed_departure_is_a_hold():
    choices = choices_of(replay(WINDOWED))
    assert [r.holds_ms for r in choices.routes] == [(), ()]
    held = Route(choices.routes[1].nodes, choices.routes[1].lanes, (2.5, 0, 0))
    plan = timed(replay(WINDOWED).scenario, Choices([choices.routes[0], held], ORDER), "test")
    assert choices_of(plan).routes[1] == held


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ("optimal", True, "its bound does not prove"),
        ("total_ms", 30, "the total is 31.2"),
        ("total_ms", 31.201, "the total is 31.2"),
        ("timing", "packet", "its timing is not"),
        ("chains 0 name", "other", "its chains are not"),
        ("chains 0 functions", [], "s1 needs 2 functions, 3 hops"),
        ("chains 0 hops", [], "s1 needs 2 functions, 3 hops"),
        ("chains 0 completion_ms", 16.201, "s1 completes at 16.2"),
        ("chains 0 functions 0 node", "nowhere", "nowhere cannot host f1"),
        ("chains 1 hops 2 lanes", [{"path": ["5"], "packets": [0]}], "within one node"),
        ("chains 1 hops 0 lanes 0 packets", [0, 1, 2, 3, 4, 4], "each packet needs one lane"),
        ("chains 1 hops 0 lanes", [{"path": ["1", "2"], "packets": p} for p in (ALL, ())], "empty"),
        ("chains 0 hops 0 lanes 1 path", ["1", "3"], "does not lead from 1 to 2"),
        ("chains 0 hops 0 lanes 1 path", ["3", "2"], "does not lead from 1 to 2"),
        ("chains 0 completion_ms", 16, "s1 completes at 16.2"),
        ("chains 0 functions 0 node", "4", "4 cannot host f1"),
        ("chains 0 functions 0 start_ms", 3, "cannot start before 4"),
        ("chains 0 functions 1 end_ms", 12, "cannot end before 12.2"),
        ("chains 1 functions 0 start_ms", 5, "2 runs two functions at 5"),
        ("chains 0 hops 1 depart_ms", 5, "hop 2 departs before 6"),
        ("chains 0 hops 0 lanes 0 packets", [0, 1, 3], "each packet needs one lane"),
        ("chains 0 hops 0 lanes 1 path", ["1", "4", "2"], "no link 1–4"),
        ("chains 0 hops 0 lanes 1 path", ["1", "3", "1", "2"], "loop"),
        ("chains 0 hops 0 lanes 1 path", [], "does not lead from 1 to 2"),
        ("scenario lanes", 1, "more than 1 lanes"),
        ("scenario chains 1 rate_mbps", 11, "reserved at 11"),
        ("scenario chains 0 release_ms", 1, "hop 1 departs before 1"),
    ],
)
def test_the_validator_names_the_broken_rule(place, value, message):
    document = holder = copy.deepcopy(WINDOWED.to_json())
    *steps, last = (int(step) if step.isdigit() else step for step in place.split())
    for step in steps:
        holder = holder[step]
    holder[last] = value
    with pytest.raises(InvalidPlan, match=message):
        validate(Plan.model_validate(document))


def test_reservations_add_up_by_each_lanes_share():
    def reserving(*rates):
        pairs = zip(WINDOWED.scenario.chains, rates, strict=True)
        chains = [chain.replace(rate_mbps=rate) for chain, rate in pairs]
        return WINDOWED.replace(scenario=WINDOWED.scenario.replace(chains=chains))

    validate(reserving(5, 7))  # Link 1→2 has three fifths of the first, and all of the second.
    with pytest.raises(InvalidPlan, match=r"1→2 is reserved at 10\.01"):
        validate(reserving(5, 7.01))


def test_an_order_that_deadlocks_is_an_invalid_plan():
    chain = CHAINS[0] | {"source": "2", "destination": "2", "functions": ["f1", "f3"]}
    scenario = Scenario(topology=NETWORK, chains=[chain], timing="batch")
    plan = timed(scenario, Choices([route("22", {}, {}, {})], {"2": [(0, 0), (0, 1)]}), "test")
    swapped = plan.chains[0].replace(functions=plan.chains[0].functions[::-1])
    with pytest.raises(InvalidPlan, match="wait for each other"):
        validate(plan.replace(chains=[swapped]))
