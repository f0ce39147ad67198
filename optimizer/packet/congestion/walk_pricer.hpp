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
    WalkPricer(const Problem& problem, double queue_cost)
        : p_(problem), queue_cost_(queue_cost), first_arc_(problem.nodes + 1) {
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

    void price(const Prices& prices, std::vector<double>& costs, std::vector<Column>& found) override {
        for_packs(prices, costs, true, [&] {
            tabulate(kTrain);
            for (int i = 0; i < count_; ++i) {
                const int c = pack_[i];
                if (value(i) >= costs[c] * (1 - 1e-6)) continue;
                costs[c] = value(i);
                found[c] = trace(i);
            }
        });
    }

    // Returns the Lagrangian bound of these prices. It follows up to `tracers` packets of a batch.
    double bound(const Prices& prices, int tracers) {
        std::vector<double> caps;
        for (const Chain& chain : p_.chains) caps.push_back(chain.escape);
        double sum = 0;
        for_packs(prices, caps, false, [&] {
            const int packets = chain(0).packets, windows = (packets - 1) / p_.window + 1;
            const int stride = ((windows - 1) / tracers + 1) * p_.window;
            double mean[Pack::kSize] = {};
            for (int first = 0; first < packets; first += stride) {
                const int stop = std::min(packets, first + stride);
                tabulate(stop - 1);
                for (int i = 0; i < count_; ++i) mean[i] += value(i) * (stop - first) / packets;
            }
            for (int i = 0; i < count_; ++i) sum += std::min(chain(i).escape, mean[i]);
        });
        return p_.cancelled ? -kNever : sum * (1 - rounding(p_.slots)) - prices.capacity;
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

    // Calls `work` with each pack in hand. Chains with like caps share one, and so a horizon.
    template <class Work>
    void for_packs(const Prices& prices, const std::vector<double>& caps, bool trains, Work work) {
        prices_ = &prices;
        auto reach = [&](int c) {
            return std::min<double>(p_.chains[c].last, caps[c] / p_.chains[c].weight);
        };
        int tolled = 0;
        for (auto& [key, members] : groups_) {
            if (tolled != key[0]) set_tolls(tolled = key[0], trains);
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

    int train_slots(const Arc& arc, int packets) const { return std::max(1, slot_up(packets * arc.send)); }

    void set_tolls(int packets, bool trains) {
        tolls_.resize(ways_.size() * p_.slots);
        for (size_t w = 0; w < ways_.size(); ++w) {
            const Arc& arc = p_.arcs[ways_[w].arc];
            const int span = trains ? train_slots(arc, packets) : arc.span();
            const double amount = trains ? packets * arc.send / span : packets * arc.share();
            for (int t = 0; t < p_.slots; ++t)
                tolls_[t * ways_.size() + w] = amount * prices_->of(ways_[w].arc, t, span);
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

    Pack start_cost(int h, const Host& host, int time) const {
        if (time + host.span >= end_) return Pack::of(kFar);
        const float price = prices_->of(p_.arcs.size() + host.node, time, host.span);
        return layers_[h + 1].ready[at(time + host.span, host.node)] + host.barred + price;
    }

    void tabulate_starts(int h) {
        Layer& layer = layers_[h];
        const size_t count = layer.hosts.size();
        grow(layer.started, (end_ + 1) * count);
        std::fill_n(&layer.started[end_ * count], count, Pack::of(kFar));
        for (int t = end_ - 1; t >= 0; --t)
            for (size_t k = 0; k < count; ++k)
                layer.started[t * count + k] =
                    least(layer.started[(t + 1) * count + k], start_cost(h, layer.hosts[k], t));
        work += 3 * end_ * count;
    }

    const Pack& started(const Layer& layer, int k, int time) const {
        return layer.started[std::clamp(time, 0, end_) * layer.hosts.size() + k];
    }

    float completion(int i, int time, float lead = 0) const {
        return time < end_ && time <= chain(i).last ? chain(i).weight * (time + lead) : kFar;
    }

    void tabulate_moves(int h, bool last) {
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
                    best = least(best, moving[there + ways[w].head] + tolls[w]);
                }
                ready[now + node] = least(best, ready[next + node]);
                moving[now + node] = least(best, moving[next + node] + wait_);
            }
            for (size_t k = 0; k < layer.hosts.size(); ++k) {
                const size_t here = now + layer.hosts[k].node;
                ready[here] = least(ready[here], started(layer, k, t));
                moving[here] = least(moving[here], started(layer, k, t + layer.hosts[k].lead));
            }
            for (int i = 0; i < count_ && last; ++i) {
                const size_t here = now + chain(i).hops[h].stops[0].node;
                ready[here][i] = std::min(ready[here][i], completion(i, t));
                moving[here][i] = std::min(moving[here][i], completion(i, t + tail_, mean_lead_));
            }
        }
        work += 2LL * end * (ways_.size() + 2 * nodes);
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

    // Reads a train's column off the tables. Among equals, it waits as little as it can.
    Column trace(int i) const {
        const Chain& own = chain(i);
        Column column;
        int node = own.source, time = own.release, queued = 0;
        for (size_t h = 0; h < own.hops.size(); ++h) {
            const Layer& layer = layers_[h];
            const bool last = h + 1 == own.hops.size();
            int lead = 0;
            for (bool left = false;;) {
                const int k = layer.host_at[node];
                const float wanted = (left ? layer.moving : layer.ready)[at(time, node)][i];
                lead = !left ? 0 : last ? tail_ : k < 0 ? 0 : layer.hosts[k].lead;
                if (last ? node == own.hops[h].stops[0].node && completion(i, time + lead) <= wanted
                         : k >= 0 && started(layer, k, time + lead)[i] <= wanted)
                    break;
                const auto [way, cost] = best_way(layer, i, time, node);
                if (cost > wanted) {
                    queued += left;
                    ++time;
                    continue;
                }
                const Arc& arc = p_.arcs[way->arc];
                const int span = train_slots(arc, own.packets);
                const float amount = own.packets * arc.send / span;
                column.uses.push_back({p_.arc_row(way->arc, time), std::min(span, p_.slots - time), amount});
                left = true;
                node = way->head;
                time += way->transit;
            }
            time += lead;
            if (!last) {
                const int k = layer.host_at[node];
                const Host& host = layer.hosts[k];
                const float wanted = started(layer, k, time)[i];
                while (start_cost(h, host, time)[i] > wanted) ++time;
                column.uses.push_back({p_.node_row(node, time), host.span, 1});
                time += host.span;
            }
        }
        column.time = own.weight * time + queued * wait_[i];
        return column;
    }

    const Problem& p_;
    double queue_cost_;
    std::vector<int> first_arc_;  // By node: indexes `ways_`.
    std::vector<Way> ways_;
    std::map<std::vector<double>, std::vector<int>> groups_;  // By packets and each hop's work.
    const Prices* prices_ = nullptr;
    std::vector<float> tolls_;  // By slot and way, for the batch size in hand.
    // The pack in hand.
    const int* pack_ = nullptr;
    int count_ = 0, end_ = 0, tail_ = 0;
    float mean_lead_ = 0;
    Pack wait_;
    std::vector<Layer> layers_;
};

}  // namespace congestion
