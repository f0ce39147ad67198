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
    # The plan is still to be read out and timed once more.
    reserve_s = PARAMS.reserve_s_per_crossing * search.crossings
    search.spare_s = reserve_s + min(
        PARAMS.polish_time_margin * search.polish_work() / PARAMS.work_per_second,
        watch.seconds / PARAMS.polish_time_divisor,
    )
    if given:
        search.begin_with(given)
    search.construct()
    if not search.feasible and not search.repair():
        search.begin_with(search.solution(_any_feasible(scenario, options, watch)))
    open_ms = _relax(search, rounds=1)
    for _ in search.epochs():
        if search.best.total_ms <= open_ms + EPS or (open_ms > -math.inf and not search.on_time):
            # No known schedule of the shop beats this plan, so a proof may be near.
            _relax(search, rounds=None)
            open_ms = -math.inf
    late = search.out_of_time() and not search.proved
    if (
        start
        and given
        and (search.best.lateness, search.best.total_ms + EPS)
        >= (
            given.lateness,
            given.total_ms,
        )
    ):
        best, choices = given, start
    else:
        best = search.polish(given, reserve_s)
        choices = best.choices()
    if late:
        watch.seconds = min(watch.seconds, watch.elapsed())  # What is left belongs to the caller.
    search.report(best)
    return Outcome(choices, search.bound_ms, proved=search.proved)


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
    watch.impatient = search.watch.impatient
    result = solve_shop(shop, watch, search.seed, rounds=rounds)
    chains = search.scenario.chains
    offset_ms = search.scenario.total_ms([min(c.release_ms for c in chains)] * len(chains))
    search.bound_ms = max(search.bound_ms, result.bound_ms + offset_ms)
    search.report(search.best)
    schedule = result.schedule
    if rounds and not search.over():
        search.follow(shop.node[schedule.option].tolist(), schedule.start.tolist())
    return schedule.total_ms + offset_ms


def _any_feasible(scenario: Scenario, options: Options, watch: Watch) -> Choices:
    """Ask the batch solver, which raises NoPlan. Reservations do not depend on the timing."""
    from optimizer.batch.solver import solve as solve_batch

    inner = watch.part(watch.left())
    inner.interrupted = lambda: inner.total_ms is not None or watch.interrupted()
    chains = tuple(chain.replace(deadline_ms=None) for chain in scenario.chains)
    batch = scenario.replace(timing="batch", forward="batch", chains=chains)
    return solve_batch(batch, options, inner, None).choices
