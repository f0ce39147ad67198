"""A small Ryu app to run beside the controller: `chainlane controller --app port_statistics.py`."""

from typing import Any

from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import MAIN_DISPATCHER, set_ev_cls


class PortStatistics(app_manager.RyuApp):
    """Asks each switch that connects for its ports' counters, and prints all that come."""

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)
    def connected(self, event: Any) -> None:
        switch = event.datapath
        switch.send_msg(switch.ofproto_parser.OFPPortStatsRequest(switch))

    @set_ev_cls(ofp_event.EventOFPPortStatsReply, MAIN_DISPATCHER)
    def counted(self, event: Any) -> None:
        sent = sum(port.tx_bytes for port in event.msg.body)
        print(f"switch {event.msg.datapath.id} has sent {sent} bytes", flush=True)
