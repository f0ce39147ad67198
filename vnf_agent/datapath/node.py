"""A node's whole data path, apart from sockets and threads."""

import secrets
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from vnf_agent.control.protocol import LinkSpec, Translated
from vnf_agent.datapath.dispatcher import Dispatcher
from vnf_agent.datapath.engine import Engine
from vnf_agent.datapath.header import Codec, Frame
from vnf_agent.datapath.ip import PROTOCOL_NAMES, address_text
from vnf_agent.datapath.routes import LocalRoute, Steering


class Datapath:
    """The engine takes every frame and carries applications' packets. Measurements are Python's."""

    def __init__(self, codec: Codec, dropped: Counter[str]) -> None:
        self.engine = Engine(codec.compiled, secrets.randbits(32))
        self.dispatcher = Dispatcher(dropped)
        self._dropped = dropped

    def assign(
        self,
        routes: Mapping[int, LocalRoute],
        active: Collection[int],
        links: Sequence[LinkSpec],
        dilation: float,
        clock_ms: int,
        now: int,
        steering: Steering | None = None,
    ) -> dict[str, Any]:
        """Replace the routes. Return the mark of each inactive one that starts here."""
        if not all(link["mbps"] > 0 and link["delay_ms"] >= 0 for link in links):
            raise ValueError("a link's rate must be above 0, and its delay at least 0")
        live = [route for route in routes.values() if route.match]
        steering = steering or Steering(active)
        marks = self.engine.assign(live, active, links, steering, dilation, clock_ms, now)
        self.dispatcher.routes = routes
        # As text, because JSON readers may round integers above 2**53.
        return {
            str(route.id): str(marks[route.id]) if route.id in marks else None
            for route in routes.values()
            if 0 in route.leaving and route.id not in active
        }

    def drained(self, route_id: int, mark: Any, now: int) -> bool:
        """Say whether all up to the source's mark is delivered or given up."""
        return mark is None or self.engine.drained(route_id, int(mark), now)

    def dispatch_generated(self) -> None:
        """Hand the measurement the frames that the engine has put aside for it."""
        for fields, stamp_ns in self.engine.take_generated():
            self.dispatcher.receive(Frame(*fields), stamp_ns)

    def take_translated(self) -> list[Translated]:
        """Return the flows that wait until the controller has steered their replies."""
        return [
            Translated(
                route=entry["route"],
                protocol=PROTOCOL_NAMES[(flow := entry["flow"])["protocol"]],
                source=address_text(flow["source"]),
                destination=address_text(flow["destination"]),
                source_port=flow["source_port"],
                port=flow["port"],
            )
            for entry in self.engine.take_translated()
        ]

    def dropped(self) -> dict[str, int]:
        """Return all drops by reason."""
        return dict(self._dropped + Counter(self.engine.dropped()))
