"""TUN devices, kernel settings and system commands, in the calling thread's network namespace."""

import fcntl
import os
import struct
from collections.abc import Sequence

from vnf_agent.errors import HostError

_TUNSETIFF, _IFF_TUN, _IFF_TAP, _IFF_NO_PI = 0x400454CA, 0x0001, 0x0002, 0x1000
_TUNSETOFFLOAD, _IFF_VNET_HDR = 0x400454D0, 0x4000
_CHECKSUMS, _TCP_SEGMENTS, _WITH_ECN = 0x01, 0x02, 0x08
_TIMEOUT_S = 10


def open_tun(name: str, offloads: bool = False, ethernet: bool = False) -> int:
    """Make a TUN device, or a TAP device for `ethernet`. It lasts only as long as the descriptor.

    Without offloads, the kernel hands it whole packets with their checksums filled in. With them,
    each packet has the header that core/offload.hpp reads.
    """
    descriptor = None
    try:
        descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        flags = (
            (_IFF_TAP if ethernet else _IFF_TUN) | _IFF_NO_PI | (_IFF_VNET_HDR if offloads else 0)
        )
        fcntl.ioctl(descriptor, _TUNSETIFF, struct.pack("16sH22x", name.encode(), flags))
        if offloads:
            fcntl.ioctl(descriptor, _TUNSETOFFLOAD, _CHECKSUMS | _TCP_SEGMENTS | _WITH_ECN)
    except OSError as error:
        if descriptor is not None:
            os.close(descriptor)
        raise HostError(
            f"cannot make a TUN device ({error.strerror}); it needs /dev/net/tun and CAP_NET_ADMIN"
        ) from error
    return descriptor


def has_ipv6() -> bool:
    """Say whether the kernel has IPv6."""
    return os.path.exists("/proc/sys/net/ipv6/conf/all")


def sending_drops(table: str, *devices: str) -> int:
    """Return, from the text of /proc/net/dev, how many packets found these devices' queues full."""
    rows = (line.replace(":", " ").split() for line in table.splitlines())
    return sum(int(fields[11]) for name, *fields in rows if name in devices)


def environment() -> dict[str, str]:
    """Return the environment for other programs, which has none of the agent's secrets."""
    return {"PATH": os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"}


def read_setting(name: str) -> int:
    """Return a number under /proc/sys/net."""
    with open(f"/proc/sys/net/{name}") as file:
        return int(file.read())


def write_setting(name: str, value: int) -> None:
    """Set a number under /proc/sys/net."""
    with open(f"/proc/sys/net/{name}", "w") as file:
        file.write(str(value))


def run(command: Sequence[str], text: str = "") -> None:
    """Run a program, with no shell and none of the agent's secrets, on the given input."""
    import subprocess

    try:
        done = subprocess.run(
            command,
            input=text,
            env=environment(),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            errors="replace",
            timeout=_TIMEOUT_S,
        )
    except FileNotFoundError:
        package = {"ip": "iproute2", "nft": "nftables"}[command[0]]
        raise HostError(f"`{command[0]}` is missing; install the package {package}") from None
    except subprocess.TimeoutExpired:
        raise HostError(f"`{command[0]}` took more than {_TIMEOUT_S} s") from None
    if done.returncode:
        cause = " ".join(done.stderr.split())[:300] or f"exit status {done.returncode}"
        raise HostError(f"`{command[0]}` failed: {cause}")


def ip(*lines: str, version: int | None = None) -> None:
    """Run commands of iproute2 in one process."""
    if lines:
        run(["ip", *[f"-{version}"] * bool(version), "-batch", "-"], "\n".join(lines) + "\n")
