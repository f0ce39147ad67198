"""The page's files, which hold no data and need no token, and the routes that draw for it.

The page sends back what the API gave it, so a preview is drawn just as the plan in force is.
Those routes lie under /v1/, where the application asks for the token.
"""

from functools import lru_cache
from importlib.resources import files
from pathlib import PurePath

from flask import Blueprint, Response, abort, jsonify, request
from pydantic import ConfigDict, Field, ValidationError

from chainlane_drawing import panels, perfetto
from chainlane_drawing.facts import Facts
from chainlane_drawing.network import Map
from controller.dashboard.forms import ChainForm, chain_of, form_of
from optimizer.errors import InvalidPlan
from optimizer.plan import Plan
from optimizer.run import Run
from optimizer.scenario import Chain
from optimizer.validate import validate
from topologies.errors import InputError
from topologies.network import Frozen, Network
from topologies.parsing.binding import explain
from vnf_agent import functions

blueprint = Blueprint("dashboard", __name__)

_SHARED = ("viewer.css", "viewer.js", "zoom.js")
_WEB = files(__package__) / "web"
_OWN = tuple(file.name for file in _WEB.iterdir() if file.name.endswith((".css", ".js")))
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


class _AnsweredChain(Frozen):
    model_config = ConfigDict(extra="ignore")
    definition: Chain


class _PlanRequest(Frozen):
    network: Network = Field(description="With the links that are down, which a plan leaves out")
    plan: _AnsweredPlan | None = None
    narrow: bool = Field(default=False, description="For a phone")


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
    run = _AnsweredRun.model_validate_json(request.get_data())
    return jsonify(html=panels.measurement(run, narrow="narrow" in request.args))


@blueprint.post("/v1/dashboard/perfetto")
def export_run() -> Response:
    """A measurement as a trace."""
    run, file = _AnsweredRun.model_validate_json(request.get_data()), perfetto.TraceFile()
    validate(run.plan)
    perfetto.add_run(file, run)
    return Response(file.text(), mimetype="application/json")


@blueprint.get("/v1/dashboard/functions")
def list_types() -> Response:
    """The types that have code here, for the editor to suggest."""
    return jsonify(functions.names())


@blueprint.post("/v1/dashboard/form")
def fill_form() -> Response:
    """What the editor shows of a chain that `GET /v1/chains/{name}` gave."""
    return jsonify(form_of(_AnsweredChain.model_validate_json(request.get_data()).definition))


@blueprint.post("/v1/dashboard/chain")
def read_form() -> Response:
    """The chain that the editor describes."""
    chain = chain_of(ChainForm.model_validate_json(request.get_data()))
    return Response(chain.model_dump_json(exclude_none=True), mimetype="application/json")


@blueprint.errorhandler(ValidationError)
def _bad_shape(error: ValidationError) -> Response:
    misfit = explain(error)
    return _refusal(f"{'.'.join(map(str, misfit.place)) or 'body'}: {misfit}")


@blueprint.errorhandler(InvalidPlan)
@blueprint.errorhandler(InputError)
def _bad_content(error: InvalidPlan | InputError) -> Response:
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
    text = panels.asset(name) if name in _SHARED else (_WEB / name).read_text(encoding="utf-8")
    return Response(text, mimetype=_TYPES[PurePath(name).suffix])


@lru_cache(maxsize=2)
def _prepared(body: bytes) -> tuple[Map, Facts | None]:
    """Check and time a plan once, however many of its chains are picked."""
    asked = _PlanRequest.model_validate_json(body)
    if asked.plan is None:
        return _map(asked.network, asked.narrow), None
    validate(asked.plan)
    network = _joined(asked.network, asked.plan.scenario.topology)
    return _map(network, asked.narrow), Facts(asked.plan)


def _joined(live: Network, planned: Network) -> Network:
    """Add what only an old plan knows at the end: the page finds the rest by position."""
    return Network(
        nodes=(*live.nodes, *(node for node in planned.nodes if node.name not in live.node)),
        links=(*live.links, *(link for link in planned.links if (link.a, link.b) not in live.arcs)),
    )


@lru_cache(maxsize=2)
def _map(network: Network, narrow: bool) -> Map:
    return Map(network, narrow)
