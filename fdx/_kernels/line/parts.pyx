# A life in parts. A continuous level needs a grid at rest, and on one a strong drift would carry the solution across
# thousands of nodes. But the paths then form a narrow band, which passes each level within a short window. Only those
# windows are marched at rest. The rest of the life moves with the drift, and each part has a grid of its own.

from libc.math cimport exp, fabs, sqrt

from fdx._kernels.book cimport ACTIVATE, DISCOUNT, NOTHING, Book


cdef bint splits_life(const Task* task) noexcept nogil:
    cdef const Book* book = task.row.book
    if not watched_always(task) or task.row.beyond == ACTIVATE or not is_steady(task):
        return False
    if book.method.textbook or book.method.whole or book.timed_rebate or task.life.intervals > 1:
        return False
    return fabs(drift_of(task)) > 2 * (reach_for(task) + 1) * task.deviation


cdef Span window_of(const Task* task, double level) noexcept nogil:
    """When the band of paths touches a level, in fractions of the life: |drift t - level| < distance sqrt(t)."""
    cdef double drift = fabs(drift_of(task)), distance = (reach_for(task) + 1) * task.deviation
    cdef double ahead = larger(level * drift_of(task) / drift, 0), root = sqrt(distance * distance + 4 * drift * ahead)
    cdef Span window = Span(((root - distance) / (2 * drift)) ** 2, ((root + distance) / (2 * drift)) ** 2)
    window.low = smaller(window.low, 1 - 2 * distance / drift)  # long enough to smooth what happens at its end
    if window.low < (distance / drift) ** 2:
        window.low = 0
    cdef bint stops_paths = task.row.beyond != DISCOUNT and (level == task.upper) == (drift_of(task) > 0)
    if stops_paths or window.high > 1 - distance / drift:
        window.high = 1
    return window


cdef void plan_parts(Task* task) noexcept nogil:
    cdef Span windows[2]
    cdef double start = 0, end, level
    cdef int count = 0, k
    for k in range(2):
        level = task.upper if k == (drift_of(task) > 0) else task.lower
        if has_level(level):
            windows[count] = window_of(task, level)
            count += 1
    if count == 2 and windows[1].low < 1.5 * windows[0].high:
        windows[0].high, count = larger(windows[0].high, windows[1].high), 1
    task.part_count = 0
    for k in range(count + 1):
        end = windows[k].low if k < count else 1
        if start < end:
            add_part(task, start, end, False)
        if k < count:
            start = windows[k].high
            add_part(task, end, start, True)

    # From expiry backwards, so that each grid is fine enough for the values that it is handed.
    cdef Task* part = task.parts
    for k in range(task.part_count - 1, -1, -1):
        part = &task.parts[k]
        if k < task.part_count - 1 and not part[1].follows[0]:
            part.life.shortest_gap = smaller(part.life.shortest_gap, part[1].life.variance)
        lay_out_grid(part)
    task.shape, task.step, task.resolved, task.order = part.shape, part.step, part.resolved, part.order
    task.step_factor = part.step_factor
    task.rough, task.caution, task.truncation, task.length = part.rough, part.caution, part.truncation, part.length
    for k in range(task.part_count):
        part = &task.parts[k]
        task.shape.shares = scrambled(task.shape.shares, &part.shape, sizeof(Shape))
        task.shape.cells = max(task.shape.cells, part.shape.cells)
        task.shape.steps = max(task.shape.steps, part.shape.steps)
        task.order, task.rough = min(task.order, part.order), task.rough or part.rough
        task.shape.kernel = GENERAL if part.shape.kernel == GENERAL else task.shape.kernel


cdef void add_part(Task* task, double start, double end, bint at_rest) noexcept nogil:
    """A task like its owner, with X counted from where the drift has taken the paths by `start`."""
    cdef Task* part = &task.parts[task.part_count]
    cdef double centre = drift_of(task) * start, scale = exp(centre), middle = drift_of(task) * (start + end) / 2
    cdef double distance = reach_for(task)
    cdef double band = 2 * (distance + 1) * task.deviation * sqrt(end) + fabs(drift_of(task)) * (end - start) / 2
    task.part_count += 1
    part[0] = task[0]
    part.part_count, part.handed, part.centre_of_part = 0, end < 1, centre
    part.spread = distance * task.deviation * sqrt(start)
    part.row.terms.expiry *= end - start
    part.row.terms.spot /= scale if task.mirrored else 1  # so that money keeps its worth in the units of the values
    part.below.slope, part.above.slope = task.below.slope * scale, task.above.slope * scale
    part.floor.slope, part.strike = task.floor.slope * scale, task.strike - centre
    part.lower, part.upper = -1e4, 1e4
    if at_rest and fabs(task.lower - middle) < band:
        part.lower = task.lower - centre
    if at_rest and fabs(task.upper - middle) < band:
        part.upper = task.upper - centre
    if task.row.beyond == DISCOUNT and not at_rest and not task.lower < middle < task.upper:
        part.row.terms.rate += task.row.terms.penalty
        part.row.terms.div_yield += task.row.terms.penalty
    if not (has_level(part.lower) or has_level(part.upper)):
        part.row.beyond = NOTHING
    survey(&part.row, Bump(0, 0), &part.life)
    part.deviation = sqrt(part.life.variance)
    choose_scheme(part)
