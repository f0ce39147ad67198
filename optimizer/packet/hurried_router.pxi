# Placements and paths for when time has run out. It looks at a few hosts and searches a few trees,
# so its time grows only with the size of the plan. It ignores traffic and reservations.

cdef struct Tree:
    vector[double] far
    vector[int] toward  # By node: its first arc on the way to the root.


@cython.final
cdef class HurriedRouter:
    cdef PacketInstance model
    cdef unordered_map[int, Tree] trees
    cdef vector[int] root       # By node: that of a tree which reaches it, or -1.
    cdef vector[int] up, down
    cdef int64_t allowance      # For more trees, in arcs.
    cdef size_t turn

    def __init__(self, PacketInstance model):
        self.model, self.allowance = model, PARAMS.hurried_search_arcs
        self.root.assign(model.nodes, -1)

    cdef Tree* tree(self, int target) noexcept:
        """Return the target's tree if it can be afforded, or else one that reaches the target."""
        cdef Tree* tree
        cdef int node
        if self.trees.count(target):
            return &self.trees[target]
        if self.allowance <= 0 and self.root[target] >= 0:
            return &self.trees[self.root[target]]
        self.allowance -= self.model.arcs.size() + self.model.nodes
        tree = &self.trees[target]
        self.model.measure(target, INFINITY, tree.far, &tree.toward)
        for node in range(self.model.nodes if self.root[target] < 0 else 0):
            if tree.far[node] < INFINITY:
                self.root[node] = target
        return tree

    cdef double distance(self, int origin, int host) noexcept:
        cdef Tree* tree = self.tree(host)
        return 0.0 if origin == host else tree.far[origin] + tree.far[host]

    cdef int host(self, int h, int origin, double now, vector[vector[Span]]& busy) noexcept:
        """Return the node, of a few, that promises the earliest completion."""
        cdef Hop* hop = &self.model.hops[h]
        cdef vector[int]* hosts = &self.model.hosts[hop.kind]
        cdef int i, node, best = -1, count = min(<int>hosts.size(), PARAMS.hurried_hosts)
        cdef double end, least = INFINITY
        for i in range(0 - self.model.hosted[hop.kind][origin], count):
            self.turn += i >= 0
            node = origin if i < 0 else hosts[0][self.turn % hosts.size()]
            end = now + self.distance(origin, node)
            if not busy[node].empty():
                end = max(end, busy[node].back().end)
            if node == origin and not hop.first:
                end = now  # Leaving costs link time, which nothing here counts.
            end += self.model.processing(h, node, hop.packets)
            end += self.distance(hop.destination, node)
            if end < least:
                best, least = node, end
        return best

    cdef int path(self, int origin, int target) noexcept:
        """Return the path between two nodes in a tree, if possible one of their own."""
        if origin == target:
            return NO_PATH
        cdef Tree* tree = self.tree(origin if self.trees.count(origin) else target)
        cdef int i
        self.climb(tree, origin, self.up)
        self.climb(tree, target, self.down)
        while not self.up.empty() and not self.down.empty() and self.up.back() == self.down.back():
            self.up.pop_back()
            self.down.pop_back()
        for i in range(<int>self.down.size()):
            self.down[i] ^= 1
        self.down.insert(self.down.end(), self.up.rbegin(), self.up.rend())
        return self.model.path_of(self.down)

    cdef void climb(self, Tree* tree, int node, vector[int]& arcs) noexcept:
        arcs.clear()
        while tree.toward[node] >= 0:
            arcs.push_back(tree.toward[node])
            node = self.model.arcs[arcs.back()].head
