# A function that Python has fitted with polynomials.

from fdx._kernels.book cimport Piecewise


cdef struct Taylor:
    double value, slope, bend


cdef inline Py_ssize_t piece_at(const Piecewise* function, double x) noexcept nogil:
    return count_up_to(function.edges + 1, function.count - 1, x)


cdef inline Taylor expand_piece(const Piecewise* function, Py_ssize_t piece, double x) noexcept nogil:
    """Beyond its ends a piece goes on along its tangent."""
    cdef double start = function.edges[piece], scale = 2 / (function.edges[piece + 1] - start)
    cdef double wanted = (x - start) * scale - 1, t = clamp(wanted, -1, 1), value = 0, slope = 0, bend = 0
    cdef const double* coefficients = function.coefficients + piece * function.terms
    cdef Py_ssize_t k
    for k in range(function.terms - 1, -1, -1):
        bend, slope, value = bend * t + 2 * slope, slope * t + value, value * t + coefficients[k]
    return Taylor(value + slope * (wanted - t), slope * scale, bend * scale * scale)


cdef inline Taylor expand(const Piecewise* function, double x) noexcept nogil:
    return expand_piece(function, piece_at(function, x), x)


cdef inline double evaluate(const Piecewise* function, double x) noexcept nogil:
    return expand(function, x).value


cdef inline bint is_defined(const Piecewise* function, double low, double high) noexcept nogil:
    cdef Py_ssize_t passed = count_up_to(function.gaps.values, function.gaps.count, low)
    return passed % 2 == 0 and passed == count_up_to(function.gaps.values, function.gaps.count, high)
