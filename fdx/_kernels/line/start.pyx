# How a textbook march starts: at a barrier, and from the Black-Scholes formula.

from libc.math cimport exp, fabs, sqrt

from fdx._kernels.book cimport ABSORB, BARRIER, BLACK_SCHOLES, DISCOUNT, HIGH_ORDER
from fdx._kernels.simd cimport LANES, lane, splat, vec, vexp, vmax


cdef inline bint has_barrier(const March* m) noexcept nogil:
    """A continuous one, on a grid. A tree looks at its levels on each step instead."""
    return m.shape.beyond == ABSORB and not m.book.monitoring.count and m.shape.kernel != LATTICE


cdef void start_barriers(const March* m) noexcept nogil:
    """A scheme with an explicit part reads the barrier's node, which must then hold the rebate from the start.
    A twelfth of what smoothing left there belongs on the next node, for the payoff's jump to keep its moment."""
    cdef vec* values = m.layers[0].levels[0].values
    cdef vec rebate = m.rebate / m.today
    cdef Py_ssize_t j
    cdef int side
    if not has_barrier(m) or m.shape.american:
        return
    for side in range(2):
        if m.shape.edges[side] == BARRIER and smoothing_of_payoff(m) == HIGH_ORDER:
            values[inward(m, side, 1)] += (values[inward(m, side, 0)] - rebate) * (1.0 / 12)
    for j in range(m.n):
        values[j] = if_beyond(m, j, rebate, values[j])


cdef inline bint starts_from_formula(const March* m) noexcept nogil:
    return m.steps_taken == 0 and m.interval == 0 and smoothing_of(m) == BLACK_SCHOLES


cdef void start_from_formula(const March* m, vec elapsed) noexcept nogil:
    """Replace the first step's values, but for those that an edge or a barrier gives."""
    cdef vec* values = m.layers[0].levels[0].values
    cdef vec value
    cdef Py_ssize_t j
    lay_black_scholes(m, m.scratch[0], elapsed)
    for j in range(1, m.n - 1):
        value = vmax(m.scratch[0][j], m.floor[j]) if m.shape.american else m.scratch[0][j]
        values[j] = if_beyond(m, j, values[j], value) if has_barrier(m) else value


cdef void lay_black_scholes(const March* m, vec* values, vec elapsed) noexcept nogil:
    """European values a short time before expiry, for a first step or a first iterate."""
    cdef Piece pieces[4]
    cdef int count = split_payoff(m, pieces, True), i, side
    cdef vec growth = vexp(m.shift + m.carry * elapsed), discount = vexp(-m.rate * elapsed)
    cdef vec decay = vexp(-m.penalty * elapsed)
    cdef double total, deviation, forward, distance, tilt
    cdef Py_ssize_t j
    for i in range(LANES):
        deviation = larger(sqrt(2 * lane(m.half_variance * elapsed, i)), 1e-150)
        tilt = 1 - lane(m.carry / m.half_variance, i)
        for j in range(m.n):
            forward = lane(m.spots[j] * growth, i)
            total = mean_payoff(pieces, count, i, forward, deviation)
            for side in range(2 * has_barrier(m)):  # less the paths that touch a barrier and come back: its image
                distance = log_of(lane(m.spots[j], i)) - (m.tasks[i].upper if side else m.tasks[i].lower)
                if fabs(distance) < 9 * deviation and tilt * distance < 15:
                    total -= exp(tilt * distance) * (
                        mean_payoff(pieces, count, i, forward * exp(-2 * distance), deviation)
                        - lane(m.rebate / m.today, i)
                    )
            at(values, j, i)[0] = total * lane(discount, i)
    for j in range(m.n if m.shape.beyond == DISCOUNT else 0):
        values[j] *= if_beyond(m, j, decay, splat(1))


cdef inline double mean_payoff(const Piece* pieces, int count, int i, double forward, double deviation) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(count):
        total += black_scholes(part_of(&pieces[k], i), forward, lane(pieces[k].end, i), deviation)
    return total
