// Applications' traffic on one node: which chain a packet enters, and on which route and epoch.
#pragma once

#include "stations.hpp"

namespace datapath {

// The traffic that the switches steer to one door. With door 0 they drop it.
struct Claim {
    Selector traffic;
    uint32_t door;
    // The one Ethernet address that it holds for, or 0.
    uint64_t bound_for;
};

class Node : public Transit {
public:
    using Transit::Transit;

    // Steered packets that did not fit, each with the MTU that the caller tells its sender.
    std::vector<Addressed> oversized;
    std::map<std::string, std::shared_ptr<Link>> links;
    // Switches cannot read a fragment's ports, so they steer fragments to this door, or 0, to be
    // classified here. The strongest claim comes first.
    uint32_t sorting_door = 0;
    std::vector<Claim> claims;

    // Replaces the routes. One that stays must be the same object. `series` must grow with each call.
    void assign(const std::vector<RoutePointer>& routes, const std::vector<uint32_t>& active,
                double dilation, uint64_t series, Time now) {
        auto gone = replace(routes, dilation, now);
        assign_sources(routes, active, series, now);
        remove(gone, routes, now);
        expect_matches(false, now);
    }

    // While a new match's routing rule is ahead of its assignment, its packets are kept.
    void expect_matches(bool expecting, Time now) {
        expecting_ = expecting;
        if (!expecting)
            for (Packet& packet : std::exchange(early_, {})) enter(std::move(packet), now);
    }

    // The last epoch that a route, which starts here, has carried.
    std::optional<uint64_t> mark(uint32_t route) const {
        auto found = routes_.find(route);
        return found == routes_.end() ? std::nullopt : found->second.last_epoch;
    }

    // Takes one read from the tunnel. Returns how many packets that was.
    size_t enter_offloaded(const uint8_t* bytes, size_t size, Time now) {
        segments_.clear();
        if (!segment(bytes, size, segments_)) out.drops.count(MALFORMED);
        for (Packet& packet : segments_) enter(std::move(packet), now);
        return segments_.size();
    }

    // Takes a packet that an application on this host has sent.
    void enter(Packet packet, Time now) {
        auto flow = flows_.of(packet.data(), packet.size());
        if (!flow) return out.drops.count(UNMATCHED);
        if (const RoutePointer* route = route_of_reply(*flow)) {
            packet.bound_for = NO_MAC;
            return admit(*route, *flow, std::move(packet), now);
        }
        auto covers = [&](const RoutePointer& route) { return route->diverted && route->match.covers(*flow); };
        if (auto route = std::find_if(entries_.begin(), entries_.end(), covers); route != entries_.end())
            return admit(*route, *flow, std::move(packet), now);
        // The kernel may have routed it just before its match went.
        if (auto route = std::find_if(former_.begin(), former_.end(), covers); route != former_.end()) {
            auto source = sources_.find((*route)->sequence);
            if (source != sources_.end() && source->second.route)
                return admit(source->second.route, *flow, std::move(packet), now);
            if (!(*route)->removed) {
                admit(*route, *flow, std::move(packet), now);
                return close_epoch(source->second, now);
            }
        }
        if (!translating_.empty() && pass_to_switch(packet, *flow, now)) return;
        if (!expecting_ || early_.size() >= QUEUE_PACKETS) return out.drops.count(UNMATCHED);
        early_.push_back(std::move(packet));
    }

    // Takes a frame that a switch has steered here, after its offload header. The switch has
    // classified it, and has put the route's door in its source address.
    void enter_steered(uint8_t* bytes, size_t size, Time now) {
        auto steered = unwrap(bytes, size);
        segments_.clear();
        if (!steered || !segment(steered->bytes, steered->size, segments_)) return out.drops.count(MALFORMED);
        bool sorts = sorting_door && steered->door == sorting_door;
        auto found = doors_.find(steered->door);
        if (!sorts && found == doors_.end()) return out.drops.count(STALE);
        for (Packet& packet : segments_) {
            packet.bound_for = steered->destination, packet.counts = &out.unchained, packet.ready = now;
            sorts ? sort(std::move(packet), now) : enter_by_door(found->second, std::move(packet), now);
        }
    }

    // Tells the sender of one of `oversized`, for a host that has no route to it.
    void answer_oversized(const Packet& packet, size_t mtu, Time now) {
        Packet error = too_big_error(packet, mtu);
        error.counts = &out.unchained;
        egress.take(std::move(error), now);
    }

    Time advance(Time now) {
        for (; !orphans_.empty() && orphans_.front().ready + ORPHAN_PATIENCE <= now; orphans_.pop_front())
            out.drops.count(LONE_FRAGMENT);
        Time due = Transit::advance(now);
        return orphans_.empty() ? due : std::min(due, orphans_.front().ready + ORPHAN_PATIENCE);
    }

private:
    // Some stacks send a datagram's last fragment first.
    static constexpr size_t MOST_ORPHANS = 128;
    static constexpr Time ORPHAN_PATIENCE = SECOND;

    struct Source {
        // The active route, if there is one, and that of the epoch before.
        RoutePointer route, previous;
        // The open epoch's first hop. An epoch opens with its first packet.
        LegPointer leg;
        uint64_t next_epoch;

        // The controller removes a route only when it has drained.
        uint8_t flags() const { return previous && !previous->removed ? FOLLOWS : 0; }
    };

    void assign_sources(const std::vector<RoutePointer>& routes, std::vector<uint32_t> active,
                        uint64_t series, Time now) {
        std::sort(active.begin(), active.end());
        std::map<uint64_t, RoutePointer> sending;
        doors_.clear(), translating_.clear();
        for (const RoutePointer& route : routes) {
            if (!route->starts_here) continue;
            RoutePointer& chosen = sending[route->sequence];
            if (std::binary_search(active.begin(), active.end(), route->id)) chosen = route;
            // The switches follow an update a moment after the agents, so an inactive route may serve.
            if (chosen == route || !doors_.count(route->door)) doors_[route->door] = route;
            sources_.try_emplace(route->sequence, Source{{}, {}, {}, series << TURN_BITS});
        }
        entries_.clear(), former_.clear();
        for (auto entry = sources_.begin(); entry != sources_.end();) {
            auto chosen = sending.find(entry->first);
            RoutePointer route = chosen == sending.end() ? nullptr : chosen->second;
            Source& source = entry->second;
            if (source.route != route) {
                close_epoch(source, now);
                if (source.route) former_.push_back(source.route);
                source.route = route;
            }
            if (route) entries_.push_back(route);
            if (route && !route->translations.empty()) translating_.push_back(route);
            entry = chosen == sending.end() ? sources_.erase(entry) : std::next(entry);
        }
    }

    const RoutePointer* route_of_reply(const Flow& flow) const {
        const uint64_t* sequence = egress.knows_replies() ? egress.sequence_of(flow) : nullptr;
        auto source = sequence ? sources_.find(*sequence) : sources_.end();
        return source != sources_.end() && source->second.route ? &source->second.route : nullptr;
    }

    // The route that carries an ICMP error back through the functions that translated its cause.
    const RoutePointer* route_of_error(const Packet& packet, const Flow& flow) const {
        auto quoted = quoted_flow(packet.data(), packet.size(), flow, flows_);
        if (!quoted) return nullptr;
        Flow reply = quoted->reversed();
        if (const RoutePointer* route = route_of_reply(reply)) return route;
        for (const RoutePointer& route : translating_)
            if (route->translates(reply) ? route->reverse : route->traffic.covers(reply)) return &route;
        return nullptr;
    }

    // The routing rules for translated replies take more than those. The switch classifies the rest.
    bool pass_to_switch(Packet& packet, const Flow& flow, Time now) {
        packet.bound_for = NO_MAC, packet.counts = &out.unchained;
        if (const RoutePointer* route = route_of_error(packet, flow)) return admit(*route, flow, std::move(packet), now), true;
        bool is_ours = false;
        for (const RoutePointer& route : translating_) {
            if (!route->reverse) continue;
            // It will be steered, so it needs no next hop.
            if (route->translates(flow)) return out.plain.push_back(std::move(packet)), true;
            for (const Selector& replies : route->translations) is_ours |= replies.destinations.has(flow.destination);
        }
        if (is_ours) egress.take(std::move(packet), now);
        return is_ours;
    }

    // The translated traffic of several chains can fit one rule in the switches.
    void enter_by_door(const RoutePointer& route, Packet packet, Time now) {
        auto flow = flows_.of(packet.data(), packet.size());
        if (!flow && !flows_.orphan) return out.drops.count(UNMATCHED);
        if (!flow) return admit_steered(route, *flows_.orphan, std::move(packet), now);
        const RoutePointer* own = route_of_reply(*flow);
        bool is_error = flow->protocol == ICMP && !route->translations.empty() && !route->traffic.covers(*flow);
        if (!own && is_error) own = route_of_error(packet, *flow);
        if (!own && is_error && !(route->reverse && route->translates(*flow)))
            return out.handed_back.push_back(std::move(packet));
        admit_steered(own ? *own : route, *flow, std::move(packet), now);
    }

    // Sends a fragment to the chain that claims it, or on its way if none does.
    void sort(Packet packet, Time now) {
        auto flow = sorted_.of(packet.data(), packet.size());
        if (!flow && !sorted_.orphan) return out.drops.count(UNMATCHED);
        bool is_first = flow && !sorted_.continues;
        auto claim = std::find_if(claims.begin(), claims.end(), [&](const Claim& claim) {
            if (claim.bound_for && claim.bound_for != packet.bound_for) return false;
            return flow ? claim.traffic.covers(*flow) : claim.traffic.covers_ends(*sorted_.orphan);
        });
        if (claim == claims.end()) {
            out.handed_back.push_back(std::move(packet));
        } else if (!flow && claim->traffic.has_ports()) {
            orphans_.push_back(std::move(packet));
            if (orphans_.size() > MOST_ORPHANS) orphans_.pop_front(), out.drops.count(LONE_FRAGMENT);
        } else if (!claim->door) {
            out.drops.count(CHAIN_DOWN);
        } else if (auto found = doors_.find(claim->door); found != doors_.end()) {
            enter_by_door(found->second, std::move(packet), now);
        } else {
            out.resteered.push_back({claim->door, std::move(packet)});
        }
        if (is_first)
            for (Packet& orphan : std::exchange(orphans_, {})) sort(std::move(orphan), now);
    }

    void admit_steered(const RoutePointer& route, const Flow& flow, Packet packet, Time now) {
        if (packet.size() <= route->mtu) {
            admit(route, flow, std::move(packet), now);
        } else if (may_fragment(packet)) {
            for (Packet& part : fragments_of(packet, route->mtu)) admit(route, flow, std::move(part), now);
        } else {
            out.drops.count(TOO_BIG);
            if (oversized.empty()) oversized.push_back({uint32_t(route->mtu), std::move(packet)});
        }
        if (Source& source = sources_.at(route->sequence); !source.route) close_epoch(source, now);
    }

    void admit(const RoutePointer& route, const Flow& flow, Packet packet, Time now) {
        Source& source = sources_.at(route->sequence);
        if (!source.leg) {
            routes_.at(route->id).last_epoch = source.next_epoch;
            source.leg = leg_of(route, 0, source.next_epoch++);
        }
        packet.flow = hash_of(flow);
        packet.flags = source.flags() | (flow.protocol == TCP ? RETRANSMITS : 0) | (route->hands_back ? HANDS_BACK : 0);
        if (packet.bound_for == NO_MAC) packet.flags |= READDRESSED;
        packet.ready = now;
        packet.counts = route->counts;
        packet.counts->enter(packet.data(), packet.size(), route->reverse, now);
        depart(source.leg, std::move(packet), now);
    }

    void close_epoch(Source& source, Time now) {
        if (!source.leg) return;
        LegPointer leg = std::move(source.leg);
        depart_end(leg, source.flags(), now);
        source.previous = leg->route;
    }

    FlowReader flows_, sorted_;
    // By sequence.
    std::map<uint64_t, Source> sources_;
    // The routes that take packets, those that did until the latest assignment, and those with translations.
    std::vector<RoutePointer> entries_, former_, translating_;
    std::unordered_map<uint32_t, RoutePointer> doors_;
    bool expecting_ = false;
    std::vector<Packet> early_, segments_;
    // Fragments that wait for their datagram's first.
    std::list<Packet> orphans_;
};

}  // namespace datapath
