// What a chain pays on a timetable's board to get to each node by each slot, a row of slots at a time.
//
// A hop is one train on any path, or two trains on one of the splits between its stops.
#pragma once

#include "optimizer/packet/congestion/board.hpp"
#include "optimizer/packet/congestion/splits.hpp"

namespace congestion {

struct Effort {
    int visits;         // Of a node, in one hop. Later ones mostly find loops.
    int paths, splits;  // Between two stops.
    int pairs;          // Of stops, in one hop. With more, it is not split.
};

class TrainTables {
public:
    TrainTables(const Problem& problem, const Board& board, const Effort& effort)
        : p_(problem), board_(board), effort_(effort), splits_(problem, effort.paths, effort.splits),
          leaving_(p_.nodes), entering_(p_.nodes), distances_(p_.nodes),
          path_sums_(effort.paths, std::vector<float>(p_.slots + 2 * Pack::kSize)) {
        for (size_t a = 0; a < p_.arcs.size(); ++a) {
            leaving_[p_.arcs[a].tail].push_back(a);
            entering_[p_.arcs[a].head].push_back(a);
        }
    }

    long long work() const { return work_ + splits_.work; }

protected:
    static constexpr float kFar = std::numeric_limits<float>::infinity();

    // The slots of a row that hold a cost. All others are out of reach.
    struct Range {
        int low = 0, high = 0;
        bool empty() const { return low >= high; }
    };
    // Where and when a split may depart.
    struct Origin {
        int node;
        Range range;
    };
    // One hop's costs so far, by node and slot.
    struct Layer {
        std::vector<float> ready;   // The hop can depart from there.
        std::vector<float> head;    // The first packet of a lone train is there.
        std::vector<float> landed;  // The batch is there, for a start in just this slot.
        std::vector<Range> ready_in, head_in, landed_in;
        std::vector<Origin> origins;
        Range window;
        int ahead;  // The least time that its function and the later ones take.
    };

    float* row(std::vector<float>& table, int node) const {
        return &table[static_cast<size_t>(node) * p_.slots];
    }
    int span(const Arc& arc) const { return std::max(1, slot_up(chain_->packets * arc.send)); }
    int span(const Stop& stop) const { return slot_up(chain_->packets * stop.each); }
    float fee(const Arc& arc) const { return fee_ * arc.transit; }

    // From a lone train's first arrival until the function can run with no gap, or the completion.
    int lead(const Stop& stop) const {
        const int packets = chain_->packets;
        const double all = (packets - 1) * p_.typical_send - p_.before(packets - 1) * stop.each;
        return slot_up(std::max(all, (std::min(packets, p_.window) - 1) * p_.typical_send));
    }

    const int* distances_to(int target) {
        std::vector<int>& far = distances_[target];
        if (!far.empty()) return far.data();
        far.assign(p_.nodes, p_.slots);
        std::priority_queue<std::pair<int, int>> frontier;
        frontier.push({far[target] = 0, target});
        while (!frontier.empty()) {
            const int node = frontier.top().second;
            frontier.pop();
            for (int a : entering_[node]) {
                const Arc& arc = p_.arcs[a];
                if (far[node] + arc.transit < far[arc.tail])
                    frontier.push({-(far[arc.tail] = far[node] + arc.transit), arc.tail});
            }
        }
        return far.data();
    }

    // Opens the nodes within `radius` links of the column.
    void fence(const Column& column, int radius) {
        open_.assign(p_.nodes, radius >= p_.nodes || column.legs.empty());
        queue_.clear();
        auto visit = [&](int node) {
            if (!std::exchange(open_[node], true)) queue_.push_back(node);
        };
        visit(chain_->source);
        for (const Leg& leg : column.legs)
            for (const auto& arcs : leg.lanes)
                for (int a : arcs) visit(p_.arcs[a].head);
        for (size_t i = 0; radius-- && i < queue_.size();)
            for (const size_t stop = queue_.size(); i < stop; ++i)
                for (int a : leaving_[queue_[i]]) visit(p_.arcs[a].head);
    }

    void lay_out(const Column& column, int reach, int expected) {
        const int hops = chain_->hops.size();
        if (static_cast<int>(layers_.size()) < hops) layers_.resize(hops);
        for (int h = hops - 1, ahead = 0; h >= 0; --h) {
            Layer& layer = layers_[h];
            int shortest = p_.slots;
            for (const Stop& stop : chain_->hops[h].stops) shortest = std::min(shortest, span(stop));
            layer.ahead = ahead = std::min(p_.slots, ahead + shortest);
            layer.window = {chain_->release, chain_->last + 1};
            if (!column.legs.empty()) {
                layer.window.low = std::max(layer.window.low, column.legs[h].depart - reach);
                layer.window.high = std::min(layer.window.high, column.legs[h].start + reach);
            } else {
                layer.window.high = std::min(layer.window.high, expected + reach);
            }
            for (auto* table : {&layer.ready, &layer.head, &layer.landed})
                table->resize(p_.nodes * p_.slots);
            for (auto* ranges : {&layer.ready_in, &layer.head_in, &layer.landed_in})
                ranges->assign(p_.nodes, {});
            work_ += 100 + 2 * p_.nodes;
        }
    }

    float within(std::vector<float>& table, Range range, int node, int time) const {
        return range.low <= time && time < range.high ? row(table, node)[time] : kFar;
    }

    // Drops the slots at both ends from which no column can beat the cap.
    Range trimmed(const Layer& layer, const float* costs, int node, Range range) const {
        const float weight = chain_->weight, room = cap_ - weight * (far_[node] + layer.ahead);
        while (!range.empty() && costs[range.low] + weight * range.low >= room) ++range.low;
        while (!range.empty() && costs[range.high - 1] + weight * (range.high - 1) >= room) --range.high;
        return range;
    }

    // Finds a lone train's cheapest ways, until no row improves.
    WIDE void spread(Layer& layer) {
        queued_.assign(p_.nodes, false);
        visits_.assign(p_.nodes, 0);
        queue_.clear();
        layer.origins.clear();
        for (int node = 0; node < p_.nodes; ++node) {
            const Range range = layer.head_in[node] =
                trimmed(layer, row(layer.ready, node), node, layer.ready_in[node]);
            if (range.empty()) continue;
            std::copy_n(row(layer.ready, node) + range.low, range.high - range.low,
                        row(layer.head, node) + range.low);
            queued_[node] = true;
            queue_.push_back(node);
            if (p_.lanes > 1 && chain_->packets > 1) layer.origins.push_back({node, range});
        }
        for (size_t i = 0; i < queue_.size(); ++i) {
            const int node = queue_[i];
            queued_[node] = ++visits_[node] >= effort_.visits;
            const Range range = trimmed(layer, row(layer.head, node), node, layer.head_in[node]);
            for (size_t k = 0; k < leaving_[node].size() && !range.empty(); ++k) {
                const int a = leaving_[node][k], head = p_.arcs[a].head;
                if (open_[head] && cross(layer, a, range) && !queued_[head]) {
                    queued_[head] = true;
                    queue_.push_back(head);
                }
            }
        }
    }

    // Sends the train over an arc in each of these slots. Says whether that helps at its head.
    __attribute__((always_inline)) bool cross(Layer& layer, int a, Range range) {
        const Arc& arc = p_.arcs[a];
        const int length = span(arc), low = range.low;
        const int high = std::min({range.high, layer.window.high - arc.transit, p_.slots - length + 1});
        if (low >= high) return false;
        float* there = row(layer.head, arc.head);
        Range& known = layer.head_in[arc.head];
        if (known.empty()) known = {low + arc.transit, low + arc.transit};
        for (; known.low > low + arc.transit; --known.low) there[known.low - 1] = kFar;
        for (; known.high < high + arc.transit; ++known.high) there[known.high] = kFar;
        const float* __restrict here = row(layer.head, arc.tail);
        const float* __restrict before = board_.sums(a);
        float* __restrict to = there + arc.transit;
        const float paid = fee(arc);
        int gains = 0;
        for (int t = low; t < high; ++t) {
            const float cost = here[t] + (before[t + length] - before[t] + paid), old = to[t];
            gains |= cost < old;
            to[t] = cost < old ? cost : old;
        }
        work_ += 24 + (high - low) / 4;
        return gains;
    }

    // The cost of having the batch at a stop for a start in just this slot, with no split.
    float unsplit(Layer& layer, int node, int lead, int time) const {
        return std::min(within(layer.ready, layer.ready_in[node], node, time),
                        within(layer.head, layer.head_in[node], node, time - lead));
    }

    // Begins a stop's row of `landed`.
    void land(Layer& layer, const Stop& stop) {
        const Range range = layer.landed_in[stop.node] = {layer.head_in[stop.node].low, layer.window.high};
        float* landed = row(layer.landed, stop.node);
        float least = kFar;
        for (int t = range.low, wait = lead(stop); t < range.high; ++t)
            landed[t] = least = std::min(least, unsplit(layer, stop.node, wait, t));
        work_ += 2 * (range.high - range.low);
    }

    // Fills `path_sums_` with the running costs of the list's paths, by the slot of the departure.
    __attribute__((always_inline)) void sum_paths(const std::vector<Path>& paths, const SplitList& list,
                                                  Range range) {
        const int high = range.high + list.longest_span;
        for (int k : list.used) {
            float* __restrict sum = path_sums_[k].data();
            std::fill(sum + range.low, sum + high, 0.f);
            int offset = 0;
            for (int a : paths[k].arcs) {
                const float* __restrict before = board_.sums(a) + offset;
                for (int t = range.low; t < high; t += Pack::kSize) add_pack(sum + t, before + t);
                offset += p_.arcs[a].transit;
                work_ += 3 + (high - range.low) / 8;
            }
        }
    }

    float split_cost(const Split& split, int time) const {
        const float *one = path_sums_[split.path[0]].data() + time,
                    *other = path_sums_[split.path[1]].data() + time;
        return (one[split.span[0]] - one[0]) + (other[split.span[1]] - other[0]) + fee_ * split.length;
    }

    WIDE void try_splits(Layer& layer, const Origin& origin, const Stop& stop) {
        if (origin.node == stop.node) return;
        const int* far = distances_to(stop.node);
        const float* __restrict ready = row(layer.ready, origin.node);
        float* __restrict landed = row(layer.landed, stop.node);
        const Range known = layer.landed_in[stop.node];
        // Only departures that would gain on free links are worth a look.
        const int soonest = far[origin.node];
        const float weight = chain_->weight, paid = fee_ * soonest;
        const float room = cap_ - paid - weight * (soonest + far_[stop.node] + layer.ahead);
        Range range{std::max(origin.range.low, known.low - soonest),
                    std::min(origin.range.high, known.high - soonest)};
        auto useless = [&](int t) {
            return ready[t] + paid >= landed[t + soonest] || ready[t] + weight * t >= room;
        };
        work_ += 10 + std::max(0, range.high - range.low);
        while (!range.empty() && useless(range.low)) ++range.low;
        while (!range.empty() && useless(range.high - 1)) --range.high;
        if (range.empty()) return;
        const auto [between, list] = splits_.of(origin.node, stop, chain_->packets, far);
        range.high = std::min(range.high, p_.slots - list.extent);
        if (range.empty()) return;
        sum_paths(between.paths, list, range);
        for (const Split& split : list.splits) {
            const int high = std::min(range.high, known.high - split.lead);
            float* __restrict to = landed + split.lead;
            for (int t = range.low; t < high; ++t) {
                const float cost = ready[t] + split_cost(split, t);
                to[t] = cost < to[t] ? cost : to[t];
            }
            work_ += 12 + (range.high - range.low) / 4;
        }
    }

    // Runs the function on one node, for the next hop to depart from.
    void process(Layer& layer, const Stop& stop, Layer& next) {
        const float* landed = row(layer.landed, stop.node);
        const Range starts = trimmed(layer, landed, stop.node, layer.landed_in[stop.node]);
        if (starts.empty()) return;
        const int took = span(stop), high = next.window.high;
        const float* before = board_.sums(p_.arcs.size() + stop.node);
        float* ready = row(next.ready, stop.node);
        float there = kFar, done = kFar;
        for (int t = starts.low; t + took < high; ++t) {
            if (t < starts.high) there = std::min(there, landed[t]);
            ready[t + took] = done = std::min(done, there + (before[t + took] - before[t]));
        }
        next.ready_in[stop.node] = {std::max(starts.low + took, next.window.low), high};
        work_ += 2 * std::max(0, high - starts.low);
    }

    void tabulate(int h) {
        Layer& layer = layers_[h];
        const std::vector<Stop>& stops = chain_->hops[h].stops;
        spread(layer);
        auto reached = [&](const Stop& stop) { return !layer.head_in[stop.node].empty(); };
        const int targets = std::count_if(stops.begin(), stops.end(), reached);
        if (static_cast<int>(layer.origins.size()) > effort_.pairs / std::max(1, targets))
            layer.origins.clear();
        for (const Stop& stop : stops) {
            if (!reached(stop)) continue;
            land(layer, stop);
            for (const Origin& origin : layer.origins) try_splits(layer, origin, stop);
            if (h + 1 < static_cast<int>(chain_->hops.size())) process(layer, stop, layers_[h + 1]);
        }
    }

    const Problem& p_;
    const Board& board_;
    Effort effort_;
    Splits splits_;
    std::vector<std::vector<int>> leaving_, entering_, distances_;
    std::vector<std::vector<float>> path_sums_;
    long long work_ = 0;
    // The chain in hand. Only columns that cost less than the cap are sought.
    const Chain* chain_ = nullptr;
    const int* far_ = nullptr;
    float cap_ = 0, fee_ = 0;
    std::vector<Layer> layers_;
    std::vector<char> open_, queued_;
    std::vector<int> queue_, visits_;
};

}  // namespace congestion
