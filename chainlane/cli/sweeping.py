"""`sweep` and `reproduce`."""

import signal
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from chainlane.cli import common
from chainlane.cli.common import emit, note
from chainlane.cli.options import Datapath
from chainlane.cli.progress import ProgressLine
from topologies.errors import ChainlaneError, InputError, unknown

Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Local processes.  [default: one per processor]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Plan on the Dask cluster of this scheduler.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Start again, in place of resuming.")]


def register(app: typer.Typer) -> None:
    """Add the commands."""
    for command in (sweep, reproduce):
        app.command()(command)


def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A YAML or JSON sweep.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The CSV.  [default: NAME-results.csv]")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plans: Annotated[Path | None, typer.Option(help="Save each cell's plan or run here.")] = None,
    fresh: Fresh = False,
    datapath: Datapath = "auto",
    as_json: common.Json = False,
) -> None:
    """Plan or emulate every combination of a file's values. Run it again to resume."""
    from chainlane.sweeps.grid import load_sweep
    from chainlane.sweeps.running import Runner, run_sweep
    from chainlane.sweeps.tables import CELL_COLUMNS

    jobs = load_sweep(file, note)
    output = output or Path(f"{file.stem}-results.csv")
    if output.exists() and output.samefile(file):
        raise InputError(f"{output} is the sweep itself; save the results under another name")
    with _resumable(output), ProgressLine("sweep") as line:
        runner = Runner(
            workers, scheduler, fresh, plans, note, partial(_show, line, "sweep"), datapath
        )
        rows = run_sweep(jobs, output, runner)
    emit({"cells": [{key: row.get(key) for key in CELL_COLUMNS} for row in rows]}, as_json)
    _conclude(rows, output)


def reproduce(
    output: Annotated[Path, typer.Option("--output", "-o", help="A folder.")] = Path(
        "reproduction"
    ),
    full: Annotated[
        bool, typer.Option("--full/--quick", help="More seeds and long time limits: hours.")
    ] = False,
    only: Annotated[
        list[str] | None, typer.Option(help="table4, fig5, fig6, fig7 or mininet. May be repeated.")
    ] = None,
    emulate: Annotated[bool, typer.Option(help="Measure in Mininet too. It needs root.")] = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
    datapath: Datapath = "auto",
    as_json: common.Json = False,
) -> None:
    """Run the paper's experiments, and set its claims beside the results."""
    from chainlane.cli.tables import print_table
    from chainlane.sweeps.paper import reproduce as paper
    from chainlane.sweeps.paper.experiments import experiments
    from chainlane.sweeps.running import Runner

    sweeps = experiments(full)
    for part in only or ():
        if not any(name.startswith(part) for name in sweeps):
            raise InputError(f"--only: {unknown('experiment', part, sweeps)}")
    chosen = {
        name: grid
        for name, grid in sweeps.items()
        if name.startswith(tuple(only or [""])) and (emulate or not grid.get("emulate"))
    }
    if not chosen:
        raise InputError("--no-emulate leaves nothing of what --only chooses")
    with _resumable(output), ProgressLine("reproducing") as line:
        runner = Runner(workers, scheduler, fresh, note=note, datapath=datapath)
        results = paper.run_all(chosen, output, runner, partial(_show, line))
        line.show("drawing")
        claims = paper.sum_up(results, output)
    emit({"claims": [paper.claim_row(claim) for claim in claims]}, as_json)
    if not as_json:
        shown = [claim for claim in claims if claim.ours or not only]
        print_table(paper.CLAIM_HEADER, map(paper.claim_cells, shown))
        if any(claim.cut_short for claim in shown):
            print(f"\n{paper.FOOTNOTE}")
    _conclude([row for rows in results.values() for row in rows], output)


def _show(line: ProgressLine, name: str, done: int, failed: int, total: int) -> None:
    line.show(name, f"{done:,} of {total:,} cells" + f", {failed:,} failed" * bool(failed))


@contextmanager
def _resumable(output: Path) -> Iterator[None]:
    """Stop in good order on Ctrl-C, and on a batch system's SIGTERM."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        note(f"interrupted. The finished cells are in {output}; the same command resumes")
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, before)


def _conclude(rows: Sequence[dict[str, Any]], output: Path) -> None:
    counts = Counter(row["status"] for row in rows)
    note(f"saved {output}; cells: {', '.join(f'{n:,} {status}' for status, n in counts.items())}")
    if failed := [row for row in rows if row["status"] == "failed"]:
        first = failed[0]
        raise ChainlaneError(
            f"{len(failed):,} of {len(rows):,} cells failed, and the same command tries them "
            f"again. The first, {first['cell']}: {first['error']}"
        )
