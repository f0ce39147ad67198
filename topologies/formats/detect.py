"""Recognise a topology's format by its content."""

import re
from collections.abc import Sequence
from typing import Any
from unicodedata import normalize

from topologies.errors import BadLine
from topologies.formats import (
    brite,
    controllers,
    dot,
    fnss,
    foreign,
    gml,
    graphml,
    mininet,
    nodelink,
    repetita,
    sndlib,
    tables,
    xml,
)
from topologies.formats.inline import WrittenNetwork
from topologies.network import Network
from topologies.normalize import LinkRules, RawTopology
from topologies.parsing.binding import bind, located
from topologies.parsing.document import Document, parse

_COMMENTS = re.compile(r"(?:\s*+#[^\n]*+)*+\s*+")
_DOT_GAP = r"(?:\s++|//[^\n]*+|\#[^\n]*+|/\*(?s:.*?)\*/)*+"
_DOT = rf'\A{_DOT_GAP}(strict\s+)?(di)?graph\b{_DOT_GAP}("[^"]*+"|[\w.]++)?{_DOT_GAP}\{{'


def read_any(
    text: str, rules: LinkRules, file_name: str = "", columns: Sequence[str] = ()
) -> RawTopology | Network:
    """Return a raw topology, or a network if the text is in our own form, and so is tidy.

    `columns` names those of a table that has no header.
    """
    text = normalize("NFC", text)
    comments = _COMMENTS.match(text)
    head = text[comments.end() if comments else 0 :][:20_000]

    def shows(pattern: str) -> bool:
        return bool(re.search(pattern, head, re.IGNORECASE | re.MULTILINE))

    found: RawTopology | Network
    if head.startswith("<"):
        found = _from_xml(xml.parse(text))
    elif shows(r"\A\?SNDlib|^[ \t]*NODES[ \t]*\("):
        found = sndlib.read_native(text)
    elif shows(_DOT):
        found = dot.read(text)
    elif shows(r"\A(\w++[ \t][^\n]*+\s*+){0,9}?graph\s*+\["):
        found = gml.read(text)
    elif shows(r"\ANODES[ \t]+\d+[ \t]*$"):
        found = repetita.read(text)
    elif shows(r"\ATopology:\s*\(\s*\d+\s+Nodes|^Nodes:[ \t]*\([ \t]*\d+[ \t]*\)"):
        found = brite.read(text)
    elif shows(r"\A[\[{]|^(nodes|links|edges|topology):"):
        found = _from_document(parse(text), rules)
    else:
        foreign.refuse_text(head)
        return tables.read(text, file_name, columns)
    if columns:
        raise BadLine("`columns` is for a table with no header, and this file is not one")
    return found


def _from_xml(root: xml.Element) -> RawTopology:
    if root.tag == "graphml":
        return graphml.read(root)
    if root.tag == "network":
        return sndlib.read_xml(root)
    if root.tag == "topology" and "linkdefault" in root.attributes:
        return fnss.read(root)
    raise foreign.refuse_xml(root.tag)


def _from_document(document: Document, rules: LinkRules) -> RawTopology | Network:
    data = document.data
    keys = _keys(data)
    foreign.refuse_document(data)
    if "topology" in keys:
        raise BadLine("this is a scenario, not a topology. Give the topology that it names")
    with located(document):
        top = nodelink.caseless(data) if keys else {}
        if "nodes" not in keys and controllers.fits(top.get("links", data)):
            return controllers.read(data)
        if "switches" in keys and "nodes" not in keys and keys & {"application", "hosts"}:
            return mininet.read_miniedit(data)
    if top.get("type") == "NetworkCollection":
        graphs = top.get("collection")
        if not (isinstance(graphs, list) and len(graphs) == 1 and isinstance(graphs[0], dict)):
            raise BadLine("this NetJSON collection does not hold just one graph. Save one alone")
        with located(document, "collection", 0):
            return nodelink.read(graphs[0])
    if data == [] or top == {"links": []}:
        raise BadLine("the list of links is empty. Ryu fills it only with --observe-links")
    if not keys & {"nodes", "links", "edges"}:
        raise BadLine("expected a topology with `nodes`, and `links` or `edges`")
    firsts = [value[0] for value in data.values() if isinstance(value, list) and value]
    entry_keys = {key for first in firsts for key in _keys(first)}
    if keys & {"edges", "directed", "multigraph"} or entry_keys & {"id", "source"}:
        with located(document):
            return nodelink.read(data)
    written = bind(WrittenNetwork, document)
    with located(document):
        return written.network(rules)


def _keys(data: Any) -> set[str]:
    return {key.strip().casefold() for key in data} if isinstance(data, dict) else set()
