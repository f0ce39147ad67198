// One chain's cheapest booking on a timetable's board.
//
// A backward pass leaves the links out, and bounds the cost from each stop and slot on. The forward
// pass then prices links only for the few hops that could still beat the chain's present booking.
#pragma once

#include "optimizer/packet/congestion/board.hpp"
#include "optimizer/packet/congestion/reservations.hpp"
#include "optimizer/packet/congestion/scout.hpp"

namespace congestion {

class TrainRouter {
public:
    // It prices `most_ways` between the stops of each hop, and has a batch come up to `slack` early.
    TrainRouter(const Problem& problem, const Board& board, Reservations& reservations, Paths& paths,
                Menus& menus, int most_ways, int slack)
        : p_(problem), board_(board), reservations_(reservations), paths_(paths), menus_(menus),
          most_ways_(most_ways), slack_(slack), stride_(p_.slots + 2 * Pack::kSize), onward_(stride_),
          approached_(stride_) {}

    // Says whether it has found a booking that costs less than `cap`. `fee` is for each slot of effort.
    WIDE bool choose(const Chain& chain, const std::vector<Scope>& scopes, float fee, float cap,
                     Booking& found) {
        chain_ = &chain, fee_ = fee, cap_ = cap;
        const int hops = chain.hops.size();
        lay_out(scopes);
        for (int h = hops; h; --h) look_back(h);
        for (int h = 1; h <= hops; ++h)
            if (!advance(h, scopes[h - 1].earliest)) return false;
        const Site& home = layers_[hops].sites[0];
        int finish = -1;
        for (int t = home.reached.low; t < home.reached.high; ++t)
            if (const float total = home.landed[t] + chain.weight * t; total < cap_)
                cap_ = total, finish = t;
        if (finish >= 0) trace(finish, found);
        return finish >= 0;
    }

    long long work = 0;

private:
    // A stop, with its costs by slot.
    struct Site {
        int stop, node, took;
        float* rest;    // From a start in this slot on, at least.
        float* landed;  // Of having the batch here, for a start in just this slot.
        float* ready;   // Of all before a departure from here.
        Range reached;  // The slots of `landed`.
        int ready_from;
    };
    // A hop from one site to another.
    struct Way {
        float bound;
        const Site* from;
        Site* to;
        int lag;
        const Menu* menu;
        Range departures;
    };
    // The sites at which one hop may end. The first layer is the source.
    struct Layer {
        std::vector<Site> sites;
        std::vector<Way> ways;
        Range window;
    };

    void lay_out(const std::vector<Scope>& scopes) {
        const size_t hops = chain_->hops.size();
        if (layers_.size() <= hops) layers_.resize(hops + 1);
        size_t sites = 1;
        for (size_t h = 0; h < hops; ++h) sites += scopes[h].stops.size();
        if (rows_.size() < 3 * sites * stride_) rows_.resize(3 * sites * stride_);
        float* next = rows_.data();
        auto site = [&](int stop, int node, int took) {
            float* rest = std::exchange(next, next + 3 * stride_);
            return Site{stop, node, took, rest, rest + stride_, rest + 2 * stride_, {}, p_.slots};
        };
        Site& source = (layers_[0].sites = {site(0, chain_->source, 0)})[0];
        source.ready_from = chain_->release;
        std::fill_n(source.ready, stride_, 0.f);
        for (size_t h = 0; h < hops; ++h) {
            Layer& layer = layers_[h + 1];
            layer.window = scopes[h].starts;
            layer.sites.clear();
            for (int b : scopes[h].stops) {
                const Stop& stop = chain_->hops[h].stops[b];
                layer.sites.push_back(site(b, stop.node, slot_up(chain_->packets * stop.each)));
            }
        }
        work += 30 * sites;
    }

    INLINE int lag(int h, const Site& from, const Site& to) const {
        const Hop& hop = chain_->hops[h - 1];
        return slot(hop.lags_ms[from.stop * hop.stops.size() + to.stop] * (1 / p_.slot_ms));
    }

    INLINE void look_back(int h) {
        const int hops = chain_->hops.size();
        const Range window = layers_[h].window;
        const float weight = chain_->weight;
        for (const Site& site : layers_[h].sites) {
            float* rest = site.rest + window.low;
            const float* before = board_.sums(p_.node_row(site.node, window.low));
            const int leaves = window.low + site.took;
            int count = window.size();
            if (h == hops) {
                EACH_SLOT(i, count) rest[i] = weight * (window.low + int(i));
            } else if (const Layer& next = layers_[h + 1]; h + 1 == hops) {
                const int done = leaves + lag(h + 1, site, next.sites[0]);
                const float paid = fee_ * paths_.distances(next.sites[0].node)[site.node];
                count = std::max(0, std::min(count, next.window.high - done));
                EACH_SLOT(i, count)
                    rest[i] = before[i + site.took] - before[i] + paid + weight * (done + int(i));
            } else {
                count = std::max(0, std::min(count, next.window.high - leaves));
                const float* onward = bound_onward(h + 1, site, leaves);
                EACH_SLOT(i, count) rest[i] = before[i + site.took] - before[i] + onward[i];
            }
            EACH_SLOT(i, window.size() - count + Pack::kSize) rest[count + i] = kFar;
            work += 20 + window.size() / 4;
        }
    }

    // Returns the least costs from each departure on, from `leaves`.
    INLINE const float* bound_onward(int h, const Site& from, int leaves) {
        const Range window = layers_[h].window;
        const float* far = paths_.distances(from.node);
        const int count = std::max(0, window.high - leaves);
        float* onward = onward_.data();
        EACH_SLOT(i, count) onward[i] = kFar;
        for (const Site& to : layers_[h].sites) {
            const int soonest = leaves + lag(h, from, to), low = std::max(window.low, soonest);
            const float paid = fee_ * far[to.node];
            EACH_SLOT(i, window.high - low)
                onward[low - soonest + i] = lesser(onward[low - soonest + i], to.rest[low + i] + paid);
        }
        carry_back(onward, count);
        work += count + layers_[h].sites.size() * (6 + window.size() / 8);
        return onward;
    }

    // Prices the hop's most promising ways, and runs its function. Says whether any way is left.
    INLINE bool advance(int h, int earliest) {
        Layer& layer = layers_[h];
        layer.ways.clear();
        for (const Site& from : layers_[h - 1].sites) {
            if (from.ready_from >= layer.window.high) continue;
            const float* far = paths_.distances(from.node);
            for (Site& to : layer.sites) {
                const int wait = lag(h, from, to), low = std::max(layer.window.low, from.ready_from + wait);
                if (low >= layer.window.high) continue;
                const float bound = fee_ * far[to.node] +
                    least_sum(from.ready + low - wait, to.rest + low, layer.window.high - low);
                if (bound < cap_) layer.ways.push_back({bound, &from, &to, wait, nullptr, {}});
            }
            work += layer.sites.size() * (12 + layer.window.size() / 8);
        }
        if (static_cast<int>(layer.ways.size()) > most_ways_) {
            auto sooner = [](const Way& a, const Way& b) {
                return std::tie(a.bound, a.from, a.to) < std::tie(b.bound, b.from, b.to);
            };
            std::partial_sort(layer.ways.begin(), layer.ways.begin() + most_ways_, layer.ways.end(), sooner);
            layer.ways.resize(most_ways_);
        }
        for (Way& way : layer.ways) send(h, way, earliest);
        if (h < static_cast<int>(chain_->hops.size()))
            for (Site& site : layer.sites)
                if (!site.reached.empty()) process(site, layer.window, layers_[h + 1].window.high);
        return !layer.ways.empty();
    }

    // Tries each split of the way's menu, in each slot that could lead to a cheaper booking.
    INLINE void send(int h, Way& way, int earliest) {
        const Site& from = *way.from;
        Site& to = *way.to;
        const Range window = layers_[h].window;
        const float room = cap_ - fee_ * paths_.distances(from.node)[to.node];
        auto useless = [&](int t) { return from.ready[t - way.lag] + to.rest[t] >= room; };
        Range starts{std::max(window.low, from.ready_from + way.lag), window.high};
        while (!starts.empty() && useless(starts.low)) ++starts.low;
        while (!starts.empty() && useless(starts.high - 1)) --starts.high;
        if (starts.empty()) return;
        const Menu& menu = menus_.of(from.node, chain_->hops[h - 1].stops[to.stop], chain_->packets);
        if (menu.splits.empty()) return;
        const int lead = menu.splits[0].lead, high = starts.high - lead;
        const int low = std::max(from.ready_from, std::min(earliest, starts.low - lead - slack_));
        if (low >= high) return;
        way.menu = &menu, way.departures = {low, high};
        reach(to, {low + lead, starts.high});
        sum_paths(menu, way.departures);
        for (const Split& split : menu.splits) {
            const int count = std::min(starts.high - split.lead, last_departure(split) + 1) - low;
            const float* ready = from.ready + low;
            if (menu.approaches) ready = approach(menu, split, ready, count);
            const float *one = path_sums(split.path[0]), *other = path_sums(split.path[1]);
            const float *one_end = one + split.span[0], *other_end = other + split.span[1];
            const float paid = charge(menu, split);
            float* landed = to.landed + low + split.lead;
            EACH_SLOT(i, count)
                landed[i] =
                    lesser(landed[i], ready[i] + (one_end[i] - one[i]) + (other_end[i] - other[i]) + paid);
            work += 8 + std::max(0, count) / 3;
        }
        work += 60 + window.size();
    }

    // Returns what the split costs whenever it departs.
    INLINE float charge(const Menu& menu, const Split& split) const {
        return fee_ * split.effort + reservations_.cost(*chain_, menu, split);
    }

    // Returns the costs with those of the split's approaches.
    INLINE const float* approach(const Menu& menu, const Split& split, const float* costs, int count) {
        for (int lane : {0, 1}) {
            const int span = (*menu.paths)[split.path[lane]].approach.span(split.packets[lane]);
            if (!span) continue;
            const float *before = approach_sums(split.path[lane]), *after = before + span;
            float* with = approached_.data();
            EACH_SLOT(i, count) with[i] = costs[i] + (after[i] - before[i]);
            costs = with;
            work += 6 + std::max(0, count) / 4;
        }
        return costs;
    }

    // Even the slots by which a row is overshot must lie within the horizon.
    int last_departure(const Split& split) const { return p_.slots - split.extent - Pack::kSize - 1; }

    // Widens the slots in which the batch may have landed.
    INLINE void reach(Site& site, Range slots) {
        Range& known = site.reached;
        if (known.empty()) known = {slots.low, slots.low};
        std::fill(site.landed + std::min(slots.low, known.low), site.landed + known.low, kFar);
        EACH_SLOT(i, slots.high - known.high) site.landed[known.high + i] = kFar;
        known = {std::min(slots.low, known.low), std::max(slots.high, known.high)};
    }

    float* path_sums(int path) { return &path_sums_[path * 4 * stride_]; }
    float* approach_sums(int path) { return path_sums(path) + 2 * stride_; }

    // Finds the running costs of the menu's paths, by the slot of the departure from the first on.
    INLINE void sum_paths(const Menu& menu, Range departures) {
        path_sums_.resize(std::max(path_sums_.size(), menu.paths->size() * 4 * stride_));
        const int count = whole_packs(departures.size()) + menu.longest_span;
        const float* sums = board_.sums(departures.low);
        for (int k : menu.used) {
            const Path& path = (*menu.paths)[k];
            sum_stretch(path.main, sums, count, path_sums(k));
            if (path.approach.period) sum_stretch(path.approach, sums, count, approach_sums(k));
        }
    }

    INLINE void sum_stretch(const Stretch& stretch, const float* sums, int count, float* to) {
        for (long t = 0; t < count; t += 2 * Pack::kSize) {
            Pack sum = Pack::of(0), more = Pack::of(0);
            for (const auto [row, amount] : stretch.crossings) {
                add_pack(sum.values, sums + row + t, amount);
                add_pack(more.values, sums + row + t + Pack::kSize, amount);
            }
            std::memcpy(to + t, sum.values, sizeof sum);
            std::memcpy(to + t + Pack::kSize, more.values, sizeof sum);
        }
        work += (2 + stretch.crossings.size()) * (1 + count / 8);
    }

    // Runs the function, for the next hop to depart before slot `until`.
    INLINE void process(Site& site, Range window, int until) {
        const float* before = board_.sums(p_.node_row(site.node, 0));
        int there = bits_of(kFar), done = there, t = site.reached.low;
        for (; t < site.reached.high; ++t) {
            there = std::min(there, bits_of(site.landed[t]));
            if (t >= window.low && cost_of(there) + site.rest[t] < cap_) break;
        }
        if (t == site.reached.high) return;
        site.ready_from = t + site.took;
        for (; t < site.reached.high && t + site.took < until; ++t) {
            there = std::min(there, bits_of(site.landed[t]));
            done = std::min(done, bits_of(cost_of(there) + (before[t + site.took] - before[t])));
            site.ready[t + site.took] = cost_of(done);
        }
        EACH_SLOT(i, until + Pack::kSize - t - site.took) site.ready[t + site.took + i] = cost_of(done);
        work += 20 + 3 * site.reached.size();
    }

    void trace(int finish, Booking& booking) {
        const int hops = chain_->hops.size();
        booking.trips.resize(hops);
        booking.uses.clear();
        const Site* site = &layers_[hops].sites[0];
        for (int h = hops, start = finish, by = finish; h; --h) {
            Trip& trip = booking.trips[h - 1] = {site->stop, 0, start, nullptr, nullptr};
            if (site->took) booking.uses.push_back({p_.node_row(site->node, start), site->took, 1});
            site = cheapest_trip(layers_[h], *site, by, trip);
            trip.menu->for_uses(*trip.split, trip.depart, [&](Use use) { booking.uses.push_back(use); });
            if (h > 1) std::tie(start, by) = cheapest_start(*site, layers_[h - 1].window, trip.depart);
        }
        work += 400 * hops;
    }

    // Finds how the batch lands at the site in just this slot. Returns where it comes from.
    const Site* cheapest_trip(const Layer& layer, const Site& site, int by, Trip& trip) const {
        const Site* from = nullptr;
        float least = kFar;
        for (const Way& way : layer.ways) {
            if (way.to != &site || way.departures.empty()) continue;
            for (const Split& split : way.menu->splits) {
                const int depart = by - split.lead;
                if (depart < way.departures.low || depart >= last_departure(split) + Pack::kSize) continue;
                float cost = way.from->ready[depart] + charge(*way.menu, split);
                if (cost >= least) continue;
                way.menu->for_uses(split, depart, [&](Use use) { cost += board_.cost(use); });
                if (cost >= least) continue;
                least = cost, from = way.from;
                trip.depart = depart, trip.menu = way.menu, trip.split = &split;
            }
        }
        return from;
    }

    // Returns the best start for a function that ends by `depart`, and when its batch lands.
    std::pair<int, int> cheapest_start(const Site& site, Range window, int depart) const {
        const float* before = board_.sums(p_.node_row(site.node, 0));
        std::pair<int, int> best;
        float there = kFar, least = kFar;
        for (int t = site.reached.low, by = 0; t < site.reached.high && t + site.took <= depart; ++t) {
            if (site.landed[t] < there) there = site.landed[by = t];
            const float cost = there + (before[t + site.took] - before[t]);
            if (t >= window.low && cost < least) least = cost, best = {t, by};
        }
        return best;
    }

    const Problem& p_;
    const Board& board_;
    Reservations& reservations_;
    Paths& paths_;
    Menus& menus_;
    int most_ways_, slack_, stride_;
    std::vector<float> rows_, onward_, approached_, path_sums_;
    std::vector<Layer> layers_;
    // The chain in hand. Only bookings that cost less than the cap are sought.
    const Chain* chain_ = nullptr;
    float cap_ = 0, fee_ = 0;
};

}  // namespace congestion
