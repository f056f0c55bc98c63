# Cell averaging, and its relatives of higher order.
#
# A scheme sees its data through sums over the nodes. Sampling a function that is cut off at some point makes those sums
# poor integrals, with an error that depends on where the point falls. Weights near the cut mend that.

from libc.math cimport exp, expm1

cdef enum:
    QUINTIC_NODES = 6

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

# Gauss-Legendre quadrature on (0, 1).
cdef double GAUSS_POINTS[4]
cdef double GAUSS_WEIGHTS[4]
GAUSS_POINTS[:] = [0.06943184420297371, 0.33000947820757187, 0.6699905217924281, 0.9305681557970263]
GAUSS_WEIGHTS[:] = [0.17392742256872692, 0.3260725774312731, 0.3260725774312731, 0.17392742256872692]


cdef inline double quintic_weight(int node, double t) noexcept nogil:
    cdef const double* c = QUINTIC[node]
    cdef double square = t * t, low = c[0] + t * c[1] + square * (c[2] + t * c[3])
    return (low + square * square * (c[4] + t * c[5] + square * c[6])) * (1.0 / 1440)


cdef inline double quintic_share(int node, const double* moments) noexcept nogil:
    """A node's share of a function on the cell between the middle two, from its integrals against 1, t, ... t^5."""
    cdef double total = 0
    cdef int power
    for power in range(QUINTIC_NODES):
        total -= (power + 1) * QUINTIC[node][power + 1] * moments[power]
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
