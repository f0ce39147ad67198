"""The bound against exhaustive search, which knows nothing of lags."""

from itertools import combinations, product

import pytest

from optimizer.choices import Choices, Route
from optimizer.interface import Options, Watch
from optimizer.jobshop.engine import solve_shop
from optimizer.packet import engine
from optimizer.packet.grid import link_times, tick_ms
from optimizer.packet.relaxation import relaxed_shop
from optimizer.packet.search import Search
from optimizer.scenario import Scenario
from optimizer.steps import common_step
from tests.optimizer.packet.cases import chain, lanes_of, network, random_scenario, simple_paths


def alone_ms(scenario, work=10**9, expired=False):
    lags = engine.LagBounds(engine.PacketInstance(scenario), common_step(link_times(scenario)))
    return engine.ChainBounds(lags, work, lambda: expired).alone_ms(0)


def best_single_hop(scenario):
    """Try every set of paths, and every way of dealing the packets to them."""
    (only,), model = scenario.chains, engine.PacketInstance(scenario)
    evaluator = engine.Evaluator(model, tick_ms(scenario))
    paths = simple_paths(scenario, (only.source,), only.destination)
    deals = {
        deal
        for lanes in combinations(paths, min(scenario.lanes, len(paths)))
        for deal in product(lanes, repeat=only.packets)
    }
    nodes = (only.destination,) * len(only.functions)
    order = {only.destination: [(0, 0)]} if nodes else {}
    routes = (Route(nodes, (lanes_of(deal), *[()] * len(nodes))) for deal in deals)
    return min(
        evaluator.time(engine.Solution.of(model, Choices([r], order))).total_ms for r in routes
    )


@pytest.mark.parametrize("on_grid", [True, False])
@pytest.mark.parametrize("functions", ["", "f"])
def test_no_split_beats_a_hops_lag(on_grid, functions):
    tight = 0
    for seed in range(60):
        drawn = random_scenario(seed, on_grid=on_grid, nodes=5)
        first, *others = drawn.topology.nodes
        nodes = [first, *(node.replace(packets_per_ms=None) for node in others)]
        scenario = drawn.replace(
            topology=drawn.topology.replace(nodes=nodes),
            chains=[chain("c", others[-1].name, first.name, 4, functions)],
        )
        bound, best = alone_ms(scenario), best_single_hop(scenario)
        assert bound <= best + 1e-9
        tight += bound >= best - 1e-9
    assert tight >= 35


@pytest.mark.parametrize("forward", ["batch", "window"])
def test_each_rougher_bound_on_a_lone_chain_is_no_higher(forward):
    equal = 0
    for seed in range(150):
        scenario = random_scenario(seed, forward, on_grid=seed % 2, chains=1)
        by_lags, by_distances = alone_ms(scenario), alone_ms(scenario, work=0)
        assert alone_ms(scenario, expired=True) - 1e-9 <= by_distances <= by_lags + 1e-9
        equal += by_distances == by_lags
    assert equal >= 40


def test_lanes_that_must_merge_gain_nothing():
    topology = network("s-a s-b a-m b-m m-n n-c n-d c-t d-t")
    assert alone_ms(Scenario(topology=topology, chains=[chain("c", "s", "t", 20)])) == 10 + 19


@pytest.mark.parametrize("forward", ["batch", "window"])
@pytest.mark.parametrize("on_grid", [True, False])
def test_the_search_never_gets_under_either_bound(forward, on_grid):
    met = 0
    for seed in range(40):
        scenario = random_scenario(seed, forward, on_grid, chains=3)
        search = Search(scenario, Options(), Watch(60))
        bound, search.bound_ms = search.bound_ms, 0  # So that it goes on below a false bound.
        search.begin_with(search.best)
        if search.hops < 6:
            next(search.epochs())
        if any(each.functions for each in scenario.chains):
            shop = relaxed_shop(scenario, search.lag_bounds, lambda: False)
            bound = max(bound, solve_shop(shop, Watch(0.1), rounds=1).bound_ms)
        assert bound <= search.best.total_ms + 1e-5
        met += bound >= search.best.total_ms - 1e-5
    assert met >= 10
