"""The run format: what was predicted and what was measured, in model milliseconds."""

from typing import Literal

from pydantic import Field

from optimizer.plan import Plan
from topologies.network import Frozen

RUN_VERSION = 1
MOST_REPEATS = 1000
Datapath = Literal["kernel", "user"]
"""Where an emulation's Open vSwitch forwards."""
DatapathChoice = Literal["auto", "kernel", "user"]


class Breakdown(Frozen):
    """A chain's time along its critical path. The parts add up to its completion time."""

    transfer_ms: float = Field(description="Sending and propagation, as on otherwise empty links")
    queueing_ms: float = Field(description="The rest of the time in the network")
    waiting_ms: float = Field(description="For a node that runs another function")
    processing_ms: float
    held_ms: float = Field(description="Before the release, and departures held back")


class ChainResult(Frozen):
    """One chain over all repeats."""

    name: str
    predicted_ms: float
    measured_ms: float = Field(description="The median of the samples")
    samples_ms: tuple[float, ...]
    spread_ms: float = Field(description="The largest sample less the smallest")
    late_ms: float | None = Field(
        default=None, description="Present if the median misses the chain's deadline"
    )
    late_repeats: int | None = Field(
        default=None, description="How many samples miss it; absent with no deadline"
    )
    packets_sent: int = Field(description="In each repeat")
    packets_delivered: int = Field(description="With a verified payload, in the worst repeat")
    predicted: Breakdown
    measured: Breakdown = Field(description="Of the median sample")


class ChainTimeline(Frozen):
    """When everything happened to one chain in one repeat."""

    departures: tuple[tuple[float, ...], ...] = Field(description="By hop and packet")
    arrivals: tuple[tuple[float, ...], ...] = Field(description="By hop and packet")
    windows: tuple[tuple[tuple[float, float], ...], ...] = Field(
        description="Start and end, by function and window"
    )


class Run(Frozen):
    """A measurement of a plan. Predictions use packet timing, whatever the plan's own."""

    version: int = Field(default=RUN_VERSION, description="Of the format")
    dilation: float
    predicted_total_ms: float
    measured_total_ms: float = Field(description="The weighted sum of the chains' medians")
    total_samples_ms: tuple[float, ...] = Field(description="The total of each repeat")
    reversed_ties_total_ms: float = Field(
        description="The prediction if every tie went the other way"
    )
    noise: dict[str, float] = Field(default={}, description="What the emulation measured of itself")
    datapath: Datapath | None = Field(default=None, description="Absent outside an emulation")
    ties_settled: bool = Field(default=True, description="Ties were made to go as in the model")
    machine_limited: bool | None = Field(
        default=None, description="The machine, not the modelled network, limited it: see warnings"
    )
    warnings: tuple[str, ...] = ()
    chains: tuple[ChainResult, ...]
    timeline: tuple[ChainTimeline, ...] | None = Field(
        default=None, description="By chain, of the repeat with the median total. Absent if large"
    )
    plan: Plan
