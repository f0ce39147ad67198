"""The entry point of `cg` under packet timing. docs/packet-planner.md explains the method."""

import math

from optimizer.choices import Choices
from optimizer.interface import Options, Outcome, Watch
from optimizer.packet.params import PARAMS
from optimizer.packet.search import Search
from optimizer.plan import EPS
from optimizer.scenario import Scenario


def solve(scenario: Scenario, options: Options, watch: Watch, start: Choices | None) -> Outcome:
    """Return the best choices found within the watch, and a bound on every valid plan."""
    search = Search(scenario, options, watch)
    given = search.solution(start) if start else None
    if given:
        search.begin_with(given)
    # The caller still has to time and check the plan, with the slower reference simulator.
    reserve_s = min(
        PARAMS.check_s_per_crossing * search.crossings + PARAMS.check_s_per_hop * search.hops,
        PARAMS.max_check_share * watch.seconds,
    )
    search.spare_s = reserve_s + min(
        PARAMS.polish_time_margin * search.polish_work() / PARAMS.work_per_second,
        watch.seconds / PARAMS.polish_time_divisor,
    )
    search.construct()
    if not search.feasible and not search.repair():
        search.begin_with(search.solution(_any_feasible(scenario, options, watch)))
    open_ms = _relax(search, rounds=1)
    for _ in search.epochs():
        if search.best.total_ms <= open_ms + EPS:
            # No known schedule of the shop beats this plan, so a proof may be near.
            _relax(search, rounds=None)
            open_ms = -math.inf
    late = search.over() and not search.proved
    if start and given and search.best.total_ms >= given.total_ms - EPS:
        choices, total_ms = start, given.total_ms
    else:
        best = search.polish(given, reserve_s)
        choices, total_ms = best.choices(), best.total_ms
    if late:
        watch.seconds = min(watch.seconds, watch.elapsed())  # What is left belongs to the caller.
    # With very large times, the order in which they are added up shows.
    blur_ms = math.ulp(total_ms) * search.run_work
    bound_ms = total_ms if abs(total_ms - search.bound_ms) <= blur_ms else search.bound_ms
    watch.report(total_ms, min(bound_ms, total_ms))
    return Outcome(choices, bound_ms)


def _relax(search: Search, rounds: int | None) -> float:
    """Raise the bound and add a seed by column generation. Return the shop's best total."""
    if search.over() or search.hops == len(search.scenario.chains):
        return -math.inf
    # Not imported earlier: a plan that is proved at once does not wait for numpy.
    from optimizer.jobshop.engine import solve_shop
    from optimizer.packet.relaxation import relaxed_shop

    watch = search.watch.part(PARAMS.shop_share * search.watch.left())
    shop = relaxed_shop(search.scenario, search.lag_bounds, watch.expired)
    if shop is None:
        return -math.inf
    result = solve_shop(shop, watch, search.seed, rounds=rounds)
    search.bound_ms = max(search.bound_ms, result.bound_ms)
    schedule = result.schedule
    if rounds and not search.over():
        search.follow(shop.node[schedule.option].tolist(), schedule.start.tolist())
    return schedule.total_ms


def _any_feasible(scenario: Scenario, options: Options, watch: Watch) -> Choices:
    """Ask the batch solver, which raises NoPlan. Reservations do not depend on the timing."""
    from optimizer.batch.solver import solve as solve_batch

    inner = watch.part(watch.left())
    inner.interrupted = lambda: inner.total_ms is not None or watch.interrupted()
    batch = scenario.replace(timing="batch", forward="batch")
    return solve_batch(batch, options, inner, None).choices
