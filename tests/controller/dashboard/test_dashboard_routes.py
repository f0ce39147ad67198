import subprocess
import sys
from unittest.mock import MagicMock

import pytest

from controller.api.app import create_app
from tests.chainlane_drawing.samples import worked
from tests.controller.model.rig import app_chain
from topologies.builtin import atlanta, small

SIGNED = {"Authorization": "Bearer token"}


@pytest.fixture
def client():
    """The real application. These routes never ask the service anything."""
    return create_app(MagicMock(), "token").test_client()


def test_the_page_needs_no_token_and_may_load_only_its_own_files(client):
    answer = client.get("/")
    policy = answer.headers["Content-Security-Policy"]
    assert answer.status_code == 200
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert client.get("/dashboard/main.js").mimetype == "text/javascript"
    assert client.get("/dashboard/routes.py").status_code == 404


@pytest.mark.parametrize("what", ["plan", "plan/0", "run", "perfetto", "form", "chain"])
def test_drawing_needs_the_token(client, what):
    assert client.post(f"/v1/dashboard/{what}", json={}).status_code == 401
    assert client.post(f"/v1/dashboard/{what}", data="{", headers=SIGNED).status_code == 400


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({}, "no chain 2"),
        ({"plan": None}, "no chain 2"),
        ({"network": {"nodes": [], "links": []}}, "network.nodes"),
        ({"plan": worked().replace(total_ms=1).to_json()}, "invalid plan"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_cause(client, change, message):
    body = {"network": small().to_json(), "plan": worked().to_json()} | change
    answer = client.post("/v1/dashboard/plan/2", json=body, headers=SIGNED)
    assert answer.status_code == 400 and message in answer.json["error"]


def test_an_old_plan_is_drawn_although_the_network_no_longer_has_its_nodes(client):
    body = {"network": atlanta().to_json(), "plan": worked().to_json()}
    html = client.post("/v1/dashboard/plan", json=body, headers=SIGNED).json["html"]
    assert "21 nodes and 33 links" in html and "1b ×2" in html


def test_the_controller_needs_no_plotting_library():
    check = "import sys, controller.dashboard; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-P", "-c", check], check=False).returncode == 0


@pytest.mark.parametrize(
    "settings",
    [
        None,
        {"rules": [{"action": "deny", "port": "8000-8080"}], "id": 2**64 - 1},
        {"rules": "table ip t {\n  chain c {}\n}\n", "files": {"a": " b\n"}},
        {"words": ["no", "1e3", "010", "null", "", "密码: #"], "none": None, "share": 1.0},
    ],
)
def test_the_editor_gives_back_the_chain_that_it_was_given(client, settings):
    function = {"type": "x", "work": 2.0, "settings": settings, "node": "n2"}
    chain = app_chain(functions=[function], weight=3, spread="flow").to_json()
    form = client.post("/v1/dashboard/form", json={"definition": chain}, headers=SIGNED).json
    assert isinstance(form["functions"][0]["settings"], str)
    assert client.post("/v1/dashboard/chain", json=form, headers=SIGNED).json == chain


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"functions": [{"type": "x"}, {"type": "y", "settings": "a: 1\na: 2"}]}, "function 2"),
        ({"functions": [{"type": "x", "settings": "just words"}]}, "settings of function 1"),
        ({"match": {"protocol": "tcp", "port": "http"}}, "match.port"),
    ],
)
def test_a_wrong_field_of_the_editor_is_named(client, change, message):
    form = app_chain(functions=[]).to_json() | change
    answer = client.post("/v1/dashboard/chain", json=form, headers=SIGNED)
    assert answer.status_code == 400 and message in answer.json["error"]
