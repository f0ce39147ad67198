"""Time `chainlane report` as a whole process, on plans of growing size under batch timing.

Usage: python -m benchmarks.reports [NAME ...]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.cases import case_path, parser_with_cases
from benchmarks.tables import header, row

CASES = ["atlanta-12-lanes2", "germany50-200", "america-1000"]


def seconds_for(*words: object) -> float:
    """Run a `chainlane` command, and return the time that it took."""
    command = [sys.executable, "-P", "-m", "chainlane", *map(str, words)]
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return time.perf_counter() - began


def main() -> None:
    parser = parser_with_cases(__doc__)
    parser.add_argument("names", nargs="*", default=CASES)
    given = parser.parse_args()
    header("Case", "Time, s", "Page, MB")
    with tempfile.TemporaryDirectory() as folder:
        plan, page = Path(folder, "plan.json"), Path(folder, "report.html")
        for name in given.names:
            case = case_path(name, given.cases)
            seconds_for("plan", case, "--timing", "batch", "--time-limit", 1, "-o", plan)
            took = seconds_for("report", plan, "-o", page)
            row(name, f"{took:.1f}", f"{page.stat().st_size / 1e6:.2f}")


if __name__ == "__main__":
    main()
