// The plain Ethernet frames in which switches steer packets to a chain, and get them back.
#pragma once

#include "offload.hpp"

namespace datapath {

constexpr size_t ETHERNET_BYTES = 14;
constexpr uint16_t IPV4_TYPE = 0x0800, IPV6_TYPE = 0x86DD;
// As in control/protocol.py.
constexpr uint64_t STEERED_PREFIX = 0x06C2, HANDED_BACK = 0x06C3'0000'0001;

struct Steered {
    uint32_t door;
    uint64_t destination;
    // The offload header and the IP packet, as a tunnel would give them.
    const uint8_t* bytes;
    size_t size;
};

// Takes an offload header and a frame, and moves that header up to the IP packet.
inline std::optional<Steered> unwrap(uint8_t* bytes, size_t size) {
    Offload offload;
    if (size < sizeof offload + ETHERNET_BYTES + IP_BYTES) return std::nullopt;
    const uint8_t *frame = bytes + sizeof offload, *ip = frame + ETHERNET_BYTES;
    bool four = load<2>(frame + 12) == IPV4_TYPE && ip[0] >> 4 == 4;
    bool six = load<2>(frame + 12) == IPV6_TYPE && ip[0] >> 4 == 6;
    // A short frame is padded.
    size_t whole = sizeof offload + (four ? load<2>(ip + 2) : IPV6_BYTES + load<2>(ip + 4));
    if (!(four || six) || load<2>(frame + 6) != STEERED_PREFIX || ETHERNET_BYTES + whole > size) return std::nullopt;
    Steered steered{uint32_t(load<4>(frame + 8)), load<6>(frame), bytes + ETHERNET_BYTES, whole};
    memcpy(&offload, bytes, sizeof offload);
    offload.checksum_start -= ETHERNET_BYTES;
    memcpy(bytes + ETHERNET_BYTES, &offload, sizeof offload);
    return steered;
}

// Writes the header with which a packet goes back to the network, and returns where it starts.
inline const uint8_t* wrap_for_network(Packet& packet) {
    uint8_t* frame = packet.data() - ETHERNET_BYTES;
    store<6>(frame, packet.bound_for);
    store<6>(frame + 6, HANDED_BACK);
    store<2>(frame + 12, packet.size() && packet.data()[0] >> 4 == 6 ? IPV6_TYPE : IPV4_TYPE);
    return frame;
}

}  // namespace datapath
