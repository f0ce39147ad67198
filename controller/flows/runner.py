"""Play the same flows through each variant of a running emulation."""

import json
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.flows import capacity
from controller.flows.generator import GeneratorJob, Order
from controller.flows.results import (
    FlowOutcome,
    FlowRun,
    PathCapacity,
    ScheduledFlow,
    VariantRun,
)
from controller.flows.schedule import offered_mbps, schedule
from controller.flows.summary import by_size_class, lateness, warnings_on
from controller.flows.traffic import MOST_SECONDS, FlowTraffic, VariantName
from controller.flows.variants import DESCRIPTIONS, Plans, carriers, plans_for, server_ports
from controller.runtime import emulator
from optimizer.plan import Plan
from optimizer.scenario import Chain
from topologies.errors import ChainlaneError, InputError

_CONGESTION_CONTROLS = Path("/proc/sys/net/ipv4/tcp_available_congestion_control")
_PROBE_BYTES, _PROBE_PORT = 3000, 1024
_PROBE_WAIT_S = 8
"""Room for TCP to send a lost SYN three more times."""


@dataclass(frozen=True)
class FlowProgramme:
    """All that is settled before the first packet, so that bad input costs no emulation."""

    traffic: FlowTraffic
    chains: Sequence[Chain]
    plans: Plans
    ports: Mapping[VariantName, Mapping[str, int]]
    capacities: Mapping[VariantName, PathCapacity]
    flows: tuple[ScheduledFlow, ...]
    warnings: Sequence[str]


def prepare(traffic: FlowTraffic, plan: Plan, one_lane: Callable[[], Plan]) -> FlowProgramme:
    """Derive the variants from a plan, and draw the flows."""
    traffic, scenario = traffic.with_defaults(), plan.scenario
    chains, idle = carriers(scenario, traffic.direction)
    plans, left_out = plans_for(traffic, plan, one_lane)
    ports = {name: server_ports(scenario, chains, name == "plain") for name in plans}
    capacities = {
        name: capacity.of_plan(its, chains, traffic.direction)
        if its
        else capacity.of_plain(scenario, chains, traffic.direction)
        for name, its in plans.items()
    }
    flows = schedule(scenario, chains, traffic, min(c.mbps for c in capacities.values()))
    return FlowProgramme(traffic, chains, plans, ports, capacities, flows, idle + left_out)


def require_congestion_control(name: str) -> None:
    """Refuse one that the kernel has not loaded."""
    if _CONGESTION_CONTROLS.exists():
        known = _CONGESTION_CONTROLS.read_text().split()
        if name not in known:
            raise InputError(
                f"this kernel has no congestion control {name!r} loaded. "
                f"Choose from {', '.join(known)}, or load it with `modprobe tcp_{name}`"
            )


@dataclass(frozen=True)
class FlowRunner:
    """Plays on the emulation that keeps its state in `state`."""

    state: Path
    addresses: Mapping[str, str]
    dilation: float
    install: Callable[[Plan], None]
    announce: Callable[[str], None] = lambda _: None

    def play(self, programme: FlowProgramme) -> FlowRun:
        """Play one variant after the other. The last one's plan stays in force."""
        traffic, flows = programme.traffic, programme.flows
        require_congestion_control(traffic.congestion)
        if (flows[-1].start_s + traffic.drain_s) * self.dilation > 2 * MOST_SECONDS:
            raise InputError(f"at dilation {self.dilation:g}, a variant could take over two hours")
        offered, variants, warnings = offered_mbps(flows, traffic), [], list(programme.warnings)
        if self.dilation != 1:
            warnings.append(
                f"times are divided by the dilation, {self.dilation:g}, but TCP's timers do not "
                "stretch with it, so timeouts and delayed acknowledgements weigh differently"
            )
        for name in programme.plans:
            self.announce(f"playing {len(flows):,} flows: {name}")
            variant, limits = self._play_variant(programme, name)
            variants.append(variant)
            warnings += [f"{name}: {text}" for text in warnings_on(variant, offered)]
            warnings += [f"{name}: the machine limits these times: {text}" for text in limits]
        return FlowRun(
            traffic=traffic,
            dilation=self.dilation,
            capacity=min(programme.capacities.values(), key=lambda c: c.mbps),
            offered_mbps=offered,
            warnings=tuple(warnings),
            flows=flows,
            variants=tuple(variants),
        )

    def _play_variant(
        self, programme: FlowProgramme, name: VariantName
    ) -> tuple[VariantRun, list[str]]:
        """Return the variant's times, and the signs that the machine limited them."""
        if plan := programme.plans[name]:
            self.install(plan)
        chains, ports = {chain.name: chain for chain in programme.chains}, programme.ports[name]

        def order(chain: str, start_s: float, size: int, port: int) -> Order:
            source, destination = chains[chain].source, chains[chain].destination
            return Order(start_s * self.dilation, size, source, port, destination, ports[chain])

        probes = [order(chain, 0, _PROBE_BYTES, _PROBE_PORT + i) for i, chain in enumerate(chains)]
        self._probe(programme.traffic, name, dict(zip(chains, probes, strict=True)))
        orders = [order(f.chain, f.start_s, f.bytes, f.port) for f in programme.flows]
        emulator.call(self.state, "begin")
        try:
            played = self._generate(programme.traffic, orders)
        finally:
            links = emulator.call(self.state, "end")
        outcomes = tuple(
            FlowOutcome(
                ms=round(took_s * 1000 / self.dilation, 3),
                late_ms=round(late_s * 1000 / self.dilation, 3),
                retransmissions=retransmissions,
                unfinished=failure,
            )
            for took_s, late_s, retransmissions, failure in played["rows"]
        )
        noise = {
            "generator_cpu_share": round(played["cpu_share"], 4),
            "link_stall_ms": round(links["stall_ms"] / self.dilation, 3),
        }
        variant = VariantRun(
            name=name,
            description=DESCRIPTIONS[name],
            capacity=programme.capacities[name],
            began_ns=played["began_ns"],
            classes=by_size_class(programme.flows, outcomes),
            noise=lateness(outcomes) | noise,
            outcomes=outcomes,
            plan=plan,
        )
        return variant, links["limits"]

    def _probe(self, traffic: FlowTraffic, name: VariantName, probes: Mapping[str, Order]) -> None:
        """Send one untimed flow for each chain. It resolves addresses, and shows a closed way."""
        brief = traffic.replace(handshake=True, drain_s=_PROBE_WAIT_S)
        rows = self._generate(brief, list(probes.values()))["rows"]
        for (chain, probe), (*_, failure) in zip(probes.items(), rows, strict=True):
            if failure:
                hint = ". If a function filters it, match a port that passes" * (name != "plain")
                raise ChainlaneError(
                    f"{name}: a trial flow for chain {chain!r} did not get through to port "
                    f"{probe.server_port} of {probe.server} ({failure}){hint}"
                )

    def _generate(self, traffic: FlowTraffic, orders: list[Order]) -> dict[str, Any]:
        nodes = {node for order in orders for node in (order.client, order.server)}
        job = GeneratorJob(
            addresses={node: self.addresses[node] for node in nodes},
            orders=orders,
            download=traffic.direction == "download",
            handshake=traffic.handshake,
            congestion=traffic.congestion,
            drain_s=traffic.drain_s * self.dilation,
        )
        command = [sys.executable, "-P", "-m", "controller.flows.generator", str(self.state)]
        pipe = subprocess.PIPE
        # A Ctrl-C reaches the generator as the end of its input, so it can put the hosts back.
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, start_new_session=True
        ) as process:
            assert process.stdin and process.stdout
            process.stdin.write(json.dumps(job).encode() + b"\n")
            process.stdin.flush()
            said = process.stdout.read().decode(errors="replace").splitlines()
        if process.returncode:
            why = said[-1] if said else "it was killed"
            raise ChainlaneError(f"the traffic generator failed: {why}")
        return dict(json.loads(said[-1]))
