"""How one chain differs between two plans, in words."""

from chainlane_drawing.text import number
from optimizer.plan import ChainPlan, Hop
from optimizer.scenario import Chain

_MOST_NAMED = 3


def difference(was: ChainPlan | None, now: ChainPlan | None, chain: Chain | None) -> str:
    """Name what matters most: its functions' places, else its lanes, else its time."""
    if not (now and chain):
        return ""
    placed = [(f.type, at.node) for f, at in zip(chain.functions, now.functions, strict=True)]
    if not was or len(was.functions) != len(placed):
        return _some([f"{type} on {node}" for type, node in placed], ", ") or "with no function"
    moves = [
        f"{type} from {before.node} to {node}"
        for (type, node), before in zip(placed, was.functions, strict=True)
        if before.node != node
    ]
    hops = [
        f"hop {h} {_lanes_changed(old, new)}"
        for h, (old, new) in enumerate(zip(was.hops, now.hops, strict=True), 1)
        if old.lanes != new.lanes
    ]
    if moves or hops:
        return _some(moves, ", ") or _some(hops, "; ")
    if was.completion_ms == now.completion_ms:
        return "its steps run at other times, and it completes as before"
    return f"completes at {number(now.completion_ms)} ms, not {number(was.completion_ms)}"


def _lanes_changed(old: Hop, new: Hop) -> str:
    is_split = len(old.lanes) > 1 or len(new.lanes) > 1
    before, after = (
        {"–".join(lane.path) + f" ×{len(lane.packets)}" * is_split for lane in hop.lanes}
        for hop in (old, new)
    )
    if before == after:
        return "deals its packets to the same lanes in another order"
    came, went = (" + ".join(sorted(x)) or "no link" for x in (after - before, before - after))
    return f"takes {came} in place of {went}"


def _some(parts: list[str], between: str) -> str:
    more = [f"and {len(parts) - _MOST_NAMED} more"] if len(parts) > _MOST_NAMED else []
    return between.join(parts[:_MOST_NAMED] + more)
