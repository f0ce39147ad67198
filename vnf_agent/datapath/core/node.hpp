// Applications' traffic on one node: what enters here, what is processed here, what ends here.
#pragma once

#include <string>

#include "offload.hpp"
#include "processor.hpp"
#include "sink.hpp"
#include "steered.hpp"

namespace datapath {

// A frame of a measurement, which the caller times.
struct Generated {
    Header header;
    Packet packet;
};

class Node {
public:
    using RoutePointer = std::shared_ptr<Route>;

    // `seed` must differ from one start of the agent to the next.
    Node(const Codec& codec, RunCode run, uint32_t seed)
        : out(codec), processor_(run, out.drops), serial_(seed) {}

    Outbox out;
    std::vector<Generated> generated;
    // Steered packets that did not fit, each with the MTU that the caller tells its sender.
    std::vector<Addressed> oversized;
    // By chain. No entry is ever removed, so pointers to them last.
    std::map<std::string, Counts> counts;
    std::map<std::string, std::shared_ptr<Link>> links;

    // Replaces the routes. One that stays must be the same object. `series` must grow with each call.
    void assign(const std::vector<RoutePointer>& routes, const std::vector<uint32_t>& active,
                double dilation, uint64_t series, Time now) {
        std::unordered_map<uint32_t, Assigned> before = std::exchange(routes_, {});
        for (const RoutePointer& route : routes) {
            route->dilation = dilation;
            auto known = before.find(route->id);
            bool same = known != before.end() && known->second.route == route;
            routes_[route->id] = same ? std::move(known->second) : Assigned(route);
            if (same) before.erase(known);
        }
        assign_sinks(routes, now);
        assign_sources(routes, active, series, now);
        for (auto& [id, assigned] : before) assigned.route->removed = true;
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

    // Says whether all up to the source's mark is delivered or given up.
    bool drained(uint32_t route, uint64_t mark, Time now) {
        auto found = routes_.find(route);
        if (found == routes_.end() || !found->second.route->sink) return true;
        const auto& sink = found->second.route->sink;
        bool passed = sink->has_passed(mark, now);
        watch(sink);
        return passed;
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
        if (!expecting_ || early_.size() >= QUEUE_PACKETS) return out.drops.count(UNMATCHED);
        early_.push_back(std::move(packet));
    }

    // Takes a frame that a switch has steered here, after its offload header. The switch has
    // classified it, and has put the route's door in its source address.
    void enter_steered(uint8_t* bytes, size_t size, Time now) {
        auto steered = unwrap(bytes, size);
        segments_.clear();
        if (!steered || !segment(steered->bytes, steered->size, segments_)) return out.drops.count(MALFORMED);
        auto found = doors_.find(steered->door);
        if (found == doors_.end()) return out.drops.count(STALE);
        const RoutePointer& route = found->second;
        Source& source = sources_.at(route->sequence);
        for (Packet& packet : segments_) {
            auto flow = flows_.of(packet.data(), packet.size());
            packet.bound_for = steered->destination;
            if (flow && packet.size() <= route->mtu) {
                admit(route, *flow, std::move(packet), now);
                continue;
            }
            out.drops.count(flow ? TOO_BIG : UNMATCHED);
            if (flow && oversized.empty()) oversized.push_back({uint32_t(route->mtu), std::move(packet)});
        }
        if (!source.route) close_epoch(source, now);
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

    // Does what is due. Returns when to call again, or NEVER if only a packet can help.
    Time advance(Time now) {
        Time due = advance_receivers(now);
        advance_processor(now);
        due = std::min({due, processor_.due(now), advance_senders(now)});
        for (auto sink = waiting_.begin(); sink != waiting_.end();) {
            Time next = (*sink)->advance(now);
            due = std::min(due, next);
            (*sink)->timed = next != NEVER;
            sink = next == NEVER ? waiting_.erase(sink) : std::next(sink);
        }
        return due;
    }

    // Call it once for the packets that are about to leave their chains.
    void time_leaving(Time now) {
        for (auto* list : {&out.packets, &out.handed_back})
            for (Packet& packet : *list) packet.counts->leaving.offer(packet.data(), packet.size(), now);
    }

private:
    using LegPointer = std::shared_ptr<Leg>;
    // A hop gets a new leg each time that its source restarts or comes back to the route, and a leg
    // a new receiver each time that its sender restarts.
    static constexpr size_t LEGS_PER_HOP = 8, RECEIVERS_PER_LEG = 4;

    struct Assigned {
        Assigned() = default;
        explicit Assigned(RoutePointer route) : route(route), legs(route->hops.size()) {}

        RoutePointer route;
        std::vector<std::vector<LegPointer>> legs;
        std::optional<uint64_t> last_epoch;
    };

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
        doors_.clear();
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
            entry = chosen == sending.end() ? sources_.erase(entry) : std::next(entry);
        }
    }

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

    void admit(const RoutePointer& route, const Flow& flow, Packet packet, Time now) {
        Source& source = sources_.at(route->sequence);
        if (!source.leg) {
            routes_.at(route->id).last_epoch = source.next_epoch;
            source.leg = leg_of(route, 0, source.next_epoch++);
        }
        uint8_t key[sizeof flow];
        memcpy(key, &flow, sizeof flow);
        packet.flow = out.codec.flow_hash(key);
        packet.flags = source.flags() | (flow.protocol == TCP ? RETRANSMITS : 0) | (route->hands_back ? HANDS_BACK : 0);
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

    // A packet, and after the last one the epoch's end, starts over a hop and arrives at its end.
    void depart(const LegPointer& leg, Packet packet, Time now) {
        leg->is_local() ? arrive(leg, std::move(packet), now) : sender_of(leg).push(std::move(packet));
    }

    void depart_end(const LegPointer& leg, uint8_t flags, Time now) {
        leg->is_local() ? arrive_end(leg, flags, now) : sender_of(leg).close(flags);
    }

    void arrive(const LegPointer& leg, Packet packet, Time now) {
        if (!leg->is_last()) return processor_.push(leg, std::move(packet));
        leg->route->sink->push(leg->epoch, std::move(packet), now);
        watch(leg->route->sink);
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
        if (!leg.end_flags || leg.processing || !is_assigned(*leg.route)) return;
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

    Processor processor_;
    uint32_t serial_;
    FlowReader flows_;
    std::unordered_map<uint32_t, Assigned> routes_;
    // By sequence.
    std::map<uint64_t, Source> sources_;
    std::map<uint64_t, std::shared_ptr<Sink>> sinks_;
    // The routes that take packets, and those that did until the latest assignment.
    std::vector<RoutePointer> entries_, former_;
    std::unordered_map<uint32_t, RoutePointer> doors_;
    bool expecting_ = false;
    std::vector<Packet> early_, segments_, released_;
    std::list<LegPointer> sending_, receiving_;
    std::list<std::shared_ptr<Sink>> waiting_;
};

}  // namespace datapath
