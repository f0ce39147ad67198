// Pricing by one walk through (hop, node, slot), for eight like chains at once.
//
// As a train, the batch moves in one piece on one lane. That gives good prices quickly, and
// bounds nothing. As a tracer, the walk is that of one packet, which pays for all: no real batch
// costs less than the mean of its packets' cheapest walks.
#pragma once

#include <map>
#include <numeric>

#include "optimizer/packet/congestion/problem.hpp"

namespace congestion {

class WalkPricer : public Pricer {
public:
    // A train pays `queue_cost` for each slot that it waits on its way, and not at its origin.
    // With `tracers`, the walks are those of up to that many packets of each batch.
    WalkPricer(const Problem& problem, double queue_cost, int tracers)
        : p_(problem), queue_cost_(queue_cost), tracers_(tracers), first_arc_(problem.nodes + 1) {
        for (const Arc& arc : p_.arcs) ++first_arc_[arc.tail + 1];
        std::partial_sum(first_arc_.begin(), first_arc_.end(), first_arc_.begin());
        std::vector<int> next = first_arc_;
        ways_.resize(p_.arcs.size());
        for (size_t a = 0; a < p_.arcs.size(); ++a) {
            const Arc& arc = p_.arcs[a];
            ways_[next[arc.tail]++] = {static_cast<int>(a), arc.head, std::min(arc.transit, p_.slots)};
        }
        for (size_t c = 0; c < p_.chains.size(); ++c) {
            std::vector<double> key{static_cast<double>(p_.chains[c].packets)};
            for (const Hop& hop : p_.chains[c].hops) key.push_back(hop.work);
            groups_[key].push_back(c);
        }
    }

    double price(const std::vector<double>& rows, std::vector<double>& costs,
                 std::vector<Column>& found) override {
        prices_.set(p_, rows);
        for_packs(costs, [&] { tracers_ ? price_tracers(costs, found) : price_trains(costs, found); });
        return prices_.capacity;
    }

private:
    static constexpr int kTrain = -1;
    static constexpr float kFar = std::numeric_limits<float>::infinity();

    struct Way {
        int arc, head, transit;
    };
    // What a hop's function takes on one node.
    struct Host {
        int node, span;
        int lead;     // From the walk's arrival until the function may start.
        Pack barred;  // 0 for the chains that may use it.
    };
    // The least cost from here on, by slot and then node.
    struct Layer {
        std::vector<Pack> moving;   // The walk is there, on its way.
        std::vector<Pack> ready;    // The hop can depart from there.
        std::vector<Pack> started;  // By slot and host: its function starts then or later.
        std::vector<Host> hosts;
        std::vector<int> host_at;   // By node, or -1.
    };

    const Chain& chain(int i) const { return p_.chains[pack_[i]]; }
    size_t at(int time, int node) const { return static_cast<size_t>(time) * p_.nodes + node; }

    float value(int i) const {
        if (chain(i).release >= end_) return kFar;
        return layers_[0].ready[at(chain(i).release, chain(i).source)][i];
    }

    void price_trains(std::vector<double>& costs, std::vector<Column>& found) {
        tabulate(kTrain);
        for (int i = 0; i < count_; ++i) {
            const int c = pack_[i];
            if (value(i) >= costs[c] * (1 - 1e-6)) continue;
            costs[c] = value(i);
            found[c].time = 0;
            trace(i, 1, found[c]);
        }
    }

    void price_tracers(std::vector<double>& costs, std::vector<Column>& found) {
        const int packets = chain(0).packets, windows = (packets - 1) / p_.window + 1;
        const int stride = ((windows - 1) / tracers_ + 1) * p_.window;
        double mean[Pack::kSize] = {};
        for (int i = 0; i < count_; ++i) found[pack_[i]].time = 0;
        for (int first = 0; first < packets; first += stride) {
            const int stop = std::min(packets, first + stride);
            const double share = static_cast<double>(stop - first) / packets;
            tabulate(stop - 1);
            for (int i = 0; i < count_; ++i) {
                mean[i] += share * value(i);
                if (mean[i] < kNever) trace(i, share, found[pack_[i]]);
            }
        }
        for (int i = 0; i < count_; ++i) {
            const int c = pack_[i];
            if (mean[i] >= costs[c] * (1 - 1e-6)) found[c] = {};
            costs[c] = std::min(costs[c], mean[i]) * (1 - rounding(p_.slots + 3 * chain(i).hops.size()));
        }
    }

    // Calls `work` with each pack in hand. Chains with like caps share one, and so a horizon.
    template <class Work>
    void for_packs(const std::vector<double> caps, Work work) {
        auto reach = [&](int c) {
            return std::min<double>(p_.chains[c].last, caps[c] / p_.chains[c].weight);
        };
        int tolled = 0;
        for (auto& [key, members] : groups_) {
            if (tolled != key[0]) set_tolls(tolled = key[0]);
            std::stable_sort(members.begin(), members.end(),
                             [&](int a, int b) { return reach(a) < reach(b); });
            for (size_t first = 0; first < members.size() && !p_.cancelled; first += Pack::kSize) {
                pack_ = &members[first];
                count_ = std::min<int>(Pack::kSize, members.size() - first);
                end_ = std::max(0, slot(reach(pack_[count_ - 1]))) + 1;
                work();
            }
        }
    }

    // Returns the slots that a walk pays for on an arc, and how much of each.
    std::pair<int, double> taken(const Arc& arc, int packets) const {
        if (tracers_) return {arc.span(), packets * arc.share()};
        const int span = std::max(1, slot_up(packets * arc.send));
        return {span, packets * arc.send / span};
    }

    void set_tolls(int packets) {
        tolls_.resize(ways_.size() * p_.slots);
        for (size_t w = 0; w < ways_.size(); ++w) {
            const auto [span, amount] = taken(p_.arcs[ways_[w].arc], packets);
            for (int t = 0; t < p_.slots; ++t)
                tolls_[t * ways_.size() + w] = amount * prices_.of(ways_[w].arc, t, span);
        }
        work += 2 * tolls_.size();
    }

    // Fills the layers for a train, or for the tracer of this packet.
    void tabulate(int packet) {
        const int hops = chain(0).hops.size(), packets = chain(0).packets;
        if (static_cast<int>(layers_.size()) < hops) layers_.resize(hops);
        wait_ = Pack::of(0);
        for (int i = 0; i < count_ && packet == kTrain; ++i) wait_[i] = queue_cost_ * chain(i).weight;
        tail_ = slot((packets - 1) * p_.typical_send);
        mean_lead_ = 0;
        if (packet != kTrain) {
            // At most `lanes` packets arrive in one send time, so the mean one is this early.
            for (int k = 0; k < packets; ++k) mean_lead_ += k / p_.lanes * slot(p_.fastest);
            tail_ = 0;
            mean_lead_ /= packets;
        }
        for (int h = hops - 1; h >= 0; --h) {
            list_hosts(h, packet);
            if (h + 1 < hops) tabulate_starts(h);
            tabulate_moves(h, h + 1 == hops);
        }
    }

    void list_hosts(int h, int packet) {
        Layer& layer = layers_[h];
        const int packets = chain(0).packets;
        layer.hosts.clear();
        layer.host_at.assign(p_.nodes, -1);
        for (int i = 0; i < count_ && h + 1 < static_cast<int>(chain(0).hops.size()); ++i) {
            for (const Stop& stop : chain(i).hops[h].stops) {
                if (layer.host_at[stop.node] < 0) {
                    const double head = (std::min(packets, p_.window) - 1) * p_.typical_send;
                    const double all = tail_ - p_.before(packets - 1) * stop.each;
                    const int lead = packet == kTrain
                                         ? slot(std::max(head, all) + 0.5)
                                         : -slot_up(p_.before(packet) * stop.each);
                    const int span = slot(packets * stop.each + (packet == kTrain ? 0.5 : 0));
                    layer.host_at[stop.node] = layer.hosts.size();
                    layer.hosts.push_back({stop.node, span, lead, Pack::of(kFar)});
                }
                layer.hosts[layer.host_at[stop.node]].barred[i] = 0;
            }
        }
    }

    float node_price(const Host& host, int time) const {
        return prices_.of(p_.arcs.size() + host.node, time, host.span);
    }

    const Pack& after_function(int h, const Host& host, int time) const {
        return layers_[h + 1].ready[at(std::min(time + host.span, end_), host.node)];
    }

    WIDE void tabulate_starts(int h) {
        Layer& layer = layers_[h];
        const size_t count = layer.hosts.size();
        grow(layer.started, (end_ + 1) * count);
        std::fill_n(&layer.started[end_ * count], count, Pack::of(kFar));
        for (int t = end_ - 1; t >= 0; --t)
            for (size_t k = 0; k < count; ++k)
                layer.started[t * count + k].set_least(
                    layer.started[(t + 1) * count + k], after_function(h, layer.hosts[k], t),
                    layer.hosts[k].barred, node_price(layer.hosts[k], t));
        work += 2 * end_ * count;
    }

    const Pack& started(const Layer& layer, int k, int time) const {
        return layer.started[std::clamp(time, 0, end_) * layer.hosts.size() + k];
    }

    float completion(int i, int time, float lead = 0) const {
        return time < end_ && time <= chain(i).last ? chain(i).weight * (time + lead) : kFar;
    }

    WIDE void tabulate_moves(int h, bool last) {
        Layer& layer = layers_[h];
        const int nodes = p_.nodes;
        // One more slot, in which nothing is possible, stands for all later ones.
        for (auto* table : {&layer.moving, &layer.ready}) {
            grow(*table, at(end_ + 1, 0));
            std::fill_n(&(*table)[at(end_, 0)], nodes, Pack::of(kFar));
        }
        Pack* moving = layer.moving.data();
        Pack* ready = layer.ready.data();
        const int end = end_;
        for (int t = end - 1; t >= 0; --t) {
            const float* tolls = &tolls_[t * ways_.size()];
            const Way* ways = ways_.data();
            const size_t now = at(t, 0), next = at(t + 1, 0);
            for (int node = 0, w = 0; node < nodes; ++node) {
                Pack best = Pack::of(kFar);
                for (const int stop = first_arc_[node + 1]; w < stop; ++w) {
                    const size_t there = static_cast<size_t>(std::min(t + ways[w].transit, end)) * nodes;
                    best.set_least(best, moving[there + ways[w].head], tolls[w]);
                }
                ready[now + node].set_least(best, ready[next + node]);
                moving[now + node].set_least(best, moving[next + node], wait_, 0);
            }
            for (size_t k = 0; k < layer.hosts.size(); ++k) {
                const size_t here = now + layer.hosts[k].node;
                ready[here].set_least(ready[here], started(layer, k, t));
                moving[here].set_least(moving[here], started(layer, k, t + layer.hosts[k].lead));
            }
            for (int i = 0; i < count_ && last; ++i) {
                const size_t here = now + chain(i).hops[h].stops[0].node;
                ready[here][i] = std::min(ready[here][i], completion(i, t));
                moving[here][i] = std::min(moving[here][i], completion(i, t + tail_, mean_lead_));
            }
        }
        work += 1LL * end * (ways_.size() + 2 * nodes);
    }

    static void grow(std::vector<Pack>& table, size_t size) {
        if (table.size() < size) table.resize(size);
    }

    // Returns the cheapest way out of a node in this slot, and its cost.
    std::pair<const Way*, float> best_way(const Layer& layer, int i, int time, int node) const {
        std::pair<const Way*, float> best{nullptr, kFar};
        for (int w = first_arc_[node]; w < first_arc_[node + 1]; ++w) {
            const size_t there = at(std::min(time + ways_[w].transit, end_), ways_[w].head);
            const float cost = layer.moving[there][i] + tolls_[time * ways_.size() + w];
            if (cost < best.second) best = {&ways_[w], cost};
        }
        return best;
    }

    // Adds this share of a walk to a column. Among equals, it waits as little as it can.
    void trace(int i, float share, Column& column) const {
        const Chain& own = chain(i);
        int node = own.source, time = own.release, queued = 0;
        float after = 0;
        for (size_t h = 0; h < own.hops.size(); ++h) {
            const Layer& layer = layers_[h];
            const bool last = h + 1 == own.hops.size();
            int lead = 0;
            for (bool left = false;;) {
                after = left ? mean_lead_ : 0;
                const int k = layer.host_at[node];
                const float wanted = (left ? layer.moving : layer.ready)[at(time, node)][i];
                lead = !left ? 0 : last ? tail_ : k < 0 ? 0 : layer.hosts[k].lead;
                if (last ? node == own.hops[h].stops[0].node && completion(i, time + lead, after) <= wanted
                         : k >= 0 && started(layer, k, time + lead)[i] <= wanted)
                    break;
                const auto [way, cost] = best_way(layer, i, time, node);
                if (cost > wanted) {
                    queued += left;
                    ++time;
                    continue;
                }
                const auto [span, amount] = taken(p_.arcs[way->arc], own.packets);
                column.uses.push_back({p_.arc_row(way->arc, time), std::min(span, p_.slots - time),
                                       share * static_cast<float>(amount)});
                left = true;
                node = way->head;
                time += way->transit;
            }
            time = std::max(0, time + lead);
            if (!last) {
                const int k = layer.host_at[node];
                const Host& host = layer.hosts[k];
                const float wanted = started(layer, k, time)[i];
                while (after_function(h, host, time)[i] + node_price(host, time) > wanted) ++time;
                column.uses.push_back({p_.node_row(node, time), host.span, share});
                time += host.span;
            }
        }
        column.time += share * (own.weight * (time + after) + queued * wait_[i]);
    }

    const Problem& p_;
    double queue_cost_;
    int tracers_;
    std::vector<int> first_arc_;  // By node: indexes `ways_`.
    std::vector<Way> ways_;
    std::map<std::vector<double>, std::vector<int>> groups_;  // By packets and each hop's work.
    Prices prices_;
    std::vector<float> tolls_;  // By slot and way, for the batch size in hand.
    // The pack in hand.
    const int* pack_ = nullptr;
    int count_ = 0, end_ = 0, tail_ = 0;
    float mean_lead_ = 0;
    Pack wait_;
    std::vector<Layer> layers_;
};

}  // namespace congestion
