"""The figures that are exported, and their names."""

import re
from collections.abc import Iterator, Sequence
from difflib import get_close_matches

from chainlane.report.flows import FlowSection, load_figures
from chainlane.report.sections import Section, comparison_chart
from chainlane_drawing import charts, gantt, overlays
from chainlane_drawing.network import describe
from chainlane_drawing.shapes import Figure, side_by_side
from topologies.errors import InputError

_WIDTH = 720
"""At the 7 inches of a two-column page, this makes the labels about 8 points."""


def figures_of(
    sections: list[Section], chains: Sequence[str] = (), flows: Sequence[FlowSection] = ()
) -> dict[str, Figure]:
    """Return each figure under a name that is safe for a file, with the lanes of `chains`."""
    known = {chain.name for section in sections for chain in section.plan.chains}
    for name in chains:
        if name not in known:
            close = get_close_matches(name, sorted(known), n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise InputError(f"no chain is named {name!r}{hint}")
    figures = load_figures(flows, _WIDTH)
    for slug, played in zip(_slugs([s.name for s in flows]), flows, strict=True):
        prefix = f"{slug}." if len(flows) > 1 else ""
        figures |= {prefix + name: figure for name, figure in played.figures(_WIDTH).items()}
    if len(sections) == 1:
        return figures | dict(_of_section(sections[0], chains))
    if sections:
        figures["comparison"] = comparison_chart(sections, _WIDTH)
    for prefix, section in zip(_slugs([s.name for s in sections]), sections, strict=True):
        figures |= {f"{prefix}.{name}": figure for name, figure in _of_section(section, chains)}
    return figures


def _of_section(section: Section, chains: Sequence[str]) -> Iterator[tuple[str, Figure]]:
    facts, network = section.facts, section.map
    traffic = overlays.traffic_of(network, facts)
    yield "network", network.figure(f"Traffic on {describe(network.network)}", traffic)
    yield "bound", section.bound_chart()
    if facts.featured is None:
        return
    yield "schedule", gantt.chains_chart(facts, _WIDTH)
    if any(facts.hosted.values()):
        yield "nodes", gantt.nodes_chart(facts, _WIDTH)
    if facts.loads:
        yield "links", charts.links_chart(facts, _WIDTH)
    if section.run:
        yield "measured", charts.measured_chart(section.run, _WIDTH)
        yield "breakdown", charts.breakdown_chart(section.run, _WIDTH)
    names = [chain.name for chain in section.plan.chains]
    slugs = _slugs(names)
    picked = [names.index(name) for name in chains if name in names] or [facts.featured]
    for c in picked:
        lanes = network.figure(f"Lanes of chain {names[c]}", overlays.lanes_of(network, facts, c))
        yield f"lanes-{slugs[c]}", lanes
        yield f"schedule-{slugs[c]}", gantt.chain_chart(facts, c, _WIDTH)
        if c == picked[0] and len(names) <= gantt.MOST_IN_FULL:
            schedule = gantt.chains_chart(facts, 600, marked=c)
            yield "overview", side_by_side(f"{lanes.title}, and the schedule", lanes, schedule)


def _slugs(names: Sequence[str]) -> list[str]:
    """Keep letters and digits, and number repeats. Some file systems ignore case."""
    slugs: dict[str, None] = {}
    for name in names:
        slug = stem = "-".join(re.findall(r"\w+", name.lower()))[:25] or "unnamed"
        repeat = 1
        while slug in slugs:
            repeat += 1
            slug = f"{stem}-{repeat}"
        slugs[slug] = None
    return list(slugs)
