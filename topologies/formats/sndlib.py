"""SNDlib's networks, native and XML.

A link's rate is its pre-installed capacity. Modules are what a design may buy, so they are not
counted.
"""

import re
from collections.abc import Iterator

from topologies.errors import BadLine, quoted, unknown
from topologies.formats.xml import Element
from topologies.normalize import Listed, RawTopology, amount, signed

_SECTIONS = ("META", "NODES", "LINKS", "DEMANDS", "ADMISSIBLE_PATHS")
_NODE = re.compile(r"([^\s()]+)\s*(?:\(\s*(?:([^\s()]+?),?\s+([^\s()]+)\s*)?\))?")
_PAIR = re.compile(r"[^\s()]+\s*\(\s*([^\s()]+)\s+([^\s()]+)\s*\)([^()]*)(?:\(([^()]*)\))?")
_COSTS = ("capacity cost", "routing cost", "setup cost")


def read_native(text: str) -> RawTopology:
    """Read the text format."""
    raw = RawTopology(y_down=True)
    for section, line, entry in _entries(text):
        if section == "NODES":
            node = _NODE.fullmatch(entry)
            if not node:
                raise BadLine(f"expected `name ( x y )`, but found {quoted(entry)}", line)
            point = (signed(node[2], "x", line), signed(node[3], "y", line)) if node[2] else None
            raw.add_node(node[1], node[1], point, line)
        elif section in ("LINKS", "DEMANDS"):
            pair = _PAIR.fullmatch(entry)
            if not pair:
                why = f"expected `id ( source target ) numbers`, but found {quoted(entry)}"
                raise BadLine(why, line)
            numbers = pair[3].split()
            if section == "LINKS":
                mbps = amount(numbers[0], "capacity", line) if numbers else None
                raw.add_link(Listed(pair[1], pair[2], mbps, line=line))
                others = zip((*_COSTS, "modules"), (*numbers[1:4], pair[4] or ""), strict=False)
                raw.ignored.update(name for name, text in others if text.strip("0. "))
            elif numbers[1:]:
                value = amount(numbers[1], "demand", line)
                raw.demands.append(Listed(pair[1], pair[2], value, line=line))
            else:
                raise BadLine("the demand has no value", line)
    return raw


def _entries(text: str) -> Iterator[tuple[str, int, str]]:
    section, opened, depth = "", 0, 0
    for line, whole in enumerate(text.split("\n"), 1):
        entry = re.sub(r"(^|\s)#.*", "", whole).strip()
        if not entry or (entry[0] == "?" and not depth):
            continue
        if len(entry) > 10_000:
            raise BadLine("the line is too long for an SNDlib entry", line)
        if not depth:
            section, opened = entry.partition("(")[0].strip().upper(), line
            if section not in _SECTIONS:
                raise BadLine(unknown("section", section, _SECTIONS), line)
            if not re.fullmatch(r"\w+\s*\(\s*\)?", entry):
                raise BadLine(f"expected `{section} (` on a line of its own", line)
        elif entry != ")":
            yield section, line, entry
        depth += entry.count("(") - entry.count(")")
    if depth:
        raise BadLine(f"the file ends before {section} is closed", opened)


def read_xml(root: Element) -> RawTopology:
    """Read the XML format."""
    raw = RawTopology(y_down=True)
    for nodes in root.all("networkstructure", "nodes"):
        kind = nodes.attributes.get("coordinatestype")
        raw.geographic = kind.casefold() == "geographical" if kind else None
        for node in nodes.all("node"):
            x, y = node.value("coordinates", "x"), node.value("coordinates", "y")
            point = (signed(x, "x", node.line), signed(y, "y", node.line)) if x and y else None
            raw.add_node(node.required("id"), node.required("id"), point, node.line)
    for link in root.all("networkstructure", "links", "link"):
        capacity = link.value("preinstalledmodule", "capacity")
        raw.add_link(_listed(link, capacity, "capacity"))
        read = ("source", "target", "preinstalledmodule")
        raw.ignored.update(child.tag for child in link.children if child.tag not in read)
    for demand in root.all("demands", "demand"):
        raw.demands.append(_listed(demand, demand.required("demandvalue"), "demand"))
    return raw


def _listed(element: Element, value: str | None, what: str) -> Listed:
    mbps = amount(value, what, element.line) if value else None
    return Listed(element.required("source"), element.required("target"), mbps, line=element.line)
