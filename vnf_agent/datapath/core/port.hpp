// The two interfaces of a function that runs in a network namespace.
//
// Side 0 faces the chain's source. So requests go in by side 0 and come out by side 1, and replies
// and answers the other way.
#pragma once

#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>
#include <deque>

#include "icmp.hpp"
#include "steered.hpp"

namespace datapath {

struct PortCounts {
    // Out for one that went in; in with none out; out with none in; not IP; shown to a passive one.
    uint64_t forwarded = 0, dropped = 0, added = 0, discarded = 0, copied = 0;
};

// What has come out, with the direction that it travels in.
struct Output {
    Packet packet;
    Flow flow;
    bool reverse, is_error;
};

class Port {
public:
    enum Mode { ROUTER, WIRE, PASSIVE };
    // A packet that has not come out after this long counts as dropped.
    static constexpr Time HOLD_LIMIT = SECOND;
    // As in functions/namespace.py: each side's interface, and the neighbour beyond it.
    static constexpr uint64_t OWN_MAC = 0x06C4'0000'0000, NEIGHBOUR_MAC = 0x06C4'0000'0100;

    Mode mode = ROUTER;
    // Whether its interfaces carry Ethernet frames, and whether it can answer later than at once.
    bool ethernet = false, may_hold = false;
    // An IPv4 address of its own that senders may have no route to, or 0.
    uint32_t unrouted = 0;
    // None may block. The lifeline becomes readable when the function's program has ended, and
    // `process` is that program's /proc/PID/stat.
    int sides[2] = {-1, -1}, lifeline = -1, process = -1;
    PortCounts counts;
    // It has been seen to pass a packet on later than at once.
    bool holds = false;

    bool is_open() const { return sides[0] >= 0; }
    // The descriptors stay their owner's.
    void close() { sides[0] = sides[1] = lifeline = process = -1; }
    bool is_holding(bool reverse) const { return holds && !inside_[reverse].empty(); }

    // A program that is killed takes many milliseconds to end, in which packets would pass it unseen.
    // Whatever has come before `now` may go in.
    bool is_alive(Time now) {
        constexpr unsigned KILLED = 0x400;  // Linux's PF_SIGNALED.
        if (process < 0 || std::exchange(checked_at_, now) == now) return is_open();
        char text[1024] = {};
        const char* fields = pread(process, text, sizeof text - 1, 0) > 0 ? strrchr(text, ')') : nullptr;
        unsigned long flags = KILLED, pending = 0;
        // Fields 9 and 31 of proc(5).
        if (fields)
            sscanf(fields, ") %*s %*s %*s %*s %*s %*s %lu %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s "
                           "%*s %*s %*s %*s %*s %*s %*s %lu", &flags, &pending);
        if (flags & KILLED || pending >> (SIGKILL - 1) & 1) close();
        return is_open();
    }

    bool write(bool reverse, Packet& packet) const {
        size_t header = ethernet ? ETHERNET_BYTES : 0;
        uint8_t* frame = packet.data() - header;
        if (ethernet) {
            store<6>(frame, mode == ROUTER ? OWN_MAC + reverse : NEIGHBOUR_MAC + !reverse);
            store<6>(frame + 6, NEIGHBOUR_MAC + reverse);
            store<2>(frame + 12, ethertype_of(packet));
        }
        // An intrusion detector expects both directions on one interface.
        return ::write(sides[mode != PASSIVE && reverse], frame, header + packet.size()) > 0;
    }

    // Writes a packet, and adds what comes out at once to `outputs`. The kernel forwards within the write.
    bool pass(bool reverse, Packet& packet, Time now, std::vector<Output>& outputs) {
        if (!write(reverse, packet)) return false;
        auto flow = entering_.of(packet.data(), packet.size());
        if (flow && mode == ROUTER) entered_by_.touch(*flow) |= 1 << reverse;
        if (flow && packet.flags & HANDS_BACK)
            next_hops_[reverse].touch(flow->destination) = {packet.bound_for, bool(packet.flags & READDRESSED)};
        std::deque<Time>& inside = inside_[reverse];
        inside.push_back(now);
        size_t before = inside.size();
        chain_ = packet.counts;
        read(!reverse, true, outputs);
        if (inside.size() < before) return true;
        read(reverse, true, outputs);
        // Connection tracking keeps a fragment until it has the whole datagram.
        if (inside.size() == before && !may_hold && !entering_.is_fragment) inside.pop_back(), count_drop();
        return true;
    }

    // Adds what waits on one side to `outputs`.
    void read(bool side, bool at_once, std::vector<Output>& outputs) {
        static uint8_t space[ETHERNET_BYTES + MOST_PAYLOAD_BYTES];
        for (size_t count = 0; count < BATCH && is_open(); count++) {
            ssize_t size = ::read(sides[side], space, sizeof space);
            // A program can delete its interface, which would then be ready for ever.
            if (size < 0 && errno == EBADFD) close();
            if (size <= 0) return;
            auto output = parse(space, size, side);
            if (!output) {
                counts.discarded++;
                continue;
            }
            std::deque<Time>& inside = inside_[output->reverse];
            (inside.empty() ? counts.added : counts.forwarded)++;
            holds |= may_hold && !at_once && !inside.empty();
            if (!inside.empty()) at_once ? inside.pop_back() : inside.pop_front();
            outputs.push_back(std::move(*output));
        }
    }

    // Counts what has stayed inside for too long. Returns when to call again.
    Time expire(Time now) {
        Time due = NEVER;
        for (std::deque<Time>& inside : inside_) {
            while (!inside.empty() && inside.front() + HOLD_LIMIT <= now) inside.pop_front(), count_drop();
            if (!inside.empty()) due = std::min(due, inside.front() + HOLD_LIMIT);
        }
        return due;
    }

private:
    // What one side may bring before the others' turn. A datagram of 64 kB fits in fragments.
    static constexpr size_t BATCH = 128;
    // A flow that is forgotten goes where the namespace's routes send it.
    static constexpr size_t MOST_FLOWS = 65536, MOST_NEXT_HOPS = 4096;
    // As in datapath/ip.py: the source of the packets that a measurement times the function with.
    static constexpr uint64_t SAMPLE_SOURCE = 0xFFFF'C000'0201, SAMPLE_DESTINATION = SAMPLE_SOURCE + 1;

    struct Onward {
        uint64_t bound_for;
        bool readdressed;
    };

    void count_drop() { counts.dropped++, chain_->filtered++; }

    std::optional<Output> parse(uint8_t* bytes, size_t size, bool side) {
        if (ethernet) {
            if (size < ETHERNET_BYTES + IP_BYTES) return std::nullopt;
            uint16_t type = load<2>(bytes + 12);
            bytes += ETHERNET_BYTES, size -= ETHERNET_BYTES;
            if (type != IPV4_TYPE && type != IPV6_TYPE) return std::nullopt;
            // A short frame may be padded.
            size = std::min<size_t>(size, type == IPV4_TYPE ? load<2>(bytes + 2) : IPV6_BYTES + load<2>(bytes + 4));
        }
        auto flow = leaving_.of(bytes, size);
        if (!flow) flow = leaving_.orphan;
        if (!flow || mode == PASSIVE || size > MOST_PAYLOAD_BYTES) return std::nullopt;
        if (flow->source.lower == SAMPLE_SOURCE && flow->destination.lower == SAMPLE_DESTINATION && flow->port == 9)
            return std::nullopt;
        auto quoted = quoted_flow(bytes, size, *flow, leaving_);
        if (mode == ROUTER && is_answer_to(!side, *flow, quoted)) side = !side;
        if (quoted && bytes[0] >> 4 == 4 && bytes[leaving_.start] == UNREACHABLE && load<4>(bytes + 12) == unrouted) {
            // The sender's reverse-path filter would drop it.
            store<4>(bytes + 12, quoted->destination.lower);
            set_ip_checksum(bytes);
        }
        Output output{Packet(bytes, size), *flow, !side, quoted.has_value()};
        const Onward* next = next_hops_[output.reverse].find(flow->destination);
        output.packet.bound_for = next ? next->bound_for : NO_MAC;
        output.packet.flags = !next || next->readdressed ? READDRESSED : 0;
        return output;
    }

    // The namespace's routes cannot know on which side an address lies: both may be the whole
    // Internet. So what it sends of its own accord goes back to where the question came from.
    bool is_answer_to(bool side, const Flow& flow, const std::optional<Flow>& quoted) const {
        const uint8_t* question = entered_by_.find(quoted ? *quoted : flow.reversed());
        if (!question || *question != 1 << side) return false;
        const uint8_t* itself = entered_by_.find(flow);
        return !itself || !(*itself & 1 << side);
    }

    FlowReader entering_, leaving_;
    // When each packet went in that none has come out for, by direction.
    std::deque<Time> inside_[2];
    Counts* chain_ = nullptr;
    Time checked_at_ = 0;
    // A bit for each side.
    Recent<Flow, uint8_t> entered_by_{MOST_FLOWS};
    // By direction and destination: what the packets that went in were bound for.
    using NextHops = Recent<Address, Onward>;
    NextHops next_hops_[2] = {NextHops(MOST_NEXT_HOPS), NextHops(MOST_NEXT_HOPS)};
};

}  // namespace datapath
