"""Find switches that would open the network while the controller is away.

OpenFlow cannot ask for a switch's fail mode, so only this machine's Open vSwitch is checked.
"""

import csv
import subprocess
from collections.abc import Mapping

_QUERY = "ovs-vsctl --timeout=2 --format=csv --data=bare --no-headings"
_QUERY += " --columns=name,datapath_id,fail_mode list Bridge"


def read_bridges() -> str:
    """Return the local bridges as CSV, or nothing if they cannot be read."""
    try:
        return subprocess.run(_QUERY.split(), capture_output=True, text=True, check=False).stdout
    except OSError:
        return ""


def insecure_bridges(bridges: str, node_of: Mapping[int, str]) -> list[str]:
    """Return a warning for each bridge that is one of these switches, and fails open."""
    nodes = {f"{dpid:016x}": node for dpid, node in node_of.items()}
    rows = (row for row in csv.reader(bridges.splitlines()) if len(row) == 3)
    return [
        f"the switch of {nodes[dpid]} lets all traffic through if the controller is away for 15 s: "
        f"run `ovs-vsctl set-fail-mode {name} secure`"
        for name, dpid, mode in rows
        if dpid in nodes and mode != "secure"
    ]
