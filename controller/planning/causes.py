"""Why a repair was needed: what differs between the world planned for and the present one."""

from collections.abc import Iterator

from controller.planning.target import World

_MOST_NAMED = 3


def causes(before: World | None, after: World) -> str:
    """Return a plan's reason for the history."""
    if not before:
        return "the network changed while the controller was away"
    found = list(_differences(before, after)) or ["the network changed"]
    more = f", and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
    return ", ".join(found[:_MOST_NAMED]) + more


def _differences(before: World, after: World) -> Iterator[str]:
    old, new = before.wiring, after.wiring
    # A switch takes its links and its host with it.
    switches = old.switches ^ new.switches
    for node in sorted(switches):
        yield f"the switch of {node} {'came' if node in new.switches else 'went'}"
    for node in sorted(before.agents ^ after.agents):
        yield f"the agent on {node} {'came' if node in after.agents else 'went'}"
    for a, b in sorted(old.arcs ^ new.arcs):
        if a < b and not switches & {a, b}:
            yield f"link {a}–{b} {'came up' if (a, b) in new.arcs else 'went down'}"
    for node in sorted((old.live_hosts ^ new.live_hosts) - switches):
        yield f"the host of {node} {'came' if node in new.live_hosts else 'went'}"
    if (old.switches, old.arcs, before.agents) == (new.switches, new.arcs, after.agents):
        if old.cables != new.cables:
            yield "parallel cables changed"
        if old.findings != new.findings:
            yield "discovery found another rate, delay or address"
