"""Flows and groups as values, and the difference between two tables."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

IN_PORT, CONTROLLER, LOCAL = 0xFFFFFFF8, 0xFFFFFFFD, 0xFFFFFFFE
ADMISSION, GUARDING, FORWARDING = 0, 1, 2
"""The tables that a frame passes."""
GROUP_IDS = range(0xC4000000, 0xC5000000)
Value = int | str | tuple[int, int] | tuple[str, str]
"""What a field must be. A pair is a value and its mask."""


class Action(NamedTuple):
    """`output`, `group`, `goto`, `dec_ttl`, or what sets a field.

    `relabel` sets the destination address, `mark` the source address, and `tag` adds a VLAN tag.
    """

    kind: str
    value: int | str = 0


class FlowKey(NamedTuple):
    """What identifies a flow in a switch."""

    priority: int
    match: tuple[tuple[str, Value], ...]
    table: int = ADMISSION

    @classmethod
    def of(cls, priority: int, table: int = ADMISSION, /, **fields: Value) -> "FlowKey":
        """Return the key for match fields, named as in OpenFlow."""
        return cls(priority, tuple(sorted(fields.items())), table)

    def __str__(self) -> str:
        fields = [("table", self.table)] * bool(self.table) + list(self.match)
        return "the flow " + ",".join(f"{name}={value}" for name, value in fields)


class Bucket(NamedTuple):
    """Actions that are used only while a port is up."""

    watch_port: int
    actions: tuple[Action, ...]


class Group(NamedTuple):
    """A `failover` or a `select` group."""

    kind: str
    buckets: tuple[Bucket, ...]


@dataclass
class Table:
    """Our rules in one switch. A flow with no actions drops."""

    flows: dict[FlowKey, tuple[Action, ...]] = field(default_factory=dict)
    groups: dict[int, Group] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.flows) + len(self.groups)


Tables = defaultdict[str, Table]


class PutFlow(NamedTuple):
    """Add a flow, or replace its actions in one step."""

    key: FlowKey
    actions: tuple[Action, ...]

    def __str__(self) -> str:
        return str(self.key)


class RemoveFlow(NamedTuple):
    """Delete a flow."""

    key: FlowKey


class PutGroup(NamedTuple):
    """Add a group, or replace its buckets."""

    id: int
    group: Group
    exists: bool

    def __str__(self) -> str:
        return f"the {self.group.kind} group {self.id}"


class RemoveGroup(NamedTuple):
    """Delete a group."""

    id: int


Change = PutFlow | RemoveFlow | PutGroup | RemoveGroup


def difference(have: Table, want: Table) -> tuple[list[Change], list[Change], list[Change]]:
    """Return what to add, to redirect and to remove.

    Every switch must confirm one step before any takes the next: make before break. Flows come
    highest priority first, so that an emptied switch has its guards before it forwards again,
    and they go lowest first.
    """
    if have is want:
        return [], [], []
    add: list[Change] = [
        PutGroup(number, group, number in have.groups)
        for number, group in want.groups.items()
        if have.groups.get(number) != group
    ]
    redirect: list[Change] = []
    wrong = [PutFlow(*flow) for flow in want.flows.items() if have.flows.get(flow[0]) != flow[1]]
    for put in sorted(wrong, key=lambda put: -put.key.priority):
        (redirect if put.key in have.flows else add).append(put)
    unwanted = (key for key in have.flows if key not in want.flows)
    remove: list[Change] = [*map(RemoveFlow, sorted(unwanted, key=lambda key: key.priority))]
    remove += [RemoveGroup(number) for number in have.groups if number not in want.groups]
    return add, redirect, remove
