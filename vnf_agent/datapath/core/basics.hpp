// Time, packets and counters. Only pump.hpp and port.hpp touch a descriptor or a clock.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <memory>
#include <optional>

#include "sampler.hpp"

namespace datapath {

// Nanoseconds, on a clock that never goes back.
using Time = int64_t;
constexpr Time NEVER = INT64_MAX;
constexpr Time MICROSECOND = 1'000, MILLISECOND = 1'000'000, SECOND = 1'000'000'000;

// Scenarios allow times that would overflow the clock. Thousands of these can still be added.
inline Time to_time(double ns) { return Time(std::min(ns, 1e14)); }

// All that comes before a frame's payload, Ethernet's header included.
constexpr size_t HEADER_BYTES = 60;
constexpr size_t MOST_PAYLOAD_BYTES = 0xFFFF;
// A full frame on a usual network: the unit of quanta and thresholds.
constexpr size_t FULL_FRAME_BYTES = 1500 + HEADER_BYTES;

// Big-endian numbers.
template <size_t Bytes>
uint64_t load(const uint8_t* at) {
    uint64_t value = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < Bytes; i++) value = value << 8 | at[i];
    return value;
}

template <size_t Bytes>
void store(uint8_t* at, uint64_t value) {
#pragma GCC unroll 8
    for (size_t i = 0; i < Bytes; i++) at[i] = uint8_t(value >> 8 * (Bytes - 1 - i));
}

// docs/datapath.md explains each reason.
enum Drop {
    TRUNCATED, MALFORMED, CORRUPT, STALE, DUPLICATE, MISROUTED, UNMATCHED, OVERLOAD, CONGESTION,
    TOO_BIG, SEND_FAILED, NOT_DECRYPTED, UNDELIVERABLE, FUNCTION_DOWN, HAND_OVER, NO_WAY_BACK,
    NO_NEIGHBOUR, CHAIN_DOWN, LONE_FRAGMENT, DROP_REASONS
};
constexpr const char* DROP_NAMES[DROP_REASONS] = {
    "truncated", "malformed", "corrupt", "stale", "duplicate", "misrouted", "unmatched", "overload",
    "congestion", "too_big", "send_failed", "not_decrypted", "undeliverable", "function_down",
    "hand_over", "no_way_back", "no_neighbour", "chain_down", "lone_fragment"};

// One chain's packets on this node.
struct Counts {
    uint64_t entered = 0, entered_bytes = 0, delivered = 0, filtered = 0, lost = 0;
    // Replies are part of what has entered.
    uint64_t replies = 0, reply_bytes = 0, delivered_bytes = 0;
    // The packets that are timed: as they enter, forward and in reverse, and as they leave.
    Sampler requests_in, replies_in, leaving;

    void enter(const uint8_t* packet, size_t size, bool reverse, Time now) {
        entered++, entered_bytes += size;
        if (reverse) replies++, reply_bytes += size;
        (reverse ? replies_in : requests_in).offer(packet, size, now);
    }
    void deliver(size_t size) { delivered++, delivered_bytes += size; }
};

enum Flag : uint8_t {
    // The epoch before this one may still have packets on their way.
    FOLLOWS = 1,
    // The flow is TCP, which repairs a loss the sooner it sees it.
    RETRANSMITS = 2,
    // The last stop hands it back to the network, and not to its own host.
    HANDS_BACK = 4,
    // A function has changed its destination, so the last stop looks for its next hop.
    READDRESSED = 8,
};

struct Leg;

// An IP packet, with room for a frame's header before it.
class Packet {
public:
    Packet() = default;
    explicit Packet(size_t size) { resize(size); }
    Packet(const uint8_t* bytes, size_t size) { assign(bytes, size); }

    void assign(const uint8_t* bytes, size_t size) {
        resize(size);
        if (size) memcpy(data(), bytes, size);
    }
    uint8_t* data() const { return buffer_.get() + HEADER_BYTES; }
    size_t size() const { return size_; }
    uint8_t* frame() const { return buffer_.get(); }
    size_t frame_size() const { return HEADER_BYTES + size_; }

    // A hash of its flow, made at the source: later stops may see only cipher text.
    uint32_t flow = 0;
    uint8_t flags = 0;
    bool filtered = false;
    // With HANDS_BACK: the Ethernet address that its sender meant it for.
    uint64_t bound_for = 0;
    // Kept while the bytes stay the same, so that a node hashes them once.
    std::optional<uint64_t> digest;
    // Since when it has waited in its present queue.
    Time ready = 0;
    Counts* counts = nullptr;
    // Set while it waits for the processor, and on its way to the egress.
    std::shared_ptr<Leg> leg;

private:
    void resize(size_t size) {
        buffer_.reset(new uint8_t[HEADER_BYTES + size]);
        size_ = size;
        digest.reset();
    }

    std::unique_ptr<uint8_t[]> buffer_;
    size_t size_ = 0;
};

struct Drops {
    uint64_t by_reason[DROP_REASONS] = {};

    void count(Drop reason) { by_reason[reason]++; }
    // For a packet that no later stop will miss.
    void lose(const Packet& packet, Drop reason) {
        count(reason);
        packet.counts->lost++;
    }
};

}  // namespace datapath
