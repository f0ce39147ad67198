"""One link a row, under a header or without one."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import takewhile

from topologies.errors import BadLine, quoted, unknown
from topologies.formats import vocabulary
from topologies.formats.attributes import LinkReader, is_number, split_unit
from topologies.network import first_repeat
from topologies.normalize import RawTopology, counted
from topologies.parsing.table import CsvTable, Row, read_table, rows, table_of
from topologies.parsing.text import fold

_ENDS = {
    "a": "a source src from node1 node_1 node_a nodea source_node u start origin head",
    "b": "b target dst dest destination to node2 node_2 node_b nodeb target_node v end tail",
}
_COLUMNS = {word: end for end, words in _ENDS.items() for word in words.split()}
_ROCKETFUEL_NAME = re.compile(r",\+\S*\d$")
"""A place and a router's number, as in `Perth,+Australia4160`."""


def option(columns: str) -> str:
    """Name the ways to say what a table's columns are."""
    return f"a header row `{columns}`, or --columns {columns} (`columns` in a scenario)"


def has_rocketfuel_names(names: Iterable[str]) -> bool:
    """Say whether routers are named as in Rocketfuel's maps."""
    return any(map(_ROCKETFUEL_NAME.search, names))


def is_attribute(header: str) -> bool:
    """Say whether a column holds a link's value, or that value's unit."""
    try:
        return bool(vocabulary.meaning(header) or vocabulary.unit_of(header))
    except ValueError:  # Its unit is ambiguous, which reading it will say.
        return True


def is_heading(cell: str) -> bool:
    """Say whether a word is a column's name, and hardly a node's."""
    if fold(cell) in _COLUMNS:
        return len(cell) > 1
    try:
        return bool((known := vocabulary.meaning(cell)) and not known.loose)
    except ValueError:
        return True


def read_csv(text: str) -> RawTopology | None:
    """Read a table whose header names the two ends, if the text is one."""
    table = read_table(text, _COLUMNS, ("a", "b"), is_attribute)
    return _from_table(table) if table and not _is_a_link(table, text) else None


def _is_a_link(table: CsvTable, text: str) -> bool:
    """`A,B` is a header only if no link stands above it, and none below it ends at A or B."""
    *above, cells = (
        cells
        for _, cells in takewhile(
            lambda row: row[0] <= table.header_line, rows(text, table.delimiter)
        )
    )
    if any(map(is_number, cells)):
        return True
    ends = {row.get(end) for _, row in table.rows for end in "ab"}
    under_links = len(cells[0]) == 1 and any(len(row) == 2 for row in above)
    return len(cells) == 2 and (under_links or not ends.isdisjoint(cells))


def _names_both_ends(header: Sequence[str]) -> bool:
    return {"a", "b"} <= {_COLUMNS.get(fold(cell)) for cell in header}


def read_spaced(lines: list[Row], comment: list[str]) -> RawTopology | None:
    """Read words under a header, which may be the comment above them, if there is one."""
    (line, header), body = lines[0], lines[1:]
    if _names_both_ends(header) and not any(map(is_number, header)):
        is_new = {cell for _, cells in body for cell in cells}.isdisjoint(header)
        if is_new and (header[2:] or any(map(is_heading, header))):
            return _from_table(table_of(line, header, body, _COLUMNS, is_attribute))
    if len(comment) == len(header) > 2 and _names_both_ends(comment[:2]):
        with suppress(BadLine):  # Then it was only a comment.
            return _from_table(table_of(line - 1, comment, lines, _COLUMNS, is_attribute))
    return None


def read_as(lines: list[Row], columns: Sequence[str], delimiter: str) -> RawTopology:
    """Read rows whose columns the user has named."""
    if not _names_both_ends(columns):
        raise BadLine(f"columns: {quoted(','.join(columns))} does not name `source` and `target`")
    if any(map(is_heading, lines[0][1])) and _names_both_ends(lines[0][1]):
        raise BadLine("the table has a header, so it takes no `columns`", lines[0][0])
    counts = _counts(lines) if len(lines[0][1]) < len(columns) else None
    raw = _from_table(
        table_of(0, list(columns), lines[bool(counts) :], _COLUMNS, is_attribute, delimiter)
    )
    raw.notes += filter(None, [counts])
    return raw


def _from_table(table: CsvTable) -> RawTopology:
    for header in table.strangers:
        sized = re.fullmatch(r"(.+[\W_])([kKMGT])B\W*", header[:100])
        if sized and is_heading(f"{sized[1]}bps"):
            why = (
                f"{quoted(header)} may be bits or bytes. Write {sized[2]}bit/s or {sized[2]}Byte/s"
            )
            raise BadLine(why, table.header_line)
    raw = RawTopology(notes=table.ignore_strangers((*_COLUMNS, *vocabulary.SUGGESTIONS)))
    numeric = {key for _, row in table.rows for key in row} - {"a", "b"}
    reader = LinkReader(raw, decimal=table.decimal(*numeric))
    for line, row in table.rows:
        if "a" not in row or "b" not in row:
            raise BadLine("the row does not name both ends of a link", line)
        values = {key: cell for key, cell in row.items() if key in numeric}
        raw.add_link(reader.read(row["a"], row["b"], values, line), True)
    for name in sorted(name for name in raw.unitless if fold(name) in ("distance", "length")):
        why = f"the column {quoted(name)} has no unit. Call it '{fold(name)}_km' to take delays"
        raise BadLine(f"{why} from it, or 'note' to ignore it", table.header_line)
    if twins := first_repeat(name.casefold() for name in raw.labels):
        a, b = (quoted(list(raw.labels)[i]) for i in twins)
        raw.notes.append(f"kept {a} and {b} as two nodes, though only their case differs")
    return raw


def read_bare(lines: list[Row], delimiter: str, file_name: str) -> RawTopology:
    """Read rows with no header: two ends, and after them only what explains itself."""
    raw = RawTopology(notes=["found no header, so read every row as a link"])
    first_line, first = lines[0]
    if counts := _counts(lines):
        ends = {cell for _, cells in lines[1:] for cell in cells[:2]}
        is_certain = ends.isdisjoint(first[:2]) and first[0] == str(len(ends))
        if len(first) == len(lines[1][1]) and not is_certain:
            columns = ",".join(["source", "target", "weight"][: len(first)])
            raise BadLine(
                "this row may be a link, or may count the nodes and links. If it counts them, "
                f"put # before it. If it is a link, give {option(columns)}",
                first_line,
            )
        raw.notes, lines = [counts, "read every other row as a link"], lines[1:]
        first_line, first = lines[0]
    strangers = [cell for cell in first if not is_heading(cell) and fold(cell) not in _COLUMNS]
    if strangers and any(map(is_heading, first)) and not any(map(is_number, first)):
        why = unknown("column", strangers[0], ("source", "target", "mbps", "delay_ms"))
        raise BadLine(why, first_line)
    names = [_by_unit(cell) for cell in first[2:]]
    weighted = len(first) == 3 and delimiter == " " and is_number(first[2])
    if weighted:
        names = [_third_column(raw, lines, file_name)]
    reader = LinkReader(raw)
    for line, cells in lines:
        if any("{'" in cell for cell in cells):
            raise BadLine("a Python dictionary must end each row, with no quotes around it", line)
        fits = len(cells) == len(first) > 1 and all(cells)
        if fits and weighted:
            fits = is_number(cells[2])
        elif fits:
            fits = (
                all(names) and len({*names}) == len(names) and names == [*map(_by_unit, cells[2:])]
            )
        if not fits:
            columns = "source,target" + (",delay_ms" if len(cells) == 3 else ",mbps,delay_ms")
            why = "with no header, it is not certain what this row holds besides a link's two ends"
            raise BadLine(f"{why}. Name the columns, as with {option(columns)}", line)
        values = {name: cell for name, cell in zip(names, cells[2:], strict=True) if name}
        raw.add_link(reader.read(cells[0], cells[1], values, line), True)
    ends = {cell for _, cells in lines[1:] for cell in cells}
    if not (names or counts) and ends.isdisjoint(first) and not first[0].isdigit():
        why = "this row may be a header or a link, as no other row names its two values"
        raise BadLine(f"{why}. If it is a link, give {option('source,target')}", first_line)
    return raw


def _by_unit(cell: str) -> str:
    """Return the column that a value such as `5ms` belongs in, or ""."""
    spelling = split_unit(cell)[1]
    with suppress(ValueError):
        for quantity in ("delay", "rate", "length") if len(spelling) > 1 or spelling == "G" else ():
            if vocabulary.UNITS[quantity](spelling, False):
                return quantity
    return ""


def _third_column(raw: RawTopology, lines: list[Row], file_name: str) -> str:
    # Rocketfuel's weights and latencies differ in nothing but the file's name.
    named = file_name.casefold()
    if re.search("latenc|delay", named):
        reason = "the file's name says"
    elif "weight" not in named and has_rocketfuel_names(c for _, row in lines for c in row[:2]):
        reason = "the names are Rocketfuel's"
    else:
        raw.notes.append(
            "ignored the third column, which may be a weight, a rate or a delay. "
            f"To read it, name it, as with {option('source,target,delay_ms')}"
        )
        return ""
    raw.sources[f"read the third column as delay in ms, as {reason}"] = "delay"
    return "delay_ms"


def _counts(lines: list[Row]) -> str | None:
    """Return a note if the first row fits as the number of nodes, of links, or both."""
    first, body = lines[0][1], lines[1:]
    if not body or len(first) > 3 or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in first):
        return None
    ends = {cell for _, cells in body for cell in cells[:2]}
    pairs = {frozenset(cells[:2]) for _, cells in body}
    numbers, links = [int(cell) for cell in first], (len(body), len(pairs))
    if len(numbers) == 1:
        nodes = len(ends) if numbers[0] in links else numbers[0]
    elif numbers[-1] in links and len({*numbers[:-1]}) == 1:
        nodes = numbers[0]
    else:
        return None
    if nodes < len(ends):
        return None
    unlinked = f", and left out {counted(nodes - len(ends), 'node')} that no link names"
    return "took the first row for counts" + (unlinked if nodes > len(ends) else "")
