"""What both a route and a confirmed preview do."""

from __future__ import annotations

from typing import TYPE_CHECKING

import flask

from controller.api import edits
from controller.api.schemas import ChangedPlan, LinkState, Restart
from controller.errors import Cancelled, NotFound
from controller.planning.requests import Request, Result
from controller.runtime import emulator
from topologies.errors import ChainlaneError, InputError, unknown

if TYPE_CHECKING:
    from controller.service import Service


def require_ready(service: Service) -> None:
    """Refuse a request that comes before the first plan."""
    if not service.ready:
        raise ChainlaneError(
            f"the controller is not ready yet: it is {service.coordinator.activity}"
        )


def served(service: Service, request: Request) -> Result:
    """Wait for the coordinator's answer. A change that it refuses goes into the event log."""
    require_ready(service)
    request.abandoned = flask.request.environ.get("chainlane.client_gone", request.abandoned)
    try:
        return service.coordinator.submit(request).result()
    except ChainlaneError as error:
        if not (request.dry_run or isinstance(error, InputError | NotFound | Cancelled)):
            service.events.add("warning", "request", f"{request.reason} failed: {error}")
        raise


def changed(service: Service, request: Request) -> ChangedPlan:
    """Return the plan that a request leads to."""
    result = served(service, request)
    return ChangedPlan(**dict(result.plan), id=result.id, change=result.change)


def draining(service: Service, node: str) -> Request:
    """Return the request that drains a node which exists."""
    if node not in service.addresses.network.node:
        raise NotFound(f"there is no node named {node!r}")
    return edits.drain(node, True)


def check_link(service: Service, link: LinkState) -> None:
    """Refuse a link that cannot be cut or mended."""
    if not service.emulation:
        raise ChainlaneError("only the links of an emulation can be cut: this network is real")
    if (link.a, link.b) not in service.addresses.network.arcs:
        raise InputError(f"there is no link between {link.a} and {link.b}")


def set_link(service: Service, link: LinkState) -> None:
    """Cut or mend an emulated link. The controller learns of it from the switches."""
    check_link(service, link)
    assert service.emulation
    text = f"the operator {'mends' if link.up else 'cuts'} link {link.a}–{link.b}"
    service.events.add("info", "request", text, link.a, link.b)
    emulator.call(service.emulation, "link", **link.model_dump())


def check_restart(service: Service, restart: Restart) -> None:
    """Refuse a program that cannot be restarted."""
    if not service.emulation:
        raise ChainlaneError("only an emulation's programs can be restarted: this network is real")
    if restart.node not in service.addresses.network.node:
        raise NotFound(unknown("node", restart.node, service.addresses.network.node))


def restart(service: Service, restart: Restart) -> None:
    """Replace an emulated node's agent or switch."""
    check_restart(service, restart)
    assert service.emulation
    text = f"the operator restarts the {restart.program} of {restart.node}"
    service.events.add("info", "request", text, restart.node)
    emulator.call(service.emulation, "restart", kind=restart.program, node=restart.node)
