"""Tidy CSV: one row for each observation, one column for each variable."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from chainlane.files.atomic import write_text
from chainlane.sweeps.cells import Row
from chainlane.sweeps.flows import FLOW_CELL_COLUMNS

CELL_COLUMNS = (
    *("cell", "topology", "scenario", "links", "hosts", "demands", "seed", "chains"),
    *("packets_min", "packets_max", "functions_min", "functions_max", "work"),
    *("timing", "forward", "window", "lanes", "solver", "backend", "time_limit"),
    *("emulate", "repeat", "dilation", "status", "error"),
    *("total_ms", "bound_ms", "optimal", "stop", "solve_s", "cpu_s"),
    *("predicted_ms", "measured_ms", "spread_ms", "warnings"),
    *("chainlane_version", "python_version", "backend_version", "machine"),
    *FLOW_CELL_COLUMNS,
)
CHAIN_COLUMNS = (
    *("cell", "chain", "source", "destination", "packets", "functions"),
    *("completion_ms", "predicted_ms", "measured_ms"),
)
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> None:
    """Write rows. Text that a spreadsheet would take for a formula gets an apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    write_text(path, text.getvalue())


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
