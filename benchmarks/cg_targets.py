"""Measure `cg` under batch timing against its targets, over several seeds.

    python -m benchmarks.cg_targets [PATTERN ...] [--seeds N]

Each run is a whole `chainlane plan` process, one at a time. A row shows the worst of its runs.
A PATTERN such as 'atlanta-*' picks cases. The exit status is 1 if a target is missed.
"""

import json
import math
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from benchmarks.cases import case_names, case_path, expected_values, parser_with_cases
from optimizer.plan import EPS


@dataclass(frozen=True)
class Target:
    """What every run of a case must meet."""

    limit_s: float = 10
    total_ms: float = math.inf
    gap: float = math.inf
    proof_s: float = math.inf
    process_s: float = math.inf
    megabytes: float = math.inf

    def __str__(self) -> str:
        forms = {
            "total ≤ {:g}": self.total_ms,
            "gap ≤ {:.1%}": self.gap,
            "proof in {:g} s": self.proof_s,
            "process under {:g} s": self.process_s,
            "under {:g} MB": self.megabytes,
        }
        wanted = [form.format(value) for form, value in forms.items() if value < math.inf]
        return ", ".join(wanted) or "a valid plan"


@dataclass(frozen=True)
class Run:
    """One process."""

    total_ms: float
    bound_ms: float
    optimal: bool
    solve_s: float
    process_s: float
    megabytes: float

    @property
    def gap(self) -> float:
        """The total's excess, as a share of the bound."""
        return self.total_ms / self.bound_ms - 1

    def meets(self, target: Target, best_ms: float) -> bool:
        """No bound may be above a known plan, and no run a second over its limit."""
        return (
            self.total_ms <= target.total_ms + EPS
            and self.bound_ms <= best_ms + EPS
            and self.gap <= target.gap
            and (target.proof_s == math.inf or (self.optimal and self.solve_s <= target.proof_s))
            and self.solve_s <= target.limit_s + 1
            and self.process_s < target.process_s
            and self.megabytes < target.megabytes
        )


def targets(expected: dict[str, Any], others: list[str]) -> list[tuple[str, Target]]:
    """Return each case's name and target. Of `others`, only a valid plan in time is asked."""
    found = []
    for name, known in expected.items():
        if known["proved"] and "-12-" in name:
            found.append((name, Target(total_ms=known["best_ms"], proof_s=0.5, process_s=1.5)))
        elif known["proved"]:
            found.append((name, Target(total_ms=known["best_ms"])))
        elif name.startswith("jobshop"):
            found.append((name, Target(total_ms=1.01 * known["best_ms"])))
    found += [
        ("atlanta-40", Target(gap=0.01)),
        ("atlanta-12-long", Target(gap=0.025)),
        ("jobshop-10x5", Target()),
        ("germany50-200", Target(limit_s=20, gap=0.02)),
        ("america-1000", Target(limit_s=3, process_s=5)),
        ("america-1000", Target(limit_s=45, gap=0.05, megabytes=2000)),
    ]
    return found + [(name, Target()) for name in others if name not in dict(found)]


def run(case: Path, seconds: float, seed: int) -> Run:
    """Plan a case in a process of its own."""
    command = [sys.executable, "-P", "-m", "chainlane", "plan", str(case), "--json"]
    command += ["--timing", "batch", "--time-limit", str(seconds), "--seed", str(seed)]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        assert child.stdout
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    process_s = time.perf_counter() - began
    if status:
        sys.exit(f"This failed: {' '.join(command)}")
    plan = json.loads(output)
    reported = (plan[field] for field in ("total_ms", "bound_ms", "optimal", "solve_s"))
    return Run(*reported, process_s, usage.ru_maxrss / 1024)


def main() -> None:
    """Print a Markdown table."""
    parser = parser_with_cases(__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--longest", type=float, default=math.inf, help="skip longer time limits")
    arguments = parser.parse_args()
    expected = expected_values("batch", arguments.cases)
    chosen = [
        (name, target)
        for name, target in targets(expected, case_names(arguments.cases))
        if any(fnmatch(name, pattern) for pattern in arguments.patterns)
        and target.limit_s <= arguments.longest
    ]
    if not chosen:
        parser.error(f"no case fits {' '.join(arguments.patterns)}")
    print("| Case | Limit, s | Target | Total, ms | Bound, ms | Gap | Proofs ", end="")
    print("| Solving, s | Process, s | Memory, MB | Met |\n" + "|---" * 11 + "|")
    all_met = True
    for name, target in chosen:
        case, best_ms = case_path(name, arguments.cases), expected.get(name, {}).get("best_ms")
        runs = [run(case, target.limit_s, seed) for seed in range(arguments.seeds)]
        met = all(one.meets(target, best_ms or math.inf) for one in runs)
        all_met &= met
        print(
            f"| {name} | {target.limit_s:g} | {target} | {max(r.total_ms for r in runs):g} "
            f"| {min(r.bound_ms for r in runs):g} | {max(r.gap for r in runs):.2%} "
            f"| {sum(r.optimal for r in runs)}/{len(runs)} | {max(r.solve_s for r in runs):.3f} "
            f"| {max(r.process_s for r in runs):.2f} | {max(r.megabytes for r in runs):.0f} "
            f"| {'yes' if met else 'NO'} |",
            flush=True,
        )
    sys.exit(0 if all_met else "A target was missed.")


if __name__ == "__main__":
    main()
