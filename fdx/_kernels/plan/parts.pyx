# A life in parts. A continuous level needs a grid at rest, and on one a strong drift would carry the solution across
# thousands of nodes. But the paths then form a narrow band, which passes each level within a short window. Only those
# windows are marched at rest. The rest of the life moves with the drift, and each part has a grid of its own.

from libc.math cimport exp, fabs, sqrt

from fdx._kernels.book cimport Method

cdef enum:
    MOST_EVENTS_IN_PARTS = 4  # two levels and two ways to pay. Every task keeps room for this many in each part.


cdef struct PartRoom:
    Event events[MOST_EVENTS_IN_PARTS]
    Date dates[2]
    double marks[2 * MOST_EVENTS_IN_PARTS + 2]


cdef bint splits_life(const Task* task, const Outline* outline) noexcept nogil:
    cdef const Row* row = &task.row
    cdef const Method* method = &row.book.method
    if not task.layout.mark_count or not is_steady(task) or method.textbook or serves_other_spots(task):
        return False
    if outline.pins or outline.timed or outline.anywhere or row.date_count > 2 or row.first_state < row.last_state:
        return False
    if row.event_count > MOST_EVENTS_IN_PARTS:
        return False
    return fabs(drift_of(task)) > 2 * (reach_for(task) + 1) * task.scale.deviation


cdef Span window_of(const Task* task, double level, bint stops_paths) noexcept nogil:
    """When the band of paths touches a level, in fractions of the life: |drift t - level| < distance sqrt(t)."""
    cdef double drift = fabs(drift_of(task)), distance = (reach_for(task) + 1) * task.scale.deviation
    cdef double ahead = larger(level * drift_of(task) / drift, 0), root = sqrt(distance * distance + 4 * drift * ahead)
    cdef Span window = Span(((root - distance) / (2 * drift)) ** 2, ((root + distance) / (2 * drift)) ** 2)
    window.low = smaller(window.low, 1 - 2 * distance / drift)  # long enough to smooth what happens at its end
    if window.low < (distance / drift) ** 2:
        window.low = 0
    if stops_paths or window.high > 1 - distance / drift:
        window.high = 1
    return window


cdef void plan_parts(Task* task, const Outline* outline, PartRoom* rooms) noexcept nogil:
    cdef Span windows[2]
    cdef double start = 0, end, level
    cdef int count = 0, k
    for k in range(2):  # first the level behind the drift
        level = outline.watched.high if k == (drift_of(task) > 0) else outline.watched.low
        if is_near(level):
            windows[count] = window_of(task, level, k and not outline.penalty)
            count += 1
    if count == 2 and windows[1].low < 1.5 * windows[0].high:
        windows[0].high, count = larger(windows[0].high, windows[1].high), 1
    for k in range(count + 1):
        end = windows[k].low if k < count else 1
        if start < end:
            add_part(task, &rooms[task.part_count], Span(start, end), False)
        if k < count:
            start = windows[k].high
            add_part(task, &rooms[task.part_count], Span(end, start), True)

    # From expiry backwards, so that each grid is fine enough for the values that it is handed.
    cdef Task* part = task.parts
    cdef Outline own
    for k in range(task.part_count - 1, -1, -1):
        part = &task.parts[k]
        if k < task.part_count - 1 and not part[1].layout.follows[0]:
            part.life.shortest_gap = smaller(part.life.shortest_gap, part[1].life.variance)
        draw_outline(part, &own)
        lay_out(part, &own)
    task.shape, task.layout.step, task.convergence = part.shape, part.layout.step, part.convergence
    task.layout.width, task.layout.in_spot = 0, False
    for k in range(task.part_count):
        part = &task.parts[k]
        task.shape.shares = scrambled(task.shape.shares, &part.shape, sizeof(Shape))
        task.shape.cells = max(task.shape.cells, part.shape.cells)
        task.shape.steps = max(task.shape.steps, part.shape.steps)
        task.shape.kernel = GENERAL if part.shape.kernel == GENERAL else task.shape.kernel
        task.convergence.order = min(task.convergence.order, part.convergence.order)
        task.convergence.rough |= part.convergence.rough


cdef void add_part(Task* task, PartRoom* room, Span window, bint at_rest) noexcept nogil:
    """A task like its owner, with X counted from where the drift has taken the paths by the window's start."""
    cdef Task* part = &task.parts[task.part_count]
    cdef double drift = drift_of(task), centre = drift * window.low, middle = drift * (window.low + window.high) / 2
    cdef double distance = reach_for(task), share = window.high - window.low
    cdef double band = 2 * (distance + 1) * task.scale.deviation * sqrt(window.high) + fabs(drift) * share / 2
    cdef Event* event
    cdef int e
    part[0] = task[0]
    task.part_count, part.part_count = task.part_count + 1, 0
    part.part = Part(centre, distance * task.scale.deviation * sqrt(window.low), window.high < 1)
    part.row.events, part.row.dates, part.layout.marks = room.events, room.dates, room.marks
    room.dates[0], room.dates[1] = task.row.dates[0], task.row.dates[1]
    part.row.terms.expiry = room.dates[1].time = task.row.terms.expiry * share
    for e in range(task.row.event_count):
        event = &room.events[e]
        event[0] = task.row.events[e]
        event.live &= is_continuous(event) or (waits_for_expiry(&task.row, event) and window.high == 1)
        if is_continuous(event) and has_level(event):
            event.live = at_rest and smaller(fabs(event.region.low - middle), fabs(event.region.high - middle)) < band
            if not event.live and event.region.low < middle < event.region.high:
                room.dates[1].rates.rate += event.terms.rate
                room.dates[1].rates.div_yield += event.terms.rate
        event.region, event.kink = Span(event.region.low - centre, event.region.high - centre), event.kink - centre
        event.payment.slope *= exp(centre)
    survey(&part.row, &part.life)
    part.scale.deviation = sqrt(part.life.variance)
