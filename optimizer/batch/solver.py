"""The entry point of `cg` under batch timing."""

from optimizer.batch.lags import Lags
from optimizer.batch.params import PARAMS
from optimizer.batch.reservations import Reservations, may_bind
from optimizer.batch.restart import Restart
from optimizer.batch.sizing import fitted_shop
from optimizer.choices import Choices
from optimizer.errors import NoTime
from optimizer.interface import Options, Outcome, Watch
from optimizer.jobshop.engine import Engine
from optimizer.plan import EPS
from optimizer.scenario import Scenario


def solve(scenario: Scenario, options: Options, watch: Watch, start: Choices | None) -> Outcome:
    """Return the best choices found within the watch, and a bound on every valid plan."""
    hops = sum(len(chain.functions) + 1 for chain in scenario.chains)
    upkeep_s = hops * PARAMS.upkeep_s_per_hop * (2 if start else 1)
    if upkeep_s > watch.left() + watch.grace_s:
        raise NoTime
    lags = Lags(scenario)
    try:
        shop, outer_bound = fitted_shop(lags, watch, start)
    except TimeoutError:
        raise NoTime from None
    watch.seconds -= max(0.0, upkeep_s / 2 - PARAMS.free_upkeep_s)
    inner = watch
    if outer_bound is not None:
        # The engine's bounds hold only for the hosts that are left.
        inner = watch.part(watch.left())
        inner.impatient = watch.impatient
        inner.listener = lambda progress: watch.report(progress.total_ms, outer_bound)
    routed = may_bind(lags) or not lags.splitter.exact
    links = Reservations(lags, shop, inner, options.seed) if routed else None
    engine = Engine(shop, inner, options.seed, links)
    restart = start and Restart(lags, shop, start)
    if restart:
        engine.offer(restart.schedule)
    if links and not engine.repair(PARAMS.repair_work + PARAMS.repair_work_per_op * shop.ops):
        if start:
            return Outcome(start, engine.bound_ms if outer_bound is None else outer_bound)
        # Only this rare path needs an LP solver and networkx, which are slow to import.
        from optimizer.batch.admission import admit

        admit(engine, links, options, whole=outer_bound is None)
    result = engine.run()
    best = result.schedule
    splits = best.splits or [lags.best(hop)[1] for hop in lags.transfers(shop, best.option)]
    choices = lags.choices(shop, best, [lags.as_lanes(split) for split in splits])
    if restart and (best.late, best.total_ms + EPS) < (
        restart.schedule.late,
        restart.schedule.total_ms,
    ):
        choices = restart.closest(best, choices, Watch(watch.left() + PARAMS.restore_grace_s))
    elif restart:
        choices = restart.without_holds()
    if outer_bound is not None:
        return Outcome(choices, outer_bound)
    return Outcome(choices, result.bound_ms, proved=engine.proved())
