# The frame in which a grid sees the spot and money. This is the one file that asks which frame that is.
#
# The state is X = (S / unit)^power, so it starts at 1. With a power of 1, values are V / unit. With a power of -1 the
# asset is the numeraire: values are V / S, and rate and yield change places. That makes a call a put, and so keeps
# values bounded. For a lookback it is the similarity reduction.

from libc.math cimport exp

from fdx._kernels.book cimport EventTerms
from fdx._kernels.numerics.simd cimport if_less, splat, vec


cdef struct Frame:
    double unit  # today's spot, net of the dividends to come if `escrowed`
    double power
    bint escrowed

cdef struct Shift:
    # A dividend as the grid sees it: the value at X is (c X + d) times that at (a X + b) / (c X + d).
    double a, b, c, d


cdef inline int numeraire(const Frame* frame) noexcept nogil:
    """0 for cash and 1 for the asset, as in the pairs of `Life`."""
    return frame.power < 0


cdef inline Linear oriented(const Frame* frame, double cash, double shares) noexcept nogil:
    """A payment as a function of X."""
    return Linear(shares, cash / frame.unit) if frame.power < 0 else Linear(cash / frame.unit, shares)


cdef inline Linear in_money(const Frame* frame, Linear payment) noexcept nogil:
    """The inverse: cash and shares."""
    if frame.power < 0:
        return Linear(payment.slope * frame.unit, payment.constant)
    return Linear(payment.constant * frame.unit, payment.slope)


cdef inline double state_of(const Frame* frame, double spot) noexcept nogil:
    """log X at a spot."""
    return log_of(spot / frame.unit) * frame.power


cdef inline double spot_of(const Frame* frame, double state) noexcept nogil:
    return frame.unit * exp(clamp(state * frame.power, -600, 600))


cdef inline vec spots_of(vec unit, vec power, vec states) noexcept nogil:
    """The spots at these X, in each lane's own frame."""
    return unit * if_less(power, splat(0), splat(1) / states, states)


cdef inline double numeraire_at(const Frame* frame, double spot) noexcept nogil:
    """The money that a value of 1 stands for."""
    return spot if frame.power < 0 else frame.unit


cdef inline Span between_states(const Frame* frame, double low, double high) noexcept nogil:
    """The range of log X between two values of log(S / unit)."""
    return Span(-high, -low) if frame.power < 0 else Span(low, high)


cdef inline Span region_of(const Frame* frame, const EventTerms* terms) noexcept nogil:
    return between_states(frame, log_of(terms.above / frame.unit), log_of(terms.below / frame.unit))


cdef inline Rates oriented_rates(const Frame* frame, Rates rates) noexcept nogil:
    if frame.power < 0:
        rates.rate, rates.div_yield = rates.div_yield, rates.rate
    return rates


cdef inline Shift shift_of(const Frame* frame, Drop drop) noexcept nogil:
    cdef double cash = drop.cash / frame.unit
    return Shift(1, 0, -cash, drop.keep) if frame.power < 0 else Shift(drop.keep, -cash, 0, 1)


cdef inline double delta_of(const Frame* frame, double value, double slope) noexcept nogil:
    """From the value and its slope in X, at X = 1."""
    return value - slope if frame.power < 0 else slope
