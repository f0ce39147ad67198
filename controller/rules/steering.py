"""The rules that take matching traffic to a chain's first agent, and back from its last."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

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
        keys = ((*entry, None) for entry in matching(guard))
        for key, is_sure, only_on in (*keys, *hosts_ipv6(guard, wiring.edge.owners)):
            table = tables[only_on].flows if only_on else flows
            if not version or key.priority == at.HOSTS_IPV6:
                # Another chain's agent can sort the fragments that both may own.
                table[key] = () if is_sure else table.get(key, ())
                continue
            door = version.door_key if is_sure else sorting_key(version.sorter)
            # The frame keeps its destination, which the last agent needs. Hosts ignore the tag.
            table[key] = Action("mark", _mark(door, numbers)), Action("tag", _TAG), _ONWARD
    by_direction = defaultdict(list)
    for guard in guards:
        by_direction[guard.chain, guard.reverse].append(guard)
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
            _add_way(tables, wiring, forwarding, version.stops[0], _mark(version.door_key, numbers))
            own = by_direction[version.chain.name, version.reverse]
            _turn_back(tables, forwarding, version, any(x.needs_sorting for x in own), numbers)
            if version.hands_back:
                _admit_handed_back(tables, wiring, version.stops[-1], {})
            for guard in own:
                _let_out_strays(tables, wiring, version, guard)
                if not version.chain.symmetric:
                    _let_out_errors(tables, wiring, version, guard)
    for node in sorters(versions, guards):
        _add_way(tables, wiring, forwarding, node, _mark(sorting_key(node), numbers))
        if port := wiring.hosts.get(node):
            key = FlowKey.of(at.HANDED_BACK, ADMISSION, in_port=port, vlan_vid=_TAG)
            tables[node].flows[key] = (_ONWARD,)


def sorting_key(node: str) -> str:
    """Return the name of the number that fragments are marked with, for this node to classify."""
    return f"sorting {node}"


def sorters(versions: Iterable[Version], guards: Iterable[Guard]) -> dict[str, list[Guard]]:
    """Return the nodes that classify fragments, each with the guards that it does so for."""
    unsure = defaultdict(list)
    found: dict[str, list[Guard]] = defaultdict(list)
    for guard in guards:
        if guard.needs_sorting:
            unsure[guard.chain, guard.reverse].append(guard)
    for version in versions:
        if own := version.chain.match and unsure.get((version.chain.name, version.reverse)):
            found[version.sorter] += own
    return found


def _add_way(tables: Tables, wiring: Wiring, forwarding: Forwarding, agent: str, mark: str) -> None:
    if port := wiring.hosts.get(agent):
        marked: Fields = {"vlan_vid": _TAG, "eth_src": mark}
        for node, (_, onward) in forwarding.towards(agent, port).items():
            tables[node].flows[FlowKey.of(at.STEERED, FORWARDING, **marked)] = (onward,)
        tables[agent].flows[FlowKey.of(at.HAIRPIN, FORWARDING, in_port=port, **marked)] = (_BACK,)


def _turn_back(
    tables: Tables, forwarding: Forwarding, version: Version, sorts: bool, numbers: Numbers
) -> None:
    """A packet that is on its way when its guard comes may have to go back by the same link.

    OpenFlow would drop it, unless a rule names the port that it came by.
    """
    chain, doors = version.chain, {version.door_key: version.stops[0]}
    if sorts:
        doors[sorting_key(version.sorter)] = version.sorter
    # A match that names addresses can have its hosts anywhere.
    anywhere = chain.match and (chain.match.source or chain.match.destination)
    ends = (
        (chain.destination, chain.source) if version.reverse else (chain.source, chain.destination)
    )
    for door, agent in doors.items():
        marked: Fields = {"vlan_vid": _TAG, "eth_src": _mark(door, numbers)}
        for node, port in forwarding.turns(agent, None if anywhere else ends):
            tables[node].flows[FlowKey.of(at.HAIRPIN, FORWARDING, in_port=port, **marked)] = (
                _BACK,
            )


def _let_out_strays(tables: Tables, wiring: Wiring, version: Version, guard: Guard) -> None:
    """A guard may steer more than is its chain's. The agent that finds out may hand that back."""
    for key, is_sure in matching(guard):
        if not is_sure:
            _admit_handed_back(tables, wiring, version.sorter, dict(key.match))
        if guard.kind != "match":
            node = version.stops[0 if guard.kind == "errors" else -1]
            _admit_handed_back(tables, wiring, node, dict(key.match))
    for key, is_sure, _ in hosts_ipv6(guard, wiring.edge.owners):
        if not is_sure:  # The steering has replaced its source address.
            fields = {name: value for name, value in key.match if name != "eth_src"}
            _admit_handed_back(tables, wiring, version.sorter, fields)


def _let_out_errors(tables: Tables, wiring: Wiring, version: Version, guard: Guard) -> None:
    """With no way back through its chain, a function sends its ICMP errors past the guards."""
    errors = guard._replace(traffic=guard.traffic.reversed(), kind="errors")
    for index in version.rewriters:
        for key, _ in matching(errors):
            _admit_handed_back(tables, wiring, version.nodes[index], dict(key.match))


def _admit_handed_back(tables: Tables, wiring: Wiring, node: str, only: Fields) -> None:
    if port := wiring.hosts.get(node):
        flows, mac = tables[node].flows, wiring.edge.owners[node].mac
        key = FlowKey.of(at.HANDED_BACK, ADMISSION, in_port=port, eth_src=_HANDED_BACK, **only)
        flows[key] = (Action("goto", GUARDING),)
        key = FlowKey.of(at.HAIRPIN, FORWARDING, in_port=port, eth_src=_HANDED_BACK, eth_dst=mac)
        flows[key] = (_BACK,)


def _mark(door_key: str, numbers: Numbers) -> str:
    return (STEERED_PREFIX + numbers[door_key].to_bytes(4)).hex(":")
