// Branch and bound on the program by hops: the least bound among the leaves holds for all plans.
//
// The program may run a function half on one node and half on another, or half early and half
// late. A branch forbids each half in turn. The leaf with the least bound is always split next.
#pragma once

#include <map>
#include <memory>

#include "optimizer/packet/congestion/hop_pricer.hpp"
#include "optimizer/packet/congestion/master.hpp"

namespace congestion {

class Tree {
public:
    // The root is a copy of the master, with the best bound that it has given.
    Tree(const Problem& problem, const Master& root, double bound, HopPricer& pricer)
        : p_(problem), pricer_(pricer) {
        leaves_.emplace(bound, Leaf{std::make_unique<Master>(root), {}});
    }

    // Splits a leaf, or goes on with it if nothing in it is in halves. Returns the bound.
    double grow(int pricings, const Pace& pace) {
        auto lowest = leaves_.extract(leaves_.begin());
        Leaf& leaf = lowest.mapped();
        if (Branch branch{}; choose(*leaf.master, branch)) {
            Leaf other{std::make_unique<Master>(*leaf.master), leaf.branches};
            for (Leaf* side : {&leaf, &other}) {
                branch.holds = side == &leaf;
                side->branches.push_back(branch);
                side->master->restrict(branch);
            }
            add(std::move(other), lowest.key(), pricings, pace);
        }
        add(std::move(leaf), lowest.key(), pricings, pace);
        return leaves_.begin()->first;
    }

private:
    static constexpr double kLeastScore = 1e-3;

    struct Leaf {
        std::unique_ptr<Master> master;
        std::vector<Branch> branches;
    };

    void add(Leaf leaf, double bound, int pricings, const Pace& pace) {
        pricer_.branches = leaf.branches;
        while (pricings-- && !p_.cancelled) bound = std::max(bound, leaf.master->iterate(pricer_, pace));
        leaves_.emplace(bound, std::move(leaf));
    }

    // Finds the branch that parts a chain's weight most evenly, and into the most distant halves.
    bool choose(const Master& master, Branch& best) const {
        double top = kLeastScore;
        for (int c = 0; c < static_cast<int>(p_.chains.size()); ++c) {
            for (int h = 0; h < static_cast<int>(p_.chains[c].hops.size()); ++h) {
                std::map<int, double> nodes, starts;
                double all = 0, all_time = 0, early = 0, early_time = 0;
                master.for_columns(c, [&](const Column& column, double weight) {
                    nodes[column.legs[h].node] += weight;
                    starts[column.legs[h].start] += weight;
                    all += weight, all_time += weight * column.legs[h].start;
                });
                auto offer = [&](int node, int latest, double score) {
                    if (score > top) top = score, best = {c, h, node, latest, true};
                };
                // Two nodes count as one train's length apart.
                for (const auto [node, weight] : nodes)
                    offer(node, 0, weight * (all - weight) * p_.chains[c].packets * p_.typical_send);
                for (const auto [start, weight] : starts) {
                    early += weight, early_time += weight * start;
                    offer(-1, start, early * (all_time - early_time) - (all - early) * early_time);
                }
            }
        }
        return top > kLeastScore;
    }

    const Problem& p_;
    HopPricer& pricer_;
    std::multimap<double, Leaf> leaves_;  // By their bounds.
};

}  // namespace congestion
