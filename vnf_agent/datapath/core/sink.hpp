// A chain's destination: delivers one epoch after the other, so that an update reorders nothing.
#pragma once

#include <map>

#include "route.hpp"

namespace datapath {

// An epoch is one use of one route. Its high bits are the source's clock at its start, in
// milliseconds, and name a series. The low bits count the epochs of that series.
constexpr int TURN_BITS = 24;
// What a function sends of its own accord while no epoch is open. It never ends, and waits for no other.
constexpr uint64_t LOOSE_EPOCH = 0;

class Sink {
public:
    // How many packets may wait for an earlier epoch.
    static constexpr size_t CAPACITY = 16384;

    explicit Sink(Outbox& out) : out_(out) {}

    // How long an epoch may be silent before the next ones go ahead.
    Time patience = SILENT_PATIENCE;
    // Whether the node has it among those with a timer.
    bool timed = false;

    void push(uint64_t epoch, Packet packet, Time now) {
        if (epoch == LOOSE_EPOCH) return deliver(std::move(packet));
        if (!admit(epoch, packet.flags, now)) return out_.drops.count(STALE);
        if (epoch == next_) return deliver(std::move(packet));
        later_[epoch].packets.push_back(std::move(packet));
        if (++held_ > CAPACITY) skip_to(later_.begin()->first, now);
    }

    void end(uint64_t epoch, uint8_t flags, Time now) {
        if (!admit(epoch, flags, now)) return;
        if (epoch == next_) return skip_to(epoch + 1, now);
        later_[epoch].ended = true;
        if (later_.size() > CAPACITY) skip_to(later_.begin()->first, now);
    }

    // Says whether the epoch is delivered or given up. Asking starts the wait for a lost end.
    bool has_passed(uint64_t epoch, Time now) {
        if (!follow(epoch, now) || epoch < next_) return true;
        if (!is_waiting()) progress_ = now;
        awaited_ = std::max(awaited_, epoch + 1);
        return false;
    }

    bool is_waiting() const { return !later_.empty() || next_ < awaited_; }

    // Gives up what is overdue. Returns when to call again.
    Time advance(Time now) {
        if (is_waiting() && progress_ + patience <= now)
            skip_to(later_.empty() ? awaited_ : later_.begin()->first, now);
        return is_waiting() ? progress_ + patience : NEVER;
    }

    // Delivers all that waits.
    void flush(Time now) {
        if (!later_.empty()) skip_to(later_.rbegin()->first, now);
        awaited_ = 0;
    }

private:
    static constexpr size_t REMEMBERED_SERIES = 64;

    struct Later {
        std::vector<Packet> packets;
        bool ended = false;
    };

    bool admit(uint64_t epoch, uint8_t flags, Time now) {
        if (!follow(epoch, now) || epoch < next_) return false;
        heard_ = now;
        if (epoch > next_ && !(flags & FOLLOWS)) skip_to(epoch, now);
        if (epoch == next_ || !is_waiting()) progress_ = now;
        return epoch >= next_;
    }

    // A source that restarts begins a new series.
    bool follow(uint64_t epoch, Time now) {
        uint64_t series = epoch >> TURN_BITS;
        if (series == series_) return true;
        if (series_) {
            // A source's clock can be set back. So an earlier series is believed too, once the
            // present one has fallen silent.
            bool retired = std::count(retired_.begin(), retired_.end(), series);
            if (retired || (series < *series_ && now - heard_ <= patience)) return false;
            if (retired_.size() == REMEMBERED_SERIES) retired_.erase(retired_.begin());
            retired_.push_back(*series_);
            flush(now);
        }
        series_ = series, next_ = series << TURN_BITS, heard_ = now;
        return true;
    }

    void skip_to(uint64_t epoch, Time now) {
        next_ = epoch, progress_ = now;
        while (!later_.empty() && later_.begin()->first <= next_) {
            auto& [first, later] = *later_.begin();
            held_ -= later.packets.size();
            for (Packet& packet : later.packets) deliver(std::move(packet));
            if (first == next_ && later.ended) next_++;
            later_.erase(later_.begin());
        }
    }

    void deliver(Packet packet) {
        bool sealed = packet.size() > 9 && packet.data()[9] == SEALED && packet.data()[0] >> 4 == 4;
        if (sealed) return out_.drops.lose(packet, NOT_DECRYPTED);
        // One that needs no egress must still not overtake those that do.
        if (packet.leg || !out_.leaving.empty()) return out_.leaving.push_back(std::move(packet));
        out_.deliver(std::move(packet));
    }

    Outbox& out_;
    std::optional<uint64_t> series_;
    std::vector<uint64_t> retired_;
    // The epoch that is being delivered, and the one after the last that the controller waits for.
    uint64_t next_ = 0, awaited_ = 0;
    std::map<uint64_t, Later> later_;
    size_t held_ = 0;
    Time heard_ = 0, progress_ = 0;
};

}  // namespace datapath
