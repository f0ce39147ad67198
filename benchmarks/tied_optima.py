"""How much our gain over the batch optimum depends on which of the tied optima is replayed.

    python -m benchmarks.tied_optima [NAME ...] [--seeds N]

Batch timing gives many plans the same optimal total, and the seed decides which one `cg` returns.
Each is replayed on queues and set against one plan for packet timing. All totals are predictions.
"""

import sys
from statistics import median

from benchmarks.cases import case_path, parser_with_cases
from benchmarks.tables import header, row
from chainlane.files.scenario import load_scenario
from optimizer.interface import Options
from optimizer.solve import solve
from optimizer.timing import replay

CASES = ["atlanta-12-lanes1", "atlanta-12-lanes2", "datacenter-12-lanes3"]
"""Those for which both plans were also measured in Mininet."""


def main() -> None:
    parser = parser_with_cases(__doc__)
    parser.add_argument("names", nargs="*", default=CASES)
    parser.add_argument("--seeds", type=int, default=60)
    parser.add_argument("--time-limit", type=float, default=3, help="for the packet-timing plan")
    given = parser.parse_args()
    if given.seeds < 1:
        parser.error("--seeds must be at least 1")
    header(
        *("Case", "Batch optimum, ms", "Replayed, ms", "Planned for queues, ms"),
        *("Least gain", "Median", "Greatest"),
    )
    for name in given.names:
        batch = load_scenario(case_path(name, given.cases)).replace(timing="batch")
        optima = [solve(batch, Options(seed=seed)) for seed in range(given.seeds)]
        if not all(plan.optimal for plan in optima):
            sys.exit(f"{name}: not every seed proved its plan optimal")
        replayed = [replay(plan).total_ms for plan in optima]
        ours = solve(batch.replace(timing="packet"), Options(time_limit=given.time_limit)).total_ms
        gains = [1 - ours / total for total in replayed]
        span = f"{min(replayed):g} to {max(replayed):g}"
        row(name, optima[0].total_ms, span, ours, *(f"{f(gains):.1%}" for f in (min, median, max)))


if __name__ == "__main__":
    main()
