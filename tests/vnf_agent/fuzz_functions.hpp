// Part of fuzz.cpp: functions in a namespace, and the state that functions hand over.
#pragma once

#include <sys/socket.h>

#include "vnf_agent/datapath/core/conntrack.hpp"

// Turns a packet into an ICMP error about itself, of either version.
static Bytes error_about(const Bytes& cause) {
    if (!is_ipv4(cause.data(), cause.size()) && !is_ipv6(cause.data(), cause.size())) return cause;
    Packet error = too_big_error(Packet(cause.data(), cause.size()), below(2000));
    Bytes bytes(error.data(), error.data() + (below(2) ? error.size() : std::min<size_t>(error.size(), 40 + below(60))));
    bytes[0] >> 4 == 4 ? store<2>(&bytes[2], bytes.size()) : store<2>(&bytes[4], bytes.size() - IPV6_BYTES);
    return bytes;
}

// A station whose port leads to a program that holds, drops, damages, adds and answers packets.
struct Program {
    std::shared_ptr<Station> station = std::make_shared<Station>();
    // By side: the port's end, and the program's.
    int ends[2][2];

    Program() {
        for (auto& pair : ends) require(!socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0, pair), "sockets open");
        station->awaiting = !below(3);
        if (!below(4)) return;
        station->port = std::make_unique<Port>();
        station->port->mode = Port::Mode(below(3));
        station->port->ethernet = below(2), station->port->may_hold = below(2);
    }
    Program(const Program&) = delete;
    ~Program() {
        for (auto& pair : ends) close(pair[0]), close(pair[1]);
    }

    void step(Node& node, Time now) {
        if (!below(100)) station->awaiting = false;
        Port* port = station->port.get();
        if (!port || !std::count(node.ported.begin(), node.ported.end(), station)) return;
        if (!below(20)) port->sides[0] = ends[0][0], port->sides[1] = ends[1][0];
        if (!below(500)) port->close();
        static uint8_t space[1 << 17];
        size_t header = port->ethernet ? ETHERNET_BYTES : 0;
        for (bool side : {false, true})
            for (ssize_t size; below(8) && (size = read(ends[side][1], space, sizeof space)) > 0;) {
                Bytes packet(space + header, space + size);
                if (!below(8)) packet = below(2) ? error_about(packet) : damaged(packet, 44);
                packet.insert(packet.begin(), space, space + header);
                for (size_t copies = below(8) ? 1 : below(3); copies; copies--)
                    send(ends[below(8) ? !side : side][1], packet.data(), packet.size(), 0);
            }
        for (bool side : {false, true}) node.read_port(*station, side, now);
        ported += std::exchange(port->counts.forwarded, 0);
    }
};

// Plays the agent and the controller, which answer what the egress asks.
static void answer_egress(Node& node, std::vector<Node::RoutePointer>& routes, Time now) {
    for (const Address& address : std::exchange(node.egress.unresolved, {}))
        if (below(4)) node.egress.resolve(address, 1 + below(5), now);
    for (auto& [id, flow] : std::exchange(node.egress.translated, {}))
        for (auto& route : routes)
            if (route->id == id && below(2)) {
                route->translations.push_back({{flow.protocol, flow.protocol}, {flow.source, flow.source},
                                               {flow.destination, flow.destination}, {0, 0xFFFF}, {flow.port, flow.port}});
                node.egress.retry(now);
            }
    for (auto& [mtu, packet] : std::exchange(node.oversized, {})) node.answer_oversized(packet, mtu, now);
    for (auto& [door, packet] : node.out.resteered) wrap_for_network(packet, STEERED_PREFIX << 32 | door);
    for (auto* list : {&node.out.handed_back, &node.out.plain, &node.out.routed}) list->clear();
    node.out.resteered.clear();
}

// Damaged state is taken or refused, and whole state is taken as it is.
template <class Take>
static void offer_damaged(const std::string& state, Take take) {
    take(state);
    for (int round = 0; round < 300; round++) try {
        Bytes bytes = damaged(Bytes(state.begin(), state.end()), state.size());
        take(std::string(bytes.begin(), bytes.end()));
    } catch (const std::invalid_argument&) {
        refused_states++;
    }
}

template <class Table, class... Size>
static void fuzz_table(const Table& full, Size... size) {
    auto copy = Table(size...);
    copy.restore(full.save());
    require(copy.save() == full.save(), "a table is the same after a move");
    offer_damaged(full.save(), [&](const std::string& state) { copy.restore(state); });
}

static void fuzz_connections() {
    conntrack::Writer out{std::string(conntrack::HEAD_BYTES, 0)};
    for (uint16_t direction : {CTA_TUPLE_ORIG, CTA_TUPLE_REPLY})
        out.nest(direction, [&] {
            out.nest(CTA_TUPLE_IP, [&] { out.put_number(CTA_IP_V4_SRC, 1), out.put_number(CTA_IP_V4_DST, 2); });
            out.nest(CTA_TUPLE_PROTO, [&] { out.put(CTA_PROTO_SRC_PORT, "ab"), out.put(CTA_PROTO_DST_PORT, "cd"); });
        });
    out.put_number(CTA_STATUS, IPS_NAT_MASK), out.put_number(CTA_TIMEOUT, 9);
    out.nest(CTA_PROTOINFO, [&] {
        out.nest(CTA_PROTOINFO_TCP, [&] {
            out.put(CTA_PROTOINFO_TCP_FLAGS_ORIGINAL, "ab"), out.put(CTA_PROTOINFO_TCP_FLAGS_REPLY, "ab");
        });
    });
    nlmsghdr head{uint32_t(out.bytes.size()), conntrack::NEW_CONNECTION, 0, 0, 0};
    memcpy(out.bytes.data(), &head, sizeof head);
    offer_damaged(out.bytes + out.bytes, [](const std::string& state) {
        Bytes exact(state.begin(), state.end());
        conntrack::requests_of(reinterpret_cast<char*>(exact.data()), exact.size(), 100);
    });
}
