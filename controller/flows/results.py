"""The format of a flow run. Times are model milliseconds."""

from typing import Self

from pydantic import Field, model_validator

from controller.flows.traffic import FlowTraffic, VariantName
from optimizer.plan import Plan
from optimizer.run import Datapath
from topologies.errors import Misfit
from topologies.network import Frozen, NotNegative, Positive

FLOW_RUN_VERSION = 1


class ScheduledFlow(Frozen):
    """One flow, which every variant plays."""

    chain: str
    start_s: NotNegative
    bytes: int = Field(ge=1)
    port: int = Field(description="The client's, by which a capture shows the flow")
    ideal_ms: Positive = Field(description="Alone on one shortest path, with no slow start")


class FlowOutcome(Frozen):
    """How one flow fared in one variant."""

    ms: NotNegative = Field(
        description="From its scheduled start to its last byte, or else to the end of the wait"
    )
    late_ms: NotNegative = Field(description="How late the generator started it. Part of `ms`")
    retransmissions: int = Field(ge=0, description="Of both ends, from TCP_INFO")
    unfinished: str | None = Field(default=None, description="Why; absent if it finished")


class SizeClassTimes(Frozen):
    """The times of the flows of one size class. With unfinished flows, they are lower bounds."""

    name: str
    flows: int
    unfinished: int
    retransmissions: int
    mean_ms: NotNegative
    median_ms: NotNegative
    p95_ms: NotNegative
    p99_ms: NotNegative
    mean_slowdown: NotNegative
    median_slowdown: NotNegative
    p95_slowdown: NotNegative
    p99_slowdown: NotNegative


class PathCapacity(Frozen):
    """The offered rate, shared equally by the chains, at which a link or a node is full."""

    mbps: float = Field(gt=0)
    bottleneck: str


class VariantRun(Frozen):
    """The flows through one variant."""

    name: VariantName
    description: str
    capacity: PathCapacity
    began_ns: int = Field(description="The Unix time that starts count from")
    classes: tuple[SizeClassTimes, ...] = Field(
        min_length=1, description="`all`, then each class that has flows"
    )
    noise: dict[str, float] = Field(
        description="What the generator and the links saw of themselves"
    )
    outcomes: tuple[FlowOutcome, ...] = Field(description="In the order of the run's `flows`")
    plan: Plan | None = Field(default=None, description="Absent for plain forwarding")

    @property
    def overall(self) -> SizeClassTimes:
        """The times of all flows."""
        return self.classes[0]


class FlowRun(Frozen):
    """The same TCP flows, played through each variant."""

    version: int = Field(default=FLOW_RUN_VERSION, description="Of the format")
    traffic: FlowTraffic
    dilation: float
    datapath: Datapath | None = None
    capacity: PathCapacity = Field(description="The lowest of the variants'. `load` is its share")
    offered_mbps: float = Field(description="The payload of the flows that were drawn")
    warnings: tuple[str, ...] = ()
    flows: tuple[ScheduledFlow, ...] = Field(min_length=1)
    variants: tuple[VariantRun, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _each_flow_has_its_outcomes(self) -> Self:
        for i, variant in enumerate(self.variants):
            if len(variant.outcomes) != len(self.flows):
                why = f"{variant.name} has {len(variant.outcomes)} outcomes for {len(self.flows)}"
                raise Misfit(f"{why} flows", "variants", i, "outcomes")
        return self

    def variant(self, name: str) -> VariantRun:
        """Return a variant by its name, or raise KeyError."""
        return {str(variant.name): variant for variant in self.variants}[name]

    def conditions(self) -> str:
        """Say what was played."""
        traffic = self.traffic
        source = f"{traffic.sizes.name} sizes" if traffic.sizes else "a trace"
        opened = "with its handshake" if traffic.handshake else "on a connection opened before"
        asked = traffic.mbps or (traffic.load or 0) * self.capacity.mbps
        aim = f"They were drawn for {asked:.4g} Mbit/s, and" if asked else "They"
        return (
            f"{len(self.flows):,} {traffic.direction}s from {source}, seed {traffic.seed}, under "
            f"{traffic.congestion}, each {opened}. {aim} offer {self.offered_mbps:.4g} Mbit/s: "
            f"{self.offered_mbps / self.capacity.mbps:.0%} of the capacity, which is "
            f"{self.capacity.mbps:.4g} Mbit/s ({self.capacity.bottleneck} is full then)."
        )
