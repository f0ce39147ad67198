// Prices that are linear between a few points in time, the knots.
//
// A crowded network's true prices are nearly that smooth. With a row for each knot, and not for
// each slot, a column also tells the master about its neighbours in time, so far fewer are needed.
#pragma once

#include <memory>

#include "optimizer/packet/congestion/problem.hpp"

namespace congestion {

class Knots {
public:
    // `times` rise from 0 to the problem's horizon, and count in units of `unit` slots.
    Knots(const Problem& problem, const std::vector<double>& times, double unit)
        : count(times.size()), p_(problem), unit_(unit), left_(problem.slots),
          right_share_(problem.slots), roots_(times.size()) {
        for (int t = 0, k = 0; t < p_.slots; ++t) {
            const double middle = (t + 0.5) / unit;
            while (k + 2 < count && times[k + 1] <= middle) ++k;
            left_[t] = k;
            right_share_[t] = std::min(1.0, (middle - times[k]) / (times[k + 1] - times[k]));
            roots_[k] += (1 - right_share_[t]) / unit;
            roots_[k + 1] += right_share_[t] / unit;
        }
        // Rows are scaled so that one stiffness moves the prices at all knots equally fast.
        for (double& root : roots_) root = std::sqrt(std::max(root, 1e-9));
    }

    std::vector<double> capacities() const {
        std::vector<double> all;
        for (int r = 0; r < p_.resources(); ++r) all.insert(all.end(), roots_.begin(), roots_.end());
        return all;
    }

    // Returns the price of each slot.
    std::vector<double> expand(const std::vector<double>& rows) const {
        std::vector<double> prices(p_.rows()), heights(count);
        for (int r = 0; r < p_.resources(); ++r) {
            for (int k = 0; k < count; ++k) heights[k] = std::max(0.0, rows[r * count + k]) / roots_[k];
            for (int t = 0; t < p_.slots; ++t)
                prices[r * p_.slots + t] =
                    (1 - right_share_[t]) * heights[left_[t]] + right_share_[t] * heights[left_[t] + 1];
        }
        return prices;
    }

    // Rewrites a column from slots to knots.
    void project(Column& column) {
        amounts_.resize(p_.resources() * count);
        std::vector<Use> uses;
        auto add = [&](int row, double amount) {
            if (amount <= 0) return;
            if (!amounts_[row]) uses.push_back({row, 1, 0});
            amounts_[row] += amount;
        };
        for (const Use& use : column.uses) {
            const int first = use.row / p_.slots * count;
            for (int t = use.row % p_.slots, stop = t + use.rows; t < stop; ++t) {
                add(first + left_[t], use.amount * (1 - right_share_[t]));
                add(first + left_[t] + 1, use.amount * right_share_[t]);
            }
        }
        for (Use& use : uses)
            use.amount = std::exchange(amounts_[use.row], 0) / unit_ / roots_[use.row % count];
        column.uses = std::move(uses);
        column.time /= unit_;
    }

    const int count;

private:
    const Problem& p_;
    double unit_;
    std::vector<int> left_;            // By slot: the knot before it.
    std::vector<double> right_share_;  // By slot: how far it is towards the next one.
    std::vector<double> roots_;        // By knot: the root of the time that it stands for.
    std::vector<double> amounts_;
};

// Lets a pricer that works on slots serve a master whose rows are knots.
class KnotPricer : public Pricer {
public:
    KnotPricer(const Problem& problem, Pricer* inner, const std::vector<double>& times, double unit)
        : knots(problem, times, unit), p_(problem), unit_(unit), inner_(inner) {}

    double price(const std::vector<double>& rows, std::vector<double>& costs,
                 std::vector<Column>& found) override {
        for (size_t c = 0; c < costs.size(); ++c)
            costs[c] = std::min(costs[c] * unit_, p_.chains[c].escape);
        const double capacity = inner_->price(knots.expand(rows), costs, found);
        for (double& cost : costs) cost /= unit_;
        for (Column& column : found) {
            work += 30 * column.uses.size();
            knots.project(column);
        }
        work += std::exchange(inner_->work, 0) + 4 * p_.rows();
        return capacity / unit_;
    }

    Knots knots;

private:
    const Problem& p_;
    double unit_;
    std::unique_ptr<Pricer> inner_;
};

}  // namespace congestion
