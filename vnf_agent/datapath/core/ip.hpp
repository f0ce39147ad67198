// Just enough IP to classify, inspect and mark packets.
#pragma once

#include <arpa/inet.h>

#include "basics.hpp"
#include "recent.hpp"

namespace datapath {

enum Protocol : uint8_t { ICMP = 1, TCP = 6, UDP = 17, IPV6_FRAGMENT = 44, ICMPV6 = 58, SEALED = 253 };
constexpr size_t IP_BYTES = 20, IPV6_BYTES = 40, TCP_BYTES = 20, UDP_BYTES = 8;
constexpr uint16_t DONT_FRAGMENT = 0x4000, MORE_FRAGMENTS = 0x2000, FRAGMENT_OFFSET = 0x1FFF;

// The one's-complement sum of the bytes' 16-bit words, and of `start`.
inline uint16_t ones_sum(const uint8_t* bytes, size_t size, uint64_t start = 0) {
    // The sum does not depend on the byte order, so it is taken in the machine's (RFC 1071).
    auto fold = [](uint64_t sum) {
        while (sum >> 16) sum = (sum & 0xFFFF) + (sum >> 16);
        return uint16_t(sum);
    };
    uint64_t sums[4] = {};
    uint32_t words[4];
    for (; size >= sizeof words; bytes += sizeof words, size -= sizeof words) {
        memcpy(words, bytes, sizeof words);
        for (int i = 0; i < 4; i++) sums[i] += words[i];
    }
    memset(words, 0, sizeof words);
    memcpy(words, bytes, size);
    uint64_t total = 0;
    for (int i = 0; i < 4; i++) total += sums[i] + words[i];
    return fold(ntohs(fold(total)) + start);
}

inline size_t ip_header_bytes(const uint8_t* packet) { return (packet[0] & 15) * 4; }

inline bool is_ipv4(const uint8_t* packet, size_t size) {
    return size >= IP_BYTES && packet[0] >> 4 == 4 && ip_header_bytes(packet) >= IP_BYTES &&
           ip_header_bytes(packet) <= size && load<2>(packet + 2) == size;
}

inline bool is_ipv6(const uint8_t* packet, size_t size) {
    return size >= IPV6_BYTES && packet[0] >> 4 == 6 && IPV6_BYTES + load<2>(packet + 4) == size;
}

inline void set_ip_checksum(uint8_t* packet) {
    store<2>(packet + 10, 0);
    store<2>(packet + 10, ~ones_sum(packet, ip_header_bytes(packet)));
}

// Sets ECN's "congestion experienced", if the packet's sender will heed that.
inline bool mark_congestion(Packet& packet) {
    if (!is_ipv4(packet.data(), packet.size()) || !(packet.data()[1] & 3)) return false;
    packet.data()[1] |= 3;
    set_ip_checksum(packet.data());
    packet.digest.reset();
    return true;
}

// Gives a packet the bytes that a function has made of it.
inline void rewrite(Packet& packet, const uint8_t* bytes, size_t size) {
    auto differs = [&](size_t at, size_t count) { return memcmp(packet.data() + at, bytes + at, count); };
    if (packet.flags & HANDS_BACK &&
        ((is_ipv4(bytes, size) && is_ipv4(packet.data(), packet.size()) && differs(16, 4)) ||
         (is_ipv6(bytes, size) && is_ipv6(packet.data(), packet.size()) && differs(24, 16))))
        packet.flags |= READDRESSED;
    packet.assign(bytes, size);
}

// An IPv6 address, or an IPv4 one as ::ffff:a.b.c.d.
struct Address {
    uint64_t upper, lower;

    static Address of_ipv4(const uint8_t* at) { return {0, uint64_t(0xFFFF) << 32 | load<4>(at)}; }
    static Address of_ipv6(const uint8_t* at) { return {load<8>(at), load<8>(at + 8)}; }
    bool operator==(const Address& other) const { return upper == other.upper && lower == other.lower; }
    bool operator<=(const Address& other) const {
        return upper < other.upper || (upper == other.upper && lower <= other.lower);
    }
};

// A packet's protocol and ends. Ports are 0 where there are none, and ICMPv6 counts as ICMP.
struct Flow {
    Address source, destination;
    uint32_t protocol;
    uint16_t source_port, port;

    bool has_ports() const { return protocol == TCP || protocol == UDP; }
    Flow reversed() const { return {destination, source, protocol, port, source_port}; }
};

// Finds packets' flows. Only a datagram's first fragment has ports, so it remembers them.
class FlowReader {
public:
    // Of the latest packet: where its IP headers end, and whether it is part of a datagram
    // and continues it. For a fragment with no first one: its flow, less the ports.
    size_t start = 0;
    bool is_fragment = false, continues = false;
    std::optional<Flow> orphan;
    // The key has the datagram's identification in the place of the ports.
    Recent<Flow, Flow> fragmented{1024};

    // There is none for a malformed packet, or for a fragment with no first one.
    std::optional<Flow> of(const uint8_t* packet, size_t size) {
        Flow flow;
        uint32_t identification = 0;
        bool more = is_fragment = false;
        orphan.reset();
        if (is_ipv4(packet, size)) {
            flow = {Address::of_ipv4(packet + 12), Address::of_ipv4(packet + 16), packet[9], 0, 0};
            start = ip_header_bytes(packet), identification = load<2>(packet + 4);
            more = load<2>(packet + 6) & MORE_FRAGMENTS, continues = load<2>(packet + 6) & FRAGMENT_OFFSET;
        } else if (is_ipv6(packet, size)) {
            flow = {Address::of_ipv6(packet + 8), Address::of_ipv6(packet + 24), packet[6], 0, 0};
            for (start = IPV6_BYTES, continues = false; is_extension(flow.protocol) && !continues;) {
                const uint8_t* header = packet + start;
                if (start + 8 > size) return std::nullopt;
                if (flow.protocol == FRAGMENT)
                    continues = load<2>(header + 2) >> 3, more = header[3] & 1, identification = load<4>(header + 4);
                start += flow.protocol == FRAGMENT ? 8 : flow.protocol == AUTHENTICATION ? 8 + 4 * header[1] : 8 + 8 * header[1];
                flow.protocol = header[0];
            }
            if (start > size || is_extension(flow.protocol)) return std::nullopt;
            if (flow.protocol == ICMPV6) flow.protocol = ICMP;
        } else {
            return std::nullopt;
        }
        is_fragment = more || continues;
        if (!flow.has_ports()) return flow;
        Flow datagram = flow;
        datagram.source_port = identification >> 16, datagram.port = identification;
        if (continues) {
            const Flow* first = fragmented.find(datagram);
            if (!first) orphan = flow;
            return first ? std::optional(*first) : std::nullopt;
        }
        if (size < start + (flow.protocol == TCP ? TCP_BYTES : UDP_BYTES)) return std::nullopt;
        flow.source_port = load<2>(packet + start);
        flow.port = load<2>(packet + start + 2);
        if (more) fragmented.touch(datagram) = flow;
        return flow;
    }

private:
    enum Extension { HOP_BY_HOP = 0, ROUTING = 43, FRAGMENT = 44, AUTHENTICATION = 51, OPTIONS = 60 };
    static bool is_extension(uint32_t next) {
        return next == HOP_BY_HOP || next == ROUTING || next == FRAGMENT || next == AUTHENTICATION || next == OPTIONS;
    }
};

// Both ends belong to it.
struct Range {
    uint32_t low, high;

    bool has(uint32_t value) const { return low <= value && value <= high; }
};

struct AddressRange {
    Address low, high;

    bool has(const Address& value) const { return low <= value && value <= high; }
};

// A set of flows: a chain's match, or a firewall's rule.
struct Selector {
    Range protocols;
    AddressRange sources, destinations;
    Range source_ports, ports;

    bool has_ports() const { return source_ports.low || ports.low || source_ports.high < 0xFFFF || ports.high < 0xFFFF; }
    bool covers_ends(const Flow& flow) const {
        return protocols.has(flow.protocol) && sources.has(flow.source) && destinations.has(flow.destination);
    }
    bool covers(const Flow& flow) const {
        return ports.has(flow.port) && source_ports.has(flow.source_port) && covers_ends(flow);
    }
};

}  // namespace datapath
