// How packets leave a chain whose functions may have changed their addresses.
//
// Such a packet may be for another host than its sender meant, and its replies fit no match. So it
// waits here until its next hop is known, and until the controller has steered those replies back.
#pragma once

#include <deque>

#include "icmp.hpp"
#include "leg.hpp"
#include "steered.hpp"

namespace datapath {

// In the place of a next hop's Ethernet address.
enum NextHop : uint64_t { UNRESOLVED, NOBODY, THIS_HOST, OTHER_INTERFACE };

struct Translated {
    uint32_t route;
    Flow flow;
};

class Egress {
public:
    explicit Egress(Outbox& out) : out_(out) {}

    // For the caller: flows whose replies need steering, and addresses whose next hop is needed.
    std::vector<Translated> translated;
    std::vector<Address> unresolved;

    bool knows_replies() const { return !replies_.entries().empty(); }
    // The sequence that a flow belongs to, if it answers a translated one that has left here.
    const uint64_t* sequence_of(const Flow& reply) const { return replies_.find(reply); }

    // Takes a packet from the end of its leg. One with no leg goes out as this host's own would.
    void take(Packet packet, Time now) {
        auto flow = flows_.of(packet.data(), packet.size());
        bool is_whole = flow && !quoted_flow(packet.data(), packet.size(), *flow, flows_);
        if (!flow) flow = flows_.orphan;
        if (!flow) return packet.leg ? out_.deliver(std::move(packet)) : out_.drops.lose(packet, MALFORMED);
        Waiting entry{std::move(packet), *flow, is_whole, now};
        if (dispatch(entry, now, waiting_.size() < CAPACITY)) return;
        if (waiting_.size() == CAPACITY) return out_.drops.lose(entry.packet, entry.lacks);
        waiting_.push_back(std::move(entry));
    }

    void resolve(const Address& address, uint64_t next_hop, Time now) {
        neighbours_.touch(address) = {next_hop, now + (next_hop == NOBODY ? ASK_AGAIN : REFRESH)};
        retry(now);
    }

    // Call it when the routes have changed.
    void retry(Time now) {
        for (Waiting& entry : std::exchange(waiting_, {}))
            if (!dispatch(entry, now, true)) waiting_.push_back(std::move(entry));
    }

    // Gives up what is overdue. Returns when to call again.
    Time advance(Time now) {
        for (; !waiting_.empty() && waiting_.front().since + PATIENCE <= now; waiting_.pop_front())
            out_.drops.lose(waiting_.front().packet, waiting_.front().lacks);
        return waiting_.empty() ? NEVER : waiting_.front().since + PATIENCE;
    }

private:
    // Linux asks three times for a neighbour, a second apart.
    static constexpr Time PATIENCE = 3 * SECOND, ASK_AGAIN = SECOND, REFRESH = 10 * SECOND;
    static constexpr size_t CAPACITY = 4096, MOST_FLOWS = 65536, MOST_NEIGHBOURS = 4096;

    struct Waiting {
        Packet packet;
        Flow flow;
        // The flow is the packet's own, ports and all.
        bool is_whole;
        Time since;
        Drop lacks = NO_NEIGHBOUR;
    };
    struct Neighbour {
        uint64_t next_hop = UNRESOLVED;
        Time ask_at = 0;
    };

    // Returns whether the packet has gone.
    bool dispatch(Waiting& entry, Time now, bool may_ask) {
        Packet& packet = entry.packet;
        const Route* route = packet.leg ? packet.leg->route.get() : nullptr;
        entry.lacks = NO_WAY_BACK;
        if (route && entry.is_whole && !has_way_back(*route, entry.flow, now, may_ask)) return false;
        if (route && !is_for_another(*route, entry)) return out_.deliver(std::move(packet)), true;
        entry.lacks = NO_NEIGHBOUR;
        uint64_t next_hop = next_hop_to(entry.flow.destination, now, may_ask);
        if (next_hop == UNRESOLVED) return false;
        bool hands_back = route && route->hands_back;
        if (next_hop == THIS_HOST) {
            out_.routed.push_back(std::move(packet));
        } else if (next_hop > OTHER_INTERFACE) {
            packet.bound_for = next_hop;
            // As plain traffic, a reply that no function has translated would come round again.
            bool steered = route && route->reverse && route->translates(entry.flow);
            (packet.flags & HANDS_BACK || steered ? out_.handed_back : out_.plain).push_back(std::move(packet));
        } else if (hands_back ? packet.bound_for != NO_MAC : route && next_hop == OTHER_INTERFACE) {
            // The sender's choice, or this host's routes, may still get it there.
            out_.deliver(std::move(packet));
        } else if (!route && next_hop == OTHER_INTERFACE) {
            out_.routed.push_back(std::move(packet));
        } else {
            out_.drops.lose(packet, NO_NEIGHBOUR);
        }
        return true;
    }

    static bool is_for_another(const Route& route, const Waiting& entry) {
        if (!route.rewrites) return false;
        if (route.hands_back) return entry.packet.flags & READDRESSED;
        return !route.traffic.destinations.has(entry.flow.destination);
    }

    bool has_way_back(const Route& route, const Flow& flow, Time now, bool may_ask) {
        bool steerable = flow.has_ports() || flow.protocol == ICMP;
        if (route.reverse || !route.learns || !steerable || route.traffic.covers(flow)) {
            // Its ports may once have been those of a translated flow.
            replies_.erase(flow.reversed());
            return true;
        }
        if (route.translates(flow)) return replies_.touch(flow.reversed()) = route.opposite, true;
        Flow kind = flow;
        kind.source_port = 0;
        if (may_ask && std::exchange(told_.touch(kind), now / ASK_AGAIN + 1) != now / ASK_AGAIN + 1)
            translated.push_back({route.id, flow});
        return false;
    }

    // An old answer serves until the new one comes.
    uint64_t next_hop_to(const Address& address, Time now, bool may_ask) {
        Neighbour& known = neighbours_.touch(address);
        if (may_ask && known.ask_at <= now) {
            known.ask_at = now + PATIENCE;
            unresolved.push_back(address);
        }
        return known.next_hop;
    }

    Outbox& out_;
    FlowReader flows_;
    std::deque<Waiting> waiting_;
    Recent<Flow, uint64_t> replies_{MOST_FLOWS};
    // In which span of ASK_AGAIN each kind of flow was last reported.
    Recent<Flow, Time> told_{CAPACITY};
    Recent<Address, Neighbour> neighbours_{MOST_NEIGHBOURS};
};

}  // namespace datapath
