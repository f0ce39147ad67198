"""The WSGI application: the token, parsing, and errors as JSON."""

from __future__ import annotations

import hmac
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from flask import Flask, Response, request
from prometheus_client import generate_latest
from pydantic import TypeAdapter, ValidationError
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from controller import dashboard
from controller.api import metrics, schemas
from controller.api.openapi import DEFAULT_LIMIT, MAX_BODY_BYTES, MAX_LIMIT, description
from controller.api.routes import ROUTES, Endpoint
from controller.errors import NotFound
from topologies.errors import ChainlaneError, InputError
from topologies.network import Frozen
from topologies.parsing.binding import explain

if TYPE_CHECKING:
    from controller.service import Service

_KEEP_NULLS = (schemas.Status, schemas.ChainDetail, list[schemas.PlanSummary])


def _json(document: Any, status: int = 200) -> Response:
    return Response(json.dumps(document), status, mimetype="application/json")


def create_app(service: Service, token: str) -> Flask:
    """Return the API and the dashboard."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    app.url_map.merge_slashes = False
    app.register_blueprint(dashboard.blueprint)
    registry = metrics.registry(service)

    @app.before_request
    def require_token() -> Response | None:
        page = request.blueprint == dashboard.blueprint.name and not request.path.startswith("/v1/")
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        genuine = hmac.compare_digest(given.strip().encode("latin-1", "replace"), token.encode())
        if (
            page
            or request.endpoint in ("health", "openapi")
            or (scheme.lower() == "bearer" and genuine)
        ):
            return None
        refusal = _json({"error": "the token is missing or wrong"}, 401)
        refusal.headers["WWW-Authenticate"] = "Bearer"
        return refusal

    @app.get("/healthz")
    def health() -> Response:
        return _json({"ready": service.ready}, 200 if service.ready else 503)

    @app.get("/openapi.json")
    def openapi() -> Response:
        return _json(description())

    @app.get("/metrics")
    def prometheus() -> Response:
        return Response(
            generate_latest(registry), content_type="text/plain; version=0.0.4; charset=utf-8"
        )

    for route in ROUTES:
        rule = route.path.replace("{id}", "<int:id>").replace("{name}", "<path:name>")
        app.add_url_rule(
            rule, route.handler.__name__, _view(service, route), methods=[route.method]
        )
    app.register_error_handler(ChainlaneError, _refusal)
    app.register_error_handler(HTTPException, _http_error)
    return app


def _view(service: Service, route: Endpoint) -> Callable[..., Response]:
    takes = TypeAdapter(route.takes) if route.takes else None
    gives = TypeAdapter(route.gives)

    def view(**arguments: Any) -> Response:
        if "name" in arguments:
            # Servers differ on %2F, so a name with a slash in it is read from the raw path.
            raw = urlsplit(request.environ["REQUEST_URI"]).path
            arguments["name"] = unquote(raw.split("/", 3)[-1])
        if route.paged:
            arguments["limit"] = _limit(request.args.get("limit", str(DEFAULT_LIMIT)))
        if route.query:
            # As on every other route, a parameter that it does not know is ignored.
            given = {k: v for k, v in request.args.items() if k in route.query.model_fields}
            arguments["query"] = _query(route.query, given)
        if takes:
            arguments["body"] = _parse(takes, request.get_data().strip() or b"{}")
        result = route.handler(service, **arguments)
        if isinstance(result, schemas.Accepted):
            return _json(result.to_json(), 202)
        text = gives.dump_json(result, exclude_none=route.gives not in _KEEP_NULLS)
        return Response(text, mimetype="application/json")

    return view


def _limit(text: str) -> int:
    if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= MAX_LIMIT):
        raise InputError(f"limit: it must be a whole number from 1 to {MAX_LIMIT}")
    return int(text)


def _query(model: type[Frozen], given: dict[str, str]) -> Frozen:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{first['loc'][0]}: {first['msg'].replace('Input', 'it')}") from None


def _parse(adapter: TypeAdapter[Any], body: bytes) -> Any:
    try:
        return adapter.validate_json(body)
    except ValidationError as error:
        raise explain(error) from None


def _refusal(error: ChainlaneError) -> Response:
    status = 404 if isinstance(error, NotFound) else 400 if isinstance(error, InputError) else 409
    return _json({"error": str(error)}, status)


def _http_error(error: HTTPException) -> Response:
    too_large = isinstance(error, RequestEntityTooLarge)
    text = (
        f"the body is over the limit of {MAX_BODY_BYTES} bytes" if too_large else error.description
    )
    response = _json({"error": text}, error.code or 500)
    response.headers.extend(header for header in error.get_headers() if header[0] == "Allow")
    return response
