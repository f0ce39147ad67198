# A shop's arrays as the compiled modules see them.
# Raw pointers stand in for memoryviews, which would triple the time to compile.


cdef struct View:
    int jobs, ops, options, nodes, links
    double* release
    double* weight
    double* deadline
    int* first_op
    int* first_option
    int* node
    double* ms
    int* first_cell
    double* lag
    int* first_split
    double* split_lag
    int* first_use
    int* use_link
    double* use_share


cdef inline size_t address(object array, str dtype) except? 0:
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"expected a contiguous array of {dtype}")
    return array.__array_interface__["data"][0]


cdef inline double* doubles(object array) except? NULL:
    return <double*>address(array, "float64")


cdef inline int* integers(object array) except? NULL:
    return <int*>address(array, "int32")


cdef inline View view(object shop) except *:
    """The caller keeps the shop alive."""
    cdef View s
    split_options = shop.split_options
    s.jobs, s.ops, s.options = len(shop.release), shop.ops, len(shop.node)
    s.nodes, s.links = shop.nodes, split_options.links
    s.release, s.ms, s.lag = doubles(shop.release), doubles(shop.ms), doubles(shop.lag)
    s.weight, s.deadline = doubles(shop.weight), doubles(shop.deadline)
    s.first_op, s.first_option = integers(shop.first_op), integers(shop.first_option)
    s.node, s.first_cell = integers(shop.node), integers(shop.first_cell)
    s.first_split, s.split_lag = integers(split_options.first_split), doubles(split_options.lag)
    s.first_use, s.use_link = integers(split_options.first_use), integers(split_options.link)
    s.use_share = doubles(split_options.share)
    return s


cdef inline int cell_of(View* s, int job, int op, int before, int after) noexcept nogil:
    """The cell of the hop into `op`. Option -1 is the source, or the destination."""
    cdef int row = 0 if before < 0 else before - s.first_option[op - 1]
    if after < 0:
        return s.first_cell[op + job] + row
    cdef int first = s.first_option[op]
    return s.first_cell[op + job] + row * (s.first_option[op + 1] - first) + after - first
