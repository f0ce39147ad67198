import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimizer.batch.lags import Lags, Transfer
from optimizer.batch.split_options import SplitEnumerator
from tests.optimizer.batch.tiny import end_of, every_split, plan_of, random_scenario, scenario_of

seeds = st.integers(0, 10**6)


def one_hop(seed):
    """Return a scenario, its lags, and a hop between two nodes with every split of it."""
    scenario = random_scenario(seed, chains=1, functions=1, packets=4, rates=(12,))
    lags, chain = Lags(scenario), scenario.chains[0]
    draw = random.Random(seed)
    target = int(lags.hosts(chain)[0][0])
    source = draw.choice([node for node in range(4) if node != target])
    hop = lags.transfer(0, draw.choice((0, 0, 1)), source, target)
    splits = [
        (end_of(scenario, chain, hop.each_ms, 0, 0, flights) - hop.packets * hop.each_ms, reserved)
        for flights, reserved in every_split(
            scenario, chain, lags.names[source], lags.names[target]
        )
    ]
    return lags, hop, splits


@given(seeds)
def test_a_lag_is_the_least_over_all_paths_and_all_ways_to_deal_the_packets(seed):
    lags, hop, splits = one_hop(seed)
    assert lags.best(hop)[0] == pytest.approx(min(lag for lag, _ in splits))


@given(seeds)
def test_some_way_is_as_good_as_any_split_that_fits(seed):
    lags, hop, splits = one_hop(seed)
    tight = random.Random(seed).sample(range(len(lags.arcs)), 5)
    enumerator = SplitEnumerator(
        lags.splitter, tight, [lags.mbps[arc] for arc in tight], 10**9, bool
    )
    options = enumerator.options_of(
        hop.source, hop.target, hop.packets, hop.each_ms, 12 / hop.packets
    )
    real = [(lag, [used[lags.arcs[a]] / lags.mbps[a] for a in tight]) for lag, used in splits]
    real = [(lag, *shares) for lag, shares in real if max(shares) <= 1]
    listed = [(lag, *(shares.get(k, 0) for k in range(5))) for lag, _, shares in options]

    def covers(some, others):
        return all(
            any(all(a <= b + 1e-9 for a, b in zip(one, other, strict=True)) for one in some)
            for other in others
        )

    assert covers(listed, real)
    assert covers(real, listed)


def fan(links, packets, lanes, window=1):
    """Two nodes with a two-link path between them for each (mbps, delay)."""
    nodes = {"s": None, "t": 4} | {f"m{k}": None for k in range(len(links))}
    wires = [("s", f"m{k}", *link) for k, link in enumerate(links)]
    wires += [(f"m{k}", "t", 10, 0) for k in range(len(links))]
    chain = {"source": "s", "destination": "t", "packets": packets, "functions": ["f"]}
    return scenario_of(nodes, wires, [chain], lanes=lanes, window=window)


def test_a_lag_costs_no_work_for_each_packet():
    lags = Lags(fan([(10, 1), (30, 1)], 4, 2))
    lag, split = lags.best(Transfer(0, 0, 1, 4 * 10**12, 0))
    assert lag == pytest.approx(10**12 + 1, abs=0.1)
    assert sorted(count for _, count in split) == [10**12, 3 * 10**12]


def test_too_many_unequal_lanes_to_try_still_give_a_true_bound():
    draw = random.Random(1)
    scenario = fan([(draw.uniform(1, 3), draw.uniform(0, 9)) for _ in range(18)], 300, 14)
    lags = Lags(scenario)
    least = lags.job(scenario.chains[0]).lags[0][0, 0]
    assert not lags.splitter.exact
    assert least < lags.best(lags.transfer(0, 0, 0, 1))[0]
    plan = plan_of(scenario, 0.3)
    assert not plan.optimal
    assert plan.bound_ms == pytest.approx(least + 300 / 4)
