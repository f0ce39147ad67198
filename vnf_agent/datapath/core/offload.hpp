// TUN offloads. The host's TCP handles large segments, while chains carry packets of the MTU.
#pragma once

#include <vector>

#include "ip.hpp"

namespace datapath {

// Linux's `virtio_net_hdr`, whose own header file is not valid C++. It precedes each packet.
struct Offload {
    static constexpr uint8_t NEEDS_CHECKSUM = 1, TCP_SEGMENTS = 1, TCPV6_SEGMENTS = 4, WITH_ECN = 0x80;

    uint8_t flags, type;
    uint16_t header_bytes, segment_bytes, checksum_start, checksum_offset;
};

constexpr uint8_t TCP_FIN = 0x01, TCP_PSH = 0x08, TCP_ACK = 0x10, TCP_CWR = 0x80;
constexpr size_t TCP_SEQUENCE_AT = 4, TCP_FLAGS_AT = 13, TCP_CHECKSUM_AT = 16;

// The bytes of a whole TCP packet's two headers, or 0 for any other packet.
inline size_t tcp_headers_bytes(const uint8_t* packet, size_t size) {
    if (!is_ipv4(packet, size) || packet[9] != TCP) return 0;
    size_t start = ip_header_bytes(packet);
    if (load<2>(packet + 6) & (MORE_FRAGMENTS | FRAGMENT_OFFSET) || size < start + TCP_BYTES) return 0;
    size_t end = start + (packet[start + 12] >> 4) * 4;
    return start + TCP_BYTES <= end && end <= size ? end : 0;
}

inline uint16_t pseudo_header_sum(const uint8_t* packet, size_t size) {
    return ones_sum(packet + 12, 8, TCP + size - ip_header_bytes(packet));
}

inline uint16_t tcp_sum(const uint8_t* packet, size_t size) {
    size_t start = ip_header_bytes(packet);
    return ones_sum(packet + start, size - start, pseudo_header_sum(packet, size));
}

// Finishes one segment of a large IPv6 packet whose TCP header follows at once.
inline void finish_ipv6_segment(Packet& packet) {
    uint8_t *ip = packet.data(), *tcp = ip + IPV6_BYTES;
    size_t bytes = packet.size() - IPV6_BYTES;
    store<2>(ip + 4, bytes);
    store<2>(tcp + TCP_CHECKSUM_AT, ~ones_sum(ip + 8, packet.size() - 8, TCP + bytes));
}

// Turns what the device gave into complete packets. Returns false if it makes no sense.
inline bool segment(const uint8_t* bytes, size_t size, std::vector<Packet>& packets) {
    Offload offload;
    if (size < sizeof offload || size > sizeof offload + MOST_PAYLOAD_BYTES) return false;
    memcpy(&offload, bytes, sizeof offload);
    bytes += sizeof offload, size -= sizeof offload;
    if (!offload.type) {
        Packet packet(bytes, size);
        if (offload.flags & Offload::NEEDS_CHECKSUM) {
            size_t start = offload.checksum_start, field = start + offload.checksum_offset;
            if (field + 2 > size) return false;
            uint16_t checksum = ~ones_sum(bytes + start, size - start);
            // To UDP, 0 would mean that there is no checksum.
            store<2>(packet.data() + field, checksum ? checksum : 0xFFFF);
        }
        packets.push_back(std::move(packet));
        return true;
    }
    size_t headers = tcp_headers_bytes(bytes, size), step = offload.segment_bytes;
    uint8_t type = offload.type & ~Offload::WITH_ECN;
    bool six = type == Offload::TCPV6_SEGMENTS, is_tcp = six || type == Offload::TCP_SEGMENTS;
    if (six) {
        if (!is_ipv6(bytes, size) || bytes[6] != TCP || size < IPV6_BYTES + TCP_BYTES) return false;
        headers = IPV6_BYTES + (bytes[IPV6_BYTES + 12] >> 4) * 4;
        if (headers < IPV6_BYTES + TCP_BYTES || headers > size) return false;
    }
    if (!is_tcp || !headers || headers == size || !step) return false;
    for (size_t at = headers, index = 0; at < size; at += step, index++) {
        size_t payload = std::min(step, size - at);
        Packet& packet = packets.emplace_back(headers + payload);
        uint8_t *ip = packet.data(), *tcp = ip + (six ? IPV6_BYTES : ip_header_bytes(bytes));
        memcpy(ip, bytes, headers);
        memcpy(ip + headers, bytes + at, payload);
        store<4>(tcp + TCP_SEQUENCE_AT, load<4>(tcp + TCP_SEQUENCE_AT) + at - headers);
        if (index) tcp[TCP_FLAGS_AT] &= ~TCP_CWR;
        if (at + payload < size) tcp[TCP_FLAGS_AT] &= ~(TCP_FIN | TCP_PSH);
        store<2>(tcp + TCP_CHECKSUM_AT, 0);
        if (six) {
            finish_ipv6_segment(packet);
            continue;
        }
        store<2>(ip + 2, packet.size());
        store<2>(ip + 4, load<2>(ip + 4) + index);
        set_ip_checksum(ip);
        store<2>(tcp + TCP_CHECKSUM_AT, ~tcp_sum(ip, packet.size()));
    }
    return true;
}

// One write to the device: its first packet whole, then the payloads of the others.
class Train {
public:
    static constexpr size_t MOST_PACKETS = 64;

    explicit Train(Packet& first) : packets{&first}, bytes_(first.size()) {
        headers = joinable_headers(first);
        open_ = headers && !pushes(first);
    }

    // Takes the flow's next packet if it continues the train, as the kernel's GRO would.
    bool join(Packet& next) {
        const Packet& first = *packets[0];
        open_ = open_ && packets.size() < MOST_PACKETS && next.size() <= first.size() &&
                joinable_headers(next) == headers && continues(first.data(), next.data()) &&
                bytes_ + next.size() - headers <= MOST_PAYLOAD_BYTES &&
                (packets.size() > 1 || is_intact(first)) && is_intact(next);
        if (!open_) return false;
        packets.push_back(&next);
        bytes_ += next.size() - headers;
        open_ = next.size() == first.size() && !pushes(next);
        return true;
    }

    // Makes the first packet's headers stand for all.
    Offload finish() {
        if (packets.size() == 1) return {};
        uint8_t *ip = packets[0]->data(), *tcp = ip + IP_BYTES;
        store<2>(ip + 2, bytes_);
        set_ip_checksum(ip);
        if (pushes(*packets.back())) tcp[TCP_FLAGS_AT] |= TCP_PSH;
        store<2>(tcp + TCP_CHECKSUM_AT, pseudo_header_sum(ip, bytes_));
        return {Offload::NEEDS_CHECKSUM, Offload::TCP_SEGMENTS, uint16_t(headers),
                uint16_t(packets[0]->size() - headers), IP_BYTES, TCP_CHECKSUM_AT};
    }

    std::vector<Packet*> packets;
    size_t headers;

private:
    static size_t joinable_headers(const Packet& packet) {
        const uint8_t* ip = packet.data();
        size_t headers = tcp_headers_bytes(ip, packet.size());
        bool plain = headers && headers < packet.size() && ip_header_bytes(ip) == IP_BYTES &&
                     (ip[IP_BYTES + TCP_FLAGS_AT] & ~TCP_PSH) == TCP_ACK;
        return plain ? headers : 0;
    }
    static bool pushes(const Packet& packet) { return packet.data()[IP_BYTES + TCP_FLAGS_AT] & TCP_PSH; }
    // The kernel does not check a train's checksums, so a function's mistake would go unseen.
    static bool is_intact(const Packet& packet) {
        return ones_sum(packet.data(), IP_BYTES) == 0xFFFF &&
               tcp_sum(packet.data(), packet.size()) == 0xFFFF;
    }

    bool continues(const uint8_t* first, const uint8_t* next) const {
        auto same = [&](size_t from, size_t to) { return !memcmp(first + from, next + from, to - from); };
        constexpr size_t SEQUENCE = IP_BYTES + TCP_SEQUENCE_AT, FLAGS = IP_BYTES + TCP_FLAGS_AT;
        // Only the length, the identification, the sequence number, PSH and the checksums differ.
        return same(0, 2) && same(6, 10) && same(12, SEQUENCE) && same(SEQUENCE + 4, FLAGS) &&
               same(FLAGS + 1, FLAGS + 3) && same(FLAGS + 5, headers) &&
               load<4>(next + SEQUENCE) == uint32_t(load<4>(first + SEQUENCE) + bytes_ - headers);
    }

    size_t bytes_;
    bool open_;
};

// Joins what is at hand, and waits for nothing. Each flow's packets keep their order.
inline std::vector<Train> coalesce(std::vector<Packet>& packets) {
    // How far back a packet looks for its flow's latest train.
    constexpr size_t REACH = 16;
    std::vector<Train> trains;
    for (Packet& packet : packets) {
        auto end = trains.rbegin() + std::min(REACH, trains.size());
        auto latest = std::find_if(trains.rbegin(), end, [&](const Train& train) {
            return train.packets[0]->flow == packet.flow;
        });
        if (latest == end || !latest->join(packet)) trains.emplace_back(packet);
    }
    return trains;
}

}  // namespace datapath
