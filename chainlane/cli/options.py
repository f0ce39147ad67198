"""The planning options that several commands share, declared once."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from chainlane.cli import common
from chainlane.files.scenario import load_scenario
from optimizer.interface import Options
from optimizer.run import DatapathChoice
from optimizer.scenario import Scenario

_DEFAULTS = Options()
_OPTIONS: dict[str, tuple[Any, Any]] = {
    "solver": (common.Solver, _DEFAULTS.solver),
    "backend": (common.Backend, _DEFAULTS.backend),
    "timing": (common.Timing, None),
    "forward": (common.Forward, None),
    "lanes": (common.Lanes, None),
    "window": (common.Window, None),
    "time_limit": (float | None, None),
    "seed": (common.Seed, _DEFAULTS.seed),
    "fixing_weight": (common.FixingWeight, _DEFAULTS.fixing_weight),
    "fixing_tolerance": (common.FixingTolerance, _DEFAULTS.fixing_tolerance),
}

State = Annotated[
    Path | None,
    typer.Option(help="The controller's state folder.  [default: ~/.local/state/chainlane]"),
]
Repeat = Annotated[int, typer.Option(min=1, max=1000, help="How often to send every batch.")]
Dilation = Annotated[
    float | None, typer.Option(help="Stretch all times this much.  [default: from a calibration]")
]
Datapath = Annotated[
    DatapathChoice,
    typer.Option(help="Where the switches forward. auto takes the kernel's module if it works."),
]
SettleTies = Annotated[
    bool, typer.Option(help="Make ties go as in the model, or leave them to chance like hardware.")
]


def with_planning(
    *omitted: str, cg_seconds: float = _DEFAULTS.seconds
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the planning options. It gets them together, as its `planning` argument.

    `cg_seconds` is the time limit that the command gives `cg` by default.
    """
    names = [name for name in _OPTIONS if name not in omitted]
    others = f" for cg, else {Options(solver='milp').seconds:g}" * ("solver" in names)
    limit = typer.Option(help=f"Seconds for each solve.  [default: {cg_seconds:g}{others}]")
    options = _OPTIONS | {"time_limit": (Annotated[float | None, limit], None)}

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            planning = {name: arguments.pop(name) for name in names}
            command(planning=planning, **arguments)

        keyword = inspect.Parameter.KEYWORD_ONLY
        own = inspect.signature(command).parameters.values()
        parameters = [p.replace(kind=keyword) for p in own if p.name != "planning"]
        parameters[1:1] = [
            inspect.Parameter(name, keyword, annotation=options[name][0], default=options[name][1])
            for name in names
        ]
        vars(wrapper)["__signature__"] = inspect.Signature(parameters)
        wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
        return wrapper

    return decorate


def read(path: Path) -> Scenario:
    """Load a scenario, and tell the user what was assumed."""
    return load_scenario(path, common.note)
