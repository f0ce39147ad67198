// One instance of a function, as the data path holds it. All routes through the instance share it.
#pragma once

#include "leg.hpp"
#include "port.hpp"

namespace datapath {

struct Station {
    // How many packets may wait before it, and for how long while its state does not come.
    static constexpr size_t CAPACITY = 16384;
    static constexpr Time STATE_PATIENCE = 10 * SECOND;

    // It takes no packet until it has the state of the instance that it replaces.
    bool awaiting = false;
    // The packets that wait before it, in their legs.
    size_t waiting = 0;
    // When a packet last came for it.
    Time busy_at = 0;
    // Only a function in a namespace has a port, and the rest.
    std::unique_ptr<Port> port;

    // Where the packets go that come out in one direction.
    struct Outlet {
        // The leg that last brought one, until its epoch's end has passed, with its flag FOLLOWS.
        std::shared_ptr<Leg> leg;
        uint8_t follows = 0;
        Time fed_at = 0;
        // For the times between epochs: the route, if there is one, and its hop that ends here.
        std::shared_ptr<Route> route;
        size_t hop = 0;
    } outlets[2];

    // A function that holds packets cannot tell their epochs apart. So it gets one epoch after the other.
    bool is_overtaking(const Leg& leg, uint8_t flags) const {
        if (!port || !port->holds || !(flags & FOLLOWS)) return false;
        const Leg* before = outlets[leg.route->reverse].leg.get();
        return before && before->precedes(leg) && !(before->ended && before->is_empty());
    }

    // An epoch's end waits for the packets that are still inside.
    bool keeps_end_of(const Leg& leg) const {
        bool reverse = leg.route->reverse;
        return port && outlets[reverse].leg.get() == &leg && port->is_holding(reverse);
    }
};

}  // namespace datapath
