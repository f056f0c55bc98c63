# Projected successive over-relaxation (Cryer, 1971).

from fdx._kernels.numerics.simd cimport any_lane, if_less, less, madd, splat, vabs, vec, vmax, vmin, vsqrt


cdef vec best_relaxation(const Tridiagonal* matrix, Py_ssize_t n) noexcept nogil:
    """Young's optimum, from a bound on the spectral radius of Jacobi's iteration."""
    cdef vec radius = splat(0), coupling
    cdef Py_ssize_t j
    for j in range(1, n):
        coupling = matrix.lower[j] * matrix.upper[j - 1] / vabs(matrix.diagonal[j] * matrix.diagonal[j - 1])
        radius = vmax(radius, 4 * coupling)
    return splat(2) / (1 + vsqrt(1 - vmin(radius, splat(1 - 9.0 / (n * n + 9)))))


cdef inline vec relax(const Complementarity* problem, vec* values, vec relaxation, vec going) noexcept nogil:
    """One sweep over the lanes that are still going. Each node is projected before the next one uses it.
    Returns the squared 2-norm of the change."""
    cdef const Tridiagonal* matrix = problem.matrix
    cdef const vec* known = problem.known
    cdef vec previous = splat(0), change = splat(0), old, new, gain, residual
    cdef Py_ssize_t j, n = problem.n
    for j in range(n):
        old, gain = values[j], relaxation / matrix.diagonal[j]
        residual = madd(-matrix.diagonal[j], old, known[j])
        if j < n - 1:
            residual = madd(-matrix.upper[j], values[j + 1], residual)
        new = madd(-gain * matrix.lower[j], previous, madd(gain, residual, old)) if j else madd(gain, residual, old)
        previous = project(problem.floor, problem.cap, j, new)
        values[j] = if_less(splat(0), going, previous, old)
        change = madd(previous - old, previous - old, change)
    return change


cdef int psor(
    const Complementarity* problem, vec* values, vec relaxation, vec tol, int turns, Iteration* iteration, Host* host
) except -1 nogil:
    """Iterate from `values` until the 2-norm of a sweep's change is below `tol`."""
    cdef int _
    iteration.count, iteration.failed = splat(0), splat(1)
    for _ in range(turns):
        iteration.count += iteration.failed
        iteration.failed = if_less(
            relax(problem, values, relaxation, iteration.failed), tol * tol, splat(0), iteration.failed
        )
        if not any_lane(less(splat(0), iteration.failed)):
            break
        count_work(host, 3 * problem.n)
    return 0
