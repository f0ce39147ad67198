"""The running controller on Atlanta, with 12 chains under continuous traffic. Needs root.

Usage: python -m benchmarks.operations [updates] [latency] [cuts] [restarts]
"""

import sys
import time
from statistics import median

import chainlane
from benchmarks import drills
from mininet_scripts.emulation import Emulation


def _losses(traffic: drills.Traffic) -> str:
    return (
        f"{len(traffic.sent)} datagrams: {len(traffic.lost)} lost, "
        f"{traffic.duplicated} duplicated, {traffic.reordered} out of order"
    )


def _spread(seconds: list[float]) -> str:
    return f"median {median(seconds):.2f} s, worst {max(seconds):.2f} s"


def updates(network: Emulation) -> str:
    """Re-optimize 100 times."""
    first, count = network.plan(), len(drills.rules(network))
    with drills.Traffic(network) as traffic:
        changes = drills.reoptimize_often(network, 100)
        network.install(first)
    drills.wait_until_calm(network)
    moving, left = (
        sum(bool(kinds["moved"]) for kinds in changes),
        len(drills.rules(network)) - count,
    )
    return f"{moving} of 100 moved functions; {_losses(traffic)}; {left} rules left over"


def latency(network: Emulation) -> str:
    """Time a re-optimization with a 0.5 s limit, from a greedy plan."""
    seconds = []
    with drills.Traffic(network):
        for seed in range(10):
            network.client.post("/v1/reoptimize", {"solver": "greedy"})
            began = time.monotonic()
            network.client.post("/v1/reoptimize", {"time_limit": 0.5, "seed": seed})
            seconds.append(time.monotonic() - began)
    return f"request to plan in force: {_spread(seconds)}"


def cuts(network: Emulation) -> str:
    """Cut each link in turn."""
    with drills.Traffic(network) as traffic:
        done = drills.cut_each_link(network)
    replans = _spread([cut.replan_s for cut in done])
    frames = sum(cut.frames_on_link for cut in done)
    return f"{len(done)} links with {frames} frames on them; {_losses(traffic)}; re-plan: {replans}"


def restarts(network: Emulation) -> str:
    """Kill the controller during updates, and once more with nothing to change."""
    with drills.Traffic(network) as traffic:
        seconds = drills.kill_during_updates(network, 5)
        network.kill("controller")
        network.start("controller")
        network.wait_until_ready()
    sent = drills.rules_sent(network)
    return f"{_losses(traffic)}; ready again: {_spread(seconds)}; an idle restart sent {sent} rules"


def main() -> None:
    """Run the drills that are named, or all."""
    known = {drill.__name__: drill for drill in (updates, latency, cuts, restarts)}
    scenario = drills.with_traffic(chainlane.load_scenario(drills.ATLANTA))
    with chainlane.emulate(scenario, dilation=1, time_limit=0.5) as network:
        for name in sys.argv[1:] or known:
            print(f"{name}: {known[name](network)}", flush=True)


if __name__ == "__main__":
    main()
