// The plain Ethernet frames in which switches steer packets to a chain, and get them back.
#pragma once

#include "offload.hpp"

namespace datapath {

constexpr size_t ETHERNET_BYTES = 14;
constexpr uint16_t IPV4_TYPE = 0x0800, IPV6_TYPE = 0x86DD;
// As in control/protocol.py.
constexpr uint64_t STEERED_PREFIX = 0x06C2, HANDED_BACK = 0x06C3'0000'0001;
constexpr uint16_t VLAN_TYPE = 0x8100, STEERED_VLAN = 4094;
// Stands for a next hop that is not known. A bridge would drop a frame from address 0.
constexpr uint64_t NO_MAC = 0x06C3'0000'0002;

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

inline uint16_t ethertype_of(const Packet& packet) {
    return packet.size() && packet.data()[0] >> 4 == 6 ? IPV6_TYPE : IPV4_TYPE;
}

// Writes the header with which a packet goes back to the network, and returns where it starts.
// From a door's mark, it has the tag that a switch would have given it.
inline const uint8_t* wrap_for_network(Packet& packet, uint64_t source) {
    bool tagged = source >> 32 == STEERED_PREFIX;
    uint8_t* frame = packet.data() - ETHERNET_BYTES - 4 * tagged;
    store<6>(frame, packet.bound_for);
    store<6>(frame + 6, source);
    if (tagged) store<4>(frame + 12, uint32_t(VLAN_TYPE) << 16 | STEERED_VLAN);
    store<2>(packet.data() - 2, ethertype_of(packet));
    return frame;
}

}  // namespace datapath
