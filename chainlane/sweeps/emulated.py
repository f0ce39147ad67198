"""Plan and measure cells, one at a time."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from chainlane.emulated_runs import QUICK, measure_watched, require_measurable
from chainlane.flow_runs import play_on
from chainlane.sweeps.cells import CellJob, Done, reason, unfinished
from chainlane.sweeps.flows import flow_rows
from chainlane.sweeps.workers import Worker
from controller.flows.results import FlowRun
from controller.flows.runner import FlowProgramme, prepare
from mininet_scripts.emulation import Emulation, Setup
from optimizer.errors import NoPlan
from optimizer.plan import Plan
from optimizer.run import DatapathChoice, Run

_OF_THE_PLAN = ("timing", "forward", "window", "lanes", "solver", "backend", "time_limit")
_OF_THE_TRAFFIC = ("repeat", "flows")


def run_emulated(jobs: Sequence[CellJob], datapath: DatapathChoice) -> Generator[Done, None, None]:
    """Yield each cell. Cells with the same network and chains share one emulation."""
    with closing(Worker()) as worker, ExitStack() as running:
        serves: object = None
        for job in _by_network(jobs):
            planned = worker.run(job)
            if not planned.saved:
                yield planned
                continue
            plan, cell = Plan.model_validate(planned.saved), job.cell
            scenario, repeat = plan.scenario, cell.repeat or 1
            shape = scenario.topology, scenario.chains, scenario.packet_bytes
            needs = *shape, cell.dilation, bool(cell.flows)
            try:
                require_measurable(scenario, repeat)
                programme = _programme(worker, job, plan)
                if needs != serves:
                    running.close()
                    network = running.enter_context(
                        Emulation(scenario, QUICK, Setup(cell.dilation, datapath=datapath))
                    )
                    serves = needs
                if programme:
                    done = _played(planned, play_on(network, programme))
                else:
                    run = measure_watched(network, plan, repeat, lambda _: None)
                    done = _measured(planned, run)
            except Exception as error:
                done = Done(planned.row | unfinished(job, reason(error)).row, planned.chains)
            if done.row["status"] != "ok":
                serves = None  # The next cell should not inherit what went wrong.
            yield done


def _by_network(jobs: Sequence[CellJob]) -> list[CellJob]:
    """Bring together the cells that differ only in how they are planned."""
    groups: dict[object, list[CellJob]] = {}
    for job in jobs:
        free = _OF_THE_PLAN + _OF_THE_TRAFFIC
        shape = bool(job.cell.flows), *(v for key, v in vars(job.cell).items() if key not in free)
        groups.setdefault(shape, []).append(job)
    return [job for group in groups.values() for job in group]


def _programme(worker: Worker, job: CellJob, plan: Plan) -> FlowProgramme | None:
    def one_lane() -> Plan:
        done = worker.run(replace(job, cell=replace(job.cell, lanes=1)))
        if not done.saved:
            raise NoPlan(done.row["error"])
        return Plan.model_validate(done.saved)

    return prepare(job.cell.flows, plan, one_lane) if job.cell.flows else None


def _played(planned: Done, run: FlowRun) -> Done:
    row = planned.row | {
        "capacity_mbps": run.capacity.mbps,
        "offered_mbps": run.offered_mbps,
        "warnings": "; ".join(run.warnings) or None,
    }
    return Done(row, planned.chains, run.to_json(), flow_rows(run))


def _measured(planned: Done, run: Run) -> Done:
    lost = sum(chain.packets_sent - chain.packets_delivered for chain in run.chains)
    row = planned.row | {
        "dilation": run.dilation,
        "measured_ms": run.measured_total_ms,
        "spread_ms": round(max(run.total_samples_ms) - min(run.total_samples_ms), 6),
        "warnings": "; ".join(run.warnings) or None,
    }
    if lost:
        row |= {"status": "failed", "error": f"packets lost: {lost}"}
    measured = {chain.name: chain.measured_ms for chain in run.chains}
    chains = [chain | {"measured_ms": measured[chain["chain"]]} for chain in planned.chains]
    return Done(row, chains, run.to_json())
