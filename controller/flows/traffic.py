"""What a user asks to be played."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, StrictBool, field_validator, model_validator

from controller.flows.sizes import MOST_BYTES, PUBLISHED, SizeDistribution
from topologies.errors import unknown
from topologies.network import NUMBER, Frozen, Name, Positive

MOST_FLOWS = 50_000
"""Each has a source port of its own."""
MOST_SECONDS = 3600
DEFAULT_LOAD, DEFAULT_SECONDS, DEFAULT_SIZES = 0.5, 10.0, "hadoop"

VariantName = Literal["plan", "one-lane", "hashing", "plain"]
VARIANTS: tuple[VariantName, ...] = get_args(VariantName)
Direction = Literal["upload", "download"]
Load = Annotated[float, Field(gt=0, le=10), NUMBER]
Duration = Annotated[float, Field(gt=0, le=MOST_SECONDS), NUMBER]
Congestion = Annotated[str, Field(pattern=r"^\w{1,15}$")]


class TracedFlow(Frozen):
    """One row of a trace."""

    start_s: Annotated[float, Field(ge=0, le=MOST_SECONDS), NUMBER]
    bytes: Annotated[int, Field(ge=1, le=MOST_BYTES), NUMBER]
    chain: Name | None = Field(default=None, description="Absent: the chains take turns")


class FlowTraffic(Frozen):
    """Which flows to play, and through what."""

    sizes: SizeDistribution | None = Field(
        default=None, description=f"Points, or a published name. Default: {DEFAULT_SIZES}"
    )
    load: Load | None = Field(
        default=None, description=f"A share of the capacity. Default: {DEFAULT_LOAD}"
    )
    mbps: Positive | None = Field(default=None, description="Of all chains, in place of `load`")
    seconds: Duration | None = Field(
        default=None, description=f"For which flows start. Default: {DEFAULT_SECONDS:g}"
    )
    trace: tuple[TracedFlow, ...] | None = Field(
        default=None, min_length=1, max_length=MOST_FLOWS, description="In place of the four above"
    )
    direction: Direction = "upload"
    congestion: Congestion = Field(default="cubic", description="TCP's congestion control")
    handshake: StrictBool = Field(
        default=True, description="If false, each connection is opened before its flow starts"
    )
    drain_s: Duration = Field(default=30, description="The wait for flows after the last start")
    seed: Annotated[int, Field(ge=0, lt=2**31), NUMBER] = 0
    variants: tuple[VariantName, ...] = Field(default=VARIANTS, min_length=1)

    @field_validator("sizes", mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value not in PUBLISHED:
            raise ValueError(unknown("distribution", value, PUBLISHED))
        return PUBLISHED[value]

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        forms = handler.resolve_ref_schema(schema)["properties"]["sizes"]["anyOf"]
        names = {"type": "string", "enum": list(PUBLISHED)}
        if handler.mode == "validation" and names not in forms:
            forms.insert(0, names)
        return schema

    @field_validator("variants")
    @classmethod
    def _each_once(cls, variants: tuple[VariantName, ...]) -> tuple[VariantName, ...]:
        return tuple(dict.fromkeys(variants))

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> Self:
        if self.load and self.mbps:
            raise ValueError("give either load or mbps, not both")
        for key in ("sizes", "load", "mbps", "seconds"):
            if self.trace and getattr(self, key):
                raise ValueError(f"a trace has its own sizes and times, so it takes no {key}")
        return self

    def with_defaults(self) -> Self:
        """Return the traffic with all that it leaves open filled in."""
        if self.trace:
            return self
        return self.replace(
            sizes=self.sizes or DEFAULT_SIZES,
            load=None if self.mbps else self.load or DEFAULT_LOAD,
            seconds=self.seconds or DEFAULT_SECONDS,
        )
