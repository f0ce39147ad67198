"""GML, as the Topology Zoo, TopoHub, networkx and yEd write it.

The reader in networkx refuses much of what is published: non-ASCII text, repeated labels, and
parallel links that the file does not declare.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from topologies import limits
from topologies.errors import BadLine, quoted
from topologies.formats import attributes
from topologies.formats.vocabulary import meaning
from topologies.normalize import RawTopology

_TOKEN = re.compile(r'"[^"]*+"?|[\[\]\n]|#[^\n]*+|[^\s\[\]"]++')
_ENTITY = re.compile(r"&(#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,32});")


@dataclass
class _Block:
    key: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    """By the key in lower case."""
    spelled: dict[str, str] = field(default_factory=dict)
    """Each key as it is written, since case tells bits from bytes."""

    def written(self) -> dict[str, str]:
        return {self.spelled.get(key, key): value for key, value in self.values.items()}


def read(text: str) -> RawTopology:
    """Read the file's one graph."""
    raw, graphs = RawTopology(y_down=True), 0
    edges: list[_Block] = []
    for *holders, block in _blocks(text):
        path = [holder.key for holder in holders[1:]] + [block.key]
        if path == ["graph", "node", "graphics"]:
            holders[-1].values |= {k: v for k, v in block.values.items() if k in ("x", "y")}
        elif path == ["graph", "node"]:
            attributes.add_node(raw, _required(block, "id"), block.values, block.line)
        elif path == ["graph", "edge"]:
            edges.append(block)
        elif path[:-1] == ["graph", "edge"]:
            raw.ignored[block.key] += 1
        elif path == ["graph"]:
            raw.undirected = block.values.get("directed", "0") == "0"
            if (graphs := graphs + 1) > 1:
                raise BadLine("a second graph starts here; a file holds one", block.line)
            reader = attributes.LinkReader(raw, block.written())
            for edge in edges:
                a, b = _required(edge, "source"), _required(edge, "target")
                raw.add_link(reader.read(a, b, edge.written(), edge.line))
    return raw


def _required(block: _Block, key: str) -> str:
    if key not in block.values:
        raise BadLine(f"the {block.key} has no {key}", block.line)
    return block.values[key]


def _blocks(text: str) -> Iterator[list[_Block]]:
    """Yield each block as it closes, after the blocks that hold it."""
    stack, key, spelled, line = [_Block("", 1)], None, "", 1
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
        elif key is None and token == "]" and len(stack) > 1:
            yield stack
            stack.pop()
        elif key is None:
            if not (token[0].isalpha() or token[0] == "_"):
                raise BadLine(f"expected a GML key, but found {quoted(token)}", line)
            key, spelled = token.casefold(), token
        elif token == "]":
            raise BadLine(f"the key {quoted(key)} has no value", line)
        elif token == "[":
            if len(stack) > limits.NESTING:
                raise BadLine(limits.TOO_DEEP, line)
            stack.append(_Block(key, line))
            key = None
        else:
            if key in stack[-1].values and _is_single(stack[-1].key, spelled):
                raise BadLine(f"duplicate key {key!r}", line)
            stack[-1].values[key] = _value(token, line)
            if spelled != key:
                stack[-1].spelled[key] = spelled
            key, line = None, line + token.count("\n")
    if len(stack) > 1:
        raise BadLine(f"the file ends before this {stack[-1].key} is closed", stack[-1].line)


def _is_single(block: str, key: str) -> bool:
    """GML writes a list by repeating its key, but what we need cannot be a list."""
    if block != "edge":
        return block == "node" and key.casefold() in ("id", *attributes.OF_NODE)
    try:
        known = meaning(key)
    except ValueError:
        return True
    return key.casefold() in ("source", "target") or bool(known and not known.loose)


def _value(token: str, line: int) -> str:
    if token[0] != '"':
        return token
    if len(token) < 2 or token[-1] != '"':
        raise BadLine("a quotation mark is not closed", line)
    # Only whole entities: html.unescape alone would turn "A&notB" into "A¬B".
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
