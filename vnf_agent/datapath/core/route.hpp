// A route as the data path holds it, and where the data path puts its results.
#pragma once

#include <vector>

#include "frame.hpp"
#include "ip.hpp"

namespace datapath {

// One direction of a link, in real time. All lanes that start on this node share it.
struct Link {
    double byte_ns = 0;
    Time delay = 0;
    // When it will have sent all that this node has put on it.
    Time free = 0;
};

struct Lane {
    uint32_t label = 0;
    // Its planned part of the hop's traffic. A spare lane has none.
    double share = 1;
    // A lane with no known link is not paced.
    std::vector<std::shared_ptr<Link>> links;

    double byte_ns() const {
        double slowest = 0;
        for (auto& link : links) slowest = std::max(slowest, link->byte_ns);
        return slowest;
    }
    Time frame_time() const { return to_time(FULL_FRAME_BYTES * byte_ns()); }
    // From end to end, with no queues.
    Time transit(size_t bytes = FULL_FRAME_BYTES) const {
        double total = 0;
        for (auto& link : links) total += bytes * link->byte_ns + link->delay;
        return to_time(total);
    }
};

struct Station;

// Hop h leads from stop h to function h, or to the destination.
struct Hop {
    // A hop within one node has none.
    std::vector<Lane> lanes;
    bool ends_here = false;
    // The IPv4 address of its first stop, for reports. 0 if it is unknown.
    uint32_t start_address = 0;
    // The function at its end: its code, which is null if it passes all on, its modelled time, and
    // the most packets that it takes at once.
    void* code = nullptr;
    double packet_ns = 0;
    size_t window = 1;
    // Its instance, if that keeps state or runs in a namespace, and the largest packet that may come out.
    std::shared_ptr<Station> station;
    size_t mtu = MOST_PAYLOAD_BYTES;
};

class Sink;

// One version of one chain, in one direction.
struct Route {
    uint32_t id = 0;
    // Versions with the same chain, direction and ends share it.
    uint64_t sequence = 0;
    bool starts_here = false, reverse = false, symmetric = false, by_flow = false;
    size_t batch_packets = 1;
    // What it takes from this host's tunnel, if it is diverted there.
    Selector match{};
    bool diverted = true, hands_back = false;
    // What switches mark its traffic with. Versions with the same first stop share it.
    uint32_t door = 0;
    // The largest steered packet that its hops can carry.
    size_t mtu = MOST_PAYLOAD_BYTES;
    std::vector<Hop> hops;
    Counts* counts = nullptr;

    // Whether a function may change addresses or send packets of its own. If so: all that its match
    // covers, and the sequence of the other direction.
    bool rewrites = false;
    Selector traffic{};
    uint64_t opposite = 0;

    // These change from one assignment to the next: whether senders use it, and whether the controller
    // steers the replies of translated flows. `translations` has those flows, in this route's direction.
    bool in_force = true, learns = false;
    std::vector<Selector> translations;

    bool translates(const Flow& flow) const {
        return std::any_of(translations.begin(), translations.end(), [&](auto& x) { return x.covers(flow); });
    }

    // The node sets these.
    double dilation = 1;
    bool removed = false;
    std::shared_ptr<Sink> sink;

    // Waits for the machine, and not for the model, need not grow with a small dilation.
    Time stretched(Time wait) const { return to_time(wait * std::max(1.0, dilation / 4)); }
};

// How long a stop waits for a missing packet while nothing is known of it: its lane may be slow.
constexpr Time SILENT_PATIENCE = SECOND;

struct Addressed {
    uint32_t address;
    Packet packet;
};

struct Outbox {
    explicit Outbox(const Codec& codec) : codec(codec) {}

    Codec codec;
    Drops drops;
    // For the wire, for this host's applications, and for other agents over IP.
    std::vector<Packet> frames, packets;
    std::vector<Addressed> reports;
    // For the network, at the end of their chain.
    std::vector<Packet> handed_back;
    // As this host's own traffic: to a known next hop, and by the host's routes.
    std::vector<Packet> plain, routed;
    // For the first agent of another chain, each with that chain's door.
    std::vector<Addressed> resteered;
    // For the egress.
    std::vector<Packet> leaving;
    // Counts the packets that only pass by, and belong to no chain.
    Counts unchained;

    void deliver(Packet packet) { (packet.flags & HANDS_BACK ? handed_back : packets).push_back(std::move(packet)); }
};

}  // namespace datapath
