import math
import random
from dataclasses import replace
from itertools import permutations, product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optimizer.interface import Watch
from optimizer.jobshop import branching
from optimizer.jobshop.engine import solve_shop
from optimizer.jobshop.grid import make_grid
from optimizer.jobshop.relaxation import Relaxation
from optimizer.jobshop.shop import Job, build_shop, floats, ints
from optimizer.jobshop.timeline import Timeline

seeds = st.integers(0, 10**6)


def random_jobs(seed, sizes=(2, 2, 1)):
    """Jobs on three nodes, on a grid or off it, with some negative lags and some twins."""
    draw = random.Random(seed)
    number = draw.choice((draw.randint, draw.uniform))
    overlap, jobs = draw.random() < 0.3, []
    for size in sizes:
        nodes = [ints(sorted(draw.sample(range(3), draw.randint(1, 2)))) for _ in range(size)]
        ms = [floats([number(1, 6) for _ in hosts]) for hosts in nodes]
        widths = [*map(len, nodes), 1]
        lags = [
            floats([[number(-int(t) * overlap, 3) for _ in range(width)] for t in before])
            for before, width in zip([[0], *ms], widths, strict=True)
        ]
        twin = jobs and len(jobs[-1].ms) == size and draw.random() < 0.3
        jobs.append(jobs[-1] if twin else Job(number(0, 3), nodes, ms, lags))
    return jobs


def least_total(jobs):
    steps, best = [j for j, job in enumerate(jobs) for _ in job.ms], math.inf
    picks = [list(product(*(range(len(ms)) for ms in job.ms))) for job in jobs]
    for order, picked in product(set(permutations(steps)), product(*picks)):
        ready, done, free = [job.release_ms for job in jobs], [0] * len(jobs), [0] * 3
        for j in order:
            job, f, path = jobs[j], done[j], (0, *picked[j])
            node = job.nodes[f][path[f + 1]]
            start = max(free[node], ready[j] + job.lags[f][path[f], path[f + 1]])
            ready[j] = free[node] = start + job.ms[f][path[f + 1]]
            done[j] += 1
        tails = (job.lags[-1][path[-1], 0] for job, path in zip(jobs, picked, strict=True))
        best = min(best, sum(ready) + sum(tails))
    return best


def first_schedule(shop):
    line = Timeline(shop)
    line.construct(range(len(shop.release)))
    return line


@given(seeds)
def test_the_engine_proves_the_least_total(seed):
    jobs = random_jobs(seed)
    result = solve_shop(build_shop(3, jobs), Watch(20), seed)
    assert result.bound_ms == result.schedule.total_ms == pytest.approx(least_total(jobs))


@settings(max_examples=120)
@given(seeds, st.integers(0, 60), st.sampled_from((0.1, 0.5, 1)), st.sampled_from((1, 10**6)))
def test_any_prices_and_horizon_lead_to_the_least_total(seed, pricings, horizon, search):
    jobs = random_jobs(seed)
    shop, least = build_shop(3, jobs), least_total(jobs)
    line = first_schedule(shop)
    first = line.schedule()
    grid = make_grid(shop, first, 0)
    grid = replace(grid, slots=max(1, int(grid.slots * horizon)))
    relaxation = Relaxation(grid, first, Watch(20), seed)
    for _ in relaxation.converge(math.inf, 1 + pricings):
        assert relaxation.bound_ms <= least + 1e-9
    tree = branching.Tree(relaxation)
    params = replace(branching.PARAMS, root_search_work=search, branch_search_work=search)
    with patch.object(branching, "PARAMS", params):
        for hint in tree.grow(lambda: line.schedule().total_ms, 1e-6, 10**10):
            assert tree.bound_ms <= least + 1e-9
            if hint:
                line.load(hint.options, hint.keys)
    assert line.schedule().total_ms == pytest.approx(least)
    assert least - 1e-6 <= tree.bound_ms <= least + 1e-9


@pytest.mark.parametrize(
    ("durations", "lag", "slot_ms"),
    [([1.5, 2.5], 1, 0.5), ([0.4, 2], 1, 0.2), ([3, 7], 2e-8, 1), ([1, 2 / 3], 0, 1 / 3)],
)
def test_the_grid_is_the_longest_common_step(durations, lag, slot_ms):
    grid = grid_of(durations, lag)
    assert grid.whole
    assert grid.slot_ms == pytest.approx(slot_ms)
    assert grid.bound_ms(10.2) == pytest.approx(11 * slot_ms)


@pytest.mark.parametrize(
    ("durations", "lag"), [([1, math.pi], 1), ([1, 2 - 1e-8], 1), ([1, 2], 1e-3), ([1, 1e-9], 0)]
)
def test_a_bound_is_not_lifted_off_the_grid(durations, lag):
    grid = grid_of(durations, lag)
    assert not grid.whole
    assert grid.bound_ms(10.2) == pytest.approx(10.2 * grid.slot_ms)


def grid_of(durations, lag):
    lags = [np.full((1, 1), float(lag))] * 2
    shop = build_shop(1, [Job(0, [ints([0])], [floats([ms])], lags) for ms in durations])
    return make_grid(shop, first_schedule(shop).schedule(), 0)


def test_rounds_bound_the_work_and_repeat():
    shop = build_shop(3, random_jobs(5, [3] * 25))
    one, two = (solve_shop(shop, Watch(200), seed=3, rounds=1) for _ in range(2))
    assert one.bound_ms == two.bound_ms < one.schedule.total_ms
    assert one.schedule.start.tolist() == two.schedule.start.tolist()
    assert one.schedule.total_ms < first_schedule(shop).schedule().total_ms
