"""REPETITA's .graph files. Rates are in kbit/s, and delays in microseconds.

Its Rocketfuel networks are the exception: they keep Rocketfuel's milliseconds.
"""

from collections.abc import Iterator

from topologies.errors import BadLine, quoted
from topologies.formats.edgelist import has_rocketfuel_names
from topologies.normalize import Listed, RawTopology, amount, signed
from topologies.parsing.table import Row, spaced_rows

_READ = ("src", "dest", "bw", "delay")


def read(text: str) -> RawTopology:
    """Read the nodes, then the directed links between their positions."""
    lines = spaced_rows(text)
    edges = next((i for i, (_, w) in enumerate(lines) if w[0].upper() == "EDGES" and not w[2:]), 0)
    if not edges:
        raise BadLine("the REPETITA file has no EDGES section")
    raw = RawTopology(sources={"read rates as kbit/s": "rate"})
    for position, (line, row) in enumerate(_section(lines[:edges], ("label", "x", "y"))):
        point = signed(row["x"], "x", line), signed(row["y"], "y", line)
        raw.add_node(str(position), row["label"], point, line)
    if {*raw.points.values()} == {(0, 0)} and has_rocketfuel_names(raw.labels.values()):
        why = "as the names are Rocketfuel's and there are no coordinates"
        per_ms, remark = 1, f"read delays as milliseconds, {why}"
    else:
        per_ms, remark = 1000, "read delays as microseconds"
    raw.sources[remark] = "delay"
    for line, row in _section(lines[edges:], _READ):
        mbps = amount(row["bw"], "bw", line) / 1000
        delay_ms = amount(row["delay"], "delay", line) / per_ms
        raw.ignored.update(key for key in row if key not in (*_READ, "label"))
        raw.add_link(Listed(row["src"], row["dest"], mbps, delay_ms, line))
    return raw


def _section(lines: list[Row], needed: tuple[str, ...]) -> Iterator[tuple[int, dict[str, str]]]:
    first, title = lines[0]
    header = [word.casefold() for word in lines[1][1]] if lines[1:] else []
    if not set(needed) <= set(header):
        raise BadLine(f"expected a header with the columns {', '.join(needed)}", first + 1)
    if title[1:] != [str(len(lines) - 2)]:
        why = f"{quoted(' '.join(title))} does not match the {len(lines) - 2} rows that follow"
        raise BadLine(why, first)
    for line, words in lines[2:]:
        if len(words) != len(header):
            raise BadLine(f"expected {len(header)} values, but found {len(words)}", line)
        yield line, dict(zip(header, words, strict=True))
