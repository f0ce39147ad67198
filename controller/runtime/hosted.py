"""The controller inside an app manager, such as `ryu-manager`, which listens for switches."""

import logging
import os

from controller.api.server import serve_api
from controller.discovery.switches import Discovery
from controller.runtime.launch import claim_state, launch
from controller.runtime.threads import spawn
from controller.service import Service
from controller.state import paths
from optimizer.interface import Options
from optimizer.scenario import Scenario

log = logging.getLogger(__name__)


def start(scenario: Scenario) -> Discovery:
    """Start all but OpenFlow. An app has no flags of its own, so the environment stands in."""
    state = paths.state_folder(None)
    claim_state(scenario, state)
    settings, _, url = launch(
        os.environ.get("CHAINLANE_API_ADDRESS", "127.0.0.1:8080"),
        os.environ.get("CHAINLANE_AGENTS_ADDRESS"),
        list,
        scenario=scenario,
        options=Options(time_limit=2),
        state=state,
    )
    service = Service(settings)
    service.start()
    spawn(serve_api, service)
    log.info("the API and the dashboard are at %s, and the tokens are in %s", url, state)
    return service.discovery
