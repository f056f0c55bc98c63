# The Thomas algorithm, one system a lane. Elimination runs from the last row down to the first, and substitution
# back up, so that a put's exercise region is where substitution starts.

from fdx._kernels.numerics.simd cimport madd, splat, unscaler, vec, vmax


cdef struct Tridiagonal:
    # Row j is lower[j * stride], diagonal[j * stride], upper[j * stride]. A stride of 0 repeats one row.
    vec* lower
    vec* diagonal
    vec* upper
    Py_ssize_t stride


cdef inline void factor(const Tridiagonal* matrix, vec* pivot, Py_ssize_t n) noexcept nogil:
    """The reciprocal pivots of n rows."""
    cdef Py_ssize_t j, s = matrix.stride
    cdef vec p = splat(1) / matrix.diagonal[(n - 1) * s]
    pivot[n - 1] = p
    for j in range(n - 2, -1, -1):
        p = splat(1) / madd(-matrix.upper[j * s] * matrix.lower[(j + 1) * s], p, matrix.diagonal[j * s])
        pivot[j] = p


cdef inline void factor_quickly(const Tridiagonal* matrix, vec* pivot, Py_ssize_t n) noexcept nogil:
    """The same for a stride of 1 and entries of moderate size. A pivot is a ratio of two determinants, which follow
    from each other without a division. So no row waits for one, and two rows share one."""
    cdef const vec* lower = matrix.lower
    cdef const vec* diagonal = matrix.diagonal
    cdef const vec* upper = matrix.upper
    cdef vec before = splat(1), last = diagonal[n - 1], first, second, both
    cdef Py_ssize_t j
    pivot[n - 1] = before / last
    for j in range(n - 2, 0, -2):
        first = madd(diagonal[j], last, -upper[j] * lower[j + 1] * before)
        second = madd(diagonal[j - 1], first, -upper[j - 1] * lower[j] * last)
        both = splat(1) / (first * second)
        pivot[j], pivot[j - 1] = last * second * both, first * first * both
        both = unscaler(first)
        before, last = first * both, second * both
    if n % 2 == 0:
        pivot[0] = splat(1) / madd(-upper[0] * lower[1], pivot[1], diagonal[0])


cdef inline void eliminate(const Tridiagonal* matrix, const vec* pivot, vec* values, Py_ssize_t n) noexcept nogil:
    """Turn a right-hand side into y, where the solution is u[j] = y[j] - pivot[j] lower[j] u[j - 1]."""
    cdef Py_ssize_t j, s = matrix.stride
    cdef vec y = values[n - 1] * pivot[n - 1]
    values[n - 1] = y
    for j in range(n - 2, -1, -1):
        y = madd(-matrix.upper[j * s] * pivot[j], y, values[j] * pivot[j])
        values[j] = y


cdef inline void substitute(
    const Tridiagonal* matrix, const vec* pivot, vec* values, const vec* floor, Py_ssize_t n
) noexcept nogil:
    """Turn y into the solution. A floor, if not NULL, is applied on the way (Brennan and Schwartz, 1977)."""
    cdef Py_ssize_t j, s = matrix.stride
    cdef vec u = vmax(values[0], floor[0]) if floor else values[0]
    values[0] = u
    for j in range(1, n):
        u = madd(-matrix.lower[j * s] * pivot[j], u, values[j])
        if floor:
            u = vmax(u, floor[j])
        values[j] = u
