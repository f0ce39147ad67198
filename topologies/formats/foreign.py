"""Formats that are not read, recognised so that the refusal can say what the file is."""

import re
from typing import Any

from topologies.errors import BadLine

KNOWN = (
    "Chainlane reads SNDlib, GML, GraphML, DOT, node-link JSON, NetJSON, FNSS, REPETITA, "
    "Rocketfuel, BRITE, MiniEdit, Ryu's and ONOS's links, {nodes, links} in YAML or JSON, "
    "adjacency matrices, and edge lists such as CSV with the header `source,target,mbps,delay_ms`"
)
_CONVERT = "Convert it to GraphML, or to CSV with the header `source,target,mbps,delay_ms`"
_TEXTS = {
    r"\A\*(vertices|network)\b": "a Pajek file",
    r"\ALEDA\.GRAPH": "a LEDA graph",
    r"\A>>(graph|sparse|digraph)6<<": "a graph6 or sparse6 file",
    r"\A%%MatrixMarket": "a Matrix Market file",
    r"\A(c( .*)?\n)*+p (edge|col|sp|max|min) \d+ \d+$": "a DIMACS graph",
    r"\A(graph|flowchart) (TD|TB|BT|LR|RL);?$": "a Mermaid diagram",
    r"\A(╙──|╟──|\+--) ": "a graph drawn as text",
    r"\A\s*\\(documentclass|begin\{)": "a LaTeX drawing",
    r"\A\d+ @\S+ .*->": "a Rocketfuel router map (.cch)",
    r"^\s*\$ns (duplex|simplex)-link ": "an ns-2 script",
    r"^\S+ (lo: +)?\S+-eth\d+:\S+-eth\d+": "the output of Mininet's `net` command",
    r"^\S+-eth\d+<->\S+-eth\d+": "the output of Mininet's `links` command",
}
_ROOTS = {
    "gexf": "a GEXF file",
    "mxfile": "a draw.io diagram",
    "lab": "an EVE-NG lab",
    "rspec": "a GENI RSpec",
    "svg": "a picture",
    "html": "a web page, perhaps saved in place of the file that it shows",
}
_KEYS = {
    ("project_id", "topology"): "a GNS3 project",
    ("lab", "nodes"): "a Cisco Modeling Labs file",
    ("elements",): "Cytoscape's JSON",
    ("nodes", "adjacency"): "networkx's adjacency JSON",
    ("id", "children"): "networkx's tree JSON",
    ("network-topology",): "OpenDaylight's topology",
    ("network-topology:network-topology",): "OpenDaylight's topology",
    ("ietf-network:networks",): "an IETF network model",
    ("src-switch", "dst-switch"): "Floodlight's list of links",
}
_NOT_LINKS = {
    ("dpid", "ports"): ("Ryu's list of switches", "/v1.0/topology/links"),
    ("mac", "port"): ("Ryu's list of hosts", "/v1.0/topology/links"),
    ("devices",): ("ONOS's list of devices", "/onos/v1/links"),
}


def _refusal(what: str, advice: str = _CONVERT) -> BadLine:
    return BadLine(f"this appears to be {what}, which Chainlane does not read. {advice}")


def refuse_text(head: str) -> None:
    """Raise BadLine if a text starts as a known format that is not read."""
    if re.search(r"(?m)^(from mininet\S* import|import mininet)", head):
        raise _refusal("a Mininet script", "In Python, pass its Topo to chainlane.from_mininet")
    for pattern, what in _TEXTS.items():
        if re.search(pattern, head, re.IGNORECASE | re.MULTILINE):
            raise _refusal(what)


def refuse_xml(tag: str) -> BadLine:
    """Return the refusal of XML with this root."""
    if tag in _ROOTS:
        return _refusal(_ROOTS[tag])
    return BadLine(f"XML that starts with <{tag[:60]}> is not GraphML, SNDlib or FNSS")


def refuse_document(data: Any) -> None:
    """Raise BadLine if YAML or JSON is in a known format that is not read."""
    top = data[0] if isinstance(data, list) and data else data
    if not isinstance(top, dict) or "chains" in top:
        return
    for keys, what in _KEYS.items():
        if top.keys() >= {*keys} and ("lab" in keys or not top.keys() & {"links", "edges"}):
            raise _refusal(what)
    for keys, (what, route) in _NOT_LINKS.items():
        if top.keys() >= {*keys} and not top.keys() & {"links", "edges"}:
            raise _refusal(what, f"Save the answer of {route} instead")
    inner = top.get("topology")
    if isinstance(inner, dict) and isinstance(inner.get("nodes"), dict):
        raise _refusal("a containerlab file")
