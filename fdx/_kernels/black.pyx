# Black's formula, inverted. It only steers the search for an implied volatility: no result comes from it.
#
# Prices are time values over the discounted sqrt(forward * strike), and `distance` is |log(forward / strike)|.

from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, fabs, fmax, fmin, log, sqrt


cdef inline double black_slope(double distance, double deviation) noexcept nogil:
    return exp(-0.5 * (distance / deviation) ** 2 - deviation * deviation / 8) / sqrt(2 * M_PI)


cdef double black_deviation(double distance, double value) noexcept nogil:
    """Halley's method on the logarithm of the value, from a lower bound."""
    cdef double ceiling = exp(-distance / 2), deviation, z, here, miss, slope, bend, step
    cdef int _
    if value < 1e-30:
        return 0
    value = fmin(value, ceiling * (1 - 1e-9))
    deviation = fmax(distance / sqrt(-2 * log(value)), value * sqrt(2 * M_PI))
    for _ in range(30):
        z = distance / deviation
        here = (ceiling * erfc((z - deviation / 2) * M_SQRT1_2) - erfc((z + deviation / 2) * M_SQRT1_2) / ceiling) / 2
        miss, slope = log(value / here), black_slope(distance, deviation) / here
        bend = z * z / deviation - deviation / 4 - slope
        step = miss / slope / fmax(1 + miss * bend / slope / 2, 0.25)
        deviation += step
        if not fabs(step) > 1e-4 * deviation:
            break
    return deviation
