"""The state folder: its lock, its tokens, and the address of the API."""

import fcntl
import os
import secrets
import socket
from pathlib import Path

from topologies.errors import ChainlaneError, InputError

DATABASE, EVENTS, ADDRESS = "state.db", "events.jsonl", "api.url"
API_TOKEN = "CHAINLANE_TOKEN", "token"
AGENT_TOKEN = "CHAINLANE_AGENT_TOKEN", "agent-token"


def state_folder(given: Path | None) -> Path:
    """Return the folder that was named, or the user's default one."""
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state"
    return Path(given or os.environ.get("CHAINLANE_STATE") or Path(home, "chainlane")).absolute()


def claim(state: Path) -> int:
    """Create the folder, and return a descriptor that keeps other controllers out while open."""
    try:
        state.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(state / "lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise InputError(f"cannot use {state} as the state folder: {error.strerror}") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise ChainlaneError(
            f"another controller is using {state}: stop it, or give another --state"
        ) from None
    return descriptor


def token(state: Path, which: tuple[str, str], create: bool = False) -> str:
    """Return a token from the environment or from its private file."""
    variable, path = which[0], state / which[1]
    if given := os.environ.get(variable, "").strip():
        return given
    try:
        if create and not (path.exists() and path.read_text().strip()):
            with open(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "w") as file:
                file.write(secrets.token_urlsafe(32) + "\n")
        return path.read_text().strip()
    except OSError as error:
        raise ChainlaneError(
            f"cannot read the token in {path} ({error.strerror}): "
            f"give the controller's --state, or set {variable}"
        ) from None


def publish(state: Path, api: socket.socket, secure: bool) -> str:
    """Note where clients on this machine find the API, and return that URL."""
    host, port = api.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"{'https' if secure else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
    (state / ADDRESS).write_text(url + "\n")
    return url
