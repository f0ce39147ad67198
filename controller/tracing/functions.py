"""What a function does with a packet: its real code says, if that needs only the settings."""

from typing import Any, NamedTuple

from vnf_agent import functions
from vnf_agent.control.protocol import FunctionSpec
from vnf_agent.functions import Context

_STATELESS = ("firewall", "dpi", "monitor", "encrypt", "decrypt")
"""Safe to run here, and a fresh instance judges a packet as the running one would."""


class Judgement(NamedTuple):
    """A function's answer."""

    packet: bytes | None
    """What goes on. If it is not sure, the packet as it came."""
    text: str
    is_sure: bool = True
    note: str | None = None


def judge(spec: FunctionSpec, chain: str, packet: bytes, reverse: bool) -> Judgement:
    """Return what becomes of a packet. No user's code or program is run."""
    kind, settings = spec["type"], spec["settings"]
    if kind not in _STATELESS:
        if kind == "program" and settings.get("mode") == "passive":
            return Judgement(packet, "gets a copy, and decides nothing")
        if kind in functions.BUILT_IN:
            who = "its program" if kind == "program" else "the kernel, by its rules and its state,"
            return Judgement(packet, f"gets it, and {who} decides", is_sure=False)
        if spec.get("needs_code"):
            return Judgement(packet, "is a plug-in, whose code decides", is_sure=False)
        return Judgement(packet, "has no code, and passes it")
    result = _run(kind, settings, chain, packet, reverse)
    if kind == "firewall":
        verb = "allows" if result else "denies"
        return Judgement(result, f"{verb} it by {_deciding(settings, chain, packet, reverse)}")
    if kind == "dpi":
        return _of_dpi(settings, result)
    if kind == "monitor":
        return Judgement(result, "counts it")
    if not result:
        return Judgement(None, "cannot open it")
    return Judgement(result, "seals it" if len(result) > len(packet) else "opens it")


def _run(kind: str, settings: Any, chain: str, packet: bytes, reverse: bool) -> bytes | None:
    # A tunnel's two ends need only the same secret, and not the agents' own.
    code = functions.find(kind)(settings, Context(chain, "", b"trace"))
    return code.process(packet, reverse)


def _deciding(settings: dict[str, Any], chain: str, packet: bytes, reverse: bool) -> str:
    rules = settings.get("rules", [])
    for number, rule in enumerate(rules, 1):
        alone = {"rules": [rule | {"action": "allow"}], "default": "deny"}
        if _run("firewall", alone, chain, packet, reverse):
            return f"rule {number} ({', '.join(f'{k}: {v}' for k, v in rule.items())})"
    return "default, as no rule fits" if rules else "default"


def _of_dpi(settings: dict[str, Any], result: bytes | None) -> Judgement:
    if not result:
        return Judgement(None, "finds a signature in the payload")
    has_signatures = settings.get("signatures") or settings.get("hex_signatures")
    if has_signatures and settings.get("action", "drop") == "drop":
        note = "dpi would drop a packet whose payload holds, or completes, one of its signatures"
        return Judgement(result, "finds no signature in this payload", note=note)
    return Judgement(result, "inspects it, and drops nothing")
