"""Plain `mn` on a machine of its own: private namespaces, with their own Open vSwitch."""

import os
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

from mininet_scripts.prerequisites import UNSHARE, search_path

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
_PRELUDE = """
mkdir -p /run/openvswitch; mount -t tmpfs tmpfs /run/openvswitch; ip link set lo up
ovsdb-tool create db
ovsdb-server db --remote=punix:/run/openvswitch/db.sock --detach --pidfile --no-chdir
ovs-vsctl --no-wait init
ovs-vswitchd --detach --pidfile --no-chdir
ready='for i in $(seq 150); do chainlane status | grep -q ^Ready && break; sleep 0.2; done'
echo "$ready" > ready
echo 'for i in $(seq 50); do chainlane status > /dev/null 2>&1 && break; sleep 0.2; done' > started
"""
# On a failure `mn` would clean up the whole machine, and it would raise the machine's limits.
_SAFE_MN = """
import runpy, shutil, mininet.clean, mininet.net
mininet.clean.cleanup = mininet.net.fixLimits = lambda: None
runpy.run_path(shutil.which('mn'), run_name='__main__')
"""


def in_private_machine(folder: Path, script: str, timeout_s: float = 120) -> str:
    """Run a shell script, and return all that it prints.

    In it, `sh started` waits for the controller to answer, and `sh ready` for its network too.
    """
    (folder / "safe_mn.py").write_text(_SAFE_MN)
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{search_path()}",
        "CHAINLANE_STATE": str(folder),
        "EXAMPLES": str(EXAMPLES),
        "HOME": str(folder),
    }
    command = [*UNSHARE, "bash", "-ec", _PRELUDE + script]
    command = ["timeout", "--signal=KILL", str(timeout_s), *command]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return done.stdout + done.stderr


def mn(options: str, commands: str) -> str:
    """Return a script that waits for the controller, and types commands at `mn`'s prompt."""
    lines = "\n".join(filter(None, map(str.strip, dedent(commands).splitlines())))
    lines += "\npy __import__('os')._exit(0)"  # The namespaces' end tidies up, and much sooner.
    return (
        "sh started\n"
        f"python safe_mn.py --switch ovs,datapath=user {options} <<'COMMANDS'\n{lines}\nCOMMANDS\n"
    )
