// Picks a few packets at each end of a chain, so that the controller can time them.
//
// Both ends keep the packets with the lowest fingerprints, and so pick the same ones without a mark
// in any frame (hash-based selection, as in RFC 5475). That also works through a user's program.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

namespace datapath {

struct Sample {
    uint64_t fingerprint;
    int64_t time;
};

// Small enough to be exact in JSON.
constexpr int FINGERPRINT_BITS = 52;

// Takes any bytes. It leaves out what a router or a NAT rewrites: addresses, ports, an echo's
// identifier, checksums, the TTL and ECN.
inline uint64_t fingerprint(const uint8_t* packet, size_t size) {
    uint64_t hash = size;
    auto add = [&](size_t from, size_t bytes) {
        uint64_t word = 0;
        if (from + bytes <= size)
            memcpy(&word, packet + from, bytes);
        else if (from < size)
            memcpy(&word, packet + from, size - from);
        hash = (hash ^ word) * 0x9E3779B97F4A7C15;
        hash ^= hash >> 29;
    };
    if (size < 20) return 0;
    bool four = packet[0] >> 4 == 4;
    size_t start = four ? (packet[0] & 15) * 4 : 40;
    uint8_t protocol = packet[four ? 9 : 6];
    bool tcp = protocol == 6, udp = protocol == 17;
    // IPv4's identification and offset.
    if (four) add(4, 4);
    // TCP's sequence numbers, or an echo's.
    if (!udp) tcp ? add(start + 4, 8) : add(start + 6, 2);
    // TCP's options have its timestamps. Applications number their datagrams at either end.
    size_t rest = start + (tcp ? 20 : 8);
    for (size_t at = rest; at < rest + 24; at += 8) add(at, 8);
    if (size >= rest + 32) add(size - 8, 8);
    return hash * 0xD6E8FEB86659FD93 >> (64 - FINGERPRINT_BITS);
}

class Sampler {
public:
    // Between two calls of `take`. At a high rate, about half of this to all of it is kept.
    static constexpr size_t CAPACITY = 32;

    void offer(const uint8_t* packet, size_t size, int64_t now) {
        uint64_t print = fingerprint(packet, size);
        if (print >= limit_) return;
        samples_.push_back({print, now});
        while (samples_.size() > CAPACITY) {
            limit_ /= 2;
            auto above = [&](const Sample& sample) { return sample.fingerprint >= limit_; };
            samples_.erase(std::remove_if(samples_.begin(), samples_.end(), above), samples_.end());
        }
    }

    std::vector<Sample> take() {
        limit_ = ALL;
        return std::exchange(samples_, {});
    }

private:
    static constexpr uint64_t ALL = uint64_t(1) << FINGERPRINT_BITS;

    uint64_t limit_ = ALL;
    std::vector<Sample> samples_;
};

}  // namespace datapath
