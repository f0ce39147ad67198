// One chain's cheapest column on a timetable's board, read off its tables.
#pragma once

#include "optimizer/packet/congestion/train_tables.hpp"

namespace congestion {

class TrainRouter : public TrainTables {
public:
    using TrainTables::TrainTables;

    // Returns a cheaper column than the chain has, or an empty one. `fee` is for each slot on the way.
    Column choose(const Chain& chain, const Column& column, float fee, int reach, int radius,
                  int expected) {
        const int hops = chain.hops.size();
        chain_ = &chain;
        fee_ = fee;
        far_ = distances_to(chain.hops.back().stops[0].node);
        cap_ = column.legs.empty() ? kFar : board_.cost(column) + fees(column) - 1e-3 * chain.weight;
        fence(column, radius);
        lay_out(column, reach, expected);
        if (layers_[0].window.empty()) return {};
        layers_[0].ready_in[chain.source] = layers_[0].window;
        std::fill_n(row(layers_[0].ready, chain.source), p_.slots, 0.f);
        for (int h = 0; h < hops; ++h) tabulate(h);
        Layer& last = layers_[hops - 1];
        const int home = chain.hops.back().stops[0].node;
        int finish = -1;
        for (int t = last.landed_in[home].low; t < last.landed_in[home].high; ++t) {
            const float total = row(last.landed, home)[t] + chain.weight * t;
            if (total < cap_) cap_ = total, finish = t;
        }
        return finish < 0 ? Column() : trace(finish);
    }

private:
    float fees(const Column& column) const {
        float sum = 0;
        for (const Leg& leg : column.legs) sum += fee_ * leg.length;
        return sum;
    }

    Column trace(int finish) {
        Column column;
        column.time = chain_->weight * finish;
        column.legs.resize(chain_->hops.size());
        const Stop* stop = &chain_->hops.back().stops[0];
        for (int h = column.legs.size() - 1, start = finish, by = finish; h >= 0; --h) {
            Layer& layer = layers_[h];
            Leg& leg = column.legs[h];
            leg.node = stop->node, leg.start = start;
            const int node = trace_hop(layer, *stop, by, leg, column);
            if (!h) break;
            for (const Stop& each : chain_->hops[h - 1].stops) stop = each.node == node ? &each : stop;
            std::tie(start, by) = cheapest_start(layers_[h - 1], *stop, leg.depart);
            column.uses.push_back({p_.node_row(node, start), span(*stop), 1});
        }
        work_ += 500 + 40 * column.uses.size();
        return column;
    }

    // Adds the cheapest way to have the batch at a stop by this slot. Returns its origin.
    int trace_hop(Layer& layer, const Stop& stop, int by, Leg& leg, Column& column) {
        int node = stop.node, time = by;
        for (int t = by; t >= layer.landed_in[node].low; --t)
            if (unsplit(layer, node, lead(stop), t) < unsplit(layer, node, lead(stop), time)) time = t;
        const float cost = unsplit(layer, node, lead(stop), time);
        if (cost > row(layer.landed, node)[by]) return trace_split(layer, stop, by, leg, column);
        auto waiting = [&] { return within(layer.ready, layer.ready_in[node], node, time); };
        if (waiting() > cost) {
            std::vector<int>& arcs = leg.lanes.emplace_back();
            for (time -= lead(stop); waiting() > row(layer.head, node)[time];) {
                const int a = last_arc(layer, node, time);
                node = p_.arcs[a].tail;
                time -= p_.arcs[a].transit;
                leg.length += p_.arcs[a].transit;
                arcs.insert(arcs.begin(), a);
                column.uses.push_back({p_.arc_row(a, time), span(p_.arcs[a]), 1});
            }
        }
        leg.depart = time;
        return node;
    }

    int trace_split(Layer& layer, const Stop& stop, int by, Leg& leg, Column& column) {
        const int* far = distances_to(stop.node);
        const std::vector<Path>* paths = nullptr;
        Split best{};
        float least = kFar;
        int from = -1;
        for (const Origin& origin : layer.origins) {
            const float* ready = row(layer.ready, origin.node);
            const int latest = std::min(origin.range.high - 1, by - far[origin.node]);
            if (origin.node == stop.node || latest < origin.range.low) continue;
            const auto [between, list] = splits_.of(origin.node, stop, chain_->packets, far);
            if (list.splits.empty()) continue;
            const Range range{std::max(origin.range.low, by - list.splits.back().lead),
                              std::min(latest + 1, p_.slots - list.extent)};
            if (range.empty()) continue;
            sum_paths(between.paths, list, range);
            for (const Split& split : list.splits) {
                const int t = by - split.lead;
                if (t < range.low || t >= range.high || ready[t] + split_cost(split, t) >= least) continue;
                least = ready[t] + split_cost(split, t);
                best = split, paths = &between.paths, from = origin.node;
            }
        }
        leg.depart = by - best.lead;
        leg.length = best.length;
        leg.lane_of = splits_.deal(*paths, best);
        for (int lane : {0, 1}) {
            int time = leg.depart;
            for (int a : leg.lanes.emplace_back((*paths)[best.path[lane]].arcs)) {
                column.uses.push_back({p_.arc_row(a, time), best.span[lane], 1});
                time += p_.arcs[a].transit;
            }
        }
        return from;
    }

    int last_arc(Layer& layer, int node, int time) const {
        int best = -1;
        float least = kFar;
        for (int a : entering_[node]) {
            const Arc& arc = p_.arcs[a];
            const int sent = time - arc.transit;
            if (sent < 0 || sent + span(arc) > p_.slots) continue;
            const float cost = within(layer.head, layer.head_in[arc.tail], arc.tail, sent) +
                               (board_.sums(a)[sent + span(arc)] - board_.sums(a)[sent] + fee(arc));
            if (cost < least) least = cost, best = a;
        }
        return best;
    }

    // Returns the best start for a function that ends by `depart`, and when its batch is there.
    std::pair<int, int> cheapest_start(Layer& layer, const Stop& stop, int depart) const {
        const float* before = board_.sums(p_.arcs.size() + stop.node);
        const float* landed = row(layer.landed, stop.node);
        const Range range = layer.landed_in[stop.node];
        const int took = span(stop);
        std::pair<int, int> best;
        float there = kFar, least = kFar;
        for (int t = range.low, by = 0; t + took <= depart; ++t) {
            if (t < range.high && landed[t] < there) there = landed[by = t];
            const float cost = there + (before[t + took] - before[t]);
            if (cost < least) least = cost, best = {t, by};
        }
        return best;
    }
};

}  // namespace congestion
