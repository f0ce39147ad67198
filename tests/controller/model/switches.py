"""A model of OpenFlow switches: it takes the real messages, and traces packets through them."""

from collections import defaultdict
from concurrent.futures import Future
from functools import cache
from ipaddress import ip_address
from types import SimpleNamespace

from controller.discovery.addresses import Addresses
from controller.discovery.survey import Host, Survey
from controller.discovery.wiring import Edge, Wiring
from controller.errors import SwitchError
from controller.openflow import messages
from controller.openflow.framework import ofp, parser

DATAPATH = SimpleNamespace(ofproto=ofp, ofproto_parser=parser)
HOST_PORT = 1


def mac_of(address):
    return (b"\2\0" + ip_address(address).packed).hex(":")


class ModelSwitch:
    def __init__(self, node):
        self.node, self.flows, self.groups = node, {}, {}
        self.received, self.capacity, self.sent_bytes = [], None, {}
        self.flow_count, self.owed, self.frozen, self.chunks = None, [], False, []
        self.source_counts, self.mbps, self.lacks = {}, defaultdict(lambda: 10.0), None
        self.after_change = lambda: None
        self.send_frame = lambda port, frame: None

    def count_flows(self):
        self.owed.append(answer := Future())
        if not self.frozen:
            self.thaw()
        return answer

    def thaw(self):
        self.frozen, self.flow_count = False, len(self.flows)
        while self.owed:
            self.owed.pop().set_result([])

    def send_changes(self, changes):
        self.flow_count = None
        self.chunks.append(len(changes))
        for change in changes:
            message = messages.encode(DATAPATH, change)
            message.set_xid(1)
            message.serialize()
            self.received.append(change)
            if error := self._apply(message):
                return error
            self.after_change()
        return None

    def read_drops(self):
        dropping = (x for x in self.flows.values() if x.cookie != messages.COOKIE)
        return {messages.key_of(x): (0, x.packet_count) for x in dropping if x.packet_count}

    def read_sent_bytes(self):
        return self.sent_bytes

    def confirm(self, error):
        if error:
            raise SwitchError(f"switch {self.node} refused a rule: {error}")

    def read_table(self):
        groups = [
            SimpleNamespace(group_id=number, type=group.type, buckets=group.buckets)
            for number, group in self.groups.items()
        ]
        self.source_counts = messages.source_counts(self.flows.values())
        return messages.decode(self.flows.values(), groups)

    def _apply(self, message):
        if isinstance(message, parser.OFPGroupMod):
            if (message.command == ofp.OFPGC_ADD) == (message.group_id in self.groups):
                return "the group exists, or does not"
            if message.command == ofp.OFPGC_DELETE:
                assert message.group_id not in set().union(*map(_groups, self.flows.values()))
                del self.groups[message.group_id]
            else:
                self.groups[message.group_id] = message
            return None
        message.packet_count = 0
        key = message.table_id, message.priority, frozenset(message.match.items())
        if message.command == ofp.OFPFC_DELETE_STRICT:
            del self.flows[key]
        elif not _groups(message) <= self.groups.keys():
            return "unknown group"
        elif self.capacity is not None and len(self.flows) >= self.capacity:
            return "table full"
        else:
            self.flows[key] = message
        return None

    def forward(self, packet, dead_ports, choice):
        """Return the one port that the packet leaves by, or None."""
        ports = [port for port, _ in self.emit(packet, dead_ports, choice)]
        return next((port for port in ports if port != ofp.OFPP_CONTROLLER), (*ports, None)[0])

    def emit(self, packet, dead_ports=(), choice=0, table=0):
        """Yield each port that the packet leaves by, with the table that sent it there."""
        hits = [key for key in self.flows if key[0] == table and _covers(key[2], packet)]
        if not hits:
            return
        flow = self.flows[max(hits, key=lambda key: key[1])]
        flow.packet_count += 1
        actions = _actions(flow)
        while actions:
            action, *actions = actions
            if isinstance(action, parser.OFPActionSetField):
                packet[action.key] = action.value
            elif isinstance(action, parser.OFPActionGroup):
                group = self.groups[action.group_id]
                live = [bucket for bucket in group.buckets if bucket.watch_port not in dead_ports]
                pick = choice if group.type == ofp.OFPGT_SELECT else 0
                actions = live[pick % len(live)].actions if live else []
            elif isinstance(action, parser.OFPActionOutput):
                if action.port == ofp.OFPP_IN_PORT:
                    yield packet["in_port"], table
                elif action.port not in (packet["in_port"], *dead_ports):
                    yield action.port, table
        for step in flow.instructions:
            if isinstance(step, parser.OFPInstructionGotoTable):
                yield from self.emit(packet, dead_ports, choice, step.table_id)


def _covers(match, packet):
    for name, wanted in match:
        value = packet.get(name)
        if value != wanted and not (
            type(wanted) is tuple
            and value is not None
            and _number(value) & _number(wanted[1]) == _number(wanted[0])
        ):
            return False
    return True


@cache
def _number(value):
    if isinstance(value, int):
        return value
    is_mac = len(value) == 17 and value.count(":") == 5 and "::" not in value
    return int(value.replace(":", ""), 16) if is_mac else int(ip_address(value))


def _actions(flow):
    return [action for step in flow.instructions for action in getattr(step, "actions", ())]


def _groups(flow):
    return {a.group_id for a in _actions(flow) if isinstance(a, parser.OFPActionGroup)}


class ModelNetwork:
    def __init__(self, network):
        self.addresses, self.network = Addresses(network), network
        self.ports = {
            (node, there): port
            for node, neighbours in network.neighbours.items()
            for port, there in enumerate(neighbours, HOST_PORT + 1)
        }
        self.by_node = {node: ModelSwitch(node) for node in network.node}
        self.down = set()

    def switches(self):
        return self.by_node

    def wiring(self):
        nodes = frozenset(self.network.node)
        arcs = frozenset(arc for arc in self.ports if frozenset(arc) not in self.down)
        address = self.addresses.address
        owners = {node: Host(mac_of(x), node, HOST_PORT, (x,)) for node, x in address.items()}
        edge = Edge(
            ports=frozenset((node, HOST_PORT) for node in nodes),
            hosts=tuple(owner._replace(checksums="fine") for owner in owners.values()),
            owners=owners,
            protected=frozenset(address.values()),
        )
        return Wiring(nodes, dict.fromkeys(nodes, HOST_PORT), nodes, self.ports, arcs, edge=edge)

    def survey(self):
        return Survey()

    def declare(self, network):
        self.addresses.network = network

    def switch_listens(self, switch, was_empty):
        pass

    def tables(self):
        return {node: switch.read_table() for node, switch in self.by_node.items()}

    def trace(self, source, dead=(), choice=0, **packet):
        """Return the switches that a packet passes, and then its end: "host", "dropped" or so."""
        node, packet["in_port"], path = source, HOST_PORT, []
        own, to = self.addresses.address[source], packet.get("ipv4_dst") or packet.get("arp_tpa")
        packet = {"eth_src": mac_of(own), "eth_dst": to and mac_of(to), "arp_spa": own} | packet
        while True:
            path.append(node)
            assert len(path) <= 2 * len(self.by_node), f"a loop: {path}"
            far = {self.ports[node, there]: there for there in self.network.neighbours[node]}
            dead_ports = {port for port, there in far.items() if {node, there} in map(set, dead)}
            port = self.by_node[node].forward(packet, dead_ports, choice)
            if port not in far:
                ends = {HOST_PORT: "host", ofp.OFPP_CONTROLLER: "controller", None: "dropped"}
                self.traced = packet
                return tuple(path), "steered" if port and "vlan_vid" in packet else ends[port]
            node, packet["in_port"] = far[port], self.ports[far[port], node]
