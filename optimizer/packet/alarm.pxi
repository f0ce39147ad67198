# A question to Python, such as whether time is up, asked at most every few milliseconds.


cdef inline double clock_s() noexcept:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec + 1e-9 * now.tv_nsec


@cython.final
cdef class Alarm:
    cdef object question
    cdef double look
    cdef readonly bint rang

    def __init__(self, question):
        self.question = question

    cdef inline bint due(self) noexcept:
        """Say whether it is time to ask again."""
        cdef double now = clock_s()
        if now < self.look:
            return False
        self.look = now + PARAMS.clock_check_s
        return True

    cdef inline bint ringing(self) except -1:
        """Return the answer. Once it has been yes, it stays so."""
        if not self.rang and self.due():
            self.rang = self.question()
        return self.rang
