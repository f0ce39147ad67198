// The node's one processor, which all of its functions share fairly among their flows.
#pragma once

#include "leg.hpp"

namespace datapath {

// Runs a function's code on a window. It may replace packets' bytes, and sets `filtered` on those
// that end here. Returns the real time that it took.
using RunCode = Time (*)(void* code, bool reverse, std::vector<Packet>& window);

// Each packet takes its modelled time, or the code's real time if that is longer. A packet's time
// counts from its arrival or from the end of the one before, so a late wake-up costs no capacity.
class Processor {
public:
    // A slow function must not keep the agent from its sockets and its controller for longer.
    static constexpr Time SLICE = MILLISECOND;

    Processor(RunCode run, Drops& drops) : run_(run), drops_(drops) {}

    void push(std::shared_ptr<Leg> leg, Packet packet) {
        // Whatever the limits say, two batches fit.
        size_t least = 2 * leg->route->batch_packets;
        double longest = QUEUE_TIME * leg->route->dilation;
        uint64_t key = uint64_t(leg->serial) << 32 | packet.flow;
        leg->processing++;
        backlog_ns_ += leg->hop.packet_ns;
        double dilation = leg->route->dilation;
        packet.leg = std::move(leg);
        queue_.push(key, std::move(packet));
        while (queue_.packets() > least &&
               (queue_.packets() > QUEUE_PACKETS || backlog_ns_ * dilation > longest)) {
            Packet shed = queue_.shed();
            drop(shed);
        }
    }

    // Returns the next window whose time is up, with the function's results, or none.
    std::vector<Packet>* finish_one(Time now, Time& spent) {
        if (finished_) window_.clear(), finished_ = false;
        if (window_.empty() && !start(now)) return nullptr;
        if (free_ > now) return nullptr;
        const Leg& leg = *window_.front().leg;
        if (leg.hop.code && !leg.route->removed) {
            Time real = run_(leg.hop.code, leg.route->reverse, window_);
            spent += real;
            free_ = std::max(free_, started_ + real);
        }
        for (Packet& packet : window_) packet.ready = std::min(free_, now);
        finished_ = true;
        return &window_;
    }

    Time due(Time now) const {
        if (finished_ || window_.empty()) return queue_.packets() ? now : NEVER;
        if (!queue_.packets()) return free_;
        // With more to do, one wake-up serves several packets.
        Time all_done = free_ + to_time(backlog_ns_ * window_.front().leg->route->dilation);
        return std::max(free_, std::min(now + TICK, all_done));
    }

    // Legs that a drop has left with no packet here.
    std::vector<std::shared_ptr<Leg>> emptied;

private:
    static constexpr Time TICK = 200 * MICROSECOND;
    // The most lateness that is made up for. Beyond it, CoDel must see that the node is too slow.
    static constexpr Time MOST_LAG = 10 * MILLISECOND;

    bool start(Time now) {
        const Packet* front = queue_.front();
        if (!front) return false;
        const Leg& leg = *front->leg;
        started_ = std::max({free_, front->ready, now - MOST_LAG});
        window_.push_back(queue_.pop(started_, Codel(leg.route->dilation, leg.cost()), dropped_));
        for (Packet& packet : dropped_) drop(packet);
        dropped_.clear();
        if (leg.hop.window > 1) queue_.fill(window_, leg.hop.window);
        for (Packet& packet : window_) {
            started_ = std::max(started_, packet.ready);
            leave_backlog(leg);
        }
        free_ = started_ + to_time(double(leg.cost()) * window_.size());
        return true;
    }

    void leave_backlog(const Leg& leg) {
        backlog_ns_ = queue_.packets() ? std::max(0.0, backlog_ns_ - leg.hop.packet_ns) : 0;
    }

    void drop(Packet& packet) {
        drops_.lose(packet, OVERLOAD);
        leave_backlog(*packet.leg);
        if (!--packet.leg->processing && packet.leg->end_flags) emptied.push_back(packet.leg);
    }

    RunCode run_;
    Drops& drops_;
    // A small packet takes a function as long as a full one.
    FairQueue queue_{FULL_FRAME_BYTES};
    // In model time.
    double backlog_ns_ = 0;
    std::vector<Packet> window_, dropped_;
    bool finished_ = false;
    Time started_ = 0, free_ = 0;
};

}  // namespace datapath
