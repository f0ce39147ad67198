"""The engine's problem: a flexible job shop with transport lags, as plain arrays.

A job is a chain, an operation one of its functions, and an option a node that may run it.
Operations are numbered job by job. So are hops: operation `o` of job `j` ends hop `o + j`.
A cell is a pair of options at the two ends of a hop.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Split = tuple[tuple[tuple[int, ...], int], ...]
"""Each lane's arcs and packet count. Earlier lanes carry earlier packets."""


@dataclass(frozen=True)
class Job:
    """One chain. The shop stores a lag table once, however many hops share the object."""

    release_ms: float
    nodes: Sequence[Ints]
    """By operation: the nodes that may run it, ascending."""
    ms: Sequence[Floats]
    """By operation and option: how long it holds the node."""
    lags: Sequence[Floats]
    """By hop: the time from one operation's end to the next one's start.

    Rows are the options before and columns the options after. Source and destination count as one.
    A lag is finite. It may be negative, down to minus the duration of the operation before.
    """
    weight: float = 1
    deadline_ms: float = math.inf


@dataclass(frozen=True)
class SplitOptions:
    """Each cell's split options (lanes and their loads), fastest first, and their link shares."""

    links: int
    first_split: Ints
    lag: Floats
    first_use: Ints
    link: Ints
    share: Floats


@dataclass(frozen=True)
class Shop:
    """Minimise the weighted sum of completion times. Each `first_` array indexes the next level."""

    nodes: int
    release: Floats
    weight: Floats
    deadline: Floats
    first_op: Ints
    first_option: Ints
    node: Ints
    ms: Floats
    first_cell: Ints
    lag: Floats
    limited: SplitOptions | None = None
    """Present if hops compete for links. No split option is faster than its cell's `lag`."""

    @cached_property
    def split_options(self) -> SplitOptions:
        """The limited split options, or else one free option for each cell."""
        cells = len(self.lag) + 1
        unused = np.zeros(cells, np.int32)
        return self.limited or SplitOptions(
            0, np.arange(cells, dtype=np.int32), self.lag, unused, ints([]), floats([])
        )

    @cached_property
    def typical_weight(self) -> float:
        """The geometric mean, by which heats and prices scale."""
        return math.exp(np.log(self.weight).mean())

    @property
    def ops(self) -> int:
        """The number of operations."""
        return len(self.first_option) - 1

    def ops_of(self, job: int) -> range:
        """Return the job's operations."""
        return range(self.first_op[job], self.first_op[job + 1])

    def options_on(self, job: int, nodes: Sequence[int]) -> list[int]:
        """Return the options that put the job's operations on these nodes."""
        firsts = ((self.first_option[o], self.first_option[o + 1]) for o in self.ops_of(job))
        return [
            int(first + np.searchsorted(self.node[first:last], node))
            for (first, last), node in zip(firsts, nodes, strict=True)
        ]


@dataclass(frozen=True)
class Schedule:
    """Each operation's option (an index into `Shop.node`) and start."""

    option: Ints
    start: Floats
    total_ms: float
    splits: Sequence[Split] | None = None
    """By hop, if a router chose them."""
    late: tuple[int, float] = (0, 0.0)
    """How many jobs miss their deadlines, and by how much in all."""


def ints(values: ArrayLike) -> Ints:
    """Return the values in the layout that the compiled code reads."""
    return np.ascontiguousarray(values, dtype=np.int32)


def floats(values: ArrayLike) -> Floats:
    """Return the values in the layout that the compiled code reads."""
    return np.ascontiguousarray(values, dtype=np.float64)


def offsets(sizes: Iterable[int]) -> Ints:
    """Return where each of several runs begins, and where the last ends."""
    return ints(np.cumsum([0, *sizes]))


def _joined(parts: Iterable[NDArray[Any]]) -> NDArray[Any]:
    return np.concatenate([np.empty(0), *parts], axis=None)


def build_shop(nodes: int, jobs: Sequence[Job]) -> Shop:
    """Return the shop of these jobs, on nodes numbered below `nodes`."""
    hops = [table for job in jobs for table in job.lags]
    tables = {id(table): table for table in hops}
    begins = dict(zip(tables, offsets(table.size for table in tables.values()), strict=False))
    release = floats([job.release_ms for job in jobs])
    ms = floats(_joined(ms for job in jobs for ms in job.ms))
    lag = floats(_joined(tables.values()))
    # Start times order the operations, so adding a duration to a time has to change it.
    latest = release.max(initial=0) + len(hops) * (ms.max(initial=0) + lag.max(initial=0))
    return Shop(
        nodes=nodes,
        release=release,
        weight=floats([job.weight for job in jobs]),
        deadline=floats([job.deadline_ms for job in jobs]),
        first_op=offsets(len(job.nodes) for job in jobs),
        first_option=offsets(len(hosts) for job in jobs for hosts in job.nodes),
        node=ints(_joined(hosts for job in jobs for hosts in job.nodes)),
        ms=np.maximum(ms, 2 * np.spacing(latest)),
        first_cell=ints([begins[id(table)] for table in hops]),
        lag=lag,
    )
