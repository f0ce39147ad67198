// What each slot costs a train: its price, and a penalty for each train that is booked in it.
#pragma once

#include <stdexcept>

#include "optimizer/packet/congestion/problem.hpp"
#include "optimizer/packet/congestion/rows.hpp"

namespace congestion {

class Board {
public:
    // Penalties and steps count in `levels`, which has a typical price for each slot. A price
    // falls `fall` times as fast as it rises.
    Board(const Problem& problem, const std::vector<double>& prices, const std::vector<float>& levels,
          float fall)
        : slots_(problem.slots), fall_(fall), levels_(levels), prices_(prices.begin(), prices.end()),
          loads_(prices.size()), sums_(prices.size() + 3 * slots_ + 2 * Pack::kSize), penalties_(slots_),
          live_(problem.resources()) {
        if (slots_ % Pack::kSize || static_cast<int>(levels.size()) != slots_)
            throw std::invalid_argument("a timetable needs whole packs of slots, each with a level");
        for (size_t row = 0; row < prices.size(); ++row) live_[row / slots_] |= prices[row] > 0;
    }

    // The cost of a resource's slots before this row. Reading may run on past its last.
    const float* sums(int row) const { return &sums_[row]; }

    float cost(const Use& use) const { return use.amount * (sums_[use.row + use.rows] - sums_[use.row]); }

    float cost(const std::vector<Use>& uses) const {
        float sum = 0;
        for (const Use& use : uses) sum += cost(use);
        return sum;
    }

    // Takes up the prices as they are now, with this penalty.
    void open(float penalty) {
        for (int t = 1; t < slots_; ++t) penalties_[t] = penalties_[t - 1] + penalty * levels_[t - 1];
        for (size_t resource = 0; resource < live_.size(); ++resource) {
            if (!live_[resource]) continue;
            float sum = 0;
            for (int t = 0, row = resource * slots_; t < slots_; ++t, ++row) {
                sums_[row] = sum;
                sum += prices_[row] + penalty * levels_[t] * loads_[row];
            }
            work += slots_;
        }
    }

    // Books this share of a train in each use. A share under 0 takes it off.
    WIDE void book(const std::vector<Use>& uses, float share) {
        for (const Use& use : uses) {
            const int resource = use.row / slots_, start = use.row - resource * slots_;
            const int from = start - start % Pack::kSize;
            const float load = share * use.amount;
            live_[resource] = true;
            for (int i = 0; i < use.rows; ++i) loads_[use.row + i] += load;
            const float before = penalties_[start], all = penalties_[start + use.rows] - before;
            const float* penalties = &penalties_[from];
            float* sums = &sums_[resource * slots_ + from];
            EACH_SLOT(i, slots_ - from) {
                const float so_far = lesser(penalties[i] - before, all);
                sums[i] += load * (so_far > 0 ? so_far : 0);
            }
            work += 12 + use.rows + (slots_ - from) / 8;
        }
    }

    // Moves each price by `step` times its slot's overload.
    WIDE void reprice(float step) {
        const float *levels = levels_.data(), fall = fall_;
        for (size_t resource = 0; resource < live_.size(); ++resource) {
            if (!live_[resource]) continue;
            float* prices = &prices_[resource * slots_];
            const float* loads = &loads_[resource * slots_];
            EACH_SLOT(t, slots_) {
                const float over = loads[t] - 1;
                const float price = prices[t] + step * levels[t] * lesser(over, fall * over);
                prices[t] = price > 0 ? price : 0;
            }
            work += slots_ / 4;
        }
    }

    float level(int row) const { return levels_[row % slots_]; }

    long long work = 0;

private:
    int slots_;
    float fall_;
    std::vector<float> levels_;
    std::vector<float> prices_, loads_, sums_;  // By row.
    std::vector<float> penalties_;              // For one train in all slots before this one.
    std::vector<char> live_;                    // By resource: it has had a price or a train.
};

}  // namespace congestion
