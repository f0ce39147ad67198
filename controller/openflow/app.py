"""The Ryu app: a thin shell that hands OpenFlow events to discovery."""

import logging
import os
from typing import Any

from controller.discovery.switches import Discovery
from controller.openflow.datapath import Datapath
from controller.openflow.framework import App, connection, events, handler, ofp
from controller.openflow.messages import COOKIE
from controller.openflow.switch import Switch
from controller.rules.table import FORWARDING, LOCAL
from optimizer.scenario import Scenario
from topologies.errors import InputError

log = logging.getLogger(__name__)
SCENARIO_VARIABLE = "CHAINLANE_SCENARIO"
_CONFIG, _MAIN, _DEAD = handler.CONFIG_DISPATCHER, handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER
_NO_COOKIE = 2**64 - 1


def _is_up(port: Any) -> bool:
    return not (port.state & ofp.OFPPS_LINK_DOWN or port.config & ofp.OFPPC_PORT_DOWN)


def _is_real(port: Any) -> bool:
    return bool(port.port_no < ofp.OFPP_MAX or port.port_no == LOCAL)


class ChainlaneApp(App):
    """Its handlers never wait for a switch, an agent or a solver."""

    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(
        self, *arguments: Any, discovery: Discovery | None = None, **contexts: Any
    ) -> None:
        """With no `discovery`, as from an app manager, it starts the whole controller itself."""
        super().__init__(*arguments, **contexts)
        self._hosted = not discovery
        if discovery:
            self.discovery = discovery
        else:  # The manager's own connections would never notice a silent switch.
            connection.datapath_connection_factory = lambda *peer: Datapath(*peer).serve()
        self.switches: dict[Any, Switch] = {}
        """By the connection in use. A switch sends its events on its others too."""
        self._tables: dict[Any, int] = {}
        self._strangers: dict[Any, str] = {}
        """The warning for each connection that is not ours."""
        self._node_of: dict[Any, str] = {}
        self._connections: dict[str, list[Any]] = {}
        """Each node's main connections: the one in use, and then the standby ones."""
        self._auxiliary: dict[Any, int] = {}
        """The dpid of each connection that only helps a main one, and never stands in for it."""

    def scenario(self) -> Scenario:
        """Return what to run, when an app manager starts it."""
        from controller.runtime.launch import discovering

        if os.environ.get(SCENARIO_VARIABLE):
            raise InputError(f"to run the scenario in ${SCENARIO_VARIABLE}, load chainlane.ryu_app")
        return discovering()

    def start(self) -> Any:
        """Start taking events."""
        if self._hosted:
            from controller.runtime import hosted

            self.discovery = hosted.start(self.scenario())
        return super().start()

    @handler.set_ev_cls(events.EventOFPHello, handler.HANDSHAKE_DISPATCHER)
    def _greeted(self, event: Any) -> None:
        hello = event.msg
        listed = {x for element in getattr(hello, "elements", ()) for x in element.versions}
        if ofp.OFP_VERSION not in (listed or range(hello.version + 1)):
            spoken = ", ".join(f"1.{x - 1}" for x in sorted(listed or [hello.version]))
            self.discovery.notices.post(
                f"a switch at {hello.datapath.address[0]} speaks OpenFlow {spoken}, and we need "
                "1.3: for Open vSwitch, set protocols=OpenFlow13"
            )

    @handler.set_ev_cls(events.EventOFPSwitchFeatures, _CONFIG)
    def _introduced(self, event: Any) -> None:
        self._tables[event.msg.datapath] = event.msg.n_tables
        if event.msg.auxiliary_id:
            self._auxiliary[event.msg.datapath] = event.msg.datapath_id

    @handler.set_ev_cls(events.EventOFPStateChange, [_MAIN, _DEAD])
    def _state_changed(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == _DEAD:
            self._auxiliary.pop(datapath, None)
            self._tables.pop(datapath, None)
            self.discovery.notices.withdraw(self._strangers.pop(datapath, ""))
            if node := self._node_of.pop(datapath, None):
                self._ended(node, datapath)
        elif datapath not in self._auxiliary:
            local = datapath.ports.get(LOCAL)
            bridge = local.name.decode(errors="replace") if local else ""
            if node := self.discovery.name(datapath.id, bridge):
                self._node_of[datapath] = node
                self._connected(node, datapath)
            else:
                self._strangers[datapath] = text = (
                    f"the switch {bridge!r} at {datapath.address[0]} is not used: "
                    f"no node of the scenario has its dpid, {datapath.id}"
                )
                self.discovery.notices.post(text, lasting=True)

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
        ports = [*filter(_is_real, list(datapath.ports.values()))]
        switch.mbps = {port.port_no: port.curr_speed / 1000 for port in ports}
        switch.check_features(self._tables[datapath])
        self.discovery.switch_joined(switch, [port.port_no for port in ports if _is_up(port)])

    @handler.set_ev_cls(events.EventOFPPortStatus, _MAIN)
    def _port_changed(self, event: Any) -> None:
        port = event.msg.desc
        if (switch := self.switches.get(event.msg.datapath)) and _is_real(port):
            switch.mbps[port.port_no] = port.curr_speed / 1000
            up = event.msg.reason != ofp.OFPPR_DELETE and _is_up(port)
            self.discovery.port_changed(switch, port.port_no, up)

    @handler.set_ev_cls(events.EventOFPPacketIn, [_CONFIG, _MAIN])
    def _frame_came(self, event: Any) -> None:
        datapath = event.msg.datapath
        if datapath in self._auxiliary:
            node = self.discovery.addresses.node_of.get(self._auxiliary[datapath], "")
            datapath = next(iter(self._connections.get(node, ())), None)
        message, switch = event.msg, self.switches.get(datapath)
        # Others' rules send frames up too, which may not have passed our guards.
        if switch and message.reason == ofp.OFPR_ACTION and message.cookie in (COOKIE, _NO_COOKIE):
            strayed = message.table_id == FORWARDING
            take = self.discovery.frame_strayed if strayed else self.discovery.frame_came
            take(switch, message.match["in_port"], bytes(message.data))

    @handler.set_ev_cls(
        [
            events.EventOFPAggregateStatsReply,
            events.EventOFPBarrierReply,
            events.EventOFPFlowStatsReply,
            events.EventOFPGroupDescStatsReply,
            events.EventOFPGroupFeaturesStatsReply,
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
