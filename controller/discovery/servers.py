"""Find the node that an agent runs on."""

import time
from collections.abc import Callable, Mapping
from ipaddress import IPv4Address
from typing import Any

from controller.discovery.switches import Discovery
from vnf_agent import functions

_SEARCH_S, _PAUSE_S = 15.0, 0.3


def node_of_agent(
    discovery: Discovery, hello: Mapping[str, Any], rival: Callable[[str], str | None]
) -> str:
    """Return the node, or raise ValueError. `rival` gives the MAC of a node's present agent."""
    addresses, name = discovery.addresses, hello.get("node")
    if name and not addresses.declared.discover:
        if str(name) not in addresses.network.node:
            raise ValueError(f"the scenario has no node {name!r}")
        return str(name)
    if not (hello.get("mac") and hello.get("address")):
        raise ValueError("its interface needs an IPv4 address, for its place to be found")
    mac, address = str(hello["mac"]), str(IPv4Address(str(hello["address"])))
    deadline = time.monotonic() + _SEARCH_S
    while not (host := discovery.locate(mac, address)):
        if time.monotonic() > deadline:
            raise ValueError(f"its host, {address}, answers on no port of a switch")
        time.sleep(_PAUSE_S)
    declared, where = addresses.declared, f"it runs on {address} at the switch of {host.node}"
    own = declared.addresses.get(host.node)
    if own != address and (own or not declared.discover or address in addresses.reserved):
        raise ValueError(f"{where}, and the scenario gives that node {own or 'no such host'}")
    if declared.discover and rival(host.node) not in (None, mac):
        raise ValueError(f"{where}, which has an agent already")
    types = hello.get("functions")
    # Types that have no code anywhere are only modelled, and so can run on any full agent.
    has_all = isinstance(types, list) and all(known in types for known in functions.names())
    said = {"address": address, "packets_per_ms": hello.get("packets_per_ms")}
    discovery.serves(host.node, said | {"functions": None if has_all else types})
    return host.node
