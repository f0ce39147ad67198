"""Predicted against measured times in Mininet. Needs root.

Usage: python -m benchmarks.accuracy [CASE|FILE ...] [--timing T] [--forward F] [--dilation D]

With no case named, it runs those of expected-packet.json.
"""

import time

import chainlane
from benchmarks.cases import case_path, expected_values, parser_with_cases


def main() -> None:
    """Run each scenario once, and print a Markdown table."""
    parser = parser_with_cases(__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--timing", choices=("packet", "batch"), default="packet")
    parser.add_argument("--forward", choices=("batch", "window"))
    parser.add_argument("--dilation", type=float)
    parser.add_argument("--time-limit", type=float, default=3)
    arguments = vars(parser.parse_args())
    folder = arguments.pop("cases")
    names = arguments.pop("names") or sorted(expected_values("packet", folder))
    paths = [case_path(name, folder) for name in names]
    print("| Case | Dilation | Predicted | Measured | Error | Worst chain | Within 5% | Run |")
    print("|---" * 8 + "|")
    for path in paths:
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
