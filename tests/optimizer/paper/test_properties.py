"""The solvers check each other on seeded random scenarios. `solve` validates every plan."""

from collections import Counter
from functools import cache
from math import inf

import pytest

from optimizer.errors import NoPlan
from tests.optimizer.paper.brute_force import optimum
from tests.optimizer.paper.tiny import plan_or_error, random_scenario

SEEDS = range(80)
CLOSE = 2e-5


def proved_total(case, solver, backend="highs"):
    found = plan_or_error(case, solver, backend)
    if isinstance(found, NoPlan):
        assert found.proved, found
        return inf
    assert found.optimal, (found.total_ms, found.bound_ms)
    return found.total_ms


@cache
def milp_total(seed):
    return proved_total(random_scenario(seed), "milp")


def test_the_seeds_cover_every_kind_of_reservation():
    def kind(seed):
        case = random_scenario(seed)
        if not any(chain.rate_mbps for chain in case.chains):
            return "none"
        if milp_total(seed) == inf:
            return "infeasible"
        free = case.replace(chains=[chain.replace(rate_mbps=0) for chain in case.chains])
        return "binding" if proved_total(free, "milp") < milp_total(seed) - CLOSE else "loose"

    kinds = Counter(map(kind, SEEDS))
    assert min(kinds[name] for name in ("none", "infeasible", "binding", "loose")) >= 6, kinds


def test_milp_equals_trying_every_plan():
    known = {seed: optimum(random_scenario(seed), most_routings=300) for seed in SEEDS}
    known = {seed: total for seed, total in known.items() if total is not None}
    assert len(known) > len(SEEDS) / 2
    assert {seed: milp_total(seed) for seed in known} == pytest.approx(known, abs=CLOSE)


@pytest.mark.parametrize("seed", SEEDS)
def test_cg_equals_milp(seed):
    assert proved_total(random_scenario(seed), "cg") == pytest.approx(milp_total(seed), abs=CLOSE)


@pytest.mark.parametrize("solver", ["cg", "milp"])
def test_gurobi_equals_highs(solver):
    pytest.importorskip("gurobipy")
    totals = [proved_total(random_scenario(seed), solver, "gurobi") for seed in SEEDS[:30]]
    assert totals == pytest.approx([milp_total(seed) for seed in SEEDS[:30]], abs=CLOSE)


@pytest.mark.parametrize("solver", ["greedy", "occg", "ecfcg"])
def test_no_bound_of_a_heuristic_is_above_the_optimum(solver):
    for seed in SEEDS[:30]:
        found, best = plan_or_error(random_scenario(seed), solver), milp_total(seed)
        if isinstance(found, NoPlan):
            assert best == inf or (solver == "greedy" and not found.proved), seed
        else:
            assert (found.bound_ms or 0) - CLOSE <= best <= found.total_ms + CLOSE, seed


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_more_lanes_never_raise_the_optimum(seed):
    case = random_scenario(seed)
    one, two, three = (proved_total(case.replace(lanes=lanes), "cg") for lanes in (1, 2, 3))
    assert one + CLOSE >= two >= three - CLOSE
