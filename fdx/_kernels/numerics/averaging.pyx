# Cell averaging, and its relatives of higher order.
#
# A scheme sees its data through sums over the nodes. Sampling a function that is cut off at some point makes those sums
# poor integrals, with an error that depends on where the point falls. Weights near the cut mend that.

from libc.math cimport exp, expm1

from fdx._kernels.numerics.simd cimport LANES, load, madd, splat, store, vec

cdef enum:
    QUINTIC_NODES = 6

# The weight of each of six nodes in the integral from t upwards, for a cut at t between the middle two: the integral
# of the piecewise quintic that interpolates 1 at that node and 0 at all others. A row for each power of t, times 1440.
cdef double QUINTIC[7][8]
QUINTIC[:] = [
    [11, -82, 720, 1522, 1429, 1440, 0, 0],
    [0, 0, -1440, 0, 0, 0, 0, 0],
    [-36, 360, 240, -720, 180, -24, 0, 0],
    [20, -320, 600, -320, 20, 0, 0, 0],
    [15, 15, -150, 210, -105, 15, 0, 0],
    [-12, 48, -72, 48, -12, 0, 0, 0],
    [2, -10, 20, -20, 10, -2, 0, 0],
]

cdef double WHOLE[8]
WHOLE[:] = [0, 0, 0, 1440, 1440, 1440, 0, 0]

# Gauss-Legendre quadrature on (0, 1).
cdef double GAUSS_POINTS[4]
cdef double GAUSS_WEIGHTS[4]
GAUSS_POINTS[:] = [0.06943184420297371, 0.33000947820757187, 0.6699905217924281, 0.9305681557970263]
GAUSS_WEIGHTS[:] = [0.17392742256872692, 0.3260725774312731, 0.3260725774312731, 0.17392742256872692]


cdef inline void quintic_weights_of_cut(double t, double* weights) noexcept nogil:
    """What they add to weights of 0 below the cut and 1 above it. There must be room for eight."""
    cdef vec cut = splat(t), square = cut * cut, low, high
    cdef int part, node
    for part in range((QUINTIC_NODES + LANES - 1) // LANES):
        node = part * LANES
        low = madd(cut, load(&QUINTIC[1][node]), load(&QUINTIC[0][node]))
        low = madd(square, madd(cut, load(&QUINTIC[3][node]), load(&QUINTIC[2][node])), low)
        high = madd(square, load(&QUINTIC[6][node]), madd(cut, load(&QUINTIC[5][node]), load(&QUINTIC[4][node])))
        store(weights + node, (madd(square * square, high, low) - load(&WHOLE[node])) * (1.0 / 1440))


cdef inline double quintic_share(int node, const double* moments) noexcept nogil:
    """A node's share of a function on the cell between the middle two, from its integrals against 1, t, ... t^5."""
    cdef double total = 0
    cdef int power
    for power in range(QUINTIC_NODES):
        total -= (power + 1) * QUINTIC[power + 1][node] * moments[power]
    return total * (1.0 / 1440)


cdef inline Span hat_shares(double t, double near, double far) noexcept nogil:
    """The integrals from 0 to t of a line, which is `near` at 0 and `far` at 1, against the hats 1 - t and t."""
    cdef double slope = far - near, whole = t * (near + slope * t / 2), rising = t * t * (near / 2 + slope * t / 3)
    return Span(whole - rising, rising)


cdef double cell_average(
    double constant, double slope, double low, double high, double end, bint in_log
) noexcept nogil:
    """The mean over a cell of `constant + slope * X`, cut off above `end`. The three are in log X, or else in X."""
    cdef double width = clamp(end, low, high) - low
    cdef double integral = exp(low) * expm1(width) if in_log else width * (low + width / 2)
    return (constant * width + slope * integral) / (high - low)
