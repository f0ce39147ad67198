// What a node holds of one epoch's passage over one hop.
#pragma once

#include "receiver.hpp"
#include "sender.hpp"
#include "sink.hpp"

namespace datapath {

struct Leg {
    Leg(std::shared_ptr<Route> route, size_t index, uint64_t epoch, uint32_t serial)
        : route(std::move(route)), hop(this->route->hops[index]), index(index), epoch(epoch),
          serial(serial) {}

    bool is_local() const { return hop.lanes.empty(); }
    bool is_last() const { return index + 1 == route->hops.size(); }
    bool is_empty() const { return !processing && waiting.empty(); }
    // Only the epochs of one source have an order.
    bool precedes(const Leg& other) const {
        return route->sequence == other.route->sequence && epoch >> TURN_BITS == other.epoch >> TURN_BITS &&
               epoch < other.epoch;
    }
    // The modelled time of its function for one packet.
    Time cost() const { return to_time(hop.packet_ns * route->dilation); }

    const std::shared_ptr<Route> route;
    const Hop& hop;
    const size_t index;
    const uint64_t epoch;
    const uint32_t serial;

    // Where the hop starts.
    std::unique_ptr<Sender> sender;
    // Where it ends, by the sender's instance: a sender that restarts counts afresh.
    std::vector<std::pair<uint32_t, std::unique_ptr<Receiver>>> receivers;
    // Its packets that wait before a station, and since when they have been let in.
    std::list<Packet> waiting;
    Time admitted_from = NEVER;
    // Its packets in the processor, and the hop that they take next.
    size_t processing = 0;
    std::shared_ptr<Leg> next;
    // The flags of the epoch's end, while that waits behind those packets.
    std::optional<uint8_t> end_flags;
    // Whether that end has come, and has gone on.
    bool ended = false, passed = false;
    // Whether it is in the node's lists of those with work or a timer.
    bool sending = false, receiving = false;
};

}  // namespace datapath
