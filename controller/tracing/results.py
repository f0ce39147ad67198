"""The question of a trace, and its answer."""

from ipaddress import ip_address
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from optimizer.scenario import Port
from topologies.network import Frozen

SOURCE_PORT = 49152
"""The first of those that a system picks from for a client."""
Verdict = Literal["delivered", "dropped", "unknown"]


def _address(text: str) -> str:
    try:
        return str(ip_address(text.replace("%", "!")))
    except ValueError:
        raise ValueError("must be an IPv4 or IPv6 address") from None


_Address = Annotated[str, Field(max_length=64), AfterValidator(_address)]
_End = Annotated[str, Field(min_length=1, max_length=256)]


class TraceQuestion(Frozen):
    """A packet that is not fragmented, and fits every link."""

    source: _End = Field(description="A node, or a learned host's IPv4 or Ethernet address")
    destination: _End = Field(description="The same, for the host or gateway that it is sent to")
    protocol: Literal["tcp", "udp", "icmp"] = "icmp"
    port: Port | None = Field(default=None, description="TCP and UDP need one")
    source_port: Port | None = Field(default=None, description=f"Absent for {SOURCE_PORT}")
    source_address: _Address | None = Field(
        default=None, description="In place of the host's own: IPv6, or one behind a gateway"
    )
    destination_address: _Address | None = None
    payload: str = Field(default="", max_length=1024, description="As UTF-8")

    @model_validator(mode="after")
    def _ports_fit(self) -> Self:
        if self.protocol == "icmp" and (self.port or self.source_port):
            raise ValueError("icmp has no ports: give tcp or udp as the protocol")
        if self.protocol != "icmp" and not self.port:
            raise ValueError(f"{self.protocol} needs a port")
        return self


class TraceStep(Frozen):
    """What happens at one place."""

    place: Literal["host", "switch", "agent", "lane", "function"]
    node: str
    text: str
    lane: str | None = Field(default=None, description='As in "2b", for a lane and its switches')
    rules: tuple[str, ...] = Field(default=(), description="Those that a switch applies, in order")


class PacketTrace(Frozen):
    """A packet's way. Queues, lossy links and others' flows in the switches are not part of it."""

    packet: str
    verdict: Verdict = Field(description="`unknown` if something decides that cannot be read")
    summary: str
    chain: str | None = Field(default=None, description="Absent if no chain matches it")
    reverse: bool = Field(default=False, description="It is a reply of a symmetric chain")
    steps: tuple[TraceStep, ...]
    notes: tuple[str, ...] = Field(description="What else the answer depends on")
