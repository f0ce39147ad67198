// The end of a hop: puts each flow back in order, and decides when a missing packet is lost.
//
// A lane keeps its frames in order. So once every lane has passed the number at which a flow last
// changed lanes, what that flow still misses will not come, unless a failover is under way.
#pragma once

#include <deque>
#include <map>

#include "pacer.hpp"

namespace datapath {

// Follows one sender. Released packets go to the `released` list of the call.
class Receiver {
public:
    // How many packets may wait behind missing ones.
    static constexpr size_t CAPACITY = 4096;

    Receiver(const Route& route, const Header& first, Outbox& out)
        : route_(route), hop_(route.hops[first.hop]), out_(out), passed_(hop_.lanes.size()),
          meters_(hop_.lanes.size()), joined_late_((first.number & COUNT_MASK) >= JOINED_LATE) {}

    // The header's lane must exist.
    void push(const Header& header, Packet packet, Time now, std::vector<Packet>& released) {
        uint64_t count = header.number & COUNT_MASK;
        if (header.kind != PACKET) {
            pass(header.lane, count, now);
            if (header.kind == END && !end_ && !ended_) end_ = End{count, now, header.flags};
            return;
        }
        if (count < passed_[header.lane]) disordered_until_ = now + route_.stretched(DISORDER_MEMORY);
        Place place{packet.flow % FLOW_SLOTS, count};
        const Slot& slot = slots_[place.first];
        if (ended_ || count < slot.next_count || held_.count(place)) return out_.drops.count(DUPLICATE);
        measure(header, packet.ready);
        pass(header.lane, count + 1, now);
        uint64_t changed = header.run == LONG_RUN ? 0 : count - std::min<uint64_t>(count, header.run);
        Held entry{std::move(packet), header.sequence, changed, now};
        if (header.sequence == uint16_t(slot.sequence + 1)) {
            Time ready = entry.packet.ready;
            release(place, entry, ready, released);
            release_followers(place.first, ready, released);
            return;
        }
        held_.emplace(place, std::move(entry));
        if (held_.size() > CAPACITY) give_up(longest_waiting(), now, released);
    }

    // Gives up what is overdue. Returns when to call again.
    Time advance(Time now, std::vector<Packet>& released) {
        Time next = NEVER;
        for (auto head = held_.begin(); head != held_.end();) {
            auto& [place, entry] = *head;
            size_t slot = place.first;
            Time due = deadline(entry.changed, entry.since, entry.packet.flags, now);
            if (due <= now)
                give_up(head, now, released);
            else
                next = std::min(next, due), slot++;
            head = held_.lower_bound({slot, 0});
        }
        if (!end_ || !held_.empty()) return next;
        if (accounted_ < end_->total) {
            if (Time due = deadline(end_->total, end_->since, 0, now); due > now) return due;
            if (!joined_late_) route_.counts->lost += end_->total - accounted_;
        }
        ended_ = end_->flags;
        end_.reset();
        return NEVER;
    }

    // The flags of the epoch's end, once all before it is released or given up.
    std::optional<uint8_t> ended() const { return ended_; }

    void discard() {
        for (auto& [place, entry] : held_) out_.drops.lose(entry.packet, STALE);
        held_.clear();
    }

private:
    // A first number this high means that the stream ran before this agent did.
    static constexpr uint64_t JOINED_LATE = 64;
    // How long a packet that a failover has sent the long way may still come.
    static constexpr Time OVERTAKEN_PATIENCE = 50 * MILLISECOND;
    // TCP waits only for a lane's transit time, unless a lane has lately been seen to reorder.
    static constexpr Time LEAST_PATIENCE = MILLISECOND, DISORDER_MEMORY = 10 * SECOND;

    struct Slot {
        uint64_t next_count : 48;
        uint64_t sequence : 16;
    };
    struct Held {
        Packet packet;
        uint16_t sequence;
        uint64_t changed;
        Time since;
    };
    struct End {
        uint64_t total;
        Time since;
        uint8_t flags;
    };
    // From this time on, all lanes had passed this count.
    struct Rise {
        uint64_t count;
        Time time;
    };
    // A slot, and a count.
    using Place = std::pair<size_t, uint64_t>;
    using Waiting = std::map<Place, Held>;

    void pass(size_t lane, uint64_t count, Time now) {
        passed_[lane] = std::max(passed_[lane], count);
        uint64_t all = *std::min_element(passed_.begin(), passed_.end());
        if (all == rises_.back().count) return;
        if (rises_.back().time == now) rises_.pop_back();
        rises_.push_back({all, now});
        // A rise whose successor is older than any patience tells nothing more.
        Time old = now - route_.stretched(OVERTAKEN_PATIENCE);
        while (rises_.size() > 1 && rises_[1].time <= old) rises_.pop_front();
    }

    Time deadline(uint64_t changed, Time since, uint8_t flags, Time now) const {
        auto rise = std::partition_point(rises_.begin(), rises_.end(),
                                         [&](const Rise& rise) { return rise.count < changed; });
        // While the last lane makes progress, it is slow and not dead.
        if (rise == rises_.end())
            return std::max(since, rises_.back().time) + route_.stretched(SILENT_PATIENCE);
        Time patience = route_.stretched(OVERTAKEN_PATIENCE);
        if (flags & RETRANSMITS && now >= disordered_until_) {
            Time transit = LEAST_PATIENCE;
            for (const Lane& lane : hop_.lanes) transit = std::max(transit, lane.transit());
            patience = std::min(patience, transit);
        }
        return (changed ? std::max(since, rise->time) : since) + patience;
    }

    Waiting::iterator longest_waiting() {
        auto oldest = held_.begin();
        for (auto head = oldest; head != held_.end(); head = held_.lower_bound({head->first.first + 1, 0}))
            if (head->first.second < oldest->first.second) oldest = head;
        return oldest;
    }

    void give_up(Waiting::iterator head, Time now, std::vector<Packet>& released) {
        size_t index = head->first.first;
        Slot& slot = slots_[index];
        uint16_t before = head->second.sequence - 1, missing = before - slot.sequence;
        if (slot.next_count || !joined_late_) route_.counts->lost += missing, accounted_ += missing;
        slot.sequence = before;
        release_followers(index, now, released);
    }

    void release(Place place, Held& entry, Time ready, std::vector<Packet>& released) {
        slots_[place.first] = {place.second + 1, entry.sequence};
        accounted_++;
        entry.packet.ready = std::max(entry.packet.ready, ready);
        released.push_back(std::move(entry.packet));
    }

    void release_followers(size_t slot, Time ready, std::vector<Packet>& released) {
        auto next = held_.lower_bound({slot, 0});
        while (next != held_.end() && next->first.first == slot &&
               next->second.sequence == uint16_t(slots_[slot].sequence + 1)) {
            release(next->first, next->second, ready, released);
            next = held_.erase(next);
        }
    }

    void measure(const Header& header, Time arrival) {
        const Lane& lane = hop_.lanes[header.lane];
        if (!hop_.start_address || lane.links.empty()) return;
        if (auto delay = meters_[header.lane].sample(header.stamp, arrival, lane, route_.dilation)) {
            Header report = header;
            report.kind = REPORT;
            report.stamp = *delay / STAMP_TICK;
            out_.reports.push_back({hop_.start_address, Packet(0)});
            out_.codec.encode(0, report, out_.reports.back().packet);
        }
    }

    const Route& route_;
    const Hop& hop_;
    Outbox& out_;
    // By lane: the count below which it carries nothing more.
    std::vector<uint64_t> passed_;
    std::vector<DelayMeter> meters_;
    bool joined_late_;
    std::vector<Slot> slots_ = std::vector<Slot>(FLOW_SLOTS);
    std::deque<Rise> rises_{{0, 0}};
    Waiting held_;
    // Packets released or counted as lost.
    uint64_t accounted_ = 0;
    Time disordered_until_ = 0;
    std::optional<End> end_;
    std::optional<uint8_t> ended_;
};

}  // namespace datapath
