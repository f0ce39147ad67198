"""Drive the agents through a measurement."""

import random
import secrets
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median
from threading import Lock
from typing import Any, NamedTuple

from controller.deployment.agents import Agents
from controller.deployment.deployer import Deployer
from controller.deployment.versions import Version
from controller.measurement.readings import PacketsLost, traces
from controller.measurement.summary import summarize
from controller.measurement.verdict import with_verdict
from controller.runtime import emulator
from controller.state.database import Store
from optimizer.plan import Plan
from optimizer.run import Datapath, Run
from optimizer.scenario import Scenario
from optimizer.solve import moves
from optimizer.timing import choices_of, replay
from topologies.errors import ChainlaneError
from vnf_agent.control.protocol import Arm, Report

_LEAD_FACTOR = 3
"""Model time 0 lies this many times the agents' latest arming ahead, to leave room for warm-ups."""
_WARM_UP_SHARE = 0.4
"""The last part of that lead is for the warm-up frames to cross the network."""
_COLD_DILATION = 10
"""From here on a userspace switch's cache miss cannot be seen, so its counters are kept exact."""


class _Repeat(NamedTuple):
    reports: Mapping[str, Report]
    epoch_ns: int
    noise: dict[str, float]
    limits: list[str]
    armed_in_time: bool


class MeasurementRunner:
    """Runs one measurement at a time. Updates go on meanwhile."""

    def __init__(
        self,
        agents: Agents,
        deployer: Deployer,
        store: Store,
        emulation: Path | None,
        datapath: Datapath | None,
    ) -> None:
        self._agents, self._deployer, self._store = agents, deployer, store
        self._emulation, self._datapath, self._lock = emulation, datapath, Lock()
        self._arming_s = 0.0
        self.activity: str | None = None
        self.latest = next((store.run(run["id"]) for run in store.runs(1)), None)

    def measure(self, repeat: int, settle_ties: bool = True) -> tuple[int, Run]:
        """Measure the plan in force, and return the stored run with its id."""
        with self._lock, self._deployer.pinned() as (plan_id, plan, versions):
            if not versions:
                raise ChainlaneError("no chain is up, so there is nothing to measure")
            if name := next((v.chain.name for v in versions if any(v.agentless)), None):
                raise ChainlaneError(f"chain {name!r} needs an agent at each end to be measured")
            played, dilation = replay(plan), self._deployer.dilation
            arms = _arms(played, versions, dilation)
            repeats, noises, limits, drops = [], [], [], self._link_drops()
            restored = self._deployer.restored.copy()
            try:
                for i in range(repeat):
                    self.activity = f"measuring {i + 1} of {repeat}"
                    sent = self._send_batches(played, arms, dilation, settle_ties)
                    if not sent.armed_in_time:  # Some agents missed the start. Now it is later.
                        sent = self._send_batches(played, arms, dilation, settle_ties)
                    noises.append(sent.noise)
                    limits.append(sent.limits)
                    repeats.append(traces(versions, sent.reports, sent.epoch_ns, dilation))
            except PacketsLost as error:
                raise PacketsLost(f"{error}{self._causes(restored, drops, limits[-1])}") from None
            finally:
                self.activity = None
            typical = {name: median(noise[name] for noise in noises) for name in noises[0]}
            run = summarize(plan, repeats, dilation, typical).replace(
                datapath=self._datapath, ties_settled=settle_ties
            )
            self.latest = with_verdict(run, played, sorted(limits, key=len)[repeat // 2])
            return self._store.add_run(self.latest, plan_id), self.latest

    def _causes(
        self, restored_before: Counter[str], drops_before: Counter[str], limits: list[str]
    ) -> str:
        self._deployer.audit()
        rules = [
            f"{n} on {node}" for node, n in (self._deployer.restored - restored_before).items()
        ]
        drops = [f"{n} for {why}" for why, n in (self._link_drops() - drops_before).most_common(3)]
        causes = {
            "Rules were missing or wrong, and are restored": rules,
            "The links dropped frames": drops,
            "The machine limited the run": limits,
        }
        return "".join(f". {cause}: {', '.join(found)}" for cause, found in causes.items() if found)

    def _send_batches(
        self, played: Plan, arms: Mapping[str, Arm], dilation: float, settle_ties: bool
    ) -> _Repeat:
        run = 1 + secrets.randbelow(2**31)
        packets = moves(played.scenario)
        lead_s = max(0.1 + 0.003 * len(arms) + 2e-5 * packets, _LEAD_FACTOR * self._arming_s)
        span_s = max(chain.completion_ms for chain in played.chains) * dilation / 1000
        if not settle_ties:
            arms = {node: {**arm, "routes": _shuffled(arm["routes"])} for node, arm in arms.items()}
        self._tell_emulation("begin", batches=True, settle_ties=settle_ties)
        try:
            began_ns = time.time_ns()
            epoch_ns = began_ns + int(lead_s * 1e9)
            times = {"run": run, "epoch_ns": epoch_ns}
            if self._datapath != "user" or dilation < _COLD_DILATION:
                times["warm_up_ns"] = epoch_ns - int(_WARM_UP_SHARE * lead_s * 1e9)
            self._agents.ask_all({node: {**arm, **times} for node, arm in arms.items()})
            self._arming_s = (time.time_ns() - began_ns) / 1e9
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
        limits = noise.pop("limits", [])
        noise["stall_ms"] = max(late_ms, noise.get("stall_ms", 0))
        return _Repeat(reports, epoch_ns, noise, limits, self._arming_s < lead_s)

    def _link_drops(self) -> Counter[str]:
        return Counter(
            {
                f"{reason} on {x['source']} → {x['target'] or 'its switch or host'}": count
                for x in self._tell_emulation("drops") or ()
                for reason, count in x["dropped"].items()
            }
        )

    def _tell_emulation(self, op: str, **arguments: Any) -> Any:
        return emulator.call(self._emulation, op, **arguments) if self._emulation else None


def _shuffled(routes: list[int]) -> list[int]:
    """On a real host, chance decides which of two chains that are due together sends first."""
    return random.sample(routes, len(routes))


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
