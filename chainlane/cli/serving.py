"""`controller`, and the options that `up` shares with it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from chainlane.api import SERVICE_TIME_LIMIT_S, Planning, for_service, resolve
from chainlane.cli.common import note
from chainlane.cli.options import State, read, with_planning
from topologies.errors import InputError

if TYPE_CHECKING:
    from controller.runtime.settings import Tls

DEFAULT_API = "127.0.0.1:8080"
Api = Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the HTTP API listens.")]
ApiCert = Annotated[Path | None, typer.Option(help="Serve the API over TLS with this certificate.")]
ApiKey = Annotated[Path | None, typer.Option(help="The key of --api-cert.")]
AutoReoptimize = Annotated[
    bool,
    typer.Option(
        "--auto-reoptimize", help="Plan for the measured rates when they overload a node or link."
    ),
]
KeepHistory = Annotated[
    int | None,
    typer.Option(min=1, help="How many plans, and how many runs, to keep.  [default: 1000]"),
]
Framework = Annotated[Literal["os-ken", "ryu"], typer.Option(help="What the app runs on.")]


def tls(flag: str, cert: Path | None, key: Path | None, ca: Path | None = None) -> "Tls | None":
    """Return checked TLS settings, or None if no file is given."""
    from controller.runtime.settings import Tls
    from controller.runtime.tls import server_context

    if not (cert or key or ca):
        return None
    if not (cert and key):
        raise InputError(f"TLS needs both {flag}-cert and {flag}-key")
    settings = Tls(cert=cert.absolute(), key=key.absolute(), ca=ca and ca.absolute())
    server_context(settings)
    return settings


def announce(url: str, state: Path) -> None:
    """Say where the API is, and where its token is."""
    from controller.state.paths import API_TOKEN

    variable, file = API_TOKEN
    where = f"${variable}" if os.environ.get(variable) else state / file
    note(f"The API and the dashboard are at {url}, and the token is in {where}.")


@with_planning(cg_seconds=SERVICE_TIME_LIMIT_S)
def controller(
    planning: Planning,
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="[SCENARIO]", help="With none, the network is discovered."),
    ] = None,
    api: Api = DEFAULT_API,
    openflow: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="Where switches connect.  [default: 127.0.0.1:6653 and :6633]"
        ),
    ] = None,
    agents: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT|unix:PATH",
            help="Where agents connect.  [default: 127.0.0.1:6654, or :6652 if that is taken]",
        ),
    ] = None,
    state: State = None,
    dilation: Annotated[float, typer.Option(help="How much the links' times are stretched.")] = 1,
    settle: Annotated[
        float, typer.Option(min=0.1, help="Quiet seconds before what is missing counts as down.")
    ] = 10,
    auto_reoptimize: AutoReoptimize = False,
    keep_history: KeepHistory = None,
    framework: Framework = "os-ken",
    app: Annotated[
        list[str] | None,
        typer.Option(metavar="MODULE", help="A Ryu or os-ken app to run beside it. Repeatable."),
    ] = None,
    api_cert: ApiCert = None,
    api_key: ApiKey = None,
    openflow_cert: Annotated[Path | None, typer.Option(help="Use TLS for OpenFlow.")] = None,
    openflow_key: Annotated[Path | None, typer.Option(help="The key of --openflow-cert.")] = None,
    openflow_ca: Annotated[
        Path | None, typer.Option(help="Accept only switches that this authority signed.")
    ] = None,
) -> None:
    """Run the controller alone, for any OpenFlow 1.3 switches that connect to it.

    Switches must keep their rules while the controller is away. Open vSwitch needs fail_mode=secure
    for that (`ovs-vsctl set-fail-mode BRIDGE secure`): by default it lets all traffic through.
    """
    from controller.runtime import launch
    from controller.runtime.settings import KEEP_HISTORY
    from controller.state import paths
    from mininet_scripts.prerequisites import require_framework
    from mininet_scripts.processes import python

    loaded, options = resolve(read(scenario) if scenario else launch.discovering(), planning)
    require_framework(framework)
    api_tls = tls("--api", api_cert, api_key)
    openflow_tls = tls("--openflow", openflow_cert, openflow_key, openflow_ca)
    state = paths.state_folder(state)
    lock = launch.claim_state(loaded, state)
    settings, descriptors, url = launch.launch(
        api,
        agents,
        lambda: launch.switch_listeners(openflow),
        scenario=loaded,
        options=for_service(options),
        state=state,
        api_tls=api_tls,
        openflow_tls=openflow_tls,
        dilation=dilation,
        settle_s=settle,
        apps=tuple(app or ()),
        auto_reoptimize=auto_reoptimize,
        keep_history=keep_history or KEEP_HISTORY,
    )
    announce(url, state)
    for descriptor in (lock, *descriptors):
        os.set_inheritable(descriptor, True)
    # A fresh interpreter, because Ryu must patch the standard library before anything uses it.
    command = python("controller", settings.as_file())
    os.execve(command[0], command, os.environ | {"CHAINLANE_FRAMEWORK": framework})


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(controller)
