# Direct solvers for a tridiagonal system whose solution must stay above a floor, below a cap, or both.

from fdx._kernels.numerics.simd cimport any_lane, if_less, less, madd, splat, vabs, vec, vmax, vmin, vsqrt


cdef struct Complementarity:
    # At each node `matrix u = known` holds, unless u is at the floor or the cap. Either of those may be NULL.
    const Tridiagonal* matrix
    const vec* known
    const vec* floor
    const vec* cap
    Py_ssize_t n

cdef struct Iteration:
    vec count, failed  # `failed` is 1 on a lane that ran out of turns


cdef inline vec project(const vec* floor, const vec* cap, Py_ssize_t j, vec value) noexcept nogil:
    value = vmax(floor[j], value) if floor else value
    return vmin(cap[j], value) if cap else value


cdef void factor_in_reverse(const Tridiagonal* matrix, vec* pivot, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    pivot[0] = splat(1) / matrix.diagonal[0]
    for j in range(1, n):
        pivot[j] = splat(1) / madd(-matrix.lower[j] * matrix.upper[j - 1], pivot[j - 1], matrix.diagonal[j])


cdef void sweep_both_ways(
    const Complementarity* problem, const vec* pivot, const vec* reverse, vec* values, vec* other
) noexcept nogil:
    """One of Brennan and Schwartz's sweeps is exact from the nodes on a floor onwards, and too low before them. So the
    larger of a sweep each way is exact wherever those nodes are one interval (Le Floc'h, arXiv 2203.08794).
    With a cap too, the result is only a first iterate."""
    cdef const vec* lower = problem.matrix.lower
    cdef const vec* upper = problem.matrix.upper
    cdef const vec* known = problem.known
    cdef const vec* floor = problem.floor
    cdef const vec* cap = problem.cap
    cdef vec u = splat(0), v = splat(0)
    cdef Py_ssize_t j, k, n = problem.n
    # The two run side by side, so that each hides the other's latency.
    for j in range(n):
        k = n - 1 - j
        u = values[k] = madd(-upper[k] * pivot[k], u, known[k] * pivot[k])
        v = other[j] = madd(-lower[j] * reverse[j], v, known[j] * reverse[j])
    u = v = splat(0)
    for j in range(n):
        k = n - 1 - j
        u = values[j] = project(floor, cap, j, madd(-lower[j] * pivot[j], u, values[j]))
        v = other[k] = project(floor, cap, k, madd(-upper[k] * reverse[k], v, other[k]))
        if j >= k and not cap:
            values[j], values[k] = vmax(u, other[j]), vmax(v, values[k])
    for j in range(n if cap else 0):
        values[j] = vmin(values[j], other[j])


cdef vec sweep_from_below(const Complementarity* problem, const vec* pivot, vec* values) noexcept nogil:
    """One sweep between a floor and a cap. It is exact if the nodes that it holds are all below those that it leaves
    free, and are each pressed against their obstacle. Returns 1 on the lanes where they are not."""
    cdef const Tridiagonal* matrix = problem.matrix
    cdef const vec* lower = matrix.lower
    cdef const vec* upper = matrix.upper
    cdef const vec* known = problem.known
    cdef const vec* floor = problem.floor
    cdef const vec* cap = problem.cap
    cdef vec u = splat(0), free
    cdef Py_ssize_t j
    for j in range(problem.n - 1, -1, -1):
        u = values[j] = madd(-upper[j] * pivot[j], u, known[j] * pivot[j])
    u = splat(0)
    for j in range(problem.n):
        free = madd(-lower[j] * pivot[j], u, values[j])
        u = values[j] = vmin(cap[j], vmax(floor[j], free))
    return if_less(splat(0), worst_breach(problem, values), splat(1), splat(0))


cdef vec worst_breach(const Complementarity* problem, const vec* values) noexcept nogil:
    """How far a node is from what its own equation and the obstacles would make it, less rounding, in the units of that
    equation."""
    cdef Tridiagonal matrix = problem.matrix[0]
    cdef const vec* known = problem.known
    cdef const vec* floor = problem.floor
    cdef const vec* cap = problem.cap
    cdef vec worst = splat(0), below = splat(0), here = values[0], above, size, move
    cdef Py_ssize_t j, row = 0, n = problem.n
    for j in range(n):
        above = values[j + 1] if j + 1 < n else splat(0)
        size, move = vabs(matrix.diagonal[row]), madd(-matrix.diagonal[row], here, known[j])
        move -= madd(matrix.lower[row], below, matrix.upper[row] * above)
        move = vmax(move, size * (floor[j] - here)) if floor else move
        move = vmin(move, size * (cap[j] - here)) if cap else move
        worst = vmax(worst, vabs(move) - madd(splat(1e-13), madd(size, vabs(here), vabs(known[j])), splat(1e-17)))
        below, here, row = here, above, row + matrix.stride
    return worst


cdef int iterate_policy(
    const Complementarity* problem, vec* values, vec** scratch, int turns, Iteration* iteration, Host* host
) except -1 nogil:
    """Howard's iteration from `values` (Reisinger and Witte, arXiv 1012.4976): hold each node that its own equation
    would take past an obstacle, solve the rest, and repeat until nothing changes. It takes five scratch arrays."""
    cdef const Tridiagonal* matrix = problem.matrix
    cdef const vec* known = problem.known
    cdef Tridiagonal chosen = Tridiagonal(scratch[0], scratch[1], scratch[2], 1)
    cdef vec* pivot = scratch[3]
    cdef vec* trial = scratch[4]
    cdef vec alone, allowed, held, worst, zero = splat(0), size
    cdef Py_ssize_t j, n = problem.n
    cdef int turn
    iteration.count = zero
    for turn in range(turns + 1):
        worst = worst_breach(problem, values)
        iteration.failed = if_less(zero, worst, splat(1), zero)
        if turn == turns or not any_lane(less(zero, worst)):
            break
        multiply(matrix, values, trial, n)
        for j in range(n):
            size = vabs(matrix.diagonal[j])
            alone = values[j] - (trial[j] - known[j]) / size
            allowed = project(problem.floor, problem.cap, j, alone)
            held = vabs(allowed - alone)
            chosen.lower[j] = if_less(zero, held, zero, matrix.lower[j])
            chosen.diagonal[j] = if_less(zero, held, splat(1), matrix.diagonal[j])
            chosen.upper[j] = if_less(zero, held, zero, matrix.upper[j])
            trial[j] = if_less(zero, held, allowed, known[j])
        factor(&chosen, pivot, n)
        eliminate(&chosen, pivot, trial, n)
        substitute(&chosen, pivot, trial, NULL, n)
        for j in range(n):
            values[j] = if_less(zero, worst, trial[j], values[j])
        iteration.count += iteration.failed
        count_work(host, 8 * n)
    return 0


cdef inline vec contact(vec excess, vec size, vec pull) noexcept nogil:
    """How far the first free node lies above a floor that the solution meets smoothly, between two nodes.

    Near that boundary the solution exceeds the floor by `size` t^2, at t cells from it. A sweep finds `excess`, having
    seen the floor at the node before, where it should have seen the parabola continued: it takes in `pull` of that
    node's value. So excess = size (t^2 - pull (1 - t)^2). Without this the error is of order 2, and erratic.
    """
    cdef vec z = vmax(vmin(excess, size), -pull * size)
    cdef vec spread = vsqrt(vmax(size * madd(1 - pull, z, pull * size), splat(0)))
    cdef vec t = madd(pull, size, z) / vmax(madd(pull, size, spread), splat(1e-300))
    return if_less(excess, size, size * t * t, excess)
