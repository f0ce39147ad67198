"""Decide what a text of rows is: an edge list, a matrix or an adjacency list."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice, pairwise

from topologies import limits
from topologies.errors import BadLine
from topologies.formats import adjacency, edgelist, matrix
from topologies.formats.attributes import is_number
from topologies.formats.foreign import KNOWN
from topologies.normalize import RawTopology
from topologies.parsing.table import DELIMITERS, Row, require_few_rows, rows, spaced_rows

_SAMPLE_ROWS = 30


def read(text: str, file_name: str, columns: Sequence[str]) -> RawTopology:
    """Read what is certain, and refuse the rest. `columns` stands in for a header."""
    require_few_rows(text, limits.LINKS, "links", rows_each=2)
    if not columns and (found := adjacency.read_dictionaries(text)):
        return found
    if not columns and _has_headings(text) and (found := edgelist.read_csv(text)):
        return found
    delimiter = _delimiter(text)
    lines = _spaced_rows(text) if delimiter == " " else _delimited_rows(text, delimiter)
    if not lines:
        raise BadLine("the file holds only comments")
    if found := matrix.read(lines, columns):
        return found
    if columns:
        return edgelist.read_as(lines, columns, delimiter)
    found = (
        adjacency.read_lists(lines, text)
        or edgelist.read_csv(text)
        or (delimiter == " " and edgelist.read_spaced(lines, _comment_above(text, lines[0][0])))
        or None
    )
    if found:
        return found
    first = lines[0][1]
    is_short = len(lines) == 1 and not any(cell[:1].isdigit() for cell in first[2:])
    is_prose = delimiter == " " and (is_short or first[0].endswith(":"))
    if is_prose or all(len(cells) < 2 for _, cells in lines):
        raise BadLine(f"this is not a topology in a known format. {KNOWN}")
    return edgelist.read_bare(lines, delimiter, file_name)


def _has_headings(text: str) -> bool:
    """`source,target` is a header, unless its words also start the rows below, as in a matrix."""
    head = [re.split("[,;\t|]", row) for row in text[:100_000].split("\n")[:_SAMPLE_ROWS] if row]
    for cells, below in pairwise(head):
        if sum(map(edgelist.is_heading, cells)) > 1:
            return not below[0] or below[0] not in cells
    return False


def _spaced_rows(text: str) -> list[Row]:
    """Also drop what follows a lone #, and the rows that KONECT's files start with %."""
    return [
        (line, words[: words.index("#")] if "#" in words else words)
        for line, words in spaced_rows(text)
        if words[0] != "%"
    ]


def _delimiter(text: str) -> str:
    """Return what separates the cells, with a space for any white space."""
    spaced = _spaced_rows(text[:100_000])
    words = spaced[0][1] if spaced else []
    # Rocketfuel's names hold commas, and its columns may be set off by tabs.
    if len(words) == 3 and is_number(words[2]) and not any(w[-1] in DELIMITERS for w in words):
        return " "
    found = {}
    for delimiter in DELIMITERS:
        with suppress(BadLine):
            head = list(islice((r for r in rows(text, delimiter) if _is_data(r)), _SAMPLE_ROWS))
            found[delimiter] = sum(len(cells) > 1 for _, cells in head) / max(1, len(head))
    if not found or any(delimiter in text for delimiter in {*DELIMITERS} - {*found}):
        return next(d for d in DELIMITERS if d not in found)  # Reading it will name the fault.
    best = max(found, key=found.__getitem__)
    return best if found[best] >= 0.5 else " "


def _is_data(row: Row) -> bool:
    return not row[1][0].startswith(("#", "sep="))


def _delimited_rows(text: str, delimiter: str) -> list[Row]:
    return list(filter(_is_data, rows(text, delimiter)))


def _comment_above(text: str, line: int) -> list[str]:
    above = text.split("\n", line)[line - 2] if line > 1 else ""
    return re.sub(r"^\s*#+", "", above).split()
