"""Results of any kind as one trace for Perfetto."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from chainlane.report.flows import FlowSection
from chainlane.report.sections import Section
from chainlane_drawing.perfetto import TraceFile, add_plan, add_run


def trace_of(sections: Sequence[Section], flows: Sequence[FlowSection]) -> str:
    """Return the file's content. With several results, each group starts with its result's name."""
    file, several = TraceFile(), len(sections) + len(flows) > 1
    for section in sections:
        prefix = f"{section.name}: " * several
        add_run(file, section.run, prefix) if section.run else add_plan(file, section.plan, prefix)
    for played in flows:
        for variant in played.run.variants:
            group = file.group(f"{played.name}: " * several + f"flows, {variant.name}")
            by_chain: dict[str, list[Any]] = defaultdict(list)
            for flow, outcome in zip(played.run.flows, variant.outcomes, strict=True):
                start, details = 1000 * flow.start_s, flow.to_json() | outcome.to_json()
                by_chain[flow.chain].append((start, start + outcome.ms, "", details))
            for chain, slices in by_chain.items():
                file.overlapping(group, f"flow of {chain}", slices)
    return file.text()
