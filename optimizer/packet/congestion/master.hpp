// The restricted master, solved by an augmented Lagrangian as the job shop's is.
//
// Each chain spreads a weight of 1 over its columns. A row's price is its price at the last centre
// plus the stiffness times its overload. A sweep moves weight from dear columns to the cheapest.
#pragma once

#include "optimizer/packet/congestion/problem.hpp"

namespace congestion {

// What follows each pricing: so many updates of the multipliers, each after so many sweeps.
struct Pace {
    int updates, sweeps;
    int max_idle;  // Pricings for which a column with no weight stays.
};

class Master {
public:
    Master(const Problem& problem, const std::vector<double>& capacities, double stiffness)
        : problem_(problem), stiffness_(stiffness), price_(capacities), centre_(capacities.size()),
          marks_(capacities.size()), pools_(problem.chains.size()) {
        for (double& price : price_) price *= -stiffness;
        for (size_t c = 0; c < pools_.size(); ++c) {
            pools_[c].emplace_back();
            pools_[c][0].time = problem.chains[c].escape;
            pools_[c][0].weight = 1;
        }
    }

    const std::vector<double>& centre() const { return centre_; }

    void begin_at(const std::vector<double>& centre) {
        for (size_t i = 0; i < price_.size(); ++i) price_[i] += centre[i] - centre_[i];
        centre_ = centre;
    }

    // Adds a column for each chain that has a cheaper one. Returns the Lagrangian's value.
    double iterate(Pricer& pricer, const Pace& pace) {
        std::vector<double> costs(pools_.size(), kNever);
        std::vector<Column> found(pools_.size());
        for (size_t c = 0; c < pools_.size(); ++c) {
            auto& pool = pools_[c];
            for (Entry& entry : pool) {
                entry.idle = entry.weight > 0 ? 0 : entry.idle + 1;
                costs[c] = std::min(costs[c], cost(entry));
            }
            // The first entry is the escape, which always stays.
            auto stale = [&](const Entry& entry) { return entry.idle > pace.max_idle; };
            pool.erase(std::remove_if(pool.begin() + 1, pool.end(), stale), pool.end());
        }
        double value = -pricer.price(price_, costs, found);
        for (size_t c = 0; c < pools_.size(); ++c) {
            value += costs[c];
            if (found[c].time < kNever) {
                add(c, std::move(found[c]));
            } else {
                for (Entry& entry : pools_[c]) entry.time *= entry.inflation;
            }
        }
        work += 2 * price_.size();
        for (int i = 0; i < pace.updates; ++i) sweep(pace.sweeps);
        return problem_.cancelled ? -kNever : value;
    }

    void stiffen(double factor) {
        stiffness_ *= factor;
        for (size_t i = 0; i < price_.size(); ++i)
            price_[i] = centre_[i] + factor * (price_[i] - centre_[i]);
    }

    // The slot in which the chain completes, on average over its columns.
    double completion(int chain) const {
        double time = 0;
        for (const Entry& entry : pools_[chain]) time += entry.weight * entry.time;
        return time / problem_.chains[chain].weight;
    }

    // From now on, the columns so far grow this much dearer whenever a new pricer cannot beat them.
    void phase_out(double inflation) {
        for (auto& pool : pools_)
            for (size_t i = 1; i < pool.size(); ++i) pool[i].inflation = inflation;
    }

    // Visits the columns that have weight, but not the escape.
    template <class Visit>
    void for_columns(int chain, Visit visit) const {
        for (size_t i = 1; i < pools_[chain].size(); ++i)
            if (pools_[chain][i].weight > 0) visit(pools_[chain][i], pools_[chain][i].weight);
    }

    // Drops the columns that the branch forbids. Their weight goes to the escape, for now.
    void restrict(const Branch& branch) {
        auto& pool = pools_[branch.chain];
        auto barred = [&](const Entry& entry) {
            return !branch.allows(entry.legs[branch.hop].node, entry.legs[branch.hop].start);
        };
        for (size_t i = 1; i < pool.size(); ++i) {
            if (!barred(pool[i])) continue;
            pool[0].weight += pool[i].weight;
            shift(pool[i], -pool[i].weight);
        }
        pool.erase(std::remove_if(pool.begin() + 1, pool.end(), barred), pool.end());
    }

    long long work = 0;

private:
    struct Entry : Column {
        double weight = 0, cost = 0;
        double squares = 0;  // Of its amounts, row by row.
        double inflation = 1;
        int idle = 0;
    };

    template <class Visit>
    static void for_rows(const Column& column, Visit visit) {
        for (const Use& use : column.uses)
            for (int row = use.row; row < use.row + use.rows; ++row) visit(row, use.amount);
    }

    void mark(const Column& column) {
        for_rows(column, [&](int row, float amount) { marks_[row] += amount; });
    }
    void unmark(const Column& column) {
        for_rows(column, [&](int row, float) { marks_[row] = 0; });
    }
    double overlap(const Column& column) const {
        double sum = 0;
        for_rows(column, [&](int row, float amount) { sum += amount * marks_[row]; });
        return sum;
    }

    void add(int chain, Column&& column) {
        Entry entry;
        static_cast<Column&>(entry) = std::move(column);
        mark(entry);
        entry.squares = overlap(entry);
        unmark(entry);
        pools_[chain].push_back(std::move(entry));
    }

    double cost(const Column& column) {
        double sum = column.time;
        for (const Use& use : column.uses) {
            double run = 0;
            // Twice the positive part, with no branch to mispredict.
            for (int row = use.row; row < use.row + use.rows; ++row)
                run += price_[row] + std::fabs(price_[row]);
            sum += 0.5 * use.amount * run;
            work += 4 + use.rows;
        }
        return sum;
    }

    void shift(Entry& entry, double weight) {
        const double rise = weight * stiffness_;
        entry.weight += weight;
        for_rows(entry, [&](int row, float amount) { price_[row] += rise * amount; });
        work += 8 * entry.uses.size();
    }

    // Balances the weights and moves the centre.
    void sweep(int times) {
        for (int i = 0; i < times && !problem_.cancelled; ++i)
            for (auto& pool : pools_) balance(pool);
        for (size_t i = 0; i < price_.size(); ++i) {
            const double positive = std::max(0.0, price_[i]);
            price_[i] += positive - centre_[i];
            centre_[i] = positive;
        }
        work += price_.size();
    }

    void balance(std::vector<Entry>& pool) {
        auto assess = [&](Entry& entry) { entry.cost = cost(entry); };
        Entry* best = &pool[0];
        for (Entry& entry : pool) {
            assess(entry);
            if (entry.cost < best->cost) best = &entry;
        }
        bool stale = false;
        for (Entry& entry : pool) {
            if (&entry == best || entry.weight <= 0) continue;
            if (stale) {
                assess(entry);
                assess(*best);
            } else {
                mark(*best);
                stale = true;
            }
            // How fast the gap between the two costs can close as weight moves.
            const double differ = entry.squares + best->squares - 2 * overlap(entry);
            double moved = (entry.cost - best->cost) / (stiffness_ * std::max(differ, 1e-3));
            moved = std::max(std::min(moved, entry.weight), -best->weight);
            shift(entry, -moved);
            shift(*best, moved);
        }
        if (stale) unmark(*best);
    }

    const Problem& problem_;
    double stiffness_;
    std::vector<double> price_, centre_;  // A price under 0 counts as 0.
    std::vector<float> marks_;
    std::vector<std::vector<Entry>> pools_;
};

}  // namespace congestion
