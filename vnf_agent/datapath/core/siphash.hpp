// SipHash-2-4 (Aumasson and Bernstein, 2012): a 64-bit message authentication code for packets.
#pragma once

#include <endian.h>

#include <cstdint>
#include <cstring>

namespace datapath {

class SipHash {
public:
    static constexpr size_t KEY_BYTES = 16;

    explicit SipHash(const uint8_t* key) : k0_(word(key, 8)), k1_(word(key + 8, 8)) {}

    uint64_t operator()(const uint8_t* bytes, size_t size) const {
        State state{k0_ ^ 0x736f6d6570736575, k1_ ^ 0x646f72616e646f6d, k0_ ^ 0x6c7967656e657261,
                    k1_ ^ 0x7465646279746573};
        size_t whole = size & ~size_t(7);
        for (size_t at = 0; at < whole; at += 8) state.absorb(word(bytes + at, 8));
        state.absorb(word(bytes + whole, size - whole) | uint64_t(size) << 56);
        state.c ^= 0xFF;
        for (int i = 0; i < 4; i++) state.round();
        return state.a ^ state.b ^ state.c ^ state.d;
    }

private:
    struct State {
        uint64_t a, b, c, d;

        static uint64_t rotated(uint64_t x, int bits) { return x << bits | x >> (64 - bits); }
        [[gnu::always_inline]] void round() {
            a += b, c += d;
            b = rotated(b, 13) ^ a, d = rotated(d, 16) ^ c;
            a = rotated(a, 32) + d, c += b;
            b = rotated(b, 17) ^ c, d = rotated(d, 21) ^ a;
            c = rotated(c, 32);
        }
        [[gnu::always_inline]] void absorb(uint64_t message) {
            d ^= message;
            round();
            round();
            a ^= message;
        }
    };

    static uint64_t word(const uint8_t* bytes, size_t size) {
        uint64_t value = 0;
        memcpy(&value, bytes, size);
        return le64toh(value);
    }

    uint64_t k0_, k1_;
};

}  // namespace datapath
