"""The `chainlane` command. Command modules import heavy libraries only when they run."""

import io
import os
import sys
from typing import Annotated

import typer
from pydantic import ValidationError

from chainlane.cli import (
    chains,
    emulating,
    flows,
    hosts,
    inputs,
    observing,
    operating,
    planning,
    reporting,
    serving,
    sweeping,
)
from chainlane.cli.common import note
from topologies.errors import ChainlaneError, InputError
from topologies.parsing.binding import explain

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_SERVICE = serving, observing, chains, operating, hosts
for _module in (planning, emulating, flows, *_SERVICE, inputs, reporting, sweeping):
    _module.register(app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"chainlane {version('chainlane')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Plan service chains over parallel paths, install them with OpenFlow, and measure them."""


def main() -> None:
    """Run a command, and turn each expected failure into one message and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    status = 0
    try:
        app(prog_name="chainlane")
    except SystemExit as done:
        status = done.code if isinstance(done.code, int) else int(done.code is not None)
    except ChainlaneError as error:
        note(f"error: {error}")
        status = 2 if isinstance(error, InputError) else 1
    except ValidationError as error:
        note(f"error: {explain(error)}")
        status = 2
    if (lp := sys.modules.get("optimizer.lp")) and lp.still_running():
        # HiGHS can ignore a stop for seconds on a huge model, and Python would wait for it.
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)
