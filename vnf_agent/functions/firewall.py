"""`firewall`: allow and deny rules on protocols, addresses and ports."""

import re

from vnf_agent.datapath.ip import ALL_PORTS, ALL_PROTOCOLS, PROTOCOLS, Selector, addresses, just
from vnf_agent.datapath.packets import RuleList
from vnf_agent.functions.base import Context, Function, Settings, Traits
from vnf_agent.functions.settings import choice, only, text

_ACTIONS = ("allow", "deny")
_Rule = tuple[Selector, bool]


class Firewall(Function):
    """The first rule that covers a packet decides. A reply is judged as its request would be."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._rules = RuleList(*_parse(settings))

    @classmethod
    def check(cls, settings: Settings) -> None:
        _parse(settings)

    @classmethod
    def traits(cls, settings: Settings) -> Traits:
        return Traits(movable="its table of fragments")

    def export_state(self) -> bytes:
        return self._rules.save()

    def import_state(self, state: bytes) -> None:
        self._rules.restore(state)

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        allow = self._rules.allows(packet, reverse)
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
    allow = choice(rule, "action", _ACTIONS, None) == "allow"
    selector = Selector(
        ALL_PROTOCOLS if protocol == "any" else just(PROTOCOLS[protocol]),
        _addresses(rule, "source"),
        _addresses(rule, "destination"),
        _ports(rule, "source_port"),
        _ports(rule, "port"),
    )
    return selector, allow


def _addresses(rule: Settings, key: str) -> range:
    value = text(rule, key, "::/0")
    try:
        return addresses(value)
    except ValueError:
        raise ValueError(f"{key} must be an IP address or prefix, not {value!r}") from None


def _ports(rule: Settings, key: str) -> range:
    if key not in rule:
        return ALL_PORTS
    if found := re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", str(rule[key])):
        low, high = int(found[1]), int(found[2] or found[1])
        if 1 <= low <= high <= 65535:
            return range(low, high + 1)
    raise ValueError(f"{key} must be 1 to 65535 or a range like 8000-8080, not {rule[key]!r}")
