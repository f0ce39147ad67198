// The frames that agents exchange. docs/datapath.md has the layout as a table.
#pragma once

#include "basics.hpp"
#include "siphash.hpp"

namespace datapath {

enum Kind : uint8_t {
    GENERATED,  // A packet of a measurement.
    PACKET,     // An application's packet.
    MARK,       // This lane carries no more packets with a lower number.
    END,        // The same, and the epoch has no further packet.
    REPORT,     // Goes back to a hop's start: how long a lane's frames wait in others' queues.
};

// A generated frame has its chain's rank in the place of `flags` and `flow`, and 0 from
// `sequence` to `stamp`.
struct Header {
    uint8_t kind = 0;
    uint16_t hop = 0;
    uint32_t route = 0;
    uint8_t flags = 0;
    uint32_t flow = 0;
    uint64_t epoch = 0;
    // Counts the packets of the flow's slot on this hop.
    uint16_t sequence = 0;
    // How many numbers ago that slot last changed lanes.
    uint16_t run = 0;
    uint8_t lane = 0;
    // When the sender expects it to arrive. In a report: the delay.
    uint32_t stamp = 0;
    // The sender's instance, then a count of its packets.
    uint64_t number = 0;
};

constexpr uint32_t FLOW_MASK = 0xFFFFFF, STAMP_MASK = 0xFFFFFF;
constexpr Time STAMP_TICK = 16 * MICROSECOND;
constexpr uint16_t LONG_RUN = 0xFFFF;
constexpr int COUNT_BITS = 40;
constexpr uint64_t COUNT_MASK = (uint64_t(1) << COUNT_BITS) - 1;
// Flows whose hashes agree in these bits keep their order together.
constexpr size_t FLOW_SLOTS = 2048;

// A keyed tag covers all but the Ethernet header, which switches may rewrite. Without it, any host
// could put packets into a chain behind its firewall. The tag covers the payload through a keyed
// digest, which a node can use again when its function leaves the packet as it is.
class Codec {
public:
    static constexpr size_t KEY_BYTES = 2 * SipHash::KEY_BYTES, ADDRESS_BYTES = 6;

    Codec(const uint8_t* key, const uint8_t* address) : tag_(key), digest_(key + KEY_BYTES / 2) {
        memcpy(address_, address, ADDRESS_BYTES);
    }

    // Writes the header before the packet.
    void encode(uint32_t label, const Header& header, Packet& packet) const {
        uint8_t* at = packet.frame();
        store<2>(at, LABEL_PREFIX);
        store<4>(at + 2, label);
        memcpy(at + 6, address_, ADDRESS_BYTES);
        if (packet.flags & HANDS_BACK && header.kind == PACKET) store<6>(at + 6, packet.bound_for);
        store<2>(at + 12, ETHERTYPE);
        at[22] = VERSION;
        at[23] = header.kind;
        store<2>(at + 24, header.hop);
        store<4>(at + 26, header.route);
        at[30] = header.flags;
        store<3>(at + 31, header.flow);
        store<8>(at + 34, header.epoch);
        store<2>(at + 42, header.sequence);
        store<2>(at + 44, header.run);
        at[46] = header.lane;
        store<3>(at + 47, header.stamp);
        store<8>(at + 50, header.number);
        store<2>(at + 58, packet.size());
        if (!packet.digest) packet.digest = digest_(packet.data(), packet.size());
        store<8>(at + TAG_AT, tag_of(at, *packet.digest));
    }

    // Takes any bytes. Returns the reason to drop them, or fills in the header and the packet.
    std::optional<Drop> decode(const uint8_t* at, size_t size, Header& header, Packet& packet) const {
        if (size < HEADER_BYTES) return TRUNCATED;
        if (load<2>(at + 12) != ETHERTYPE || at[22] != VERSION || at[23] > REPORT) return MALFORMED;
        size_t payload_bytes = load<2>(at + 58);
        if (size < HEADER_BYTES + payload_bytes) return TRUNCATED;
        uint64_t digest = digest_(at + HEADER_BYTES, payload_bytes);
        if (tag_of(at, digest) != load<8>(at + TAG_AT)) return CORRUPT;
        header.kind = at[23];
        header.hop = load<2>(at + 24);
        header.route = load<4>(at + 26);
        header.flags = at[30];
        header.flow = load<3>(at + 31);
        header.epoch = load<8>(at + 34);
        header.sequence = load<2>(at + 42);
        header.run = load<2>(at + 44);
        header.lane = at[46];
        header.stamp = load<3>(at + 47);
        header.number = load<8>(at + 50);
        packet.assign(at + HEADER_BYTES, payload_bytes);
        packet.digest = digest;
        packet.flow = header.flow;
        packet.flags = header.flags;
        packet.bound_for = load<6>(at + 6);
        return std::nullopt;
    }

    uint64_t address() const { return load<ADDRESS_BYTES>(address_); }

    // Of a frame with a whole header, before its tag is checked.
    static uint8_t kind_of(const uint8_t* frame) { return frame[23]; }

    // Keyed, so that nobody can aim at another flow's queue. Its input is shorter than a tag's.
    template <size_t Bytes>
    uint32_t flow_hash(const uint8_t (&flow)[Bytes]) const {
        static_assert(Bytes < SIGNED_BYTES);
        return tag_(flow, Bytes) & FLOW_MASK;
    }

private:
    static constexpr uint16_t LABEL_PREFIX = 0x06C1, ETHERTYPE = 0x88B5;
    static constexpr uint8_t VERSION = 2;
    static constexpr size_t TAG_AT = 14, FIELDS_AT = 22, FIELDS_BYTES = HEADER_BYTES - FIELDS_AT;
    static constexpr size_t SIGNED_BYTES = FIELDS_BYTES + 8;

    uint64_t tag_of(const uint8_t* frame, uint64_t digest) const {
        uint8_t input[SIGNED_BYTES];
        memcpy(input, frame + FIELDS_AT, FIELDS_BYTES);
        store<8>(input + FIELDS_BYTES, digest);
        return tag_(input, sizeof input);
    }

    SipHash tag_, digest_;
    uint8_t address_[ADDRESS_BYTES];
};

}  // namespace datapath
