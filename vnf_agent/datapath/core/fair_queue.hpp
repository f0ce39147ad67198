// FQ-CoDel (RFC 8290): flows take turns, sparse ones go first, and none keeps a standing queue.
#pragma once

#include <cmath>
#include <list>
#include <unordered_map>
#include <vector>

#include "ip.hpp"

namespace datapath {

// RFC 8289's defaults, in model time.
constexpr Time CODEL_TARGET = 5 * MILLISECOND, CODEL_INTERVAL = 100 * MILLISECOND;
// For flows that do not heed CoDel: what may wait in one queue, in model time and in packets.
constexpr Time QUEUE_TIME = 250 * MILLISECOND;
constexpr size_t QUEUE_PACKETS = 5120;

struct Codel {
    Time target, interval;

    // A target below one packet's service would starve a slow link.
    Codel(double dilation, Time service)
        : target(std::max(to_time(CODEL_TARGET * dilation), service * 3 / 2)),
          interval(std::max(to_time(CODEL_INTERVAL * dilation), 2 * target)) {}
};

// What it drops goes to the `dropped` list of the call, for the owner to count.
class FairQueue {
public:
    // A turn costs a packet its size, but at least `least_charge`.
    explicit FairQueue(size_t least_charge = 0) : least_charge_(least_charge) {}
    FairQueue(FairQueue&&) = default;

    size_t packets() const { return packets_; }
    size_t bytes() const { return bytes_; }

    void push(uint64_t key, Packet packet) {
        auto [entry, added] = index_.try_emplace(key);
        if (added) entry->second = sparse_.emplace(sparse_.end(), key);
        FlowQueue& flow = *entry->second;
        flow.bytes += packet.frame_size(), bytes_ += packet.frame_size(), packets_++;
        flow.packets.push_back(std::move(packet));
        if (!longest_ || flow.packets.size() > longest_->packets.size()) longest_ = &flow;
    }

    // Removes the oldest packet of the flow that was longest when it last grew. Call it after `push`.
    Packet shed() {
        if (!longest_ || longest_->packets.empty()) longest_ = next_flow();
        FlowQueue& flow = *longest_;
        Packet packet = take(flow);
        if (flow.packets.empty()) forget(flow);
        return packet;
    }

    // The packet whose turn it is, or null.
    const Packet* front() {
        FlowQueue* flow = next_flow();
        return flow ? &flow->packets.front() : nullptr;
    }
    // Whether `front` belongs to a flow that has only just begun to wait.
    bool front_is_sparse() const { return !sparse_.empty(); }

    // Call it after `front`. The result is of the same flow.
    Packet pop(Time now, const Codel& codel, std::vector<Packet>& dropped) {
        FlowQueue& flow = *next_flow();
        Packet packet = take(flow);
        bool late = is_late(flow, packet, now, codel);
        if (late && !flow.dropping) {
            // A queue that returns soon meets the rate of drops that last cured it.
            uint32_t recent = flow.drops - flow.drops_before;
            bool soon = recent > 1 && now - flow.next_drop < 16 * codel.interval;
            flow.drops_before = soon ? recent : 1;
            flow.drops = flow.drops_before - 1;
            flow.next_drop = now;
        }
        while (late && now >= flow.next_drop) {
            flow.next_drop += Time(codel.interval / std::sqrt(++flow.drops));
            if (mark_congestion(packet)) break;
            dropped.push_back(std::move(packet));
            packet = take(flow);
            late = is_late(flow, packet, now, codel);
        }
        flow.dropping = late;
        charge(flow, packet);
        return packet;
    }

    // Adds waiting packets of the same leg to a window, ahead of their turn.
    void fill(std::vector<Packet>& window, size_t most) {
        const Leg* leg = window.front().leg.get();
        for (Flows* flows : {&sparse_, &bulk_})
            for (auto flow = flows->begin(); flow != flows->end() && window.size() < most; ++flow)
                while (window.size() < most && !flow->packets.empty() &&
                       flow->packets.front().leg.get() == leg)
                    charge(*flow, window.emplace_back(take(*flow)));
    }

private:
    // A new flow's first turn covers TCP's initial window, as in Linux's `fq`.
    static constexpr int64_t QUANTUM = FULL_FRAME_BYTES, FIRST_QUANTUM = 10 * QUANTUM;
    // Other flows than TCP may never repair a loss, so their queue may stand for this many
    // intervals: longer than a burst or a stall of the machine takes to drain.
    static constexpr int GRACE = 10;
    static constexpr size_t MOST_IDLE_FLOWS = 1024;

    struct FlowQueue {
        explicit FlowQueue(uint64_t key) : key(key) {}

        uint64_t key;
        std::list<Packet> packets;
        size_t bytes = 0;
        int64_t deficit = FIRST_QUANTUM;
        bool sparse = true, dropping = false;
        uint32_t drops = 0, drops_before = 0;
        Time late_from = NEVER, next_drop = 0;
    };
    using Flows = std::list<FlowQueue>;

    FlowQueue* next_flow() {
        while (!index_.empty()) {
            Flows& flows = sparse_.empty() ? bulk_ : sparse_;
            FlowQueue& flow = flows.front();
            if (flow.packets.empty()) {
                // It waits a round among the bulk flows, or it could stay sparse at any rate.
                if (!flow.sparse || bulk_.empty() || index_.size() > packets_ + MOST_IDLE_FLOWS) {
                    forget(flow);
                    continue;
                }
                flow.deficit = std::min(flow.deficit, QUANTUM);
            } else if (flow.deficit > 0) {
                return &flow;
            } else {
                flow.deficit += QUANTUM;
            }
            flow.sparse = false;
            bulk_.splice(bulk_.end(), flows, flows.begin());
        }
        return nullptr;
    }

    void forget(FlowQueue& flow) {
        if (longest_ == &flow) longest_ = nullptr;
        auto entry = index_.find(flow.key);
        (flow.sparse ? sparse_ : bulk_).erase(entry->second);
        index_.erase(entry);
    }

    Packet take(FlowQueue& flow) {
        Packet packet = std::move(flow.packets.front());
        flow.packets.pop_front();
        flow.bytes -= packet.frame_size(), bytes_ -= packet.frame_size(), packets_--;
        return packet;
    }

    void charge(FlowQueue& flow, const Packet& packet) const {
        flow.deficit -= std::max(packet.frame_size(), least_charge_);
    }

    // A flow's last packets are spared: their loss would cost TCP a timeout.
    static bool is_late(FlowQueue& flow, const Packet& packet, Time now, const Codel& codel) {
        if (now - packet.ready < codel.target || flow.bytes <= FULL_FRAME_BYTES)
            flow.late_from = NEVER;
        else if (flow.late_from == NEVER)
            flow.late_from = now + codel.interval * (packet.flags & RETRANSMITS ? 1 : GRACE);
        return now >= flow.late_from;
    }

    size_t least_charge_, packets_ = 0, bytes_ = 0;
    Flows sparse_, bulk_;
    std::unordered_map<uint64_t, Flows::iterator> index_;
    FlowQueue* longest_ = nullptr;
};

}  // namespace datapath
