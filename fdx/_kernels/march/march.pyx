# The march from expiry back to today.

from fdx._kernels.numerics.simd cimport (
    LANES, any_lane, if_less, lane, less, madd, set_lane, splat, vec, vexp, vmax, vmin, vround,
)


cdef int march(March* m, int lanes) except -1 nogil:
    """Solve every lane, and leave its reading where its solve asks. The solves must have one shape and level."""
    cdef const Task* task = m.solves[0].task
    cdef char* start = m.workspace.unused
    cdef int steps = 0, k, i
    start_march(m, lanes)
    for k in range(max(task.part_count, 1) - 1, -1, -1):
        for i in range(LANES):
            m.solves[i] = m.solves[i if i < lanes else 0]
            m.grid.tasks[i] = m.solves[i].task
            if task.part_count:
                m.grid.tasks[i] = &m.solves[i].task.parts[k]
        m.shape = shape_on(m.grid.tasks[0], m.solves[0].level)
        march_part(m)
        m.clock.steps_taken = steps = steps + m.clock.steps_taken
        if k:
            hand_over(m, start)
    read_lanes(m)
    if m.book.method.keep_surface:
        pass_date(m, 0)
    give_back(&m.workspace, start)
    return 0


cdef inline void start_march(March* m, int lanes) noexcept nogil:
    m.grid.lanes, m.grid.shape, m.clock.later.discount, m.first_line = lanes, &m.shape, splat(1), 0
    m.diagnostics.load = m.diagnostics.negative = m.diagnostics.iterations = splat(0)
    m.diagnostics.failed = m.diagnostics.erratic = splat(0)


cdef int march_part(March* m) except -1 nogil:
    cdef int date, state
    begin(m)
    for date in range(m.shape.intervals, 0, -1):
        load_interval(m, date)
        if m.grid.tasks[0].part.continues:
            take_over(m)
        else:
            pass_date(m, date)
        if m.shape.defaults:
            pass_date_at_zero(m, date)
        if date == m.shape.intervals and m.shape.kernel != GAUSSIAN:
            fill_history(m)
        m.clock.now = m.clock.later
        start_constraints(&m.constraints, &m.grid, date, &m.clock.now)
        if m.shape.kernel == GAUSSIAN or m.grid.tasks[0].row.dates[date].idle:
            cross_gaussian(m)
        elif m.shape.kernel == UNIFORM_WITH_FLOOR:
            cross_with_floor(m)
        elif m.shape.kernel == UNIFORM:
            cross_uniform(m)
        elif m.shape.kernel == GENERAL:
            cross_general(m)
        else:
            climb_tree(m)
        if any_lane(less(m.constraints.in_force, splat(1))):
            for state in range(m.shape.first_state, m.shape.last_state + 1):
                catch_up_with_floor(m, state, 1 - m.constraints.in_force)
            m.constraints.in_force = splat(1)
        m.kinks.since += 2 * m.equation.half_variance * m.equation.length
        finish_interval(m)
    return 0


cdef void begin(March* m) noexcept nogil:
    """Take the arrays that this shape needs."""
    cdef Workspace* workspace = &m.workspace
    cdef Grid* grid = &m.grid
    cdef vec bump = splat(0)
    cdef int i, state
    grid.step = splat(1)
    for i in range(LANES):
        set_lane(&bump, i, m.solves[i].bump.vol)
        if m.shape.kernel == LATTICE:
            set_lane(&grid.step, i, 1 + m.solves[i].bump.vol / grid.tasks[i].row.terms.vol)
    lay_nodes(grid, m.solves[0].level, workspace)
    start_clock(m)
    m.layers = <Layer*>reserve(workspace, (m.shape.last_state + 1) * sizeof(Layer))
    for state in range(m.shape.first_state, m.shape.last_state + 1):
        take_layer(&m.layers[state], workspace, grid.n)
    take_interpreters(m)
    gather_constraints(&m.constraints, grid, workspace)
    m.kinks.since, m.kinks.fresh = splat(1e9), splat(0)
    for i in range(6):
        m.factored[i] = splat(UNBOUND)
    if m.shape.kernel == GAUSSIAN or (m.shape.kernel == UNIFORM_WITH_FLOOR and m.shape.shares):
        take_gaussian(&m.gaussian, grid, workspace)
    if m.shape.kernel == UNIFORM:
        m.uniform.pivot = take(workspace, grid.n)
    elif m.shape.kernel == UNIFORM_WITH_FLOOR:
        m.floor.shrink, m.floor.boundary = grid.spots[0] / grid.spots[1], splat(0)
        m.floor.source = NULL
    elif m.shape.kernel == GENERAL:
        m.general.grid, m.general.equation, m.general.constraints = grid, &m.equation, &m.constraints
        m.general.layers, m.general.diagnostics, m.general.host = m.layers, &m.diagnostics, &m.host
        take_general(&m.general, workspace)
    if m.shape.jumps or m.shape.defaults:
        take_sources(m)
    if m.shape.varying:
        take_local_vol(&m.local_vol, grid, bump, workspace)


cdef void fill_history(March* m) noexcept nogil:
    """The first stages give the older slots no weight, but still read them."""
    cdef int state
    for state in range(m.shape.first_state, m.shape.last_state + 1):
        repeat_latest(&m.layers[state], m.grid.n)


cdef void hand_over(March* m, char* start) noexcept nogil:
    """Keep a part's last values at the start of the workspace, and give the rest back."""
    cdef Handover* handover = &m.handover
    cdef Level last = m.layers[m.shape.first_state].levels[0][0]
    cdef const Task* task
    cdef int i
    give_back(&m.workspace, start)
    handover.level.values, handover.step, handover.n = take(&m.workspace, m.grid.n), m.grid.step, m.grid.n
    copy_level(&last, &handover.level, m.grid.n)
    for i in range(LANES):
        task = m.grid.tasks[i]
        set_lane(&handover.origin, i, lane(m.grid.origin, i) + task.part.centre - (task - 1).part.centre)


cdef void take_over(March* m) noexcept nogil:
    """Start from the values of the part of the life that comes next."""
    cdef const Handover* given = &m.handover
    cdef const Grid* grid = &m.grid
    cdef Level* level = m.layers[m.shape.first_state].levels[0]
    cdef vec position, inside, beyond, starts
    cdef Py_ssize_t j
    for j in range(grid.n):
        position = (madd(splat(j), grid.step, grid.origin + grid.shift) - given.origin) / given.step
        inside = vmin(vmax(position, splat(0)), splat(given.n - 1))
        beyond = if_less(position, inside, given.level.sloped[0], given.level.sloped[1])
        starts = vmin(vmax(vround(inside - 2.5), splat(0)), splat(given.n - 6))
        level.values[j] = (
            quintic_at(given.level.values, starts, inside) + beyond * (vexp((position - inside) * given.step) - 1)
        )
    fit_edge(grid, level, 0)
    fit_edge(grid, level, 1)
    # The top of a bounded task stays flat: a slope that is only noise would grow with X.
    level.sloped[1] = if_less(splat(0), given.level.sloped[1] * given.level.sloped[1], level.sloped[1], splat(0))
    level.flat[1] = level.values[grid.n - 1] - level.sloped[1]
