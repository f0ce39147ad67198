"""The XML of the Fast Network Simulation Setup."""

from topologies.formats import attributes
from topologies.formats.xml import Element
from topologies.normalize import RawTopology


def read(root: Element) -> RawTopology:
    """Read the nodes and links, in the units that the topology declares."""
    raw = RawTopology(undirected=root.attributes.get("linkdefault", "").casefold() != "directed")
    for node in root.all("node"):
        attributes.add_node(raw, node.required("id"), _properties(node), node.line)
    reader = attributes.LinkReader(raw, _properties(root))
    for link in root.all("link"):
        a, b = link.required("from"), link.required("to")
        raw.add_link(reader.read(a, b, _properties(link), link.line))
    return raw


def _properties(element: Element) -> dict[str, str]:
    return {entry.required("name"): entry.text for entry in element.all("property")}
