"""Find a first plan that meets the reservations, or say why there is none."""

from collections.abc import Sequence
from itertools import count

from optimizer.batch import feasibility
from optimizer.batch.feasibility import Conflict, Exact, Routed
from optimizer.batch.lags import Lags
from optimizer.batch.params import PARAMS
from optimizer.batch.reservations import Reservations
from optimizer.errors import NoPlan, listed
from optimizer.interface import Options
from optimizer.jobshop.engine import Engine
from optimizer.jobshop.shop import Schedule


def admit(engine: Engine, links: Reservations, options: Options, whole: bool) -> None:
    """Leave the engine with a valid schedule, or raise NoPlan. A `whole` shop has every host."""
    lags, watch = links.lags, engine.watch
    reserving = [c for c, chain in enumerate(lags.scenario.chains) if chain.rate_mbps]
    conflict = feasibility.too_wide(lags, watch) or feasibility.overbooked(lags, options, watch)
    for done in count():
        if conflict:
            raise NoPlan(_proved(links, conflict), proved=True)
        if engine.repair(
            PARAMS.retry_work_per_op
            * min(engine.shop.ops + 2, PARAMS.max_retry_ops)
            * 2 ** min(done, PARAMS.max_retry_growths)
        ):
            return
        if watch.expired():
            raise NoPlan(_none_found(links, engine))
        # Any subset's conflict is a proof, and those on the overloaded links are the likeliest.
        suspects = _users(links, engine.annealer.current(), links.overloaded())
        for chains in [suspects] * (suspects != reserving) + [reserving]:
            if (
                not chains
                or feasibility.exact_size(lags, chains) > PARAMS.max_mip_variables
                or watch.expired()
            ):
                continue
            answer = Exact(lags, chains, options).solve(
                watch,
                PARAMS.mip_nodes * PARAMS.mip_nodes_growth ** min(done, PARAMS.max_retry_growths),
            )
            if isinstance(answer, Conflict):
                conflict = _fewest(links, answer, options)
                break
            if answer and chains is reserving and whole:
                _adopt(engine, lags, answer)


def _adopt(engine: Engine, lags: Lags, routes: dict[int, Routed]) -> None:
    shop, now = engine.shop, engine.annealer.current()
    splits = list(now.splits or ())
    for c, route in routes.items():
        ops = shop.ops_of(c)
        now.option[ops.start : ops.stop] = shop.options_on(c, route.nodes)
        splits[ops.start + c : ops.stop + c + 1] = route.splits
    engine.annealer.load(now.option, now.start, splits)


def _fewest(links: Reservations, conflict: Conflict, options: Options) -> Conflict:
    """Shrink the conflict by a deletion filter: drop each chain if the rest still conflict."""
    watch, chains = links.watch.part(PARAMS.shrink_conflict_s), list(conflict.chains)
    for c in conflict.chains:
        rest = [other for other in chains if other != c]
        if not rest or watch.expired():
            break
        if isinstance(
            Exact(links.lags, rest, options).solve(watch, PARAMS.shrink_conflict_nodes), Conflict
        ):
            chains = rest
    return Conflict(chains)


def _users(links: Reservations, schedule: Schedule, arcs: Sequence[int]) -> list[int]:
    hops, wanted = links.lags.transfers(links.shop, schedule.option), set(arcs)
    users = {
        hop.chain
        for hop, split in zip(hops, schedule.splits or (), strict=True)
        if links.packet_mbps[hop.chain] and any(wanted.intersection(path) for path, _ in split)
    }
    return sorted(users)


def _chains(lags: Lags, chains: Sequence[int]) -> str:
    return listed("chain", [repr(lags.scenario.chains[c].name) for c in chains])


def _overloads(links: Reservations) -> str:
    lags, loads = links.lags, links.router.loads()
    names = [
        f"{'→'.join(lags.arcs[arc])} ({loads[arc]:g} of {lags.mbps[arc]:g} Mbit/s)"
        for arc in links.overloaded()
    ]
    return listed("link", names)


def _proved(links: Reservations, conflict: Conflict) -> str:
    lags = links.lags
    wanted = f"the reservations of {_chains(lags, conflict.chains)}"
    if conflict.arcs:
        names = [f"{'→'.join(lags.arcs[arc])} ({lags.mbps[arc]:g} Mbit/s)" for arc in conflict.arcs]
        why = f"{wanted} do not fit {listed('link', names)}, and no route avoids them"
    else:
        why = f"no placements and lanes meet {wanted}; the last try overloads {_overloads(links)}"
    return f"proved infeasible: {why}. Lower rate_mbps, or add lanes or capacity"


def _none_found(links: Reservations, engine: Engine) -> str:
    users = _users(links, engine.annealer.current(), links.overloaded())
    when = "before the interrupt" if links.watch.interrupted() else "within the time limit"
    return (
        f"none found {when}, though a plan that meets the reservations may exist: the last try "
        f"overloads {_overloads(links)} with {_chains(links.lags, users)}. "
        "Raise the time limit, or lower rate_mbps"
    )
