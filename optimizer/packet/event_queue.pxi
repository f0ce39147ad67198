# The packets that are about to reach a link, by time and then rank.
#
# A link or a sender lets packets go in order, so they form a train, and only its head is in the
# heap. The heap then grows with the links in use, and not with the packets.

ctypedef pair[double, int] Event  # (-time in nanoseconds, -rank)

cdef struct Waiting:
    double time  # In nanoseconds, or -1 if the parcel has no event.
    int behind   # The next rank in its train, or -1.


@cython.final
cdef class EventQueue:
    cdef priority_queue[Event] heads
    cdef vector[Waiting] waiting  # By rank.
    cdef vector[int] tails        # By train.

    def __init__(self, int ranks, int trains):
        self.waiting.assign(ranks, Waiting(-1, -1))
        self.tails.resize(trains)

    cdef inline void push(self, int rank, double time, int train) noexcept:
        cdef int last = self.tails[train]
        cdef Waiting* tail = &self.waiting[last]
        if tail.behind < 0 <= tail.time and (tail.time < time or tail.time == time and last < rank):
            tail.behind = rank
        else:
            self.heads.push(Event(-time, -rank))
        self.waiting[rank], self.tails[train] = Waiting(time, -1), rank

    cdef inline int pop(self) noexcept:
        cdef int rank = -self.heads.top().second
        cdef int behind = self.waiting[rank].behind
        self.heads.pop()
        self.waiting[rank] = Waiting(-1, -1)
        if behind >= 0:
            self.heads.push(Event(-self.waiting[behind].time, -behind))
        return rank
