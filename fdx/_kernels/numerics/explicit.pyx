# The explicit stencil: each node becomes a weighted sum of itself and its two neighbours.

from fdx._kernels.numerics.simd cimport madd, vec


cdef struct Weights:
    vec lower, diagonal, upper


cdef inline Weights weights_of(vec lower, vec upper, double total) noexcept nogil:
    cdef Weights weights
    weights.lower, weights.diagonal, weights.upper = lower, total - lower - upper, upper
    return weights


cdef inline Tridiagonal take_matrix(Workspace* workspace, Py_ssize_t n) noexcept nogil:
    cdef Tridiagonal matrix
    matrix.lower, matrix.diagonal, matrix.upper = take(workspace, n), take(workspace, n), take(workspace, n)
    matrix.stride = 1
    return matrix


cdef inline void set_row(Tridiagonal* matrix, Py_ssize_t j, Weights weights) noexcept nogil:
    matrix.lower[j], matrix.diagonal[j], matrix.upper[j] = weights.lower, weights.diagonal, weights.upper


cdef inline vec* towards_centre(const Tridiagonal* matrix, int side) noexcept nogil:
    """The diagonal that couples the lower edge (side 0) or the upper one (side 1) to the node next to it."""
    return matrix.lower if side else matrix.upper


cdef inline vec row_product(const Tridiagonal* matrix, const vec* values, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t row = j * matrix.stride
    cdef vec rest = madd(matrix.upper[row], values[j + 1], matrix.diagonal[row] * values[j])
    return madd(matrix.lower[row], values[j - 1], rest)


cdef inline void apply_stencil(
    const Tridiagonal* matrix, const vec* values, vec* out, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t every
) noexcept nogil:
    """On each `every`-th node from `start` up to `stop`."""
    cdef Tridiagonal own = matrix[0]  # a copy, which no store can alias
    cdef Py_ssize_t j = start
    while j < stop:
        out[j] = row_product(&own, values, j)
        j += every


cdef inline void multiply(const Tridiagonal* matrix, const vec* values, vec* out, Py_ssize_t n) noexcept nogil:
    apply_stencil(matrix, values, out, 1, n - 1, 1)
    out[0] = madd(matrix.upper[0], values[1], matrix.diagonal[0] * values[0])
    out[n - 1] = madd(matrix.lower[n - 1], values[n - 2], matrix.diagonal[n - 1] * values[n - 1])
