# One two-asset option, as the kernels see it. Exercise at time t pays max(0, shape(amount[0] G0, amount[1] G1) + cash),
# where G is an asset's growth from today. The contract's side and weights are in the signs of the amounts.

cdef enum Shape:
    SUM
    LARGER
    SMALLER  # has a concave kink, the ridge, where its two arguments are equal
    FUNCTION  # the amounts are the spots, and a Python function gives the whole payoff


cdef struct Option:
    # Python reads and writes these fields by name. All are doubles: see `records`.
    double shape
    double amount[2]
    double cash
    double vol[2]
    double div_yield[2]
    double correlation
    double rate
    double expiry
    double tol


cdef struct Call:
    # What the rows of one call share.
    bint american
    Py_ssize_t date_count
    const double* dates  # in years; NULL if they are evenly spaced
    Py_ssize_t nodes, steps  # of a grid that the user fixed, else 0
    Py_ssize_t row
    double work  # nodes times steps since the last poll
    uint64_t mode  # the caller's floating-point mode, for Python to run in
    void* payoff
    void* poll


cdef double POLL_EVERY = 5e6


cdef int count_work(Call* call, double work) except -1 nogil:
    call.work += work
    if call.work > POLL_EVERY:
        call.work = 0
        restore_mode(call.mode)
        with gil:
            (<object>call.poll)()
        flush_denormals()
    return 0


cdef inline double exercise_date(const Call* call, const Option* option, Py_ssize_t k) noexcept nogil:
    """As a fraction of the option's life."""
    return call.dates[k] / option.expiry if call.dates else (k + 1.0) / call.date_count


cdef inline Shape shape_of(const Option* option) noexcept nogil:
    return <Shape><int>option.shape


cdef inline vec combined(Shape shape, vec p, vec q) noexcept nogil:
    return p + q if shape == SUM else vmax(p, q) if shape == LARGER else vmin(p, q)


cdef double* allocate(Py_ssize_t count, void** block) except NULL nogil:
    """Room for `count` doubles that starts on a cache line. The caller frees `block`."""
    block[0] = malloc((count + 8) * sizeof(double))
    if not block[0]:
        with gil:
            raise MemoryError(f"no room for a two-asset grid of {count:,} values")
    return <double*>((<size_t>block[0] + 63) & ~<size_t>63)


cdef inline Py_ssize_t whole_lines(Py_ssize_t count) noexcept nogil:
    """Rounded up to eight doubles, whatever LANES is, so that every instruction set solves on the same nodes."""
    return (count + 7) & ~7
