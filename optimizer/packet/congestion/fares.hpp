// What one packet pays at least, from a node in one slot to another node by a later slot.
//
// It is a shortest path over (node, slot), so it holds for every path and any queueing on it.
// Tables are filled only as far as they are asked for, for eight departures at once.
#pragma once

#include <memory>
#include <unordered_map>

#include "optimizer/packet/congestion/patterns.hpp"

namespace congestion {

class Fares {
public:
    explicit Fares(const Problem& problem)
        : p_(problem), spacing_(slot(problem.fastest)), entering_(problem.nodes),
          blocks_(problem.slots / Pack::kSize + 1), tables_(problem.nodes * blocks_) {
        for (size_t a = 0; a < p_.arcs.size(); ++a)
            entering_[p_.arcs[a].head].push_back(
                {static_cast<int>(a), p_.arcs[a].tail, p_.arcs[a].transit});
    }

    void set(const Prices& prices) {
        tolls_.resize(p_.arcs.size() * p_.slots);
        for (size_t a = 0; a < p_.arcs.size(); ++a) {
            const double share = p_.arcs[a].share();
            const int span = p_.arcs[a].span();
            for (int t = 0; t < p_.slots; ++t) tolls_[p_.arc_row(a, t)] = share * prices.of(a, t, span);
        }
        for (Table& table : tables_) table.filled = 0;
        diagonals_.clear();
        work += tolls_.size();
    }

    float packet(int origin, int target, int leave, int due) {
        due = std::min(due, p_.slots - 1);
        if (due < leave) return kFar;
        const int first = leave - leave % Pack::kSize;
        Table& table = tables_[origin * blocks_ + leave / Pack::kSize];
        if (due - first >= table.filled) fill(table, origin, first, due - first + 1);
        return table.cost[target * (p_.slots - first) + due - first][leave - first];
    }

    // For a hop that departs in slot `depart`, and whose function starts in slot `start`.
    double run(int origin, int target, const Run& run, int depart, int start) {
        const int leave = depart + run.leave, due = start + run.due;
        if (run.packets == 1 || !spacing_) return run.packets * packet(origin, target, leave, due);
        const int end = leave + run.packets * spacing_;
        if (end - spacing_ >= p_.slots || packet(origin, target, leave, due) == kFar) return kNever;
        const std::vector<double>& sums = diagonal(origin, target, due - leave);
        return sums[end] < kNever ? sums[end] - sums[leave] : kNever;
    }

    // Adds the slots of a packet's cheapest way to the column.
    void book(int origin, int target, int leave, int due, Column& column) {
        int node = target, time = std::min(due, p_.slots - 1);
        while (node != origin) {
            const float cost = packet(origin, node, leave, time);
            const Way* taken = nullptr;
            // Ways that cost the same take turns, which gives the master more to choose from.
            const size_t count = entering_[node].size(), turn = next_turn();
            if (packet(origin, node, leave, time - 1) > cost) {
                for (size_t i = 0; i < count && !taken; ++i) {
                    const Way& way = entering_[node][(i + turn) % count];
                    const int sent = time - way.transit;
                    if (sent >= leave &&
                        packet(origin, way.tail, leave, sent) + tolls_[p_.arc_row(way.arc, sent)] <= cost)
                        taken = &way;
                }
            }
            time -= taken ? taken->transit : 1;
            if (!taken) continue;
            const Arc& arc = p_.arcs[taken->arc];
            // A share that is no float must round down, or a cap could pass a real cost.
            const float share = arc.share() < 1 ? std::nextafter(static_cast<float>(arc.share()), 0.f) : 1;
            column.uses.push_back({p_.arc_row(taken->arc, time), arc.span(), share});
            node = taken->tail;
        }
    }

    long long work = 0;

private:
    static constexpr float kFar = std::numeric_limits<float>::infinity();

    struct Way {
        int arc, tail, transit;
    };
    struct Table {
        std::unique_ptr<Pack[]> cost;  // By node, and slot from its first departure.
        int filled = 0;
    };

    size_t next_turn() { return (turn_ = turn_ * 6364136223846793005ULL + 1442695040888963407ULL) >> 40; }

    WIDE void fill(Table& table, int origin, int first, int stop) {
        const int length = p_.slots - first;
        if (!table.cost) table.cost.reset(new Pack[static_cast<size_t>(p_.nodes) * length]);
        Pack* cost = table.cost.get();
        const Pack far = Pack::of(kFar);
        for (int t = table.filled; t < stop; ++t) {
            for (int node = 0; node < p_.nodes; ++node) {
                Pack best = Pack::of(kFar);
                for (const Way& way : entering_[node]) {
                    const int sent = t - way.transit;
                    if (sent >= 0)
                        best.set_least(best, cost[way.tail * length + sent],
                                       tolls_[p_.arc_row(way.arc, first + sent)]);
                }
                cost[node * length + t].set_least(best, t ? cost[node * length + t - 1] : far);
            }
            if (t < Pack::kSize) cost[origin * length + t][t] = 0;
        }
        work += 2LL * (stop - table.filled) * (p_.arcs.size() + p_.nodes);
        table.filled = stop;
    }

    // Running sums of the fares of windows of this length, one send time apart.
    const std::vector<double>& diagonal(int origin, int target, int length) {
        std::vector<double>& sums = diagonals_[(1LL * length * p_.nodes + origin) * p_.nodes + target];
        if (sums.empty()) {
            sums.resize(p_.slots + spacing_);
            for (int t = 0; t < p_.slots; ++t)
                sums[t + spacing_] = sums[t] + packet(origin, target, t, t + length);
            work += 4 * p_.slots;
        }
        return sums;
    }

    const Problem& p_;
    int spacing_;
    std::vector<std::vector<Way>> entering_;
    int blocks_;
    std::vector<Table> tables_;  // By origin and block of departures.
    std::vector<float> tolls_;   // By row: of a packet that is sent then.
    std::unordered_map<long long, std::vector<double>> diagonals_;
    unsigned long long turn_ = 0;
};

}  // namespace congestion
