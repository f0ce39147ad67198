// A scenario on a grid of time slots, and the columns that plan one chain on it.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "optimizer/packet/congestion/pack.hpp"

namespace congestion {

constexpr double kNever = std::numeric_limits<double>::infinity();

// Rounds down, but not past a whole number that float noise has just missed.
inline int slot(double time) { return static_cast<int>(std::min(time + 1e-9, 1e9)); }
inline int slot_up(double time) { return slot(time + 1 - 2e-9); }

struct Arc {
    int tail, head;
    double send;    // In slots, as all times here.
    double across;  // Sending and delay.
    int transit;    // The same, rounded down, but at least 1: a bound needs slots no longer than that.

    // A packet takes this many slots, and this share of each. Rounding down never overbooks.
    int span() const { return std::max(1, slot(send)); }
    double share() const { return slot(send) ? 1 : 1 / std::ceil(1 / send - 1e-9); }
};

// A node at which a hop may end.
struct Stop {
    int node;
    double each;  // The time to process one packet: 0 at the destination.
};

struct Hop {
    std::vector<Stop> stops;
    const double* lags_ms;  // By the stop before and the stop after.
    double work;
};

struct Chain {
    int source, packets, release;
    int last;       // The last slot in which a column may complete.
    double weight;
    double rate;    // What it reserves, in packets a slot.
    double escape;  // The cost of completing later, which books nothing.
    std::vector<Hop> hops;
};

// A row is one slot of one resource. The resources are the arcs, and then the nodes.
struct Problem {
    int nodes, slots, lanes, window;
    double slot_ms, fastest, typical_send;
    std::vector<Arc> arcs;
    std::vector<Chain> chains;
    std::atomic<bool> cancelled{false};

    int resources() const { return arcs.size() + nodes; }
    int rows() const { return resources() * slots; }
    int arc_row(int arc, int time) const { return arc * slots + time; }
    int node_row(int node, int time) const { return arc_row(arcs.size() + node, time); }
    // The packets before the window of packet `k`.
    int before(int k) const { return k / window * window; }
};

// A column takes `amount` of each of these rows.
struct Use {
    int row, rows;
    float amount;
};

// One hop of a column that a plan can follow.
struct Leg {
    int node, depart, start;
    std::vector<std::vector<int>> lanes;  // Their arcs.
    std::vector<int> lane_of;             // By packet.
};

struct Column {
    double time = kNever;  // The weighted completion.
    std::vector<Use> uses;
    std::vector<Leg> legs;
};

// One side of a split of all plans, by where or when a hop's function runs or the chain completes.
struct Branch {
    int chain, hop;
    int node, latest;  // The claim is that it runs on this node or, with none, starts by this slot.
    bool holds;

    bool allows(int at, int start) const { return (node >= 0 ? at == node : start <= latest) == holds; }
};

// What the slots cost. None is under 0.
class Prices {
public:
    void set(const Problem& problem, const std::vector<double>& raw) {
        slots_ = problem.slots;
        sums_.resize(raw.size() / slots_ * (slots_ + 1));
        capacity = 0;
        double* sum = sums_.data();
        for (size_t first = 0; first < raw.size(); first += slots_) {
            double so_far = *sum++ = 0;
            for (int t = 0; t < slots_; ++t) *sum++ = so_far += std::max(0.0, raw[first + t]);
            capacity += so_far;
        }
    }

    // The price of a resource from `time` on. Slots past the horizon are free.
    double of(int resource, int time, int length) const {
        const double* sums = &sums_[static_cast<size_t>(resource) * (slots_ + 1)];
        return sums[std::min(time + length, slots_)] - sums[std::min(time, slots_)];
    }

    double capacity = 0;  // The price of everything.

private:
    int slots_ = 0;
    std::vector<double> sums_;
};

class Pricer {
public:
    virtual ~Pricer() = default;
    // Lowers each chain's cost to that of its cheapest column, which it writes if there is one.
    // Returns the price of all capacity.
    virtual double price(const std::vector<double>& rows, std::vector<double>& costs,
                         std::vector<Column>&) = 0;
    long long work = 0;
};

}  // namespace congestion
