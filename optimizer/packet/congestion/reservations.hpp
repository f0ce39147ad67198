// What a timetable's lanes pay for the rates that they reserve: a price for each arc, and a penalty
// where a lane would not fit. As on the board, prices follow the load.
#pragma once

#include "optimizer/packet/congestion/booking.hpp"

namespace congestion {

class Reservations {
public:
    // Penalties and steps count in `level`, for a typical chain. A price falls `fall` times as
    // fast as it rises.
    Reservations(const Problem& problem, float level, float fall)
        : p_(problem), level_(level), fall_(fall), prices_(p_.arcs.size()), loads_(p_.arcs.size()) {
        int reserving = 0;
        for (const Chain& chain : p_.chains) {
            reserving += chain.rate > 0;
            typical_ += chain.rate;
            largest_ = std::max(largest_, chain.rate);
        }
        typical_ /= std::max(1, reserving);
    }

    float cost(const Chain& chain, const Menu& menu, const Split& split) {
        if (!tight_ || !chain.rate) return 0;
        double sum = 0;
        for_arcs(chain, menu, split, [&](int a, double rate) {
            sum += rate * (prices_[a] + (excess(a, loads_[a] + rate) > 0 ? penalty_ : 0));
        });
        return sum / typical_;
    }

    float cost(const Chain& chain, const Booking& booking) {
        float sum = 0;
        for (const Trip& trip : booking.trips) sum += cost(chain, *trip.menu, *trip.split);
        return sum;
    }

    void open(float penalty) { penalty_ = penalty * level_; }

    // Reserves this share of the booking's rates. A share under 0 gives them back.
    void book(const Chain& chain, const Booking& booking, float share) { add(loads_, chain, booking, share); }

    // Moves each price by `step` for each typical chain too many, up to one.
    void reprice(float step) {
        tight_ = false;
        for (size_t a = 0; a < prices_.size() && typical_; ++a) {
            const double over = std::clamp(excess(a, loads_[a]) / typical_, -1.0, 1.0);
            prices_[a] = std::max(0.0, prices_[a] + step * level_ * std::min(over, fall_ * over));
            tight_ |= prices_[a] > 0 || excess(a, loads_[a] + largest_) > 0;
        }
    }

    // Returns a charge in levels for the arcs that each chain's booking would overload.
    template <class Choice>
    double overload(Choice booking_of) {
        if (!typical_) return 0;
        std::vector<double> loads(loads_.size());
        for (size_t c = 0; c < p_.chains.size(); ++c) add(loads, p_.chains[c], booking_of(c), 1);
        double sum = 0;
        for (size_t a = 0; a < loads.size(); ++a)
            if (const double over = excess(a, loads[a]); over > 0) sum += std::max(1.0, over / typical_);
        return level_ * sum;
    }

    long long work = 0;

private:
    // A link may be filled to the brim, whatever the rounding.
    double excess(int arc, double load) const { return load - (1 + 1e-9) / p_.arcs[arc].send; }

    template <class Visit>
    void for_arcs(const Chain& chain, const Menu& menu, const Split& split, Visit visit) {
        for (int lane = 0; lane < 2 && split.span[lane]; ++lane) {
            const std::vector<int>& arcs = (*menu.paths)[split.path[lane]].arcs;
            const double rate = chain.rate * split.packets[lane] / chain.packets;
            for (int a : arcs) visit(a, rate);
            work += 8 + 6 * arcs.size();
        }
    }

    void add(std::vector<double>& loads, const Chain& chain, const Booking& booking, double share) {
        if (!chain.rate) return;
        for (const Trip& trip : booking.trips)
            for_arcs(chain, *trip.menu, *trip.split, [&](int a, double rate) { loads[a] += share * rate; });
    }

    const Problem& p_;
    double level_, fall_, penalty_ = 0;
    double typical_ = 0, largest_ = 0;    // Of the chains' rates.
    std::vector<double> prices_, loads_;  // By arc.
    bool tight_ = false;                  // Some arc has a price, or no room for one more chain.
};

}  // namespace congestion
