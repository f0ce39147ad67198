"""What the emulation needs from the machine, and how to get it."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec

from mininet_scripts.processes import python
from topologies.errors import ChainlaneError

UNSHARE = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
_PROGRAMS = {
    "mininet": ("mnexec",),
    "openvswitch-switch": ("ovs-vswitchd", "ovsdb-server", "ovsdb-tool", "ovs-vsctl"),
    "iproute2": ("ip",),
    "net-tools": ("ifconfig",),
    "ethtool": ("ethtool",),
    "procps": ("sysctl",),
    "util-linux": ("unshare",),
    "mount": ("mount",),
}
_EXTRAS = {
    "gurobipy": ("gurobipy", "--backend gurobi"),
    "ryu": ("ryu", "--framework ryu"),
    "topohub": ("topohub", "topologies by name"),
    "distributed": ("dask", "sweep --scheduler"),
}


@dataclass(frozen=True)
class Check:
    """One need. An optional one serves a single feature."""

    name: str
    ok: bool
    fix: str
    optional: bool = False


def search_path() -> str:
    """Return PATH with the system folders that an ordinary user's lacks."""
    return os.pathsep.join(
        [os.environ.get("PATH", os.defpath), "/usr/local/sbin", "/usr/sbin", "/sbin"]
    )


def _has(program: str) -> bool:
    return shutil.which(program, path=search_path()) is not None


def required() -> list[Check]:
    """Check what every emulation needs."""
    root = sys.platform == "linux" and os.geteuid() == 0
    checks = [Check("root", root, "the emulation needs root on Linux: run it with sudo")]
    checks += [
        Check(package, all(map(_has, programs)), f"sudo apt-get install {package}")
        for package, programs in _PROGRAMS.items()
    ]
    tun = "run `sudo modprobe tun`, or give the container /dev/net/tun"
    checks.append(Check("/dev/net/tun", os.path.exists("/dev/net/tun"), tun))
    if root and _has("unshare"):
        fix = "this root may not create namespaces: in a container, start it with --privileged"
        checks.append(Check("namespaces", not _failure_in_namespaces(["true"]), fix))
    if all(check.ok for check in checks):
        failure = _failure_in_namespaces(python("mininet_scripts.privileges"))
        checks.append(Check("privileges", not failure, failure))
    return checks


def _failure_in_namespaces(command: list[str]) -> str:
    done = subprocess.run(
        [*UNSHARE, *command],
        env=os.environ | {"PATH": search_path()},
        capture_output=True,
        text=True,
        check=False,
    )
    said = "".join(done.stderr.splitlines()[-1:])
    return (said or f"a trial ended with status {done.returncode}") if done.returncode else ""


def optional() -> list[Check]:
    """Check what single features need."""
    fix = "for nftables functions: sudo apt-get install nftables"
    checks = [Check("nftables", _has("nft"), fix, optional=True)]
    for module, (extra, feature) in _EXTRAS.items():
        how = "make ryu" if extra == "ryu" else f'pip install ".[{extra}]"'
        fix = f"for {feature}: run `{how}` in the checkout"
        checks.append(Check(extra, find_spec(module) is not None, fix, optional=True))
    return checks


def require_framework(framework: str) -> None:
    """Raise unless the OpenFlow framework is installed."""
    if framework == "ryu" and not find_spec("ryu"):
        raise ChainlaneError("Ryu is not installed: run `make ryu` in the checkout")


def require_all() -> None:
    """Raise with the first thing that is missing."""
    for check in required():
        if not check.ok:
            is_right = check.name in ("root", "namespaces", "privileges")
            missing = "" if is_right else f"{check.name} is missing: "
            raise ChainlaneError(f"{missing}{check.fix}. `chainlane plan` works without it")
