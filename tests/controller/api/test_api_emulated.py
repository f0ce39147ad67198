"""The HTTP API of a controller with real switches."""

import json
from http.client import HTTPConnection

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from prometheus_client.parser import text_string_to_metric_families
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance

import chainlane
from benchmarks.drills import wait_for
from controller.api.openapi import MAX_BODY_BYTES, description
from controller.api.routes import ROUTES
from controller.api.schemas import PlayFlows
from tests.commands import EXAMPLES

emulation = pytest.mark.emulation


@pytest.fixture(scope="module")
def network():
    with chainlane.emulate(
        EXAMPLES / "small.yaml", timing="batch", dilation=1, time_limit=0.5
    ) as network:
        yield network


def ask(network, method, path, body=None, **headers):
    connection = HTTPConnection(network.url.removeprefix("http://"), timeout=30)
    connection.request(method, path, body, {"Authorization": f"Bearer {network.token}"} | headers)
    response = connection.getresponse()
    answer = response.status, json.loads(response.read())
    connection.close()
    return answer


@emulation
def test_every_route_needs_the_private_token(network):
    assert (network.state / "token").stat().st_mode & 0o777 == 0o600
    paths = [(r.method, r.path.format(id=1, name="s1")) for r in ROUTES]
    for method, path in [*paths, ("GET", "/metrics"), ("POST", "/v1/dashboard/plan")]:
        for header in ("", "Bearer ", "Bearer wröng", f"Basic {network.token}"):
            assert ask(network, method, path, Authorization=header)[0] == 401
    assert ask(network, "GET", "/healthz", Authorization="") == (200, {"ready": True})


@emulation
def test_bad_requests_name_the_place(network):
    chain = {"name": "x", "source": "n1", "destination": "n6", "packets": 1}
    firewall = {"type": "firewall", "settings": {"nonsense": 1}}
    for change, place in (
        ({"packets": 0}, "packets"),
        ({"source": "n9"}, "unknown node 'n9'"),
        ({"functions": [firewall]}, "nonsense"),
    ):
        status, answer = ask(network, "POST", "/v1/chains", json.dumps(chain | change))
        assert (status, place in answer["error"]) == (400, True)
    assert ask(network, "POST", "/v1/reoptimize", "[" * 100_000)[0] == 400
    assert ask(network, "POST", "/v1/runs", **{"Content-Length": str(MAX_BODY_BYTES + 1)})[0] == 413


@emulation
def test_the_core_routes_and_their_history(network):
    nodes = network.client.get("/v1/topology")["nodes"]
    assert [node["address"] for node in nodes] == [f"10.0.0.{n}" for n in range(1, 7)]
    plan, run = (ask(network, "POST", path)[1] for path in ("/v1/reoptimize", "/v1/runs"))
    assert run["plan"] == network.client.get(f"/v1/plans/{plan['id']}")
    assert ask(network, "POST", "/v1/runs", '{"wait": false}')[0] == 202
    wait_for(lambda: network.client.get("/v1/runs")[0]["id"] == run["id"] + 1)


@emulation
def test_metrics_follow_the_network(network):
    def metrics():
        families = text_string_to_metric_families(network.client.get("/metrics"))
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    run, link = network.measure(1), network.plan().chains[0].hops[0].lanes[0].path[:2]
    assert (
        metrics()["chainlane_completion_seconds", "s1", "measured"]
        == run.chains[0].measured_ms / 1000
    )
    wait_for(lambda: network.measure(1) and metrics()["chainlane_link_load_ratio", *link] > 0.005)
    network.set_link(*link, up=False)
    wait_for(lambda: metrics()["chainlane_failovers_total",] == 1)
    network.set_link(*link, up=True)
    now = metrics()
    assert now["chainlane_solve_seconds_count",] > 0
    assert (now["chainlane_plan_gap_ratio",], now["chainlane_rules",] > 100) == (0, True)


@emulation
@pytest.mark.parametrize("route", ROUTES, ids=lambda route: route.handler.__name__)
def test_requests_made_from_the_schema_get_no_server_error(network, route):
    operation = schemathesis.openapi.from_dict(description())[route.path][route.method]
    modes = schemathesis.GenerationMode.POSITIVE, schemathesis.GenerationMode.NEGATIVE
    has_input = route.takes or route.paged or route.query or "{" in route.path
    cases = operation.as_strategy(generation_mode=modes[0])
    cases |= operation.as_strategy(generation_mode=modes[bool(has_input)])

    # Bodies with distributions and traces are slow to make up.
    @settings(
        max_examples=4 if route.takes is PlayFlows else 15, suppress_health_check=list(HealthCheck)
    )
    @given(cases)
    def check(case):
        # Valid requests may ask for hours of work.
        for name, most in (("time_limit", 0.05), ("repeat", 1)):
            given = case.body.get(name) if isinstance(case.body, dict) else None
            if isinstance(given, int | float) and given > most:
                case.body[name] = most
        case.call_and_validate(
            base_url=network.url,
            headers={"Authorization": f"Bearer {network.token}"},
            checks=[not_a_server_error, response_schema_conformance],
        )

    check()
