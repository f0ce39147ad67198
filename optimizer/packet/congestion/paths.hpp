// The paths on which a timetable may send a train between two nodes.
#pragma once

#include <queue>

#include "optimizer/packet/congestion/problem.hpp"

namespace congestion {

// One arc of a path: its row for a departure in slot 0, and how much of each slot a train takes.
struct Crossing {
    int row;
    float amount;
};

// Arcs that a train crosses at one pace.
struct Stretch {
    std::vector<Crossing> crossings;
    double period = 0;  // From one packet to the next.

    int span(int packets) const { return slot_up(packets * period); }
};

// A train queues at its slowest link, and keeps that link's pace from there on.
struct Path {
    std::vector<int> arcs;
    Stretch approach, main;  // Before that link, and from it on. Equal links have no approach.
    double length = 0;       // For one packet.
    int effort = 0;
};

// A path's effort is its length in slots, and more for each link that is slower than most.
class Paths {
public:
    // A slow link's effort counts the extra time that it takes to send `slow_packets`.
    Paths(const Problem& problem, int count, double slow_packets)
        : p_(problem), count_(count), leaving_(p_.nodes), distances_(p_.nodes) {
        for (size_t a = 0; a < p_.arcs.size(); ++a) {
            const Arc& arc = p_.arcs[a];
            const double extra = slow_packets * std::max(0.0, arc.send - p_.typical_send);
            leaving_[arc.tail].push_back(a);
            efforts_.push_back(std::min(p_.slots, slot(arc.across + extra + 0.5)));
        }
    }

    // Returns the least effort between this node and each other, either way.
    const int* distances(int node) {
        if (distances_[node].empty()) measure(node, distances_[node]);
        return distances_[node].data();
    }

    // Returns the simple paths of least effort.
    std::vector<Path> between(int origin, int target) {
        struct Step {
            int before, arc, node, effort;
        };
        const int* far = distances(target);
        std::vector<Step> steps{{-1, -1, origin, 0}};
        std::vector<Path> paths;
        std::priority_queue<std::pair<int, int>> frontier;  // Among equals, the newest step first.
        frontier.push({0, 0});
        for (int left = kStepsPerPath * count_; (paths.empty() || left--) && !frontier.empty();) {
            const int at = frontier.top().second;
            const Step step = steps[at];
            frontier.pop();
            if (step.node == target) {
                std::vector<int> arcs;
                for (int s = at; s; s = steps[s].before) arcs.insert(arcs.begin(), steps[s].arc);
                paths.push_back(path_along(std::move(arcs)));
                if (static_cast<int>(paths.size()) == count_) break;
                continue;
            }
            for (int a : leaving_[step.node]) {
                const int head = p_.arcs[a].head, effort = step.effort + efforts_[a];
                int s = at;
                while (s >= 0 && steps[s].node != head) s = steps[s].before;
                if (s >= 0 || far[head] == kUnreached) continue;
                frontier.push({-(effort + far[head]), steps.size()});
                steps.push_back({at, a, head, effort});
            }
        }
        work += 120 * steps.size();
        return paths;
    }

    long long work = 0;

private:
    static constexpr int kStepsPerPath = 40;  // Ends the search in a network with few simple paths.
    static constexpr int kUnreached = 1 << 28;

    void measure(int origin, std::vector<int>& far) {
        far.assign(p_.nodes, kUnreached);
        std::priority_queue<std::pair<int, int>> frontier;
        frontier.push({far[origin] = 0, origin});
        while (!frontier.empty()) {
            const int node = frontier.top().second;
            frontier.pop();
            for (int a : leaving_[node])
                if (const int head = p_.arcs[a].head; far[node] + efforts_[a] < far[head])
                    frontier.push({-(far[head] = far[node] + efforts_[a]), head});
        }
        work += 20 * p_.arcs.size();
    }

    Path path_along(std::vector<int> arcs) const {
        Path path;
        auto faster = [&](int a, int b) { return p_.arcs[a].send < p_.arcs[b].send; };
        const auto slowest = std::max_element(arcs.begin(), arcs.end(), faster);
        auto stretch = [&](auto first, auto last) {
            Stretch made;
            if (first != last) made.period = p_.arcs[*std::max_element(first, last, faster)].send;
            for (; first != last; ++first) {
                const Arc& arc = p_.arcs[*first];
                const float amount = arc.send / made.period;
                made.crossings.push_back({p_.arc_row(*first, slot(path.length + 0.5)), amount});
                path.length += arc.across;
                path.effort += efforts_[*first];
            }
            return made;
        };
        path.approach = stretch(arcs.begin(), slowest);
        path.main = stretch(slowest, arcs.end());
        path.arcs = std::move(arcs);
        return path;
    }

    const Problem& p_;
    int count_;
    std::vector<int> efforts_;  // By arc.
    std::vector<std::vector<int>> leaving_, distances_;
};

}  // namespace congestion
