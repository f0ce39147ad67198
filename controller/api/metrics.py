"""Prometheus metrics."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from prometheus_client import CollectorRegistry, Histogram
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.api.status import status

if TYPE_CHECKING:
    from controller.service import Service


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
        service, gauge, counter = self._service, GaugeMetricFamily, CounterMetricFamily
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
        ):
            yield _family(gauge, name, text, (), {(): value})
        failovers = {(): service.reconciler.failovers}
        yield _family(counter, "failovers", "Failures of links that carried lanes", (), failovers)
        sent = {
            (step,): service.deployer.installer.sent[step] for step in ("add", "redirect", "remove")
        }
        yield _family(counter, "rule_changes", "Rules sent to switches", ["step"], sent)
        ends = ["source", "target"]
        loads = {(x.a, x.b): x.load_ab for x in now.links} | {
            (x.b, x.a): x.load_ba for x in now.links
        }
        yield _family(gauge, "link_load_ratio", "The share of a link's rate in use", ends, loads)
        yield _family(
            gauge, "link_up", "1 if a link is up", ends, {(x.a, x.b): x.up for x in now.links}
        )
        busy = {
            (node.name, kind): load
            for node in now.nodes
            if node.packets_per_ms
            for kind, load in (("planned", node.planned_load), ("measured", node.measured_load))
        }
        text = "The share of a node's speed that traffic asks for"
        yield _family(gauge, "node_load_ratio", text, ["node", "kind"], busy)
        up = {(chain.name,): chain.state == "up" for chain in now.chains}
        yield _family(gauge, "chain_up", "1 if a chain is up", ["chain"], up)
        times = {
            (chain.name, kind): ms and ms / 1000
            for chain in now.chains
            for kind, ms in (("predicted", chain.predicted_ms), ("measured", chain.measured_ms))
        }
        text = "A chain's completion time, in model time"
        yield _family(gauge, "completion_seconds", text, ["chain", "kind"], times)
        lost = {
            (x.source, x.target or "", reason): count
            for x in now.link_drops
            for reason, count in x.dropped.items()
        }
        yield _family(counter, "link_drops", "What emulated links dropped", [*ends, "reason"], lost)
        drops = {
            (node.name, reason): count
            for node in now.nodes
            for reason, count in (node.counters or {}).get("dropped", {}).items()
        }
        yield _family(counter, "agent_drops", "What agents dropped", ["node", "reason"], drops)
