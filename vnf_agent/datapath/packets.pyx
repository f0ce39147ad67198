"""The per-packet work of the built-in functions. packets.pyi describes the calls."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy
from libcpp cimport bool
from libcpp.pair cimport pair
from libcpp.string cimport string
from libcpp.vector cimport vector

from vnf_agent.datapath.basics cimport Flow, Selector, ones_sum, selector_of, set_ip_checksum

cdef extern from "vnf_agent/datapath/core/tables.hpp" namespace "datapath":
    cppclass RuleTable:
        vector[pair[Selector, bool]] rules
        bool otherwise
        bool allows(const uint8_t* packet, size_t size, bool reverse) except +
        string save() except +
        void restore(const string& saved) except +

    struct FlowTotal:
        Flow flow
        uint64_t packets, bytes

    cppclass TotalTable:
        TotalTable(size_t limit) except +
        bool count(const uint8_t* packet, size_t size) except +
        vector[FlowTotal] largest(size_t count) except +
        string save() except +
        void restore(const string& saved) except +

    cppclass TailTable:
        TailTable(size_t tail_bytes, bool fold) except +
        bool read(const uint8_t* packet, size_t size) except +
        string text
        size_t tail
        string save() except +
        void restore(const string& saved) except +

cdef extern from "vnf_agent/datapath/core/conntrack.hpp" namespace "datapath::conntrack" nogil:
    vector[string] requests_of(const char* dump, size_t size, size_t batch_bytes) except +


def connection_requests(bytes dump not None, size_t batch_bytes):
    return requests_of(dump, len(dump), batch_bytes)


def checksum(bytes data not None):
    return ones_sum(data, len(data)) ^ 0xFFFF


def build(uint8_t protocol, bytes source not None, bytes destination not None, bytes body not None):
    cdef size_t size = 20 + len(body)
    if len(source) != 4 or len(destination) != 4 or size > 0xFFFF:
        raise ValueError("an IPv4 packet has addresses of 4 bytes, and at most 65,535 in all")
    packet = PyBytes_FromStringAndSize(NULL, size)
    cdef uint8_t* at = <uint8_t*>PyBytes_AS_STRING(packet)
    # Version 4, "don't fragment", and a time to live of 64.
    memcpy(at, b"\x45\0\0\0\0\0\x40\0\x40", 9)
    at[2], at[3], at[9] = size >> 8, size & 0xFF, protocol
    memcpy(at + 12, <char*>source, 4)
    memcpy(at + 16, <char*>destination, 4)
    memcpy(at + 20, <char*>body, size - 20)
    set_ip_checksum(at)
    return packet


@cython.auto_pickle(False)
cdef class RuleList:
    cdef RuleTable table

    def __cinit__(self, rules, bool otherwise):
        for selector, allow in rules:
            self.table.rules.push_back(pair[Selector, bool](selector_of(selector), <bool>allow))
        self.table.otherwise = otherwise

    def allows(self, bytes packet not None, bool reverse):
        return self.table.allows(packet, len(packet), reverse)

    def save(self):
        return self.table.save()

    def restore(self, bytes saved not None):
        self.table.restore(saved)


@cython.auto_pickle(False)
cdef class FlowTotals:
    cdef TotalTable* table

    def __cinit__(self, size_t limit):
        self.table = new TotalTable(max(limit, <size_t>1))

    def __dealloc__(self):
        del self.table

    def count(self, bytes packet not None):
        return self.table.count(packet, len(packet))

    def largest(self, size_t count):
        return self.table.largest(count)

    def save(self):
        return self.table.save()

    def restore(self, bytes saved not None):
        self.table.restore(saved)


@cython.auto_pickle(False)
cdef class Payloads:
    cdef TailTable* table

    def __cinit__(self, size_t tail_bytes, bool fold):
        self.table = new TailTable(tail_bytes, fold)

    def __dealloc__(self):
        del self.table

    def read(self, bytes packet not None):
        if self.table.read(packet, len(packet)):
            return PyBytes_FromStringAndSize(self.table.text.data(), self.table.text.size()), self.table.tail

    def save(self):
        return self.table.save()

    def restore(self, bytes saved not None):
        self.table.restore(saved)
