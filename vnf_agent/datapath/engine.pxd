# What engine.pyx sees of the headers in core/.

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.map cimport map
from libcpp.memory cimport shared_ptr
from libcpp.optional cimport optional
from libcpp.string cimport string
from libcpp.vector cimport vector

from vnf_agent.datapath.basics cimport Counts, Drop, Drops, Packet, Selector, Time

cdef extern from "vnf_agent/datapath/core/pump.hpp" namespace "datapath" nogil:
    Time clock_now()

    cppclass Header:
        uint8_t kind, flags, lane
        uint16_t hop, sequence, run
        uint32_t route, flow, stamp
        uint64_t epoch, number

    cppclass Codec:
        Codec(const uint8_t* key, const uint8_t* address)
        void encode(uint32_t label, const Header& header, Packet& packet)
        optional[Drop] decode(const uint8_t* data, size_t size, Header&, Packet&) except +

    cppclass Link:
        double byte_ns
        Time delay

    cppclass Lane:
        uint32_t label
        double share
        vector[shared_ptr[Link]] links

    cppclass Hop:
        vector[Lane] lanes
        bool ends_here
        uint32_t start_address
        void* code
        double packet_ns
        size_t window

    cppclass Route:
        uint32_t id
        uint64_t sequence
        bool starts_here, reverse, by_flow, diverted, hands_back
        uint32_t door
        size_t mtu
        size_t batch_packets
        Selector match
        vector[Hop] hops
        Counts* counts

    cppclass Addressed:
        uint32_t address
        Packet packet

    cppclass Outbox:
        Drops drops
        vector[Packet] frames, packets, handed_back
        vector[Addressed] reports

    cppclass Generated:
        Header header
        Packet packet

    ctypedef Time (*RunCode)(void*, bool, vector[Packet]&) noexcept nogil

    cppclass Node:
        Node(const Codec& codec, RunCode run, uint32_t seed) except +
        Outbox out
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
        void time_leaving(Time now) except +

    cppclass Pump:
        Pump(Node& node) except +
        int wire, tunnel, reports, bell, steered, tunnel_error
        void run(Time deadline) except +
        void read_tunnel(size_t most) except +

    cppclass Offload:
        pass

    cppclass Train:
        vector[Packet*] packets
        size_t headers
        Offload finish()

    const size_t ETHERNET_BYTES
    const uint8_t* wrap_for_network(Packet& packet)

    vector[Train] coalesce(vector[Packet]& packets) except +
