# Part of engine.pyx: one function instance, as the data path holds it.

@cython.auto_pickle(False)
cdef class Station:
    cdef shared_ptr[CoreStation] core

    def __cinit__(self):
        self.core = make_shared[CoreStation]()

    @property
    def awaiting(self):
        return self.core.get().awaiting

    @awaiting.setter
    def awaiting(self, bool awaiting):
        self.core.get().awaiting = awaiting

    def add_port(self, str mode, bool ethernet, bool may_hold, uint32_t unrouted):
        cdef Port* port = new Port()
        self.core.get().port.reset(port)
        port.mode = <PortMode><int>("router", "wire", "passive").index(mode)
        port.ethernet, port.may_hold, port.unrouted = ethernet, may_hold, unrouted

    cdef Port* port(self) except NULL:
        if not self.core.get().port.get():
            raise ValueError("the station has no port")
        return self.core.get().port.get()

    def open(self, int source, int destination, int lifeline=-1, int process=-1):
        cdef Port* port = self.port()
        port.sides[0], port.sides[1] = source, destination
        port.lifeline, port.process = lifeline, process

    def close(self):
        self.port().close()

    @property
    def is_open(self):
        return self.port().is_open()

    @property
    def holds(self):
        return self.port().holds

    def counts(self):
        return self.port().counts
