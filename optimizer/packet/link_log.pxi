# Every crossing of every link, in the order of its queue. A trial's changes can be taken back.

cdef struct Crossing:
    double at       # When the packet reaches the link.
    double sent     # When it has been sent, or UNSENT: then its later crossings are not listed.
    int parcel
    int step        # Indexes PacketInstance.paths.

cdef struct LinkState:
    double first, last  # Crossings that reach the link between these times may be out of date.
    int hint            # The place last looked up: the next is usually its neighbour in a train.
    bint saved

cdef double UNSENT = -1


cdef inline bint queues_before(Crossing* one, double at, int parcel) noexcept:
    """Times count in whole nanoseconds, and the lower parcel wins a tie."""
    cdef double mine, theirs
    if fabs(one.at - at) > 2e-6:
        return one.at < at
    if one.at != at:
        mine, theirs = scaled(one.at, 1e6), scaled(at, 1e6)
        if mine != theirs:
            return mine < theirs
    return one.parcel < parcel


@cython.final
cdef class LinkLog:
    cdef vector[vector[Crossing]] queues, before
    cdef vector[LinkState] states
    cdef vector[int] changed
    cdef Frontier due  # (-time, arc), or (-time, -1 - hop) for a function.

    def __init__(self, int arcs):
        self.queues.resize(arcs)
        self.before.resize(arcs)
        self.states.assign(arcs, LinkState(INFINITY, -INFINITY, 0, False))

    cdef inline int place(self, int a, double at, int parcel) noexcept:
        """Return how many of the link's crossings come before this one."""
        cdef Crossing* queue = self.queues[a].data()
        cdef int middle, low = 0, high = self.queues[a].size(), hint = self.states[a].hint
        if hint < high and queues_before(&queue[hint], at, parcel):
            low = hint + 1
            if low < high and not queues_before(&queue[low], at, parcel):
                high = low
        elif hint < high:
            high = hint
            if high and queues_before(&queue[high - 1], at, parcel):
                low = high
        while low < high:
            middle = (low + high) >> 1
            if queues_before(&queue[middle], at, parcel):
                low = middle + 1
            else:
                high = middle
        self.states[a].hint = low
        return low

    cdef inline void disturb(self, int a, double first, double last) noexcept:
        """Announce a change to the crossings between these times."""
        cdef LinkState* state = &self.states[a]
        if not state.saved:
            state.saved, self.before[a] = True, self.queues[a]
            self.changed.push_back(a)
        if first < state.first:
            state.first = first
            self.due.push(Label(-first, a))
        state.last = max(state.last, last)

    cdef inline void add(self, int a, double at, int parcel, int step) noexcept:
        self.disturb(a, at, at)
        cdef int i = self.place(a, at, parcel)
        self.queues[a].insert(self.queues[a].begin() + i, Crossing(at, UNSENT, parcel, step))

    cdef inline double remove(self, int a, double at, int parcel) noexcept:
        """Take a crossing out, and return when it was sent."""
        self.disturb(a, at, at)
        cdef int i = self.place(a, at, parcel)
        cdef double sent = self.queues[a][i].sent
        self.queues[a].erase(self.queues[a].begin() + i)
        return sent

    cdef inline void move(self, int a, double old, double at, int parcel) noexcept:
        self.disturb(a, min(old, at), max(old, at))
        cdef Crossing* queue = self.queues[a].data()
        cdef int i = self.place(a, old, parcel), last = self.queues[a].size() - 1
        cdef Crossing moved = queue[i]
        moved.at = at
        while i < last and queues_before(&queue[i + 1], at, parcel):
            queue[i] = queue[i + 1]
            i += 1
        while i and not queues_before(&queue[i - 1], at, parcel):
            queue[i] = queue[i - 1]
            i -= 1
        queue[i] = moved

    cdef void close(self, bint keep) noexcept:
        """End a trial."""
        cdef int a
        for a in self.changed:
            if not keep:
                self.queues[a].swap(self.before[a])
            self.states[a] = LinkState(INFINITY, -INFINITY, 0, False)
        self.changed.clear()
        while not self.due.empty():
            self.due.pop()
