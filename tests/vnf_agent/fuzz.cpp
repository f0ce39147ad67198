// Fuzzes the compiled data path. `make fuzz` builds it with AddressSanitizer and runs it.
//
// Usage: fuzz [SEED [NETWORKS]]. Three nodes carry damaged packets over a network that damages frames,
// also in ways that only a holder of the key could, while their routes keep changing.
// Half of the networks have functions that hold and answer packets, wait for state, and translate.

#include <cstdio>
#include <cstdlib>
#include <random>

#include "vnf_agent/datapath/core/node.hpp"
#include "vnf_agent/datapath/core/tables.hpp"

using namespace datapath;
using Bytes = std::vector<uint8_t>;

static std::mt19937_64 chance;
static const uint8_t KEY[Codec::KEY_BYTES] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
static const Codec CODEC(KEY, KEY);

static void require(bool holds, const char* what) {
    if (!holds) fprintf(stderr, "fuzz: not so: %s\n", what), exit(1);
}

static uint64_t below(uint64_t limit) { return chance() % limit; }

// Small numbers and those at the ends of a range find more than random ones do.
static uint64_t odd_number() {
    uint64_t choices[] = {below(4), below(70), ~below(3), (uint64_t(1) << below(64)) - below(2), chance()};
    return choices[below(std::size(choices))];
}

// The result has no spare capacity, so that a read past its end is seen.
static Bytes damaged(Bytes bytes, size_t reach) {
    for (size_t left = below(4); left && !bytes.empty(); left--)
        bytes[below(std::min(reach, bytes.size()))] = odd_number();
    if (!below(4)) bytes.resize(below(2) ? below(reach + 20) : below(bytes.size() + 1));
    return Bytes(bytes.begin(), bytes.end());
}

static Bytes ip_packet() {
    static uint32_t sequence;
    const uint8_t protocols[] = {TCP, TCP, TCP, UDP, ICMP, SEALED};
    size_t data = below(4) ? 200 * below(4) : below(3000);
    Bytes packet(IP_BYTES + TCP_BYTES + data, 'A');
    std::fill_n(packet.begin(), IP_BYTES + TCP_BYTES, 0);
    packet[0] = 0x45, packet[1] = below(2), packet[9] = protocols[below(std::size(protocols))];
    if (!below(8)) store<2>(&packet[6], below(2) ? MORE_FRAGMENTS : below(4));
    store<2>(&packet[22], below(8) ? below(3) : chance());
    store<4>(&packet[24], std::exchange(sequence, sequence + data));
    packet[32] = 5 << 4, packet[33] = TCP_ACK;
    if (!below(3)) packet = damaged(packet, 44);
    // Most parsing lies behind the check of the length.
    if (packet.size() >= 4 && below(8)) store<2>(&packet[2], packet.size());
    return packet;
}

static Bytes with_offload(const Bytes& packet) {
    Offload offload{uint8_t(below(2)), uint8_t(below(2)), 40, 200, IP_BYTES, TCP_CHECKSUM_AT};
    Bytes bytes(sizeof offload + packet.size());
    memcpy(bytes.data(), &offload, sizeof offload);
    std::copy(packet.begin(), packet.end(), bytes.begin() + sizeof offload);
    return below(8) ? bytes : damaged(bytes, sizeof offload);
}

static RuleTable rules;
static TotalTable totals(16);
static TailTable tails(7, true);

// Stands for a function that passes, filters and rewrites, and reads as the built-in ones do.
static Time run_code(void*, bool reverse, std::vector<Packet>& window) {
    for (Packet& packet : window) {
        rules.otherwise = below(2);
        rules.allows(packet.data(), packet.size(), reverse);
        totals.count(packet.data(), packet.size());
        tails.read(packet.data(), packet.size());
        packet.filtered = !below(20);
        if (Bytes other; !below(20)) other = ip_packet(), rewrite(packet, other.data(), other.size());
    }
    require(totals.largest(99).size() <= 16, "the monitor's table is bounded");
    return below(100);
}

// Another frame with a valid tag.
static Bytes forged(const Bytes& frame) {
    Header header;
    Packet packet;
    require(!CODEC.decode(frame.data(), frame.size(), header, packet), "a node's frames are valid");
    for (size_t left = 1 + below(2); left; left--) switch (below(11)) {
        case 0: header.kind = below(REPORT + 1); break;
        case 1: header.hop = odd_number(); break;
        case 2: header.route -= below(4); break;
        case 3: header.flags = odd_number(); break;
        case 4: header.flow = odd_number(); break;
        case 5: header.epoch += odd_number(); break;
        case 6: header.sequence += odd_number(); break;
        case 7: header.run = odd_number(); break;
        case 8: header.lane = odd_number(); break;
        case 9: header.stamp = odd_number(); break;
        default: header.number += odd_number();
    }
    CODEC.encode(0, header, packet);
    return Bytes(packet.frame(), packet.frame() + packet.frame_size());
}

static uint64_t delivered, joined, reports, ported, refused_states, drops[DROP_REASONS];

#include "tests/vnf_agent/fuzz_functions.hpp"

struct Network {
    static constexpr size_t NODES = 3;
    std::vector<std::unique_ptr<Node>> nodes;
    std::vector<Node::RoutePointer> routes[NODES];
    // By the time of arrival: the node, and the frame.
    std::multimap<Time, std::pair<size_t, Bytes>> flying;
    Time now = SECOND;
    uint32_t versions = 0;
    // A forged epoch can end all delivery, so half of the networks see no forgery.
    bool forging = below(2), has_programs = below(2);
    // By node, then function.
    std::unique_ptr<Program> programs[NODES][2];

    Network() {
        for (size_t i = 0; i < NODES; i++) nodes.push_back(std::make_unique<Node>(CODEC, run_code, chance()));
        add_version();
    }

    ~Network() {
        for (auto& node : nodes)
            for (int reason = 0; reason < DROP_REASONS; reason++) drops[reason] += node->out.drops.by_reason[reason];
    }

    // From the first node to the last, by two functions. A label and an address are a node's place.
    void add_version() {
        size_t stops[] = {0, below(NODES), below(NODES), NODES - 1}, lanes = 1 + below(3);
        bool by_flow = !below(4), paced = below(4), hands_back = !below(3);
        double packet_ns = below(4) ? 10 : below(2 * MILLISECOND);
        std::vector<uint32_t> active(below(10) != 0, ++versions - below(2));
        for (size_t here = 0; here < NODES; here++) {
            auto route = std::make_shared<Route>();
            route->id = versions, route->starts_here = !here, route->by_flow = by_flow;
            Range all{0, UINT32_MAX};
            AddressRange anywhere{{0, 0}, {UINT64_MAX, UINT64_MAX}};
            route->match = {all, anywhere, anywhere, all, {0, uint32_t(below(4) ? 0xFFFF : 1)}};
            route->rewrites = has_programs, route->hands_back = has_programs && hands_back, route->learns = below(2);
            route->traffic = {all, anywhere, anywhere, all, {0, 1}};
            if (has_programs) route->mtu = 600 + below(3000);
            if (has_programs) nodes[here]->sorting_door = 1, nodes[here]->claims = {{route->traffic, uint32_t(below(3)), 0}};
            route->counts = &nodes[here]->counts["chain"];
            for (size_t h = 0; h + 1 < std::size(stops); h++) {
                Hop& hop = route->hops.emplace_back();
                hop.ends_here = stops[h + 1] == here, hop.start_address = stops[h] + 1;
                hop.code = &hop, hop.packet_ns = packet_ns, hop.window = 1 + below(3);
                if (has_programs && hop.ends_here && h < 2) {
                    if (!programs[here][h]) programs[here][h] = std::make_unique<Program>();
                    hop.station = programs[here][h]->station, hop.mtu = 600 + below(3000);
                }
                Lane lane{uint32_t(stops[h + 1]), 1.0 / lanes, {}};
                if (paced) lane.links.push_back(std::make_shared<Link>(Link{800, MILLISECOND}));
                if (stops[h] != stops[h + 1]) hop.lanes.assign(lanes, lane);
            }
            routes[here].push_back(route);
            while (routes[here].size() > 1 + below(5)) routes[here].erase(routes[here].begin());
            nodes[here]->assign(routes[here], active, below(8) ? 1 : 100, versions, now);
            nodes[here]->expect_matches(!below(4), now);
        }
        if (auto mark = nodes[0]->mark(versions - 1)) nodes[NODES - 1]->drained(versions - 1, *mark, now);
    }

    void fly(size_t to, const Packet& packet) {
        Bytes frame(packet.frame(), packet.frame() + packet.frame_size());
        Time arrival = now + (below(50) ? MILLISECOND : below(80 * MILLISECOND));
        if (forging && !below(20)) flying.insert({arrival, {below(4) ? to : below(NODES), forged(frame)}});
        if (!below(4)) refuse(*nodes[to], frame);
        if (below(50)) flying.insert({arrival, {to, frame}});
    }

    void refuse(Node& node, const Bytes& frame) {
        Bytes junk = damaged(frame, below(4) ? HEADER_BYTES : frame.size());
        if (junk.size() >= frame.size() && std::equal(frame.begin() + 12, frame.end(), junk.begin() + 12)) return;
        const uint64_t* counts = node.out.drops.by_reason;
        auto refused = [&] { return counts[TRUNCATED] + counts[MALFORMED] + counts[CORRUPT]; };
        uint64_t before = refused();
        node.receive(junk.data(), junk.size(), now, now);
        require(refused() == before + 1, "a damaged frame is dropped and counted");
    }

    void step() {
        now += below(1000) ? below(400 * MICROSECOND) : below(3 * SECOND);
        if (!below(300)) add_version();
        for (size_t left = below(2000) ? below(3) : 1000; left; left--) {
            Bytes read = with_offload(below(20) ? ip_packet() : error_about(ip_packet()));
            if (below(8) || read.size() <= sizeof(Offload)) {
                nodes[0]->enter_offloaded(read.data(), read.size(), now);
                continue;
            }
            // The same bytes from a switch, and half of them read as IPv6.
            bool six = below(2) && read.size() >= sizeof(Offload) + IPV6_BYTES;
            uint8_t head[ETHERNET_BYTES] = {}, *ip = &read[sizeof(Offload)];
            if (six) ip[0] = 0x60, ip[6] = "\0\6\x2c\x33\x3c"[below(5)], read[1] *= 4;
            if (six) store<2>(ip + 4, read.size() - sizeof(Offload) - IPV6_BYTES);
            store<2>(head + 6, STEERED_PREFIX), store<4>(head + 8, !below(has_programs ? 2 : 20));
            store<2>(head + 12, six ? IPV6_TYPE : IPV4_TYPE);
            read.insert(read.begin() + sizeof(Offload), head, head + ETHERNET_BYTES);
            nodes[0]->enter_steered(read.data(), read.size(), now);
        }
        for (; !flying.empty() && flying.begin()->first <= now; flying.erase(flying.begin())) {
            auto& [to, frame] = flying.begin()->second;
            nodes[to]->receive(frame.data(), frame.size(), flying.begin()->first, now);
        }
        for (size_t here = 0; here < NODES; here++) {
            for (auto& program : programs[here])
                if (program) program->step(*nodes[here], now);
            answer_egress(*nodes[here], routes[here], now);
        }
        for (auto& node : nodes) {
            require(node->advance(now) >= now - SECOND, "no timer is stuck in the past");
            for (Packet& frame : node->out.frames) fly(load<4>(frame.frame() + 2), frame);
            for (auto& [address, report] : node->out.reports) fly(address - 1, report), reports++;
            node->time_leaving(now);
            for (Train& train : coalesce(node->out.packets)) {
                joined += train.finish().type;
                delivered += train.packets.size();
            }
            node->out.frames.clear(), node->out.reports.clear(), node->out.packets.clear();
            node->generated.clear();
        }
    }
};

int main(int count, char** arguments) {
    // The example in the appendix of SipHash's paper.
    require(SipHash(KEY)(KEY, 15) == 0xa129ca6149be45e5, "SipHash gives its known answer");
    uint64_t seed = count > 1 ? atoll(arguments[1]) : 1, networks = count > 2 ? atoll(arguments[2]) : 12;
    chance.seed(seed);
    while (networks--) {
        Network network;
        for (int step = 0; step < 1000; step++) network.step();
    }
    fuzz_table(rules), fuzz_table(totals, 16), fuzz_table(tails, 7, true), fuzz_connections();
    printf("fuzz: seed %lu, %lu packets delivered, %lu trains, %lu reports; dropped:", seed, delivered, joined, reports);
    for (int reason = 0; reason < DROP_REASONS; reason++) printf(" %lu %s", drops[reason], DROP_NAMES[reason]);
    puts("");
    // A run that reaches little proves little.
    require(delivered && joined && reports && ported && refused_states, "traffic got through");
    require(std::count(drops, drops + CONGESTION + 1, 0) == 0, "each kind of drop occurred");
    require(drops[FUNCTION_DOWN], "a function was down");
}
