// A timetable of trains that never wait on their way, found by negotiation.
//
// Each chain in turn takes its cheapest column. A slot costs its price, plus a penalty for each
// other train in it. Prices follow the load, and as the penalty grows the trains come apart.
// With no two in one slot nothing queues, so the network plays the timetable as it is written.
#pragma once

#include <numeric>
#include <random>

#include "optimizer/packet/congestion/train_router.hpp"

namespace congestion {

// How the chains choose. congestion/params.py explains the values.
struct Manner {
    double detour_cost, roaming_share, shifting_share;
    int reach, roaming_reach, shifting_reach, fence_links;
    Effort effort;
};

class Timetable {
public:
    // A chain's first column is sought up to about the slot in which it is `expected` to complete.
    Timetable(const Problem& problem, const std::vector<double>& prices, std::vector<int> expected,
              const Manner& manner, int seed)
        : p_(problem), manner_(manner), expected_(expected), board_(problem, prices),
          router_(problem, board_, manner.effort), columns_(p_.chains.size()),
          strictness_(p_.chains.size(), 1), order_(p_.chains.size()), random_(seed) {
        std::iota(order_.begin(), order_.end(), 0);
        std::stable_sort(order_.begin(), order_.end(),
                         [&](int a, int b) { return expected[a] < expected[b]; });
    }

    // Goes on with a round for about this much work, and says whether it is over. A chain that
    // meets no other chooses again only by this chance.
    bool negotiate(long long more, double penalty, double chance) {
        if (!next_) board_.open(penalty);
        for (const long long until = work() + more; work() < until && next_ < order_.size(); ++next_) {
            const Column& column = columns_[order_[next_]];
            if (column.legs.empty() || draw() < chance || board_.clashes(column)) choose(order_[next_]);
        }
        return next_ == order_.size();
    }

    // Prices move by `step` times their overloads, and the usual ones follow by the share `memory`.
    void end_round(float step, float memory) {
        board_.reprice(step, memory);
        for (next_ = order_.size(); next_; --next_) std::swap(order_[next_ - 1], order_[draw() * next_]);
    }

    void save() { saved_ = columns_; }

    // Goes back to the saved columns, at this share of the usual prices.
    void restore(float share) {
        for (const Column& column : columns_) board_.book(column, -1);
        columns_ = saved_;
        for (const Column& column : columns_) board_.book(column, 1);
        board_.recall(share);
    }

    const std::vector<Column>& columns() const { return columns_; }
    long long work() const { return board_.work + router_.work(); }

    // The weighted completions, as if no train met another. Infinite if a chain has no column.
    double total() const {
        double sum = 0;
        for (const Column& column : columns_) sum += column.time;
        return sum;
    }

    // How often two trains have one slot.
    int clashes() const {
        int sum = 0;
        for (const Column& column : columns_) sum += board_.clashes(column);
        return sum / 2;
    }

private:
    static constexpr float kRelent = 0.9f;

    double draw() { return (random_() >> 11) * 0x1p-53; }

    // A chain looks near its column, or anywhere, or far in time along its own route.
    void choose(int c) {
        const double pick = draw();
        int reach = manner_.reach, radius = manner_.fence_links;
        if (pick < manner_.roaming_share) {
            reach = manner_.roaming_reach, radius = p_.nodes;
        } else if (pick < manner_.roaming_share + manner_.shifting_share) {
            reach = manner_.shifting_reach, radius = 0;
        }
        Column& column = columns_[c];
        board_.book(column, -1);
        // A loop is a way to wait that no lane has. Dearer detours put an end to it.
        for (bool looped = true; looped;) {
            const float fee = manner_.detour_cost * strictness_[c] * p_.chains[c].weight;
            Column found = router_.choose(p_.chains[c], column, fee, reach, radius, expected_[c]);
            if (found.legs.empty() && column.legs.empty()) expected_[c] = p_.slots;
            looped = has_loop(found);
            strictness_[c] = looped ? 2 * strictness_[c] : std::max(1.f, kRelent * strictness_[c]);
            if (!looped && !found.legs.empty()) column = std::move(found);
            looped = looped && column.legs.empty();
        }
        board_.book(column, 1);
    }

    bool has_loop(const Column& column) const {
        for (const Leg& leg : column.legs)
            for (const auto& arcs : leg.lanes)
                for (size_t i = 0; i < arcs.size(); ++i)
                    for (size_t k = 0; k < i; ++k)
                        if (p_.arcs[arcs[i]].head == p_.arcs[arcs[k]].tail) return true;
        return false;
    }

    const Problem& p_;
    Manner manner_;
    std::vector<int> expected_;
    Board board_;
    TrainRouter router_;
    std::vector<Column> columns_, saved_;
    std::vector<float> strictness_;  // By chain: scales the cost of detours.
    std::vector<int> order_;         // Of the chains in this round.
    size_t next_ = 0;
    std::mt19937_64 random_;
};

}  // namespace congestion
