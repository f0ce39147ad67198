# cython: auto_pickle=False
"""The emulated links, as Python sees them. links.hpp has the logic, and relay.hpp the sockets."""

from libc.stdint cimport int64_t, uint64_t
from libcpp.memory cimport unique_ptr
from libcpp.string cimport string
from libcpp.vector cimport vector


cdef extern from "mininet_scripts/relay.hpp" namespace "wire":
    const int64_t NEVER
    const int DEFAULT_QUEUE "wire::QUEUE_FRAMES"
    const int64_t LATE "wire::LATE_NS"

    cdef struct Shape:
        double mbps, delay_ms, jitter_ms, loss_percent
        int queue_packets
        uint64_t seed

    cdef struct Pace:
        double dilation
        int64_t tie_ns

    cdef struct Tally:
        uint64_t frames, late, loss, queue_full, link_down, send_failed, sending_ns

    cdef cppclass Direction:
        int far_port
        Tally tally

    cdef cppclass Delivery:
        Direction* direction
        int port
        bint timed
        string data

    cdef cppclass CompiledLinks "wire::Links":
        Pace pace
        int64_t worst_late_ns
        void shape(int, int, Shape) except +
        Direction& at(int) except +
        void accept(int, string, int64_t) except +
        int64_t next_ns()
        void take(int64_t, size_t, vector[Delivery]&) except +
        void clear(int) except +

    cdef cppclass Relay:
        vector[Delivery] delivered
        int64_t delivered_ns
        Relay(CompiledLinks&, int) except +
        bint step(int) except +


QUEUE_FRAMES, LATE_NS = DEFAULT_QUEUE, LATE


cdef class EmulatedLinks:
    """Each direction of a link is known by the port, an interface's index, that frames enter on."""

    cdef CompiledLinks links
    cdef unique_ptr[Relay] relay

    def shape(
        self, port, far_port, mbps, delay_ms, jitter_ms=0, loss_percent=0, queue_packets=0, seed=0
    ):
        """Add a direction or change it. Its random numbers start again from the seed."""
        cdef Shape shape = Shape(mbps, delay_ms, jitter_ms, loss_percent, queue_packets, seed)
        self.links.shape(port, far_port, shape)

    def pace(self, **fields):
        """Set `dilation` or `tie_ns` for all links."""
        self.links.pace = <object>self.links.pace | fields

    def accept(self, port, data, arrived_ns):
        """Take a frame that reached a link."""
        self.links.accept(port, <string>data, arrived_ns)

    def next_ns(self):
        """Return when a frame is next due, or None."""
        due = self.links.next_ns()
        return None if due == NEVER else due

    def take(self, now_ns):
        """Return the frames that are due, each after the port that it leaves by."""
        cdef vector[Delivery] due
        self.links.take(now_ns, <size_t>-1, due)
        return [(due[i].direction.far_port, due[i].data) for i in range(due.size())]

    def clear(self, port):
        """Lose all that is on a direction."""
        self.links.clear(port)

    def tally(self, port):
        """Return a direction's `frames`, `late` frames and `sending_ns`, and its drops by reason."""
        return self.links.at(port).tally

    def lateness(self):
        """Return the most that a frame was late by since the last call."""
        late, self.links.worst_late_ns = self.links.worst_late_ns, 0
        return late

    def carry(self, int packet_socket, int control, dict taps):
        """Carry frames until `control` is readable. A port's tap gets each with its time."""
        cdef bint called = False
        cdef size_t i
        if not self.relay:
            self.relay.reset(new Relay(self.links, packet_socket))
        cdef Relay* relay = self.relay.get()
        while not called:
            called = relay.step(control)
            for i in range(relay.delivered.size() if taps else 0):
                if relay.delivered[i].timed and (tap := taps.get(relay.delivered[i].port)):
                    tap(relay.delivered_ns, relay.delivered[i].data)
