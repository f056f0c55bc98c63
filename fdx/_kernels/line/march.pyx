# The march from expiry back to today.

from fdx._kernels.book cimport ACTIVATE, ESCROWED, NOTHING, UNSMOOTHED
from fdx._kernels.simd cimport LANES, lane, set_lane, splat, vec, vexp


cdef int march(March* m) except -1 nogil:
    """Solve every lane, and leave its reading where its solve asks."""
    cdef vec* workspace = m.unused
    cdef int parts = m.tasks[0].part_count, steps = 0, k, i
    m.discount = splat(1)
    if not parts:
        march_part(m)
    for k in range(parts - 1, -1, -1):
        for i in range(LANES):
            m.tasks[i] = &(<Task*>m.solves[i].task).parts[k]
        m.shape = shape_on(m.tasks[0], m.solves[0].level)
        march_part(m)
        steps += m.steps_taken
        m.steps_taken = steps
        if k:
            hand_over(m, workspace)
    read_lanes(m)
    return 0


cdef void hand_over(March* m, vec* workspace) noexcept nogil:
    """Keep the values at the start of the workspace, and give the rest back."""
    cdef Handover* handover = &m.handover
    cdef int i
    permit(workspace, (m.unused - workspace) * sizeof(vec))
    m.unused = workspace
    handover.level.values, handover.step, handover.n = take(m, m.n), m.step, m.n
    copy_level(m, m.layers[0].levels[0], &handover.level)
    for i in range(LANES):
        set_lane(&handover.origin, i, lane(m.origin, i) + m.tasks[i].centre_of_part - (m.tasks[i] - 1).centre_of_part)


cdef int march_part(March* m) except -1 nogil:
    cdef Dates dates
    cdef int interval
    begin(m)
    for interval in range(m.shape.intervals):
        m.interval = interval
        load_interval(m)
        if interval == 0:
            if m.tasks[0].handed:
                take_over(m)
            else:
                lay_payoff(m)
            if m.book.method.textbook:
                start_barriers(m)
            mend_mirrors(m)
            fill_history(m)
        m.kinked = splat(interval == 0 and not m.tasks[0].handed)
        if interval or m.book.dividend_count or m.shape.beyond != NOTHING:
            dates = dates_now(m, interval == 0)
            if m.book.method.whole:
                record_date(m, &dates)
            pass_date(m, &dates, 0, smoothing_on_dates(m) if interval or m.book.monitoring.count else UNSMOOTHED)
            m.escrow += dates.cash * (m.book.dividend_model == ESCROWED)
        if m.shape.kernel == LATTICE:
            climb_tree(m)
        else:
            cross_interval(m)
        m.time = m.earlier
    m.shift = splat(0)
    return 0


cdef int begin(March* m) except -1 nogil:
    cdef const Task* task
    cdef Layer* layer
    cdef Bump bump
    cdef Rates rates
    cdef bint general = m.shape.kernel == GENERAL
    cdef int i, k
    m.n, m.layer_count = m.shape.cells + 1, 2 if m.shape.beyond == ACTIVATE else 1
    for i in range(LANES):
        task, bump = m.tasks[i], m.solves[i].bump
        set_lane(&m.time, i, task.row.terms.expiry)
        set_lane(&m.shift, i, travel_of(task))
        set_lane(&m.today, i, task.row.terms.spot)
        set_lane(&m.mirrored, i, task.mirrored)
        set_lane(&m.floor_constant, i, task.floor.constant)
        set_lane(&m.floor_slope, i, task.floor.slope)
        set_lane(&m.rebate, i, task.row.terms.rebate)
        set_lane(&m.deferred, i, task.row.deferred)
        set_lane(&m.penalty, i, task.row.terms.penalty)
        if m.shape.kernel == LATTICE and task.follows[0]:
            rates = rates_at(&task.row, 0, bump)
            set_lane(&m.shift, i, (rates.rate - rates.div_yield - rates.variance / 2) * task.row.terms.expiry)
    m.escrow = m.length = m.load = m.negative = m.iterations = m.failed = splat(0)
    m.since_kink = splat(1e9 if m.tasks[0].handed else 0)
    m.boundary = m.floor_constant * vexp(-m.shift)
    m.steps_taken, m.stale = 0, True
    lay_nodes(m)
    for k in range(m.layer_count):
        layer = &m.layers[k]
        for i in range(3):
            layer.levels[i], layer.store[i].values = &layer.store[i], take(m, m.n)
        layer.pivot = take(m, m.n)
        if general:
            layer.matrix, layer.reverse_pivot = take_matrix(m), take(m, m.n)
    m.floor = take(m, m.n)
    for k in range(7 if general else 2):
        m.scratch[k] = take(m, m.n)
    if general:
        m.mass, m.spatial, m.drift, m.generator = take_matrix(m), take_matrix(m), take_matrix(m), take_matrix(m)
    if m.book.custom or m.book.local_vol or m.book.timed_rebate:
        m.samples = take(m, 3 * (SAMPLE_ROOM + m.n))
    if m.book.custom and (m.shape.american or m.book.exercise.count or m.book.dividend_count):
        m.floor_sides[0], m.floor_sides[1] = take(m, m.n), take(m, m.n)
        sample_floor(m)
    if m.book.timed_rebate:
        ask_host(m.book, "rebate", m.lanes, &m.time, 1, &m.rebate, 1)
    if m.shape.beyond != NOTHING:
        place_levels(m)
    return 0


cdef void fill_history(March* m) noexcept nogil:
    """The first stages give the older slots no weight, but still read them."""
    cdef int k, slot
    for k in range(m.layer_count):
        for slot in range(1, 3):
            copy_level(m, m.layers[k].levels[0], m.layers[k].levels[slot])
