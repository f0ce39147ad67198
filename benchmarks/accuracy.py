"""Predicted against measured times in Mininet, with and without help on ties. Needs root.

Usage: python -m benchmarks.accuracy [CASE|FILE ...] [--timing T] [--forward F] [--dilation D ...]

With no case named, it runs those of expected-packet.json, and then Atlanta at dilations 1 and 5.
"""

from pathlib import Path
from typing import Any

import chainlane
from benchmarks.cases import case_path, expected_values, parser_with_cases

LOW_DILATION_CASE, LOW_DILATIONS = "atlanta-12-lanes2", (1, 5)
COLUMNS = (
    *("Case", "Dilation", "Predicted", "Measured", "Error", "Worst chain"),
    *("Error, no help on ties", "Worst chain, no help", "Crossing, ms", "Machine limited"),
)


def errors(run: chainlane.Run) -> tuple[str, str]:
    """Return the total's error, and the worst chain's."""
    worst = max(abs(chain.measured_ms / chain.predicted_ms - 1) for chain in run.chains)
    return f"{run.measured_total_ms / run.predicted_total_ms - 1:+.1%}", f"{worst:.1%}"


def row(path: Path, repeat: int, **options: Any) -> tuple[str, ...]:
    """Measure one plan both ways on one network."""
    with chainlane.emulate(path, **options) as network:
        run, unhelped = network.measure(repeat), network.measure(repeat, settle_ties=False)
    return (
        *(path.stem, f"{run.dilation:g}"),
        *(f"{run.predicted_total_ms:.1f}", f"{run.measured_total_ms:.1f}"),
        *errors(run),
        *errors(unhelped),
        f"{run.noise.get('crossing_ms', float('nan')):.2f}",
        "yes" if run.machine_limited else "no",
    )


def main() -> None:
    """Run each scenario once at each dilation, and print a Markdown table."""
    parser = parser_with_cases(__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--timing", choices=("packet", "batch"), default="packet")
    parser.add_argument("--forward", choices=("batch", "window"))
    parser.add_argument("--dilation", type=float, nargs="+", help="calibrated by default")
    parser.add_argument("--datapath", choices=("auto", "kernel", "user"), default="auto")
    parser.add_argument("--repeat", type=int, help="3, or 9 at a given dilation")
    parser.add_argument("--time-limit", type=float, default=3)
    options = vars(parser.parse_args())
    folder, names, dilations, repeat = map(options.pop, ("cases", "names", "dilation", "repeat"))
    runs = [
        (name, dilation)
        for name in names or sorted(expected_values("packet", folder))
        for dilation in dilations or [None]
    ]
    if not names and not dilations:
        runs += [(LOW_DILATION_CASE, dilation) for dilation in LOW_DILATIONS]
    paths = [case_path(name, folder) for name, _ in runs]
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for path, (_, dilation) in zip(paths, runs, strict=True):
        cells = row(path, repeat or (9 if dilation else 3), dilation=dilation, **options)
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
