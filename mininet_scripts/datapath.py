"""Choose between Open vSwitch's kernel module and its userspace datapath."""

import os
import subprocess
from typing import get_args

from mininet_scripts.prerequisites import search_path
from optimizer.run import Datapath, DatapathChoice
from topologies.errors import ChainlaneError, InputError, unknown


def kernel_fault() -> str | None:
    """Return why the kernel's datapath cannot be used, or None if it can.

    It makes one in a throwaway network namespace, for which the kernel loads its module.
    """
    try:
        done = subprocess.run(
            ["unshare", "--net", "ovs-dpctl", "add-dp", "trial"],
            env=os.environ | {"PATH": search_path(), "LC_ALL": "C"},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=60,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return str(error)
    if not done.returncode:
        return None
    if "does not exist" in done.stderr:
        return "the kernel has no openvswitch module loaded: try `sudo modprobe openvswitch`"
    return "".join(done.stderr.splitlines()[-1:]) or f"a trial ended with status {done.returncode}"


def choose_datapath(wanted: DatapathChoice) -> Datapath:
    """Return the datapath to use. `auto` takes the kernel's if it works."""
    if wanted not in get_args(DatapathChoice):
        raise InputError(unknown("datapath", str(wanted), get_args(DatapathChoice)))
    if wanted == "user":
        return "user"
    fault = kernel_fault()
    if fault and wanted == "kernel":
        raise ChainlaneError(f"cannot use the kernel's datapath: {fault}, or use --datapath user")
    return "user" if fault else "kernel"
