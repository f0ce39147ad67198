"""Starting an agent from the operator's options."""

import logging
import os
import signal
from contextlib import closing

from vnf_agent.agent import PACKETS_PER_MS, Agent, AgentOptions
from vnf_agent.control.connection import parse_address

TOKEN_VARIABLE = "CHAINLANE_AGENT_TOKEN"
KEY_FILE_VARIABLE = "CHAINLANE_KEY_FILE"
_SHORTEST_KEY, _LONGEST_SECRET = 16, 4096


def read_options(
    node: str | None,
    interface: str,
    controller: str,
    token_file: str | None,
    key_file: str | None,
    allow_commands: bool,
    packets_per_ms: float = PACKETS_PER_MS,
) -> AgentOptions:
    """Check the options and read the secrets, or raise ValueError."""
    address = parse_address(controller)
    if not 0 < packets_per_ms < float("inf"):
        raise ValueError(f"--packets-per-ms must be above 0, not {packets_per_ms}")
    if token_file:
        token = _read(token_file).decode(errors="replace").strip()
    else:
        token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not token:
        where = f"{token_file} is empty" if token_file else f"set {TOKEN_VARIABLE} or --token-file"
        raise ValueError(f"the agent needs the controller's token for agents: {where}")
    secret = token.encode()
    key_file = key_file or os.environ.get(KEY_FILE_VARIABLE)
    if key_file and len(secret := _read(key_file)) < _SHORTEST_KEY:
        raise ValueError(f"{key_file}: a key needs at least {_SHORTEST_KEY} bytes")
    return AgentOptions(
        node or "", interface, address, token, secret, allow_commands, packets_per_ms
    )


def serve(options: AgentOptions) -> None:
    """Run an agent in this process until a signal ends it."""
    name = (options.node or options.interface).replace("%", "%%")
    logging.basicConfig(level=logging.INFO, format=f"agent {name}: %(message)s")
    with closing(Agent(options)) as agent:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            # nohup and a shell's background jobs ask for some to be ignored.
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda *_: agent.stop())
        signal.set_wakeup_fd(agent.wake_descriptor, warn_on_full_buffer=False)
        agent.run()


def _read(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            secret = file.read(_LONGEST_SECRET + 1)
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from error
    if len(secret) > _LONGEST_SECRET:
        raise ValueError(f"{path}: a secret may have at most {_LONGEST_SECRET} bytes")
    return secret
