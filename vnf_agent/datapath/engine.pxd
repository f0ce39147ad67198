# What engine.pyx sees of the headers in core/.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.map cimport map
from libcpp.memory cimport shared_ptr, unique_ptr
from libcpp.optional cimport optional
from libcpp.string cimport string
from libcpp.vector cimport vector

from vnf_agent.datapath.basics cimport Address, Counts, Drop, Drops, Flow, Packet, Selector, Time

cdef extern from "vnf_agent/datapath/core/pump.hpp" namespace "datapath" nogil:
    Time clock_now()

    cppclass Header:
        uint8_t kind, flags, lane
        uint16_t hop, sequence, run
        uint32_t route, flow, stamp
        uint64_t epoch, number

    cppclass Codec:
        Codec(const uint8_t* key, const uint8_t* address)
        uint64_t address()
        void encode(uint32_t label, const Header& header, Packet& packet)
        optional[Drop] decode(const uint8_t* data, size_t size, Header&, Packet&) except +

    cppclass Link:
        double byte_ns
        Time delay

    cppclass Lane:
        uint32_t label
        double share
        vector[shared_ptr[Link]] links

    enum PortMode "datapath::Port::Mode":
        pass

    struct PortCounts:
        uint64_t forwarded, dropped, added, discarded, copied

    cppclass Port:
        Port() except +
        PortMode mode
        bool ethernet, may_hold, holds
        uint32_t unrouted
        int sides[2]
        int lifeline, process
        PortCounts counts
        bool is_open()
        void close()

    cppclass CoreStation "datapath::Station":
        bool awaiting
        unique_ptr[Port] port

    cppclass Hop:
        vector[Lane] lanes
        bool ends_here
        uint32_t start_address
        void* code
        double packet_ns
        size_t window, mtu
        shared_ptr[CoreStation] station

    cppclass Route:
        uint32_t id
        uint64_t sequence, opposite
        bool starts_here, reverse, by_flow, diverted, hands_back
        bool symmetric, rewrites, in_force, learns
        uint32_t door
        size_t mtu
        size_t batch_packets
        Selector match, traffic
        vector[Selector] translations
        vector[Hop] hops
        Counts* counts

    cppclass Addressed:
        uint32_t address
        Packet packet

    cppclass Outbox:
        Drops drops
        vector[Packet] frames, packets, handed_back, plain, routed
        vector[Addressed] reports, resteered
        Codec codec

    cppclass Generated:
        Header header
        Packet packet

    struct Translated:
        uint32_t route
        Flow flow

    cppclass Egress:
        vector[Translated] translated
        vector[Address] unresolved
        void resolve(const Address& address, uint64_t next_hop, Time now) except +

    struct Claim:
        Selector traffic
        uint32_t door
        uint64_t bound_for

    ctypedef Time (*RunCode)(void*, bool, vector[Packet]&) noexcept nogil

    cppclass Node:
        Node(const Codec& codec, RunCode run, uint32_t seed) except +
        Outbox out
        Egress egress
        uint32_t sorting_door
        vector[Claim] claims
        vector[Generated] generated
        vector[Addressed] oversized
        map[string, Counts] counts
        map[string, shared_ptr[Link]] links
        void assign(vector[shared_ptr[Route]]&, vector[uint32_t]&, double, uint64_t, Time) except +
        void expect_matches(bool expecting, Time now) except +
        optional[uint64_t] mark(uint32_t route)
        bool drained(uint32_t route, uint64_t mark, Time now) except +
        size_t enter_offloaded(const uint8_t* data, size_t size, Time now) except +
        void enter_steered(uint8_t* data, size_t size, Time now) except +
        void receive(const uint8_t* data, size_t size, Time arrival, Time now) except +
        Time advance(Time now) except +
        bool has_passed(const CoreStation& station, uint32_t route, uint64_t epoch)
        Time idle_for(const CoreStation& station, Time now)
        void read_port(CoreStation& station, bool side, Time now) except +
        void answer_oversized(const Packet& packet, size_t mtu, Time now) except +
        void time_leaving(Time now) except +

    cppclass Pump:
        Pump(Node& node) except +
        int wire, tunnel, reports, bell, steered, raw_ipv4, raw_ipv6, tunnel_error
        void run(Time deadline) except +
        void read_tunnel(size_t most) except +

    cppclass Offload:
        pass

    cppclass Train:
        vector[Packet*] packets
        size_t headers
        Offload finish()

    const uint64_t HANDED_BACK, STEERED_PREFIX
    const uint8_t* wrap_for_network(Packet& packet, uint64_t source)

    vector[Train] coalesce(vector[Packet]& packets) except +
