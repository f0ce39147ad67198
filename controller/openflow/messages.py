"""Translate between our rules and OpenFlow messages."""

from collections import Counter
from collections.abc import Iterable
from ipaddress import ip_address
from itertools import pairwise
from typing import Any

from controller.openflow.framework import ofp, parser
from controller.rules.table import (
    ADMISSION,
    FORWARDING,
    GROUP_IDS,
    Action,
    Bucket,
    Change,
    FlowKey,
    Group,
    PutFlow,
    PutGroup,
    RemoveFlow,
    Table,
)

COOKIE = 0xC4A1_71A2_0000_0000
"""Marks our flows. Flows with another cookie, and groups outside our ids, are left alone."""
_COOKIE_MASK = 0xFFFF_FFFF_0000_0000
_DROPS = 1
"""In a cookie, it marks a flow that drops, so that those can be read alone."""
_SETTERS = {"eth_dst": "relabel", "eth_src": "mark", "vlan_vid": "tag"}
_GROUP_TYPES = {"failover": ofp.OFPGT_FF, "select": ofp.OFPGT_SELECT}


def encode(datapath: Any, change: Change) -> Any:
    """Return the message that makes a change."""
    if isinstance(change, PutFlow):
        now = _actions(action for action in change.actions if action.kind != "goto")
        steps = [parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, now)] if now else []
        steps += [parser.OFPInstructionGotoTable(x) for kind, x in change.actions if kind == "goto"]
        if steps:
            return _flow_mod(datapath, change.key, instructions=steps)
        # A flow would inherit the counts of one that it replaces.
        return _flow_mod(datapath, change.key, COOKIE | _DROPS, flags=ofp.OFPFF_RESET_COUNTS)
    if isinstance(change, RemoveFlow):
        return _flow_mod(
            datapath,
            change.key,
            command=ofp.OFPFC_DELETE_STRICT,
            cookie_mask=_COOKIE_MASK,
            out_port=ofp.OFPP_ANY,
            out_group=ofp.OFPG_ANY,
        )
    if isinstance(change, PutGroup):
        weight = int(change.group.kind == "select")
        buckets = [
            parser.OFPBucket(weight, bucket.watch_port, ofp.OFPG_ANY, _actions(bucket.actions))
            for bucket in change.group.buckets
        ]
        command = ofp.OFPGC_MODIFY if change.exists else ofp.OFPGC_ADD
        kind = _GROUP_TYPES[change.group.kind]
        return parser.OFPGroupMod(datapath, command, kind, change.id, buckets)
    return parser.OFPGroupMod(datapath, ofp.OFPGC_DELETE, 0, change.id)


def flows_request(datapath: Any) -> Any:
    """Return the request for our own flows."""
    return parser.OFPFlowStatsRequest(datapath, cookie=COOKIE, cookie_mask=_COOKIE_MASK)


def drops_request(datapath: Any) -> Any:
    """Return the request for those of our flows that drop."""
    cookie, mask = COOKIE | _DROPS, _COOKIE_MASK | _DROPS
    return parser.OFPFlowStatsRequest(datapath, cookie=cookie, cookie_mask=mask)


def count_request(datapath: Any) -> Any:
    """Return the request for the number of our own flows."""
    anywhere = ofp.OFPP_ANY, ofp.OFPG_ANY
    return parser.OFPAggregateStatsRequest(
        datapath, 0, ofp.OFPTT_ALL, *anywhere, COOKIE, _COOKIE_MASK, parser.OFPMatch()
    )


def decode(flows: Iterable[Any], groups: Iterable[Any]) -> Table:
    """Return our part of what a switch reports."""
    table = Table()
    for flow in flows:
        actions = [a for step in flow.instructions for a in getattr(step, "actions", [step])]
        table.flows[key_of(flow)] = _read(actions)
    kinds = {number: kind for kind, number in _GROUP_TYPES.items()}
    for group in groups:
        if group.group_id in GROUP_IDS:
            buckets = tuple(Bucket(b.watch_port, _read(b.actions)) for b in group.buckets)
            table.groups[group.group_id] = Group(kinds.get(group.type, "other"), buckets)
    return table


def key_of(flow: Any) -> FlowKey:
    """Return what identifies a flow that a switch reports."""
    fields = {name: _canonical(name, value) for name, value in flow.match.items()}
    return FlowKey.of(flow.priority, flow.table_id, **fields)


def source_counts(flows: Iterable[Any]) -> Counter[str]:
    """Return how many frames each host has been admitted with."""
    counts: Counter[str] = Counter()
    for flow in flows:
        if flow.table_id == ADMISSION and "in_port" in flow.match and "eth_src" in flow.match:
            counts[flow.match["eth_src"]] += flow.packet_count
    return counts


def lacking(tables: int, groups: Any) -> str | None:
    """Name what we need and a switch has not. `groups` is its group features, if it has any."""
    kinds = {"fast-failover groups": ofp.OFPGT_FF, "select groups": ofp.OFPGT_SELECT}
    missing = [name for name, kind in kinds.items() if not groups or not groups.types >> kind & 1]
    if tables <= FORWARDING:
        missing.append(f"flow tables: it has {tables}, and needs {FORWARDING + 1}")
    return " and ".join(missing) or None


def packet_out(datapath: Any, port: int, frame: bytes) -> Any:
    """Return the message that sends a frame out of a port."""
    actions = [parser.OFPActionOutput(port)]
    return parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, frame)


def describe(error: Any) -> str:
    """Return an error message's code by its name in the specification."""
    return str(ofp.ofp_error_code_to_str(error.type, getattr(error, "code", 0)))


def _flow_mod(datapath: Any, key: FlowKey, cookie: int = COOKIE, **fields: Any) -> Any:
    match = parser.OFPMatch(**dict(key.match))
    return parser.OFPFlowMod(
        datapath, cookie=cookie, table_id=key.table, priority=key.priority, match=match, **fields
    )


def _canonical(name: str, value: Any) -> Any:
    """The frameworks write some IPv6 addresses in another way than Python does."""
    if name not in ("ipv6_src", "ipv6_dst"):
        return value
    return (
        tuple(str(ip_address(x)) for x in value)
        if isinstance(value, tuple)
        else str(ip_address(value))
    )


def _actions(actions: Iterable[Action]) -> list[Any]:
    makers = {
        "output": lambda port: parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER),
        "group": parser.OFPActionGroup,
        "relabel": lambda address: parser.OFPActionSetField(eth_dst=address),
        "mark": lambda address: parser.OFPActionSetField(eth_src=address),
        "tag": lambda tag: parser.OFPActionSetField(vlan_vid=tag),
        "dec_ttl": lambda _: parser.OFPActionDecNwTtl(),
    }
    made = []
    for kind, value in actions:
        made += [parser.OFPActionPushVlan()] if kind == "tag" else []
        made.append(makers[kind](value))
    return made


def _read(actions: Iterable[Any]) -> tuple[Action, ...]:
    def read(action: Any) -> Action:
        if isinstance(action, parser.OFPActionOutput):
            return Action("output", action.port)
        if isinstance(action, parser.OFPActionGroup):
            return Action("group", action.group_id)
        if isinstance(action, parser.OFPActionSetField) and action.key in _SETTERS:
            return Action(_SETTERS[action.key], action.value)
        if isinstance(action, parser.OFPInstructionGotoTable):
            return Action("goto", action.table_id)
        if isinstance(action, parser.OFPActionDecNwTtl):
            return Action("dec_ttl")
        return Action("other", str(action))

    found: list[Action] = []
    for before, action in pairwise([None, *actions]):
        found.append(read(action))
        if found[-1].kind == "tag":  # It stands for the push too, and without that is another's.
            pushed = isinstance(before, parser.OFPActionPushVlan)
            found[-1 - pushed :] = [found[-1] if pushed else Action("other", str(action))]
    return tuple(found)
