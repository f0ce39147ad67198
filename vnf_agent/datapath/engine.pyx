"""The compiled data path in core/, as Python sees it. engine.pyi describes the calls."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from cython.operator cimport dereference
from libcpp.memory cimport make_shared

from vnf_agent.datapath.basics cimport (
    DROP_NAMES, DROP_REASONS, MOST_PAYLOAD_BYTES, NEVER, Sample, Sampler, Sampling, address_of,
    rewrite, selector_of, to_time
)

include "station.pxi"


cdef bytes bytes_of(const uint8_t* data, size_t size):
    return PyBytes_FromStringAndSize(<const char*>data, size)


cdef bytes frame_of(Packet& packet, uint64_t source):
    cdef const uint8_t* frame = wrap_for_network(packet, source)
    return bytes_of(frame, packet.data() + packet.size() - frame)


cdef tuple fields_of(const Header& header, Packet& packet):
    cdef uint32_t stream = <uint32_t>header.flags << 24 | header.flow
    cdef uint64_t order = (
        <uint64_t>header.sequence << 48 | <uint64_t>header.run << 32
        | <uint64_t>header.lane << 24 | header.stamp
    )
    payload = bytes_of(packet.data(), packet.size())
    return header.kind, header.hop, header.route, stream, header.epoch, order, header.number, payload


cdef list samples_of(Sampler& sampler):
    cdef vector[Sample] taken = sampler.take()
    cdef size_t i
    samples = []
    for i in range(taken.size()):
        samples.append((taken[i].fingerprint, taken[i].time))
    return samples


@cython.auto_pickle(False)
cdef class FrameCodec:
    cdef Codec* codec

    def __cinit__(self, bytes key not None, bytes address not None):
        if len(key) != 32 or len(address) != 6:
            raise ValueError("a key has 32 bytes, and an address 6")
        self.codec = new Codec(key, address)

    def __dealloc__(self):
        del self.codec

    def encode(self, uint32_t label, frame):
        cdef Header header
        cdef Packet packet
        cdef uint32_t stream
        cdef uint64_t order
        cdef bytes payload
        header.kind, header.hop, header.route, stream, header.epoch, order, header.number, payload = frame
        if <size_t>len(payload) > MOST_PAYLOAD_BYTES:
            raise ValueError(f"a payload has at most {MOST_PAYLOAD_BYTES} bytes")
        header.flags, header.flow = stream >> 24, stream & 0xFFFFFF
        header.sequence, header.run = order >> 48, order >> 32 & 0xFFFF
        header.lane, header.stamp = order >> 24 & 0xFF, order & 0xFFFFFF
        packet.assign(payload, len(payload))
        self.codec.encode(label, header, packet)
        return bytes_of(packet.frame(), packet.frame_size())

    def decode(self, bytes data not None):
        cdef Header header
        cdef Packet packet
        cdef optional[Drop] reason = self.codec.decode(data, len(data), header, packet)
        if reason.has_value():
            return DROP_NAMES[<int>reason.value()].decode()
        return fields_of(header, packet)


cdef Time run_code(void* code, bool reverse, vector[Packet]& window) noexcept nogil:
    cdef Time began = clock_now()
    cdef size_t i
    # Whatever goes wrong, a packet passes only if the function says so.
    for i in range(window.size()):
        window[i].filtered = True
    with gil:
        call_code(<object>code, reverse, window)
    return clock_now() - began


cdef void call_code(code, bool reverse, vector[Packet]& window) noexcept:
    cdef size_t i
    cdef list packets = []
    for i in range(window.size()):
        packets.append(bytes_of(window[i].data(), window[i].size()))
    cdef list results = code(packets, reverse)
    cdef bytes result
    for i in range(window.size()):
        result = results[i]
        if result is not None and <size_t>len(result) <= MOST_PAYLOAD_BYTES:
            if result is not packets[i]:
                rewrite(window[i], result, len(result))
            window[i].filtered = False


@cython.auto_pickle(False)
cdef class _Compiled:
    """A route in core/'s form, and the Python objects that it points to."""

    cdef shared_ptr[Route] route
    cdef object source
    cdef list code


@cython.auto_pickle(False)
cdef class Engine:
    cdef Node* node
    cdef Pump* pump
    cdef dict compiled, sequences, chains
    cdef uint64_t series

    def __cinit__(self, FrameCodec codec not None, uint32_t seed):
        self.node = new Node(dereference(codec.codec), run_code, seed)
        self.pump = new Pump(dereference(self.node))
        self.compiled, self.sequences, self.chains = {}, {}, {}

    def __dealloc__(self):
        del self.pump
        del self.node

    def assign(self, routes, active, links, steering, double dilation, uint64_t clock_ms, Time now):
        cdef Route* core
        cdef vector[shared_ptr[Route]] pointers
        cdef vector[uint32_t] sending = active
        cdef _Compiled entry
        cdef Link* link
        cdef optional[uint64_t] mark
        compiled = {}
        for route in routes:
            entry = self.compiled.get(route.id)
            if entry is None or entry.source is not route:
                entry = self.compile(route)
            compiled[route.id] = entry
            pointers.push_back(entry.route)
            core = entry.route.get()
            core.in_force = route.id in steering.in_force
            core.learns = route.id in steering.translations
            core.translations.clear()
            for selector in steering.translations.get(route.id, ()):
                core.translations.push_back(selector_of(selector))
        self.node.sorting_door = steering.sorting_door
        self.node.claims.clear()
        for selector, door, mac in steering.claims:
            self.node.claims.push_back(Claim(selector_of(selector), door, mac))
        for spec in links:
            link = self.link(spec["a"], spec["b"]).get()
            link.byte_ns = 8000 / spec["mbps"] * dilation
            link.delay = to_time(spec["delay_ms"] * 1e6 * dilation)
        self.series = max(self.series + 1, clock_ms)
        self.node.assign(pointers, sending, dilation, self.series, now)
        self.compiled = compiled
        marks = {}
        for route_id in compiled:
            mark = self.node.mark(route_id)
            if mark.has_value():
                marks[route_id] = mark.value()
        return marks

    cdef shared_ptr[Link] link(self, a, b) except *:
        cdef string name = ascii((a, b)).encode()
        if not self.node.links.count(name):
            self.node.links[name] = make_shared[Link]()
        return self.node.links[name]

    cdef _Compiled compile(self, source):
        cdef _Compiled entry = _Compiled()
        entry.route, entry.source, entry.code = make_shared[Route](), source, []
        cdef Route* route = entry.route.get()
        route.id, route.reverse, route.by_flow = source.id, source.reverse, source.by_flow
        route.sequence = self.sequences.setdefault(source.sequence, len(self.sequences))
        route.starts_here, route.batch_packets = 0 in source.leaving, source.packets
        route.opposite = self.sequences.setdefault(source.opposite, len(self.sequences))
        route.door, route.symmetric, route.rewrites = source.door, source.symmetric, source.rewrites
        route.traffic = selector_of(source.traffic)
        route.match = selector_of(source.match.selector())
        route.diverted, route.hands_back, route.mtu = source.diverted, source.hands_back, source.mtu
        cdef string chain = self.chains.setdefault(source.chain, ascii(source.chain).encode())
        route.counts = &self.node.counts[chain]
        route.hops.resize(source.last_hop + 1)
        cdef Hop* hop
        cdef Lane* lane
        cdef size_t index
        for index in range(route.hops.size()):
            hop = &route.hops[index]
            hop.ends_here, hop.start_address = index in source.ending, source.address_of(index)
            for label, share, arcs in source.lanes(index):
                hop.lanes.resize(hop.lanes.size() + 1)
                lane = &hop.lanes.back()
                lane.label, lane.share = label, share
                for a, b in arcs:
                    lane.links.push_back(self.link(a, b))
            if index < source.last_hop:
                hop.packet_ns = source.functions[index]["packet_ms"] * 1e6
            code = source.code.get(index)
            if code and code.station:
                hop.station = (<Station?>code.station).core
                hop.mtu = source.mtu_after.get(index, MOST_PAYLOAD_BYTES)
            if code and code.is_called:
                entry.code.append(code.process_window)
                hop.code = <void*>entry.code[-1]
                hop.window = source.window if code.takes_windows else 1
        return entry

    def expect_matches(self, bool expecting, Time now):
        self.node.expect_matches(expecting, now)

    def drained(self, uint32_t route, uint64_t mark, Time now):
        return self.node.drained(route, mark, now)

    def has_passed(self, Station station not None, uint32_t route, uint64_t mark):
        return self.node.has_passed(dereference(station.core), route, mark)

    def idle_ns(self, Station station not None, Time now):
        return self.node.idle_for(dereference(station.core), now)

    def take_translated(self):
        cdef list taken = self.node.egress.translated
        self.node.egress.translated.clear()
        return taken

    def take_unresolved(self):
        cdef list taken = self.node.egress.unresolved
        self.node.egress.unresolved.clear()
        return taken

    def resolve(self, address, uint64_t next_hop, Time now):
        self.node.egress.resolve(address_of(address), next_hop, now)

    def counts(self):
        cdef string name
        counts = {}
        for chain, name in self.chains.items():
            counts[chain] = self.node.counts[name]
        return counts

    def take_samples(self):
        cdef string name
        cdef Sampling* ends
        samples = {}
        for chain, name in self.chains.items():
            ends = <Sampling*>&self.node.counts[name]
            found = {
                "requests": samples_of(ends.requests_in),
                "replies": samples_of(ends.replies_in),
                "left": samples_of(ends.leaving),
            }
            if any(found.values()):
                samples[chain] = found
        return samples

    def dropped(self):
        cdef uint64_t* counts = self.node.out.drops.by_reason
        cdef int i
        dropped = {}
        for i in range(<int>DROP_REASONS):
            if counts[i]:
                dropped[DROP_NAMES[i].decode()] = counts[i]
        return dropped

    def take_generated(self):
        cdef Generated* frame
        cdef size_t i
        taken = []
        for i in range(self.node.generated.size()):
            frame = &self.node.generated[i]
            taken.append((fields_of(frame.header, frame.packet), frame.packet.ready))
        self.node.generated.clear()
        return taken

    def attach(self, int wire, int tunnel, int reports, int bell):
        self.pump.wire, self.pump.tunnel = wire, tunnel
        self.pump.reports, self.pump.bell = reports, bell

    def attach_steered(self, int descriptor):
        self.pump.steered = descriptor

    def attach_raw(self, int ipv4, int ipv6):
        self.pump.raw_ipv4, self.pump.raw_ipv6 = ipv4, ipv6

    def answer_oversized(self, bytes data not None, size_t mtu, Time now):
        cdef Packet packet
        packet.assign(data, len(data))
        self.node.answer_oversized(packet, mtu, now)

    def take_oversized(self):
        cdef Packet* packet
        cdef size_t i
        taken = []
        for i in range(self.node.oversized.size()):
            packet = &self.node.oversized[i].packet
            taken.append((bytes_of(packet.data(), packet.size()), self.node.oversized[i].address))
        self.node.oversized.clear()
        return taken

    def run(self, wait_ns):
        cdef Time deadline = NEVER if wait_ns is None else clock_now() + <Time>wait_ns
        with nogil:
            self.pump.run(deadline)
        return self.pump.tunnel_error

    def read_tunnel(self, size_t most):
        self.pump.read_tunnel(most)

    def enter(self, bytes data not None, Time now):
        self.node.enter_offloaded(data, len(data), now)

    def enter_steered(self, bytearray data not None, Time now):
        self.node.enter_steered(data, len(data), now)

    def read_port(self, Station station not None, Time now):
        for side in (False, True):
            if station.is_open:
                self.node.read_port(dereference(station.core), side, now)

    def take_handed_back(self):
        cdef Outbox* out = &self.node.out
        cdef size_t i
        frames = []
        for i in range(out.handed_back.size()):
            frames.append(frame_of(out.handed_back[i], HANDED_BACK))
        for i in range(out.plain.size()):
            frames.append(frame_of(out.plain[i], out.codec.address()))
        for i in range(out.resteered.size()):
            frames.append(frame_of(out.resteered[i].packet, STEERED_PREFIX << 32 | out.resteered[i].address))
        out.handed_back.clear()
        out.plain.clear()
        out.resteered.clear()
        return frames

    def receive(self, bytes data not None, Time arrival, Time now):
        self.node.receive(data, len(data), arrival, now)

    def advance(self, Time now):
        cdef Time due = self.node.advance(now)
        return None if due == NEVER else due

    def take_output(self, Time now=0):
        cdef Outbox* out = &self.node.out
        self.node.time_leaving(now)
        cdef vector[Train] trains = coalesce(out.packets)
        cdef Offload offload
        cdef Packet* packet
        cdef size_t i, j, skipped
        frames, reports, writes = [], [], []
        for i in range(out.frames.size()):
            frames.append(bytes_of(out.frames[i].frame(), out.frames[i].frame_size()))
        for i in range(out.reports.size()):
            packet = &out.reports[i].packet
            reports.append((out.reports[i].address, bytes_of(packet.frame(), packet.frame_size())))
        for i in range(trains.size()):
            offload = trains[i].finish()
            parts = [bytes_of(<uint8_t*>&offload, sizeof(offload))]
            for j in range(trains[i].packets.size()):
                packet, skipped = trains[i].packets[j], trains[i].headers if j else 0
                parts.append(bytes_of(packet.data() + skipped, packet.size() - skipped))
                (<Sampling*>packet.counts).deliver(packet.size())
            writes.append(b"".join(parts))
        out.frames.clear()
        out.reports.clear()
        out.packets.clear()
        return frames, reports, writes
