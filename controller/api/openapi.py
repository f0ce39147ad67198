"""The OpenAPI description, made from the table of routes."""

import json
import re
from typing import Any

from pydantic import TypeAdapter

from controller.api.routes import ROUTES, Endpoint
from controller.api.schemas import Accepted, Error, Health

MAX_BODY_BYTES = 32 * 2**20
DEFAULT_LIMIT, MAX_LIMIT = 50, 10_000
_ERRORS = {
    "400": "The request is wrong",
    "401": "The token is missing or wrong",
    "404": "There is nothing of that name",
    "409": "It cannot be done now. The plan in force stays",
    "413": f"The body is over {MAX_BODY_BYTES} bytes",
}


def description() -> dict[str, Any]:
    """Return the OpenAPI 3.1 document."""
    types = [Error, Accepted, Health, *(t for r in ROUTES for t in (r.gives, r.takes) if t)]
    schemas, definitions = TypeAdapter.json_schemas(
        [(kind, "validation", TypeAdapter(kind)) for kind in dict.fromkeys(types)],
        ref_template="#/components/schemas/{model}",
    )

    def content(text: str, kind: Any) -> dict[str, Any]:
        body = {"application/json": {"schema": schemas[kind, "validation"]}}
        return {"description": text, "content": body}

    health = {"200": content("It is installed", Health), "503": content("Not yet", Health)}
    metrics = {"200": {"description": "Text", "content": {"text/plain": {}}}}
    paths: dict[str, dict[str, Any]] = {
        "/healthz": {
            "get": {"summary": "Ask for the first plan.", "security": [], "responses": health}
        },
        "/metrics": {"get": {"summary": "Show Prometheus metrics.", "responses": metrics}},
    }
    for route in ROUTES:
        responses = {"200": content("Done", route.gives)}
        if "wait" in getattr(route.takes, "model_fields", ()):
            responses["202"] = content("Started", Accepted)
        operation = {
            "operationId": route.handler.__name__,
            "summary": route.handler.__doc__,
            "parameters": _parameters(route),
            "responses": responses | {code: content(text, Error) for code, text in _ERRORS.items()},
        }
        if route.takes:
            operation["requestBody"] = content("An empty body stands for {}", route.takes)
        paths.setdefault(route.path, {})[route.method.lower()] = operation
    return {
        "openapi": "3.1.0",
        "info": {"title": "Chainlane", "version": "1"},
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": definitions["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _parameters(route: Endpoint) -> list[dict[str, Any]]:
    kinds = {"id": {"type": "integer", "minimum": 1}, "name": {"type": "string", "minLength": 1}}
    found = [
        {"name": name, "in": "path", "required": True, "schema": kinds[name]}
        for name in re.findall(r"{(\w+)}", route.path)
    ]
    if route.paged:
        limit = {"type": "integer", "minimum": 1, "maximum": MAX_LIMIT, "default": DEFAULT_LIMIT}
        found.append({"name": "limit", "in": "query", "schema": limit})
    for name, schema in (
        route.query.model_json_schema()["properties"].items() if route.query else ()
    ):
        # A parameter is absent, and never null.
        plain = schema.pop("anyOf", [{}])[0] | {k: v for k, v in schema.items() if v is not None}
        found.append({"name": name, "in": "query", "schema": plain})
    return found


if __name__ == "__main__":
    print(json.dumps(description(), indent=1))
