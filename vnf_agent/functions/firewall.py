"""`firewall`: allow and deny rules on protocols, addresses and ports."""

import re
from collections.abc import Collection
from ipaddress import IPv4Network
from typing import NamedTuple

from vnf_agent.datapath.ip import PROTOCOLS, Flow, Flows
from vnf_agent.functions.base import Context, Function, Settings
from vnf_agent.functions.settings import choice, only, text

_ACTIONS = ("allow", "deny")
_ALL_PORTS = range(1 << 16)


class _Rule(NamedTuple):
    allow: bool
    protocols: Collection[int]
    sources: range
    destinations: range
    source_ports: range
    ports: range

    def covers(self, flow: Flow) -> bool:
        return (
            flow.port in self.ports
            and flow.protocol in self.protocols
            and flow.source_port in self.source_ports
            and int.from_bytes(flow.source) in self.sources
            and int.from_bytes(flow.destination) in self.destinations
        )


class Firewall(Function):
    """The first rule that covers a packet decides. A reply is judged as its request would be."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._rules, self._allow = _parse(settings)
        self._flows = Flows()

    @classmethod
    def check(cls, settings: Settings) -> None:
        _parse(settings)

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        allow = False
        if flow := self._flows.of(packet):
            if reverse:
                flow = flow.reversed()
            allow = next((rule.allow for rule in self._rules if rule.covers(flow)), self._allow)
        self.counters["allowed" if allow else "denied"] += 1
        return packet if allow else None


def _parse(settings: Settings) -> tuple[list[_Rule], bool]:
    only(settings, "rules", "default")
    given, rules = settings.get("rules", []), []
    if not isinstance(given, list):
        raise ValueError(f"rules must be a list, not {given!r}")
    for number, rule in enumerate(given, 1):
        try:
            rules.append(_rule(rule))
        except ValueError as error:
            raise ValueError(f"rule {number}: {error}") from error
    return rules, choice(settings, "default", _ACTIONS, "allow") == "allow"


def _rule(rule: Settings) -> _Rule:
    only(rule, "action", "protocol", "source", "destination", "source_port", "port")
    protocol = choice(rule, "protocol", (*PROTOCOLS, "any"), "any")
    if protocol == "icmp" and ("port" in rule or "source_port" in rule):
        raise ValueError("icmp has no ports")
    return _Rule(
        choice(rule, "action", _ACTIONS, None) == "allow",
        range(256) if protocol == "any" else (PROTOCOLS[protocol],),
        _addresses(rule, "source"),
        _addresses(rule, "destination"),
        _ports(rule, "source_port"),
        _ports(rule, "port"),
    )


def _addresses(rule: Settings, key: str) -> range:
    value = text(rule, key, "0.0.0.0/0")
    try:
        network = IPv4Network(value, strict=False)
    except ValueError:
        raise ValueError(f"{key} must be an IPv4 address or prefix, not {value!r}") from None
    return range(int(network.network_address), int(network.broadcast_address) + 1)


def _ports(rule: Settings, key: str) -> range:
    if key not in rule:
        return _ALL_PORTS
    if found := re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", str(rule[key])):
        low, high = int(found[1]), int(found[2] or found[1])
        if 1 <= low <= high <= 65535:
            return range(low, high + 1)
    raise ValueError(f"{key} must be 1 to 65535 or a range like 8000-8080, not {rule[key]!r}")
