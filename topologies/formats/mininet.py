"""Mininet's networks: a `Topo` object, or the file that MiniEdit saves.

Our node is a switch with one host. So a switch's only host becomes part of it, and any other host
becomes a node of its own.
"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from topologies.errors import BadLine, quoted, unknown
from topologies.formats import attributes
from topologies.formats.nodelink import at, caseless, entries, texts
from topologies.normalize import Listed, RawTopology, counted

_TC_UNITS = {"rate": "Mbit/s", "delay": "us"}
"""Mininet hands a delay to tc as it is, and tc takes a bare number for microseconds."""
_WIRING = ("node1", "node2", "port1", "port2", "cls")


@dataclass
class _Lab:
    """Switches and hosts with their options, and the links between them."""

    raw: RawTopology = field(default_factory=lambda: RawTopology(undirected=True, y_down=True))
    switches: dict[str, dict[str, str]] = field(default_factory=dict)
    hosts: dict[str, dict[str, str]] = field(default_factory=dict)
    links: list[Listed] = field(default_factory=list)

    def add_link(self, a: str, b: str, options: Mapping[str, str]) -> None:
        for end in (a, b):
            if end not in self.switches and end not in self.hosts:
                raise BadLine(unknown("node", end, [*self.switches, *self.hosts]))
        values = dict(options)
        if loss := values.pop("loss", ""):
            values["loss_percent"] = loss
        if jitter := values.pop("jitter", ""):
            values["jitter_us"] = jitter
        reader = attributes.LinkReader(self.raw, usual=_TC_UNITS)
        self.links.append(reader.read(a, b, values, None))


def read_topo(topo: Any) -> RawTopology:
    """Read a `mininet.topo.Topo`."""
    lab = _Lab()
    for name in topo.nodes():
        (lab.switches if topo.isSwitch(name) else lab.hosts)[name] = _options(topo.nodeInfo(name))
    for a, b, options in topo.links(withInfo=True):
        try:
            lab.add_link(a, b, {k: v for k, v in _options(options).items() if k not in _WIRING})
        except BadLine as error:
            raise BadLine(f"link {a}–{b}: {error}") from None
    return _folded(lab)


def _options(options: Mapping[str, Any]) -> dict[str, str]:
    return {key: str(value) for key, value in options.items() if value is not None}


def read_miniedit(data: dict[str, Any]) -> RawTopology:
    """Read a .mn file. Raises Misfit."""
    top, lab = caseless(data), _Lab()
    for kind, letter, nodes in (("switches", "s", lab.switches), ("hosts", "h", lab.hosts)):
        found = []
        for i, entry in entries(top.get(kind, []), kind):
            with at(kind, i):
                options = texts(entry) | _opts(entry)
                name = options.get("hostname") or letter + options.get("number", "")
                if name in nodes or name in lab.switches:
                    raise BadLine(f"two nodes are named {quoted(name)}")
                nodes[name] = options
                found.append(name)
        # MiniEdit saves its nodes in no fixed order.
        for name in sorted(found, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name)):
            nodes[name] = nodes.pop(name)
    for i, link in entries(top.get("links", []), "links"):
        with at("links", i):
            lab.add_link(str(link.get("src", "")), str(link.get("dest", "")), _opts(link))
    return _folded(lab)


def _opts(entry: dict[str, Any]) -> dict[str, str]:
    return texts(caseless(entry["opts"])) if isinstance(entry.get("opts"), dict) else {}


def _folded(lab: _Lab) -> RawTopology:
    raw = lab.raw
    degree = Counter(end for link in lab.links for end in (link.a, link.b))
    leaves = [
        (switch, host, link)
        for link in lab.links
        for switch, host in ((link.a, link.b), (link.b, link.a))
        if switch in lab.switches and host in lab.hosts and degree[host] == 1
    ]
    hosts_at = Counter(switch for switch, _, _ in leaves)
    own = {host: (switch, link) for switch, host, link in leaves if hosts_at[switch] == 1}
    apart = {name: options for name, options in lab.hosts.items() if name not in own}
    for name, options in (lab.switches | apart).items():
        attributes.add_node(raw, name, {k: options[k] for k in ("x", "y") if k in options}, None)
        raw.settings[name] = _dpid(name, options) if name in lab.switches else _address(options)
    for host, (switch, link) in own.items():
        raw.settings[switch] |= _address(lab.hosts[host]) | {"host_mbps": link.mbps or None}
    for link in lab.links:
        if link.a not in own and link.b not in own:
            raw.add_link(link)
    if own:
        pairs = [f"{host} of {switch}" for host, (switch, _) in own.items()]
        listed = ", ".join(pairs[:3]) + (", ..." if pairs[3:] else "")
        raw.notes.append(f"made {counted(len(own), 'host')} part of a switch's node ({listed})")
    if lost := sum(bool(link.delay_ms or link.impairments) for _, link in own.values()):
        what = counted(lost, "link")
        raw.notes.append(f"kept only the rate of {what} between a switch and its host")
    if apart:
        why = "as a node has one host, on one switch"
        raw.notes.append(f"gave {counted(len(apart), 'host')} a node each, {why}")
    return raw


def _dpid(name: str, options: Mapping[str, str]) -> dict[str, Any]:
    """Mininet takes the hexadecimal option, or else the first number in the name."""
    if given := options.get("dpid", "").replace(":", ""):
        if not re.fullmatch(r"[0-9a-fA-F]{1,16}", given):
            raise BadLine(f"{name}: the dpid {quoted(given)} is not up to 16 hexadecimal digits")
        return {"dpid": int(given, 16)}
    number = re.search("[0-9]{1,18}", name)
    return {"dpid": int(number[0])} if number else {}


def _address(options: Mapping[str, str]) -> dict[str, Any]:
    address = options.get("ip", "").partition("/")[0]
    return {"address": address} if address not in ("", "0.0.0.0") else {}
