"""Get a plan that meets the deadlines, or name the chains that keep each other from them."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from optimizer.choices import Choices
from optimizer.errors import NoPlan, listed
from optimizer.interface import Outcome, Watch
from optimizer.plan import EPS, Plan
from optimizer.scenario import Chain, Scenario

Engine = Callable[[Scenario, Watch, Choices | None], Outcome]
"""It reports the totals of plans that are on time, and bounds on those. Its answer may be late."""

_FIRST_TRY_S = 0.2
_FIRST_TRY_S_PER_CHAIN = 0.01
"""Most deadlines that can be met are met by then, so a conflict is now worth looking for."""
_FIRST_TRY_SHARE = 0.25
_PROOF_SHARE = 0.4
"""Of the time left. The rest goes to a second search."""
_SHRINK_S = 2.0
_SHRINK_TRIES = 8
"""One try at dropping chains from a conflict gets the time for all over this."""


def on_time(engine: Engine, scenario: Scenario, watch: Watch, start: Choices | None) -> Outcome:
    """Return the engine's answer, which is late if none was found. Raise NoPlan on a proof."""
    patience_s = min(
        _FIRST_TRY_S + _FIRST_TRY_S_PER_CHAIN * len(scenario.chains),
        _FIRST_TRY_SHARE * watch.seconds,
    )
    asked, seconds, first, gave_up = watch.interrupted, watch.seconds, None, False

    def give_up() -> bool:
        nonlocal gave_up
        gave_up |= watch.total_ms is None and watch.elapsed() > patience_s
        return gave_up or asked()

    watch.interrupted = give_up
    try:
        first = engine(scenario, watch, start)
    except NoPlan as error:
        if error.proved or asked():
            raise
    finally:
        watch.interrupted = asked
    if first and watch.total_ms is not None and not gave_up:
        return first
    watch.seconds = seconds
    if watch.total_ms is None:
        _require_no_conflict(engine, scenario, watch)
    # From the beginning again, so that a proved plan does not depend on the clock.
    return first if first and watch.expired() else engine(scenario, watch, start)


def none_found(plan: Plan) -> NoPlan:
    """Return the error for a search that ended with late chains, and with no proof."""
    late = [f"{chain.name!r} by {chain.late_ms:g} ms" for chain in plan.late]
    when = {"time": " within the time limit", "interrupt": " before the interrupt"}
    advice = {"greedy": "Use --solver cg, which plans for deadlines"}
    return NoPlan(
        f"none found{when.get(plan.stop, '')}, though a plan that meets the deadlines may exist: "
        f"the best try misses for {listed('chain', late)}. "
        + advice.get(plan.solver, "Raise deadline_ms or the time limit")
    )


def _require_no_conflict(engine: Engine, scenario: Scenario, watch: Watch) -> None:
    # Bounds come from relaxations, which only get easier as chains are left out.
    urgent = [c.replace(weight=None) for c in scenario.chains if c.deadline_ms is not None]
    if not _conflict(engine, scenario, urgent, watch.part(_PROOF_SHARE * watch.left())):
        return
    chains = _fewest(engine, scenario, urgent, watch.part(_SHRINK_S))
    names = listed("chain", [f"{c.name!r} ({c.deadline_ms:g} ms)" for c in chains])
    if len(chains) > 1:
        why = f"no plan meets the deadlines of {names} together"
    else:
        why = f"no plan meets the deadline of {names}, even alone"
        alone = watch.part(_SHRINK_S / _SHRINK_TRIES)
        with suppress(NoPlan):
            engine(scenario.replace(chains=(chains[0].replace(deadline_ms=None),)), alone, None)
            why += f": it cannot complete before {alone.bound_ms:g} ms" if alone.bound_ms else ""
    raise NoPlan(f"proved infeasible: {why}. Raise deadline_ms, or add lanes or capacity", True)


def _conflict(engine: Engine, scenario: Scenario, chains: Sequence[Chain], watch: Watch) -> bool:
    """Say whether the chains are proved to conflict: their bound passes their deadlines' sum."""
    latest_ms = sum((chain.deadline_ms or 0) + EPS for chain in chains) * (1 + 1e-12)

    def proved() -> bool:
        return watch.total_ms is None and (watch.bound_ms or 0) > latest_ms

    asked = watch.interrupted
    watch.interrupted = lambda: asked() or watch.total_ms is not None or proved()
    with suppress(NoPlan):
        engine(scenario.replace(chains=tuple(chains)), watch, None)
    return proved()


def _fewest(engine: Engine, scenario: Scenario, chains: list[Chain], watch: Watch) -> list[Chain]:
    """Shrink a conflict by a deletion filter, which drops halves first and single chains last."""
    size = len(chains)
    while size > 1:
        size, at = (size + 1) // 2, 0
        while at < len(chains) and not watch.expired():
            rest = chains[:at] + chains[at + size :]
            if rest and _conflict(engine, scenario, rest, watch.part(_SHRINK_S / _SHRINK_TRIES)):
                chains = rest
            else:
                at += size
    return chains
