// What each slot costs a train: its price, and a penalty for each train that is booked in it.
#pragma once

#include "optimizer/packet/congestion/problem.hpp"

namespace congestion {

class Board {
public:
    Board(const Problem& problem, const std::vector<double>& prices)
        : slots_(problem.slots), price_(prices.begin(), prices.end()), usual_(price_), load_(prices.size()),
          sums_(problem.resources() * (slots_ + 1) + Pack::kSize) {}

    // The running sums of a resource's costs. A pack may be read from any of them.
    const float* sums(int resource) const { return &sums_[static_cast<size_t>(resource) * (slots_ + 1)]; }

    // Takes up the prices as they are now, with this penalty.
    void open(float penalty) {
        penalty_ = penalty;
        for (size_t resource = 0; resource < price_.size() / slots_; ++resource) {
            float* sums = &sums_[resource * (slots_ + 1)];
            float sum = 0;
            for (int t = 0, row = resource * slots_; t < slots_; ++t, ++row)
                sums[t + 1] = sum += price_[row] + penalty_ * load_[row];
        }
        work += price_.size();
    }

    WIDE void book(const Column& column, float sign) {
        for (const Use& use : column.uses) {
            float* sums = &sums_[use.row + use.row / slots_ + 1];
            const float each = sign * penalty_;
            for (int i = 0; i < use.rows; ++i) {
                load_[use.row + i] += sign;
                sums[i] += each * (i + 1);
            }
            const float all = each * use.rows;
            const int stop = slots_ - use.row % slots_;
            for (int i = use.rows; i < stop; ++i) sums[i] += all;
            work += 20 + stop / 8;
        }
    }

    float cost(const Column& column) const {
        float sum = column.time;
        for (const Use& use : column.uses) {
            const float* from = &sums_[use.row + use.row / slots_];
            sum += from[use.rows] - from[0];
        }
        return sum;
    }

    // Returns how many other trains a booked column meets, slot by slot.
    int clashes(const Column& column) const {
        int sum = 0;
        for (const Use& use : column.uses)
            for (int row = use.row; row < use.row + use.rows; ++row)
                sum += static_cast<int>(load_[row]) - 1;
        return sum;
    }

    // Moves each price by `step` times its slot's overload, and the usual price some way to it.
    WIDE void reprice(float step, float memory) {
        for (size_t row = 0; row < price_.size(); ++row) {
            const float price = price_[row] + step * (load_[row] - 1);
            price_[row] = price > 0 ? price : 0;
            usual_[row] += memory * (price_[row] - usual_[row]);
        }
        work += price_.size() / 2;
    }

    void recall(float share) {
        for (size_t row = 0; row < price_.size(); ++row) price_[row] = share * usual_[row];
    }

    long long work = 0;

private:
    int slots_;
    float penalty_ = 0;
    std::vector<float> price_, usual_, load_;  // By row.
    std::vector<float> sums_;
};

}  // namespace congestion
