// The ways in which a timetable may send a batch between two nodes: as one train, or as two on
// lanes that share no link.
#pragma once

#include <forward_list>
#include <queue>
#include <unordered_map>

#include "optimizer/packet/congestion/problem.hpp"

namespace congestion {

struct Path {
    std::vector<int> arcs;
    std::vector<int> rows;  // Of each arc, for a departure in slot 0.
    int length;
};

// A lone train has no packets on its second lane.
struct Split {
    int path[2], packets[2], span[2];
    int lead;      // From the departure until the function can run with no gap, or the completion.
    int extent;    // From the departure until the last slot that it takes.
    float length;  // Of the mean packet's path.
};

// The splits of one batch size between two nodes, soonest first.
struct Menu {
    const std::vector<Path>* paths;
    int packets;
    double each;
    std::vector<Split> splits;
    std::vector<int> used;  // The paths that they take.
    int longest_span = 0;
};

struct MenuSizes {
    int paths, pairs;  // Each path is also there for a lone train.
};

class Menus {
public:
    Menus(const Problem& problem, const MenuSizes& sizes)
        : p_(problem), sizes_(sizes), leaving_(p_.nodes), distances_(p_.nodes) {
        for (size_t a = 0; a < p_.arcs.size(); ++a) leaving_[p_.arcs[a].tail].push_back(a);
    }

    // The menu stays where it is for good.
    const Menu& of(int origin, const Stop& stop, int packets) {
        const auto [entry, fresh] = known_.try_emplace(1LL * origin * p_.nodes + stop.node);
        Between& between = entry->second;
        if (fresh) between.paths = shortest_paths(origin, stop.node);
        work += std::min(known_.size(), kUncached) / 2;
        for (const Menu& menu : between.menus)
            if (menu.packets == packets && menu.each == stop.each) return menu;
        return between.menus.emplace_front(list_splits(between.paths, packets, stop.each));
    }

    // Returns the slots that one packet takes between this node and each other, either way.
    const int* distances(int node) {
        if (distances_[node].empty()) measure(node, distances_[node]);
        return distances_[node].data();
    }

    // Returns each packet's lane. The packets take the lanes' arrivals in order.
    std::vector<int> deal(const Menu& menu, const Split& split) const {
        std::vector<int> lanes;
        for_arrivals(*menu.paths, split, [&](int lane, double) { lanes.push_back(lane); });
        return lanes;
    }

    long long work = 0;

private:
    static constexpr int kStepsPerPath = 40;  // Ends the search in a network with few simple paths.

    static constexpr size_t kUncached = 4000;  // With this many pairs of nodes, a menu is slow to read.

    struct Between {
        std::vector<Path> paths;
        std::forward_list<Menu> menus;
    };

    void measure(int origin, std::vector<int>& far) {
        far.assign(p_.nodes, p_.slots);
        std::priority_queue<std::pair<int, int>> frontier;
        frontier.push({far[origin] = 0, origin});
        while (!frontier.empty()) {
            const int node = frontier.top().second;
            frontier.pop();
            for (int a : leaving_[node]) {
                const Arc& arc = p_.arcs[a];
                if (far[node] + arc.transit < far[arc.head])
                    frontier.push({-(far[arc.head] = far[node] + arc.transit), arc.head});
            }
        }
        work += 20 * p_.arcs.size();
    }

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

    std::vector<Path> shortest_paths(int origin, int target) {
        struct Step {
            int before, arc, node, length;
        };
        const int* far = distances(target);
        std::vector<Step> steps{{-1, -1, origin, 0}};
        std::vector<Path> paths;
        std::priority_queue<std::pair<int, int>> frontier;  // Among equals, the newest step first.
        frontier.push({0, 0});
        for (int left = kStepsPerPath * sizes_.paths; (paths.empty() || left--) && !frontier.empty();) {
            const int at = frontier.top().second;
            const Step step = steps[at];
            frontier.pop();
            if (step.node == target) {
                Path& path = paths.emplace_back(Path{{}, {}, step.length});
                for (int s = at; s; s = steps[s].before) {
                    path.arcs.insert(path.arcs.begin(), steps[s].arc);
                    path.rows.push_back(p_.arc_row(steps[s].arc, steps[steps[s].before].length));
                }
                if (static_cast<int>(paths.size()) == sizes_.paths) break;
                continue;
            }
            for (int a : leaving_[step.node]) {
                const Arc& arc = p_.arcs[a];
                int s = at;
                while (s >= 0 && steps[s].node != arc.head) s = steps[s].before;
                if (s >= 0 || step.length + arc.transit + far[arc.head] >= p_.slots) continue;
                frontier.push({-(step.length + arc.transit + far[arc.head]), steps.size()});
                steps.push_back({at, a, arc.head, step.length + arc.transit});
            }
        }
        work += 120 * steps.size();
        return paths;
    }

    static bool meet(const Path& one, const Path& other) {
        return std::find_first_of(one.arcs.begin(), one.arcs.end(), other.arcs.begin(), other.arcs.end()) !=
               one.arcs.end();
    }

    Split measured(const std::vector<Path>& paths, int one, int other, int first, int second, double each) {
        Split split{{one, other}, {first, second}, {}, 0, 0, 0};
        if (!paths[one].length) return split;
        for (int lane : {0, 1}) {
            split.span[lane] = slot_up(split.packets[lane] * p_.typical_send);
            split.extent = std::max(split.extent, paths[split.path[lane]].length + split.span[lane]);
        }
        split.length =
            static_cast<float>(first * paths[one].length + second * paths[other].length) / (first + second);
        int k = 0;
        for_arrivals(paths, split, [&](int, double time) {
            split.lead = std::max(split.lead, slot_up(time - p_.before(k++) * each));
        });
        work += 10 * k;
        return split;
    }

    Menu list_splits(const std::vector<Path>& paths, int packets, double each) {
        Menu menu{&paths, packets, each, {}, {}};
        std::vector<Split>& splits = menu.splits;
        const int count = paths.size();
        for (int other = 1; other < count && p_.lanes > 1; ++other) {
            for (int one = 0; one < other; ++one) {
                if (meet(paths[one], paths[other])) continue;
                // Loads around those with which both lanes end together.
                const int even =
                    (packets - (paths[other].length - paths[one].length) / p_.typical_send) / 2;
                for (int second = std::max(1, even - 1); second <= std::min(packets - 1, even + 2);
                     ++second)
                    splits.push_back(measured(paths, one, other, packets - second, second, each));
            }
        }
        std::stable_sort(splits.begin(), splits.end(), [](const Split& a, const Split& b) {
            return a.lead + a.length < b.lead + b.length;
        });
        splits.resize(std::min<size_t>(splits.size(), sizes_.pairs));
        for (int one = 0; one < count; ++one) splits.push_back(measured(paths, one, one, packets, 0, each));
        auto endless = [&](const Split& split) { return split.extent >= p_.slots; };
        splits.erase(std::remove_if(splits.begin(), splits.end(), endless), splits.end());
        std::stable_sort(splits.begin(), splits.end(),
                         [](const Split& a, const Split& b) { return a.lead < b.lead; });
        splits.shrink_to_fit();
        for (const Split& split : splits) {
            for (int lane : {0, 1}) {
                if (!std::count(menu.used.begin(), menu.used.end(), split.path[lane]))
                    menu.used.push_back(split.path[lane]);
                menu.longest_span = std::max(menu.longest_span, split.span[lane]);
            }
        }
        return menu;
    }

    const Problem& p_;
    MenuSizes sizes_;
    std::vector<std::vector<int>> leaving_, distances_;
    std::unordered_map<long long, Between> known_;
};

}  // namespace congestion
