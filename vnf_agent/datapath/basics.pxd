# What both compiled modules see of the headers in core/.

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libcpp cimport bool
from libcpp.vector cimport vector

ctypedef int64_t Time

cdef extern from "vnf_agent/datapath/core/basics.hpp" namespace "datapath" nogil:
    const Time NEVER
    const size_t MOST_PAYLOAD_BYTES
    Time to_time(double ns)

    enum Drop:
        DROP_REASONS
    const char** DROP_NAMES

    struct Counts:
        uint64_t entered, entered_bytes, delivered, filtered, lost
        uint64_t replies, reply_bytes, delivered_bytes

    struct Sample:
        uint64_t fingerprint
        Time time

    cppclass Sampler:
        vector[Sample] take() except +

    # The rest of `Counts`, which does not go into its dictionary.
    cppclass Sampling "datapath::Counts":
        Sampler requests_in, replies_in, leaving
        void deliver(size_t size)

    cppclass Drops:
        uint64_t* by_reason

    cppclass Packet:
        void assign(const uint8_t* data, size_t size) except +
        uint8_t* data()
        size_t size()
        uint8_t* frame()
        size_t frame_size()
        bool filtered
        Time ready
        Counts* counts

cdef extern from "vnf_agent/datapath/core/ip.hpp" namespace "datapath" nogil:
    uint16_t ones_sum(const uint8_t* data, size_t size)
    void set_ip_checksum(uint8_t* packet)
    void rewrite(Packet& packet, const uint8_t* data, size_t size) except +

    struct Address:
        uint64_t upper, lower

    struct AddressRange:
        Address low, high

    struct Flow:
        Address source, destination
        uint32_t protocol
        uint16_t source_port, port

    struct Range:
        uint32_t low, high

    struct Selector:
        Range protocols
        AddressRange sources, destinations
        Range source_ports, ports

cdef inline Range range_of(numbers) except *:
    return Range(numbers.start, numbers.stop - 1)

cdef inline Address address_of(number) except *:
    return Address(number >> 64, number & 0xFFFFFFFFFFFFFFFF)

cdef inline AddressRange addresses_of(numbers) except *:
    return AddressRange(address_of(numbers.start), address_of(numbers.stop - 1))

cdef inline Selector selector_of(given) except *:
    return Selector(
        range_of(given.protocols),
        addresses_of(given.sources),
        addresses_of(given.destinations),
        range_of(given.source_ports),
        range_of(given.ports),
    )
