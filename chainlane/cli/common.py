"""Options and output that commands share."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from chainlane.files.atomic import write_text
from optimizer import interface, scenario

# Users' names stay text: no markup, emoji codes or highlighting is read into them.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True, soft_wrap=True)

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A YAML or JSON scenario.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Save the result here.")]
Solver = Annotated[interface.SolverName, typer.Option(help="The method.")]
Backend = Annotated[interface.Backend, typer.Option(help="The LP and MIP solver.")]
Timing = Annotated[scenario.Timing | None, typer.Option(help="Overrides the scenario.")]
Forward = Annotated[scenario.Forward | None, typer.Option(help="Overrides the scenario.")]
Lanes = Annotated[int | None, typer.Option(min=1, help="Overrides the scenario.")]
Window = Annotated[int | None, typer.Option(min=1, help="Overrides the scenario.")]
Seed = Annotated[int, typer.Option(min=0, help="Seeds the search.")]
FixingWeight = Annotated[float, typer.Option("--lambda", help="λ of ecfcg's column fixing.")]
FixingTolerance = Annotated[float, typer.Option("--pi", help="π of occg's and ecfcg's fixing.")]


def note(message: str) -> None:
    """Tell the user something, on standard error."""
    err.print(message)


def emit(document: Any, as_json: bool, output: Path | None = None) -> None:
    """Print a JSON document, save it, or both."""
    if not (as_json or output):
        return
    text = json.dumps(document, indent=1 if output or sys.stdout.isatty() else None) + "\n"
    if as_json:
        sys.stdout.write(text)
    if output:
        write_text(output, text)
        note(f"saved {output}")
