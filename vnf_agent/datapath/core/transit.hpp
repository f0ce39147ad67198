// Applications' packets on their way through one node: over hops, through functions and to their end.
#pragma once

#include <string>

#include "egress.hpp"
#include "processor.hpp"
#include "station.hpp"

namespace datapath {

// A frame of a measurement, which the caller times.
struct Generated {
    Header header;
    Packet packet;
};

class Transit {
public:
    using RoutePointer = std::shared_ptr<Route>;

    // `seed` must differ from one start of the agent to the next.
    Transit(const Codec& codec, RunCode run, uint32_t seed)
        : out(codec), egress(out), processor_(run, out.drops), serial_(seed) {}

    // Routes, stations and legs hold each other.
    ~Transit() {
        for (auto& station : ported) station->outlets[0] = station->outlets[1] = {};
        for (auto& [sequence, sink] : sinks_) sink->flush(0);
    }

    // By chain. No entry is ever removed, so pointers to them last.
    std::map<std::string, Counts> counts;
    Outbox out;
    Egress egress;
    std::vector<Generated> generated;
    // The stations that have a port.
    std::vector<std::shared_ptr<Station>> ported;

    // Says whether all up to the source's mark is delivered or given up.
    bool drained(uint32_t route, uint64_t mark, Time now) {
        auto found = routes_.find(route);
        if (found == routes_.end() || !found->second.route->sink) return true;
        const auto& sink = found->second.route->sink;
        bool passed = sink->has_passed(mark, now);
        watch(sink);
        return passed;
    }

    // Says whether the end of that epoch has passed a station.
    bool has_passed(const Station& station, uint32_t route, uint64_t epoch) const {
        auto found = routes_.find(route);
        if (found == routes_.end()) return true;
        for (auto& legs : found->second.legs)
            for (const LegPointer& leg : legs)
                if (leg->hop.station.get() == &station && leg->epoch >= epoch && leg->passed) return true;
        return false;
    }

    // For how long a station has had nothing to do.
    Time idle_for(const Station& station, Time now) const {
        for (auto& [id, assigned] : routes_)
            for (auto& legs : assigned.legs)
                for (const LegPointer& leg : legs)
                    if (leg->hop.station.get() == &station && !leg->is_empty()) return 0;
        return now - station.busy_at;
    }

    // Takes any bytes from the network. `arrival` is the kernel's time for them.
    void receive(const uint8_t* bytes, size_t size, Time arrival, Time now) {
        Header header;
        Packet packet;
        if (auto reason = out.codec.decode(bytes, size, header, packet)) return out.drops.count(*reason);
        packet.ready = arrival;
        if (header.kind == GENERATED) return generated.push_back({header, std::move(packet)});
        auto found = routes_.find(header.route);
        if (found == routes_.end()) {
            // The other kinds carry nothing, and their spare copies outlive a route.
            if (header.kind == PACKET) out.drops.count(STALE);
            return;
        }
        const RoutePointer& route = found->second.route;
        if (header.hop >= route->hops.size()) return out.drops.count(MISROUTED);
        if (header.kind == REPORT) {
            for (const LegPointer& leg : found->second.legs[header.hop])
                if (leg->epoch == header.epoch && leg->sender) leg->sender->report(header, now);
            return;
        }
        const Hop& hop = route->hops[header.hop];
        if (!hop.ends_here || header.lane >= hop.lanes.size()) return out.drops.count(MISROUTED);
        packet.counts = route->counts;
        LegPointer leg = leg_of(route, header.hop, header.epoch);
        receiver_of(*leg, header).push(header, std::move(packet), now, released_);
        if (!std::exchange(leg->receiving, true)) receiving_.push_back(leg);
        pass_released(leg, now);
    }

    // Takes what has come out of one side of a station's port.
    void read_port(Station& station, bool side, Time now) {
        station.port->read(side, false, outputs_);
        send_outputs(station, nullptr, now);
    }

    // Does what is due. Returns when to call again, or NEVER if only a packet can help.
    Time advance(Time now) {
        Time due = advance_receivers(now);
        admit_waiting(now);
        advance_processor(now);
        due = std::min(due, advance_ports(now));
        due = std::min(due, admit_waiting(now));
        due = std::min({due, processor_.due(now), advance_senders(now)});
        for (auto sink = waiting_.begin(); sink != waiting_.end();) {
            Time next = (*sink)->advance(now);
            due = std::min(due, next);
            (*sink)->timed = next != NEVER;
            sink = next == NEVER ? waiting_.erase(sink) : std::next(sink);
        }
        for (Packet& packet : out.leaving)
            packet.leg ? egress.take(std::move(packet), now) : out.deliver(std::move(packet));
        out.leaving.clear();
        return std::min(due, egress.advance(now));
    }

    // Call it once for the packets that are about to leave their chains.
    void time_leaving(Time now) {
        for (auto* list : {&out.packets, &out.handed_back})
            for (Packet& packet : *list) packet.counts->leaving.offer(packet.data(), packet.size(), now);
    }

protected:
    using LegPointer = std::shared_ptr<Leg>;

    struct Assigned {
        Assigned() = default;
        explicit Assigned(RoutePointer route) : route(route), legs(route->hops.size()) {}

        RoutePointer route;
        std::vector<std::vector<LegPointer>> legs;
        std::optional<uint64_t> last_epoch;
    };

    // Replaces the routes. Returns those that are gone, for `remove`.
    std::unordered_map<uint32_t, Assigned> replace(const std::vector<RoutePointer>& routes, double dilation, Time now) {
        std::unordered_map<uint32_t, Assigned> before = std::exchange(routes_, {});
        for (const RoutePointer& route : routes) {
            route->dilation = dilation;
            auto known = before.find(route->id);
            bool same = known != before.end() && known->second.route == route;
            routes_[route->id] = same ? std::move(known->second) : Assigned(route);
            if (same) before.erase(known);
        }
        assign_sinks(routes, now);
        return before;
    }

    void remove(const std::unordered_map<uint32_t, Assigned>& gone, const std::vector<RoutePointer>& routes, Time now) {
        for (auto& [id, assigned] : gone) assigned.route->removed = true;
        assign_ports(routes);
        egress.retry(now);
    }

    uint32_t hash_of(const Flow& flow) const {
        uint8_t key[sizeof flow];
        memcpy(key, &flow, sizeof flow);
        return out.codec.flow_hash(key);
    }

    // The route must be assigned.
    LegPointer leg_of(const RoutePointer& route, size_t hop, uint64_t epoch) {
        std::vector<LegPointer>& legs = routes_.at(route->id).legs[hop];
        for (auto leg = legs.rbegin(); leg != legs.rend(); ++leg)
            if ((*leg)->epoch == epoch) return *leg;
        if (legs.size() == LEGS_PER_HOP) {
            for (auto& [instance, receiver] : legs.front()->receivers) receiver->discard();
            legs.front()->receivers.clear();
            legs.erase(legs.begin());
        }
        return legs.emplace_back(std::make_shared<Leg>(route, hop, epoch, serial_++));
    }

    // A packet, and after the last one the epoch's end, starts over a hop and arrives at its end.
    void depart(const LegPointer& leg, Packet packet, Time now) {
        leg->is_local() ? arrive(leg, std::move(packet), now) : sender_of(leg).push(std::move(packet));
    }

    void depart_end(const LegPointer& leg, uint8_t flags, Time now) {
        leg->is_local() ? arrive_end(leg, flags, now) : sender_of(leg).close(flags);
    }

    std::unordered_map<uint32_t, Assigned> routes_;

private:
    // A hop gets a new leg each time that its source restarts or comes back to the route, and a leg
    // a new receiver each time that its sender restarts.
    static constexpr size_t LEGS_PER_HOP = 8, RECEIVERS_PER_LEG = 4;
    // About what the kernel takes over a packet, which counts towards the processor's slice.
    static constexpr Time PORT_TIME = 10 * MICROSECOND;

    void assign_sinks(const std::vector<RoutePointer>& routes, Time now) {
        auto before = std::exchange(sinks_, {});
        for (const RoutePointer& route : routes) {
            if (!route->hops.back().ends_here) continue;
            auto [entry, added] = sinks_.try_emplace(route->sequence);
            if (added) {
                auto known = before.extract(route->sequence);
                entry->second = known ? known.mapped() : std::make_shared<Sink>(out);
                entry->second->patience = 0;
            }
            route->sink = entry->second;
            route->sink->patience = std::max(route->sink->patience, patience_of(*route));
        }
        for (auto& [sequence, sink] : before) sink->flush(now);
    }

    // Longer than a stop's, so that the stop next to a loss gives up first.
    static Time patience_of(const Route& route) {
        double work_ns = 0;
        for (const Hop& hop : route.hops) work_ns += route.batch_packets * hop.packet_ns;
        Time silent = route.stretched(SILENT_PATIENCE);
        return to_time(silent * (1 + route.hops.size() / 4.0) + 2 * work_ns * route.dilation);
    }

    const LegPointer& next_of(Leg& leg) {
        if (!leg.next) leg.next = leg_of(leg.route, leg.index + 1, leg.epoch);
        return leg.next;
    }

    Receiver& receiver_of(Leg& leg, const Header& header) {
        uint32_t instance = header.number >> COUNT_BITS;
        for (auto& [known, receiver] : leg.receivers)
            if (known == instance) return *receiver;
        if (leg.receivers.size() == RECEIVERS_PER_LEG) {
            leg.receivers.front().second->discard();
            leg.receivers.erase(leg.receivers.begin());
        }
        leg.receivers.emplace_back(instance, std::make_unique<Receiver>(*leg.route, header, out));
        return *leg.receivers.back().second;
    }

    Sender& sender_of(const LegPointer& leg) {
        if (!leg->sender) {
            Header like;
            like.hop = leg->index, like.route = leg->route->id, like.epoch = leg->epoch;
            like.number = uint64_t(leg->serial) << COUNT_BITS;
            leg->sender = std::make_unique<Sender>(*leg->route, like, out);
        }
        if (!std::exchange(leg->sending, true)) sending_.push_back(leg);
        return *leg->sender;
    }

    void arrive(const LegPointer& leg, Packet packet, Time now) {
        if (leg->is_last()) {
            if (leg->route->rewrites || egress.knows_replies()) packet.leg = leg;
            leg->route->sink->push(leg->epoch, std::move(packet), now);
            return watch(leg->route->sink);
        }
        Station* station = leg->hop.station.get();
        if (station) station->busy_at = now;
        if (!station || !(station->awaiting || !leg->waiting.empty() || station->is_overtaking(*leg, packet.flags)))
            return processor_.push(leg, std::move(packet));
        hold(leg, std::move(packet), now);
    }

    void arrive_end(const LegPointer& leg, uint8_t flags, Time now) {
        if (std::exchange(leg->ended, true)) return;
        if (leg->is_last()) {
            leg->route->sink->end(leg->epoch, flags, now);
            return watch(leg->route->sink);
        }
        leg->end_flags = flags;
        pass_end(*leg, now);
    }

    void pass_end(Leg& leg, Time now) {
        if (!leg.end_flags || !leg.is_empty() || !is_assigned(*leg.route)) return;
        Station* station = leg.hop.station.get();
        if (station && station->keeps_end_of(leg)) return;
        leg.passed = true;
        depart_end(next_of(leg), *std::exchange(leg.end_flags, std::nullopt), now);
    }

    bool is_assigned(const Route& route) const {
        auto found = routes_.find(route.id);
        return found != routes_.end() && found->second.route.get() == &route;
    }

    void pass_released(const LegPointer& leg, Time now) {
        for (Packet& packet : released_) arrive(leg, std::move(packet), now);
        released_.clear();
    }

    void watch(const std::shared_ptr<Sink>& sink) {
        if (sink->is_waiting() && !std::exchange(sink->timed, true)) waiting_.push_back(sink);
    }

    Time advance_receivers(Time now) {
        Time due = NEVER;
        for (auto entry = receiving_.begin(); entry != receiving_.end();) {
            const LegPointer& leg = *entry;
            Time next = NEVER;
            for (auto& [instance, receiver] : leg->receivers) {
                if (leg->route->removed) {
                    receiver->discard();
                    continue;
                }
                next = std::min(next, receiver->advance(now, released_));
                pass_released(leg, now);
                if (auto flags = receiver->ended()) arrive_end(leg, *flags, now);
            }
            due = std::min(due, next);
            leg->receiving = next != NEVER;
            entry = next == NEVER ? receiving_.erase(entry) : std::next(entry);
        }
        return due;
    }

    void advance_processor(Time now) {
        for (Time spent = 0; spent < Processor::SLICE;) {
            std::vector<Packet>* window = processor_.finish_one(now, spent);
            if (!window) break;
            for (Packet& packet : *window) {
                LegPointer leg = std::move(packet.leg);
                if (leg->route->removed)
                    out.drops.lose(packet, STALE);
                else if (packet.filtered)
                    packet.counts->filtered++;
                else if (leg->hop.station && leg->hop.station->port)
                    pass_through_port(leg, std::move(packet), now), spent += PORT_TIME;
                else
                    depart(next_of(*leg), std::move(packet), now);
                leg->processing--;
                pass_end(*leg, now);
            }
        }
        for (const LegPointer& leg : std::exchange(processor_.emptied, {})) pass_end(*leg, now);
    }

    // Hops that share a link take turns: one that has sent goes to the back.
    Time advance_senders(Time now) {
        Time due = NEVER;
        for (auto entry = sending_.begin(); entry != sending_.end();) {
            Leg& leg = **entry;
            if (leg.sender->send_one(now)) {
                if (std::next(entry) != sending_.end()) sending_.splice(sending_.end(), sending_, entry++);
                continue;
            }
            Time next = leg.sender->settle(now);
            due = std::min(due, next);
            leg.sending = next != NEVER;
            entry = next == NEVER ? sending_.erase(entry) : std::next(entry);
        }
        return due;
    }

    // In stations.hpp.
    void assign_ports(const std::vector<RoutePointer>& routes);
    void hold(const LegPointer& leg, Packet packet, Time now);
    Time admit_waiting(Time now);
    Time admit_waiting(const LegPointer& leg, Time now);
    void pass_through_port(const LegPointer& leg, Packet packet, Time now);
    void send_outputs(Station& station, const Packet* cause, Time now);
    Time advance_ports(Time now);

    Processor processor_;
    uint32_t serial_;
    // By sequence.
    std::map<uint64_t, std::shared_ptr<Sink>> sinks_;
    std::vector<Packet> released_;
    std::vector<Output> outputs_;
    // Earlier epochs come first in `gated_`.
    std::list<LegPointer> sending_, receiving_, gated_;
    std::list<std::shared_ptr<Sink>> waiting_;
};

}  // namespace datapath
