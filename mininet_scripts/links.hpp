// The emulated links, with no sockets and no clock: frames go in with a time, and come out when due.
#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <queue>
#include <random>
#include <string>
#include <string_view>
#include <tuple>
#include <unordered_map>
#include <vector>

namespace wire {

constexpr int64_t NEVER = INT64_MAX;

// How much traffic may wait for a link with no length of its own. Measured packets never drop there.
constexpr int QUEUE_FRAMES = 100;
// No tie is wider than this share of a frame's sending time.
constexpr double TIE_SHARE = 0.2;
// A frame that leaves this long after it was due, times the dilation, shows a machine that cannot keep up.
constexpr int64_t LATE_NS = 2'000'000;
// Thirty years: scenarios allow times that would overflow the clock.
constexpr double LONGEST_NS = 1e18;

// A measured packet's chain, hop and number.
using Rank = std::tuple<uint64_t, uint64_t, uint64_t>;
// The number of the frames that fill the switches' flow caches before a measurement.
constexpr uint64_t WARM_UP = 1ULL << 63;

inline uint64_t big_endian(std::string_view bytes, size_t at, size_t size) {
    uint64_t value = 0;
    for (size_t i = at; i < at + size; i++) value = value << 8 | uint8_t(bytes[i]);
    return value;
}

inline uint64_t ether_type(std::string_view frame) {
    return frame.size() < 14 ? 0 : big_endian(frame, 12, 2);
}

// LLDP, but for the controller's probes that carry a time, which are there to measure the link.
inline bool is_discovery(std::string_view frame) {
    constexpr size_t STAMP = 50, DIGITS = 16;
    if (ether_type(frame) != 0x88cc) return false;
    return frame.size() < STAMP + DIGITS || frame.substr(STAMP, DIGITS).find_first_not_of('0') == frame.npos;
}

// Reads the agents' header, which docs/datapath.md lays out.
inline std::optional<Rank> rank_of(std::string_view frame) {
    constexpr size_t KIND = 23, HOP = 24, STREAM = 30, NUMBER = 50, GENERATED = 0;
    if (frame.size() < NUMBER + 8 || ether_type(frame) != 0x88b5 || frame[KIND] != GENERATED)
        return std::nullopt;
    return Rank{big_endian(frame, STREAM, 4), big_endian(frame, HOP, 2), big_endian(frame, NUMBER, 8)};
}

struct Shape {
    double mbps, delay_ms, jitter_ms, loss_percent;
    int queue_packets;  // 0 for the default
    uint64_t seed;
};

struct Pace {
    double dilation = 1;
    // Measured packets that reach a link this close together are a tie.
    int64_t tie_ns = 0;
};

struct Tally {
    uint64_t frames, late, loss, queue_full, link_down, send_failed;
    uint64_t sending_ns;
};

struct Frame {
    int64_t arrived_ns, due_ns;
    std::optional<Rank> rank;
    std::string data;
};

// One direction of a link: a queue that sends one frame at a time, then delays it.
struct Direction {
    int far_port = 0;
    Shape shape{};
    Tally tally{};
    std::mt19937_64 random;
    std::deque<Frame> frames;
    std::deque<int64_t> sent_at;
    int64_t free_ns = 0, last_due_ns = 0;
    int64_t leaves_ns = NEVER;  // when the first of `frames` does

    double chance() { return double(random() >> 11) * 0x1p-53; }
};

struct Delivery {
    Direction* direction;
    int port;
    bool timed;  // false for what bypassed the queue
    std::string data;
};

// Directions are known by the port that frames enter on.
class Links {
public:
    Pace pace;
    int64_t worst_late_ns = 0;

    // Add a direction or change it. Its random numbers start again.
    void shape(int port, int far_port, const Shape& shape) {
        Direction& way = directions_[port];
        way.far_port = far_port;
        way.shape = shape;
        way.random.seed(shape.seed);
    }

    Direction& at(int port) { return directions_.at(port); }

    void accept(int port, std::string_view data, int64_t arrived_ns) {
        auto found = directions_.find(port);
        if (found == directions_.end()) return;
        Direction& way = found->second;
        auto rank = rank_of(data);
        // Discovery and warm-ups must neither delay measured packets nor starve behind a full queue.
        if (is_discovery(data) || (rank && std::get<2>(*rank) == WARM_UP))
            return bypassed_.push_back({&way, port, false, std::string(data)});
        const Shape& shape = way.shape;
        if (shape.loss_percent && way.chance() * 100 < shape.loss_percent) return void(way.tally.loss++);
        while (!way.sent_at.empty() && way.sent_at.front() <= arrived_ns) way.sent_at.pop_front();
        size_t room = shape.queue_packets ? shape.queue_packets : rank ? SIZE_MAX : QUEUE_FRAMES;
        if (way.sent_at.size() >= room) return void(way.tally.queue_full++);

        int64_t sending_ns = real_ns(data.size() * 0.008 / shape.mbps);
        way.free_ns = std::min(std::max(way.free_ns, arrived_ns) + sending_ns, NEVER / 2);
        way.sent_at.push_back(way.free_ns);
        way.tally.sending_ns += sending_ns;
        double jitter_ms = shape.jitter_ms ? shape.jitter_ms * (2 * way.chance() - 1) : 0;
        int64_t due_ns = way.free_ns + real_ns(std::max(0.0, shape.delay_ms + jitter_ms));
        way.last_due_ns = std::max(way.last_due_ns, due_ns);
        way.frames.push_back({arrived_ns, way.last_due_ns, rank, std::string(data)});
        settle_tie(way.frames, std::min<int64_t>(pace.tie_ns, TIE_SHARE * sending_ns));
        if (way.frames.size() == 1) schedule(port, way);
    }

    // When `take` next has something to give.
    int64_t next_ns() {
        while (!due_.empty() && at(due_.top().second).leaves_ns != due_.top().first) due_.pop();
        return !bypassed_.empty() ? 0 : due_.empty() ? NEVER : due_.top().first;
    }

    // Append what is due, a direction at a time, until `out` holds `most` frames.
    void take(int64_t now_ns, size_t most, std::vector<Delivery>& out) {
        for (; !bypassed_.empty() && out.size() < most; bypassed_.pop_front())
            out.push_back(std::move(bypassed_.front()));
        while (out.size() < most && next_ns() <= now_ns) {
            int port = due_.top().second;
            due_.pop();
            Direction& way = at(port);
            for (; !way.frames.empty() && way.frames[0].due_ns <= now_ns; way.frames.pop_front()) {
                if (out.size() == most) break;
                Frame& frame = way.frames[0];
                worst_late_ns = std::max(worst_late_ns, now_ns - frame.due_ns);
                way.tally.late += now_ns - frame.due_ns > LATE_NS * std::max(1.0, pace.dilation);
                way.tally.frames++;
                out.push_back({&way, port, true, std::move(frame.data)});
            }
            schedule(port, way);
        }
    }

    // Lose all that is on a direction.
    void clear(int port) {
        Direction& way = at(port);
        way.tally.link_down += way.frames.size();
        way.frames.clear();
        way.sent_at.clear();
        way.free_ns = way.last_due_ns = 0;
        way.leaves_ns = NEVER;
    }

private:
    using Timer = std::pair<int64_t, int>;
    std::unordered_map<int, Direction> directions_;
    std::priority_queue<Timer, std::vector<Timer>, std::greater<Timer>> due_;
    std::deque<Delivery> bypassed_;

    int64_t real_ns(double model_ms) const {
        return int64_t(std::min(model_ms * 1e6 * pace.dilation + 0.5, LONGEST_NS));
    }

    void schedule(int port, Direction& way) {
        way.leaves_ns = way.frames.empty() ? NEVER : way.frames[0].due_ns;
        if (!way.frames.empty()) due_.push({way.leaves_ns, port});
    }

    // Place the newest frame as the model would. Left to jitter, a tie's winner would change with
    // each run. Frames change places, and the places keep their times.
    static void settle_tie(std::deque<Frame>& frames, int64_t tie_ns) {
        for (size_t i = frames.size() - 1; i && tie_ns && frames[i].rank; i--) {
            Frame &ahead = frames[i - 1], &frame = frames[i];
            if (frame.arrived_ns - ahead.arrived_ns >= tie_ns || ahead.rank <= frame.rank) return;
            std::swap(ahead, frame);
            std::swap(ahead.due_ns, frame.due_ns);
        }
    }
};

}  // namespace wire
