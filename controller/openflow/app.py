"""The Ryu app: a thin shell that hands OpenFlow events to discovery."""

import logging
from typing import Any

from controller.discovery.switches import Discovery
from controller.openflow.framework import App, events, handler, ofp
from controller.openflow.switch import Switch

log = logging.getLogger(__name__)
_CONFIG, _MAIN, _DEAD = handler.CONFIG_DISPATCHER, handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER


def _is_up(port: Any) -> bool:
    return not (port.state & ofp.OFPPS_LINK_DOWN or port.config & ofp.OFPPC_PORT_DOWN)


class ChainlaneApp(App):
    """Its handlers never wait for a switch, an agent or a solver."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, discovery: Discovery) -> None:
        super().__init__()
        self.discovery = discovery
        self.switches: dict[Any, Switch] = {}
        """By the connection in use. A switch sends its events on its others too."""
        self.strangers: set[int] = set()
        self._connections: dict[str, list[Any]] = {}
        """Each node's main connections: the one in use, and then the standby ones."""
        self._auxiliary: dict[Any, int] = {}
        """The dpid of each connection that only helps a main one, and never stands in for it."""

    @handler.set_ev_cls(events.EventOFPSwitchFeatures, _CONFIG)
    def _introduced(self, event: Any) -> None:
        if event.msg.auxiliary_id:
            self._auxiliary[event.msg.datapath] = event.msg.datapath_id

    @handler.set_ev_cls(events.EventOFPStateChange, [_MAIN, _DEAD])
    def _state_changed(self, event: Any) -> None:
        datapath = event.datapath
        node = self.discovery.addresses.node_of.get(datapath.id)
        if event.state == _DEAD:
            self._auxiliary.pop(datapath, None)
            if node and datapath in self._connections.get(node, ()):
                self._ended(node, datapath)
        elif datapath in self._auxiliary:
            return
        elif node:
            self._connected(node, datapath)
        elif datapath.id not in self.strangers:
            self.strangers.add(datapath.id)
            log.warning("ignoring a switch: no node of the scenario has dpid %d", datapath.id)

    def _connected(self, node: str, datapath: Any) -> None:
        connections = self._connections.setdefault(node, [])
        connections.append(datapath)
        if len(connections) == 1:
            self._use(node, datapath)
            return
        hosts = datapath.address[0], connections[0].address[0]
        log.warning("switch %s connects from %s, beside its connection from %s", node, *hosts)
        # A switch that has restarted leaves a dead connection behind.
        connections[0].close_if_silent()

    def _ended(self, node: str, datapath: Any) -> None:
        connections = self._connections[node]
        connections.remove(datapath)
        if switch := self.switches.pop(datapath, None):
            # The successor comes first, so that the node is never without a switch.
            if connections:
                connections.insert(0, connections.pop())  # The newest is likeliest to be alive.
                self._use(node, connections[0])
            switch.on_close()
            self.discovery.switch_left(switch)

    def _use(self, node: str, datapath: Any) -> None:
        switch = self.switches[datapath] = Switch(node, datapath)
        ports = list(datapath.ports.values())
        up = [port.port_no for port in ports if port.port_no < ofp.OFPP_MAX and _is_up(port)]
        self.discovery.switch_joined(switch, up)

    @handler.set_ev_cls(events.EventOFPPortStatus, _MAIN)
    def _port_changed(self, event: Any) -> None:
        port = event.msg.desc
        if (switch := self.switches.get(event.msg.datapath)) and port.port_no < ofp.OFPP_MAX:
            up = event.msg.reason != ofp.OFPPR_DELETE and _is_up(port)
            self.discovery.port_changed(switch, port.port_no, up)

    @handler.set_ev_cls(events.EventOFPPacketIn, [_CONFIG, _MAIN])
    def _frame_came(self, event: Any) -> None:
        datapath = event.msg.datapath
        if datapath in self._auxiliary:
            node = self.discovery.addresses.node_of.get(self._auxiliary[datapath], "")
            datapath = next(iter(self._connections.get(node, ())), None)
        if switch := self.switches.get(datapath):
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
