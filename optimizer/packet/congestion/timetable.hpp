// A timetable of trains that never wait on their way, found by negotiation.
//
// Each chain in turn finds its cheapest booking. A slot costs its price, plus a penalty for each
// other train in it. Prices follow the load, and as the penalty grows the trains come apart.
// With no two in one slot nothing queues, so the network plays the timetable as it is written.
//
// A chain moves only a share of its weight to each choice. Whole moves would make the loads and
// prices jump, and chains would chase that noise.
#pragma once

#include <numeric>

#include "optimizer/packet/congestion/train_router.hpp"

namespace congestion {

// A value at the start, at the closing and at the end. Between them it changes by a steady factor.
struct Curve {
    double first, closing, last;
};

// How the chains negotiate. congestion/params.py explains the values.
struct Manner {
    Curve penalty, step;
    double closing, judged_from, price_fall, moved_share, least_share, detour_cost, clash_cost;
    double slow_packets, reservation_level, overload_cost;
    int priced_ways, max_rounds, max_paths, max_splits;
    Sight sight;
};

class Timetable {
public:
    // A chain's first booking is sought up to about the slot in which it is `expected` to complete.
    Timetable(const Problem& problem, const std::vector<double>& prices, const std::vector<float>& levels,
              std::vector<int> expected, const Manner& manner, int seed)
        : p_(problem), manner_(manner), expected_(expected),
          board_(problem, prices, levels, manner.price_fall),
          reservations_(problem, manner.reservation_level, manner.price_fall),
          paths_(problem, manner.max_paths, manner.slow_packets), menus_(problem, paths_, manner.max_splits),
          scout_(problem, paths_, manner.sight, seed),
          router_(problem, board_, reservations_, paths_, menus_, manner.priced_ways, manner.sight.train),
          mixes_(p_.chains.size()), order_(p_.chains.size()), taken_(p_.rows()) {
        std::iota(order_.begin(), order_.end(), 0);
        std::stable_sort(order_.begin(), order_.end(),
                         [&](int a, int b) { return expected[a] < expected[b]; });
    }

    // Goes on for about `more` work, of `all` that it has. The clock may say that more is `done`.
    // Says whether any rounds are left.
    bool negotiate(long long more, double all, double done) {
        for (const long long until = work() + more; work() < until && rounds_ < manner_.max_rounds;) {
            if (!next_) {
                done_ = std::min(1.0, std::max({done, work() / all, 1.0 * rounds_ / manner_.max_rounds}));
                board_.open(now(manner_.penalty));
                reservations_.open(now(manner_.penalty));
            }
            choose(order_[next_++]);
            if (next_ == order_.size()) end_round();
        }
        return rounds_ < manner_.max_rounds;
    }

    // Returns each chain's hops, in the best form so far. There is none while a chain has no booking.
    std::vector<std::vector<Leg>> legs() {
        judge();
        std::vector<std::vector<Leg>> all(best_.size());
        for (size_t c = 0; c < best_.size(); ++c)
            for (size_t h = 0; h < best_[c].size(); ++h)
                all[c].push_back(leg(p_.chains[c].hops[h], best_[c][h]));
        return all;
    }

    long long work() const {
        return work_ + board_.work + reservations_.work + paths_.work + menus_.work + scout_.work +
               router_.work;
    }

private:
    // A chain's bookings, the latest choice first.
    struct Part {
        Booking booking;
        float share;
    };
    using Mix = std::vector<Part>;

    double now(const Curve& curve) const {
        const double closing = manner_.closing;
        if (done_ < closing) return curve.first * std::pow(curve.closing / curve.first, done_ / closing);
        return curve.closing * std::pow(curve.last / curve.closing, (done_ - closing) / (1 - closing));
    }

    void choose(int c) {
        const Chain& chain = p_.chains[c];
        const float fee = manner_.detour_cost * chain.weight;
        Mix& mix = mixes_[c];
        book(c, -1);
        float least = kFar;
        size_t chosen = 0;
        for (size_t i = 0; i < mix.size(); ++i) {
            const Booking& booking = mix[i].booking;
            const float cost = board_.cost(booking.uses) + chain.weight * booking.completion() +
                               fee * booking.effort() + reservations_.cost(chain, booking);
            if (cost < least) least = cost, chosen = i;
        }
        const auto& scopes = mix.empty() ? scout_.until(chain, std::exchange(expected_[c], p_.slots))
                                         : scout_.around(chain, mix[chosen].booking);
        // Rounding must not pass for a gain.
        if (router_.choose(chain, scopes, fee, least - 0.02 * chain.weight, found_)) {
            for (chosen = 0; chosen < mix.size() && mix[chosen].booking.trips != found_.trips;) ++chosen;
            if (chosen == mix.size()) mix.push_back({found_, 0});
        }
        if (!mix.empty()) lean(mix, chosen);
        book(c, 1);
        work_ += 100 * (1 + mix.size());
    }

    // Puts the chain's bookings on, or with a sign of -1 takes them off.
    void book(int c, float sign) {
        for (const Part& part : mixes_[c]) {
            board_.book(part.booking.uses, sign * part.share);
            reservations_.book(p_.chains[c], part.booking, sign * part.share);
        }
    }

    // Moves weight to the chosen booking, and drops those that have next to none.
    void lean(Mix& mix, size_t chosen) const {
        std::swap(mix[0], mix[chosen]);
        for (Part& part : mix) part.share *= 1 - manner_.moved_share;
        mix[0].share += manner_.moved_share;
        auto faded = [&](const Part& part) { return part.share < manner_.least_share; };
        mix.erase(std::remove_if(mix.begin() + 1, mix.end(), faded), mix.end());
        float sum = 0;
        for (const Part& part : mix) sum += part.share;
        for (Part& part : mix) part.share /= sum;
    }

    void end_round() {
        ++rounds_;
        board_.reprice(now(manner_.step));
        reservations_.reprice(now(manner_.step));
        if (done_ >= manner_.judged_from) judge();
        for (; next_; --next_) std::swap(order_[next_ - 1], order_[scout_.draw() * next_]);
    }

    // Keeps the latest choices if their total, with charges for trains that meet and overloads, is best.
    void judge() {
        double total = 0;
        for (size_t c = 0; c < mixes_.size(); ++c) {
            if (mixes_[c].empty()) return;
            total += p_.chains[c].weight * mixes_[c][0].booking.completion();
        }
        auto latest = [&](int c) -> const Booking& { return mixes_[c][0].booking; };
        total += manner_.overload_cost * reservations_.overload(latest);
        std::fill(taken_.begin(), taken_.end(), 0);
        for (const Mix& mix : mixes_) {
            for (const Use& use : mix[0].booking.uses) {
                for (int row = use.row; row < use.row + use.rows; ++row)
                    if (const float over = std::min(use.amount, (taken_[row] += use.amount) - 1); over > 0)
                        total += manner_.clash_cost * over * board_.level(row);
                work_ += 4 + use.rows;
            }
        }
        if (total >= best_total_) return;
        best_total_ = total;
        best_.resize(mixes_.size());
        for (size_t c = 0; c < mixes_.size(); ++c) best_[c] = mixes_[c][0].booking.trips;
    }

    Leg leg(const Hop& hop, const Trip& trip) const {
        Leg leg{hop.stops[trip.stop].node, trip.depart, trip.start, {}, menus_.deal(*trip.menu, *trip.split)};
        for (int lane : {0, 1})
            if (trip.split->span[lane]) leg.lanes.push_back((*trip.menu->paths)[trip.split->path[lane]].arcs);
        return leg;
    }

    const Problem& p_;
    Manner manner_;
    std::vector<int> expected_;
    Board board_;
    Reservations reservations_;
    Paths paths_;
    Menus menus_;
    Scout scout_;
    TrainRouter router_;
    std::vector<Mix> mixes_;
    Booking found_;
    std::vector<int> order_;  // Of the chains in this round.
    size_t next_ = 0;
    int rounds_ = 0;
    double done_ = 0;
    std::vector<float> taken_;  // By row.
    std::vector<std::vector<Trip>> best_;
    double best_total_ = kNever;
    long long work_ = 0;
};

}  // namespace congestion
