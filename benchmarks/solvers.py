"""Run `cg` beside `ecfcg` and CP-SAT, or `milp` and `greedy`, under batch timing.

    python -m benchmarks.solvers [NAME ...]

Each run has a process of its own, one at a time. A time is the solver's own `solve_s`, which leaves
out start-up. A ratio compares two runs of one seed, and "≥" marks a rival that was cut off.
CP-SAT runs in the environment that `make bench` installs for OR-Tools.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.cases import case_path, parser_with_cases
from chainlane.files.scenario import load_scenario
from optimizer.batch.lags import Lags
from optimizer.interface import Options
from optimizer.plan import EPS
from optimizer.solve import solve

TARGETS = {"ecfcg": 100, "cp-sat": 50}
"""How many times faster than each rival `cg` is meant to be."""
RIVALS = ["ecfcg", "cp-sat", "milp", "greedy"]
CASES = ["atlanta-12-lanes1", "atlanta-12-lanes2", "datacenter-12-lanes2", "datacenter-12-lanes3"]
HERE = Path(__file__).resolve().parent
OR_TOOLS_PYTHON = HERE.parent / ".venv-ortools/bin/python"
HEADER = """\
| Case | Solver | Total, ms | Bound, ms | Proofs | Median time, s | Ratio to `cg`: median, least |
|---|---|---|---|---|---|---|"""


@dataclass(frozen=True)
class Run:
    """One solver on one case with one seed."""

    total_ms: float
    bound_ms: float | None
    stop: str
    solve_s: float

    @classmethod
    def of(cls, command: list[str], request: str = "") -> "Run":
        """Run a command that prints these fields as JSON."""
        done = subprocess.run(command, input=request, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
        fields = json.loads(done.stdout)
        return cls(*(fields[name] for name in cls.__dataclass_fields__))


def shop_of(path: Path) -> dict[str, Any]:
    """Return a case in the form that cp_sat.py reads."""
    scenario = load_scenario(path).replace(timing="batch", forward="batch")
    if any(chain.rate_mbps for chain in scenario.chains):
        sys.exit(f"{path}: the CP-SAT model has no reservations; leave it out with --rivals")
    lags, greedy = Lags(scenario), solve(scenario, Options(solver="greedy"))
    number = {node.name: n for n, node in enumerate(scenario.topology.nodes)}
    jobs = [
        {
            "release_ms": job.release_ms,
            "nodes": [nodes.tolist() for nodes in job.nodes],
            "ms": [ms.tolist() for ms in job.ms],
            "lags": [table.tolist() for table in job.lags],
            "hint": [[number[placed.node], placed.start_ms] for placed in planned.functions],
        }
        for job, planned in zip(map(lags.job, scenario.chains), greedy.chains, strict=True)
    ]
    return {"jobs": jobs, "known_ms": greedy.total_ms}


def run(path: Path, solver: str, seed: int, seconds: float, given: argparse.Namespace) -> Run:
    """Solve a case in a new process."""
    if solver == "cp-sat":
        request = shop_of(path) | {"seconds": seconds, "seed": seed, "workers": given.workers}
        script = str(HERE / "rivals/cp_sat.py")
        return Run.of([given.cp_sat_python, "-P", script], json.dumps(request))
    command = [sys.executable, "-P", "-m", "chainlane", "plan", str(path), "--json"]
    command += ["--timing", "batch", "--solver", solver, "--backend", given.backend]
    return Run.of([*command, "--seed", str(seed), "--time-limit", str(seconds)])


def spread(numbers: list[float]) -> str:
    """Return the least and the greatest, or one of them if they are equal."""
    ends = (f"{pick(numbers):.1f}" for pick in (min, max)) if numbers else ["none"]
    return " to ".join(dict.fromkeys(ends))


def row(case: str, solver: str, runs: list[Run], ours: list[Run]) -> str:
    """Return one line of the table."""
    sign = "≥ " if any(one.stop == "time" for one in runs) else ""
    ratios = [one.solve_s / cg.solve_s for one, cg in zip(runs, ours, strict=True)]
    cells = [
        case,
        solver,
        spread([one.total_ms for one in runs]),
        spread([one.bound_ms for one in runs if one.bound_ms is not None]),
        f"{sum(one.stop == 'proof' for one in runs)} of {len(runs)}",
        f"{sign}{median(one.solve_s for one in runs):.3g}",
        f"{sign}{median(ratios):.0f}, {sign}{min(ratios):.0f}" if solver in TARGETS else "",
    ]
    return f"| {' | '.join(cells)} |"


def misses(case: str, runs: dict[str, list[Run]]) -> list[str]:
    """Name each seed on which `cg` fell short, or on which two solvers contradict each other."""
    found = []
    for solver, theirs in runs.items():
        for seed, (one, cg) in enumerate(zip(theirs, runs["cg"], strict=True)):
            place = f"{case}, seed {seed}, {solver}"
            if cg.total_ms > one.total_ms + EPS:
                found.append(f"{place}: its total is lower than cg's")
            if (one.bound_ms or 0) > cg.total_ms + EPS or (cg.bound_ms or 0) > one.total_ms + EPS:
                found.append(f"{place}: a bound is above a plan's total")
            if solver == "cg" and cg.stop != "proof":
                found.append(f"{place}: no proof")
            if (ratio := one.solve_s / cg.solve_s) < TARGETS.get(solver, 0):
                found.append(f"{place}: {ratio:.0f} times cg's time, not {TARGETS[solver]}")
    return found


def arguments() -> argparse.Namespace:
    parser = parser_with_cases(__doc__)
    add = parser.add_argument
    add("names", nargs="*", default=CASES, help="default: four 12-chain cases")
    add("--seeds", type=int, default=1)
    add("--rivals", nargs="+", choices=RIVALS, default=list(TARGETS))
    add("--backend", choices=["highs", "gurobi"], default="highs")
    add("--least", type=float, default=60, help="the shortest time limit of a rival, in seconds")
    add("--margin", type=float, default=1.5, help="cut a rival off at this multiple of its target")
    add("--workers", type=int, default=8, help="of CP-SAT, which needs 8 for its whole portfolio")
    python = str(OR_TOOLS_PYTHON) if OR_TOOLS_PYTHON.exists() else sys.executable
    add("--cp-sat-python", default=python, help="an interpreter that has ortools")
    given = parser.parse_args()
    if given.seeds < 1:
        parser.error("--seeds must be at least 1")
    return given


def main() -> None:
    given, missed = arguments(), []
    print(HEADER, flush=True)
    for name in given.names:
        path = case_path(name, given.cases)
        runs: dict[str, list[Run]] = {solver: [] for solver in ["cg", *given.rivals]}
        for seed in range(given.seeds):
            runs["cg"].append(cg := run(path, "cg", seed, Options().seconds, given))
            for rival in given.rivals:
                seconds = max(given.least, given.margin * TARGETS.get(rival, 0) * cg.solve_s)
                runs[rival].append(run(path, rival, seed, seconds, given))
        for solver, theirs in runs.items():
            print(row(name, solver, theirs, runs["cg"]), flush=True)
        missed += misses(name, runs)
    if missed:
        sys.exit("\n".join(["Missed:", *missed]))


if __name__ == "__main__":
    main()
