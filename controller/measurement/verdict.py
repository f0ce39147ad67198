"""Say when a run shows the machine, or something that the model leaves out."""

from collections.abc import Sequence
from statistics import mean, median

from optimizer.plan import Plan
from optimizer.run import Run

_TOLERANCE = 0.03
"""The share of a time that noise may make up before a measurement is called unreliable."""
_ADVICE = (
    "the machine, not the modelled network, limits this measurement, so it is unreliable; "
    "use a higher --dilation or a quieter machine"
)


def with_verdict(run: Run, played: Plan, limits: Sequence[str]) -> Run:
    """Add the warnings. `limits` is what the emulation saw of the machine in a typical repeat."""
    network = played.scenario.topology
    keys = {key for link in network.links for key in link.impairments()}
    keys |= {"host_mbps" for node in network.nodes if node.host_mbps}
    unmodelled = sorted(keys) if run.datapath else []
    signs = [*limits, *_noise(run, played, steady=run.ties_settled and "jitter_ms" not in keys)]
    warnings = [f"{sign}: {_ADVICE}" for sign in signs]
    if unmodelled:
        warnings.append(f"the prediction takes no account of {', '.join(unmodelled)}")
    return run.replace(machine_limited=bool(signs), warnings=tuple(warnings))


def _noise(run: Run, played: Plan, steady: bool) -> list[str]:
    """With `steady`, only the machine can make repeats differ."""
    if not played.total_ms:
        return []
    found, totals = [], run.total_samples_ms
    typical_ms = mean(chain.completion_ms for chain in played.chains) * run.dilation
    spread = (max(totals) - min(totals)) / median(totals)
    if steady and spread > _TOLERANCE:
        found.append(f"the repeats' totals differ by {spread:.0%}")
    if (stall := run.noise.get("stall_ms", 0)) > _TOLERANCE * typical_ms:
        found.append(f"the machine stalled for {stall:.1f} ms in a typical repeat")
    links = sum(
        max((len(lane.path) - 1 for lane in hop.lanes), default=0)
        for chain in played.chains
        for hop in chain.hops
    )
    overhead = run.noise.get("crossing_p90_ms", 0) * links / len(played.chains) / typical_ms
    if overhead > _TOLERANCE:
        found.append(f"the switches' own latency is about {overhead:.0%} of a chain's time")
    return found
