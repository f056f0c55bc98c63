# Small things on plain doubles.

from libc.math cimport INFINITY, log

cdef extern from *:
    """
    #define FAR 1e4
    static inline double larger(double a, double b) { return a > b ? a : b; }
    static inline double smaller(double a, double b) { return a < b ? a : b; }
    """
    const double FAR  # stands for an infinite logarithm, and is safe to add and subtract
    double larger(double a, double b) nogil
    double smaller(double a, double b) nogil


cdef struct Span:
    double low, high

cdef struct Linear:
    double constant, slope


cdef inline double clamp(double x, double low, double high) noexcept nogil:
    return smaller(larger(x, low), high)


cdef inline double log_of(double x) noexcept nogil:
    """A logarithm that stays finite at 0 and at infinity."""
    return -FAR if x <= 0 else FAR if x == INFINITY else log(x)


cdef inline bint is_near(double logarithm) noexcept nogil:
    """Whether it stands for neither 0 nor infinity, even after a shift."""
    return -FAR / 2 < logarithm < FAR / 2


cdef inline void widen(Span* span, double x) noexcept nogil:
    span.low, span.high = smaller(span.low, x), larger(span.high, x)


cdef inline Py_ssize_t count_up_to(const double* rising, Py_ssize_t count, double x) noexcept nogil:
    """How many of the values are at most x."""
    cdef Py_ssize_t low = 0, middle
    while low < count:
        middle = (low + count) // 2
        if rising[middle] <= x:
            low = middle + 1
        else:
            count = middle
    return low
