"""Bind the addresses that the operator names."""

import errno
import os
import socket
from pathlib import Path

from topologies.errors import ChainlaneError, InputError


def listen(address: str, what: str) -> socket.socket:
    """Return a socket that listens on HOST:PORT."""
    host, colon, port = address.rpartition(":")
    if not (colon and port.isdecimal() and int(port) < 65536):
        raise InputError(f"{what}: {address!r} is not HOST:PORT")
    host = host.strip("[]") or "127.0.0.1"
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, int(port)), family=family, backlog=512)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise ChainlaneError(f"{what}: cannot listen on {address}: {cause}") from None


def name_of(sock: socket.socket) -> str:
    """Return HOST:PORT."""
    host, port = sock.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def listen_for_agents(address: str) -> socket.socket:
    """Return a socket that listens on HOST:PORT, or on unix:PATH for agents in Mininet hosts."""
    if not address.startswith("unix:"):
        return listen(address, "--agents")
    path = Path(address.removeprefix("unix:"))
    try:
        with socket.socket(socket.AF_UNIX) as probe:
            if path.is_socket() and probe.connect_ex(str(path)) == errno.ECONNREFUSED:
                path.unlink()
        return socket.create_server(str(path), family=socket.AF_UNIX, backlog=512)
    except OSError as error:
        raise ChainlaneError(f"--agents: cannot listen on {path}: {error}") from None
