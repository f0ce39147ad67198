// The part of Transit that holds packets before a station, and passes them through its port.
#pragma once

#include "transit.hpp"

namespace datapath {

// What has waited before a station goes to the processor a few packets at a time, or its queue
// would drop them as overload. A backlog that lasts for longer is overload.
constexpr Time ADMITTED_WORK = CODEL_TARGET / 2, ADMISSION_LIMIT = 2 * SECOND;
constexpr size_t MOST_ADMITTED = 64;

inline void Transit::assign_ports(const std::vector<RoutePointer>& routes) {
    for (auto& station : std::exchange(ported, {}))
        for (Station::Outlet& outlet : station->outlets) {
            outlet.route.reset();
            if (outlet.leg && outlet.leg->route->removed) outlet.leg.reset();
        }
    for (const RoutePointer& route : routes)
        for (size_t hop = 0; hop < route->hops.size(); hop++) {
            const auto& station = route->hops[hop].station;
            if (!station || !station->port) continue;
            if (!station->outlets[0].route && !station->outlets[1].route) ported.push_back(station);
            Station::Outlet& outlet = station->outlets[route->reverse];
            if (!outlet.route || route->in_force) outlet.route = route, outlet.hop = hop;
        }
}

inline void Transit::hold(const LegPointer& leg, Packet packet, Time now) {
    Station* station = leg->hop.station.get();
    if (station->waiting == Station::CAPACITY) return out.drops.lose(packet, station->awaiting ? HAND_OVER : OVERLOAD);
    if (leg->waiting.empty()) {
        auto later = [&](const LegPointer& other) { return leg->precedes(*other); };
        gated_.insert(std::find_if(gated_.begin(), gated_.end(), later), leg);
        leg->admitted_from = NEVER;
    }
    packet.ready = now;
    leg->waiting.push_back(std::move(packet));
    station->waiting++;
}

inline Time Transit::admit_waiting(Time now) {
    Time due = NEVER;
    for (auto entry = gated_.begin(); entry != gated_.end();) {
        due = std::min(due, admit_waiting(*entry, now));
        if (!(*entry)->waiting.empty()) {
            ++entry;
            continue;
        }
        LegPointer leg = *entry;
        entry = gated_.erase(entry);
        pass_end(*leg, now);
    }
    return due;
}

inline Time Transit::admit_waiting(const LegPointer& leg, Time now) {
    Station& station = *leg->hop.station;
    const Route& route = *leg->route;
    size_t room = std::clamp<size_t>(ADMITTED_WORK * route.dilation / (leg->cost() + 1), 1, MOST_ADMITTED);
    for (; !leg->waiting.empty(); leg->waiting.pop_front(), station.waiting--) {
        Packet& packet = leg->waiting.front();
        if (route.removed || station.awaiting) {
            Time limit = packet.ready + route.stretched(Station::STATE_PATIENCE);
            if (!route.removed && now < limit) return limit;
            out.drops.lose(packet, route.removed ? STALE : HAND_OVER);
            continue;
        }
        if (station.is_overtaking(*leg, packet.flags)) {
            Station::Outlet& outlet = station.outlets[route.reverse];
            Time limit = std::max(packet.ready, outlet.fed_at) + route.stretched(SILENT_PATIENCE);
            if (now < limit) return limit;
            // The earlier epoch's way is broken. Later stops need not wait for it again.
            LegPointer before = std::move(outlet.leg);
            arrive_end(before, outlet.follows, now);
        }
        leg->admitted_from = std::min(leg->admitted_from, now);
        // The processor's own timer brings us back.
        if (leg->processing >= room && now < leg->admitted_from + ADMISSION_LIMIT * route.dilation) break;
        packet.ready = now;
        processor_.push(leg, std::move(packet));
    }
    return NEVER;
}

inline void Transit::pass_through_port(const LegPointer& leg, Packet packet, Time now) {
    Station& station = *leg->hop.station;
    Port& port = *station.port;
    if (!port.is_alive(now)) return out.drops.lose(packet, FUNCTION_DOWN);
    bool reverse = leg->route->reverse;
    if (port.mode == Port::PASSIVE) {
        if (!port.write(reverse, packet)) return out.drops.lose(packet, FUNCTION_DOWN);
        port.counts.copied++;
        return depart(next_of(*leg), std::move(packet), now);
    }
    Station::Outlet& outlet = station.outlets[reverse];
    bool is_straggler = leg->passed || (port.holds && outlet.leg && leg->precedes(*outlet.leg));
    if (leg->epoch != LOOSE_EPOCH && !is_straggler) {
        // What is still inside comes out under the new epoch, so the old one can end.
        if (LegPointer before = std::exchange(outlet.leg, leg); before && before != leg) pass_end(*before, now);
        outlet.follows = packet.flags & FOLLOWS, outlet.fed_at = now;
    }
    if (!port.pass(reverse, packet, now, outputs_)) return out.drops.lose(packet, FUNCTION_DOWN);
    send_outputs(station, &packet, now);
}

// `cause` has just gone in, if there is one.
inline void Transit::send_outputs(Station& station, const Packet* cause, Time now) {
    for (auto& [packet, flow, reverse, is_error] : outputs_) {
        Station::Outlet& outlet = station.outlets[reverse];
        if (outlet.leg && outlet.leg->passed) outlet.leg.reset();
        if (!outlet.route) {
            // Unless the chain is symmetric, its answers take a shortest path, as its replies do.
            const Route& other = *station.outlets[!reverse].route;
            packet.counts = other.counts;
            // No other chain has seen the cause of an error, so none would let it through.
            if (is_error) packet.flags |= HANDS_BACK;
            reverse && !other.symmetric ? egress.take(std::move(packet), now) : out.drops.lose(packet, STALE);
            continue;
        }
        LegPointer leg = outlet.leg ? next_of(*outlet.leg) : leg_of(outlet.route, outlet.hop + 1, LOOSE_EPOCH);
        const Route& route = *leg->route;
        // Only the source has seen the flow of a sealed packet.
        bool inherits = cause && flow.protocol == SEALED && !station.port->may_hold;
        packet.flow = inherits ? cause->flow : hash_of(flow);
        packet.flags |= (outlet.leg ? outlet.follows : 0) | (route.hands_back ? HANDS_BACK : 0);
        if (inherits ? cause->flags & RETRANSMITS : flow.protocol == TCP) packet.flags |= RETRANSMITS;
        packet.ready = now, packet.counts = route.counts;
        size_t mtu = route.hops[leg->index - 1].mtu;
        if (packet.size() <= mtu) {
            depart(leg, std::move(packet), now);
        } else if (may_fragment(packet)) {
            for (Packet& part : fragments_of(packet, mtu)) depart(leg, std::move(part), now);
        } else {
            // As from the next router, so that the function can pass it on to the sender.
            Packet error = too_big_error(packet, mtu);
            station.port->write(!reverse, error);
            out.drops.lose(packet, TOO_BIG);
        }
    }
    outputs_.clear();
}

inline Time Transit::advance_ports(Time now) {
    Time due = NEVER;
    for (auto& station : ported) {
        due = std::min(due, station->port->expire(now));
        for (Station::Outlet& outlet : station->outlets)
            if (outlet.leg) pass_end(*outlet.leg, now);
    }
    return due;
}

}  // namespace datapath
