"""Prometheus metrics."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from prometheus_client import CollectorRegistry, Histogram
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.api.schemas import Status
from controller.api.status import status

if TYPE_CHECKING:
    from controller.service import Service

_GAUGE, _COUNTER = GaugeMetricFamily, CounterMetricFamily
_FRESH_S = 15.0
"""An older delay is left out, or a chain that has fallen idle would seem to keep it."""


def registry(service: Service) -> CollectorRegistry:
    """Return the service's metrics."""
    metrics = CollectorRegistry()
    buckets = (0.01, 0.03, 0.1, 0.3, 0.6, 1, 3, 10, 30, 100)
    solves = Histogram(
        "chainlane_solve_seconds", "Time to solve", buckets=buckets, registry=metrics
    )
    service.coordinator.on_solved = lambda plan: solves.observe(plan.solve_s)
    metrics.register(_Snapshot(service))
    return metrics


def _family(
    kind: Any, name: str, text: str, labels: Iterable[str], values: Mapping[Any, float | None]
) -> Metric:
    family = kind(f"chainlane_{name}", text, labels=list(labels))
    for key, value in values.items():
        if value is not None:
            family.add_metric(key, value)
    metric: Metric = family
    return metric


class _Snapshot(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service = self._service
        now, plan = status(service), service.deployer.plan
        for name, text, value in (
            ("plan_total_seconds", "The plan's total", plan.total_ms / 1000 if plan else None),
            (
                "plan_gap_ratio",
                "The share of the total that the bound leaves open",
                plan.gap if plan else None,
            ),
            ("rules", "Our flows and groups in all switches", now.rules),
            ("draining_versions", "Old versions of chains that are still installed", now.draining),
            ("ready", "1 once the first plan is installed", now.ready),
            ("hosts", "Hosts that have been learned", len(now.hosts)),
            ("warnings", "How many things `status` warns of", len(now.warnings)),
        ):
            yield _family(_GAUGE, name, text, (), {(): value})
        failovers = {(): service.reconciler.failovers}
        yield _family(_COUNTER, "failovers", "Failures of links that carried lanes", (), failovers)
        sent = {
            (step,): service.deployer.installer.sent[step] for step in ("add", "redirect", "remove")
        }
        yield _family(_COUNTER, "rule_changes", "Rules sent to switches", ["step"], sent)
        ends = ["source", "target"]
        loads = {(x.a, x.b): x.load_ab for x in now.links} | {
            (x.b, x.a): x.load_ba for x in now.links
        }
        yield _family(_GAUGE, "link_load_ratio", "The share of a link's rate in use", ends, loads)
        yield _family(
            _GAUGE, "link_up", "1 if a link is up", ends, {(x.a, x.b): x.up for x in now.links}
        )
        busy = {
            (node.name, kind): load
            for node in now.nodes
            if node.packets_per_ms
            for kind, load in (("planned", node.planned_load), ("measured", node.measured_load))
        }
        text = "The share of a node's speed that traffic asks for"
        yield _family(_GAUGE, "node_load_ratio", text, ["node", "kind"], busy)
        up = {(chain.name,): chain.state == "up" for chain in now.chains}
        yield _family(_GAUGE, "chain_up", "1 if a chain is up", ["chain"], up)
        times = {
            (chain.name, kind): ms and ms / 1000
            for chain in now.chains
            for kind, ms in (("predicted", chain.predicted_ms), ("measured", chain.measured_ms))
        }
        text = "A chain's completion time, in model time"
        yield _family(_GAUGE, "completion_seconds", text, ["chain", "kind"], times)
        lost = {
            (x.source, x.target or "", reason): count
            for x in now.link_drops
            for reason, count in x.dropped.items()
        }
        yield _family(
            _COUNTER, "link_drops", "What emulated links dropped", [*ends, "reason"], lost
        )
        yield from _of_nodes(now)
        yield from _of_chains(now)
        yield from _of_traffic(now)
        events = dict(service.events.counts)
        yield _family(_COUNTER, "events", "Entries in the event log", ["kind", "level"], events)


def _of_nodes(now: Status) -> Iterator[Metric]:
    for name, text, values in (
        ("switch_up", "1 if a switch is connected", {x.name: x.switch for x in now.nodes}),
        (
            "agent_up",
            "1 if an agent is connected, for each node that runs functions or has had one",
            {x.name: x.agent for x in now.nodes if x.agent or x.agent_expected},
        ),
        ("node_drained", "1 if a node is drained", {x.name: x.drained for x in now.nodes}),
    ):
        yield _family(_GAUGE, name, text, ["node"], {(k,): v for k, v in values.items()})
    drops = {(x.name, reason): count for x in now.nodes for reason, count in x.dropped.items()}
    yield _family(_COUNTER, "agent_drops", "What agents dropped", ["node", "reason"], drops)
    drops = {(x.name, why): count for x in now.nodes for why, count in x.switch_dropped.items()}
    yield _family(_COUNTER, "switch_drops", "What our rules dropped", ["node", "reason"], drops)


def _of_chains(now: Status) -> Iterator[Metric]:
    late = {
        (x.name, kind): (late_ms or 0) / 1000
        for x in now.chains
        for kind, ms, late_ms in (
            ("planned", x.predicted_ms, x.late_ms),
            ("predicted", x.predicted_ms, x.predicted_late_ms),
            ("measured", x.measured_ms, x.measured_late_ms),
        )
        if x.deadline_ms is not None and ms is not None
    }
    text = "By how much a chain misses its deadline, in model time"
    yield _family(_GAUGE, "chain_late_seconds", text, ["chain", "kind"], late)
    up = {
        (x.name, str(position), function.type): not function.fault
        for x in now.chains
        for position, function in enumerate(x.functions, 1)
        if x.match and function.node
    }
    text = "0 while a function's program is down or starting"
    yield _family(_GAUGE, "function_up", text, ["chain", "position", "type"], up)
    counts = {
        (x.name, str(position), function.type, name): count
        for x in now.chains
        for position, function in enumerate(x.functions, 1)
        for name, count in function.counters.items()
    }
    labels = ["chain", "position", "type", "counter"]
    yield _family(_COUNTER, "function_counts", "A function's own counters", labels, counts)


def _of_traffic(now: Status) -> Iterator[Metric]:
    chains = {x.name: x.traffic for x in now.chains if x.traffic}
    for name, text, suffix, outcomes in (
        ("packets", "Applications' packets", "", ("entered", "delivered", "filtered", "lost")),
        ("bytes", "The bytes of those packets", "_bytes", ("entered", "delivered")),
    ):
        totals = {(c, o): getattr(x, o + suffix) for c, x in chains.items() for o in outcomes}
        yield _family(_COUNTER, f"chain_{name}", text, ["chain", "outcome"], totals)
    rates = {
        (chain, outcome): mbps * 1e6 / 8
        for chain, x in chains.items()
        for outcome, mbps in (("entered", x.mbps), ("delivered", x.delivered_mbps))
    }
    text = "A chain's rate over about the last second"
    yield _family(_GAUGE, "chain_rate_bytes_per_second", text, ["chain", "outcome"], rates)
    delays = {
        (chain, direction): delay
        for chain, x in chains.items()
        for direction, delay in (("request", x.delay), ("reply", x.reply_delay))
        if delay and delay.age_s <= _FRESH_S
    }
    seconds = {
        (*key, statistic): ms / 1000
        for key, delay in delays.items()
        for statistic, ms in (("median", delay.median_ms), ("p95", delay.p95_ms))
    }
    text, labels = "One-way delay of real packets, in real time", ["chain", "direction"]
    yield _family(_GAUGE, "chain_delay_seconds", text, [*labels, "statistic"], seconds)
    errors = {key: delay.error_ms / 1000 for key, delay in delays.items()}
    text = "The most that two hosts' clocks add to a delay, or take from it"
    yield _family(_GAUGE, "chain_delay_error_seconds", text, labels, errors)
