"""Translate between our rules and OpenFlow messages."""

from collections.abc import Iterable
from typing import Any

from controller.openflow.framework import ofp, parser
from controller.rules.table import (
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
_GROUP_TYPES = {"failover": ofp.OFPGT_FF, "select": ofp.OFPGT_SELECT}


def encode(datapath: Any, change: Change) -> Any:
    """Return the message that makes a change."""
    if isinstance(change, PutFlow):
        apply = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, _actions(change.actions))
        return _flow_mod(datapath, change.key, instructions=[apply] if change.actions else [])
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
    return parser.OFPFlowStatsRequest(datapath, table_id=0, cookie=COOKIE, cookie_mask=_COOKIE_MASK)


def count_request(datapath: Any) -> Any:
    """Return the request for the number of our own flows."""
    anywhere = ofp.OFPP_ANY, ofp.OFPG_ANY
    return parser.OFPAggregateStatsRequest(
        datapath, 0, 0, *anywhere, COOKIE, _COOKIE_MASK, parser.OFPMatch()
    )


def decode(flows: Iterable[Any], groups: Iterable[Any]) -> Table:
    """Return our part of what a switch reports."""
    table = Table()
    for flow in flows:
        actions = [a for step in flow.instructions for a in getattr(step, "actions", [step])]
        table.flows[FlowKey.of(flow.priority, **dict(flow.match.items()))] = _read(actions)
    kinds = {number: kind for kind, number in _GROUP_TYPES.items()}
    for group in groups:
        if group.group_id in GROUP_IDS:
            buckets = tuple(Bucket(b.watch_port, _read(b.actions)) for b in group.buckets)
            table.groups[group.group_id] = Group(kinds.get(group.type, "other"), buckets)
    return table


def packet_out(datapath: Any, port: int, frame: bytes) -> Any:
    """Return the message that sends a frame out of a port."""
    actions = [parser.OFPActionOutput(port)]
    return parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, actions, frame)


def describe(error: Any) -> str:
    """Return an error message's code by its name in the specification."""
    return str(ofp.ofp_error_code_to_str(error.type, getattr(error, "code", 0)))


def _flow_mod(datapath: Any, key: FlowKey, **fields: Any) -> Any:
    match = parser.OFPMatch(**dict(key.match))
    return parser.OFPFlowMod(datapath, cookie=COOKIE, priority=key.priority, match=match, **fields)


def _actions(actions: Iterable[Action]) -> list[Any]:
    makers = {
        "output": lambda port: parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER),
        "group": parser.OFPActionGroup,
        "relabel": lambda address: parser.OFPActionSetField(eth_dst=address),
        "dec_ttl": lambda _: parser.OFPActionDecNwTtl(),
    }
    return [makers[action.kind](action.value) for action in actions]


def _read(actions: Iterable[Any]) -> tuple[Action, ...]:
    def read(action: Any) -> Action:
        if isinstance(action, parser.OFPActionOutput):
            return Action("output", action.port)
        if isinstance(action, parser.OFPActionGroup):
            return Action("group", action.group_id)
        if isinstance(action, parser.OFPActionSetField) and action.key == "eth_dst":
            return Action("relabel", action.value)
        if isinstance(action, parser.OFPActionDecNwTtl):
            return Action("dec_ttl")
        return Action("other", str(action))

    return tuple(map(read, actions))
