// The paths on which a timetable may send a train between two nodes.
#pragma once

#include <queue>

#include "optimizer/packet/congestion/problem.hpp"
#include "optimizer/packet/congestion/rows.hpp"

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
    float effort = 0;

    // Returns when so many packets have arrived.
    double arrival(int packets) const { return packets ? length + (packets - 1) * main.period : 0; }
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
            const double effort = std::min<double>(p_.slots, arc.across + extra);
            efforts_.push_back(kGrain * std::max(1, slot_up(effort / kGrain)));
        }
    }

    // Returns the least effort between this node and each other, either way.
    const float* distances(int node) {
        if (distances_[node].empty()) measure(node, distances_[node]);
        return distances_[node].data();
    }

    // Returns the simple paths of least effort.
    std::vector<Path> between(int origin, int target) {
        struct Step {
            int before, arc, node;
            float effort;
        };
        const float* far = distances(target);
        std::vector<Step> steps{{-1, -1, origin, 0}};
        std::vector<Path> paths;
        std::priority_queue<std::pair<float, int>> frontier;  // Among equals, the newest step first.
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
                const int head = p_.arcs[a].head;
                const float effort = step.effort + efforts_[a];
                int s = at;
                while (s >= 0 && steps[s].node != head) s = steps[s].before;
                if (s >= 0 || effort + far[head] > kMostEffort) continue;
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
    // Within these, sums of efforts are exact. The search would spread over all paths that nearly tie.
    static constexpr float kGrain = 1.f / 64, kMostEffort = 1 << 17;

    void measure(int origin, std::vector<float>& far) {
        far.assign(p_.nodes, kFar);
        std::priority_queue<std::pair<float, int>> frontier;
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
    std::vector<float> efforts_;  // By arc.
    std::vector<std::vector<int>> leaving_;
    std::vector<std::vector<float>> distances_;
};

}  // namespace congestion
