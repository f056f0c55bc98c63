# Kinks and jumps between nodes.
#
# A scheme sees its data through sums over the nodes. Sampling a function that is cut off at some point makes those sums
# poor integrals, with an error that depends on where the point falls. Weights near the cut mend that.

from libc.math cimport erfc, exp, expm1, log, rint, sqrt

from fdx._kernels.book cimport BARRIER, BLACK_SCHOLES, CELL_AVERAGE, HIGH_ORDER, UNSMOOTHED
from fdx._kernels.simd cimport if_less, lane, splat, vec

# The weight of each of six nodes in the integral from t upwards, for a cut at t between the middle two: the integral
# of the piecewise quintic that interpolates 1 at that node and 0 at all others. In powers of t, times 1440.
cdef double QUINTIC[6][7]
QUINTIC[:] = [
    [11, 0, -36, 20, 15, -12, 2],
    [-82, 0, 360, -320, 15, 48, -10],
    [720, -1440, 240, 600, -150, -72, 20],
    [1522, 0, -720, -320, 210, 48, -20],
    [1429, 0, 180, 20, -105, -12, 10],
    [1440, 0, -24, 0, 15, 0, -2],
]


cdef void mend_cut(
    const March* m, vec* values, const vec* jump, int i, double position, Py_ssize_t first, double sign, int smoothing
) noexcept nogil:
    """`sign * jump` has been added on lane i from node `first` up. Weight it instead for a cut at `position`."""
    cdef double t = position - (first - 1), weight, before = 1, after = 1
    cdef Py_ssize_t j
    cdef double square = t * t, fourth = square * square
    cdef const double* c
    cdef int k
    if smoothing == UNSMOOTHED or not 0 <= position <= m.n - 1:
        return
    if smoothing == HIGH_ORDER and m.shape.spacing != IRREGULAR:
        for k in range(6):
            c = QUINTIC[k]
            weight = c[0] + t * c[1] + square * (c[2] + t * c[3]) + fourth * (c[4] + t * c[5] + square * c[6])
            j = first - 3 + k
            deposit(m, values, i, j, sign * (weight * (1.0 / 1440) - (k >= 3)) * lane(jump[j], i))
        return
    j = <Py_ssize_t>rint(position)
    if m.shape.spacing != EVEN:
        before, after = lane(m.nodes[j] - m.nodes[j - 1], i), lane(m.nodes[j + 1] - m.nodes[j], i)
    weight = (after - 2 * (position - j) * (after if position > j else before)) / (before + after)
    at(values, j, i)[0] += sign * (weight - (j >= first)) * lane(jump[j], i)


cdef inline void deposit(const March* m, vec* values, int i, Py_ssize_t j, double amount) noexcept nogil:
    """What falls on or beyond a barrier belongs on its image, with the opposite sign and weighted for the drift."""
    cdef int side = j > 0
    cdef Py_ssize_t depth = j - (m.n - 1) if side else -j
    if depth < 0 or m.shape.edges[side] != BARRIER:
        at(values, j, i)[0] += amount
    elif depth:
        amount *= exp(-depth * clamp(lane(peclet_at_edge(m, side), i), -1, 1))
        at(values, inward(m, side, depth), i)[0] -= amount


cdef void add_beyond(
    const March* m, vec* values, const vec* jump, const Cut* cut, int side, vec chosen, int smoothing
) noexcept nogil:
    """Add `jump` below a cut (side 0) or above it (side 1), on the lanes where `chosen` is 1."""
    cdef vec none = splat(1e9 if side else -1e9), first = if_less(splat(0), chosen, cut.first, none)
    cdef Py_ssize_t j
    cdef int i
    if side:
        for j in range(-GHOSTS, m.n + GHOSTS):
            values[j] = if_less(splat(j), first, values[j], values[j] + jump[j])
    else:
        for j in range(-GHOSTS, m.n + GHOSTS):
            values[j] = if_less(splat(j), first, values[j] + jump[j], values[j])
    for i in range(m.lanes):
        if lane(chosen, i):
            mend_cut(m, values, jump, i, lane(cut.position, i), <Py_ssize_t>lane(first, i), 2 * side - 1, smoothing)


cdef inline double cell_average(Linear payoff, double low, double high, double end, bint in_spot) noexcept nogil:
    """The mean over a cell of a payoff that stops at `end`. The three are in X if `in_spot`, else in log X."""
    cdef double width = clamp(end, low, high) - low
    cdef double integral = width * (low + width / 2) if in_spot else exp(low) * expm1(width)
    return (payoff.constant * width + payoff.slope * integral) / (high - low)


cdef inline double black_scholes(Linear payoff, double state, double end, double deviation) noexcept nogil:
    """The mean of a payoff that stops at log X = `end`, when X is lognormal with mean `state`."""
    cdef double distance = (end - log(larger(state, 1e-300))) / deviation
    return (
        payoff.constant * erfc(-(distance + deviation / 2) * sqrt(0.5))
        + payoff.slope * state * erfc(-(distance - deviation / 2) * sqrt(0.5))
    ) / 2


cdef inline int smoothing_of(const March* m) noexcept nogil:
    return m.book.method.smoothing if m.book.method.textbook else HIGH_ORDER


cdef inline int smoothing_of_payoff(const March* m) noexcept nogil:
    """The formula replaces the first step, but BDF2's second still reads the payoff."""
    return HIGH_ORDER if smoothing_of(m) == BLACK_SCHOLES and m.shape.kernel != LATTICE else smoothing_of(m)


cdef inline int smoothing_on_dates(const March* m) noexcept nogil:
    if m.shape.kernel == LATTICE:
        return UNSMOOTHED
    return smoothing_of(m) if smoothing_of(m) in (UNSMOOTHED, HIGH_ORDER) else CELL_AVERAGE
