// The ways to deal a hop's packets to its lanes, as the time that each packet then has.
//
// Packet i of a lane cannot leave until i send times after the departure. It must arrive before
// its window starts, and one send time before the next packet of its lane.
#pragma once

#include <map>
#include <tuple>

#include "optimizer/packet/congestion/problem.hpp"

namespace congestion {

// Packets of one lane, each with a window one send time after that of the one before.
struct Run {
    int leave;  // After the hop's departure.
    int due;    // After its function's start, or the completion.
    int packets;

    bool operator<(const Run& b) const {
        return std::tie(packets, leave, due) < std::tie(b.packets, b.leave, b.due);
    }
};

class Patterns {
public:
    // `each` is the time to process a packet. With more than `most` patterns, none are listed.
    Patterns(const Problem& problem, int packets, double each, int most)
        : spacing_(slot(problem.fastest)), lanes_(std::min(problem.lanes, packets)), most_(most) {
        for (int k = 0; k < packets; ++k) dues_.push_back(slot_up(problem.before(k) * each));
        last_due = dues_.back();
        std::vector<int> choice;
        by_size = packets > kMostSingly || !deal_singly(choice, 0);
        if (by_size) {
            found_.clear();
            choice.clear();
            if (!deal_sizes(choice, packets)) found_.clear();
        } else {
            drop_dominated();
        }
        std::map<Run, int> numbers;
        for (const auto& pattern : found_) {
            patterns.emplace_back();
            for (const Run& run : pattern) {
                if (numbers.emplace(run, runs.size()).second) runs.push_back(run);
                patterns.back().push_back(numbers[run]);
            }
        }
    }

    std::vector<Run> runs;
    std::vector<std::vector<int>> patterns;  // Each lists its runs.
    int last_due;
    // A run is then a whole lane. The patterns come by rising size of their first, the fullest.
    bool by_size;

private:
    static constexpr int kMostSingly = 8;

    // Tries every lane for each further packet.
    bool deal_singly(std::vector<int>& lane_of, int used) {
        if (lane_of.size() == dues_.size()) {
            std::vector<Run> pattern;
            for (int lane = 0; lane < used; ++lane) {
                int place = std::count(lane_of.begin(), lane_of.end(), lane), due = last_due;
                for (int k = dues_.size() - 1; k >= 0; --k) {
                    if (lane_of[k] != lane) continue;
                    due = std::min(due, dues_[k]);
                    pattern.push_back({--place * spacing_, due, 1});
                    due -= spacing_;
                }
            }
            std::sort(pattern.rbegin(), pattern.rend());
            found_.push_back(pattern);
            return found_.size() <= most_;
        }
        for (int lane = 0; lane < std::min(used + 1, lanes_); ++lane) {
            lane_of.push_back(lane);
            const bool listed = deal_singly(lane_of, std::max(used, lane + 1));
            lane_of.pop_back();
            if (!listed) return false;
        }
        return true;
    }

    // Tries every size for each further lane. Any packet may then come as late as the last window.
    bool deal_sizes(std::vector<int>& sizes, int left) {
        const int free = lanes_ - sizes.size();
        if (!left) {
            found_.emplace_back();
            for (int size : sizes) found_.back().push_back({0, last_due - (size - 1) * spacing_, size});
            return found_.size() <= most_;
        }
        const int largest = std::min(left, sizes.empty() ? left : sizes.back());
        for (int size = (left - 1) / free + 1; size <= largest; ++size) {
            sizes.push_back(size);
            const bool listed = deal_sizes(sizes, left - size);
            sizes.pop_back();
            if (!listed) return false;
        }
        return true;
    }

    // Says whether each packet of `wide` has all the time of one of `narrow`. Both fall by `leave`.
    static bool covers(const std::vector<Run>& wide, std::vector<Run> narrow) {
        for (const Run& run : wide) {
            auto match = narrow.end();
            for (auto other = narrow.begin(); other != narrow.end(); ++other)
                if (other->leave >= run.leave && other->due <= run.due &&
                    (match == narrow.end() || other->due > match->due))
                    match = other;
            if (match == narrow.end()) return false;
            narrow.erase(match);
        }
        return true;
    }

    void drop_dominated() {
        std::vector<std::vector<Run>> kept;
        for (const auto& pattern : found_) {
            auto wider = [&](const auto& other) { return covers(other, pattern); };
            auto narrower = [&](const auto& other) { return covers(pattern, other); };
            if (std::any_of(kept.begin(), kept.end(), wider)) continue;
            kept.erase(std::remove_if(kept.begin(), kept.end(), narrower), kept.end());
            kept.push_back(pattern);
        }
        found_ = kept;
    }

    int spacing_, lanes_;
    size_t most_;
    std::vector<int> dues_;
    std::vector<std::vector<Run>> found_;
};

}  // namespace congestion
