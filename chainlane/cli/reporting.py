"""The `report` command."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from chainlane.cli.common import note
from chainlane.files.atomic import require_writable
from topologies.errors import InputError


def report(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Saved results of any kind.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The page to write.")] = Path(
        "report.html"
    ),
    title: Annotated[str, typer.Option(help="The page's heading.")] = "Chainlane report",
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write each figure into this folder.")
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", help="svg, png or pdf; may be repeated. Default: all three."),
    ] = None,
    chains: Annotated[
        list[str] | None,
        typer.Option("--chain", help="Export this chain's lanes; may be repeated."),
    ] = None,
    perfetto: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a trace that Perfetto opens.")
    ] = None,
) -> None:
    """Turn saved results into one self-contained HTML page."""
    from chainlane.report import FORMATS, write_figures, write_perfetto, write_report

    if figures is None and (formats or chains):
        raise InputError("--format and --chain choose what --figures DIR exports: add it")
    if output.suffix.lower().lstrip(".") in (*FORMATS, "json", "yaml", "yml"):
        raise InputError(
            f"cannot write {output}: the report is an HTML page. For images, use --figures DIR"
        )
    if perfetto is not None and perfetto.resolve() == output.resolve():
        raise InputError(f"the page and the trace cannot both be {output}")
    for file in (output, perfetto):
        if file and not (figures and figures.resolve() == file.resolve().parent):
            require_writable(file)
    if figures is not None:
        chosen = [name.lower() for given in formats or FORMATS for name in given.split(",")]
        with warnings.catch_warnings(record=True) as caught:
            written = write_figures(files, figures, formats=chosen, chains=chains or ())
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            note(f"warning: {message}")
        note(f"saved {len(written)} files in {figures}")
    if perfetto is not None:
        write_perfetto(files, perfetto)
        note(f"saved {perfetto}")
    write_report(files, output, title=title)
    note(f"saved {output}")


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(report)
