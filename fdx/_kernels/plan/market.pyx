# A row's rates and variance over any stretch of time.

from libc.math cimport INFINITY

from fdx._kernels.book cimport HAZARD_SENSITIVITY, RHO, VEGA, YIELD_RHO, Curve, Dynamics, Terms


cdef struct Bump:
    # What a Greek adds to the market. `rate` includes `hazard`, here and in `Rates`.
    double vol, rate, div_yield, hazard
    double size
    int greek

cdef struct Rates:
    # Means over a stretch of time. A bump b of the volatility adds b (vol_slope + b) to the variance.
    double rate, div_yield, variance, vol_slope, hazard


cdef inline Bump bump_of(int greek, double size) noexcept nogil:
    cdef double hazard = size * (greek == HAZARD_SENSITIVITY)
    cdef double rate = size * (greek == RHO) + hazard
    return Bump(size * (greek == VEGA), rate, size * (greek == YIELD_RHO), hazard, size, greek)


cdef inline Bump no_bump() noexcept nogil:
    return bump_of(VEGA, 0)


cdef inline Py_ssize_t segment_at(const Curve* curve, double time) noexcept nogil:
    return count_up_to(curve.times + 1, curve.count - 2, time)


cdef inline double forward_on(const Curve* curve, Py_ssize_t segment) noexcept nogil:
    return (curve.totals[segment + 1] - curve.totals[segment]) / (curve.times[segment + 1] - curve.times[segment])


cdef inline double total_at(const Curve* curve, double time) noexcept nogil:
    if not curve.count:
        return 0
    cdef Py_ssize_t segment = segment_at(curve, time)
    return curve.totals[segment] + forward_on(curve, segment) * (time - curve.times[segment])


cdef inline double next_knot(const Curve* curve, double time) noexcept nogil:
    """The first after `time`, or infinity. The last of a curve's times is no knot: the curve goes straight on."""
    cdef Py_ssize_t segment = segment_at(curve, time) if curve.count else 0
    return curve.times[segment + 1] if segment + 2 < curve.count else INFINITY


cdef inline double mean_of(const Curve* curve, double start, double end) noexcept nogil:
    if not curve.count:
        return 0
    cdef Py_ssize_t segment = segment_at(curve, start)
    if segment + 2 == curve.count or end <= curve.times[segment + 1] or end <= start:
        return forward_on(curve, segment)
    return (total_at(curve, end) - total_at(curve, start)) / (end - start)


cdef inline bint has_curves(const Dynamics* dynamics) noexcept nogil:
    return dynamics.rate.count or dynamics.div_yield.count or dynamics.variance.count


cdef inline double next_knot_of_any(const Dynamics* dynamics, double time) noexcept nogil:
    cdef double rates = smaller(next_knot(&dynamics.rate, time), next_knot(&dynamics.div_yield, time))
    return smaller(rates, next_knot(&dynamics.variance, time))


cdef struct Knots:
    # A walk over the stretches on which no forward changes: of the rate, the yield and the variance.
    const Curve* curves[3]
    Py_ssize_t segments[3]
    double forwards[3]  # without the row's own numbers
    double end  # of the current stretch


cdef inline void start_knots(Knots* knots, const Dynamics* dynamics) noexcept nogil:
    """Before the first stretch."""
    cdef int c
    knots.curves[0], knots.curves[1], knots.curves[2] = &dynamics.rate, &dynamics.div_yield, &dynamics.variance
    knots.end = 0
    for c in range(3):
        knots.segments[c], knots.forwards[c] = 0, 0


cdef inline void pass_knot(Knots* knots) noexcept nogil:
    cdef const Curve* curve
    cdef double start = knots.end
    cdef int c
    knots.end = INFINITY
    for c in range(3):
        curve = knots.curves[c]
        if curve.count:
            knots.segments[c] += knots.segments[c] + 2 < curve.count and curve.times[knots.segments[c] + 1] <= start
            knots.forwards[c] = forward_on(curve, knots.segments[c])
            if knots.segments[c] + 2 < curve.count:
                knots.end = smaller(knots.end, curve.times[knots.segments[c] + 1])


cdef inline Rates flat_rates(const Terms* terms) noexcept nogil:
    return Rates(terms.rate, terms.div_yield, terms.vol * terms.vol, 2 * terms.vol, terms.hazard)


cdef inline Rates mean_rates(const Dynamics* dynamics, const Terms* terms, double start, double end) noexcept nogil:
    """From `start` to `end`, or just after them if they are equal."""
    cdef Rates rates = flat_rates(terms)
    if has_curves(dynamics):
        rates.rate += mean_of(&dynamics.rate, start, end)
        rates.div_yield += mean_of(&dynamics.div_yield, start, end)
        rates.variance += larger(mean_of(&dynamics.variance, start, end), 0)
        rates.hazard += mean_of(&dynamics.hazard_curve, start, end)
        rates.vol_slope += mean_of(&dynamics.vol_slope, start, end)
    return rates


cdef inline Rates bumped(Rates rates, Bump bump) noexcept nogil:
    rates.variance = larger(rates.variance + bump.vol * (rates.vol_slope + bump.vol), 0)
    rates.rate, rates.div_yield = rates.rate + bump.rate, rates.div_yield + bump.div_yield
    rates.vol_slope, rates.hazard = rates.vol_slope + 2 * bump.vol, rates.hazard + bump.hazard
    return rates


cdef inline double variance_to_knot(const Dynamics* dynamics, Py_ssize_t knot, double bump) noexcept nogil:
    cdef double time = dynamics.variance.times[knot]
    return dynamics.variance.totals[knot] + bump * (dynamics.vol_slope.totals[knot] + bump * time)


cdef double time_of_variance(const Dynamics* dynamics, double total, double bump) noexcept nogil:
    """When a curve's total variance reaches this."""
    cdef Py_ssize_t low = 0, high = dynamics.variance.count - 1, middle
    while high - low > 1:
        middle = (low + high) // 2
        if variance_to_knot(dynamics, middle, bump) <= total:
            low = middle
        else:
            high = middle
    cdef double start = variance_to_knot(dynamics, low, bump), gain = variance_to_knot(dynamics, high, bump) - start
    cdef const double* times = dynamics.variance.times
    return times[low] + (times[high] - times[low]) * (total - start) / gain if gain > 0 else times[low]
