"""Drive the agents through a measurement."""

import secrets
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from threading import Lock
from typing import Any

from controller.deployment.agents import Agents
from controller.deployment.deployer import Deployer
from controller.deployment.versions import Version
from controller.measurement.readings import PacketsLost, traces
from controller.measurement.summary import summarize
from controller.runtime import emulator
from controller.state.database import Store
from optimizer.plan import Plan
from optimizer.run import Run
from optimizer.scenario import Scenario
from optimizer.solve import moves
from optimizer.timing import choices_of, replay
from topologies.errors import ChainlaneError
from vnf_agent.control.protocol import Arm, Report


class MeasurementRunner:
    """Runs one measurement at a time. Updates go on meanwhile."""

    def __init__(
        self, agents: Agents, deployer: Deployer, store: Store, emulation: Path | None
    ) -> None:
        self._agents, self._deployer, self._store = agents, deployer, store
        self._emulation, self._lock = emulation, Lock()
        self.activity: str | None = None
        self.latest: Run | None = None
        with suppress(ChainlaneError):  # A damaged run is no reason not to start.
            self.latest = next((store.run(run["id"]) for run in store.runs(1)), None)

    def measure(self, repeat: int) -> tuple[int, Run]:
        """Measure the plan in force, and return the stored run with its id."""
        with self._lock, self._deployer.pinned() as (plan_id, plan, versions):
            if not versions:
                raise ChainlaneError("no chain is up, so there is nothing to measure")
            played, dilation = replay(plan), self._deployer.dilation
            arms = _arms(played, versions, dilation)
            repeats, noises = [], []
            try:
                for i in range(repeat):
                    self.activity = f"measuring {i + 1} of {repeat}"
                    reports, epoch_ns, noise = self._send_batches(played, arms, dilation)
                    repeats.append(traces(versions, reports, epoch_ns, dilation))
                    noises.append(noise)
            except PacketsLost as error:
                found = [f"{n} on {node}" for node, n in self._deployer.audit().items()]
                cause = f". Rules were missing or wrong, and are restored: {', '.join(found)}"
                raise PacketsLost(f"{error}{cause if found else ''}") from None
            finally:
                self.activity = None
            typical = {name: median(noise[name] for noise in noises) for name in noises[0]}
            self.latest = summarize(plan, repeats, dilation, typical)
            return self._store.add_run(self.latest, plan_id), self.latest

    def _send_batches(
        self, played: Plan, arms: Mapping[str, Arm], dilation: float
    ) -> tuple[Mapping[str, Report], int, dict[str, float]]:
        run = 1 + secrets.randbelow(2**31)
        packets = moves(played.scenario)
        lead_s = 0.1 + 0.003 * len(arms) + 2e-5 * packets
        span_s = max(chain.completion_ms for chain in played.chains) * dilation / 1000
        self._tell_emulation("begin")
        try:
            epoch_ns = time.time_ns() + int(lead_s * 1e9)
            self._agents.ask_all(
                {node: {**arm, "run": run, "epoch_ns": epoch_ns} for node, arm in arms.items()}
            )
            deadline = time.monotonic() + lead_s + 1.5 * span_s + 2 + 1e-3 * packets
            agents = [agent for node, agent in self._agents.connected().items() if node in arms]
            while time.monotonic() < deadline and not any(agent.closed for agent in agents):
                if all(agent.finished_run == run for agent in agents):
                    break
                time.sleep(0.02)
        finally:
            noise = self._tell_emulation("end") or {}
            # Every agent is told, also after a failure, so that none keeps its node for this run.
            reachable = self._agents.connected().keys() & arms.keys()
            reports = self._agents.ask_all({n: {"op": "collect", "run": run} for n in reachable})
        if gone := sorted(arms.keys() - reports.keys()):
            raise ChainlaneError(f"the agent on {gone[0]} disconnected during the measurement")
        late_ms = max(report["late_ns"] for report in reports.values()) / 1e6
        return reports, epoch_ns, noise | {"stall_ms": max(late_ms, noise.get("stall_ms", 0))}

    def _tell_emulation(self, op: str) -> Any:
        return emulator.call(self._emulation, op) if self._emulation else None


def _arms(played: Plan, versions: Sequence[Version], dilation: float) -> dict[str, Arm]:
    """Return each node's part, for each repeat to give its own `run` and `epoch_ns`.

    Only releases and planned holds are times: the rest is order.
    """
    choices = choices_of(played)
    arms: dict[str, Arm] = {}
    for version, route in zip(versions, choices.routes, strict=True):
        holds = list(route.holds_ms or [0.0] * len(route.lanes))
        holds[0] = max(holds[0], version.chain.release_ms)
        for node in dict.fromkeys(version.stops):
            if node not in arms:
                order = [(versions[c].route_id, f) for c, f in choices.order.get(node, ())]
                arms[node] = Arm(
                    op="arm",
                    run=0,
                    epoch_ns=0,
                    dilation=dilation,
                    routes=[],
                    holds_ms={},
                    order=order,
                    gap_ns=_gap_ns(played.scenario, node, dilation),
                )
            arms[node]["routes"].append(version.route_id)
            arms[node]["holds_ms"][str(version.route_id)] = holds
    return arms


def _gap_ns(scenario: Scenario, node: str, dilation: float) -> int:
    """Pace a long batch at several times what the node's links can take, to spare its switch."""
    links = [scenario.topology.arcs[node, there] for there in scenario.topology.neighbours[node]]
    per_ms = sum(1 / link.packet_ms(scenario.packet_bytes) for link in links) or 1
    return min(50_000, round(1e6 * dilation / per_ms / 4))
