"""REPETITA's .graph files. Rates are in kbit/s and delays in microseconds."""

from collections.abc import Iterator

from topologies.errors import BadLine, quoted
from topologies.normalize import Listed, RawTopology, amount, signed
from topologies.parsing.table import Row, spaced_rows


def read(text: str) -> RawTopology:
    """Read the nodes, then the directed links between their positions."""
    lines = spaced_rows(text)
    edges = next((i for i, (_, w) in enumerate(lines) if w[0].upper() == "EDGES" and not w[2:]), 0)
    if not edges:
        raise BadLine("the REPETITA file has no EDGES section")
    raw = RawTopology(notes=["read rates as kbit/s and delays as microseconds"])
    for position, (line, row) in enumerate(_section(lines[:edges], ("label", "x", "y"))):
        point = signed(row["x"], "x", line), signed(row["y"], "y", line)
        raw.add_node(str(position), row["label"], point, line)
    for line, row in _section(lines[edges:], ("src", "dest", "bw", "delay")):
        mbps, delay_ms = (amount(row[key], key, line) / 1000 for key in ("bw", "delay"))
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
