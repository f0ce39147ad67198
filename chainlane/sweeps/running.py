"""Run a sweep: what is left of it, in the right place and order, keeping each cell as it ends."""

import json
import os
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from chainlane.files.atomic import require_writable, write_text
from chainlane.sweeps.cells import CellJob, Done, Row, unfinished
from chainlane.sweeps.flows import FLOW_COLUMNS
from chainlane.sweeps.journal import Journal
from chainlane.sweeps.tables import CELL_COLUMNS, CHAIN_COLUMNS, write_csv
from chainlane.sweeps.workers import run_locally
from optimizer.run import DatapathChoice
from topologies.errors import InputError
from topologies.normalize import counted

_SAVE_EVERY_S = 10.0


@dataclass(frozen=True)
class Runner:
    """Where cells run, and who hears of it."""

    workers: int | None = None
    """By default, one for each processor."""
    scheduler: str | None = None
    fresh: bool = False
    """Forget the cells of earlier runs."""
    plans: Path | None = None
    """A folder for each cell's plan or run."""
    note: Callable[[str], None] = lambda _: None
    progress: Callable[[int, int, int], None] = lambda done, failed, total: None
    datapath: DatapathChoice = "auto"


def run_sweep(jobs: Sequence[CellJob], output: Path, runner: Runner) -> list[Row]:
    """Return a row for each cell, in the grid's order. The CSV is written even if interrupted."""
    require_writable(output)
    journal_path, chains_path = (output.with_suffix(s) for s in (".journal", ".chains.csv"))
    if output == journal_path or (output.exists() and not output.is_file()):
        raise InputError(f"{output} cannot hold the results; name a .csv file")
    if output.exists() and output.stat().st_size and not (runner.fresh or journal_path.exists()):
        raise InputError(f"{output} exists, with no journal to resume from. --fresh overwrites it")
    if runner.plans:
        make_folder(runner.plans)
    with closing(Journal(journal_path, runner.fresh)) as journal:

        def save() -> list[Row]:
            ended = [journal.done[job.key] for job in jobs if job.key in journal.done]
            chains = ({"cell": done.row["cell"]} | row for done in ended for row in done.chains)
            write_csv(output, CELL_COLUMNS, (done.row for done in ended))
            write_csv(chains_path, CHAIN_COLUMNS, chains)
            if any(job.cell.flows for job in jobs):
                flows = (done.row | row for done in ended for row in done.flows)
                write_csv(output.with_suffix(".flows.csv"), FLOW_COLUMNS, flows)
            return [done.row for done in ended]

        try:
            _run_the_rest(jobs, journal, runner, save)
        finally:
            rows = save()
    return rows


def make_folder(path: Path) -> None:
    """Make a folder, or say why not."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {path}: {error.strerror}") from None


def _run_the_rest(
    jobs: Sequence[CellJob], journal: Journal, runner: Runner, save: Callable[[], object]
) -> None:
    def is_done(job: CellJob) -> bool:
        wanted = runner.plans and not (runner.plans / f"{job.key}.json").exists()
        return (
            job.key in journal.done and journal.done[job.key].row["status"] == "ok" and not wanted
        )

    left = [replace(job, keep=bool(runner.plans)) for job in jobs if not is_done(job)]
    count, failed, save_at = len(jobs) - len(left), 0, time.monotonic() + _SAVE_EVERY_S
    if count:
        runner.note(f"resuming from {journal.path}: {count:,} of {len(jobs):,} cells are done")
    runner.progress(count, failed, len(jobs))
    with closing(_results(left, runner)) as results:
        for done in results:
            if runner.plans and done.saved:
                write_text(runner.plans / f"{done.row['cell']}.json", json.dumps(done.saved))
            journal.add(done)
            count, failed = count + 1, failed + (done.row["status"] == "failed")
            runner.progress(count, failed, len(jobs))
            if (began := time.monotonic()) > save_at:
                save()
                # The tables of a very large sweep take seconds, so they are written less often.
                save_at = began + max(_SAVE_EVERY_S, 20 * (time.monotonic() - began))


def _results(jobs: Sequence[CellJob], runner: Runner) -> Generator[Done, None, None]:
    planned = [job for job in jobs if not job.cell.emulate]
    emulated = [job for job in jobs if job.cell.emulate]
    if planned and runner.scheduler:
        from chainlane.sweeps.cluster import run_on_cluster

        yield from run_on_cluster(planned, runner.scheduler, runner.note)
    elif planned:
        yield from run_locally(planned, min(len(planned), runner.workers or _processors()))
    if not emulated:
        return
    from mininet_scripts.prerequisites import required

    if lack := next((check for check in required() if not check.ok), None):
        why = lack.fix if lack.name == "root" else f"the emulation lacks {lack.name}: {lack.fix}"
        runner.note(f"skipping {counted(len(emulated), 'emulated cell')}: {why}")
        yield from (unfinished(job, why, "skipped") for job in emulated)
    else:
        from chainlane.sweeps.emulated import run_emulated

        # Last and alone: a busy processor would distort it.
        yield from run_emulated(emulated, runner.datapath)


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
