# Crossing one interval, stage by stage, with the step kernel that the planner chose.

from fdx._kernels.book cimport BARRIER, BLACK_SCHOLES, ESCROWED, EXPLICIT, HOLDER, PSOR, SDIRK2, Dynamics, Method
from fdx._kernels.numerics.simd cimport (
    any_lane, differs, if_less, lane, less, splat, vec, vmax, vmin,
)

cdef enum:
    GENERAL_WORK = 6  # the cost of a node of the general kernel, in those of the fastest


cdef inline int stages_in(const March* m) noexcept nogil:
    return stage_count(m.shape.scheme, m.clock.steps, m.book.method.rannacher)


cdef Stage stage_of(const March* m, int index) noexcept nogil:
    return stage_at(index, m.shape.scheme, m.clock.steps, m.book.method.rannacher, grading_of(m))


cdef inline bint has_sources(const March* m) noexcept nogil:
    return m.shape.jumps | m.shape.defaults


cdef inline const Stage* begin_stage(March* m, int index) noexcept nogil:
    if not m.clock.stages:
        m.clock.stage = stage_of(m, index)
    cdef const Stage* stage = m.clock.stages + index if m.clock.stages else &m.clock.stage
    tick(m, stage)
    if has_sources(m):
        start_sources(m, stage, index)
    return stage


cdef inline const Stage* stage_for(March* m, int state, const Stage* stage) noexcept nogil:
    if not has_sources(m):
        return stage
    m.clock.with_sources = with_sources(m, state, stage)
    return &m.clock.with_sources


cdef inline bint renews(vec* kept, vec value) noexcept nogil:
    """Whether a coefficient differs from the one that the matrices were built from."""
    cdef bint changed = any_lane(differs(value, kept[0]))
    kept[0] = value
    return changed


cdef inline bint equation_is_new(March* m) noexcept nogil:
    cdef const Equation* equation = &m.equation
    cdef vec* kept = m.factored
    return renews(kept, equation.half_variance) | renews(kept + 1, equation.carry) | renews(kept + 2, equation.rate)


cdef inline bint stage_is_new(March* m, const Stage* stage) noexcept nogil:
    cdef const Equation* equation = &m.equation
    cdef bint changed = renews(
        m.factored + 3, (stage.implicit if stage.implicit else -stage.explicit) * equation.length
    )
    return changed | renews(m.factored + 4, equation.flat_rate) | renews(m.factored + 5, equation.sloped_rate)


cdef inline int finish_step(March* m, const Stage* stage) except -1 nogil:
    m.clock.steps_taken += 1
    return record_step(m, stage) if m.book.method.keep_surface else 0


cdef int record_step(March* m, const Stage* stage) except -1 nogil:
    cdef const Date* later = &m.grid.tasks[0].row.dates[m.clock.date]
    cdef double time = (later - 1).time
    if stage.step < m.clock.steps - 1:
        time = lane(m.clock.now.time, 0) if m.clock.uneven else time + (1 - stage.end) * lane(m.equation.length, 0)
    return record(m, time, False)


cdef int cross_gaussian(March* m) except -1 nogil:
    cdef int state
    if m.shape.kernel != GAUSSIAN or equation_is_new(m) | renews(m.factored + 3, m.equation.length):
        lay_gaussian(&m.gaussian, &m.grid, &m.equation)
    for state in range(m.shape.first_state, m.shape.last_state + 1):
        step_gaussian(&m.gaussian, &m.grid, m.layers[state].levels[0])
        count_work(&m.host, m.grid.n * (1 + (m.gaussian.highest - m.gaussian.lowest) // 16))
    m.clock.steps_taken += 1
    return 0


cdef int cross_uniform(March* m) except -1 nogil:
    cdef bint stale = False
    cdef Layer* layer
    cdef const Stage* stage
    cdef const Stage* own
    cdef int index, state
    for index in range(stages_in(m)):
        stage = begin_stage(m, index)
        if (index == 0 or m.clock.uneven) and equation_is_new(m):
            lay_uniform(&m.uniform, &m.grid, &m.equation)
            stale = True
        set_growth_rates(&m.equation, &m.book.method, stage)
        stale |= renews(m.factored + 3, stage.implicit * m.equation.length)
        for state in range(m.shape.last_state, m.shape.first_state - 1, -1):
            layer, own = &m.layers[state], stage_for(m, state, stage)
            advance_edges(&m.equation, own, layer)
            if index == 0 or m.constraints.change:
                constrain_edges(&m.constraints, &m.grid, m.layers, state, layer.levels[2])
            else:  # this kernel has no other constraints
                hold_barriers(&m.grid, layer)
            step_uniform(&m.uniform, &m.grid, &m.equation, own, stale, layer)
            rotate(layer, stage.replaces)
            stale = False
            count_work(&m.host, m.grid.n)
        if stage.completes:
            finish_step(m, stage)
    return 0


cdef inline vec floor_in_force(const March* m, const Stage* stage) noexcept nogil:
    """Around a fresh kink, smoothing and the first steps leave small ripples that cancel out. A floor would clip their
    troughs, for an error of order h^2. So it waits until they have diffused, which costs one of order h^3."""
    if not m.shape.free_steps:
        return splat(1)
    cdef vec variance = m.kinks.since + 2 * m.equation.half_variance * m.equation.length * stage.end
    cdef vec settled = 1 - m.kinks.fresh if stage.step < m.shape.free_steps else splat(1)
    cdef double cells = 0.5 if m.shape.free_steps == 2 else 2.4  # squared; a finer tolerance sees fainter ripples
    return if_less(variance, cells * m.grid.step * m.grid.step, splat(0), settled)


cdef void catch_up_with_floor(March* m, int state, vec held_off) noexcept nogil:
    """An interval ended before its floor came into force. Make up the shortfall that all nearby nodes share, as ripples
    do not."""
    cdef const Grid* grid = &m.grid
    cdef vec* values = m.layers[state].levels[0].values
    cdef vec* shortfall = m.layers[state].levels[2].values
    cdef const Constraint* item
    cdef vec shared
    cdef Py_ssize_t j, k
    for j in range(grid.n):
        shortfall[j] = splat(0)
        for k in range(m.constraints.count):
            item = &m.constraints.items[k]
            if item.clause.action == HOLDER and binds(item, state):
                shared = offer_at(&m.constraints, item, grid, m.layers, j) - values[j]
                shortfall[j] = if_covered(item, j, held_off * shared, shortfall[j])
    for j in range(grid.n):
        shared = shortfall[j]
        for k in range(max(j - 2, 0), min(j + 3, grid.n)):
            shared = vmin(shared, shortfall[k])
        values[j] = if_less(splat(0), shared, values[j] + shared, values[j])


cdef int cross_with_floor(March* m) except -1 nogil:
    cdef Layer* layer = &m.layers[m.shape.first_state]
    cdef const Stage* stage
    cdef bint renew = m.clock.uneven | m.constraints.change, waiting = True
    cdef int index
    for index in range(m.clock.steps):
        stage = begin_stage(m, index)
        if index == 0 or renew:
            renew_floor(m, stage, index)
        if waiting:
            m.constraints.in_force = floor_in_force(m, stage)
            waiting = any_lane(less(m.constraints.in_force, splat(1)))
        stage = stage_for(m, m.shape.first_state, stage)
        step_with_floor(&m.uniform, &m.grid, &m.equation, stage, &m.floor, m.constraints.in_force, layer)
        rotate(layer, False)
        finish_step(m, stage)
        count_work(&m.host, m.grid.n)
    return 0


cdef void renew_floor(March* m, const Stage* stage, int index) noexcept nogil:
    cdef Floor* floor = &m.floor
    if (index == 0 or m.clock.uneven) and equation_is_new(m):
        lay_uniform(&m.uniform, &m.grid, &m.equation)
    set_growth_rates(&m.equation, &m.book.method, stage)
    if index == 0 or m.constraints.change:
        read_floor(floor, &m.constraints)
        floor.top = m.grid.n - 1 if m.constraints.change else top_of_floor(floor, &m.grid)
    if m.clock.steps_taken == 0:  # start from the strike
        floor.boundary = if_less(floor.slope, splat(0), -floor.constant / floor.slope, splat(0))
    find_income(floor, &m.equation, &m.grid)


cdef inline Span variance_window(const March* m, const Stage* stage) noexcept nogil:
    """In fractions of the interval. fdx's own scheme takes the mean over a step. A `Method` takes one time, which stays
    off the interval's ends: a volatility may jump there, or have no bound as today comes near."""
    if m.shape.scheme == SDIRK2:
        return Span(stage.begin, stage.begin + stage.length)
    cdef double centre = clamp(stage.centre, stage.length / 5, 1 - stage.length / 5)
    return Span(centre, centre)


cdef int lay_variances(March* m, const Stage* stage, int index) except -1 nogil:
    cdef LocalVol* local = &m.local_vol
    cdef const Dynamics* dynamics = &m.book.dynamics
    cdef Span window = variance_window(m, stage)
    cdef vec later = m.clock.later.time, length = m.equation.length
    cdef int every = stages_a_step(SDIRK2) if m.shape.scheme == SDIRK2 else 1
    cdef int sample = index // every % most_samples(&m.grid), k, i
    cdef Stage ahead
    cdef Py_ssize_t j
    if dynamics.table.rows:
        integrate_table(local, vmax(later - window.high * length, splat(0)), later - window.low * length)
    elif dynamics.local_vol:
        if sample == 0:  # ask for a run of steps at once
            local.count = min((stages_in(m) - index) // every, most_samples(&m.grid))
            for k in range(local.count):
                ahead = stage_of(m, index + k * every)
                for i in range(m.grid.lanes):
                    local.times[i * local.count + k] = lane(later - middle_of(variance_window(m, &ahead)) * length, i)
            ask_local_vols(local, &m.host)
        read_samples(local, sample)
    else:
        for j in range(m.grid.n):
            local.half_variances[j] = m.equation.half_variance
    if dynamics.dividend_model == ESCROWED:
        spare_escrow(local, escrow_within(m, middle_of(window)))
    return 0


cdef inline double middle_of(Span span) noexcept nogil:
    return (span.low + span.high) / 2


cdef int renew_generator(March* m, const Stage* stage, int index) except -1 nogil:
    cdef General* general = &m.general
    cdef bint varies = m.shape.varying and not (m.shape.scheme == SDIRK2 and stage.replaces)
    cdef bint new_equation = ((index == 0 or m.clock.uneven) and equation_is_new(m)) or varies
    cdef vec step = stage.explicit * m.equation.length
    if general.stencils.decay != NULL and (index == 0 or (m.clock.uneven and m.book.dynamics.variance.count)):
        general.stencils.penalty = lay_decay(general.stencils.decay, &m.constraints, &m.grid, m.clock.pace)
        new_equation = True
    if varies:
        lay_variances(m, stage, index)
    if new_equation:
        lay_stencils(&general.stencils, &m.grid, &m.equation, m.local_vol.half_variances if m.shape.varying else NULL)
    set_growth_rates(&m.equation, &m.book.method, stage)
    if stage_is_new(m, stage) | new_equation:
        lay_generator(&general.stencils, &m.grid, &m.equation, stage)
        general.version += 1
        if m.shape.scheme == EXPLICIT:
            judge_explicit(&general.stencils, m.grid.n, step, step / m.clock.later.time, &m.diagnostics)
    general.version += m.constraints.move or (index == 0 and m.shape.pins != 0)
    return 0


cdef int cross_general(March* m) except -1 nogil:
    cdef General* general = &m.general
    cdef const Method* method = &m.book.method
    cdef bint first, new_bounds
    cdef bint has_barrier = m.shape.pins or m.shape.edges[0] == BARRIER or m.shape.edges[1] == BARRIER
    cdef Layer* layer
    cdef const Stage* stage
    cdef const Stage* own
    cdef int index, state
    for state in range(m.shape.last_state, m.shape.first_state - 1, -1):
        if has_barrier and not m.shape.fitted:
            lay_bounds(&general.bounds[state], &m.constraints, &m.grid, m.layers, state)
            start_pins(general, state)
    for index in range(stages_in(m)):
        stage = begin_stage(m, index)
        renew_generator(m, stage, index)
        new_bounds = renews(&m.constraints.in_force, floor_in_force(m, stage)) | (index == 0) | m.constraints.change
        first = m.clock.steps_taken == 0
        for state in range(m.shape.last_state, m.shape.first_state - 1, -1):
            layer = &m.layers[state]
            if new_bounds or state < m.shape.last_state:
                lay_bounds(&general.bounds[state], &m.constraints, &m.grid, m.layers, state)
            own = stage_for(m, state, stage)
            if general.stencils.decay:
                advance_decaying_edges(&m.grid, &m.equation, own, general.stencils.decay, layer)
            else:
                advance_edges(&m.equation, own, layer)
            constrain_edges(&m.constraints, &m.grid, m.layers, state, layer.levels[2])
            general.guess = NULL
            if first and method.textbook and method.solver == PSOR and m.shape.obstacles and has_formula(m, state):
                general.guess = general.scratch[GENERAL_SCRATCH - 1]
                lay_formula(m, state, stage.end * m.equation.length, general.scratch[GENERAL_SCRATCH - 1])
            step_general(general, state, own)
            rotate(layer, stage.replaces)
            if first and stage.completes and method.smoothing == BLACK_SCHOLES and has_formula(m, state):
                start_from_formula(m, state, stage.end * m.equation.length)
            count_work(&m.host, GENERAL_WORK * m.grid.n)
        if stage.completes:
            finish_step(m, stage)
    return 0
