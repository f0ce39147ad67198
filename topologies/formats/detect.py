"""Recognise a topology's format by its content."""

import re
from typing import Any
from unicodedata import normalize

from topologies import limits
from topologies.errors import BadLine
from topologies.formats import edgelist, gml, graphml, nodelink, repetita, sndlib, xml
from topologies.formats.inline import WrittenNetwork
from topologies.network import Network
from topologies.normalize import LinkRules, RawTopology
from topologies.parsing.binding import bind, located
from topologies.parsing.document import Document, parse
from topologies.parsing.table import require_few_rows

_COMMENTS = re.compile(r"(?:\s*+#[^\n]*+)*+\s*+")


def read_any(text: str, rules: LinkRules) -> RawTopology | Network:
    """Return a raw topology, or a network if the text is in our own form, and so is tidy."""
    text = normalize("NFC", text)
    comments = _COMMENTS.match(text)
    head = text[comments.end() if comments else 0 :][:20_000]

    def shows(pattern: str) -> bool:
        return bool(re.search(pattern, head, re.IGNORECASE | re.MULTILINE))

    if head.startswith("<"):
        return _from_xml(xml.parse(text))
    if shows(r"\A\?SNDlib|^[ \t]*NODES[ \t]*\("):
        return sndlib.read_native(text)
    if shows(r"\A(\w++[ \t][^\n]*+\s*+){0,9}?graph\s*+\["):
        return gml.read(text)
    if shows(r"\ANODES[ \t]+\d+[ \t]*$"):
        return repetita.read(text)
    if shows(r"\A[\[{]|^(nodes|links|edges|topology):"):
        return _from_document(parse(text), rules)
    require_few_rows(text, limits.LINKS, "links", rows_each=2)
    return edgelist.read_csv(text) or edgelist.read_bare(text)


def _from_xml(root: xml.Element) -> RawTopology:
    if root.tag == "graphml":
        return graphml.read(root)
    if root.tag == "network":
        return sndlib.read_xml(root)
    raise BadLine(f"XML that starts with <{root.tag}> is neither GraphML nor SNDlib", root.line)


def _from_document(document: Document, rules: LinkRules) -> RawTopology | Network:
    data = document.data
    keys = _keys(data)
    if "topology" in keys:
        raise BadLine("this is a scenario, not a topology. Give the topology that it names")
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
