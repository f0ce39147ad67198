"""CSV as spreadsheets save it: any delimiter, a title above the header, blank rows."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

from topologies.errors import BadLine, listed, quoted, unknown
from topologies.parsing.text import decimal_mark, fold, tidy

DELIMITERS = ",;\t|"
_HEADER_WITHIN = 30
"""Rows of title and comment that may come first."""

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class CsvTable:
    """Rows under a header."""

    header_line: int
    rows: list[tuple[int, dict[str, str]]]
    """Each row's line, and its cells that are not blank by column."""
    strangers: list[str]
    """The headers that are not known."""
    delimiter: str

    def ignore_strangers(self, known: Iterable[str]) -> list[str]:
        """Return a note on the unknown columns, unless one looks like a mistyped known one."""
        words = [word for word in known if len(word) > 3]
        for header in self.strangers:
            key = _header(header)
            begun = len(key) > 3 and any(word.startswith(f"{key}_") for word in words)
            if begun or get_close_matches(key[:200], words, cutoff=0.75):
                why = f"{unknown('column', key, words)} If not, give it a name less like that"
                raise BadLine(why, self.header_line)
        if not self.strangers:
            return []
        return [f"ignored {listed(f'column {quoted(name)}' for name in self.strangers)}"]

    def decimal(self, *columns: str) -> str:
        """Return the decimal mark that these columns use, or "" if they leave it open."""
        cells = (row[column] for _, row in self.rows for column in columns if column in row)
        marks = {mark for cell in cells if (mark := decimal_mark(cell))}
        if marks:
            return marks.pop() if len(marks) == 1 else ""
        return "." if self.delimiter in ", " else ""


def rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield each row that is not blank, with its line."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any("\n" in cell for cell in cells) and text.count('"') % 2:
                raise BadLine("a quotation mark is not closed", line)
            tidied = [re.sub(" {2,}", " ", tidy(cell)) for cell in cells]
            while tidied and not tidied[-1]:
                tidied.pop()
            if tidied:
                yield line, tidied
            line = reader.line_num + 1
    except csv.Error as error:
        raise BadLine(f"this is not valid CSV: {error}", line) from None


def spaced_rows(text: str) -> list[Row]:
    """Return the words of each line that is neither blank nor a comment, with its line."""
    lines = ((line, whole.split()) for line, whole in enumerate(text.split("\n"), 1))
    return [(line, words) for line, words in lines if words and words[0][0] != "#"]


def require_few_rows(text: str, most: int, what: str, rows_each: int = 1) -> None:
    """Refuse a table that is over its limit, far faster than it could be read."""
    filled = re.finditer(r"(?m)^[,;\t| ]*+[^,;\t| \n#]", text)
    if next(islice(filled, most * rows_each + _HEADER_WITHIN, None), None):
        raise BadLine(f"there are more {what} than the limit, {most:,}")


def read_table(
    text: str,
    columns: Mapping[str, str],
    needed: Sequence[str],
    keep: Callable[[str], bool] = lambda _: False,
) -> CsvTable | None:
    """Read the rows under the first header that has the needed columns, if there is one.

    `columns` maps each folded spelling of a header to its column. Other headers that `keep`
    accepts are columns as they are written.
    """
    for delimiter in DELIMITERS:
        try:
            head = list(islice(rows(text[:100_000], delimiter), _HEADER_WITHIN))
        except BadLine:
            head = list(islice(rows(text[:100_000].replace('"', ""), delimiter), _HEADER_WITHIN))
        for line, cells in head:
            if set(needed) <= {columns.get(_header(cell)) for cell in cells}:
                body = (row for row in rows(text, delimiter) if row[0] > line)
                return table_of(line, cells, body, columns, keep, delimiter)
    return None


def table_of(
    header_line: int,
    header: list[str],
    body: Iterable[Row],
    columns: Mapping[str, str],
    keep: Callable[[str], bool],
    delimiter: str = " ",
) -> CsvTable:
    """Put rows under a header. `columns` and `keep` are as for `read_table`."""
    keys = [columns.get(_header(cell)) or (cell if keep(cell) else "") for cell in header]
    strangers = [cell for cell, key in zip(header, keys, strict=True) if cell and not key]
    return CsvTable(
        header_line, _body(body, delimiter, header_line, keys, header), strangers, delimiter
    )


def _header(cell: str) -> str:
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", cell).replace("µ", "u"))


def _body(
    below: Iterable[Row], delimiter: str, header_line: int, keys: list[str], header: list[str]
) -> list[tuple[int, dict[str, str]]]:
    for i, key in enumerate(keys):
        if key and key in keys[:i]:
            both = f"{quoted(header[keys.index(key)])} and {quoted(header[i])}"
            raise BadLine(f"the columns {both} mean the same; keep one", header_line)
    body = []
    for line, cells in below:
        is_comment = len(cells) == 1 and cells[0].startswith("#")
        if cells == header or is_comment:
            continue
        if len(cells) > len(keys):
            why = f"the row has {len(cells)} cells and the header {len(keys)}"
            fix = f"Quote a value that holds {delimiter!r}"
            raise BadLine(
                f"{why}. {'No value can hold a space' if delimiter == ' ' else fix}", line
            )
        body.append(
            (line, {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell})
        )
    return body
