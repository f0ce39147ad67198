"""One cell of a sweep: its scenario, its plan and its row."""

import platform
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from pydantic import ValidationError

from chainlane.sweeps.flows import flow_settings
from controller.flows.traffic import FlowTraffic
from controller.flows.variants import opened_to_flows
from optimizer.generate import Workload, generate
from optimizer.interface import Backend, Options, SolverName
from optimizer.scenario import Forward, Rules, Scenario, Timing
from optimizer.solve import solve
from optimizer.timing import replay
from topologies.errors import ChainlaneError
from topologies.normalize import Topology
from topologies.parsing.binding import explain

Row = dict[str, Any]
Range = tuple[int, int]


@dataclass(frozen=True)
class Cell:
    """One value for each key of a sweep. None leaves the scenario's own, or the default."""

    topology: str | None
    scenario: str | None
    links: str
    hosts: int | None
    demands: bool
    seed: int
    chains: int
    packets: Range | None
    functions: Range
    work: float
    timing: Timing | None
    forward: Forward | None
    window: int | None
    lanes: int | None
    solver: SolverName
    backend: Backend
    time_limit: float | None
    emulate: bool
    repeat: int | None
    dilation: float | None
    flows: FlowTraffic | None = None
    """TCP flows to play, in place of the batches."""

    @property
    def options(self) -> Options:
        """How to solve. The seed serves both the scenario and the solver."""
        return Options(
            solver=self.solver, backend=self.backend, time_limit=self.time_limit, seed=self.seed
        )


@dataclass(frozen=True)
class CellJob:
    """A cell with all that it needs. The key changes with the cell and with its source."""

    key: str
    cell: Cell
    source: Topology | Scenario
    keep: bool = False
    """Send the plan back too."""


@dataclass(frozen=True)
class Done:
    """A cell's row, a row for each of its chains, and its plan or run if that was asked for."""

    row: Row
    chains: list[Row] = field(default_factory=list)
    saved: dict[str, Any] | None = None
    flows: list[Row] = field(default_factory=list)
    """A row for each size class of each variant."""


def plan_cell(job: CellJob) -> Done:
    """Solve one cell. Whatever goes wrong becomes its row."""
    try:
        scenario = _scenario(job)
        if job.cell.flows:
            scenario = opened_to_flows(scenario, job.cell.flows.direction)
        solve(scenario.replace(chains=()), job.cell.options)  # So that no import is timed.
        began = time.process_time()
        plan = solve(scenario, job.cell.options)
        cpu_s = time.process_time() - began
        queued = replay(plan)
    except Exception as error:
        return unfinished(job, reason(error))
    row = _row(job) | {
        "status": "ok",
        **{
            key: getattr(plan, key)
            for key in ("total_ms", "bound_ms", "optimal", "stop", "solve_s")
        },
        "cpu_s": round(cpu_s, 4),
        "predicted_ms": queued.total_ms,
    }
    chains = [
        {
            "chain": chain.name,
            "source": chain.source,
            "destination": chain.destination,
            "packets": chain.packets,
            "functions": len(chain.functions),
            "completion_ms": planned.completion_ms,
            "predicted_ms": real.completion_ms,
        }
        for chain, planned, real in zip(scenario.chains, plan.chains, queued.chains, strict=True)
    ]
    return Done(row, chains, plan.to_json() if job.keep or job.cell.emulate else None)


def unfinished(job: CellJob, why: str, status: str = "failed") -> Done:
    """Return the row of a cell that has no result."""
    return Done(_row(job) | {"status": status, "error": why})


def reason(error: BaseException) -> str:
    """Say in one line what went wrong."""
    if isinstance(error, ValidationError):
        error = explain(error)
    expected = isinstance(error, ChainlaneError)
    return " ".join((str(error) if expected else f"{type(error).__name__}: {error}").split())[:500]


def _rules(job: CellJob) -> dict[str, Any]:
    base = job.source if isinstance(job.source, Scenario) else Rules()
    return {key: getattr(job.cell, key, None) or getattr(base, key) for key in Rules.model_fields}


def _workload(cell: Cell) -> Workload:
    keys = ("chains", "packets", "functions", "work", "hosts", "demands")
    return Workload(**{key: getattr(cell, key) for key in keys if getattr(cell, key) is not None})


def _scenario(job: CellJob) -> Scenario:
    cell, source = job.cell, job.source
    if isinstance(source, Topology):
        return generate(source, _workload(cell), cell.seed, Rules(**_rules(job)))
    chains = source.chains
    if cell.packets:
        chains = tuple(chain.replace(packets=cell.packets[0]) for chain in chains)
    return source.replace(chains=chains, **_rules(job))


def _row(job: CellJob) -> Row:
    cell = job.cell
    row = {"cell": job.key, **vars(cell), **_rules(job), "time_limit": cell.options.seconds}
    row |= flow_settings(row.pop("flows"))
    if isinstance(job.source, Scenario):
        row |= dict.fromkeys(("links", "demands", "functions", "work"))
        row["chains"] = len(job.source.chains)
    else:
        row["packets"] = _workload(cell).packets
    for key in ("packets", "functions"):  # A spreadsheet would read 3-6 as a date.
        row[f"{key}_min"], row[f"{key}_max"] = row.pop(key) or (None, None)
    return row | {
        "chainlane_version": _version("chainlane"),
        "python_version": platform.python_version(),
        "backend_version": _version({"highs": "highspy", "gurobi": "gurobipy"}[cell.backend]),
        "machine": platform.node(),
    }


@cache
def _version(package: str) -> str | None:
    with suppress(PackageNotFoundError):
        return version(package)
    return None
