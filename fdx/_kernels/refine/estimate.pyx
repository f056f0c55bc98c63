# How wrong the result of the last three levels may still be, and whether another level can be had.

from libc.math cimport INFINITY, fabs, sqrt

from fdx._kernels.book cimport SDIRK2, Book

cdef double MOST_WORK = 2.5e8  # node updates of the fastest kernel, on one level: about a second
cdef double MOST_STEPS = 1e7

# By order: the share of the last change that is still to come.
cdef double RICHARDSON[7]
RICHARDSON[:] = [0, 1, 1.0 / 3, 1.0 / 7, 1.0 / 15, 1.0 / 31, 1.0 / 63]


cdef struct Levels:
    # One quantity on the last three levels.
    double fine, middle, coarse


cdef inline double extrapolated(int order, double fine, double coarse) noexcept nogil:
    return fine + (fine - coarse) * RICHARDSON[order]


cdef inline double extrapolated_on(const Task* task, int level, double fine, double coarse) noexcept nogil:
    """From a level and the one before."""
    if task.shape.kernel == PLANE:
        return fine + (fine - coarse) / ((<double>fineness(task, level) / fineness(task, level - 1)) ** 2 - 1)
    return extrapolated(task.convergence.order, fine, coarse)


cdef double spread_on_plane(const Task* task, int level, bint rough, Levels levels) noexcept nogil:
    """Its levels lie close together, so the last two extrapolations differ by only a few times their error, or by less
    where the order falls short of 2. They can agree by chance, so what they add to the last level counts too."""
    cdef double best = extrapolated_on(task, level, levels.fine, levels.middle)
    cdef double disagreement = fabs(best - extrapolated_on(task, level - 1, levels.middle, levels.coarse))
    if rough:
        return larger(3 * disagreement, fabs(best - levels.fine))
    cdef bint smooth = has_offsets(task) and not task.shape.obstacles  # no corner and no degenerate edge
    return larger(1.5 * disagreement, fabs(best - levels.fine) / 4) / (2 if smooth else 1)


cdef inline double spread(const Task* task, int level, bint rough, Levels levels) noexcept nogil:
    """How far an extrapolation from three levels may be off. The last two extrapolations can agree by chance, so
    the last change counts too; where convergence is rough, so does the one before."""
    if task.shape.kernel == PLANE:
        return spread_on_plane(task, level, rough, levels)
    cdef int order = task.convergence.order
    cdef double change = fabs(levels.fine - levels.middle)
    cdef double disagreement = fabs(
        extrapolated(order, levels.fine, levels.middle) - extrapolated(order, levels.middle, levels.coarse)
    )
    cdef double erratic = larger(1.5 * disagreement, larger(change / 2, fabs(levels.middle - levels.coarse) / 8))
    if rough:
        return erratic
    if task.convergence.suspect:
        return smaller(erratic, larger(3 * disagreement, change / 10))
    if task.shape.scheme == SDIRK2:  # extrapolation removes nearly all of its error
        return larger(disagreement, change / 10)
    return larger(disagreement / 2, change * RICHARDSON[order])


cdef inline double caution_for_rows(const Task* task, int level) noexcept nogil:
    """Until a spiky table has four steps to each of its rows, the error may fall by less than half with each level.
    With fewer than two, a part of it may not fall at all."""
    cdef double steps = <double>task.shape.steps * task.shape.intervals * (1 << level)
    if not task.shape.spiky or steps >= 4 * task.row.table_rows:
        return 1
    return smaller(8 * task.row.table_rows / steps, 4)


cdef inline bint is_rough(const Task* task, int level, const Reading* r) noexcept nogil:
    if caution_for_rows(task, level) > 1 or (level == 2 and task.row.table_kind != SMOOTH):  # too coarse to trust
        return True
    return task.convergence.rough or r[0].erratic or spacing_near_spot(task, level) > task.convergence.resolved


cdef inline bint falls_fourfold(Levels levels) noexcept nogil:
    cdef double change = levels.middle - levels.fine
    return fabs(levels.coarse - levels.middle - 4 * change) < 0.4 * fabs(change)


cdef double price_error(const Task* task, int level, const Reading* r) noexcept nogil:
    """From the readings of three levels, the finest first. In money."""
    cdef const Book* book = task.row.book
    cdef const Worth* fine = &r[0].worth
    cdef const Worth* middle = &r[1].worth
    cdef const Worth* coarse = &r[2].worth
    cdef double spacing = spacing_near_spot(task, level), spot = task.row.terms.spot, slope, rival
    cdef bint rough = is_rough(task, level, r)
    cdef double error = spread(task, level, rough, Levels(fine.value, middle.value, coarse.value))
    # An error that happens to cross zero at the spot still shows in the slope.
    if fine.settled == middle.settled == coarse.settled and (task.shape.spacing == EVEN or not book.method.textbook):
        slope = spread(task, level, rough, Levels(fine.delta, middle.delta, coarse.delta))
        # But a local volatility that is steep today leaves one there alone, which matters only to bumps of the spot.
        if task.shape.scheme == SDIRK2 and not (rough or book.ladders.role):
            slope /= 6 if falls_fourfold(Levels(fine.value, middle.value, coarse.value)) else 1
        error = larger(error, 0.3 * larger(task.convergence.length, spacing) * spot * slope)
    if fine.rival == fine.rival:  # a choice today may have gone the wrong way
        rival = spread(task, level, rough, Levels(fine.rival, middle.rival, coarse.rival))
        error = larger(rival + fabs(fine.rival - middle.rival) - fabs(fine.value - fine.rival), error)
    # Near an exercise boundary the error is erratic.
    cdef bint wary = fine.near_boundary or middle.near_boundary
    error *= larger(task.convergence.caution * caution_for_rows(task, level), 2 if wary else 1)
    if book.method.in_spot and spacing > smaller(task.scale.deviation, 1) / 4:
        error = larger(error, task.scale.size * spot)
    if book.method.keep_surface:
        error = larger(error, fabs(fine.value - middle.value) / 4)
    return error + fine.doubt


cdef inline double rounding(const Task* task, int level, double value) noexcept nogil:
    """Rounding in the matrices grows as the square of the nodes that diffusion crosses."""
    cdef double nodes = cells_on(task, level), size = task.scale.size
    if task.shape.vanilla and task.shape.obstacles:  # its march takes the strike from every value
        size = task.option.payment.constant
    return 2e-16 * (100 + nodes * nodes * (1.0 / 30)) * (fabs(value) + size * task.row.terms.spot)


cdef inline double work_on(const Task* task, int level) noexcept nogil:
    cdef const Shape* shape = &task.shape
    cdef double parts = fineness(task, level), steps = parts * shape.steps * shape.intervals
    steps *= parts if task.convergence.step_factor == 4 else 1
    cdef double nodes = parts * shape.cells * (shape.last_state - shape.first_state + 1)
    if shape.kernel == GAUSSIAN:
        return nodes * shape.intervals * (
            1 + parts * task.scale.deviation / task.layout.step / sqrt(shape.intervals)
        )
    if steps > 4 * MOST_STEPS:
        return INFINITY
    cdef double jumps = ldexp(parts * shape.cells, -2 * shape_on(task, level).jump_stride)
    jumps = 4 + task.row.jumps.normal * jumps / 16  # only Kou's have a linear cost
    jumps *= shape.jumps * (1 if shape.spacing == EVEN else 4)
    if shape.kernel == PLANE:
        nodes *= parts * task.lines.count / 8
        return steps * nodes * (shape.jumps * parts * shape.cells / 64 + PLANE_WORK * (1 + shape.corners))
    return stages_a_step(shape.scheme) * steps * nodes * (jumps + (GENERAL_WORK if shape.kernel == GENERAL else 1))


cdef inline size_t march_room(int states) noexcept nogil:
    """The bytes for a march's arrays. Two states may have the finest grid, and any number an eighth of it."""
    return max(room_for(arrays_for(2, True), MOST_CELLS + 1), room_for(arrays_for(states, True), MOST_CELLS // 8 + 1))


cdef inline bint can_refine(const Task* task, int level) noexcept nogil:
    """Every line gets three levels, unless its steps are past counting."""
    if level < 2 and task.shape.kernel != PLANE and task.shape.cells <= MOST_FIRST_CELLS:
        if <double>task.shape.steps * task.shape.intervals <= MOST_STEPS / 4:
            return True
    return is_affordable(task, level)


cdef bint is_affordable(const Task* task, int level) noexcept nogil:
    """Whether the level after this one is within the limits of memory and of work."""
    cdef const Shape* shape = &task.shape
    cdef Py_ssize_t cells = cells_on(task, level + 1)
    cdef size_t arrays = (
        arrays_for(shape.last_state - shape.first_state + 1, shape.kernel == GENERAL) + shape.jumps * JUMP_ARRAYS
    )
    if shape.kernel == PLANE:
        arrays += plane_arrays(shape) * (task.lines.count * fineness(task, level + 1) // 8 + 1)
        arrays += shape.jumps * (cells // 8 + 1)
    if cells > MOST_CELLS or room_for(arrays, cells + 1) > march_room(task.row.leg.state_count):
        return False
    if task.row.book.method.keep_surface and cells > 2048 and level >= 2:
        return False
    if shape.kernel == PLANE and level == 2:  # with daily dates, its first three levels come near the usual limit
        return work_on(task, 3) <= 8 * MOST_WORK
    return work_on(task, level + 1) <= (MOST_WORK if level >= 2 else 1e100)
