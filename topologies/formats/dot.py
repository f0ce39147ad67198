"""Graphviz's DOT language, parsed by pydot."""

import re
import warnings
from collections.abc import Mapping
from itertools import product
from typing import Any

from topologies import limits
from topologies.errors import BadLine, quoted
from topologies.formats import attributes
from topologies.normalize import RawTopology

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_BRACES = re.compile(rf"{_STRING}|//[^\n]*+|\#[^\n]*+|/\*.*?(?:\*/|\Z)|([{{}}])", re.DOTALL)
_ENDPOINT = re.compile(rf"{_STRING}|<.*>|[^:]*", re.DOTALL)
"""A node's id, without the port that may follow it."""
Values = dict[str, str]


def read(text: str) -> RawTopology:
    """Read the file's one graph, with its subgraphs and its defaults."""
    graph = _parse(text)
    walk = _Walk(graph["strict"], graph["type"] == "digraph")
    walk.visit(graph, {}, {})
    raw = RawTopology(undirected=not walk.directed)
    for name, values in walk.nodes.items():
        if place := re.fullmatch(r"([^,]+),([^,!]+)(,.*)?!?", values.get("pos", "")):
            values = {"x": place[1], "y": place[2]} | values
        # A label that is a template, a table or a record is a drawing, not a name.
        if re.search(r"\\[A-Z]|^<|[{|]|^$", values.get("label", "")):
            values.pop("label", None)
        else:
            values["label"] = re.sub(r"\\[nlr]", " ", values["label"])
        attributes.add_node(raw, name, values, None)
    reader = attributes.LinkReader(raw, _values(graph["attributes"]) | walk.graph)
    for a, b, values in walk.edges.values():
        try:
            raw.add_link(reader.read(a, b, values, None))
        except BadLine as error:
            raise BadLine(f"link {a}–{b}: {error}") from None
    return raw


def _parse(text: str) -> dict[str, Any]:
    if _work(text) > limits.DOT_BYTES:
        raise BadLine(
            f"the limit for DOT is {limits.DOT_BYTES // 2**10} KiB, in which each level of "
            "subgraphs counts its text twice. Convert the file with Graphviz's gv2gml"
        )
    with warnings.catch_warnings(action="ignore"):  # pydot calls pyparsing by its older names.
        from pydot.dot_parser import graphparser
        from pyparsing import ParseBaseException

        try:
            # pydot's own entry point prints its errors, and skips what follows the graph.
            graphs = graphparser.parse_string(text, parse_all=True)
        except ParseBaseException as error:
            why = f"this is not valid DOT, from {quoted(text[error.loc :].split(chr(10))[0])} on"
            raise BadLine(why, error.lineno) from None
        except (TypeError, AttributeError, AssertionError, RecursionError) as error:
            raise BadLine(f"pydot cannot read this graph: {error}") from None
    if len(graphs) > 1:
        raise BadLine(f"expected one graph, but found {len(graphs)}")
    return dict(graphs[0].obj_dict)


def _work(text: str) -> int:
    """Return how many characters pydot will read: it parses each subgraph twice."""
    work = depth = done = 0
    for found in _BRACES.finditer(text):
        if found[1]:
            work += (found.end() - done) << max(0, depth - 1)
            depth, done = depth + (1 if found[1] == "{" else -1), found.end()
            if work > limits.DOT_BYTES:
                break
    return work + ((len(text) - done) << max(0, depth - 1))


class _Walk:
    """Visits the statements in the file's order, as a default holds only for what follows it."""

    def __init__(self, strict: bool, directed: bool) -> None:
        self.strict, self.directed = strict, directed
        self.graph: Values = {}
        self.nodes: dict[str, Values] = {}
        self.edges: dict[object, tuple[str, str, Values]] = {}

    def visit(self, graph: Mapping[str, Any], of_nodes: Values, of_edges: Values) -> list[str]:
        """Return the nodes that a graph or a subgraph names."""
        kinds = ("nodes", "edges", "subgraphs")
        entries = [(kind, e) for kind in kinds for same in graph[kind].values() for e in same]
        named: list[str] = []
        for kind, entry in sorted(entries, key=lambda pair: pair[1]["sequence"]):
            values = _values(entry["attributes"])
            if kind == "subgraphs":
                named += self.visit(entry, of_nodes, of_edges)
            elif kind == "edges":
                tails, heads = (
                    [self.node(end, of_nodes)]
                    if isinstance(end, str)
                    else self.visit(end, of_nodes, of_edges)
                    for end in entry["points"]
                )
                for a, b in product(tails, heads):
                    self.edge(a, b, of_edges, values)
                named += tails + heads
            elif (keyword := entry["name"].casefold()) == "node":
                of_nodes = of_nodes | {key: v for key, v in values.items() if key != "label"}
            elif keyword == "edge":
                of_edges = of_edges | values
            elif keyword == "graph":
                self.graph |= values
            else:
                named.append(self.node(entry["name"], of_nodes))
                self.nodes[named[-1]] |= values
        return list(dict.fromkeys(named))

    def node(self, written: str, defaults: Values) -> str:
        found = _ENDPOINT.match(written)
        name = _unquoted(found[0] if found else written)
        self.nodes.setdefault(name, dict(defaults))
        return name

    def edge(self, a: str, b: str, defaults: Values, values: Values) -> None:
        if len(self.edges) > 2 * limits.LINKS:
            raise BadLine(f"there are more links than the limit, {limits.LINKS:,}")
        ends = (a, b) if self.directed else frozenset((a, b))
        key = ends if self.strict else (ends, values.get("key", len(self.edges)))
        self.edges.setdefault(key, (a, b, dict(defaults)))[2].update(values)


def _values(written: Mapping[str, str | None]) -> Values:
    values = {}
    for key, value in written.items():
        if value is None:  # DOT ends a number at the first letter, so 250us is 250 and `us`.
            raise BadLine(f'{quoted(key)} has no value. Quote a value with a unit, as in "5ms"')
        values[_unquoted(key)] = _unquoted(value)
    return values


def _unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if text.startswith('"') else text
