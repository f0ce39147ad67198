"""Sweep files: each key lists values, and each combination is a cell."""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from chainlane.files.flows import load_sizes
from chainlane.files.scenario import Count, Source, load_scenario
from chainlane.sweeps.cells import Cell, CellJob
from chainlane.sweeps.flows import FLOW_KEYS
from controller.flows.traffic import (
    DEFAULT_SIZES,
    Congestion,
    Direction,
    Duration,
    FlowTraffic,
    Load,
)
from optimizer.generate import PAPER_LINKS, Workload, span
from optimizer.interface import Backend, SolverName
from optimizer.scenario import Forward, Lanes, Packets, Scenario, Timing
from topologies import limits
from topologies.errors import BadLine, InputError, Misfit, Place, in_file
from topologies.load import load_topology
from topologies.network import NUMBER, Frozen, Name, Positive
from topologies.normalize import LinkRules, Topology
from topologies.parsing.binding import bind, bind_options, located
from topologies.parsing.document import Document, parse
from topologies.parsing.text import fold, read_text

SWEEP_VERSION = 1
MOST_CELLS = 200_000
_GENERATED = ("chains", "functions", "work", "hosts", "demands", "links")
"""Keys that shape a generated scenario, and so do not go with a given one."""
_SINGLE = ("version", "encoding", "grids")


class Grid(Frozen):
    """The values of each key. The last key varies fastest."""

    emulate: tuple[StrictBool, ...] = (False,)
    dilation: tuple[Annotated[float, Field(gt=0, le=10_000), NUMBER] | None, ...] = (None,)
    topology: tuple[Source | None, ...] = (None,)
    scenario: tuple[Source | None, ...] = (None,)
    links: tuple[Literal["paper", "file"], ...] = ("paper",)
    hosts: tuple[Count | None, ...] = (None,)
    demands: tuple[StrictBool, ...] = (False,)
    seed: tuple[Name, ...] = ("0",)
    chains: tuple[Annotated[int, Field(ge=1, le=limits.CHAINS), NUMBER], ...] = (12,)
    packets: tuple[Name | None, ...] = (None,)
    functions: tuple[Name, ...] = ("1-2",)
    work: tuple[Positive, ...] = (1.0,)
    timing: tuple[Timing | None, ...] = (None,)
    forward: tuple[Forward | None, ...] = (None,)
    window: tuple[Packets | None, ...] = (None,)
    lanes: tuple[Lanes | None, ...] = (None,)
    solver: tuple[SolverName, ...] = ("cg",)
    backend: tuple[Backend, ...] = ("highs",)
    time_limit: tuple[Annotated[float, Field(gt=0, le=1e6), NUMBER] | None, ...] = (None,)
    repeat: tuple[Annotated[int, Field(ge=1, le=1000), NUMBER], ...] = (3,)
    sizes: tuple[Source, ...] = (DEFAULT_SIZES,)
    direction: tuple[Direction, ...] = ("upload",)
    congestion: tuple[Congestion, ...] = ("cubic",)
    handshake: tuple[StrictBool, ...] = (True,)
    seconds: tuple[Duration | None, ...] = (None,)
    load: tuple[Load | None, ...] = (None,)
    mbps: tuple[Positive | None, ...] = (None,)


class SweepFile(Grid):
    """One grid, or several that each change some of its keys."""

    version: Annotated[int, Field(ge=1), NUMBER] = SWEEP_VERSION
    encoding: Name | None = None
    grids: tuple[Grid, ...] = Field(default=(Grid(),), min_length=1)


def load_sweep(path: Path, note: Callable[[str], None] = lambda _: None) -> list[CellJob]:
    """Return a sweep's cells, each once, with the topology or scenario that it needs."""
    with in_file(path):
        document = parse(read_text(path))
        version = str(document.data.get("version")) if isinstance(document.data, dict) else ""
        if version.isdecimal() and float(version) > SWEEP_VERSION:
            raise BadLine(f"the sweep's format is version {version}, which needs a newer Chainlane")
        written = bind(SweepFile, Document(_listed(document.data), document.lines))
        sources = _Sources(path.parent, written.encoding, note)
        jobs: dict[str, CellJob] = {}
        with located(document):
            for i, grid in enumerate(written.grids):
                axes = _Axes(written, grid, i, path.parent)
                if len(jobs) + prod(map(len, axes.values.values())) > MOST_CELLS:
                    raise Misfit(f"the sweep has more cells than the limit, {MOST_CELLS:,}")
                for cell in axes.cells():
                    job = sources.job(cell, axes.place("scenario" if cell.scenario else "topology"))
                    jobs.setdefault(job.key, job)
            if not jobs:
                raise Misfit("the sweep has no cells: forward: window needs timing: packet")
        return list(jobs.values())


def _listed(data: Any) -> Any:
    """Let one value stand for a list of it."""
    if not isinstance(data, dict):
        return data
    listed = {}
    for key, value in data.items():
        if fold(key) == "grids" and isinstance(value, list):
            listed[key] = [_listed(grid) for grid in value]
        else:
            listed[key] = value if fold(key) in _SINGLE or isinstance(value, list) else [value]
    return listed


class _Axes:
    """One grid's values, on top of the file's."""

    def __init__(self, written: SweepFile, grid: Grid, index: int, folder: Path) -> None:
        self.own, self.index = grid.model_fields_set, index
        self.values: dict[str, Any] = {
            key: getattr(grid if key in self.own else written, key) for key in Grid.model_fields
        }
        for key, values in self.values.items():
            if not values:
                raise Misfit(f"{key}: the list is empty", *self.place(key))
        for key in ("seed", "packets", "functions"):
            self.values[key] = [text and self._range(key, text) for text in self.values[key]]
        if sum(high - low + 1 for low, high in self.values["seed"]) > MOST_CELLS:
            raise Misfit(
                f"there are more seeds than the limit, {MOST_CELLS:,}", *self.place("seed")
            )
        self.values["seed"] = [s for low, high in self.values["seed"] for s in range(low, high + 1)]
        self._check_source(self.own | written.model_fields_set)
        self._check_flows(self.own | written.model_fields_set)
        try:
            self.values["sizes"] = [load_sizes(name, folder) for name in self.values["sizes"]]
        except InputError as error:
            raise Misfit(str(error), *self.place("sizes")) from None

    def place(self, key: str) -> Place:
        return ("grids", self.index, key) if key in self.own else (key,)

    def _range(self, key: str, text: str) -> tuple[int, int]:
        try:
            ends = span(text)
            if key != "seed":
                bind_options(Workload, **{key: ends})
        except InputError as error:
            why = str(error) if str(error).startswith(key) else f"{key}: {error}"
            raise Misfit(why, *self.place(key)) from None
        return ends

    def _check_source(self, given: set[str]) -> None:
        scenarios, topologies = self.values["scenario"], self.values["topology"]
        if not (
            (all(scenarios) and not any(topologies)) or (all(topologies) and not any(scenarios))
        ):
            why = "give either `topology`, to generate scenarios, or `scenario`, to use your own"
            raise Misfit(why, *self.place("scenario"))
        if not any(scenarios):
            return
        for key in _GENERATED:
            if key in given:
                raise Misfit(f"{key} needs `topology`: a scenario has its own", *self.place(key))
        if any(ends and ends[0] != ends[1] for ends in self.values["packets"]):
            raise Misfit("with `scenario`, packets takes no range", *self.place("packets"))

    def _check_flows(self, given: set[str]) -> None:
        load, mbps = any(self.values["load"]), any(self.values["mbps"])
        if load and mbps:
            raise Misfit("give either load or mbps, not both", *self.place("mbps"))
        if not (load or mbps):
            for key in given.intersection(FLOW_KEYS) - {"load", "mbps"}:
                raise Misfit(
                    f"{key} describes flows, so it needs `load` or `mbps`", *self.place(key)
                )
        elif "emulate" in given and not all(self.values["emulate"]):
            raise Misfit("flows are always emulated: leave `emulate` out", *self.place("emulate"))

    def cells(self) -> Iterator[Cell]:
        for values in product(*self.values.values()):
            named = dict(zip(self.values, values, strict=True))
            flows = {key: named.pop(key) for key in FLOW_KEYS}
            cell = Cell(**named)
            if flows["load"] or flows["mbps"]:
                traffic = FlowTraffic(**flows, seed=cell.seed).with_defaults()
                dilation = cell.dilation or 1.0
                cell = replace(cell, flows=traffic, emulate=True, repeat=None, dilation=dilation)
            if (cell.timing, cell.forward) != ("batch", "window"):
                yield cell if cell.emulate else replace(cell, repeat=None, dilation=None)


class _Sources:
    """Reads each topology and scenario once, here, so that workers need no files."""

    def __init__(self, folder: Path, encoding: str | None, note: Callable[[str], None]) -> None:
        self.folder, self.encoding, self.note = folder, encoding, note
        self.known: dict[object, tuple[Topology | Scenario, str]] = {}

    def job(self, cell: Cell, place: Place) -> CellJob:
        name = cell.topology, cell.scenario, cell.links
        if name not in self.known:
            try:
                self.known[name] = self._read(cell)
            except BadLine as error:
                raise Misfit(str(error), *place) from None
        source, digest = self.known[name]
        values = vars(cell).copy()
        # Journals know a cell with no flows by a key that does not mention them.
        if traffic := values.pop("flows"):
            values["flows"] = traffic.to_json()
        return CellJob(_digest([digest, values]), cell, source)

    def _read(self, cell: Cell) -> tuple[Topology | Scenario, str]:
        if cell.scenario:
            scenario = load_scenario(self.folder / cell.scenario, self.note)
            return scenario, _digest(scenario.to_json())
        assert cell.topology
        rules = PAPER_LINKS if cell.links == "paper" else LinkRules()
        found = load_topology(cell.topology, self.folder, rules, self.encoding)
        if found.notes:
            self.note(f"{cell.topology}: {'; '.join(found.notes)}")
        return found, _digest([found.network.to_json(), list(found.demands.items())])


def _digest(value: object) -> str:
    # The letter keeps a spreadsheet from reading a key such as 1e5 as a number.
    return "c" + hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:15]
