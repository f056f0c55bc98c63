# Between the Greeks of the C API, which are published, and those of the kernels, which may be renumbered.

cdef enum:
    FIELD_COUNT = 17  # of `Greeks`, which are all doubles
    ALL_FLAGS = 2 * RHO_SENSITIVITY - 1


cdef struct Field:
    int greek  # the kernels' number
    int flags  # those that ask for it
    bint of_two  # only two assets have it

cdef Field FIELDS[FIELD_COUNT]
FIELDS[:] = [
    Field(c.DELTA, DELTA, False), Field(c.GAMMA, GAMMA | CROSS_GAMMA, False), Field(c.THETA, THETA, False),
    Field(c.VEGA, VEGA, False), Field(c.RHO, RHO, False), Field(c.YIELD_RHO, YIELD_RHO, False),
    Field(c.HAZARD_SENSITIVITY, HAZARD_SENSITIVITY, False),
    Field(c.DELTA2, DELTA, True), Field(c.GAMMA2, GAMMA | CROSS_GAMMA, True),
    Field(c.CROSS_GAMMA, GAMMA | CROSS_GAMMA, True), Field(c.VEGA2, VEGA, True),
    Field(c.CORRELATION_SENSITIVITY, CORRELATION_SENSITIVITY, True),
    Field(c.V0_SENSITIVITY, V0_SENSITIVITY, False), Field(c.KAPPA_SENSITIVITY, KAPPA_SENSITIVITY, False),
    Field(c.THETA_SENSITIVITY, THETA_SENSITIVITY, False), Field(c.SIGMA_SENSITIVITY, SIGMA_SENSITIVITY, False),
    Field(c.CORRELATION_SENSITIVITY, RHO_SENSITIVITY, False),
]


cdef void ask_for(Book* book, int flags, bint two_assets) noexcept nogil:
    cdef int k
    for k in range(FIELD_COUNT if flags else 0):
        if flags & FIELDS[k].flags and (two_assets or not FIELDS[k].of_two):
            book.asked[FIELDS[k].greek] = True


cdef void publish(const double* values, int flags, bint two_assets, Greeks* greeks) noexcept nogil:
    """Those that were not computed are NaN."""
    cdef bint computed
    cdef int k
    for k in range(FIELD_COUNT):
        computed = (FIELDS[k].greek < c.VEGA or flags & FIELDS[k].flags) and (two_assets or not FIELDS[k].of_two)
        (<double*>greeks)[k] = values[FIELDS[k].greek] if computed else NAN
