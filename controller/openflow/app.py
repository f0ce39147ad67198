"""The Ryu app: a thin shell that hands OpenFlow events to discovery."""

import logging
from typing import Any

from controller.discovery.switches import Discovery
from controller.openflow.framework import App, events, handler, ofp
from controller.openflow.switch import Switch

log = logging.getLogger(__name__)
_MAIN, _DEAD = handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER


def _is_up(port: Any) -> bool:
    return not (port.state & ofp.OFPPS_LINK_DOWN or port.config & ofp.OFPPC_PORT_DOWN)


class ChainlaneApp(App):
    """Its handlers never wait for a switch, an agent or a solver."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, discovery: Discovery) -> None:
        super().__init__()
        self.discovery = discovery
        self.switches: dict[Any, Switch] = {}
        self.strangers: set[int] = set()

    @handler.set_ev_cls(events.EventOFPStateChange, [_MAIN, _DEAD])
    def _state_changed(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == _DEAD:
            if switch := self.switches.pop(datapath, None):
                switch.on_close()
                self.discovery.switch_left(switch)
        elif node := self.discovery.addresses.node_of.get(datapath.id):
            switch = self.switches[datapath] = Switch(node, datapath)
            ports = list(datapath.ports.values())
            up = [port.port_no for port in ports if port.port_no < ofp.OFPP_MAX and _is_up(port)]
            self.discovery.switch_joined(switch, up)
        elif datapath.id not in self.strangers:
            self.strangers.add(datapath.id)
            log.warning("ignoring a switch: no node of the scenario has dpid %d", datapath.id)

    @handler.set_ev_cls(events.EventOFPPortStatus, _MAIN)
    def _port_changed(self, event: Any) -> None:
        port = event.msg.desc
        if (switch := self.switches.get(event.msg.datapath)) and port.port_no < ofp.OFPP_MAX:
            up = event.msg.reason != ofp.OFPPR_DELETE and _is_up(port)
            self.discovery.port_changed(switch, port.port_no, up)

    @handler.set_ev_cls(events.EventOFPPacketIn, _MAIN)
    def _frame_came(self, event: Any) -> None:
        if switch := self.switches.get(event.msg.datapath):
            self.discovery.frame_came(switch, event.msg.match["in_port"], bytes(event.msg.data))

    @handler.set_ev_cls(
        [
            events.EventOFPAggregateStatsReply,
            events.EventOFPBarrierReply,
            events.EventOFPFlowStatsReply,
            events.EventOFPGroupDescStatsReply,
            events.EventOFPPortStatsReply,
        ],
        _MAIN,
    )
    def _replied(self, event: Any) -> None:
        if switch := self.switches.get(event.msg.datapath):
            switch.on_reply(event.msg)

    @handler.set_ev_cls(events.EventOFPErrorMsg, _MAIN)
    def _refused(self, event: Any) -> None:
        if switch := self.switches.get(event.msg.datapath):
            switch.on_error(event.msg)
