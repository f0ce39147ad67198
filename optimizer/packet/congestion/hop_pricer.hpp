// Pricing hop by hop: every pair of stops and slots, with its lag and the fare of each packet.
//
// It is the tighter of the two bounds, and takes time in the square of the horizon. Passes that
// leave the fares out come first, so that fares are looked up only where they can matter.
#pragma once

#include "optimizer/packet/congestion/fares.hpp"

namespace congestion {

class HopPricer : public Pricer {
public:
    HopPricer(const Problem& problem, int max_patterns) : p_(problem), fares_(problem) {
        for (const Chain& chain : p_.chains) {
            shapes_.emplace_back();
            for (const Hop& hop : chain.hops) {
                shapes_.back().emplace_back();
                for (const Stop& stop : hop.stops) {
                    const std::pair key(chain.packets, stop.each);
                    auto known = patterns_.try_emplace(key, p_, chain.packets, stop.each, max_patterns);
                    shapes_.back().back().push_back(&known.first->second);
                    usable = usable && !known.first->second.patterns.empty();
                    if (!usable || p_.cancelled) return;
                }
            }
        }
    }

    std::vector<Branch> branches;  // What the columns must keep to.
    bool usable = true;  // Or some hop has too many patterns.

    double price(const std::vector<double>& rows, std::vector<double>& costs,
                 std::vector<Column>& found) override {
        prices_.set(p_, rows);
        fares_.set(prices_);
        for (c_ = 0; c_ < p_.chains.size() && !p_.cancelled; ++c_) {
            chain_ = &p_.chains[c_];
            cap_ = costs[c_] * (1 - rounding(p_.slots));
            end_ = slot(std::min<double>(chain_->last, cap_ / chain_->weight)) + 1;
            if (chain_->release < end_ && search()) found[c_] = trace();
            costs[c_] = cap_ * (1 - rounding(p_.slots));
        }
        work += std::exchange(fares_.work, 0);
        return prices_.capacity;
    }

private:
    // Where a hop ends: by stop and then slot.
    struct Stage {
        std::vector<double> start;  // The least cost of all before a function that starts then.
        std::vector<double> rest;   // From that start on.
        std::vector<double> later;  // From that start or a later one on.
        std::vector<std::pair<int, int>> from;  // The stop before, and the slot of the departure.
    };
    // A slot in which a hop can depart for less than in any before it.
    struct Departure {
        int time;
        double cost;
    };

    int hops() const { return chain_->hops.size(); }
    const std::vector<Stop>& stops(int h) const { return chain_->hops[h].stops; }
    int origins(int h) const { return h ? stops(h - 1).size() : 1; }
    int origin(int h, int a) const { return h ? stops(h - 1)[a].node : chain_->source; }
    int span(int h, int b) const { return slot(chain_->packets * stops(h)[b].each); }
    int lag(int h, int a, int b) const {
        return slot(chain_->hops[h].lags_ms[a * stops(h).size() + b] / p_.slot_ms);
    }
    double held(int h, int b, int time) const {
        return prices_.of(p_.arcs.size() + stops(h)[b].node, time, span(h, b));
    }

    bool search() {
        const int last = hops() - 1;
        if (static_cast<int>(stages_.size()) < hops()) stages_.resize(hops());
        for (int h = last; h >= 0; --h) look_back(h, nullptr);
        advance(0, true);
        if (last > 1) {
            // With both ends exact, few ways through the middle are left.
            for (int h = 1; h < last; ++h) advance(h, false);
            price_last_hop();
            for (int h = last - 1; h >= 1; --h) look_back(h, h == last - 1 ? &home_ : nullptr);
        }
        for (int h = 1; h <= last; ++h) advance(h, true);
        finish_ = -1;
        for (int t = 0; t < end_; ++t) {
            const double cost = stages_[last].start[t] + chain_->weight * t;
            if (cost < cap_) cap_ = cost, finish_ = t;
        }
        return finish_ >= 0;
    }

    // Bounds the cost from each start of the hop's function on: by lags, or by `onward` if given.
    void look_back(int h, const std::vector<double>* onward) {
        Stage& stage = stages_[h];
        const int count = stops(h).size();
        stage.rest.assign(count * end_, kNever);
        stage.later.resize(count * end_);
        for (int a = 0; a < count; ++a) {
            double* rest = &stage.rest[a * end_];
            const int took = span(h, a);
            if (h + 1 == hops()) {
                for (int t = 0; t < end_; ++t) rest[t] = chain_->weight * t;
            } else if (onward) {
                for (int t = 0; t + took < end_; ++t) rest[t] = (*onward)[a * end_ + t + took];
            } else {
                for (size_t b = 0; b < stops(h + 1).size(); ++b) {
                    const int shift = std::min(end_, took) + std::min(end_, lag(h + 1, a, b));
                    const double* later = stages_[h + 1].later.data() + b * end_;
                    for (int t = 0; t + shift < end_; ++t) rest[t] = std::min(rest[t], later[t + shift]);
                    work += end_;
                }
            }
            for (const Branch& branch : branches)
                for (int t = 0; branch.chain == static_cast<int>(c_) && branch.hop == h && t < end_; ++t)
                    if (!branch.allows(stops(h)[a].node, t)) rest[t] = kNever;
            double best = kNever;
            const int resource = p_.arcs.size() + stops(h)[a].node;
            for (int t = end_ - 1; t >= 0; --t) {
                rest[t] += prices_.of(resource, t, took);
                stage.later[a * end_ + t] = best = std::min(best, rest[t]);
            }
        }
    }

    void list_departures(int h, int a) {
        departures_.clear();
        if (!h) return departures_.push_back({chain_->release, 0});
        const Stage& stage = stages_[h - 1];
        const int took = span(h - 1, a);
        double least = kNever;
        for (int t = 0; t + took < end_; ++t) {
            const double before = stage.start[a * end_ + t];
            if (before + stage.rest[a * end_ + t] >= cap_) continue;
            const double cost = before + held(h - 1, a, t);
            if (cost < least) departures_.push_back({t + took, least = cost});
        }
        work += end_;
    }

    // Finds the cheapest ways to the hop's stops, with its fares or with none.
    void advance(int h, bool with_fares) {
        Stage& stage = stages_[h];
        const int count = stops(h).size();
        stage.start.assign(count * end_, kNever);
        stage.from.resize(count * end_);
        for (int a = 0; a < origins(h); ++a) {
            list_departures(h, a);
            for (int b = 0; b < count && !departures_.empty(); ++b) {
                const int soonest = std::min(end_, lag(h, a, b)), base = b * end_;
                const bool free = !with_fares || origin(h, a) == stops(h)[b].node;
                // The cheapest departures come first, and rule out most of the others.
                for (auto left = departures_.rbegin(); left != departures_.rend(); ++left) {
                    int t = left->time + soonest;
                    for (; t < end_ && left->cost + stage.later[base + t] < cap_; ++t) {
                        const double room =
                            std::min(stage.start[base + t], cap_ - stage.rest[base + t]) - left->cost;
                        const double paid = free || room <= 0 ? 0 : fare(h, a, b, left->time, t, room);
                        if (paid >= room) continue;
                        stage.start[base + t] = left->cost + paid;
                        stage.from[base + t] = {a, left->time};
                    }
                    work += 2 * (t - left->time - soonest) + 2;
                }
            }
        }
    }

    // Finds the exact cost from each departure of the last hop that is still in question.
    void price_last_hop() {
        const int h = hops() - 1;
        const Stage& stage = stages_[h - 1];
        home_.assign(origins(h) * end_, kNever);
        for (int a = 0; a < origins(h); ++a) {
            const int took = span(h - 1, a), soonest = std::min(end_, lag(h, a, 0));
            const bool free = origin(h, a) == stops(h)[0].node;
            for (int t = 0; t + took < end_; ++t) {
                if (stage.start[a * end_ + t] + stage.rest[a * end_ + t] >= cap_) continue;
                const int depart = t + took;
                double best = cap_ - stage.start[a * end_ + t] - held(h - 1, a, t);
                for (int done = depart + soonest; done < end_ && chain_->weight * done < best; ++done) {
                    const double room = best - chain_->weight * done;
                    const double paid = free ? 0 : fare(h, a, 0, depart, done, room);
                    if (paid < room) home_[a * end_ + depart] = best = chain_->weight * done + paid;
                }
            }
        }
    }

    // Returns the least that the hop's packets pay, or any value from `room` up if that is more.
    double fare(int h, int a, int b, int depart, int start, double room) {
        const Patterns& shape = *shapes_[c_][h][b];
        const int from = origin(h, a), to = stops(h)[b].node;
        const double floor =
            chain_->packets * double{fares_.packet(from, to, depart, start + shape.last_due)};
        work += 8;
        if (floor >= room) return kNever;
        run_fares_.assign(shape.runs.size(), -1);
        double best = room;
        for (const auto& pattern : shape.patterns) {
            double sum = 0;
            for (size_t i = 0; i < pattern.size() && sum < best; ++i) {
                double& known = run_fares_[pattern[i]];
                if (known < 0) known = fares_.run(from, to, shape.runs[pattern[i]], depart, start);
                sum += known;
                work += 4;
            }
            if (sum < best) best = sum, pattern_ = &pattern;
            if (best <= floor || (shape.by_size && run_fares_[pattern[0]] >= best)) break;
        }
        return best;
    }

    Column trace() {
        Column column;
        column.legs.resize(hops());
        column.time = chain_->weight * finish_;
        const int spacing = slot(p_.fastest);
        for (int h = hops() - 1, b = 0, start = finish_; h >= 0; --h) {
            const auto [a, depart] = stages_[h].from[b * end_ + start];
            const int from = origin(h, a), to = stops(h)[b].node;
            column.uses.push_back({p_.node_row(to, start), span(h, b), 1});
            column.legs[h].node = to, column.legs[h].start = start;
            if (from != to) {
                fare(h, a, b, depart, start, kNever);
                for (int r : *pattern_) {
                    const Run& run = shapes_[c_][h][b]->runs[r];
                    for (int i = 0; i < run.packets; ++i)
                        fares_.book(from, to, depart + run.leave + i * spacing,
                                    start + run.due + i * spacing, column);
                }
            }
            b = a;
            start = h ? depart - span(h - 1, a) : 0;
        }
        return column;
    }

    const Problem& p_;
    Fares fares_;
    std::map<std::pair<int, double>, Patterns> patterns_;
    std::vector<std::vector<std::vector<const Patterns*>>> shapes_;  // By chain, hop and stop.
    Prices prices_;
    // The chain in hand. Only columns that cost less than the cap are sought.
    size_t c_ = 0;
    const Chain* chain_ = nullptr;
    double cap_ = 0;
    int end_ = 0, finish_ = 0;
    std::vector<Stage> stages_;
    std::vector<Departure> departures_;
    std::vector<double> home_;  // By the last hop's origin and departure.
    std::vector<double> run_fares_;
    const std::vector<int>* pattern_ = nullptr;  // The best of the last fare.
};

}  // namespace congestion
