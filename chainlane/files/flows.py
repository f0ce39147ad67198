"""Flow sizes from a CDF file, and flows from a CSV trace."""

import re
from collections.abc import Callable
from pathlib import Path

from controller.flows.sizes import MOST_BYTES, MOST_POINTS, PUBLISHED, SizeDistribution
from controller.flows.traffic import MOST_FLOWS, MOST_SECONDS, TracedFlow
from topologies import limits
from topologies.errors import BadLine, InputError, Place, in_file, quoted, unknown
from topologies.parsing.binding import located
from topologies.parsing.document import Document
from topologies.parsing.table import Row, read_table, require_few_rows, rows
from topologies.parsing.text import decimal_mark, fold, number, read_text, tidy

Note = Callable[[str], None]
_STARTS = {"start_s": 1.0, "start_ms": 1e-3, "start_us": 1e-6, "start_ns": 1e-9}
_COLUMNS = (
    {
        f"{word}_{unit}": f"start_{unit}"
        for word in ("start", "start_time", "time", "arrival")
        for unit in ("s", "ms", "us", "ns")
    }
    | dict.fromkeys(("start", "start_time", "time", "arrival"), "start")
    | dict.fromkeys(("bytes", "size", "size_bytes", "flow_size"), "bytes")
    | {"chain": "chain"}
)
_OTHER_UNITS = {"kb", "kib", "mb", "mib", "kbytes", "kilobytes", "bits", "packets", "pkts"}
_SIZES = {"size", "sizes", "bytes"}
_SHARES = {"cdf", "share", "probability", "percent", "percentile", "cumulative"}
_ROUNDING = 1e-4
"""How far from 1 a sum of rounded shares may end."""


def load_sizes(source: str | Path, folder: Path = Path()) -> SizeDistribution:
    """Return a published distribution by its name, or read a file of bytes and shares."""
    if isinstance(source, str):
        if published := PUBLISHED.get(fold(source).replace("_", "")):
            return published
        if re.fullmatch(r"[\w -]*", source) and not (folder / source).exists():
            raise InputError(f"no such file, and an {unknown('distribution', source, PUBLISHED)}")
    path = folder / source
    with in_file(path):
        text = read_text(path)
        require_few_rows(text, MOST_POINTS, "points")
        table = _points(text)
        marks = {mark for _, cells in table for cell in cells if (mark := decimal_mark(cell))}
        points = [_point(line, cells, marks) for line, cells in table]
        last = points[-1][1]
        if min(abs(last - 1), abs(last / 100 - 1)) > _ROUNDING:
            why = f"the cumulative share ends at {last:g}, and not at 1 or 100"
            raise BadLine(f"{why}. Is the file whole, with the sizes first?", table[-1][0])
        lines: dict[Place, int] = {("points", i): line for i, (line, _) in enumerate(table)}
        with located(Document({}, lines.items)):
            return SizeDistribution(
                name=re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", path.stem)[: limits.NAME_LENGTH],
                points=tuple((size, round(share / last, 12)) for size, share in points),
            )


def _points(text: str) -> list[Row]:
    """Return the rows of numbers with their sizes first, under any title, header or lone mean."""
    table: list[Row] = []
    above: list[str] = []
    for line, whole in enumerate(text.split("\n"), 1):
        if not (cells := _cells(tidy(whole.partition("#")[0]), line)):
            continue
        if table or _is_a_point(cells, first=not above):
            swapped = len(above) == 2 and _SHARES & _words(above[0]) and _SIZES & _words(above[1])
            table.append((line, cells[::-1] if swapped else cells))
        elif units := _OTHER_UNITS & _words(" ".join(above := cells)):
            raise BadLine(f"the sizes seem to be in {min(units)}; give them in bytes", line)
    if not table:
        raise BadLine("expected rows of two numbers: bytes, and the cumulative share")
    return table


def _is_a_point(cells: list[str], first: bool) -> bool:
    """A damaged first point counts as one, so that it is refused and not skipped as a title."""
    numeric = [bool(re.fullmatch(r"[-+\u2212]?[\d.,]*\d[\d.,eE+-]*", cell)) for cell in cells]
    if len(cells) == 1:
        return numeric[0] and not (first and cells[0].strip("0.,"))
    return numeric[0] or (len(cells) == 2 and bool(re.fullmatch(r"\d\d?([.,]\d*)?", cells[1])))


def _words(text: str) -> set[str]:
    return set(fold(text).split("_"))


def _cells(text: str, line: int) -> list[str]:
    text = re.sub(r" ?%", "", text)
    spaced = re.fullmatch(r"[^\s\"]*[^\s,\"]( +[^\s,\"][^\s\"]*)+", text)
    delimiter = next((d for d in ";\t|" if d in text), " " if spaced or "," not in text else ",")
    try:
        return [cell for _, cells in rows(text, delimiter) for cell in cells if cell]
    except BadLine as error:
        raise BadLine(str(error), line) from None


def _point(line: int, cells: list[str], marks: set[str]) -> tuple[float, float]:
    if len(cells) != 2:
        hint = ". ns-2's three columns count packets: convert them" * (cells[1:-1] == ["1"])
        found = quoted(" ".join(cells))
        raise BadLine(f"expected bytes and a cumulative share, but found {found}{hint}", line)
    # No share reaches a thousand, so its mark is a decimal one.
    size = _number(cells[0], min(marks) if len(marks) == 1 else "", line)
    share = _number(cells[1], "," if "," in cells[1] else ".", line)
    if size < 0 or share < 0:
        raise BadLine("a size or a share cannot be negative", line)
    return size, share


def _number(text: str, decimal: str, line: int) -> float:
    try:
        return number(text, decimal)
    except ValueError as error:
        raise BadLine(str(error), line) from None


def load_trace(path: Path, note: Note = lambda _: None) -> tuple[TracedFlow, ...]:
    """Read a table of starts, sizes and chains. Times count from the earliest start."""
    with in_file(path):
        text = read_text(path)
        require_few_rows(text, MOST_FLOWS, "flows")
        tables = ((key, read_table(text, _COLUMNS, [key, "bytes"])) for key in (*_STARTS, "start"))
        start, table = next(((key, table) for key, table in tables if table), ("", None))
        if not table:
            raise BadLine("expected a table with the columns start_s and bytes, and perhaps chain")
        if not table.rows:
            raise BadLine("no flows follow the header", table.header_line)
        remarks = table.ignore_strangers(("start_s", "bytes", "chain"))
        if start not in _STARTS:
            remarks.append("the starts have no unit, and are read as seconds")
        for remark in remarks:
            note(f"{path}: {remark}")
        decimal, read = table.decimal(start), []
        for line, row in table.rows:
            if missing := {start, "bytes"} - row.keys():
                raise BadLine(f"{min(missing)} is missing", line)
            size = _number(row["bytes"], "", line)
            if not (size.is_integer() and 1 <= size <= MOST_BYTES):
                why = f"bytes must be a whole number from 1 to {MOST_BYTES:,}"
                raise BadLine(f"{why}, not {quoted(row['bytes'])}", line)
            start_s = _number(row[start], decimal, line) * _STARTS.get(start, 1)
            read.append((line, start_s, int(size), row.get("chain")))
        first, flows = min(start_s for _, start_s, _, _ in read), []
        for line, start_s, count, chain in read:
            if start_s - first > MOST_SECONDS:
                raise BadLine(f"this flow starts over {MOST_SECONDS:,} s after the first", line)
            lines: dict[Place, int] = {("chain",): line}
            with located(Document({}, lines.items)):
                flows.append(
                    TracedFlow(start_s=round(start_s - first, 6), bytes=count, chain=chain)
                )
        return tuple(flows)
