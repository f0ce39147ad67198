// Where and when a chain looks for a better booking. Each look is narrow and random.
#pragma once

#include <random>

#include "optimizer/packet/congestion/booking.hpp"
#include "optimizer/packet/congestion/rows.hpp"

namespace congestion {

// For one hop.
struct Scope {
    std::vector<int> stops;
    Range starts;
    int earliest;  // A departure that is worth a look even for a much later start.
};

// In slots. congestion/params.py explains the values.
struct Sight {
    int train, reach, shift, stops;
    double shift_chance, early_chance;
};

class Scout {
public:
    Scout(const Problem& problem, Paths& paths, const Sight& sight, int seed)
        : p_(problem), paths_(paths), sight_(sight), random_(seed), luck_(p_.nodes), drawn_(p_.nodes) {}

    // Looks around the chain's booking.
    const std::vector<Scope>& around(const Chain& chain, const Booking& booking) {
        const int shift = draw() < sight_.shift_chance ? (2 * draw() - 1) * sight_.shift : 0;
        const bool early = draw() < sight_.early_chance;
        begin(chain);
        for (size_t h = 0; h < chain.hops.size(); ++h) {
            const Trip& trip = booking.trips[h];
            // Another node may take much longer, or much less long.
            const int reach = sight_.reach * (h + 1 == chain.hops.size() ? 2 : 1);
            scopes_[h].starts = within(chain, trip.start + shift - reach, trip.start + shift + reach);
            scopes_[h].earliest = early ? 0 : trip.depart + shift;
            pick_stops(chain, h, trip.stop);
        }
        return scopes_;
    }

    // Looks for a first booking, which completes by about this slot.
    const std::vector<Scope>& until(const Chain& chain, int slot) {
        begin(chain);
        for (size_t h = 0; h < chain.hops.size(); ++h) {
            scopes_[h].starts = within(chain, 0, slot + sight_.reach);
            scopes_[h].earliest = 0;
            pick_stops(chain, h, -1);
        }
        return scopes_;
    }

    double draw() { return (random_() >> 11) * 0x1p-53; }

    long long work = 0;

private:
    void begin(const Chain& chain) {
        scopes_.resize(std::max(scopes_.size(), chain.hops.size()));
        ++looks_;
    }

    static Range within(const Chain& chain, int low, int high) {
        low = std::max(chain.release, low), high = std::min(chain.last + 1, high);
        return low < high ? Range{low, high} : Range{};
    }

    // Among many stops, those near the chain's way are likeliest. A node's luck holds for the
    // whole look, so that two functions can move there together.
    void pick_stops(const Chain& chain, int h, int present) {
        const std::vector<Stop>& stops = chain.hops[h].stops;
        const int count = stops.size(), home = chain.hops.back().stops[0].node;
        const float *out = paths_.distances(chain.source), *back = paths_.distances(home);
        ranks_.clear();
        for (int b = 0; b < count; ++b) {
            const int node = stops[b].node;
            const float detour = out[node] + back[node] - out[home];
            const bool sure = b == present || count <= sight_.stops;
            ranks_.push_back({sure ? -1 : (detour + sight_.train) * luck(node), b});
        }
        const int picked = std::min(count, sight_.stops);
        if (picked < count) std::partial_sort(ranks_.begin(), ranks_.begin() + picked, ranks_.end());
        scopes_[h].stops.clear();
        for (int i = 0; i < picked; ++i) scopes_[h].stops.push_back(ranks_[i].second);
        work += count * (picked < count ? 20 : 3);
    }

    float luck(int node) {
        if (std::exchange(drawn_[node], looks_) != looks_) luck_[node] = std::sqrt(draw());
        return luck_[node];
    }

    const Problem& p_;
    Paths& paths_;
    Sight sight_;
    std::mt19937_64 random_;
    std::vector<float> luck_;
    std::vector<long long> drawn_;  // By node: the look that its luck is for.
    long long looks_ = 0;
    std::vector<Scope> scopes_;
    std::vector<std::pair<float, int>> ranks_;
};

}  // namespace congestion
