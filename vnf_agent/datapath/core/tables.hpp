// What the built-in functions keep about flows.
#pragma once

#include <string>
#include <vector>

#include "ip.hpp"

namespace datapath {

// For `firewall`: the first rule that covers a packet decides.
struct RuleTable {
    std::vector<std::pair<Selector, bool>> rules;
    bool otherwise = true;
    FlowReader flows;

    bool allows(const uint8_t* packet, size_t size, bool reverse) {
        auto flow = flows.of(packet, size);
        if (!flow) return false;
        if (reverse) flow = flow->reversed();
        for (auto& [selector, allow] : rules)
            if (selector.covers(*flow)) return allow;
        return otherwise;
    }
};

struct FlowTotal {
    Flow flow;
    uint64_t packets, bytes;
};

// For `monitor`.
class TotalTable {
public:
    explicit TotalTable(size_t limit) : totals_(limit) {}

    // Returns whether the packet's flow is new to the table.
    bool count(const uint8_t* packet, size_t size) {
        auto flow = flows_.of(packet, size);
        if (!flow) return false;
        FlowTotal& total = totals_.touch(*flow);
        total = {*flow, total.packets + 1, total.bytes + size};
        return total.packets == 1;
    }

    std::vector<FlowTotal> largest(size_t count) const {
        std::vector<FlowTotal> all;
        for (auto& [flow, total] : totals_.entries()) all.push_back(total);
        auto end = all.begin() + std::min(count, all.size());
        std::partial_sort(all.begin(), end, all.end(), [](auto& a, auto& b) { return a.bytes > b.bytes; });
        return {all.begin(), end};
    }

private:
    FlowReader flows_;
    Recent<Flow, FlowTotal> totals_;
};

// For `dpi`: a packet's data, after the end of the TCP segment before it.
class TailTable {
public:
    TailTable(size_t tail_bytes, bool fold) : tail_bytes_(tail_bytes), fold_(fold) {}

    // Fills in `text` and `tail`, or returns false for a packet with no flow.
    bool read(const uint8_t* packet, size_t size) {
        auto flow = flows_.of(packet, size);
        if (!flow) return false;
        size_t start = flows_.start;
        std::optional<uint32_t> sequence;
        if (!flows_.continues) {
            if (flow->protocol == TCP) sequence = load<4>(packet + start + 4);
            bool short_header = flow->protocol == UDP || flow->protocol == ICMP;
            start += sequence ? (packet[start + 12] >> 4) * 4 : short_header ? UDP_BYTES : 0;
        }
        size_t data_bytes = size - std::min(start, size);
        bool joins = sequence && data_bytes && tail_bytes_;
        const std::string* before = joins ? tails_.find({*flow, *sequence}) : nullptr;
        text = before ? *before : "";
        tail = text.size();
        text.append(reinterpret_cast<const char*>(packet) + size - data_bytes, data_bytes);
        if (fold_) lower(text);
        if (joins)
            tails_.touch({*flow, uint32_t(*sequence + data_bytes)}) =
                text.substr(text.size() - std::min(text.size(), tail_bytes_));
        return true;
    }

    std::string text;
    // How much of the text is from earlier segments.
    size_t tail = 0;

private:
    // Keyed by the next sequence number, so that a retransmission meets the same tail.
    struct Place {
        Flow flow;
        uint64_t sequence;
    };

    static void lower(std::string& text) {
        for (char& letter : text) letter += (uint8_t(letter - 'A') < 26) * ('a' - 'A');
    }

    size_t tail_bytes_;
    bool fold_;
    FlowReader flows_;
    Recent<Place, std::string> tails_{8192};
};

}  // namespace datapath
