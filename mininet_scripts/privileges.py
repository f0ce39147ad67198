"""Try each privileged step of an emulation, in throwaway namespaces. Print the first that fails."""

import os
import socket
import sys

from mininet_scripts.linux import SO_RCVBUFFORCE
from mininet_scripts.processes import RUN, run
from topologies.errors import ChainlaneError

_PRIVILEGED = "in a container, start it with --privileged"
_NET_ADMIN = "it needs CAP_NET_ADMIN; in a container, add --cap-add NET_ADMIN"
_REAL_ROOT = "it needs the machine's own root, which a rootless container lacks"


def _mount() -> None:
    RUN.mkdir(exist_ok=True)
    run(["mount", "-n", "-t", "tmpfs", "tmpfs", str(RUN)])


def _enter_a_host() -> None:
    run(["mnexec", "-n", "true"])
    run(["mnexec", "-a", "1", "true"])


def _capture() -> socket.socket:
    return socket.socket(socket.AF_PACKET, socket.SOCK_RAW)


def _enlarge_a_buffer() -> None:
    with _capture() as sock:
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**20)


_STEPS = (
    ("mount a file system", _mount, _PRIVILEGED),
    ("make and enter a host", _enter_a_host, _PRIVILEGED),
    ("set up an interface", lambda: run(["ip", "link", "set", "lo", "up"]), _NET_ADMIN),
    (
        "make a veth pair",
        lambda: run(["ip", "link", "add", "type", "veth"]),
        "run `sudo modprobe veth`",
    ),
    (
        "make a TAP device",
        lambda: run(["ip", "tuntap", "add", "mode", "tap"]),
        "run `sudo modprobe tun`, or give the container --device /dev/net/tun",
    ),
    (
        "open a packet socket",
        lambda: _capture().close(),
        "it needs CAP_NET_RAW; in a container, add --cap-add NET_RAW",
    ),
    ("enlarge a socket's buffer", _enlarge_a_buffer, _REAL_ROOT),
)

if __name__ == "__main__":
    if os.getpid() != 1:
        sys.exit("this module runs only as the first process of a private namespace")
    for what, step, fix in _STEPS:
        try:
            step()
        except (OSError, ChainlaneError) as error:
            sys.exit(f"this root cannot {what} ({error}): {fix}")
