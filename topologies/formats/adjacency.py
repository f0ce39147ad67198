"""networkx's text formats: edge lists with Python dictionaries, and adjacency lists."""

import ast
import re
import warnings
from functools import lru_cache

from topologies.errors import BadLine, quoted
from topologies.formats.attributes import LinkReader
from topologies.formats.edgelist import option
from topologies.normalize import Listed, RawTopology
from topologies.parsing.table import DELIMITERS, Row

_DICTIONARY = re.compile(r"(?m)^[^#\n{][^\n{]*[ ,;|\t]\{(?:['\"\d][^\n]*)?\}[ \t]*$")
_STAMP = re.compile(r"(?m)^# GMT \w{3} \w{3} ")
"""networkx dates its adjacency lists, and no other format."""
_WORD = re.compile(r"\([^()]*\)|\S+")
_LONGEST_DICTIONARY = 10_000


def read_dictionaries(text: str) -> RawTopology | None:
    """Read `write_edgelist` or `write_multiline_adjlist` output, if the text is that."""
    lines = [(n, row.strip()) for n, row in enumerate(text.split("\n"), 1) if row.strip()]
    lines = [(n, row) for n, row in lines if row[0] != "#"]
    if not any(_DICTIONARY.match(row[:_LONGEST_DICTIONARY]) for _, row in lines[:1]):
        return _read_multiline(lines, bool(_STAMP.search(text[:10_000])))
    raw = RawTopology()
    reader = LinkReader(raw)
    for line, row in lines:
        ends, values = _entry(row, line)
        if len(ends) != 2:
            raise BadLine(
                f"expected two nodes before the dictionary, but found {quoted(' '.join(ends))}. "
                "If names hold spaces, write the file with delimiter=',' or as GraphML",
                line,
            )
        raw.add_link(reader.read(ends[0], ends[1], values, line), True)
    return raw


def _read_multiline(lines: list[tuple[int, str]], stamped: bool) -> RawTopology | None:
    """Each node has a row with its number of links, and then a row for each of them."""
    groups: list[tuple[int, str, list[tuple[int, str]]]] = []
    at = 0
    while at < len(lines):
        line, row = lines[at]
        head = re.fullmatch(r"(.+)[ ,;|\t]([0-9]{1,9})", row)
        below = lines[at + 1 : at + 1 + int(head[2])] if head else []
        if not head or len(below) < int(head[2]) or not all(r[-1] == "}" for _, r in below):
            if any(rows for _, _, rows in groups) or (below and below[0][1][-1] == "}"):
                raise BadLine("the node's number of links does not match the rows below it", line)
            return None
        groups.append((line, head[1], below))
        at += 1 + len(below)
    names = {name for _, name, _ in groups}
    if len(groups) == len(lines) and (not stamped or "0" in names):
        return None
    raw = RawTopology(notes=["read the rows as a multi-line adjacency list"])
    reader = LinkReader(raw)
    for line, name, _ in groups:
        raw.add_node(name, name, None, line)
    for _, name, below in groups:
        for line, row in below:
            other = row.partition("{")[0][:-1]
            raw.add_link(reader.read(name, other, _entry(row, line)[1], line))
    return raw


def _entry(row: str, line: int) -> tuple[list[str], dict[str, str]]:
    before, brace, rest = row.partition("{")
    values = _literal(brace + rest) if len(rest) < _LONGEST_DICTIONARY else None
    if values is None:
        raise BadLine("expected the link's attributes as a Python dictionary", line)
    if before and before[-1] in DELIMITERS:
        return [name.strip() for name in before[:-1].split(before[-1])], values
    return _WORD.findall(before), values


@lru_cache(1024)
def _literal(text: str) -> dict[str, str] | None:
    """Parse, and never run. Values stay text, so `nan` and `np.float64(5.0)` can be judged."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
        if not isinstance(tree, ast.Dict):
            return None
        pairs = zip(tree.keys, tree.values, strict=True)
        return {_text(key): _text(value) for key, value in pairs if key}
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None


def _text(node: ast.expr) -> str:
    if isinstance(node, ast.Call) and len(node.args) == 1 and ast.unparse(node).startswith("np."):
        return _text(node.args[0])
    if isinstance(node, ast.Constant):
        return "" if node.value is None else str(node.value)
    return ast.unparse(node)


def read_lists(lines: list[Row], text: str) -> RawTopology | None:
    """Read rows that each hold a node and its neighbours, if every node has one row."""
    heads = {cells[0] for _, cells in lines}
    widths = {len(cells) for _, cells in lines}
    stamped = bool(_STAMP.search(text[:10_000]))
    if len(heads) < len(lines) or not all(heads.issuperset(cells) for _, cells in lines):
        if stamped:
            why = "this is networkx's adjacency list, but its rows do not name each node once"
            raise BadLine(f"{why}. If names hold spaces, write it as GraphML")
        return None
    if not stamped and widths <= {1, 2} and len(widths) == 1:
        return None
    if not stamped and widths == {3}:
        raise BadLine(
            "each row may be a node and two neighbours, or a link and its weight. For links, "
            f"give {option('source,target,weight')}. For neighbours, write one link a row",
            lines[0][0],
        )
    raw = RawTopology(notes=["read each row as a node and its neighbours"])
    for line, cells in lines:
        raw.add_node(cells[0], cells[0], None, line)
    for line, (node, *others) in lines:
        for other in others:
            raw.add_link(Listed(node, other, line=line))
    return raw
