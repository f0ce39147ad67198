"""One switch's work on one frame, as OpenFlow defines it. Pure."""

from collections.abc import Callable
from dataclasses import dataclass, field
from ipaddress import ip_address

from controller.rules.table import (
    ADMISSION,
    CONTROLLER,
    FORWARDING,
    IN_PORT,
    LOCAL,
    Action,
    FlowKey,
    Table,
    Value,
)
from controller.tracing.packets import Fields

_SET = {"relabel": "eth_dst", "mark": "eth_src", "tag": "vlan_vid"}
_PORTS = {CONTROLLER: "controller", IN_PORT: "in_port", LOCAL: "local"}


@dataclass
class Passage:
    """What became of a frame in a switch."""

    fields: Fields
    rules: list[str] = field(default_factory=list)
    flows: list[FlowKey] = field(default_factory=list)
    """The flows that took it, one of each table that it passed."""
    port: int | None = None
    """By which it leaves. `CONTROLLER` if no route is known."""
    equal_ports: int = 1
    """Above 1 if a hash picks the port, so that `port` is only the first."""
    took_detour: bool = False
    fault: str | None = None
    """Why it leaves by no port, unless a flow drops it on purpose."""
    is_unreadable: bool = False


def passage(table: Table, fields: Fields, is_live: Callable[[int], bool]) -> Passage:
    """Follow a frame through the tables. `is_live` says whether a port has a carrier."""
    done, number = Passage(dict(fields)), ADMISSION
    while True:
        hits = (key for key in table.flows if key.table == number and _covers(key, done.fields))
        if not (key := max(hits, key=lambda key: key.priority, default=None)):
            done.fault = f"no rule in table {number} takes it"
            return done
        actions = table.flows[key]
        done.flows.append(key)
        done.rules.append(f"{_flow_text(key)} → {_actions_text(actions)}")
        _apply(actions, table, done, is_live, key.table)
        onward = next((int(x.value) for x in actions if x.kind == "goto"), number)
        if onward <= number:
            return done
        number = onward


def _apply(
    actions: tuple[Action, ...],
    table: Table,
    done: Passage,
    is_live: Callable[[int], bool],
    number: int,
) -> None:
    for kind, value in actions:
        if kind in _SET:
            done.fields[_SET[kind]] = value
        elif kind == "output" and value == done.fields["in_port"]:
            done.fault = "its way leads back to the port that it came by"
        elif kind == "output" and (value != CONTROLLER or number == FORWARDING):
            # In the other tables, the controller only gets a copy to learn from.
            done.port = int(done.fields["in_port"] if value == IN_PORT else value)
        elif kind == "group":
            group = table.groups.get(int(value))
            live = [b for b in group.buckets if is_live(b.watch_port)] if group else []
            if not (group and live):
                done.fault = "no port of its group has a carrier"
                continue
            done.rules.append(f"group {value:#x}, {group.kind} → {_actions_text(live[0].actions)}")
            done.equal_ports = len(live) if group.kind == "select" else 1
            done.took_detour = any(action.kind == "relabel" for action in live[0].actions)
            # No group of ours leads to another, so one that does is someone else's work.
            plain = tuple(x if x.kind != "group" else Action("other") for x in live[0].actions)
            _apply(plain, table, done, is_live, number)
        elif kind == "other":
            done.is_unreadable = True


def _covers(key: FlowKey, fields: Fields) -> bool:
    for name, wanted in key.match:
        value = fields.get(name)
        if value is None:
            return False
        if isinstance(wanted, tuple):
            if _number(name, value) & _number(name, wanted[1]) != _number(name, wanted[0]):
                return False
        elif value != wanted:
            return False
    return True


def _number(name: str, value: int | str) -> int:
    if isinstance(value, int):
        return value
    return int(value.replace(":", ""), 16) if name.startswith("eth_") else int(ip_address(value))


def _flow_text(key: FlowKey) -> str:
    match = ",".join(f"{name}={_value_text(name, value)}" for name, value in key.match)
    return f"table {key.table}, priority {key.priority}: {match or 'any'}"


def _value_text(name: str, value: Value) -> str:
    if isinstance(value, tuple):
        return "/".join(f"{x:#06x}" if isinstance(x, int) else x for x in value)
    return f"{value:#06x}" if name in ("eth_type", "vlan_vid") else str(value)


def _actions_text(actions: tuple[Action, ...]) -> str:
    def text(kind: str, value: int | str) -> str:
        if kind in _SET:
            return f"set {_SET[kind]}={_value_text(_SET[kind], value)}"
        if kind == "output":
            return f"output {_PORTS.get(int(value), value)}"
        if kind == "group":
            return f"group {value:#x}"
        return {"goto": f"table {value}", "dec_ttl": kind}.get(kind, str(value))

    return ", ".join(text(*action) for action in actions) or "drop"
