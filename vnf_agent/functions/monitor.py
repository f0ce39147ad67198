"""`monitor`: counts packets and bytes by flow."""

from typing import Any

from vnf_agent.datapath.ip import PROTOCOL_NAMES, address_text
from vnf_agent.datapath.packets import FlowTotals
from vnf_agent.functions.base import Context, Function, Settings, Traits
from vnf_agent.functions.settings import only, whole


class Monitor(Function):
    """Passes everything. When its table is full, it forgets the flow that has been idle longest."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        limit, self._top = _parse(settings)
        self._table = FlowTotals(limit)

    @classmethod
    def check(cls, settings: Settings) -> None:
        _parse(settings)

    @classmethod
    def traits(cls, settings: Settings) -> Traits:
        return Traits(movable="its table of flows")

    def export_state(self) -> bytes:
        return self._table.save()

    def import_state(self, state: bytes) -> None:
        self._table.restore(state)

    def process(self, packet: bytes, reverse: bool) -> bytes | None:
        self.counters["packets"] += 1
        self.counters["bytes"] += len(packet)
        if self._table.count(packet):
            self.counters["flows"] += 1
        return packet

    def details(self) -> list[dict[str, Any]]:
        """Return the flows with the most bytes."""
        return [
            {**_described(total["flow"]), "packets": total["packets"], "bytes": total["bytes"]}
            for total in self._table.largest(self._top)
        ]


def _described(flow: dict[str, Any]) -> dict[str, Any]:
    return {
        "protocol": PROTOCOL_NAMES.get(flow["protocol"], str(flow["protocol"])),
        "source": address_text(flow["source"]),
        "source_port": flow["source_port"] or None,
        "destination": address_text(flow["destination"]),
        "port": flow["port"] or None,
    }


def _parse(settings: Settings) -> tuple[int, int]:
    only(settings, "max_flows", "top")
    return whole(settings, "max_flows", 1, 65536, 1024), whole(settings, "top", 0, 1000, 10)
