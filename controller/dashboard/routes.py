"""The page's files, which hold no data and need no token, and the routes that draw for it.

The page sends back what the API gave it, so a preview is drawn just as the plan in force is.
Those routes lie under /v1/, where the application asks for the token.
"""

from functools import lru_cache
from importlib.resources import files
from pathlib import PurePath

from flask import Blueprint, Response, abort, jsonify, request
from pydantic import ConfigDict, Field, ValidationError

from chainlane_drawing import panels
from chainlane_drawing.facts import Facts
from chainlane_drawing.network import Map
from optimizer.errors import InvalidPlan
from optimizer.plan import Plan
from optimizer.run import Run
from optimizer.validate import validate
from topologies.network import Frozen, Network
from topologies.parsing.binding import explain

blueprint = Blueprint("dashboard", __name__)

_SHARED = ("viewer.css", "viewer.js")
_OWN = ("dashboard.css", "api.js", "dom.js", "live.js", "main.js", "plans.js")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src blob: data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class _AnsweredPlan(Plan):
    """A plan with the fields that the API adds to it."""

    model_config = ConfigDict(extra="ignore")


class _AnsweredRun(Run):
    model_config = ConfigDict(extra="ignore")


class _PlanRequest(Frozen):
    network: Network = Field(description="With the links that are down, which a plan leaves out")
    plan: _AnsweredPlan | None = None


@blueprint.get("/")
def page() -> Response:
    """The page."""
    return _file("index.html")


@blueprint.get("/dashboard/<name>")
def asset(name: str) -> Response:
    """A style sheet or a script."""
    if name not in _SHARED + _OWN:
        abort(404)
    return _file(name)


@blueprint.post("/v1/dashboard/plan")
def draw_plan() -> Response:
    """A network, with a plan if there is one."""
    network, facts = _prepared(request.get_data())
    html = panels.explorer(network, facts, live=True) if facts else panels.bare_network(network)
    return jsonify(html=html)


@blueprint.post("/v1/dashboard/plan/<int:chain>")
def draw_chain(chain: int) -> Response:
    """One chain of a plan, by its index."""
    network, facts = _prepared(request.get_data())
    if not facts or chain >= len(facts.plan.chains):
        return _refusal(f"the plan has no chain {chain}")
    return jsonify(html=panels.chain_detail(network, facts, chain))


@blueprint.post("/v1/dashboard/run")
def draw_run() -> Response:
    """A measurement."""
    return jsonify(html=panels.measurement(_AnsweredRun.model_validate_json(request.get_data())))


@blueprint.errorhandler(ValidationError)
def _bad_shape(error: ValidationError) -> Response:
    misfit = explain(error)
    return _refusal(f"{'.'.join(map(str, misfit.place)) or 'body'}: {misfit}")


@blueprint.errorhandler(InvalidPlan)
def _bad_plan(error: InvalidPlan) -> Response:
    return _refusal(str(error))


@blueprint.after_request
def _protect(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return response


def _refusal(message: str) -> Response:
    response = jsonify(error=message)
    response.status_code = 400
    return response


def _file(name: str) -> Response:
    own = files(__package__) / "web" / name
    text = panels.asset(name) if name in _SHARED else own.read_text(encoding="utf-8")
    return Response(text, mimetype=_TYPES[PurePath(name).suffix])


@lru_cache(maxsize=2)
def _prepared(body: bytes) -> tuple[Map, Facts | None]:
    """Check and time a plan once, however many of its chains are picked."""
    asked = _PlanRequest.model_validate_json(body)
    if asked.plan is None:
        return _map(asked.network), None
    validate(asked.plan)
    return _map(_joined(asked.network, asked.plan.scenario.topology)), Facts(asked.plan)


def _joined(live: Network, planned: Network) -> Network:
    """Add what only an old plan knows at the end: the page finds the rest by position."""
    return Network(
        nodes=(*live.nodes, *(node for node in planned.nodes if node.name not in live.node)),
        links=(*live.links, *(link for link in planned.links if (link.a, link.b) not in live.arcs)),
    )


@lru_cache(maxsize=2)
def _map(network: Network) -> Map:
    return Map(network)
