// A timetable of trains that never wait on their way, found by negotiation.
//
// Each chain in turn takes its cheapest column. A slot costs its price, plus a penalty for each
// other train in it. Prices follow the load, and as the penalty grows the trains come apart.
// With no two in one slot nothing queues, so the network plays the timetable as it is written.
#pragma once

#include <queue>

#include "optimizer/packet/congestion/problem.hpp"

namespace congestion {

class Timetable {
public:
    // `detour_cost` is paid for each slot on the way, so that trains keep off links for nothing.
    // A chain's first column is sought up to about the slot in which it is `expected` to complete.
    Timetable(const Problem& problem, const std::vector<double>& prices, std::vector<int> expected,
              double detour_cost, int max_visits)
        : p_(problem), detour_cost_(detour_cost), max_visits_(max_visits), expected_(expected),
          price_(prices.begin(), prices.end()),
          load_(prices.size()), sums_(prices.size() / p_.slots * (p_.slots + 1)),
          leaving_(p_.nodes), entering_(p_.nodes), distances_(p_.nodes), columns_(p_.chains.size()),
          strictness_(p_.chains.size(), 1) {
        for (size_t a = 0; a < p_.arcs.size(); ++a) {
            leaving_[p_.arcs[a].tail].push_back(a);
            entering_[p_.arcs[a].head].push_back(a);
        }
    }

    // Lets these chains choose again. One that has a column looks within `reach` slots of it.
    // It also keeps within `radius` links of it.
    void negotiate(const std::vector<int>& chains, double penalty, int reach, int radius) {
        penalty_ = penalty;
        for (size_t resource = 0; resource < price_.size() / p_.slots; ++resource) {
            float* sums = &sums_[resource * (p_.slots + 1)];
            for (int t = 0, row = resource * p_.slots; t < p_.slots; ++t, ++row)
                sums[t + 1] = sums[t] + price_[row] + penalty_ * load_[row];
        }
        work += 3 * price_.size();
        for (int c : chains) {
            if (p_.cancelled) return;
            Column& column = columns_[c];
            book(column, -1);
            fence(p_.chains[c], column, radius);
            // A loop is a way to wait that no lane has. Dearer detours put an end to it.
            for (bool looped = true; looped;) {
                fee_ = detour_cost_ * strictness_[c] * p_.chains[c].weight;
                Column found = choose(p_.chains[c], column, reach, expected_[c]);
                if (found.legs.empty() && column.legs.empty()) expected_[c] = p_.slots;
                looped = has_loop(found);
                strictness_[c] = looped ? 2 * strictness_[c] : std::max(1.f, kRelent * strictness_[c]);
                if (!looped && !found.legs.empty()) column = std::move(found);
                looped = looped && column.legs.empty();
            }
            book(column, 1);
        }
    }

    // Moves each price by `step` times its slot's overload.
    void reprice(float step) {
        for (size_t row = 0; row < price_.size(); ++row)
            price_[row] = std::max(0.f, price_[row] + step * (load_[row] - 1));
    }

    const Column& column(int chain) const { return columns_[chain]; }
    long long work = 0;

private:
    static constexpr float kFar = std::numeric_limits<float>::infinity();
    static constexpr float kRelent = 0.9f;

    // The slots of a row that hold a cost. All others are out of reach.
    struct Range {
        int low = 0, high = 0;
        bool empty() const { return low >= high; }
    };
    // One hop's costs so far, by node and slot.
    struct Layer {
        std::vector<float> ready;  // The hop can depart from there.
        std::vector<float> head;   // Its first packet is there.
        std::vector<Range> ready_in, head_in;
        Range window;
        int ahead;                 // The least time that its function and the later ones take.
    };

    const float* sums(int resource) const { return &sums_[static_cast<size_t>(resource) * (p_.slots + 1)]; }
    int span(const Arc& arc) const { return std::max(1, slot_up(chain_->packets * arc.send)); }
    int span(const Stop& stop) const { return slot_up(chain_->packets * stop.each); }
    float fee(const Arc& arc) const { return fee_ * arc.transit; }

    // From the first packet's arrival until the function can run with no gap, or the completion.
    int lead(const Stop& stop) const {
        const int packets = chain_->packets;
        const double all = (packets - 1) * p_.typical_send - p_.before(packets - 1) * stop.each;
        return slot_up(std::max(all, (std::min(packets, p_.window) - 1) * p_.typical_send));
    }

    void book(const Column& column, float sign) {
        for (const Use& use : column.uses) {
            float* sums = &sums_[use.row + use.row / p_.slots + 1];
            const float each = sign * penalty_;
            for (int i = 0; i < use.rows; ++i) {
                load_[use.row + i] += sign;
                sums[i] += each * (i + 1);
            }
            const float all = each * use.rows;
            for (int i = use.rows, stop = p_.slots - use.row % p_.slots; i < stop; ++i) sums[i] += all;
            work += p_.slots / 4;
        }
    }

    float cost(const Column& column) const {
        float sum = column.time;
        for (const Leg& leg : column.legs)
            for (int a : leg.arcs) sum += fee(p_.arcs[a]);
        for (const Use& use : column.uses) {
            const float* from = &sums_[use.row + use.row / p_.slots];
            sum += from[use.rows] - from[0];
        }
        return sum;
    }

    const std::vector<int>& distances_to(int target) {
        std::vector<int>& far = distances_[target];
        if (!far.empty()) return far;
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
        return far;
    }

    bool has_loop(const Column& column) const {
        for (const Leg& leg : column.legs)
            for (size_t i = 0; i < leg.arcs.size(); ++i)
                for (size_t k = 0; k < i; ++k)
                    if (p_.arcs[leg.arcs[i]].head == p_.arcs[leg.arcs[k]].tail) return true;
        return false;
    }

    // Opens the nodes within `radius` links of the column.
    void fence(const Chain& chain, const Column& column, int radius) {
        open_.assign(p_.nodes, radius >= p_.nodes || column.legs.empty());
        queue_.clear();
        auto visit = [&](int node) {
            if (!std::exchange(open_[node], true)) queue_.push_back(node);
        };
        visit(chain.source);
        for (const Leg& leg : column.legs)
            for (int a : leg.arcs) visit(p_.arcs[a].head);
        for (size_t i = 0; radius-- && i < queue_.size();)
            for (const size_t stop = queue_.size(); i < stop; ++i)
                for (int a : leaving_[queue_[i]]) visit(p_.arcs[a].head);
    }

    // Returns a cheaper column, or an empty one.
    Column choose(const Chain& chain, const Column& column, int reach, int expected) {
        const int hops = chain.hops.size();
        const Stop& home = chain.hops.back().stops[0];
        chain_ = &chain;
        far_ = distances_to(home.node).data();
        cap_ = column.legs.empty() ? kFar : cost(column) - 1e-3 * chain.weight;
        if (static_cast<int>(layers_.size()) < hops) layers_.resize(hops);
        for (int h = hops - 1, ahead = 0; h >= 0; --h) {
            Layer& layer = layers_[h];
            int shortest = p_.slots;
            for (const Stop& stop : chain.hops[h].stops) shortest = std::min(shortest, span(stop));
            layer.ahead = ahead = std::min(p_.slots, ahead + shortest);
            layer.window = {chain.release, chain.last + 1};
            if (!column.legs.empty()) {
                layer.window.low = std::max(layer.window.low, column.legs[h].depart - reach);
                layer.window.high = std::min(layer.window.high, column.legs[h].start + reach);
            } else {
                layer.window.high = std::min(layer.window.high, expected + reach);
            }
            for (auto* table : {&layer.ready, &layer.head}) table->resize(p_.nodes * p_.slots);
            for (auto* ranges : {&layer.ready_in, &layer.head_in}) ranges->assign(p_.nodes, {});
        }
        if (layers_[0].window.empty()) return {};
        layers_[0].ready_in[chain.source] = layers_[0].window;
        std::fill_n(&layers_[0].ready[chain.source * p_.slots], p_.slots, 0.f);
        for (int h = 0; h < hops; ++h) {
            spread(layers_[h]);
            for (size_t b = 0; b < chain.hops[h].stops.size() && h + 1 < hops; ++b)
                process(layers_[h], chain.hops[h].stops[b], layers_[h + 1]);
        }
        const Layer& last = layers_[hops - 1];
        int finish = -1;
        for (int t = last.window.low; t < last.window.high; ++t) {
            const float total = landed(last, home, lead(home), t) + chain.weight * t;
            if (total < cap_) cap_ = total, finish = t;
        }
        return finish < 0 ? Column() : trace(finish);
    }

    float within(const std::vector<float>& table, Range range, int node, int time) const {
        return range.low <= time && time < range.high ? table[node * p_.slots + time] : kFar;
    }

    // The cost of having the batch at a stop for a start in just this slot.
    float landed(const Layer& layer, const Stop& stop, int lead, int time) const {
        return std::min(within(layer.ready, layer.ready_in[stop.node], stop.node, time),
                        within(layer.head, layer.head_in[stop.node], stop.node, time - lead));
    }

    // Drops the slots at both ends from which no column can beat the cap.
    Range trimmed(const Layer& layer, int node, Range range) const {
        const float* row = &layer.head[node * p_.slots];
        const float weight = chain_->weight, room = cap_ - weight * (far_[node] + layer.ahead);
        while (!range.empty() && row[range.low] + weight * range.low >= room) ++range.low;
        while (!range.empty() && row[range.high - 1] + weight * (range.high - 1) >= room) --range.high;
        return range;
    }

    // Finds the hop's cheapest ways, a whole row of slots at a time, until no row improves.
    void spread(Layer& layer) {
        queued_.assign(p_.nodes, false);
        visits_.assign(p_.nodes, 0);
        queue_.clear();
        for (int node = 0; node < p_.nodes; ++node) {
            const Range range = layer.head_in[node] = layer.ready_in[node];
            if (range.empty()) continue;
            const size_t first = node * p_.slots + range.low;
            std::copy_n(&layer.ready[first], range.high - range.low, &layer.head[first]);
            queued_[node] = true;
            queue_.push_back(node);
        }
        for (size_t i = 0; i < queue_.size(); ++i) {
            const int node = queue_[i];
            queued_[node] = ++visits_[node] >= max_visits_;
            const Range range = trimmed(layer, node, layer.head_in[node]);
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
    bool cross(Layer& layer, int a, Range range) {
        const Arc& arc = p_.arcs[a];
        const int length = span(arc), low = range.low;
        const int high = std::min({range.high, layer.window.high - arc.transit, p_.slots - length + 1});
        if (low >= high) return false;
        float* there = &layer.head[arc.head * p_.slots];
        Range& known = layer.head_in[arc.head];
        if (known.empty()) known = {low + arc.transit, low + arc.transit};
        for (; known.low > low + arc.transit; --known.low) there[known.low - 1] = kFar;
        for (; known.high < high + arc.transit; ++known.high) there[known.high] = kFar;
        const float* __restrict here = &layer.head[arc.tail * p_.slots];
        const float* __restrict before = sums(a);
        float* __restrict to = there + arc.transit;
        const float paid = fee(arc);
        int gains = 0;
        for (int t = low; t < high; ++t) {
            const float cost = here[t] + (before[t + length] - before[t] + paid), old = to[t];
            gains |= cost < old;
            to[t] = cost < old ? cost : old;
        }
        work += 24 + (high - low) / 2;
        return gains;
    }

    // Runs the function on one node, for the next hop to depart from.
    void process(const Layer& layer, const Stop& stop, Layer& next) {
        const Range heads = trimmed(layer, stop.node, layer.head_in[stop.node]);
        if (heads.empty()) return;
        const int took = span(stop), wait = lead(stop), high = next.window.high;
        const float* before = sums(p_.arcs.size() + stop.node);
        float* ready = &next.ready[stop.node * p_.slots];
        float there = kFar, done = kFar;
        for (int t = heads.low; t + took < high; ++t) {
            there = std::min(there, landed(layer, stop, wait, t));
            ready[t + took] = done = std::min(done, there + (before[t + took] - before[t]));
        }
        next.ready_in[stop.node] = {std::min(high, heads.low + took), high};
        next.ready_in[stop.node].low = std::max(next.ready_in[stop.node].low, next.window.low);
        work += 4 * std::max(0, high - heads.low);
    }

    Column trace(int finish) {
        Column column;
        column.time = chain_->weight * finish;
        column.legs.resize(chain_->hops.size());
        const Stop* stop = &chain_->hops.back().stops[0];
        for (int h = column.legs.size() - 1, start = finish, by = finish; h >= 0; --h) {
            const Layer& layer = layers_[h];
            Leg& leg = column.legs[h];
            int node = stop->node, time = by;
            auto waiting = [&] { return within(layer.ready, layer.ready_in[node], node, time); };
            leg = {node, time, start, {}};
            if (waiting() > landed(layer, *stop, lead(*stop), by)) {
                time -= lead(*stop);
                while (waiting() > layer.head[node * p_.slots + time]) {
                    const int a = last_arc(layer, node, time);
                    node = p_.arcs[a].tail;
                    time -= p_.arcs[a].transit;
                    leg.arcs.insert(leg.arcs.begin(), a);
                    column.uses.push_back({p_.arc_row(a, time), span(p_.arcs[a]), 1});
                }
                leg.depart = time;
            }
            if (!h) break;
            for (const Stop& each : chain_->hops[h - 1].stops) stop = each.node == node ? &each : stop;
            std::tie(start, by) = cheapest_start(layers_[h - 1], *stop, time);
            column.uses.push_back({p_.node_row(node, start), span(*stop), 1});
        }
        return column;
    }

    int last_arc(const Layer& layer, int node, int time) const {
        int best = -1;
        float least = kFar;
        for (int a : entering_[node]) {
            const Arc& arc = p_.arcs[a];
            const int sent = time - arc.transit;
            if (sent < 0 || sent + span(arc) > p_.slots) continue;
            const float cost = within(layer.head, layer.head_in[arc.tail], arc.tail, sent) +
                               (sums(a)[sent + span(arc)] - sums(a)[sent] + fee(arc));
            if (cost < least) least = cost, best = a;
        }
        return best;
    }

    // Returns the best start for a function that ends by `depart`, and when its batch is there.
    std::pair<int, int> cheapest_start(const Layer& layer, const Stop& stop, int depart) const {
        const float* before = sums(p_.arcs.size() + stop.node);
        const int took = span(stop), wait = lead(stop);
        std::pair<int, int> best;
        float there = kFar, least = kFar;
        for (int t = layer.head_in[stop.node].low, by = 0; t + took <= depart; ++t) {
            if (landed(layer, stop, wait, t) < there) there = landed(layer, stop, wait, by = t);
            const float cost = there + (before[t + took] - before[t]);
            if (cost < least) least = cost, best = {t, by};
        }
        return best;
    }

    const Problem& p_;
    double detour_cost_;
    int max_visits_;  // Of a node, in one hop. Later ones mostly find loops.
    std::vector<int> expected_;
    float penalty_ = 0;
    std::vector<float> price_, load_;  // By row.
    std::vector<float> sums_;          // Of the slots' costs, running, by resource.
    std::vector<std::vector<int>> leaving_, entering_, distances_;
    std::vector<Column> columns_;
    std::vector<float> strictness_;  // By chain: scales the cost of detours.
    // The chain in hand. Only columns that cost less than the cap are sought.
    const Chain* chain_ = nullptr;
    const int* far_ = nullptr;
    float cap_ = 0, fee_ = 0;
    std::vector<Layer> layers_;
    std::vector<char> open_, queued_;
    std::vector<int> queue_, visits_;
};

}  // namespace congestion
