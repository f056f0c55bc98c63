# The kernels on a caller's own arrays, for `fdx.kernels` and the C API: one system a lane, as in a march.

from libc.math cimport INFINITY, NAN, isfinite

from fdx._kernels.book cimport INVALID_INPUT, NOT_CONVERGED, OK, RELAX, SOLVE, UNSTABLE, Column, Systems
from fdx._kernels.numerics.simd cimport (
    LANES, flush_denormals, if_less, lane, restore_mode, splat, vabs, vec, vmax, vmin,
)

cdef enum:
    BATCH_ARRAYS = 13


cdef struct Batch:
    # A vector of systems, from the caller's `first` on.
    Py_ssize_t first, n
    int lanes
    Tridiagonal matrix
    vec* pivot
    vec* reverse_pivot
    vec* known
    vec* floor
    vec* values
    vec* scratch[5]
    Iteration iteration
    bint invalid[LANES]
    Host host


cdef size_t systems_size(size_t n) noexcept nogil:
    return WIDEST + rounded_up(sizeof(Batch)) + room_for(BATCH_ARRAYS, n + 1)


cdef int run_systems(const Systems* systems, void* memory) except -1 nogil:
    """Returns the highest status."""
    cdef Batch* batch = <Batch*>aligned(memory)
    cdef char* start = <char*>batch + rounded_up(sizeof(Batch))
    cdef Workspace workspace = Workspace(start)
    cdef Py_ssize_t n = systems.n
    cdef int k
    batch.host, batch.n, batch.matrix = Host(systems.host, flush_denormals(), 0), n, take_matrix(&workspace, n)
    batch.pivot, batch.reverse_pivot = take(&workspace, n), take(&workspace, n)
    batch.known, batch.values, batch.floor = take(&workspace, n), take(&workspace, n), take(&workspace, n)
    for k in range(5):
        batch.scratch[k] = take(&workspace, n)
    cdef int status = (<int (*)(const Systems*, Batch*) noexcept nogil>run_batches)(systems, batch)  # as `price_book`
    give_back(&workspace, start)
    restore_mode(batch.host.mode)
    return status


cdef int run_batches(const Systems* systems, Batch* batch) except -1 nogil:
    cdef Complementarity problem = Complementarity(&batch.matrix, batch.known, batch.floor, NULL, batch.n)
    cdef int worst = OK
    batch.first = 0
    while batch.first < systems.count:
        batch.lanes = min(systems.count - batch.first, LANES)
        load_batch(systems, batch)
        batch.iteration.count = batch.iteration.failed = splat(0)
        if systems.operation == SOLVE:
            solve_batch(batch, &problem, systems.floor.data != NULL)
        elif systems.operation == RELAX:
            psor(
                &problem, batch.values,
                splat(systems.relaxation) if systems.relaxation else best_relaxation(&batch.matrix, batch.n),
                splat(systems.tol), systems.turns, &batch.iteration, &batch.host,
            )
        else:
            step_batch(batch)
        worst = max(worst, store_batch(systems, batch))
        count_work(&batch.host, 50 * batch.n)
        batch.first += LANES
    return worst


cdef void load_batch(const Systems* systems, Batch* batch) noexcept nogil:
    """Spare lanes repeat the last system. A system with a value that is not allowed gives way to 1 u = 0."""
    cdef Tridiagonal* matrix = &batch.matrix
    cdef Column start = Column(<const char*>systems.values, systems.n * sizeof(double))
    cdef Py_ssize_t j, system, n = systems.n
    cdef double lower, diagonal, upper, known, floor, value
    cdef bint relaxed = systems.operation == RELAX
    cdef int i
    for i in range(LANES):
        system = min(batch.first + i, systems.count - 1)
        batch.invalid[i] = relaxed and not (0 <= systems.relaxation < 2 and systems.tol > 1e-150 and systems.turns > 0)
        for j in range(n):
            lower = entry(systems.lower, system, j) if j > 0 else 0
            upper = entry(systems.upper, system, j) if j < n - 1 else 0
            diagonal, known = entry(systems.diagonal, system, j), entry(systems.known, system, j)
            floor = entry(systems.floor, system, j) if systems.floor.data else -INFINITY
            value = entry(start, system, j) if relaxed else 0
            at(matrix.lower, j, i)[0], at(matrix.diagonal, j, i)[0], at(matrix.upper, j, i)[0] = lower, diagonal, upper
            at(batch.known, j, i)[0], at(batch.floor, j, i)[0], at(batch.values, j, i)[0] = known, floor, value
            batch.invalid[i] |= not (
                isfinite(lower) and isfinite(diagonal) and isfinite(upper) and isfinite(known) and isfinite(value)
                and floor < INFINITY and (diagonal > 0 or not relaxed)
            )
        for j in range(n if batch.invalid[i] else 0):
            at(matrix.lower, j, i)[0], at(matrix.diagonal, j, i)[0], at(matrix.upper, j, i)[0] = 0, 1, 0
            at(batch.known, j, i)[0] = at(batch.floor, j, i)[0] = at(batch.values, j, i)[0] = 0
    (batch.known - 1)[0] = batch.known[n] = (batch.values - 1)[0] = batch.values[n] = splat(0)


cdef inline double entry(Column column, Py_ssize_t system, Py_ssize_t j) noexcept nogil:
    return (<const double*>(column.data + system * column.stride))[j]


cdef int solve_batch(Batch* batch, const Complementarity* problem, bint floored) except -1 nogil:
    """The sweeps are exact where the floor binds on one interval. Policy iteration finishes any other case."""
    cdef Py_ssize_t j
    factor(&batch.matrix, batch.pivot, batch.n)
    if floored and batch.n > 1:
        factor_in_reverse(&batch.matrix, batch.reverse_pivot, batch.n)
        sweep_both_ways(problem, batch.pivot, batch.reverse_pivot, batch.values, batch.scratch[0])
        iterate_policy(problem, batch.values, batch.scratch, min(batch.n + 1, 1 << 30), &batch.iteration, &batch.host)
    else:
        for j in range(batch.n):
            batch.values[j] = batch.known[j]
        eliminate(&batch.matrix, batch.pivot, batch.values, batch.n)
        substitute(&batch.matrix, batch.pivot, batch.values, batch.floor if floored else NULL, batch.n)
    batch.iteration.failed = misses(batch)
    return 0


cdef vec misses(const Batch* batch) noexcept nogil:
    """1 where min(matrix u - known, u - floor) is not 0 to rounding. Elimination without pivoting can break down."""
    cdef const Tridiagonal* matrix = &batch.matrix
    cdef const vec* u = batch.values
    cdef vec missed = splat(0), below, here, above, gap, size
    cdef Py_ssize_t j
    for j in range(batch.n):
        below, here, above = matrix.lower[j] * u[j - 1], matrix.diagonal[j] * u[j], matrix.upper[j] * u[j + 1]
        gap = vmin((u[j] - batch.floor[j]) * vabs(matrix.diagonal[j]), below + here + above - batch.known[j])
        size = vabs(below) + vabs(here) + vabs(above) + vabs(batch.known[j])
        missed = if_less(vabs(gap), 1e-9 * size + 1e-290, missed, splat(1))
    return missed


cdef void step_batch(Batch* batch) noexcept nogil:
    cdef Py_ssize_t j
    apply_stencil(&batch.matrix, batch.known, batch.values, 0, batch.n, 1)
    for j in range(batch.n):
        batch.values[j] = vmax(batch.floor[j], batch.values[j])


cdef int store_batch(const Systems* systems, Batch* batch) noexcept nogil:
    """A system that is invalid or that broke down gets NaN. One that ran out of sweeps keeps its last iterate."""
    cdef Py_ssize_t j, n = systems.n
    cdef double* values
    cdef int i, status, worst = OK
    for i in range(batch.lanes):
        values, status = systems.values + (batch.first + i) * n, OK
        if batch.invalid[i]:
            status = INVALID_INPUT
        elif lane(batch.iteration.failed, i):
            status = UNSTABLE if systems.operation == SOLVE else NOT_CONVERGED
        for j in range(n):
            values[j] = at(batch.values, j, i)[0] if status in (OK, NOT_CONVERGED) else NAN
        if systems.statuses:
            systems.statuses[batch.first + i] = status
        if systems.iterations:
            systems.iterations[batch.first + i] = <int>lane(batch.iteration.count, i)
        worst = max(worst, status)
    return worst
