"""Set `cg`'s totals against those of an earlier commit, at the same limits and seeds.

    python -m benchmarks.earlier_release [NAME[:SECONDS] ...] [--commit C] [--timing T] [--seeds N]

The commit is compiled first. The two versions take turns, one process at a time. With no NAME, all
the folder's cases run. The exit status is 1 if any total is higher than the earlier one.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.cases import case_names, case_path, parser_with_cases
from benchmarks.releases import CHECKOUT, FIRST_RELEASE, unpack
from benchmarks.tables import header, row
from optimizer.plan import EPS

LIMIT_S = "5"
TIMINGS = ("packet", "batch")


def output(folder: Path, *command: str | Path) -> str:
    """Run a command in a folder, from which Python then imports. A failure ends the benchmark."""
    variables = os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed in {folder}:\n{done.stderr}")
    return done.stdout


def total_ms(version: Path, case: Path, timing: str, limit: str, seed: int) -> float:
    """Plan in a process of its own, and return the total."""
    options = "--timing", timing, "--time-limit", limit, "--seed", str(seed), "--json"
    plan = output(version, sys.executable, "-m", "chainlane", "plan", case.resolve(), *options)
    return float(json.loads(plan)["total_ms"])


def compare(earlier: Path, name: str, case: Path, timing: str, limit: str, seeds: int) -> int:
    """Print one row, and return how many of our totals are higher."""
    pairs = [
        [total_ms(version, case, timing, limit, seed) for version in (earlier, CHECKOUT)]
        for seed in range(seeds)
    ]
    lower = sum(now < then - EPS for then, now in pairs)
    higher = sum(now > then + EPS for then, now in pairs)
    totals = (", ".join(f"{ms:.7g}" for ms in side) for side in zip(*pairs, strict=True))
    row(name, timing, limit, *totals, lower, higher)
    return higher


def main() -> None:
    """Run each case under each timing."""
    parser = parser_with_cases(__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--commit", default=FIRST_RELEASE)
    parser.add_argument("--timing", choices=TIMINGS)
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_intermixed_args()
    wanted = [given.partition(":") for given in arguments.names or case_names(arguments.cases)]
    cases = [(name, case_path(name, arguments.cases), limit) for name, _, limit in wanted]
    with TemporaryDirectory() as folder:
        unpack(arguments.commit, earlier := Path(folder))
        output(earlier, sys.executable, "setup.py", "build_ext", "--inplace")
        header("Case", "Timing", "Limit, s", "Earlier totals, ms", "Totals, ms", "Lower", "Higher")
        higher = sum(
            compare(earlier, name, case, timing, limit or LIMIT_S, arguments.seeds)
            for name, case, limit in cases
            for timing in ([arguments.timing] if arguments.timing else TIMINGS)
        )
    sys.exit(f"Totals that are higher: {higher}" if higher else 0)


if __name__ == "__main__":
    main()
