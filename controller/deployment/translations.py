"""Traffic that a chain's functions have readdressed, and whose replies must find their way back.

The last agent reports such a flow, and holds it back until its kind is steered.
"""

import logging
from collections.abc import Iterable, Iterator

from controller.deployment.versions import Rollout, Version
from controller.rules.guards import Guard
from optimizer.scenario import Scenario, claims_of, span_of
from optimizer.traffic import ALL_PORTS, Span, Traffic
from vnf_agent.control.protocol import Translated

log = logging.getLogger(__name__)
MOST_TRANSLATIONS = 256
"""For each chain. Each takes a few rules in every switch."""


def learned(rollout: Rollout, scenario: Scenario, flows: Iterable[Translated]) -> Rollout:
    """Return the rollout with the kinds of these flows."""
    known = dict(rollout.translations)
    versions = {version.route_id: version for version in rollout.versions}
    active = {version.chain.name: version for version in rollout.active()}
    for flow in flows:
        version = versions.get(flow["route"])
        current = version and active.get(version.chain.name)
        if version and current and version.takes_same_traffic(current):
            kinds = known.get(name := version.chain.name, ())
            kind = _kind_of(flow, traffic_of(version, scenario))
            if kind not in kinds and len(kinds) < MOST_TRANSLATIONS:
                log.info("chain %r: replies to %s are steered back", name, flow["source"])
                known[name] = *kinds, kind
    return rollout if known == rollout.translations else rollout.replace(translations=known)


def crowded(rollout: Rollout) -> Iterator[str]:
    """Yield a warning for each chain that can learn no more."""
    for name, kinds in rollout.translations.items():
        if len(kinds) == MOST_TRANSLATIONS:
            yield (
                f"chain {name!r} translates to {MOST_TRANSLATIONS} different addresses and ports: "
                "traffic to further ones is dropped"
            )


def traffic_of(version: Version, scenario: Scenario) -> Traffic:
    """Return what a version's match covers, in its own direction."""
    traffic = claims_of([version.chain], scenario.topology)[0].traffic
    return traffic.reversed() if version.reverse else traffic


def translated_guards(rollout: Rollout, scenario: Scenario) -> Iterator[Guard]:
    """Yield guards for the replies, and for ICMP errors both ways. Any match goes before them."""
    for version in rollout.active() if rollout.translations else ():
        if kinds := rollout.translations.get(name := version.chain.name):
            yield Guard(name, False, traffic_of(version, scenario), 0, None, "errors")
            for kind in kinds:
                yield Guard(name, True, kind.reversed(), 0, None, "replies")
                yield Guard(name, True, kind.reversed(), 0, None, "errors")


def _kind_of(flow: Translated, match: Traffic) -> Traffic:
    """Keep what the match has wherever the flow still fits it, so that few kinds cover all."""
    version = 6 if ":" in flow["source"] else 4

    def address(text: str, span: Span) -> Span:
        own = span_of(text)
        return span if version == match.version and span[0] <= own[0] <= span[1] else own

    source_ports = ports = ALL_PORTS
    if flow["protocol"] != "icmp":
        (low, high), port = match.source_ports, flow["port"]
        # NAT takes any source port that is free.
        source_ports = match.source_ports if low <= flow["source_port"] <= high else ALL_PORTS
        ports = match.ports if match.ports[0] <= port <= match.ports[1] else (port, port)
    ends = address(flow["source"], match.sources), address(flow["destination"], match.destinations)
    return Traffic(version, flow["protocol"], *ends, source_ports, ports)
