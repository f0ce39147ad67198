// Ways to send a batch on two lanes that share no link, for the timetable.
#pragma once

#include <queue>
#include <unordered_map>

#include "optimizer/packet/congestion/problem.hpp"

namespace congestion {

struct Path {
    std::vector<int> arcs;
    int length;
};

struct Split {
    int path[2], packets[2], span[2];
    int lead;      // From the departure until the function can run with no gap, or the completion.
    float length;  // Of the mean packet's path.
};

// The splits of one batch size between two nodes, soonest first.
struct SplitList {
    int packets;
    double each;
    std::vector<Split> splits;
    std::vector<int> used;  // The paths that they take.
    int longest_span = 0;
    int extent = 0;         // From the departure until the last slot that any of them takes.
};

class Splits {
public:
    struct Between {
        std::vector<Path> paths;
        std::vector<SplitList> lists;
    };

    Splits(const Problem& problem, int max_paths, int max_splits)
        : p_(problem), max_paths_(max_paths), max_splits_(max_splits), leaving_(problem.nodes) {
        for (size_t a = 0; a < p_.arcs.size(); ++a) leaving_[p_.arcs[a].tail].push_back(a);
    }

    // `far` has each node's distance to the stop.
    std::pair<const Between&, const SplitList&> of(int origin, const Stop& stop, int packets,
                                                   const int* far) {
        const auto [entry, fresh] = known_.try_emplace(1LL * origin * p_.nodes + stop.node);
        Between& between = entry->second;
        if (fresh) between.paths = shortest_paths(origin, stop.node, far);
        for (const SplitList& list : between.lists)
            if (list.packets == packets && list.each == stop.each) return {between, list};
        return {between, between.lists.emplace_back(list_splits(between.paths, packets, stop.each))};
    }

    // Returns each packet's lane. The packets take the lanes' arrivals in order.
    std::vector<int> deal(const std::vector<Path>& paths, const Split& split) const {
        std::vector<int> lanes;
        for_arrivals(paths, split, [&](int lane, double) { lanes.push_back(lane); });
        return lanes;
    }

    long long work = 0;

private:
    static constexpr int kStepsPerPath = 40;  // Ends the search in a network with few simple paths.

    template <class Visit>
    void for_arrivals(const std::vector<Path>& paths, const Split& split, Visit visit) const {
        int sent[2] = {};
        auto next = [&](int lane) {
            return sent[lane] < split.packets[lane]
                       ? paths[split.path[lane]].length + sent[lane] * p_.typical_send
                       : kNever;
        };
        for (int left = split.packets[0] + split.packets[1]; left--;) {
            const int lane = next(1) < next(0);
            visit(lane, next(lane));
            ++sent[lane];
        }
    }

    std::vector<Path> shortest_paths(int origin, int target, const int* far) {
        struct Step {
            int before, arc, node, length;
        };
        std::vector<Step> steps{{-1, -1, origin, 0}};
        std::vector<Path> paths;
        std::priority_queue<std::pair<int, int>> frontier;  // Among equals, the newest step first.
        frontier.push({0, 0});
        for (int left = kStepsPerPath * max_paths_; left-- && !frontier.empty();) {
            const int at = frontier.top().second;
            const Step step = steps[at];
            frontier.pop();
            if (step.node == target) {
                Path& path = paths.emplace_back(Path{{}, step.length});
                for (int s = at; s; s = steps[s].before) path.arcs.insert(path.arcs.begin(), steps[s].arc);
                if (static_cast<int>(paths.size()) == max_paths_) break;
                continue;
            }
            for (int a : leaving_[step.node]) {
                const Arc& arc = p_.arcs[a];
                int s = at;
                while (s >= 0 && steps[s].node != arc.head) s = steps[s].before;
                if (s >= 0 || step.length + arc.transit >= p_.slots) continue;
                frontier.push({-(step.length + arc.transit + far[arc.head]), steps.size()});
                steps.push_back({at, a, arc.head, step.length + arc.transit});
            }
        }
        work += 60 * steps.size();
        return paths;
    }

    static bool meet(const Path& one, const Path& other) {
        return std::find_first_of(one.arcs.begin(), one.arcs.end(), other.arcs.begin(), other.arcs.end()) !=
               one.arcs.end();
    }

    Split measured(const std::vector<Path>& paths, int one, int other, int first, int second, double each) {
        Split split{{one, other}, {first, second}, {}, 0, 0};
        for (int lane : {0, 1})
            split.span[lane] = std::max(1, slot_up(split.packets[lane] * p_.typical_send));
        split.length =
            static_cast<float>(first * paths[one].length + second * paths[other].length) / (first + second);
        int k = 0;
        for_arrivals(paths, split, [&](int, double time) {
            split.lead = std::max(split.lead, slot_up(time - p_.before(k++) * each));
        });
        work += 10 * k;
        return split;
    }

    SplitList list_splits(const std::vector<Path>& paths, int packets, double each) {
        SplitList list{packets, each, {}, {}};
        for (int other = 1; other < static_cast<int>(paths.size()); ++other) {
            for (int one = 0; one < other; ++one) {
                if (meet(paths[one], paths[other])) continue;
                // Loads around those with which both lanes end together.
                const int even =
                    (packets - (paths[other].length - paths[one].length) / p_.typical_send) / 2;
                for (int second = std::max(1, even - 1); second <= std::min(packets - 1, even + 2);
                     ++second)
                    list.splits.push_back(measured(paths, one, other, packets - second, second, each));
            }
        }
        std::stable_sort(list.splits.begin(), list.splits.end(), [](const Split& a, const Split& b) {
            return a.lead + a.length < b.lead + b.length;
        });
        list.splits.resize(std::min<size_t>(list.splits.size(), max_splits_));
        std::stable_sort(list.splits.begin(), list.splits.end(),
                         [](const Split& a, const Split& b) { return a.lead < b.lead; });
        for (const Split& split : list.splits) {
            for (int lane : {0, 1}) {
                if (!std::count(list.used.begin(), list.used.end(), split.path[lane]))
                    list.used.push_back(split.path[lane]);
                list.longest_span = std::max(list.longest_span, split.span[lane]);
                list.extent = std::max(list.extent, paths[split.path[lane]].length);
            }
        }
        list.extent += list.longest_span;
        return list;
    }

    const Problem& p_;
    int max_paths_, max_splits_;
    std::vector<std::vector<int>> leaving_;
    std::unordered_map<long long, Between> known_;
};

}  // namespace congestion
