"""The `chainlane` command. Command modules import heavy libraries only when they run."""

import sys
from importlib import import_module
from importlib.util import find_spec

import typer
from pydantic import ValidationError

from chainlane.cli.common import note
from topologies.binding import explain
from topologies.errors import ChainlaneError, InputError

app = typer.Typer(
    help="Plan service chains over parallel paths, install them with OpenFlow, and measure them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in (
    "planning",
    "emulating",
    "serving",
    "inputs",
    "operating",
    "hosts",
    "reporting",
    "sweeping",
):
    if find_spec(f"chainlane.cli.{_name}"):
        import_module(f"chainlane.cli.{_name}").register(app)


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    """Run a command, and turn each expected failure into one message and an exit status."""
    try:
        app(prog_name="chainlane")
    except ChainlaneError as error:
        note(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except ValidationError as error:
        note(f"error: {explain(error)}")
        sys.exit(2)
