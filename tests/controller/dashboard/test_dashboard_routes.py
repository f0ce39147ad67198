import subprocess
import sys
from unittest.mock import MagicMock

import pytest

from controller.api.app import create_app
from tests.chainlane_drawing.samples import worked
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


@pytest.mark.parametrize("what", ["plan", "plan/0", "run"])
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
