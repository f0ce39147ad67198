"""The state of each switch, agent, link, host and function, in words. Pure.

An event is a change of one of these, and `status` warns of some for as long as they last.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

from controller.discovery.damping import FIRST_HOLD_S
from controller.discovery.wiring import Wiring
from controller.events.log import EventKind
from topologies.network import Arc, Network
from topologies.normalize import counted


class Condition(NamedTuple):
    """How one thing is."""

    kind: EventKind
    subject: str
    """As in "link a–b"."""
    about: tuple[str, ...]
    state: str
    """What follows the subject in a sentence."""
    is_well: bool = True

    def __str__(self) -> str:
        return f"{self.subject} {self.state}".lstrip()


def link_fault(wiring: Wiring, arc: Arc) -> str | None:
    """Say why a link is not used, to follow its name. Return None if it is."""
    if arc in wiring.arcs:
        return None
    if arc in wiring.held:
        return held_back(wiring.held[arc])
    if gone := [node for node in arc if node not in wiring.switches]:
        return f"is down: the switch of {gone[0]} is not connected"
    if arc not in wiring.ports:
        return "is missing on the wire"
    if {arc, arc[::-1]} & wiring.dark:
        return "is down: it has lost its carrier"
    return "is down: it has a carrier, but probes do not cross it"


def held_back(hold_s: float) -> str:
    """Say of something that is back why it does not count yet."""
    why = " but has been flapping," if hold_s > FIRST_HOLD_S else ""
    return f"is back,{why} and is held back until it has stayed up for {hold_s:g} s"


def of_network(network: Network, wiring: Wiring) -> Iterator[Condition]:
    """Yield the switches, their links, and then the hosts."""
    for node in network.node:
        up = node in wiring.switches
        state = "is connected" if up else "is not connected"
        yield Condition("switch", f"the switch of {node}", (node,), state, up)
    for link in network.links:
        fault = link_fault(wiring, arc := (link.a, link.b))
        yield Condition("link", f"link {link.a}–{link.b}", arc, fault or "is up", not fault)
    for host in wiring.edge.hosts:
        addresses = f", with {', '.join(host.addresses)}" if host.addresses else ""
        state = f"is on port {host.port} of {host.node}{addresses}"
        yield Condition("host", f"host {host.mac}", (host.node,), state)


def of_agents(
    expected: Collection[str],
    connected: Collection[str],
    held: Mapping[str, float],
    fell_silent: Callable[[str], bool],
) -> Iterator[Condition]:
    """Yield each agent that is connected, or has been."""
    for node in sorted({*expected, *connected}):
        if node in connected:
            state = held_back(held[node]) if node in held else "is connected"
        elif fell_silent(node):
            state = "has stopped answering: it hangs, or cannot be reached"
        else:
            state = "is not connected: its process has ended, or its connection was closed"
        is_well = node in connected and node not in held
        yield Condition("agent", f"the agent on {node}", (node,), state, is_well)


def mishaps(
    node: str, before: Mapping[str, Any] | None, now: Mapping[str, Any]
) -> Iterator[Condition]:
    """Yield what has gone wrong with a function between two of its agent's reports."""
    was, counts = before["counters"] if before else {}, now["counters"]
    states = []
    if (restarts := counts.get("restarts", 0)) > was.get("restarts", 0):
        log = f". Its log is {now['log']}" if "log" in now else ""
        states.append(f"has been restarted, {counted(restarts, 'time')} in all{log}")
    if counts.get("errors") and not was.get("errors"):
        states.append("has raised an error, and drops such packets. Its agent's log has the first")
    for state in states:
        subject = f"chain {now['chain']!r}: {now['type']} on {node}"
        yield Condition("function", subject, (now["chain"], node), state, is_well=False)
