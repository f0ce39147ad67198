"""The rules that take matching traffic to a chain's first agent, and back from its last."""

from collections.abc import Sequence

from controller.deployment.versions import Version
from controller.discovery.frames import IPV6
from controller.discovery.wiring import Wiring
from controller.rules import priorities as at
from controller.rules.forwarding import Forwarding
from controller.rules.guards import ICMPV6, Fields, Guard, hosts_ipv6, matching
from controller.rules.numbers import Numbers
from controller.rules.table import ADMISSION, FORWARDING, GUARDING, IN_PORT, Action, FlowKey, Tables
from vnf_agent.control.protocol import HANDED_BACK, STEERED_PREFIX, STEERED_VLAN

_TAG = 0x1000 | STEERED_VLAN
"""OpenFlow marks a tag's presence with this bit."""
_HANDED_BACK = HANDED_BACK.hex(":")
_NEIGHBOUR_DISCOVERY = range(133, 138)
"""It is to IPv6 what ARP is to IPv4, so no chain takes it."""
_ONWARD = Action("goto", FORWARDING)
_BACK = Action("output", IN_PORT)


def add_steering(
    tables: Tables,
    wiring: Wiring,
    forwarding: Forwarding,
    versions: Sequence[Version],
    guards: Sequence[Guard],
    numbers: Numbers,
) -> None:
    """Add the guards to every switch, since a host can move, and the ways to and from agents."""
    active = {(v.chain.name, v.reverse): v for v in versions if v.active and v.chain.match}
    flows: dict[FlowKey, tuple[Action, ...]] = {}
    for guard in guards:
        version = active.get((guard.chain, guard.reverse))
        # The frame keeps its destination, which the last agent needs. The tag hides it from hosts.
        steer = (
            (Action("mark", _mark(version, numbers)), Action("tag", _TAG), _ONWARD)
            if version
            else ()
        )
        flows |= {key: steer if is_sure else () for key, is_sure in matching(guard)}
        for key, only_on in hosts_ipv6(guard, wiring.edge.owners):
            (tables[only_on].flows if only_on else flows)[key] = ()
    if any(guard.traffic.protocol in ("icmp", "any") for guard in guards):
        for kind in _NEIGHBOUR_DISCOVERY:
            fields = {"eth_type": IPV6, "ip_proto": ICMPV6, "icmpv6_type": kind}
            flows[FlowKey.of(at.PASSED, GUARDING, **fields)] = (_ONWARD,)
    marks: list[Fields] = [{"vlan_vid": _TAG}, {"eth_src": _HANDED_BACK}]
    for mark in marks:
        flows[FlowKey.of(at.FORGED, ADMISSION, **mark)] = ()
        flows[FlowKey.of(at.PASSED, GUARDING, **mark)] = (_ONWARD,)
    flows[FlowKey.of(at.ASTRAY, FORWARDING, vlan_vid=_TAG)] = ()
    for node in wiring.switches:
        tables[node].flows |= flows
    for version in versions:
        if version.chain.match:
            _add_ways(tables, wiring, forwarding, version, _mark(version, numbers))


def _add_ways(
    tables: Tables, wiring: Wiring, forwarding: Forwarding, version: Version, mark: str
) -> None:
    first, last = version.stops[0], version.stops[-1]
    if port := wiring.hosts.get(first):
        marked: Fields = {"vlan_vid": _TAG, "eth_src": mark}
        for node, (_, onward) in forwarding.towards(first, port).items():
            tables[node].flows[FlowKey.of(at.STEERED, FORWARDING, **marked)] = (onward,)
        tables[first].flows[FlowKey.of(at.HAIRPIN, FORWARDING, in_port=port, **marked)] = (_BACK,)
    if version.hands_back and (port := wiring.hosts.get(last)):
        flows, mac = tables[last].flows, wiring.edge.owners[last].mac
        key = FlowKey.of(at.HANDED_BACK, ADMISSION, in_port=port, eth_src=_HANDED_BACK)
        flows[key] = (Action("goto", GUARDING),)
        key = FlowKey.of(at.HAIRPIN, FORWARDING, in_port=port, eth_src=_HANDED_BACK, eth_dst=mac)
        flows[key] = (_BACK,)


def _mark(version: Version, numbers: Numbers) -> str:
    return (STEERED_PREFIX + numbers[version.door_key].to_bytes(4)).hex(":")
