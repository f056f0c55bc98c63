# A stage's system under floors and caps, by fdx's own way or by the solver that a `Method` names.

from fdx._kernels.book cimport BRENNAN_SCHWARTZ, PSOR, Method
from fdx._kernels.numerics.simd cimport (
    LANES, gather, if_equal, if_less, lane, madd, splat, vabs, vec, vmax, vmin, vsqrt,
)

cdef enum:
    OWN_TURNS = 100  # of policy iteration after the sweeps. It needs a few, unless rounding makes it go in circles.


cdef struct System:
    # The matrix mass - implicit generator, and its pivots.
    Tridiagonal matrix
    vec* pivot
    vec* reverse_pivot
    bint reversed  # whether those are up to date
    int version  # of the generator that it was made from
    WideEdge wide[2]


cdef System* take_system(Workspace* workspace, Py_ssize_t n) noexcept nogil:
    cdef System* system = <System*>reserve(workspace, sizeof(System))
    system.matrix, system.version = take_matrix(workspace, n), -1
    system.pivot, system.reverse_pivot = take(workspace, n), take(workspace, n)
    return system


cdef void sweep_system(System* system, const Complementarity* problem, vec* out, vec* scratch) noexcept nogil:
    if not system.reversed:
        factor_in_reverse(&system.matrix, system.reverse_pivot, problem.n)
        system.reversed = True
    sweep_both_ways(problem, system.pivot, system.reverse_pivot, out, scratch)


cdef int solve_any_obstacles(
    System* system, const Complementarity* problem, vec* out, vec** scratch, Host* host
) except -1 nogil:
    """Sweep, and then let policy iteration confirm or correct the result. It takes five scratch arrays."""
    cdef Iteration iteration
    sweep_system(system, problem, out, scratch[0])
    return iterate_policy(problem, out, scratch, OWN_TURNS, &iteration, host)


cdef vec sweep_one_floor(
    const System* system, const Complementarity* problem, const Tridiagonal* generator, const vec* source,
    vec implicit, vec* out
) noexcept nogil:
    """As `step_with_floor`, for any matrix. Returns 1 on the lanes where it does not hold, because the values fall
    below the floor again further up."""
    cdef const vec* lower = system.matrix.lower
    cdef const vec* upper = system.matrix.upper
    cdef const vec* pivot = system.pivot
    cdef const vec* known = problem.known
    cdef const vec* floor = problem.floor
    cdef Py_ssize_t j, n = problem.n
    cdef vec y = known[n - 1] * pivot[n - 1], first = splat(n - 1), index = first, shortfall = splat(0), u
    out[n - 1] = y
    for j in range(n - 2, 0, -1):
        y = out[j] = madd(-upper[j] * pivot[j], y, known[j] * pivot[j])
        index -= 1
        first = if_less(madd(lower[j] * pivot[j], floor[j - 1], floor[j]), y, index, first)

    # The boundary lies below the first free node, or just below the node before it, which was held by mistake.
    cdef vec here = vmin(vmax(first, splat(2)), splat(n - 2)), scale = gather(pivot, here)
    cdef vec below = gather(floor - 1, here), middle = gather(floor, here), above = gather(floor + 1, here)
    cdef vec down = gather(generator.lower, here), up = gather(generator.upper, here)
    cdef vec size = -(down * below + gather(generator.diagonal, here) * middle + up * above)
    if source:
        size -= gather(source, here)
    size = vmax(vmin(size / vmax(down + up, splat(1e-100)), 0.5 * vabs(middle - below)), splat(1e-100))
    cdef vec pull = vmax(scale * implicit * down, splat(0))
    cdef vec excess = gather(out, here) - madd(gather(lower, here) * scale, below, middle)
    cdef vec earlier = gather(lower - 1, here) * gather(pivot - 1, here)
    earlier = gather(out - 1, here) - madd(earlier, gather(floor - 2, here), below)
    earlier = if_less(here, splat(3), splat(-UNBOUND), earlier)
    cdef vec value = if_less(-pull * size, earlier, below, middle)
    value += contact(if_less(-pull * size, earlier, earlier, excess), size, pull)
    here = if_equal(here, first, if_less(-pull * size, earlier, here - 1, here), splat(-1))
    here = if_less(splat(-UNBOUND), vmin(vmin(below, middle), above), here, splat(-1))

    cdef Py_ssize_t top = 1
    cdef int i
    for i in range(LANES):
        top = max(top, <Py_ssize_t>lane(first, i))
    u = out[0] = known[0]
    for j in range(1, top + 1):
        u = madd(-lower[j] * pivot[j], u, out[j])
        shortfall = if_less(index, first, shortfall, vmax(shortfall, floor[j] - u))
        u = out[j] = if_equal(index, here, value, vmax(u, if_less(first, index, splat(-UNBOUND), floor[j])))
        index += 1
    for j in range(top + 1, n):  # every lane is free here, which keeps the chain short
        u = out[j] = madd(-lower[j] * pivot[j], u, out[j])
        shortfall = vmax(shortfall, floor[j] - u)
    return if_less(splat(1e-13), shortfall, splat(1), splat(0))


cdef int solve_as_asked(
    System* system, const Complementarity* problem, const Method* method, vec unit, const vec* latest, vec* out,
    vec** scratch, Diagnostics* diagnostics, Host* host,
) except -1 nogil:
    """For PSOR, `out` comes in as the first iterate."""
    cdef vec relaxation, tol, norm = splat(0)
    cdef Iteration iteration
    cdef Py_ssize_t j
    if method.solver == BRENNAN_SCHWARTZ:
        sweep_system(system, problem, out, scratch[0])
        return 0
    if method.solver == PSOR:
        for j in range(problem.n):
            norm = madd(latest[j], latest[j], norm)
        relaxation = splat(method.relaxation) if method.relaxation else best_relaxation(problem.matrix, problem.n)
        tol = splat(method.psor_tol) / unit if method.psor_tol else 1e-12 + 1e-13 * vsqrt(norm)
        psor(problem, out, relaxation, tol, method.max_iterations or 10000, &iteration, host)
    else:
        for j in range(problem.n):
            out[j] = project(problem.floor, problem.cap, j, latest[j])
        iterate_policy(problem, out, scratch, method.max_iterations or problem.n + 2, &iteration, host)
    diagnostics.iterations += iteration.count
    diagnostics.failed = vmax(diagnostics.failed, iteration.failed)
    return 0
