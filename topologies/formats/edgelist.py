"""One link a row: CSV, and Rocketfuel's latency files."""

from itertools import islice, takewhile

from topologies.errors import BadLine, quoted, unknown
from topologies.formats import attributes
from topologies.network import first_repeat
from topologies.normalize import Listed, RawTopology, amount
from topologies.parsing.table import DELIMITERS, CsvTable, Row, read_table, rows, spaced_rows
from topologies.parsing.text import fold

_ENDS = {
    "a": "a source src from node1 node_1 node_a nodea source_node u start origin head",
    "b": "b target dst dest destination to node2 node_2 node_b nodeb target_node v end tail",
}
_COLUMNS = {word: end for end, words in _ENDS.items() for word in words.split()}
_COLUMNS |= {key: key for key in (*attributes.RATES, *attributes.DELAYS)}
_COLUMNS |= {key.replace("_", ""): key for key in (*attributes.RATES, *attributes.DELAYS)}
_NUMERIC = attributes.RATES.keys() | attributes.DELAYS.keys()
_HEADER = "a header row such as `source,target,mbps,delay_ms`"


def read_csv(text: str) -> RawTopology | None:
    """Read a table whose header names the two ends, if the text is one."""
    table = read_table(text, _COLUMNS, ("a", "b"))
    if not table or _is_a_link(table, text):
        return None
    raw = RawTopology(notes=table.ignore_strangers(_COLUMNS))
    decimal = table.decimal(*{key for _, row in table.rows for key in row} & _NUMERIC)
    for line, row in table.rows:
        if "a" not in row or "b" not in row:
            raise BadLine("the row does not name both ends of a link", line)
        raw.add_link(attributes.link(raw, row["a"], row["b"], row, line, decimal), True)
    if twins := first_repeat(name.casefold() for name in raw.labels):
        a, b = (quoted(list(raw.labels)[i]) for i in twins)
        raw.notes.append(f"kept {a} and {b} as two nodes, though only their case differs")
    return raw


def _is_a_link(table: CsvTable, text: str) -> bool:
    """`A,B` is a header only if no link stands above it, and none below it ends at A or B."""
    *above, cells = (
        cells
        for _, cells in takewhile(
            lambda row: row[0] <= table.header_line, rows(text, table.delimiter)
        )
    )
    if any(map(attributes.is_number, cells)):
        return True
    ends = {row.get(end) for _, row in table.rows for end in "ab"}
    under_links = len(cells[0]) == 1 and any(len(row) == 2 for row in above)
    return len(cells) == 2 and (under_links or not ends.isdisjoint(cells))


def read_bare(text: str) -> RawTopology:
    """Read rows with no header: two ends, and in Rocketfuel's files a latency in ms."""
    spaced = spaced_rows(text)
    if not spaced:
        raise BadLine("the file holds only comments")
    first = spaced[0][1]
    if len(first) == 3 and attributes.is_number(first[2]) and not _is_delimited(first):
        return _rocketfuel(spaced)
    for delimiter in DELIMITERS:
        head = [row for row in islice(rows(text, delimiter), 30) if row[1][0][:1] != "#"]
        if 2 * sum(len(cells) > 1 for _, cells in head) > len(head):
            return _pairs([row for row in rows(text, delimiter) if row[1][0][:1] != "#"])
    if len(first) == 2 and len(spaced) > 1 and not first[0].endswith(":"):
        return _pairs(spaced)
    raise BadLine(
        "this is not a topology in a known format: SNDlib, GML, GraphML, node-link JSON, "
        f"REPETITA, Rocketfuel, {{nodes, links}} in YAML or JSON, or CSV with {_HEADER}"
    )


def _is_delimited(words: list[str]) -> bool:
    return any(word[-1] in DELIMITERS for word in words)


def _rocketfuel(lines: list[Row]) -> RawTopology:
    raw = RawTopology(notes=["read the third column as delay in ms"])
    for line, words in lines:
        if len(words) != 3:
            raise BadLine("expected two nodes and a latency", line)
        delay_ms = amount(words[2], "latency", line)
        raw.add_link(Listed(words[0], words[1], None, delay_ms, line), True)
    return raw


def _pairs(lines: list[Row]) -> RawTopology:
    raw = RawTopology(notes=["found no header, so read every row as a link"])
    first_line, first = lines[0]
    known = [cell for cell in first if fold(cell) in _COLUMNS and len(cell) > 1]
    if known and (strangers := [cell for cell in first if fold(cell) not in _COLUMNS]):
        why = unknown("column", strangers[0], ("source", "target", "mbps", "delay_ms"))
        raise BadLine(why, first_line)
    for line, cells in lines:
        if len(cells) != 2 or not all(cells):
            why = "with no header, a row can hold only a link's two ends, as more is ambiguous"
            raise BadLine(f"{why}. Add {_HEADER}", line)
        raw.add_link(Listed(cells[0], cells[1], line=line), True)
    ends = {cell for _, cells in lines[1:] for cell in cells}
    if ends.isdisjoint(first) and not first[0].isdigit():
        why = "this row may be a header or a link, as no other row names its two values"
        raise BadLine(f"{why}. Start with {_HEADER}", first_line)
    return raw
