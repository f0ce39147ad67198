// What the built-in functions keep about flows.
#pragma once

#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "icmp.hpp"

namespace datapath {

// Tables as bytes, for a function that moves. Numbers are big-endian, as nodes may differ.
struct TableWriter {
    std::string bytes;

    void put(uint64_t number) {
        uint8_t field[8];
        store<8>(field, number);
        bytes.append(reinterpret_cast<char*>(field), sizeof field);
    }
    void put(const std::string& text) { put(text.size()), bytes += text; }
    void put(const Flow& flow) {
        for (const Address& address : {flow.source, flow.destination}) put(address.upper), put(address.lower);
        put(uint64_t(flow.protocol) << 32 | uint64_t(flow.source_port) << 16 | flow.port);
    }
    void put(const FlowReader& flows) {
        put(flows.fragmented.entries().size());
        for (auto& [datagram, flow] : flows.fragmented.entries()) put(datagram), put(flow);
    }
};

// Takes any bytes, and throws std::invalid_argument where they end too soon.
struct TableReader {
    std::string_view bytes;

    std::string_view take(size_t count) {
        if (count > bytes.size()) throw std::invalid_argument("the table is damaged");
        return std::exchange(bytes, bytes.substr(count)).substr(0, count);
    }
    uint64_t number() { return load<8>(reinterpret_cast<const uint8_t*>(take(8).data())); }
    Flow flow() {
        Address source{number(), number()}, destination{number(), number()};
        uint64_t rest = number();
        return {source, destination, uint32_t(rest >> 32), uint16_t(rest >> 16), uint16_t(rest)};
    }
    void fill(FlowReader& flows) {
        flows.fragmented.clear();
        for (uint64_t left = number(); left; left--) {
            Flow datagram = flow(), first = flow();
            flows.fragmented.touch(datagram) = first;
        }
    }
};

// For `firewall`: the first rule that covers a packet decides.
struct RuleTable {
    std::vector<std::pair<Selector, bool>> rules;
    bool otherwise = true;
    FlowReader flows;

    bool allows(const uint8_t* packet, size_t size, bool reverse) {
        auto flow = flows.of(packet, size);
        if (!flow) return false;
        if (auto verdict = verdict_on(*flow, reverse)) return *verdict;
        // An error about a packet that was let through must reach that packet's sender.
        auto quoted = otherwise ? std::nullopt : quoted_flow(packet, size, *flow, flows);
        return otherwise || (quoted && quoted->source == flow->destination && verdict_on(*quoted, !reverse) == true);
    }

    std::string save() const {
        TableWriter out;
        return out.put(flows), out.bytes;
    }

    void restore(const std::string& saved) { TableReader{saved}.fill(flows); }

private:
    std::optional<bool> verdict_on(const Flow& flow, bool reverse) const {
        Flow request = reverse ? flow.reversed() : flow;
        for (auto& [selector, allow] : rules)
            if (selector.covers(request)) return allow;
        return std::nullopt;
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

    std::string save() const {
        TableWriter out;
        out.put(flows_);
        for (auto& [flow, total] : totals_.entries()) out.put(flow), out.put(total.packets), out.put(total.bytes);
        return out.bytes;
    }

    void restore(const std::string& saved) {
        TableReader in{saved};
        in.fill(flows_);
        for (totals_.clear(); !in.bytes.empty();) {
            FlowTotal total{in.flow(), in.number(), in.number()};
            totals_.touch(total.flow) = total;
        }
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

    std::string save() const {
        TableWriter out;
        out.put(flows_);
        for (auto& [place, end] : tails_.entries()) out.put(place.flow), out.put(place.sequence), out.put(end);
        return out.bytes;
    }

    void restore(const std::string& saved) {
        TableReader in{saved};
        in.fill(flows_);
        for (tails_.clear(); !in.bytes.empty();) {
            Place place{in.flow(), in.number()};
            std::string_view end = in.take(in.number());
            tails_.touch(place) = end.substr(0, tail_bytes_);
        }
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
