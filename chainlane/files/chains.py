"""Chains in a file of their own: YAML, JSON or a spreadsheet's CSV."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import Field

from optimizer.scenario import Chain, check_chains
from topologies import limits
from topologies.errors import BadLine, Place, in_file, quoted
from topologies.network import Frozen, Network
from topologies.parsing.binding import bind, located
from topologies.parsing.document import Bare, Document, parse
from topologies.parsing.table import CsvTable, read_table, require_few_rows
from topologies.parsing.text import fold, read_text

_MATCH = ("protocol", "port", "source_port")
_OWN = (*(name for name in Chain.model_fields if name != "match"), *_MATCH)
_COLUMNS = {name: name for name in _OWN} | {
    "chain": "name",
    "src": "source",
    "from": "source",
    "dst": "destination",
    "to": "destination",
    "target": "destination",
}
_BETWEEN_FUNCTIONS = re.compile(r"->|[>→;|\n]|(?<!\d),|,(?!\d)")

_LIST = re.compile(r"(?:\[|c?\()(.*)[\])]", re.DOTALL)
_QUOTED = r"""(?:'[^']*+'|"[^"]*+")"""
_ALL_QUOTED = re.compile(rf"(?:\s*+{_QUOTED}\s*+[,;>]?)++\s*")


class _Chains(Frozen):
    chains: tuple[Chain, ...] = Field(max_length=limits.CHAINS)


def load_chains(
    path: Path,
    network: Network | None = None,
    encoding: str | None = None,
    note: Callable[[str], None] = lambda _: None,
) -> list[Chain]:
    """Read one chain, a list, a scenario's `chains` or a table. `network` checks node names."""
    with in_file(path):
        text = read_text(Path(path), encoding)
        table = _table(text)
        for remark in table.ignore_strangers(_OWN) if table else ():
            note(f"{path}: {remark}")
        document = _from_table(table) if table else _as_chains(parse(text))
        chains = bind(_Chains, document).chains
        with located(document):
            check_chains(chains, network)
        return list(chains)


def _table(text: str) -> CsvTable | None:
    if re.match(r"(\s*#.*\n)*+\s*([\[{]|---|- )", text) or re.search(
        r"(?im)^(chains|source):", text
    ):
        return None
    require_few_rows(text, limits.CHAINS, "chains")
    # One known header is enough, so that a mistyped one gets a suggestion.
    found = (read_table(text, _COLUMNS, [key]) for key in ("source", "destination", "packets"))
    return next(filter(None, found), None)


def _as_chains(document: Document) -> Document:
    data = document.data
    if not isinstance(data, dict | list):
        raise BadLine(
            "expected chains in YAML or JSON, or a table with the header "
            "name, source, destination, packets, functions"
        )
    if isinstance(data, dict) and (keys := [key for key in data if fold(key) == "chains"]):
        return Document({key: data[key] for key in keys}, document.lines)
    within: Place = ("chains",) if isinstance(data, list) else ("chains", 0)
    return Document(
        {"chains": data if isinstance(data, list) else [data]},
        lambda: ((within + place, line) for place, line in document.lines()),
    )


def _from_table(table: CsvTable) -> Document:
    if not table.rows:
        raise BadLine("no chains follow the header", table.header_line)
    chains = []
    for line, row in table.rows:
        chain: dict[str, Any] = {key: cell for key, cell in row.items() if key not in _MATCH}
        if match := {key: row[key] for key in _MATCH if key in row}:
            chain["match"] = match
        chain["functions"] = _cell_functions(row.get("functions", ""), line)
        chains.append(chain)
    lines: dict[Place, int] = {("chains", i): line for i, (line, _) in enumerate(table.rows)}
    decimal = table.decimal("rate_mbps", "release_ms", "deadline_ms", "weight")
    return Document({"chains": chains}, lines.items, decimal)


def _cell_functions(cell: str, line: int) -> list[Any]:
    """Read functions with separators between them, or a list as Python, JSON or R prints it."""
    listed = _LIST.fullmatch(cell)
    inner = listed[1] if listed else cell
    if listed and "{" in inner:
        try:
            return list(parse(f"[{inner}]").data)
        except BadLine as error:
            raise BadLine(f"functions: {error}", line) from None
    if _ALL_QUOTED.fullmatch(inner):
        names = (found[1:-1] for found in re.findall(_QUOTED, inner))
        return [f for name in names for f in (_functions(name) if "*" in name else [name])]
    functions = [f for step in _BETWEEN_FUNCTIONS.split(inner) for f in _functions(step)]
    if any(re.search(r"""^[\[({'"]|['"]$""", function["type"]) for function in functions):
        why = "is not a list in order, such as firewall > dpi or ['firewall', 'dpi']"
        raise BadLine(f"functions: {quoted(cell)} {why}", line)
    return functions


def _functions(step: str) -> list[dict[str, str]]:
    """Read `dpi`, `dpi*2` (its work), or several with spaces between them."""
    words = (word.partition("*") for word in re.sub(r" ?\* ?", "*", step).split())
    return [{"type": kind, "work": work if star else Bare()} for kind, star, work in words]
