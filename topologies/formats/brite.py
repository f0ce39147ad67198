"""The BRITE generator's output. Rates are in Mbit/s and delays in ms."""

import re
from collections.abc import Iterator

from topologies.errors import BadLine
from topologies.formats.attributes import LinkReader
from topologies.normalize import RawTopology, signed
from topologies.parsing.table import Row, spaced_rows

_TITLE = re.compile(r"(nodes|edges): ?\(? ?([0-9]{1,9}) ?\)?:?", re.IGNORECASE)
_EDGE = ("id", "source", "target", "length", "delay", "bandwidth", "from AS", "to AS", "type")
_UNSET = ("-1", "-1.0", "-1.00")
"""BRITE's mark for a value that its model does not have."""


def read(text: str) -> RawTopology:
    """Read the nodes and the edges."""
    lines = spaced_rows(text)
    raw = RawTopology(geographic=False, undirected=True)
    for line, words in _section(lines, "nodes", ("id", "x", "y")):
        point = signed(words[1], "x", line), signed(words[2], "y", line)
        raw.add_node(words[0], words[0], point, line)
    reader = LinkReader(raw, {"length_unit": "km"})
    for line, words in _section(lines, "edges", _EDGE[:6]):
        values = {key: word for key, word in zip(_EDGE, words, strict=False) if word not in _UNSET}
        raw.add_link(reader.read(words[1], words[2], values, line))
        raw.undirected &= words[-1].upper() != "D"
    return raw


def _section(lines: list[Row], name: str, needed: tuple[str, ...]) -> Iterator[Row]:
    titles = [(i, t) for i, (_, w) in enumerate(lines) if (t := _TITLE.fullmatch(" ".join(w)))]
    start, title = next(((i, t) for i, t in titles if t[1].casefold() == name), (0, None))
    if not title:
        raise BadLine(f"the BRITE file has no `{name.title()}: ( count )` line")
    body = lines[start + 1 : next((i for i, _ in titles if i > start), None)]
    if len(body) != int(title[2]):
        raise BadLine(f"{title[0]!r} does not match the {len(body)} rows below", lines[start][0])
    for line, words in body:
        if len(words) < len(needed):
            raise BadLine(f"expected at least {', '.join(needed)}", line)
        yield line, words
