// The ways in which a timetable may send a batch between two nodes: as one train, or as two on
// lanes that share no link.
#pragma once

#include <forward_list>
#include <unordered_map>

#include "optimizer/packet/congestion/paths.hpp"

namespace congestion {

// A lone train has no packets on its second lane.
struct Split {
    int path[2], packets[2];
    int span[2];   // On the main stretch.
    int lead;      // From the departure until the function can run with no gap, or the completion.
    int extent;    // From the departure until the last slot that it takes.
    float effort;  // Of the mean packet's path.
};

// The splits of one batch size between two nodes, soonest first.
struct Menu {
    const std::vector<Path>* paths;
    int packets;
    double each;
    std::vector<Split> splits;
    std::vector<int> used;  // The paths that they take.
    int longest_span = 0;
    bool approaches = false;  // Any of those paths has one.

    // Calls `visit` with each use of a link by the split, if it departs in this slot.
    template <class Visit>
    void for_uses(const Split& split, int depart, Visit visit) const {
        for (int lane = 0; lane < 2 && split.span[lane]; ++lane) {
            const Path& path = (*paths)[split.path[lane]];
            for (const auto [row, amount] : path.approach.crossings)
                visit(Use{row + depart, path.approach.span(split.packets[lane]), amount});
            for (const auto [row, amount] : path.main.crossings)
                visit(Use{row + depart, split.span[lane], amount});
        }
    }
};

class Menus {
public:
    // A menu has up to `pairs` splits over two paths, and each path for a lone train.
    Menus(const Problem& problem, Paths& paths, int pairs) : p_(problem), paths_(paths), pairs_(pairs) {}

    // The menu stays where it is for good.
    const Menu& of(int origin, const Stop& stop, int packets) {
        const auto [entry, fresh] = known_.try_emplace(1LL * origin * p_.nodes + stop.node);
        Between& between = entry->second;
        if (fresh) between.paths = paths_.between(origin, stop.node);
        work += std::min(known_.size(), kUncached) / 2;
        for (const Menu& menu : between.menus)
            if (menu.packets == packets && menu.each == stop.each) return menu;
        return between.menus.emplace_front(list_splits(between.paths, packets, stop.each));
    }

    // Returns each packet's lane. The packets take the lanes' arrivals in order.
    std::vector<int> deal(const Menu& menu, const Split& split) const {
        std::vector<int> lanes;
        int sent[2] = {};
        auto next = [&](int lane) {
            const Path& path = (*menu.paths)[split.path[lane]];
            return sent[lane] < split.packets[lane] ? path.arrival(sent[lane] + 1) : kNever;
        };
        for (int k = 0; k < menu.packets; ++k) ++sent[lanes.emplace_back(next(1) < next(0))];
        return lanes;
    }

    long long work = 0;

private:
    static constexpr size_t kUncached = 4000;  // With this many pairs of nodes, a menu is slow to read.
    static constexpr int kWindows = 6;         // About so many of a batch's are looked at.

    struct Between {
        std::vector<Path> paths;
        std::forward_list<Menu> menus;
    };

    // Returns when so many of the split's packets have arrived.
    static double arrival(const Path& one, const Path& other, const Split& split, int count) {
        const int even = even_load(one, other, count);
        double soonest = kNever;
        for (int near : {even, even + 1}) {
            const int second = std::clamp(near, std::max(0, count - split.packets[0]),
                                          std::min(count, split.packets[1]));
            soonest = std::min(soonest, std::max(one.arrival(count - second), other.arrival(second)));
        }
        return soonest;
    }

    // Returns about how many of these packets take the other path, if both are to end together.
    static int even_load(const Path& one, const Path& other, int packets) {
        const double lag = one.arrival(packets) - (other.length - other.main.period);
        return std::floor(std::clamp(lag / (one.main.period + other.main.period), -2.0, packets + 1.0));
    }

    static bool meet(const Path& one, const Path& other) {
        return std::find_first_of(one.arcs.begin(), one.arcs.end(), other.arcs.begin(), other.arcs.end()) !=
               one.arcs.end();
    }

    Split measured(const std::vector<Path>& paths, int one, int other, int first, int second, double each) {
        Split split{{one, other}, {first, second}, {}, 0, 0, 0};
        if (!paths[one].length) return split;
        for (int lane : {0, 1}) {
            const Path& path = paths[split.path[lane]];
            split.span[lane] = path.main.span(split.packets[lane]);
            split.extent = std::max(split.extent, slot_up(path.length) + split.span[lane]);
        }
        split.effort =
            (1.f * first * paths[one].effort + 1.f * second * paths[other].effort) / (first + second);
        // Arrivals are so steady that a few of a long batch's windows stand for all.
        const int packets = first + second, last = p_.before(packets - 1);
        const int stride = p_.before(last / kWindows) + p_.window;
        for (int before = 0;; before = std::min(last, before + stride)) {
            const int count = std::min(packets, before + p_.window);
            const double ready = arrival(paths[one], paths[other], split, count);
            split.lead = std::max(split.lead, slot_up(ready - before * each));
            work += 20;
            if (before == last) return split;
        }
    }

    Menu list_splits(const std::vector<Path>& paths, int packets, double each) {
        Menu menu{&paths, packets, each, {}, {}};
        std::vector<Split>& splits = menu.splits;
        const int count = paths.size();
        for (int other = 1; other < count && p_.lanes > 1; ++other) {
            for (int one = 0; one < other; ++one) {
                if (meet(paths[one], paths[other])) continue;
                // Loads around those with which both lanes end together.
                const int even = even_load(paths[one], paths[other], packets);
                for (int second = std::max(1, even - 1); second <= std::min(packets - 1, even + 2);
                     ++second)
                    splits.push_back(measured(paths, one, other, packets - second, second, each));
            }
        }
        std::stable_sort(splits.begin(), splits.end(), [](const Split& a, const Split& b) {
            return a.lead + a.effort < b.lead + b.effort;
        });
        splits.resize(std::min<size_t>(splits.size(), pairs_));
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
                menu.approaches |= paths[split.path[lane]].approach.period > 0;
            }
        }
        return menu;
    }

    const Problem& p_;
    Paths& paths_;
    int pairs_;
    std::unordered_map<long long, Between> known_;
};

}  // namespace congestion
