# Direct solvers for min(matrix u - known, u - floor) = 0.

from fdx._kernels.simd cimport any_lane, if_less, less, madd, splat, vabs, vec, vmax


cdef void factor_in_reverse(const Tridiagonal* matrix, vec* pivot, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    pivot[0] = splat(1) / matrix.diagonal[0]
    for j in range(1, n):
        pivot[j] = splat(1) / madd(-matrix.lower[j] * matrix.upper[j - 1], pivot[j - 1], matrix.diagonal[j])


cdef void sweep_both_ways(
    const Layer* layer, const vec* known, const vec* floor, vec* values, vec* other, Py_ssize_t n
) noexcept nogil:
    """One of Brennan and Schwartz's sweeps is exact from the exercise region onwards, and too low before it.
    So the larger of a sweep each way is exact wherever that region is one interval (Le Floc'h, arXiv 2203.08794)."""
    cdef const vec* lower = layer.matrix.lower
    cdef const vec* upper = layer.matrix.upper
    cdef const vec* pivot = layer.pivot
    cdef const vec* reverse = layer.reverse_pivot
    cdef vec u = splat(0), v = splat(0)
    cdef Py_ssize_t j, k
    # The two run side by side, so that each hides the other's latency.
    for j in range(n):
        k = n - 1 - j
        u = values[k] = madd(-upper[k] * pivot[k], u, known[k] * pivot[k])
        v = other[j] = madd(-lower[j] * reverse[j], v, known[j] * reverse[j])
    u = v = splat(0)
    for j in range(n):
        k = n - 1 - j
        u = values[j] = vmax(madd(-lower[j] * pivot[j], u, values[j]), floor[j])
        v = other[k] = vmax(madd(-upper[k] * reverse[k], v, other[k]), floor[k])
        if j >= k:
            values[j], values[k] = vmax(u, other[j]), vmax(v, values[k])


cdef int iterate_policy(
    March* m, const Tridiagonal* matrix, const vec* known, vec* values, int turns, Iteration* iteration
) except -1 nogil:
    """Howard's iteration from `values` (Reisinger and Witte, arXiv 1012.4976): hold the floor where that is the better
    choice, solve the rest, and repeat until both conditions hold to rounding."""
    cdef Tridiagonal chosen = Tridiagonal(m.scratch[2], m.scratch[3], m.scratch[4], 1)
    cdef vec* pivot = m.scratch[5]
    cdef vec* trial = m.scratch[6]
    cdef const vec* floor = m.floor
    cdef vec residual, excess, worst, zero = splat(0), size = splat(1e-30)
    cdef Py_ssize_t j, n = m.n
    cdef int turn
    iteration.count = zero
    for turn in range(turns + 1):
        multiply(matrix, values, trial, n)
        worst = zero
        for j in range(n):
            residual, excess = trial[j] - known[j], (values[j] - floor[j]) * vabs(matrix.diagonal[j])
            size = 1e-17 + 1e-13 * (vabs(known[j]) + vabs(matrix.diagonal[j] * values[j]))
            worst = vmax(worst, vabs(if_less(excess, residual, excess, residual)) - size)
            chosen.lower[j] = if_less(excess, residual, zero, matrix.lower[j])
            chosen.diagonal[j] = if_less(excess, residual, splat(1), matrix.diagonal[j])
            chosen.upper[j] = if_less(excess, residual, zero, matrix.upper[j])
            trial[j] = if_less(excess, residual, floor[j], known[j])
        iteration.failed = if_less(zero, worst, splat(1), zero)
        if turn == turns or not any_lane(less(zero, worst)):
            break
        factor(&chosen, pivot, n)
        eliminate(&chosen, pivot, trial, n)
        substitute(&chosen, pivot, trial, NULL, n)
        for j in range(n):
            values[j] = if_less(zero, worst, trial[j], values[j])
        iteration.count += iteration.failed
        count_work(m, 8 * n)
    return 0
