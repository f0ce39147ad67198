// One chain's place in a timetable.
#pragma once

#include "optimizer/packet/congestion/menus.hpp"

namespace congestion {

// One hop. `start` is that of its function, or the completion.
struct Trip {
    int stop, depart, start;
    const Menu* menu;
    const Split* split;

    bool operator==(const Trip& other) const {
        return split == other.split && depart == other.depart && start == other.start;
    }
};

struct Booking {
    std::vector<Trip> trips;
    std::vector<Use> uses;

    int completion() const { return trips.back().start; }

    // Of the mean packet's way.
    float effort() const {
        float sum = 0;
        for (const Trip& trip : trips) sum += trip.split->effort;
        return sum;
    }
};

}  // namespace congestion
