"""`monitor`: counts packets and bytes by flow."""

import heapq
import socket
from typing import Any

from vnf_agent.datapath.ip import PROTOCOLS, Flow, Flows, Recent
from vnf_agent.functions.base import Context, Function, Settings
from vnf_agent.functions.settings import only, whole

_NAMES = {number: name for name, number in PROTOCOLS.items()}


class Monitor(Function):
    """Passes everything. When its table is full, it forgets the flow that has been idle longest."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        limit, self._top = _parse(settings)
        self._flows = Flows()
        self._table: Recent[Flow, tuple[int, int]] = Recent(limit)

    @classmethod
    def check(cls, settings: Settings) -> None:
        _parse(settings)

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        self.counters["packets"] += 1
        self.counters["bytes"] += len(packet)
        if flow := self._flows.of(packet):
            packets, size = self._table.get(flow, (0, 0))
            self.counters["flows"] += not packets
            self._table.remember(flow, (packets + 1, size + len(packet)))
        return packet

    def details(self) -> list[dict[str, Any]]:
        """Return the flows with the most bytes."""
        largest = heapq.nlargest(self._top, self._table.items(), key=lambda entry: entry[1][1])
        return [
            {
                "protocol": _NAMES.get(flow.protocol, str(flow.protocol)),
                "source": socket.inet_ntoa(flow.source),
                "source_port": flow.source_port or None,
                "destination": socket.inet_ntoa(flow.destination),
                "port": flow.port or None,
                "packets": packets,
                "bytes": size,
            }
            for flow, (packets, size) in largest
        ]


def _parse(settings: Settings) -> tuple[int, int]:
    only(settings, "max_flows", "top")
    return whole(settings, "max_flows", 1, 65536, 1024), whole(settings, "top", 0, 1000, 10)
