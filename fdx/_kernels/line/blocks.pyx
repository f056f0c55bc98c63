# The kernels on a caller's own arrays, for `fdx.kernels` and the C API: one system a lane, as in a march.

from libc.math cimport INFINITY, NAN, isfinite
from libc.stdint cimport uintptr_t

from fdx._kernels.book cimport INVALID_INPUT, NOT_CONVERGED, OK, RELAX, SOLVE, UNSTABLE, Book, Column, Systems
from fdx._kernels.simd cimport LANES, flush_denormals, if_less, lane, restore_mode, splat, vabs, vec, vmax, vmin

cdef enum:
    BATCH_ARRAYS = 14


cdef struct Batch:
    March march  # of which the solvers use the size, the floor, the scratch and the count of work
    Book book
    Layer layer
    Iteration iteration
    Py_ssize_t work_done, first
    vec* known
    vec* values
    bint invalid[LANES]


cdef size_t systems_size(size_t n) noexcept nogil:
    return sizeof(Batch) + sizeof(vec) * (1 + BATCH_ARRAYS * (n + 2 * GHOSTS + 1))


cdef int run_systems(const Systems* systems, void* workspace) except -1 nogil:
    """Returns the highest status."""
    global callers_mode
    cdef Batch* batch = <Batch*>((<uintptr_t>workspace + sizeof(vec) - 1) // sizeof(vec) * sizeof(vec))
    cdef March* m = &batch.march
    cdef unsigned long long mode = flush_denormals()
    cdef int k
    callers_mode = mode
    batch.book.host, batch.work_done = systems.host, 0
    m.book, m.work_done, m.n, m.unused = &batch.book, &batch.work_done, systems.n, <vec*>(batch + 1)
    batch.layer.matrix = take_matrix(m)
    batch.layer.pivot, batch.layer.reverse_pivot = take(m, m.n), take(m, m.n)
    batch.known, batch.values, m.floor = take(m, m.n), take(m, m.n), take(m, m.n)
    for k in range(1, 7):
        m.scratch[k] = take(m, m.n)
    cdef int status = (<int (*)(const Systems*, Batch*) noexcept nogil>run_batches)(systems, batch)  # as `price_book`
    permit(batch + 1, (m.unused - <vec*>(batch + 1)) * sizeof(vec))
    restore_mode(mode)
    return status


cdef int run_batches(const Systems* systems, Batch* batch) except -1 nogil:
    cdef March* m = &batch.march
    cdef int worst = OK
    batch.first = 0
    while batch.first < systems.count:
        m.lanes = min(systems.count - batch.first, LANES)
        load_batch(systems, batch)
        batch.iteration.count = batch.iteration.failed = splat(0)
        if systems.operation == SOLVE:
            solve_batch(batch, systems.floor.data != NULL)
        elif systems.operation == RELAX:
            psor(
                &batch.layer.matrix, batch.known, m.floor, batch.values, m.n,
                splat(systems.relaxation) if systems.relaxation else best_relaxation(&batch.layer.matrix, m.n),
                splat(systems.tol), systems.turns, &batch.iteration, m,
            )
        else:
            step_batch(batch)
        worst = max(worst, store_batch(systems, batch))
        count_work(m, 50 * m.n)
        batch.first += LANES
    return worst


cdef void load_batch(const Systems* systems, Batch* batch) noexcept nogil:
    """Spare lanes repeat the last system. A system with a value that is not allowed gives way to 1 u = 0."""
    cdef Tridiagonal* matrix = &batch.layer.matrix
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
            at(batch.known, j, i)[0], at(batch.march.floor, j, i)[0], at(batch.values, j, i)[0] = known, floor, value
            batch.invalid[i] |= not (
                isfinite(lower) and isfinite(diagonal) and isfinite(upper) and isfinite(known) and isfinite(value)
                and floor < INFINITY and (diagonal > 0 or not relaxed)
            )
        for j in range(n if batch.invalid[i] else 0):
            at(matrix.lower, j, i)[0], at(matrix.diagonal, j, i)[0], at(matrix.upper, j, i)[0] = 0, 1, 0
            at(batch.known, j, i)[0] = at(batch.march.floor, j, i)[0] = at(batch.values, j, i)[0] = 0
    (batch.known - 1)[0] = batch.known[n] = (batch.values - 1)[0] = batch.values[n] = splat(0)


cdef inline double entry(Column column, Py_ssize_t system, Py_ssize_t j) noexcept nogil:
    return (<const double*>(column.data + system * column.stride))[j]


cdef int solve_batch(Batch* batch, bint floored) except -1 nogil:
    """The sweeps are exact where the floor binds on one interval. Policy iteration finishes any other case."""
    cdef March* m = &batch.march
    cdef Layer* layer = &batch.layer
    cdef Py_ssize_t j
    factor(&layer.matrix, layer.pivot, m.n)
    if floored and m.n > 1:
        factor_in_reverse(&layer.matrix, layer.reverse_pivot, m.n)
        sweep_both_ways(layer, batch.known, m.floor, batch.values, m.scratch[1], m.n)
        iterate_policy(m, &layer.matrix, batch.known, batch.values, min(m.n + 1, 1 << 30), &batch.iteration)
    else:
        for j in range(m.n):
            batch.values[j] = batch.known[j]
        eliminate(&layer.matrix, layer.pivot, batch.values, m.n)
        substitute(&layer.matrix, layer.pivot, batch.values, m.floor if floored else NULL, m.n)
    batch.iteration.failed = misses(batch)
    return 0


cdef vec misses(const Batch* batch) noexcept nogil:
    """1 where min(matrix u - known, u - floor) is not 0 to rounding. Elimination without pivoting can break down."""
    cdef const Tridiagonal* matrix = &batch.layer.matrix
    cdef const vec* u = batch.values
    cdef vec missed = splat(0), below, here, above, gap, size
    cdef Py_ssize_t j
    for j in range(batch.march.n):
        below, here, above = matrix.lower[j] * u[j - 1], matrix.diagonal[j] * u[j], matrix.upper[j] * u[j + 1]
        gap = vmin((u[j] - batch.march.floor[j]) * vabs(matrix.diagonal[j]), below + here + above - batch.known[j])
        size = vabs(below) + vabs(here) + vabs(above) + vabs(batch.known[j])
        missed = if_less(vabs(gap), 1e-9 * size + 1e-290, missed, splat(1))
    return missed


cdef void step_batch(Batch* batch) noexcept nogil:
    cdef Py_ssize_t j
    apply_stencil(&batch.layer.matrix, batch.known, batch.values, 0, batch.march.n, 1)
    for j in range(batch.march.n):
        batch.values[j] = vmax(batch.march.floor[j], batch.values[j])


cdef int store_batch(const Systems* systems, Batch* batch) noexcept nogil:
    """A system that is invalid or that broke down gets NaN. One that ran out of sweeps keeps its last iterate."""
    cdef Py_ssize_t j, n = systems.n
    cdef double* values
    cdef int i, status, worst = OK
    for i in range(batch.march.lanes):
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


cdef double payoff_average(
    double side, double strike, double constant, double slope, double low, double high, bint in_spot
) noexcept nogil:
    """The mean over a cell of what a `Problem` pays. The strike and the cell are in S if `in_spot`, else in log S."""
    cdef Linear payoff = Linear(constant, slope)
    cdef double below = cell_average(payoff, low, high, strike, in_spot)
    return cell_average(payoff, low, high, INFINITY, in_spot) - below if side > 0 else below
