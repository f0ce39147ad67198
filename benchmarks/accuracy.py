"""Predicted against measured times in Mininet. Needs root.

Usage: python -m benchmarks.accuracy SCENARIO... [--timing T] [--forward F] [--dilation D]
"""

import argparse
import time
from pathlib import Path

import chainlane


def main() -> None:
    """Run each scenario once, and print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+", type=Path)
    parser.add_argument("--timing", choices=("packet", "batch"), default="packet")
    parser.add_argument("--forward", choices=("batch", "window"))
    parser.add_argument("--dilation", type=float)
    parser.add_argument("--time-limit", type=float, default=3)
    arguments = vars(parser.parse_args())
    print("| Case | Dilation | Predicted | Measured | Error | Worst chain | Within 5% | Run |")
    print("|---" * 8 + "|")
    for path in arguments.pop("scenarios"):
        began = time.monotonic()
        run = chainlane.run(path, **arguments)
        error = run.measured_total_ms / run.predicted_total_ms - 1
        errors = [abs(chain.measured_ms / chain.predicted_ms - 1) for chain in run.chains]
        print(
            f"| {path.stem} | {run.dilation:g} | {run.predicted_total_ms:.1f} "
            f"| {run.measured_total_ms:.1f} | {error:+.1%} "
            f"| {max(errors):.1%} | {sum(share <= 0.05 for share in errors)} of {len(errors)} "
            f"| {time.monotonic() - began:.0f} s |",
            *run.warnings,
            flush=True,
        )


if __name__ == "__main__":
    main()
