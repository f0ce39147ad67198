// The start of a hop: queues packets fairly, and numbers them as they go onto the lanes.
//
// Numbering comes last, so that no later stop waits for a packet that was filtered or dropped.
#pragma once

#include "fair_queue.hpp"
#include "pacer.hpp"

namespace datapath {

class Sender {
public:
    // `like` has the hop, the route, the epoch and the first number.
    Sender(const Route& route, const Header& like, Outbox& out)
        : route_(route), lanes_(route.hops[like.hop].lanes), like_(like), out_(out),
          pacer_(route, route.hops[like.hop]), queues_(route.by_flow ? lanes_.size() : 1),
          marks_due_(lanes_.size(), NEVER), first_(like.number) {}

    void push(Packet packet) {
        size_t index = route_.by_flow ? lane_of(packet.flow) : 0;
        FairQueue& queue = queues_[index];
        uint32_t flow = packet.flow;
        queue.push(flow, std::move(packet));
        while (is_overfull(index)) out_.drops.lose(queue.shed(), CONGESTION);
    }

    // Ends the epoch after all that is queued.
    void close(uint8_t flags) { end_flags_ = flags; }

    // Returns whether a lane took a packet.
    bool send_one(Time now) {
        for (size_t tried = 0; tried < queues_.size(); tried++) {
            size_t index = turn_++ % queues_.size();
            FairQueue& queue = queues_[index];
            const Packet* front = queue.front();
            if (!front) continue;
            bool sparse = queue.front_is_sparse();
            int lane = pacer_.opens(index, sparse) <= now ? int(index) : Pacer::NONE;
            if (!route_.by_flow)
                lane = pacer_.choose(front->frame_size(), queue.bytes(), sparse, slot_of(*front).lane, now);
            if (lane == Pacer::NONE) continue;
            Codel codel(route_.dilation, to_time(FULL_FRAME_BYTES * byte_ns(index)));
            send(queue.pop(now, codel, dropped_), lane, sparse, now);
            for (Packet& packet : dropped_) out_.drops.lose(packet, CONGESTION);
            dropped_.clear();
            return true;
        }
        return false;
    }

    // Call it when no lane takes more. Sends the marks that are due, and says when to go on.
    Time settle(Time now) {
        Time due = NEVER;
        for (size_t lane = 0; lane < lanes_.size(); lane++) {
            FairQueue& queue = queues_[route_.by_flow ? lane : 0];
            if (!queue.front() || !pacer_.is_of_use(lane, queue.bytes(), now)) continue;
            due = std::min(due, pacer_.refill(lane, queue.front_is_sparse()));
        }
        if (due == NEVER && end_flags_) {
            // If no copy arrives, the next epoch waits for a timeout.
            for (size_t copy = 0; copy < std::max<size_t>(2, lanes_.size()); copy++)
                signal(END, *end_flags_, copy % lanes_.size());
            end_flags_.reset();
        }
        for (size_t lane = 0; lane < lanes_.size(); lane++) {
            if (marks_due_[lane] <= now) signal(MARK, 0, lane);
            due = std::min(due, marks_due_[lane]);
        }
        return due;
    }

    void report(const Header& header, Time now) {
        if (header.lane < lanes_.size() && first_ <= header.number && header.number < like_.number)
            pacer_.report(header.lane, header.number - first_ + 1, header.stamp * STAMP_TICK, now);
    }

private:
    // A lane that stays idle for this long after a flow changed lanes gets a mark.
    static constexpr Time MARK_AFTER = 2 * MILLISECOND;
    // A slow lane's queue still takes a burst of this many packets.
    static constexpr size_t LEAST_QUEUE_PACKETS = 256;

    struct Slot {
        // The count at its latest change of lanes, or 0.
        uint64_t changed : COUNT_BITS;
        uint64_t sequence : 16;
        int64_t lane : 8;
    };

    Slot& slot_of(const Packet& packet) { return slots_[packet.flow % FLOW_SLOTS]; }

    // Each hop hashes afresh, into parts as large as the lanes' shares.
    size_t lane_of(uint32_t flow) const {
        uint64_t mixed = (flow + (uint64_t(like_.hop) << 24)) * 0x9E3779B97F4A7C15;
        mixed = (mixed ^ mixed >> 32) * 0xD6E8FEB86659FD93;
        double point = std::ldexp(double(mixed >> 32), -32);
        size_t lane = 0;
        while (lane + 1 < lanes_.size() && (point -= lanes_[lane].share) >= 0) lane++;
        return lane;
    }

    // Of all the lanes that serve a queue. It is 0 if one of them is not paced.
    double byte_ns(size_t queue) const {
        if (route_.by_flow) return lanes_[queue].byte_ns();
        double rate = 0;
        for (const Lane& lane : lanes_) {
            if (!lane.byte_ns()) return 0;
            rate += 1 / lane.byte_ns();
        }
        return 1 / rate;
    }

    bool is_overfull(size_t index) const {
        const FairQueue& queue = queues_[index];
        if (queue.packets() <= LEAST_QUEUE_PACKETS) return false;
        return queue.packets() > QUEUE_PACKETS ||
               queue.bytes() * byte_ns(index) > QUEUE_TIME * route_.dilation;
    }

    void send(Packet packet, int lane, bool sparse, Time now) {
        Slot& slot = slot_of(packet);
        uint64_t count = like_.number & COUNT_MASK;
        if (slot.lane != lane && slot.lane != Pacer::NONE) {
            slot.changed = count;
            // The hop's end can tell a loss from a slow lane once each lane has passed this number.
            for (size_t other = 0; other < lanes_.size(); other++) {
                Time wait = MARK_AFTER + 2 * lanes_[other].frame_time();
                marks_due_[other] = std::min(marks_due_[other], now + wait);
            }
        }
        marks_due_[lane] = NEVER;
        slot.lane = lane;
        Header header = like_;
        header.kind = PACKET;
        header.flags = packet.flags;
        header.flow = packet.flow;
        header.sequence = ++slot.sequence;
        header.run = slot.changed ? std::min<uint64_t>(count - slot.changed, LONG_RUN) : LONG_RUN;
        header.lane = lane;
        header.stamp = pacer_.book(lane, packet.frame_size(), sparse, now) / STAMP_TICK & STAMP_MASK;
        like_.number++;
        out_.codec.encode(lanes_[lane].label, header, packet);
        out_.frames.push_back(std::move(packet));
    }

    void signal(Kind kind, uint8_t flags, size_t lane) {
        Header header = like_;
        header.kind = kind, header.flags = flags, header.lane = lane;
        out_.codec.encode(lanes_[lane].label, header, out_.frames.emplace_back(0));
        marks_due_[lane] = NEVER;
    }

    const Route& route_;
    const std::vector<Lane>& lanes_;
    Header like_;
    Outbox& out_;
    Pacer pacer_;
    // With `spread: flow` each lane has its own, so that a full lane holds up no other.
    std::vector<FairQueue> queues_;
    std::vector<Time> marks_due_;
    uint64_t first_;
    std::vector<Slot> slots_ = std::vector<Slot>(FLOW_SLOTS, Slot{0, 0, Pacer::NONE});
    std::vector<Packet> dropped_;
    std::optional<uint8_t> end_flags_;
    size_t turn_ = 0;
};

}  // namespace datapath
