"""The links that other controllers discovered, as Ryu's and ONOS's REST APIs list them."""

import re
from typing import Any

from topologies.errors import BadLine
from topologies.formats.attributes import LinkReader
from topologies.formats.nodelink import at, caseless, entries, texts
from topologies.normalize import RawTopology, counted

_ONOS_UNITS = {"rate": "Mbit/s", "delay": "ns"}


def fits(links: Any) -> bool:
    """Say whether this is a list of links between switch ports."""
    first = links[0] if isinstance(links, list) and links else None
    end = caseless(first).get("src") if isinstance(first, dict) else None
    return isinstance(end, dict) and bool(caseless(end).keys() & {"dpid", "device"})


def read(data: Any) -> RawTopology:
    """Read Ryu's /v1.0/topology/links or ONOS's /onos/v1/links. Raises Misfit."""
    raw = RawTopology()
    reader = LinkReader(raw, usual=_ONOS_UNITS)
    labels: dict[str, str] = {}
    inactive = 0
    within = () if isinstance(data, list) else ("links",)
    for i, link in entries(data if isinstance(data, list) else caseless(data)["links"], *within):
        with at(*within, i):
            a, b = (_switch(link.pop(end, None), end, labels) for end in ("src", "dst"))
            if str(link.pop("state", "")).upper() == "INACTIVE":
                inactive += 1
                continue
            notes = link.pop("annotations", None)
            values = texts(link) | (texts(notes) if isinstance(notes, dict) else {})
            raw.add_link(reader.read(a, b, values, None))
    for key in sorted(labels):
        raw.add_node(key, labels[key], None, None)
        if dpid := re.fullmatch(r"(?:of:)?([0-9a-f]{16})", key, re.IGNORECASE):
            raw.settings[key] = {"dpid": int(dpid[1], 16)}
    if inactive:
        raw.notes.append(f"dropped {counted(inactive, 'inactive link direction')}")
    return raw


def _switch(end: Any, which: str, labels: dict[str, str]) -> str:
    port = texts(caseless(end)) if isinstance(end, dict) else {}
    key = port.get("dpid") or port.get("device")
    if not key:
        raise BadLine(f"the link's {which} has no dpid or device")
    # Mininet names a port after its switch.
    named = re.fullmatch(r"(.+)-eth\d+", port.get("name", "").strip(), re.IGNORECASE)
    labels[key] = named[1] if named else labels.get(key, key)
    return key
