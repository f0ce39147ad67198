"""The API's guards and answers, on model switches."""

import json

import pytest

from controller.api.openapi import MAX_BODY_BYTES, description
from controller.api.routes import ROUTES
from tests.commands import ROOT
from tests.controller.model.rig import TOKEN, app_chain

WRONG = ["", "Bearer", "Bearer wröng", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", f"Basic {TOKEN}"]


def test_the_published_description_is_current():
    assert json.loads((ROOT / "docs/openapi.json").read_text()) == description()


def test_every_route_needs_the_very_token(rig):
    paths = [(r.method, r.path.format(id=1, name="app")) for r in ROUTES]
    for method, path in [*paths, ("GET", "/metrics"), ("POST", "/v1/dashboard/plan")]:
        for header in WRONG:
            response = rig.http.open(path, method=method, headers={"Authorization": header})
            assert response.status_code == 401, (path, header)
    assert len(rig.ask("GET", "/v1/plans")) == 1


def test_health_the_description_and_the_page_need_no_token(rig):
    for path in ("/healthz", "/openapi.json", "/", "/dashboard/main.js"):
        assert rig.http.get(path).status_code == 200


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"packets": 0}, "packets"),
        ({"source": "n9"}, "unknown node 'n9'"),
        ({"functions": [{"type": "firewall", "settings": {"nonsense": 1}}]}, "nonsense"),
    ],
)
def test_a_bad_chain_is_refused_with_its_place(rig, change, place):
    chain = {"name": "x", "source": "n1", "destination": "n6", "packets": 1}
    assert place in rig.ask("POST", "/v1/chains", chain | change, status=400)["error"]


def test_each_kind_of_refusal_has_its_status(rig):
    rig.ask("DELETE", "/v1/chains/none", status=404)
    rig.ask("GET", "/v1/plans/99", status=404)
    rig.ask("GET", "/v1/plans?limit=0", status=400)
    rig.ask("POST", "/v1/chains", app_chain().to_json(), status=409)
    rig.ask("POST", "/v1/links", {"a": "n1", "b": "n2", "up": False}, status=409)
    rig.ask("POST", "/v1/runs", " " * MAX_BODY_BYTES, status=413)


def test_a_name_may_hold_a_slash(rig):
    rig.ask("POST", "/v1/chains", app_chain("a/b", match=None).to_json())
    rig.ask("DELETE", "/v1/chains/a%2Fb")
    assert [chain["name"] for chain in rig.ask("GET", "/v1/chains")] == ["app"]


def test_a_dry_run_installs_nothing(rig):
    before = rig.network.tables(), rig.ask("GET", "/v1/plans")
    answer = rig.ask("POST", "/v1/reoptimize", {"dry_run": True, "lanes": 1})
    assert ("id" in answer, answer["scenario"]["lanes"]) == (False, 1)
    assert (rig.network.tables(), rig.ask("GET", "/v1/plans")) == before


def test_load_is_the_share_of_a_links_rate_that_its_port_sent(rig):
    for sent in (0, 625_000):
        rig.network.by_node["n1"].sent_bytes = {rig.network.ports["n1", "n2"]: sent}
        rig.service.load.poll()
        rig.clock.now += 1
    link = rig.status()["links"][0]
    assert (link["a"], link["b"], link["load_ab"], link["load_ba"]) == ("n1", "n2", 0.5, 0)
