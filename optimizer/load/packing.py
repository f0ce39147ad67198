"""Fit functions onto nodes exactly, where moving one chain at a time cannot."""

from collections.abc import Callable, Sequence
from itertools import pairwise

from optimizer.interface import Options, Watch
from optimizer.load.balance import Nodes
from optimizer.load.params import PARAMS
from optimizer.load.usage import Demands
from optimizer.lp import INF, MipOptions, Model, Sparse, new_model
from optimizer.scenario import Chain, Scenario

_Choices = dict[tuple[int, int], dict[str, int]]
"""By chain and function, the column that puts it on each node."""
_MOVE_COST = 1e-5
"""Against a whole node's worth of overload: it only chooses among equal packings."""
_CLOSE_ENOUGH = 20 * _MOVE_COST
"""Proving that no fewer moves would do is not worth the time."""


def pack(
    scenario: Scenario,
    demands: Demands,
    hosts: Callable[[Chain, int], list[str]],
    near: Sequence[Nodes],
    unroutable: Sequence[Sequence[Nodes]],
    options: Options,
    watch: Watch,
) -> list[Nodes] | None:
    """Return a placement with the least overload and few moves from `near`, or None.

    Once some were `unroutable`, it avoids those, and leaves room for the links' reservations.
    """
    chains, network = scenario.chains, scenario.topology
    routed = [c for c, chain in enumerate(chains) if chain.rate_mbps and unroutable]
    placed = sorted({*routed, *(c for c, chain in enumerate(chains) if chain.name in demands)})
    tasks = {(c, f): hosts(chains[c], f) for c in placed for f in range(len(near[c]))}
    flows = sum(len(near[c]) + 1 for c in routed) * len(network.arcs)
    if flows + sum(map(len, tasks.values())) > PARAMS.most_columns:
        return None
    model = new_model(options.backend, options.seed)
    on: _Choices = {}
    for (c, f), nodes in tasks.items():
        costs = [_MOVE_COST * (node != near[c][f]) for node in nodes]
        on[c, f] = dict(zip(nodes, model.add_columns(costs, 0, 1, len(nodes)), strict=True))
    model.set_integer(range(model.columns))
    model.add_rows(1, 1, Sparse.of([dict.fromkeys(x.values(), 1.0) for x in on.values()]))
    _limit_nodes(model, scenario, demands, on)
    _limit_links(model, scenario, routed, on)
    pinned = [(c, f) for c, f in on if chains[c].name in demands]
    cuts = [{on[c, f][tried[c][f]]: 1.0 for c, f in pinned} for tried in unroutable]
    model.add_rows(-INF, len(pinned) - 1, Sparse.of(cuts))
    values = model.solve_mip(watch, MipOptions(gap=_CLOSE_ENOUGH, tolerance=1e-9)).values
    if values is None:
        return None
    chosen = {task: max(x, key=lambda node: values[x[node]]) for task, x in on.items()}
    return [
        tuple(chosen.get((c, f), node) for f, node in enumerate(nodes))
        for c, nodes in enumerate(near)
    ]


def _limit_nodes(model: Model, scenario: Scenario, demands: Demands, on: _Choices) -> None:
    rows: dict[str, dict[int, float]] = {}
    for (c, f), columns in on.items():
        chain = scenario.chains[c]
        for node, column in columns.items() if chain.name in demands else ():
            packet_ms = chain.processing_ms(f, scenario.topology.node[node], 1)
            rows.setdefault(node, {})[column] = demands[chain.name].packets_per_ms * packet_ms
    for row, overload in zip(rows.values(), model.add_columns(1, 0, INF, len(rows)), strict=True):
        row[overload] = -1
    model.add_rows(-INF, 1, Sparse.of(list(rows.values())))


def _limit_links(model: Model, scenario: Scenario, routed: list[int], on: _Choices) -> None:
    """Route each hop as a flow. With several lanes, it may split more finely than they can."""
    network = scenario.topology
    reserved: list[dict[int, float]] = [{} for _ in network.arcs]
    for c in routed:
        chain = scenario.chains[c]
        source, destination = ({end: model.add_columns(0, 1, 1, 1)[0]} for end in _ends(chain))
        stops = [source, *(on[c, f] for f in range(len(chain.functions))), destination]
        for here, there in pairwise(stops):
            shares = model.add_columns(0, 0, 1, len(network.arcs))
            if scenario.lanes == 1:
                model.set_integer(shares)
            balance: dict[str, dict[int, float]] = {node: {} for node in network.node}
            for (a, b), row, share in zip(network.arcs, reserved, shares, strict=True):
                balance[a][share], balance[b][share], row[share] = 1, -1, chain.rate_mbps
            for sign, stop in ((-1, here), (1, there)):
                for node, column in stop.items():
                    balance[node][column] = sign
            model.add_rows(0, 0, Sparse.of(list(balance.values())))
    if routed:
        model.add_rows(-INF, [link.mbps for link in network.arcs.values()], Sparse.of(reserved))


def _ends(chain: Chain) -> tuple[str, str]:
    return chain.source, chain.destination
