# Floors and caps on a plane, by Ikonen and Toivanen's splitting (2004).
#
# A step takes as a source the push, which is the rate at which the bounds last had to move the values. Afterwards that
# is taken back, and the values are pushed again by as much as the bounds now need.

from fdx._kernels.numerics.simd cimport if_less, madd, splat, vec

cdef enum:
    PUSH_SCRATCH = 6


cdef struct Pusher:
    # For `push_along_lines`.
    System* system
    vec* scratch[PUSH_SCRATCH]
    Host* host


cdef void push_nodes(const Adi* adi, int block, const Bounds* bounds, vec* pushes) noexcept nogil:
    """Each node of a block by itself."""
    cdef vec* values = adi.new[block]
    cdef const vec* floor = bounds.floor
    cdef const vec* cap = bounds.cap
    cdef const vec* pins = bounds.pins
    cdef vec free, back = splat(-adi.dt), pace = splat(1 / adi.dt)
    cdef Py_ssize_t j
    for j in range(1, adi.n - 1):
        free = madd(back, pushes[j], values[j])
        if pins:
            free = if_less(pins[j], splat(UNBOUND), pins[j], free)
        values[j] = project(floor, cap, j, free)
        pushes[j] = (values[j] - free) * pace


cdef void revise_push(const Adi* adi, int block, const Bounds* bounds, vec* pushes) noexcept nogil:
    """The same between a step's two stages, as a source for the second. That cuts the splitting's error about tenfold.
    The solves spread a push out, so it is overdone by half."""
    cdef const vec* values = adi.new[block]
    cdef const vec* floor = bounds.floor
    cdef const vec* cap = bounds.cap
    cdef vec* known = adi.known[block]
    cdef vec free, more, back = splat(-adi.dt / 1.5), pace = splat(1.5 / adi.dt)
    cdef bint adds = adi.keeps_residual
    cdef Py_ssize_t j
    for j in range(1, adi.n - 1):
        free = madd(back, pushes[j], values[j])
        more = (project(floor, cap, j, free) - free) * pace - pushes[j]
        known[j] = madd(splat(adi.dt), more, known[j]) if adds else adi.dt * more
        pushes[j] += more


cdef int push_along_lines(const Adi* adi, int block, Bounds* bounds, vec* pushes, Pusher* pusher) except -1 nogil:
    """Where a bound has a corner or an end, one node takes a push that grows as the cells shrink, and `push_nodes`
    would need many steps to find it. So let the change in the push diffuse along the line, as in an implicit step."""
    cdef System* system = pusher.system
    cdef Tridiagonal matrix = system.matrix
    cdef vec* values = adi.new[block]
    cdef vec* known = pusher.scratch[PUSH_SCRATCH - 1]
    cdef const vec* pins = bounds.pins
    cdef vec spread = -adi.dt * adi.lines[block].half_variance, free, none = splat(UNBOUND)
    cdef Complementarity problem = Complementarity(&system.matrix, known, bounds.floor, bounds.cap, adi.n)
    cdef Py_ssize_t j
    cdef int side
    for side in range(2):  # an edge has met the constraints already
        j = side * (adi.n - 1)
        set_row(&matrix, j, weights_of(splat(0), splat(0), 1))
        known[j] = values[j]
        if bounds.floor:
            bounds.floor[j] = values[j]
        if bounds.cap:
            bounds.cap[j] = values[j]
    for j in range(1, adi.n - 1):
        free = if_less(pins[j], none, splat(0), splat(1)) if pins else splat(1)
        set_row(&matrix, j, weights_of(free * spread * adi.nodes[j].bend[0], free * spread * adi.nodes[j].bend[1], 1))
        known[j] = row_product(&matrix, values, j) - free * adi.dt * pushes[j]
    factor(&matrix, system.pivot, adi.n)
    system.reversed = False
    solve_any_obstacles(system, &problem, values, pusher.scratch, pusher.host)
    for j in range(1, adi.n - 1):
        pushes[j] = (row_product(&matrix, values, j) - known[j]) * (1 / adi.dt)
    return 0
