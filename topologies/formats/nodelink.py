"""The node-link JSON of networkx, D3 and TopoHub, and NetJSON's NetworkGraph."""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from topologies.errors import BadLine, Misfit, quoted, unknown
from topologies.formats import attributes
from topologies.normalize import Listed, RawTopology, amount
from topologies.parsing.document import require_short

_NESTED = ("properties", "attributes", "data")
"""Keys under which a link may keep its attributes."""


def read(data: dict[str, Any]) -> RawTopology:
    """Raises Misfit. Finding a JSON value's line takes a second pass, which only errors get."""
    top = caseless(data)
    graph = caseless(top["graph"]) if isinstance(top.get("graph"), dict) else {}
    # A routing protocol reports each direction of a link on its own.
    is_netjson = str(top.get("type")).casefold() == "networkgraph"
    raw = RawTopology(
        undirected=str(top.get("directed")).casefold() != "true" and not is_netjson,
        y_down="stats" in graph,
    )
    for i, node in entries(top.get("nodes"), "nodes"):
        with at("nodes", i):
            _add_node(raw, node, str(i))
    kinds = [key for key in ("edges", "links") if key in top]
    if len(kinds) != 1:
        raise Misfit("expected one list of links, under either `edges` or `links`")
    reader = attributes.LinkReader(raw, _flat(top) | texts(graph))
    for i, edge in entries(top[kinds[0]], kinds[0]):
        with at(kinds[0], i):
            a, b = (_end(raw, edge, key) for key in ("source", "target"))
            raw.add_link(reader.read(a, b, _flat(top[kinds[0]][i], raw.ignored), None))
    demands = graph.get("demands")
    with at("graph", "demands"):
        for a, row in demands.items() if isinstance(demands, dict) else ():
            for b, value in texts(row).items() if isinstance(row, dict) else ():
                raw.demands.append(Listed(a, b, amount(value, "demand", None)))
    return raw


@contextmanager
def at(*place: str | int) -> Iterator[None]:
    """Turn a BadLine into a Misfit at this place."""
    try:
        yield
    except BadLine as error:
        raise Misfit(str(error), *place) from None


def caseless(data: dict[str, Any]) -> dict[str, Any]:
    """Return an object with its keys in lower case."""
    result: dict[str, Any] = {}
    for key, value in data.items():
        if result.setdefault(key.strip().casefold(), value) != value:
            raise BadLine(f"duplicate key {quoted(key)}")
    return result


def entries(values: Any, *place: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the objects of the list at this place, with their keys in lower case."""
    key = place[-1] if place else "links"
    if not isinstance(values, list):
        raise Misfit(f"expected a list under {key!r}", *place)
    require_short((key,), len(values))
    for i, entry in enumerate(values):
        with at(*place, i):
            if not isinstance(entry, dict):
                raise BadLine(f"each of the {key} must be an object")
            lowered = caseless(entry)
        yield i, lowered


def texts(entry: dict[str, Any]) -> dict[str, str]:
    """Return an object's values that are not lists, objects or null."""
    return {key: str(value) for key, value in entry.items() if isinstance(value, str | bool)}


def _flat(entry: dict[str, Any], ignored: Counter[str] | None = None) -> dict[str, str]:
    """Return an object's own attributes and its nested ones, and count those that are not plain."""
    every: dict[str, Any] = {}
    for key, value in entry.items():
        if key.casefold() in _NESTED and isinstance(value, dict):
            every = value | every
        elif key.casefold() not in ("source", "target"):
            every[key] = value
    if ignored is not None:
        ignored.update(key for key, value in every.items() if isinstance(value, dict | list))
    return texts(every)


def _id(value: Any) -> str:
    """networkx writes a tuple, such as a grid's (0, 1), as a list."""
    if isinstance(value, list):
        return f"({', '.join(map(_id, value))})"
    return value.strip() if isinstance(value, str) else json.dumps(value)


def _add_node(raw: RawTopology, node: dict[str, Any], position: str) -> None:
    values = texts(node)
    if isinstance(inner := node.get("properties"), dict):
        place = inner["location"] if isinstance(inner.get("location"), dict) else inner
        found = texts(caseless(place))
        values = {key: found[key] for key in found.keys() & attributes.OF_PLACE} | values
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
