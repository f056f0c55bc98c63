# The march from expiry back to today.

from libc.math cimport fabs

from fdx._kernels.book cimport ACTIVATE, ESCROWED, NOTHING, UNSMOOTHED, Book
from fdx._kernels.simd cimport LANES, any_lane, differs, if_less, lane, set_lane, splat, vec, vexp, vmax, vmin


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


cdef inline void copy_level(const March* m, const Level* source, Level* target) noexcept nogil:
    cdef vec* values = target.values
    cdef Py_ssize_t j
    target[0] = source[0]
    target.values = values
    for j in range(m.n):
        values[j] = source.values[j]


cdef void load_interval(March* m) noexcept nogil:
    """The grid follows the unbumped market, so that a bump changes the equation and nothing else."""
    cdef const Task* task
    cdef double time, earlier, length, expiry, carry, followed
    cdef Rates rates, frame
    cdef Bump bump
    cdef int i
    m.steps = m.shape.steps
    for i in range(LANES):
        task, time, bump = m.tasks[i], lane(m.time, i), m.solves[i].bump
        expiry = task.row.terms.expiry
        earlier = next_date(&task.row, time, -1) if m.interval < m.shape.intervals - 1 else 0
        length = time - earlier
        if m.shape.shares:
            m.steps = max(share_of(m.shape.steps, earlier, time, expiry), 0 if m.shape.kernel == LATTICE else 1)
        if m.shape.kernel == LATTICE:
            length = m.steps * expiry / m.shape.steps
        elif fabs(length - lane(m.length, i)) < 1e-13 * smaller(expiry, 1e3 * length):
            length = lane(m.length, i)  # equal but for rounding, so the pivots still hold
        rates = frame = rates_at(&task.row, (time + earlier) / 2, bump)
        if bump.vol + bump.rate and m.shape.kernel != LATTICE:
            frame = rates_at(&task.row, (time + earlier) / 2, Bump(0, 0))
        carry = (rates.rate - rates.div_yield) * (-1 if task.mirrored else 1)
        followed = (frame.rate - frame.div_yield) * (-1 if task.mirrored else 1) * task.follows[0]
        set_lane(&m.earlier, i, earlier)
        set_lane(&m.length, i, length)
        set_lane(&m.cash_rate, i, rates.rate)
        set_lane(&m.rate, i, rates.div_yield if task.mirrored else rates.rate)
        set_lane(&m.half_variance, i, rates.variance / 2)
        set_lane(&m.velocity, i, followed - task.follows[1] * frame.variance / 2)
        set_lane(&m.carry, i, (carry - followed) + task.follows[1] * frame.variance / 2)
        set_lane(&m.floor_on, i, task.row.terms.exercise_from <= earlier + SAME_DATE * expiry)


cdef inline Stage stage_of(const March* m, int index) noexcept nogil:
    return stage_at(index, m.shape.scheme, m.steps, m.book.method.rannacher, m.shape.graded)


cdef inline bint renews(March* m, int index, vec value) noexcept nogil:
    """Whether a coefficient differs from the one that the matrices were built from."""
    cdef bint changed = m.steps_taken == 0 or any_lane(differs(value, m.factored[index]))
    m.factored[index] = value
    return changed


cdef int cross_interval(March* m) except -1 nogil:
    cdef int count = stage_count(m.shape.scheme, m.steps, m.book.method.rannacher), index, k, sampled = 0, run = 0
    cdef Py_ssize_t width = m.n if m.book.local_vol else 1
    cdef bint general = m.shape.kernel == GENERAL, moving = any_lane(differs(m.velocity, splat(0)))
    cdef bint new_equation = renews(m, 0, m.half_variance) | renews(m, 1, m.carry) | renews(m, 2, m.rate)
    cdef vec growth = vexp(m.shift), floor_on = m.floor_on
    cdef vec edge[2]
    cdef Uniform uniform
    cdef Stage stage
    lay_uniform(m, &uniform)
    for index in range(count):
        stage = stage_of(m, index)
        if index == sampled + run and (m.book.local_vol or (m.book.timed_rebate and not m.book.monitoring.count)):
            sampled, run = index, min(count - index, SAMPLE_ROOM // width + 1)
            sample_stages(m, sampled, run)
        if m.book.timed_rebate and run:
            m.rebate = m.samples[2 * (SAMPLE_ROOM + m.n) + index - sampled]
        if m.shape.american and moving:
            growth = vexp(m.shift - m.velocity * m.length * stage.end)
        if m.shape.free_steps:
            floor_on = floor_in_force(m, &stage)
        set_rates(m, &stage)

        if m.shape.kernel == UNIFORM_WITH_FLOOR:
            advance_edges(m, m.layers, &stage, growth, edge)
            step_with_floor(m, &uniform, &stage, edge, growth, floor_on)
            rotate(m.layers, False)
        else:
            m.stale = renews(m, 3, (stage.implicit - stage.explicit * (stage.implicit == 0)) * m.length)
            m.stale |= renews(m, 4, m.flat_rate) | renews(m, 5, m.sloped_rate) | new_equation | m.shape.varying
            if general and (new_equation or m.shape.varying):
                lay_stencils(m, lay_variance(m, &stage, index - sampled))
            if general and m.stale:
                lay_generator(m, &stage)
            if m.shape.american and (index == 0 or moving or m.shape.free_steps):
                lay_floor(m, growth, floor_on)
            for k in range(m.layer_count):
                advance_edges(m, &m.layers[k], &stage, growth, edge)
                if general:
                    step_general(m, &m.layers[k], &stage, edge, m.shape.american and k == 0)
                else:
                    step_uniform(m, &uniform, &stage, edge)
                rotate(&m.layers[k], stage.replaces)
            new_equation = False

        if stage.completes:
            finish_step(m, &stage)
        count_work(m, m.n * (8 if general else 1))
    if m.shape.free_steps and any_lane(differs(floor_on, m.floor_on)):
        catch_up_with_floor(m, growth, m.floor_on - floor_on)
    m.shift -= m.velocity * m.length
    m.discount *= vexp(-m.cash_rate * m.length)
    m.since_kink += 2 * m.half_variance * m.length
    if m.shape.varying:
        m.escrow = escrow_after(m, m.length)
    return 0


cdef inline vec floor_in_force(const March* m, const Stage* stage) noexcept nogil:
    """Around a fresh kink, smoothing and the first steps leave small ripples that cancel out. A floor would clip their
    troughs, for an error of order h^2. So it waits until they have diffused, which costs one of order h^3."""
    cdef vec variance = m.since_kink + 2 * m.half_variance * m.length * stage.end
    cdef vec settled = m.floor_on * (1 - m.kinked) if stage.step < m.shape.free_steps else m.floor_on
    return if_less(variance, 0.6 * m.step * m.step, splat(0), settled)


cdef void catch_up_with_floor(March* m, vec growth, vec chosen) noexcept nogil:
    """An interval ended before its floor came into force. Make up the shortfall that all nearby nodes share, as ripples
    do not."""
    cdef vec* values = m.layers[0].levels[0].values
    cdef vec* shortfall = m.scratch[0]
    cdef vec shared
    cdef Py_ssize_t j, k
    lay_floor(m, growth, chosen)
    for j in range(m.n):
        shortfall[j] = m.floor[j] - values[j]
    for j in range(m.n):
        shared = shortfall[j]
        for k in range(max(j - 2, 0), min(j + 3, m.n)):
            shared = vmin(shared, shortfall[k])
        values[j] = if_less(splat(0), shared, values[j] + shared, values[j])


cdef inline int finish_step(March* m, const Stage* stage) except -1 nogil:
    if starts_from_formula(m):
        start_from_formula(m, stage.end * m.length)
    m.steps_taken += 1
    if m.book.method.whole:
        record(m, m.earlier + (1 - stage.end) * m.length if stage.step < m.steps - 1 else m.earlier, 0)
    return 0


cdef inline vec escrow_after(const March* m, vec elapsed) noexcept nogil:
    return m.escrow * vexp((m.carry + m.velocity) * (2 * m.mirrored - 1) * elapsed)


cdef inline vec spot_at(const March* m, Py_ssize_t j, vec growth) noexcept nogil:
    """The spot at a node, over today's."""
    return if_less(splat(0), m.mirrored, splat(1) / (m.spots[j] * growth), m.spots[j] * growth)


cdef int sample_stages(March* m, int start, int count) except -1 nogil:
    """Ask the host for the local volatilities and the rebates of a run of stages at once."""
    cdef Py_ssize_t room = SAMPLE_ROOM + m.n, j
    cdef vec* given = m.samples + room
    cdef vec growth
    cdef Stage stage
    cdef int k
    if m.book.local_vol:
        # Each stage's time, then its spots. The time stays inside the interval, as the volatility may jump on a date.
        for k in range(count):
            stage = stage_of(m, start + k)
            growth = vexp(m.shift - m.velocity * m.length * stage.centre)
            given[k * (m.n + 1)] = m.earlier + clamp(1 - stage.centre, 1e-9, 1 - 1e-9) * m.length
            for j in range(m.n):
                given[k * (m.n + 1) + 1 + j] = spot_at(m, j, growth) * m.today
        ask_host(m.book, "local_vol", m.lanes, given, count * (m.n + 1), m.samples, count * m.n)
    if m.book.timed_rebate:
        for k in range(count):
            given[k] = vmax(m.earlier + (1 - stage_of(m, start + k).end) * m.length, splat(0))
        ask_host(m.book, "rebate", m.lanes, given, count, m.samples + 2 * room, count)
    return 0


cdef vec* lay_variance(March* m, const Stage* stage, int sample) noexcept nogil:
    """Half the variance at each node. Under the escrowed model only the spot net of dividends is volatile."""
    cdef vec* half_variance = m.scratch[0]
    cdef vec elapsed = stage.centre * m.length, growth = vexp(m.shift - m.velocity * elapsed)
    cdef vec escrow = escrow_after(m, elapsed), bump, vol, share
    cdef Py_ssize_t j
    cdef int i
    for i in range(LANES):
        set_lane(&bump, i, m.solves[i].bump.vol)
    for j in range(m.n):
        half_variance[j] = m.half_variance
        if m.book.local_vol:
            vol = m.samples[sample * m.n + j] + bump
            half_variance[j] = 0.5 * vol * vol
        if m.book.dividend_model == ESCROWED:
            share = vmax(1 - escrow / vmax(spot_at(m, j, growth), splat(1e-300)), splat(0))
            half_variance[j] *= share * share
    return half_variance


cdef int record(March* m, vec time, int slot) except -1 nogil:
    """Hand the host a level of the surface. Its ghosts carry what it needs to read the rest."""
    cdef vec* values = m.layers[m.layer_count - 1].levels[slot].values - GHOSTS
    values[0], values[1], values[2] = splat(m.steps_taken), time, m.mirrored
    return ask_host(m.book, "record", 1, m.spots, m.n, values, m.n + GHOSTS)


cdef int record_date(March* m, const Dates* dates) except -1 nogil:
    """The surface shows the values before a date without the smoothing, which is for the scheme's sake only."""
    cdef int k
    for k in range(m.layer_count):
        copy_level(m, m.layers[k].levels[0], m.layers[k].levels[1])
    pass_date(m, dates, 1, UNSMOOTHED)
    return record(m, m.time, 1) if m.interval else 0
