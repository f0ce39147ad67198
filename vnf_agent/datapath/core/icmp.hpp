// What a router does with a packet that is too big, and which flow an ICMP error is about.
#pragma once

#include <vector>

#include "ip.hpp"

namespace datapath {

constexpr size_t ICMP_BYTES = 8;
constexpr uint8_t UNREACHABLE = 3, TIME_EXCEEDED = 11, PARAMETER_PROBLEM = 12;
constexpr uint8_t PACKET_TOO_BIG = 2, LAST_ICMPV6_ERROR = 4;

// For an ICMP error, the flow of the packet that it quotes. `reader` has just read `flow` from it.
inline std::optional<Flow> quoted_flow(const uint8_t* packet, size_t size, const Flow& flow,
                                       const FlowReader& reader) {
    if (flow.protocol != ICMP || reader.continues || size < reader.start + ICMP_BYTES + IP_BYTES)
        return std::nullopt;
    uint8_t type = packet[reader.start];
    const uint8_t* quote = packet + reader.start + ICMP_BYTES;
    size_t left = size - reader.start - ICMP_BYTES, start = IPV6_BYTES;
    Flow quoted;
    if (packet[0] >> 4 == 4) {
        if (type != UNREACHABLE && type != TIME_EXCEEDED && type != PARAMETER_PROBLEM) return std::nullopt;
        quoted = {Address::of_ipv4(quote + 12), Address::of_ipv4(quote + 16), quote[9], 0, 0};
        start = ip_header_bytes(quote);
    } else {
        if (type < 1 || type > LAST_ICMPV6_ERROR || left < IPV6_BYTES) return std::nullopt;
        quoted = {Address::of_ipv6(quote + 8), Address::of_ipv6(quote + 24), quote[6], 0, 0};
        if (quoted.protocol == IPV6_FRAGMENT && left > start) quoted.protocol = quote[start], start += 8;
        if (quoted.protocol == ICMPV6) quoted.protocol = ICMP;
    }
    if (quoted.has_ports() && left >= start + 4)
        quoted.source_port = load<2>(quote + start), quoted.port = load<2>(quote + start + 2);
    return quoted;
}

// The packet must be well formed.
inline bool may_fragment(const Packet& packet) {
    return packet.data()[0] >> 4 == 4 && !(load<2>(packet.data() + 6) & DONT_FRAGMENT);
}

// Cuts an IPv4 packet, which may be a fragment itself, into parts of at most `mtu` bytes.
inline std::vector<Packet> fragments_of(const Packet& whole, size_t mtu) {
    const uint8_t* ip = whole.data();
    size_t header = ip_header_bytes(ip), step = mtu > header + 8 ? (mtu - header) & ~size_t(7) : 8;
    uint16_t place = load<2>(ip + 6);
    std::vector<Packet> parts;
    for (size_t at = header; at < whole.size(); at += step) {
        size_t data = std::min(step, whole.size() - at);
        Packet& part = parts.emplace_back(header + data);
        memcpy(part.data(), ip, header);
        memcpy(part.data() + header, ip + at, data);
        bool more = at + data < whole.size() || place & MORE_FRAGMENTS;
        store<2>(part.data() + 2, part.size());
        store<2>(part.data() + 6, ((place + (at - header) / 8) & FRAGMENT_OFFSET) | (more ? MORE_FRAGMENTS : 0));
        set_ip_checksum(part.data());
        part.flow = whole.flow, part.flags = whole.flags, part.bound_for = whole.bound_for;
        part.ready = whole.ready, part.counts = whole.counts;
    }
    return parts;
}

// Tells a well-formed packet's sender what fits. It comes from the packet's destination, the one
// address that every filter on the way back is sure to have a route for.
inline Packet too_big_error(const Packet& cause, size_t mtu) {
    constexpr size_t MOST_QUOTED = 512;
    constexpr uint8_t HOP_LIMIT = 64, FRAGMENTATION_NEEDED = 4;
    bool four = cause.data()[0] >> 4 == 4;
    size_t header = four ? IP_BYTES : IPV6_BYTES, body = ICMP_BYTES + std::min(cause.size(), MOST_QUOTED);
    Packet error(header + body);
    uint8_t *ip = error.data(), *icmp = ip + header;
    memset(ip, 0, header + ICMP_BYTES);
    memcpy(icmp + ICMP_BYTES, cause.data(), body - ICMP_BYTES);
    store<2>(icmp + 6, mtu);
    size_t at = four ? 12 : 8, bytes = four ? 4 : 16;
    memcpy(ip + at, cause.data() + at + bytes, bytes);
    memcpy(ip + at + bytes, cause.data() + at, bytes);
    if (four) {
        ip[0] = 0x45, ip[8] = HOP_LIMIT, ip[9] = ICMP, icmp[0] = UNREACHABLE, icmp[1] = FRAGMENTATION_NEEDED;
        store<2>(ip + 2, error.size());
        set_ip_checksum(ip);
        store<2>(icmp + 2, ~ones_sum(icmp, body));
    } else {
        ip[0] = 0x60, ip[6] = ICMPV6, ip[7] = HOP_LIMIT, icmp[0] = PACKET_TOO_BIG;
        store<2>(ip + 4, body);
        store<2>(icmp + 2, ~ones_sum(ip + 8, error.size() - 8, ICMPV6 + body));
    }
    return error;
}

}  // namespace datapath
