# Crossing one interval of constant rates, stage by stage.

from libc.math cimport fabs

from fdx._kernels.simd cimport LANES, any_lane, differs, if_less, lane, set_lane, splat, vec, vexp, vmin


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
    cdef double cells = 0.6 if m.shape.free_steps == 2 else 2.4  # squared; a finer tolerance sees fainter ripples
    return if_less(variance, cells * m.step * m.step, splat(0), settled)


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
