"""Where nodes go: at their coordinates, in tiers, or by their distances in the graph."""

import math
import re
from collections import deque
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from chainlane_drawing.shapes import Point
from topologies.network import Network

Array = NDArray[np.float64]
Complex = NDArray[np.complex128]
Neighbours = tuple[tuple[int, ...], ...]

_MOST_FOR_PAIRS = 800
"""Above this many nodes, the steps that look at every pair are left out."""
_MOST_LINKS_FOR_PAIRS = 300
_MOST_STRETCH = 1.5


def positions(network: Network, width: float, height: float, apart: float) -> dict[str, Point]:
    """Place the nodes in a box, `apart` from each other where room allows. Always the same way."""
    index = {node.name: i for i, node in enumerate(network.nodes)}
    neighbours = tuple(tuple(index[n] for n in network.neighbours[name]) for name in index)
    box = np.array([width, height])
    if tiers := tiers_of(network):
        points = _in_tiers([[index[name] for name in tier] for tier in tiers]) * box
    else:
        given = _given(network, neighbours)
        points = _fit(_by_distance(neighbours) if given is None else given, box)
        points = _spread(points, neighbours, box, apart)
    return {
        name: (round(x, 1), round(y, 1))
        for name, (x, y) in zip(index, points.tolist(), strict=True)
    }


def tiers_of(network: Network) -> list[list[str]]:
    """Return the tiers of a data centre from the top, or nothing for any other network.

    Names that start alike form a tier, if links only ever join one tier to the next, and
    no coordinates put them at different heights.
    """
    kind = {name: re.split(r"\d", name, maxsplit=1)[0] for name in network.node}
    members: dict[str, list[str]] = {}
    for name, prefix in kind.items():
        members.setdefault(prefix, []).append(name)
    joined: dict[str, set[str]] = {prefix: set() for prefix in members}
    for here, there in network.arcs:
        joined[kind[here]].add(kind[there])
    order = [prefix for prefix, others in joined.items() if len(others) == 1][:1]
    while order and len(onward := joined[order[-1]] - set(order[-2:-1])) == 1:
        if onward <= set(order):
            return []
        order.extend(onward)
    is_path = len(order) == len(members) > 1 and len(joined[order[-1]]) == 1
    if not is_path or len(kind) == len(order):
        return []
    tiers = [[network.node[name] for name in members[prefix]] for prefix in order]
    if any(len({node.y for node in tier}) > 1 for tier in tiers):
        return []
    tiers.sort(key=lambda tier: -(tier[0].y or 0))
    return [[node.name for node in sorted(tier, key=lambda node: node.x or 0)] for tier in tiers]


def _in_tiers(tiers: list[list[int]]) -> Array:
    points = np.zeros((sum(map(len, tiers)), 2))
    widest = max(map(len, tiers))
    for level, tier in enumerate(tiers):
        inset = 0.5 * (1 / len(tier) - 1 / widest) * 1.5 if len(tier) > 1 else 0.5
        points[tier, 0] = np.linspace(inset, 1 - inset, len(tier))
        points[tier, 1] = level / (len(tiers) - 1)
    return points


def _given(network: Network, neighbours: Neighbours) -> Array | None:
    """Use the coordinates if most nodes have them; the rest go between their neighbours."""
    points: Array = np.array([(node.x, node.y) for node in network.nodes], dtype=float) * (1, -1)
    known = ~np.isnan(points).any(axis=1)
    if 2 * len(np.unique(points[known], axis=0)) <= len(points):
        return None
    if (np.abs(points[known]) <= (180, 90)).all():
        # Probably degrees, and those of longitude shrink towards the poles.
        points[:, 0] *= max(0.5, math.cos(math.radians(points[known, 1].mean())))
    points[~known] = points[known].mean(axis=0)
    for _ in range(20):
        for i in np.flatnonzero(~known):
            if neighbours[i]:
                points[i] = points[list(neighbours[i])].mean(axis=0)
    return points


def _links_away(neighbours: Neighbours, start: int) -> list[int]:
    away, queue = [-1] * len(neighbours), deque([start])
    away[start] = 0
    while queue:
        here = queue.popleft()
        for there in neighbours[here]:
            if away[there] < 0:
                away[there] = away[here] + 1
                queue.append(there)
    return away


@lru_cache(maxsize=8)
def _by_distance(neighbours: Neighbours) -> Array:
    """Pivot scaling (Brandes and Pich), refined by stress majorization from several starts."""
    size = len(neighbours)
    if size < 3:
        return np.array([(i, 0.0) for i in range(size)])
    pivots = range(0, size, 1 if size <= _MOST_FOR_PAIRS else size // 50)
    distance = np.array([_links_away(neighbours, pivot) for pivot in pivots], dtype=float).T
    distance[distance < 0] = distance.max() + 1
    sample = distance[:, :: max(1, len(pivots) // 50)] ** 2
    centred = sample - sample.mean(axis=0) - sample.mean(axis=1, keepdims=True) + sample.mean()
    points: Array = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    if size <= _MOST_FOR_PAIRS:
        random = np.random.default_rng(0)
        starts = [points + random.normal(0, 1e-3, (size, 2))]
        starts += [random.normal(size=(size, 2)) for _ in range(min(15, 10_000 // size**2))]
        tries = _majorize(distance, starts)
        points = min(tries, key=lambda t: _clutter(t, neighbours)) if tries[1:] else tries[0]
    points = points - points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T
    # An axis has no sign of its own: put the first node at the top left.
    turned: Array = points * np.where(points[0] > 0, -1, 1)
    return turned


def _gaps(points: Array) -> Array:
    x, y = points.T
    gaps: Array = np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)
    return np.maximum(gaps, 1e-9)


def _majorize(distance: Array, starts: list[Array]) -> list[Array]:
    size = len(distance)
    weight = np.divide(1, distance**2, out=np.zeros_like(distance), where=distance > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / size)
    results = []
    for points in starts:
        for _ in range(120 if size < 300 else 40):
            pull = weight * distance / _gaps(points)
            points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
        results.append(points)
    return results


def _ends(neighbours: Neighbours) -> NDArray[np.intp]:
    return np.array([(a, b) for a, row in enumerate(neighbours) for b in row if a < b], np.intp)


def _seen_from_links(points: Array, ends: NDArray[np.intp]) -> tuple[Complex, Complex]:
    """Return each node in the frame in which a link runs from 0 to 1, and each link's vector."""
    spots = points[:, 0] + 1j * points[:, 1]
    a, b = spots[ends.T]
    vectors = (b - a + 1e-12)[:, None]
    return (spots - a[:, None]) / vectors, vectors


def _clutter(points: Array, neighbours: Neighbours) -> int:
    """Count crossings, and twice each link that seems to end at a node that it only passes."""
    ends = _ends(neighbours)
    if not 0 < len(ends) <= _MOST_LINKS_FOR_PAIRS:
        return 0
    seen, _ = _seen_from_links(points, ends)
    straddles = seen.imag[:, ends[:, 0]] * seen.imag[:, ends[:, 1]] < -1e-9
    grazes = (abs(seen.imag) < 0.18) & (abs(seen.real - 0.5) < 0.45)
    return int((straddles & straddles.T).sum() // 2 + 2 * grazes.sum())


def _fit(points: Array, box: Array) -> Array:
    low, high = points.min(axis=0), points.max(axis=0)
    scale = box / np.maximum(high - low, 1e-12)
    scale = np.minimum(scale, scale.min() * _MOST_STRETCH)
    fitted: Array = (points - (low + high) / 2) * scale + box / 2
    return fitted


def _spread(points: Array, neighbours: Neighbours, box: Array, apart: float) -> Array:
    """Move nodes away from each other, and off links that they do not belong to."""
    size, ends = len(points), _ends(neighbours)
    if size > _MOST_FOR_PAIRS:
        return points
    # Nodes on the very same spot need a direction to part in.
    turns = np.arange(size) * math.pi * (3 - math.sqrt(5))
    nudge: Array = 0.01 * np.column_stack((np.cos(turns), np.sin(turns)))
    points = points + nudge
    for _ in range(80 if size < 300 else 25):
        gaps = _gaps(points)
        np.fill_diagonal(gaps, apart)
        push = 0.35 * np.maximum(apart - gaps, 0) / gaps
        move = push.sum(axis=1, keepdims=True) * points - push @ points
        if 0 < len(ends) <= min(_MOST_LINKS_FOR_PAIRS, 3 * size):
            seen, vectors = _seen_from_links(points, ends)
            beside = abs(seen.real - 0.5) < 0.49
            lacking = np.maximum(0.36 * apart - abs(seen.imag * vectors), 0) * beside
            off = (0.3 * lacking * np.sign(seen.imag) * 1j * vectors / abs(vectors)).sum(axis=0)
            move += np.column_stack((off.real, off.imag))
        points = np.clip(points + move, 0, box)
        if abs(move).max() < 0.2:
            break
    return points
