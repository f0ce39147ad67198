// Chooses a lane for each packet of a hop, and says when the lanes can take more.
//
// Keeping the links' own queues short leaves the waiting to the fair queue, where it is fair.
#pragma once

#include <utility>

#include "route.hpp"

namespace datapath {

// Leaves room for Ethernet's framing, and lets a queue drain that other traffic has caused.
constexpr double PACE = 0.985;
// How much may wait on a lane's links. It bridges an agent's late wake-up, and delays short flows.
constexpr Time HORIZON = 2500 * MICROSECOND;
// Sparse flows may fill it twice over, and a usual queue holds 100 frames.
constexpr int HORIZON_FRAMES = 32;

// A hop's end watches each lane for this long, in model time, before it reports a queue.
constexpr Time REPORT_INTERVAL = 4 * MILLISECOND;
// Shorter waits are one frame of someone else's, or software switches that wait for a core.
// Slowing down does not shorten those.
inline Time tolerated_delay(const Lane& lane) {
    return std::max(10 * MILLISECOND, lane.frame_time() * 3 / 2);
}

class Pacer {
public:
    static constexpr int NONE = -1;

    Pacer(const Route& route, const Hop& hop)
        : route_(route), lanes_(hop.lanes), states_(lanes_.size()) {}

    // When the lane can next take a packet. Sparse flows get in ahead of all chains' bulk flows.
    Time opens(size_t lane, bool sparse) const { return free(lane) - horizon(lane) * (1 + sparse); }
    // A later time, at which it takes several.
    Time refill(size_t lane, bool sparse) const { return opens(lane, sparse) + horizon(lane) * 2 / 3; }

    // A spare lane is longer than the planned ones. It helps only once more waits than they would
    // send in that extra time, but it must do so before CoDel takes the wait for congestion.
    bool is_of_use(size_t lane, size_t backlog_bytes, Time now) const {
        if (lanes_[lane].share) return true;
        double rate = 0;
        Time planned = 0;
        for (size_t other = 0; other < lanes_.size(); other++) {
            if (!lanes_[other].share) continue;
            if (!lanes_[other].byte_ns()) return false;
            rate += 1 / (lanes_[other].byte_ns() * slowdown(other, now));
            planned = std::max(planned, lanes_[other].transit() + delay(other, now));
        }
        Time extra = lanes_[lane].transit() + delay(lane, now) - planned;
        return backlog_bytes >= rate * std::min<double>(extra, SPARE_BACKLOG * route_.dilation);
    }

    // Bulk packets keep the planned ratio, but a lane that is full leaves its turn to the others.
    // A sparse flow takes the lane that gets there first, within that lane's allowance.
    // A spare lane takes only what finds all others full.
    int choose(size_t bytes, size_t backlog_bytes, bool sparse, int previous, Time now) {
        forgive(now);
        int owed = NONE, quickest = NONE, spare = NONE;
        Time best = NEVER;
        for (int lane = 0; lane < int(lanes_.size()); lane++) {
            if (opens(lane, sparse) > now) continue;
            if (!lanes_[lane].share) {
                if (spare == NONE && is_of_use(lane, backlog_bytes, now)) spare = lane;
                continue;
            }
            if (owed == NONE || credit_after(lane, bytes) > credit_after(owed, bytes)) owed = lane;
            if (!sparse || states_[lane].credit <= -allowance(lane)) continue;
            Time arrival = std::max(now, free(lane)) + lanes_[lane].transit(bytes) + delay(lane, now);
            // Lanes with the same links are their parallel cables, which take turns.
            if (previous != NONE && lanes_[lane].links == lanes_[previous].links) arrival -= CHANGE_COST;
            if (arrival < best || (arrival == best && states_[lane].free < states_[quickest].free))
                best = arrival, quickest = lane;
        }
        if (owed == NONE) return spare;
        return quickest != NONE && allowance(quickest) > 0 ? quickest : owed;
    }

    // Books a frame. Returns when it would arrive if no other node used the links.
    Time book(size_t lane, size_t bytes, bool sparse, Time now) {
        Time start = now;
        for (auto& link : lanes_[lane].links) {
            start = std::max(start, link->free);
            link->free = std::max(link->free, now) + to_time(bytes * link->byte_ns / PACE);
        }
        State& state = states_[lane];
        double cost = bytes * lanes_[lane].byte_ns() * slowdown(lane, now);
        state.free = std::max(state.free, now) + to_time(cost);
        for (size_t other = 0; other < lanes_.size() && lanes_[lane].share; other++) {
            double& credit = states_[other].credit;
            // Bulk flows leave half of the allowance to the sparse ones.
            double limit = allowance(other) / (sparse ? 1 : 2) + 2 * FULL_FRAME_BYTES;
            double changed = credit + bytes * (lanes_[other].share - (other == lane));
            credit = std::clamp(changed, std::min(credit, -limit), std::max(credit, limit));
        }
        return start + lanes_[lane].transit(bytes);
    }

    // Takes word of a queue that other nodes' traffic causes. `number` orders the reports.
    void report(size_t lane, uint64_t number, Time delay, Time now) {
        State& state = states_[lane];
        if (number <= state.report_number) return;
        state.report_number = number;
        state.delay = delay;
        state.delay_until = now + to_time(REPORT_LIFE * route_.dilation) + 4 * lanes_[lane].transit();
    }

private:
    // A flow stays on its lane unless another is this much quicker: a change costs marks.
    static constexpr Time CHANGE_COST = 200 * MICROSECOND;
    // A lane may run this much of its time ahead of its share. The lead is forgiven at a rate that
    // lets sparse flows take 5% of a lane beyond the plan.
    static constexpr Time ALLOWANCE = 10 * MILLISECOND, FORGIVEN_IN = 200 * MILLISECOND;
    // CoDel's target.
    static constexpr Time SPARE_BACKLOG = 5 * MILLISECOND;
    static constexpr Time REPORT_LIFE = 40 * MILLISECOND;
    // Traffic that heeds only loss must not starve a lane.
    static constexpr double MOST_SLOWDOWN = 8;

    struct State {
        // The bytes by which it is behind its share.
        double credit = 0;
        Time free = 0, delay = 0, delay_until = 0;
        uint64_t report_number = 0;
    };

    Time free(size_t lane) const {
        Time latest = states_[lane].free;
        for (auto& link : lanes_[lane].links) latest = std::max(latest, link->free);
        return latest;
    }
    Time horizon(size_t lane) const { return std::min(HORIZON, HORIZON_FRAMES * lanes_[lane].frame_time()); }
    Time delay(size_t lane, Time now) const { return now < states_[lane].delay_until ? states_[lane].delay : 0; }
    double credit_after(size_t lane, size_t bytes) const { return states_[lane].credit + bytes * lanes_[lane].share; }
    double allowance(size_t lane) const {
        double byte_ns = lanes_[lane].byte_ns();
        return byte_ns ? ALLOWANCE * route_.dilation / byte_ns : 0;
    }

    // Lanes that share a queue see the same delay, so they settle on equal rates. The scale is
    // about the time that word of a change takes, queue included. With less, the loop would swing.
    double slowdown(size_t lane, Time now) const {
        Time tolerated = tolerated_delay(lanes_[lane]), excess = delay(lane, now) - tolerated;
        if (excess <= 0) return 1;
        double scale = tolerated + lanes_[lane].transit() + REPORT_INTERVAL * route_.dilation / 2;
        return std::min(MOST_SLOWDOWN, 1 + excess / scale);
    }

    void forgive(Time now) {
        double kept = std::max(0.0, 1 - (now - forgiven_) / (FORGIVEN_IN * route_.dilation));
        for (State& state : states_) state.credit *= kept;
        forgiven_ = now;
    }

    const Route& route_;
    const std::vector<Lane>& lanes_;
    std::vector<State> states_;
    Time forgiven_ = 0;
};

// At a hop's end: measures how long a lane's frames wait behind other nodes' traffic.
//
// The two clocks need not agree, as only the excess over the least lateness counts.
class DelayMeter {
public:
    // Returns a delay to report: one that has lasted, or its end.
    std::optional<Time> sample(uint32_t stamp, Time arrival, const Lane& lane, double dilation) {
        uint32_t lateness = uint32_t(arrival / STAMP_TICK) - stamp;
        if (!least_until_) least_ = coming_least_ = lateness;
        if (arrival >= least_until_) {
            least_ = std::exchange(coming_least_, lateness);
            least_until_ = arrival + to_time(MEMORY * std::max(1.0, dilation));
        }
        if (ticks_between(coming_least_, lateness) < 0) coming_least_ = lateness;
        if (ticks_between(least_, lateness) < 0) least_ = lateness;
        Time delay = ticks_between(least_, lateness) * STAMP_TICK;
        if (delay <= tolerated_delay(lane)) {
            report_due_ = NEVER;
            return std::exchange(reported_, false) ? std::optional<Time>(0) : std::nullopt;
        }
        Time interval = to_time(REPORT_INTERVAL * dilation);
        if (report_due_ == NEVER) report_due_ = arrival + interval;
        if (arrival < report_due_) return std::nullopt;
        report_due_ = arrival + interval;
        reported_ = true;
        return delay;
    }

private:
    // The least lateness is forgotten in time, as clocks drift and detours come and go.
    static constexpr Time MEMORY = 5 * SECOND;

    static Time ticks_between(uint32_t from, uint32_t to) {
        constexpr Time HALF = STAMP_MASK / 2;
        return Time((to - from + HALF) & STAMP_MASK) - HALF;
    }

    uint32_t least_ = 0, coming_least_ = 0;
    Time least_until_ = 0, report_due_ = NEVER;
    bool reported_ = false;
};

}  // namespace datapath
