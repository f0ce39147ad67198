"""Take the state folder and the sockets that a controller needs."""

import logging
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from controller.runtime import listeners
from controller.runtime.settings import Settings
from controller.runtime.startup import check_scenario, check_state
from controller.state import paths
from optimizer.scenario import Scenario
from topologies.errors import ChainlaneError
from topologies.network import Discover, Network

log = logging.getLogger(__name__)

OPENFLOW, OLD_OPENFLOW = "127.0.0.1:6653", "127.0.0.1:6633"
AGENTS, SPARE_AGENTS = "127.0.0.1:6654", "127.0.0.1:6652"
"""Plain `mn` gives each switch a port to listen on, counting up from 6654."""


class Launch(NamedTuple):
    """Settings, with the open descriptors that they name, and the API's address."""

    settings: Settings
    descriptors: list[int]
    url: str


def discovering() -> Scenario:
    """Return the scenario of a controller that is given none."""
    return Scenario(topology=Network(nodes=(), links=(), discover=Discover()), chains=())


def switch_listeners(address: str | None) -> list[socket.socket]:
    """Listen there, or by default on OpenFlow's port, and on its older one where that is free."""
    sockets = [listeners.listen(address or OPENFLOW, "--openflow")]
    with suppress(ChainlaneError):
        sockets += [] if address else [listeners.listen(OLD_OPENFLOW, "--openflow")]
    return sockets


def agent_listener(address: str | None) -> socket.socket:
    """Listen there, or by default on the agents' port, or on their spare one if that is taken."""
    if address:
        return listeners.listen_for_agents(address)
    with suppress(ChainlaneError):
        return listeners.listen_for_agents(AGENTS)
    spare = listeners.listen_for_agents(SPARE_AGENTS)
    log.warning(
        "Agents connect to %s, since %s is taken, as by a switch of `mn`.", SPARE_AGENTS, AGENTS
    )
    return spare


def claim_state(scenario: Scenario, state: Path) -> int:
    """Check the scenario against the state folder, make the tokens, and return the lock."""
    check_scenario(scenario, may_discover=True)
    lock = paths.claim(state)
    check_state(state, scenario)
    for which in (paths.API_TOKEN, paths.AGENT_TOKEN):
        paths.token(state, which, create=True)
    return lock


def launch(
    api: str,
    agents: str | None,
    for_switches: Callable[[], Sequence[socket.socket]],
    **settings: Any,
) -> Launch:
    """Open the doors of a controller whose state folder is claimed."""
    api_socket, agent_socket = listeners.listen(api, "--api"), agent_listener(agents)
    sockets = api_socket, agent_socket, *for_switches()
    url = paths.publish(settings["state"], api_socket, secure=bool(settings.get("api_tls")))
    doors = [sock.detach() for sock in sockets]
    names = "api_fd", "agents_fd", "openflow_fd", "old_openflow_fd"
    settings |= zip(names, doors, strict=False)
    return Launch(Settings(**settings), doors, url)
