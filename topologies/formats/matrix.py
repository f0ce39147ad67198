"""Adjacency matrices, with or without labels."""

from collections.abc import Sequence

from topologies import limits
from topologies.errors import BadLine
from topologies.formats.attributes import LinkReader, is_number
from topologies.formats.edgelist import is_attribute, is_heading, option
from topologies.normalize import RawTopology
from topologies.parsing.table import Row
from topologies.parsing.text import decimal_mark

_NO_LINK = {"", "-", "0", "0.0", "inf", "∞", "nan", "false"}
_LINK = {"1", "x", "true"}


def read(lines: list[Row], columns: Sequence[str] = ()) -> RawTopology | None:
    """Read the rows as a matrix, if they are one. `columns` may say what its cells hold."""
    if len(lines) > 2 and lines[0][1] == [str(len(lines) - 1)]:
        lines = lines[1:]
    found = _labelled(lines) or _unlabelled(lines, columns)
    if not found:
        line, (corner, *labels) = lines[0]
        if not corner and len({cells[0] for _, cells in lines[1:]} & {*labels} - {""}) > 1:
            why = "needs one row for each column, with the same labels, and a number in each cell"
            raise BadLine(f"this appears to be an adjacency matrix, which {why}", line)
        return None
    labels, body = found
    if columns and (len(columns) != 3 or not is_attribute(columns[2])):
        raise BadLine("columns: a matrix takes three, such as source,target,delay_ms")
    raw = RawTopology(notes=["read the table as an adjacency matrix"])
    for label in labels:
        raw.add_node(label, label, None, lines[0][0])
    distinct = {cell for _, cells in body for cell in cells}
    marks = {mark for cell in distinct if (mark := decimal_mark(cell))}
    reader = LinkReader(raw, decimal=marks.pop() if len(marks) == 1 else "")
    weights = {cell: _weight(cell) for cell in distinct}
    for a, (line, cells) in zip(labels, body, strict=True):
        for b, cell in zip(labels, cells, strict=False):
            if (weights[cell] or 0) < 0:
                raise BadLine(f"{cell} is negative. Write 0 where there is no link", line)
            if weights[cell]:
                raw.add_link(reader.read(a, b, dict.fromkeys(columns[2:], cell), line))
    if not columns and {*weights.values()} - {0, 1}:
        raw.notes.append(
            "took each cell that is not 0 for a link, and ignored its value. To read the values, "
            "name them, as with --columns source,target,delay_ms (`columns` in a scenario)"
        )
    return raw


def _weight(cell: str) -> float | None:
    word = cell.casefold()
    if word in _NO_LINK or word in _LINK:
        return float(word in _LINK)
    return float(cell.replace(",", ".").replace("−", "-")) if is_number(cell) else None


def _weights(body: list[Row], size: int) -> list[list[float]] | None:
    """Return the cells as a square of numbers, if they are one."""
    if len(body) != size or any(len(cells) > size for _, cells in body):
        return None
    if size * size > limits.FILE_BYTES:  # No file is long enough to fill it.
        return None
    known = {cell: _weight(cell) for cell in {cell for _, cells in body for cell in cells}}
    if None in known.values():
        return None
    return [[known[c] or 0 for c in cells] + [0] * (size - len(cells)) for _, cells in body]


def _labelled(lines: list[Row]) -> tuple[list[str], list[Row]] | None:
    """Find rows that start with the labels of the header above them, under any title."""
    for start, (_, header) in enumerate(lines[:30]):
        body = lines[start + 1 :]
        size = len(body)
        if size < 2 or len(header) not in (size, size + 1):
            continue
        labels, corner = header[-size:], header[:-size]
        by_label = {cells[0]: (line, cells[1:]) for line, cells in body}
        # Under a corner that is a number, these are the first rows of an edge list.
        if len(by_label) < size or by_label.keys() != {*labels} or any(map(is_number, corner)):
            continue
        if any(len(cells) > 1 for _, cells in lines[:start]):
            continue
        ordered = [by_label[label] for label in labels]
        # A spreadsheet leaves out the blank cells at a row's end.
        is_sheet = corner == [""] or (corner and not any(map(is_number, labels)))
        widths = {len(cells) for _, cells in ordered}
        if (widths == {size} or (is_sheet and widths != {0})) and _weights(ordered, size):
            return labels, ordered
    return None


def _unlabelled(lines: list[Row], columns: Sequence[str]) -> tuple[list[str], list[Row]] | None:
    first = lines[0][1]
    size = len(first)
    body = lines[-size:]
    if size < 2 or len(lines) not in (size, size + 1) or size == len(columns):
        return None
    square = _weights(body, size) if all(len(cells) == size for _, cells in body) else None
    if not square:
        return None
    hollow = not any(row[i] for i, row in enumerate(square))
    symmetric = square == [list(column) for column in zip(*square, strict=True)]
    binary = all(weight in (0, 1) for row in square for weight in row)
    if len(lines) > size:
        fits = binary or not any(map(is_number, first))
        is_labels = len({*first}) == size > 2 and not any(map(is_heading, first))
        return (first, body) if hollow and fits and is_labels else None
    # In an edge list, the first two columns would be names.
    decimals = all("." in cell for _, cells in body for cell in cells[:2])
    if (binary and size > 2) or (hollow and decimals) or (size > 3 and (hollow or symmetric)):
        return [str(i) for i in range(size)], body
    if hollow and size == 3:
        raise BadLine(
            "this may be an adjacency matrix or three links. For a matrix, label its rows and "
            f"columns. For links, give {option('source,target,weight')}",
            lines[0][0],
        )
    return None
