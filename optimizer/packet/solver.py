"""The entry point of `cg` under packet timing. docs/packet-planner.md explains the method."""

from typing import TYPE_CHECKING

from optimizer.choices import Choices
from optimizer.interface import Options, Outcome, Watch
from optimizer.packet.params import PARAMS
from optimizer.packet.search import Search
from optimizer.plan import EPS
from optimizer.scenario import Scenario

if TYPE_CHECKING:
    from optimizer.packet.pricing import Pricing


def solve(scenario: Scenario, options: Options, watch: Watch, start: Choices | None) -> Outcome:
    """Return the best choices found within the watch, and a bound on every valid plan."""
    search = Search(scenario, options, watch)
    given = search.solution(start) if start else None
    # The plan is still to be read out and timed once more.
    reserve_s = PARAMS.reserve_s_per_crossing * search.crossings
    search.spare_s = reserve_s + min(
        PARAMS.polish_time_margin * search.polish_work() / PARAMS.work_per_second,
        watch.seconds / PARAMS.polish_time_divisor,
        PARAMS.max_polish_s,
    )
    if given:
        search.begin_with(given)
    # A few are enough to go by, if a timetable follows.
    search.construct(PARAMS.min_builds if search.feasible and search.crowded else None)
    if not search.feasible and not search.repair():
        search.begin_with(search.solution(_any_feasible(scenario, options, watch)))
    pricing = _pricing(search)
    try:
        if pricing:
            pricing.begin()
        else:
            search.construct()
        for _ in search.epochs():
            if pricing:
                pricing.after_epoch()
        if pricing:
            pricing.wait()
    finally:
        if pricing:
            pricing.close()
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
    return Outcome(
        choices, search.bound_ms, search.proved, lambda: search.evaluator.time(best).hop_times()
    )


def _pricing(search: Search) -> "Pricing | None":
    """Return the steps of column generation, if there is need and time for them."""
    if search.over() or search.settled():
        return None
    # Not imported earlier: a plan that is proved at once does not wait for numpy.
    from optimizer.packet.pricing import Pricing
    from optimizer.packet.relaxation import relaxed_shop

    watch = search.watch.part(PARAMS.shop_share * search.watch.left())
    shop = relaxed_shop(search.scenario, search.lag_bounds, watch.expired)
    return Pricing(search, shop) if shop else None


def _any_feasible(scenario: Scenario, options: Options, watch: Watch) -> Choices:
    """Ask the batch solver, which raises NoPlan. Reservations do not depend on the timing."""
    from optimizer.batch.solver import solve as solve_batch

    inner = watch.part(watch.left())
    inner.interrupted = lambda: inner.total_ms is not None or watch.interrupted()
    chains = tuple(chain.replace(deadline_ms=None) for chain in scenario.chains)
    batch = scenario.replace(timing="batch", forward="batch", chains=chains)
    return solve_batch(batch, options, inner, None).choices
