"""GraphML, as the Topology Zoo, networkx, Gephi and yEd write it."""

from topologies.errors import BadLine, unknown
from topologies.formats import attributes
from topologies.formats.xml import Element
from topologies.normalize import RawTopology


def read(root: Element) -> RawTopology:
    """Read the file's one graph. The nodes of yEd's groups count as its own."""
    graphs = list(root.all("graph"))
    if len(graphs) != 1:
        raise BadLine(f"expected one <graph>, but found {len(graphs)}", root.line)
    if hyperedge := next(root.below("hyperedge"), None):
        raise BadLine("a hyperedge is not a link between two nodes", hyperedge.line)
    keys = {key.required("id"): key for key in root.all("key")}
    names = {k: key.attributes.get("attr.name", k) for k, key in keys.items()}
    raw = RawTopology(
        undirected=graphs[0].attributes.get("edgedefault", "").casefold() != "directed"
    )
    defaults = _defaults(keys, names, "node")
    for node in graphs[0].below("node"):
        if not any(node.all("graph")):
            values = _drawn(node, raw) | defaults | _data(node, names)
            attributes.add_node(raw, node.required("id"), values, node.line)
    whole = _defaults(keys, names, "graph") | {
        names.get(data.attributes.get("key", ""), ""): data.text
        for data in (*root.all("data"), *graphs[0].all("data"))
    }
    reader = attributes.LinkReader(raw, whole)
    defaults = _defaults(keys, names, "edge")
    for edge in graphs[0].below("edge"):
        if edge.attributes.get("directed", "").casefold() == "true":
            raw.undirected = False
        a, b = edge.required("source"), edge.required("target")
        raw.add_link(reader.read(a, b, defaults | _data(edge, names), edge.line))
    return raw


def _defaults(keys: dict[str, Element], names: dict[str, str], kind: str) -> dict[str, str]:
    return {
        names[k]: default
        for k, key in keys.items()
        if key.attributes.get("for", "all").casefold() in (kind, "all")
        and (default := key.value("default"))
    }


def _data(element: Element, names: dict[str, str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for data in element.all("data"):
        key = data.required("key")
        if key not in names:
            raise BadLine(unknown("key", key, names), data.line)
        if values.setdefault(names[key], data.text) != data.text:
            raise BadLine(f"duplicate key {names[key]!r}", data.line)
    return values


def _drawn(node: Element, raw: RawTopology) -> dict[str, str]:
    """Return the label and the place that yEd keeps in a node's shape."""
    values = {}
    if labels := [label.text for label in node.below("nodelabel") if label.text]:
        values["name"] = labels[0]
    for geometry in node.below("geometry"):
        values |= {key: geometry.attributes.get(key, "") for key in ("x", "y")}
        raw.y_down = True
    return values
