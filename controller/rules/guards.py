"""Guards: the traffic that a switch drops if it comes bare, and not through its chain."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from controller.discovery.addresses import Addresses
from controller.discovery.frames import IPV4, IPV6
from controller.discovery.survey import Host
from controller.rules.priorities import GUARDS
from controller.rules.table import GUARDING, FlowKey, Value
from optimizer.scenario import Chain, Match

_PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17}
_ICMPV6, _ECHOES = 58, (128, 129)


class Guard(NamedTuple):
    """One direction of one chain's traffic."""

    source: str
    destination: str
    match: Match


def guards_of(chains: Iterable[Chain]) -> list[Guard]:
    """Return the guards of chains, whether they are up or down."""
    guards = []
    for chain in chains:
        if chain.match:
            guards.append(Guard(chain.source, chain.destination, chain.match))
            if chain.symmetric:
                guards.append(Guard(chain.destination, chain.source, chain.match.reversed()))
    return guards


def common_guards(before: Iterable[Guard], after: Iterable[Guard]) -> list[Guard]:
    """Return guards for just the traffic that is chained both before and after a change."""
    earlier = defaultdict(list)
    for source, destination, match in before:
        earlier[source, destination].append(match)
    return [
        Guard(source, destination, _intersection(match, other))
        for source, destination, match in after
        for other in earlier[source, destination]
        if match.overlaps(other)
    ]


def guard_flows(
    guard: Guard, addresses: Addresses, owners: Mapping[str, Host]
) -> Iterator[tuple[FlowKey, str | None]]:
    """Yield a guard's flows, each with the one node that gets it, or None if all do.

    They are on all switches, since a host can move. Its IPv6 is known by its Ethernet address.
    """
    source, destination, match = guard
    address, protocol = addresses.address, _PROTOCOLS[match.protocol]
    ends = (("dst", match.port), ("src", match.source_port))
    ports: list[dict[str, Value]] = [{f"{match.protocol}_{end}": x for end, x in ends if x}]
    if ports[0]:
        ports.append({f"{match.protocol}_dst": 0})  # A switch reads a fragment's ports as 0.
    for fields in ports if {source, destination} <= address.keys() else ():
        fields = fields | {"ipv4_src": address[source], "ipv4_dst": address[destination]}
        yield FlowKey.of(GUARDS, GUARDING, eth_type=IPV4, ip_proto=protocol, **fields), None
    if match.protocol == "icmp":
        protocol, ports = _ICMPV6, [{"icmpv6_type": kind} for kind in _ECHOES]
    sides = {"eth_src": source, "eth_dst": destination}
    macs = {field: owners[node].mac for field, node in sides.items() if node in owners}
    # Until a host has been seen, any on its switch may be the one.
    unseen = next((node for node in sides.values() if node not in owners), None)
    for fields in ports:
        yield (
            FlowKey.of(GUARDS, GUARDING, eth_type=IPV6, ip_proto=protocol, **fields, **macs),
            unseen,
        )


def _intersection(a: Match, b: Match) -> Match:
    return a.replace(port=a.port or b.port, source_port=a.source_port or b.source_port)
