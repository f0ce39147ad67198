"""The node-link JSON of networkx, D3 and TopoHub."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from topologies.errors import BadLine, Misfit, quoted, unknown
from topologies.formats import attributes
from topologies.normalize import Listed, RawTopology, amount
from topologies.parsing.document import require_short


def read(data: dict[str, Any]) -> RawTopology:
    """Raises Misfit. Finding a JSON value's line takes a second pass, which only errors get."""
    top = _caseless(data)
    graph = _caseless(top["graph"]) if isinstance(top.get("graph"), dict) else {}
    raw = RawTopology(
        undirected=str(top.get("directed")).casefold() != "true", y_down="stats" in graph
    )
    for i, node in _entries(top, "nodes"):
        with _at("nodes", i):
            _add_node(raw, node, str(i))
    kinds = [key for key in ("edges", "links") if key in top]
    if len(kinds) != 1:
        raise Misfit("expected one list of links, under either `edges` or `links`")
    for i, edge in _entries(top, kinds[0]):
        with _at(kinds[0], i):
            a, b = (_end(raw, edge, key) for key in ("source", "target"))
            raw.add_link(attributes.link(raw, a, b, attributes.folded(_texts(edge), None), None))
    demands = graph.get("demands")
    with _at("graph", "demands"):
        for a, row in demands.items() if isinstance(demands, dict) else ():
            for b, value in _texts(row).items() if isinstance(row, dict) else ():
                raw.demands.append(Listed(a, b, amount(value, "demand", None)))
    return raw


@contextmanager
def _at(*place: str | int) -> Iterator[None]:
    try:
        yield
    except BadLine as error:
        raise Misfit(str(error), *place) from None


def _caseless(data: dict[str, Any]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in data.items():
        if result.setdefault(key.strip().casefold(), value) != value:
            raise BadLine(f"duplicate key {quoted(key)}")
    return result


def _entries(top: dict[str, Any], key: str) -> Iterator[tuple[int, dict[str, Any]]]:
    if not isinstance(top.get(key), list):
        raise Misfit(f"expected a list under {key!r}", key)
    require_short((key,), len(top[key]))
    for i, entry in enumerate(top[key]):
        with _at(key, i):
            if not isinstance(entry, dict):
                raise BadLine(f"each of the {key} must be an object")
            values = _caseless(entry)
        yield i, values


def _texts(entry: dict[str, Any]) -> dict[str, str]:
    return {key: str(value) for key, value in entry.items() if isinstance(value, str | bool)}


def _id(value: Any) -> str:
    """networkx writes a tuple, such as a grid's (0, 1), as a list."""
    if isinstance(value, list):
        return f"({', '.join(map(_id, value))})"
    return value.strip() if isinstance(value, str) else json.dumps(value)


def _add_node(raw: RawTopology, node: dict[str, Any], position: str) -> None:
    values = _texts(node)
    if isinstance(pos := node.get("pos"), list) and len(pos) >= 2:
        # Only TopoHub says that its `pos` may be longitude and latitude.
        keys = ("lon", "lat") if raw.y_down else ("x", "y")
        values = dict(zip(keys, map(str, pos), strict=False)) | values
    attributes.add_node(raw, _id(node.get("id", position)), values, None)


def _end(raw: RawTopology, edge: dict[str, Any], key: str) -> str:
    if key not in edge:
        raise BadLine(f"the link has no {key}")
    if (end := _id(edge[key])) not in raw.labels:
        raise BadLine(unknown("node", end, raw.labels))
    return end
