"""Send the controller OpenFlow echoes over TLS, and count the switches that it drops.

Each of four scripted switches keeps several echoes in flight, so that the controller reads and
writes one connection at the same time. A dropped switch connects again. The target is no drop.
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from benchmarks.scripted import ECHO_REQUEST, LoneController, ScriptedSwitch, lone_controller

SWITCHES, IN_FLIGHT = 4, 8
_MOST_DROPS = 100
"""For each switch, so that a broken controller does not keep the run going."""


def _body(xid: int) -> bytes:
    return xid.to_bytes(4) * (xid % 64)


def _echo(controller: LoneController, dpid: int, count: int) -> tuple[int, int]:
    answered = drops = 0
    while answered < count and drops < _MOST_DROPS:
        try:
            with controller.dial(controller.openflow_port) as sock:
                switch, sent = ScriptedSwitch(sock, dpid), answered
                while answered < count:
                    while sent < min(count, answered + IN_FLIGHT):
                        switch.send(ECHO_REQUEST, sent, _body(sent))
                        sent += 1
                    for reply in switch.step():
                        if reply != (answered, _body(answered)):
                            raise ConnectionError("an echo came back changed, or out of order")
                        answered += 1
        except OSError:
            drops += 1
    return answered, drops


def echoes(controller: LoneController, count: int) -> tuple[int, int]:
    """Return how many echoes were answered, and how many connections were lost."""
    with ThreadPoolExecutor(SWITCHES) as pool:
        runs = [pool.submit(_echo, controller, n + 1, count // SWITCHES) for n in range(SWITCHES)]
    return sum(run.result()[0] for run in runs), sum(run.result()[1] for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--echoes", type=int, default=200_000)
    parser.add_argument("--framework", action="append", choices=("os-ken", "ryu"))
    options = parser.parse_args()
    print("| Framework | Echoes answered | Switches dropped | Seconds |\n|---|---|---|---|")
    failed = False
    for framework in options.framework or ["os-ken", *["ryu"] * bool(find_spec("ryu"))]:
        with (
            tempfile.TemporaryDirectory() as folder,
            lone_controller(Path(folder), framework, tls=True) as controller,
        ):
            began = time.monotonic()
            answered, drops = echoes(controller, options.echoes)
            print(f"| {framework} | {answered:,} | {drops} | {time.monotonic() - began:.1f} |")
            failed |= drops > 0
    sys.exit(failed)


if __name__ == "__main__":
    main()
