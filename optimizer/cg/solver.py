"""The entry point of `cg` under batch timing."""

from optimizer.cg.engine import solve_shop
from optimizer.cg.lags import Lags
from optimizer.cg.shop import build_shop
from optimizer.choices import Choices
from optimizer.errors import InvalidPlan, NoPlan
from optimizer.interface import Options, Outcome, Watch
from optimizer.plan import EPS
from optimizer.scenario import Scenario
from optimizer.timing import timed
from optimizer.validate import validate


def solve(scenario: Scenario, options: Options, watch: Watch, start: Choices | None) -> Outcome:
    """Return the best choices found within the watch, and a bound on every valid plan."""
    lags = Lags(scenario)
    shop = build_shop(len(lags.names), [lags.job(chain) for chain in scenario.chains])
    result = solve_shop(shop, watch, options.seed)
    if start and timed(scenario, start, "cg").total_ms <= result.schedule.total_ms + EPS:
        return Outcome(start, result.bound_ms)
    splits = [lags.best(hop)[1] for hop in lags.transfers(shop, result.schedule.option)]
    choices = lags.choices(shop, result.schedule, splits)
    if any(chain.rate_mbps for chain in scenario.chains):
        try:
            validate(timed(scenario, choices, "cg"))
        except InvalidPlan as error:
            if not start:
                raise NoPlan(f"none found that meets the reservations: {error}") from None
            choices = start
    return Outcome(choices, result.bound_ms)
