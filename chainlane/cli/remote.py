"""What the commands share that talk to a running controller."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from chainlane.cli import live_tables
from chainlane.cli.common import emit, note
from topologies.errors import ChainlaneError

if TYPE_CHECKING:
    from controller.api.client import Client

Api = Annotated[
    str | None,
    typer.Option(
        metavar="URL", envvar="CHAINLANE_API", help="The API.  [default: from the state folder]"
    ),
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Show what would change, and change nothing.")
]


def connect(api: str | None, state: Path | None) -> "Client":
    """Return a client of the controller that the options name."""
    from controller.api.client import Client
    from controller.state import paths

    state = paths.state_folder(state)
    try:
        url = api or (state / paths.ADDRESS).read_text().strip()
    except OSError as error:
        raise ChainlaneError(
            f"no controller is known in {state} ({error.strerror}): "
            "start one with `chainlane up`, or give its --state or --api"
        ) from None
    return Client(url, paths.token(state, paths.API_TOKEN))


def in_path(name: str) -> str:
    """Return a name as one part of a URL's path."""
    return quote(name, safe="", errors="replace")


def preview(client: "Client", **proposal: Any) -> Any:
    """Return what a change would do."""
    return client.post("/v1/previews", proposal)


def show_change(answer: dict[str, Any], as_json: bool, output: Path | None = None) -> None:
    """Show the answer to a change, or to its preview."""
    if not as_json:
        live_tables.print_change(answer)
    for warning in answer.get("change", {}).get("warnings", ()):
        note(f"warning: {warning}")
    emit(answer, as_json, output)
