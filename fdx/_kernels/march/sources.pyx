# What jumps and default add to the equation: their rate, times the value that they lead to.
#
# The equation discounts at those rates, and its drift makes up for them. The values that they lead to are known terms,
# which join a stage's right-hand side, so that every step kernel solves what it would without them. For jumps that
# takes the new values, which are extrapolated from the last ones.

from libc.math cimport exp, sqrt

from fdx._kernels.book cimport BARRIER, BDF3, EXPLICIT, IMPLICIT, PAY, SDIRK2, Leg
from fdx._kernels.numerics.simd cimport lane, madd, set_lane, splat, vec


cdef void take_sources(March* m) noexcept nogil:
    cdef Sources* sources = &m.sources
    cdef const Leg* leg = m.grid.tasks[0].row.leg
    cdef int k
    sources.term.values = take(&m.workspace, m.grid.n)
    m.floor.source = m.general.source = sources.term.values
    if m.shape.jumps:
        take_jumps(&sources.jumps, &m.grid, &m.workspace)
    if m.shape.defaults:
        sources.at_zero = <Worth*>reserve(&m.workspace, m.grid.lanes * leg.state_count * sizeof(Worth))
        for k in range(m.grid.lanes * leg.state_count):
            sources.at_zero[k] = worthless()


cdef inline Worth* at_zero(const March* m, int i) noexcept nogil:
    return m.sources.at_zero + i * m.grid.tasks[0].row.leg.state_count


cdef void pass_date_at_zero(March* m, int date) noexcept nogil:
    """After a default the spot stays at zero, and the claim goes on under its terms."""
    cdef const Row* row
    cdef Point point = Point(0, 0, 1, False)
    cdef int i
    for i in range(m.grid.lanes if not m.book.recovers else 0):
        row = &m.grid.tasks[i].row
        point.time, point.discount = row.dates[date].time, lane(m.clock.later.discount, i)
        if date < row.date_count - 1:  # a stage with an explicit part has stopped short of it
            discount_at_zero(m, i, date + 1, point.time)
        apply_date(row, date, &point, at_zero(m, i))
        point.time = within_interval(row, date, point.time)
        apply_running(row, date, &point, at_zero(m, i))
        m.sources.zero_times[i] = row.dates[date].time


cdef void step_at_zero(March* m, const Stage* stage) noexcept nogil:
    """Back to the time at which this stage takes its coefficients."""
    cdef const Row* row
    cdef Point point = Point(0, 0, 1, False)
    cdef double time
    cdef int i
    for i in range(m.grid.lanes if not m.book.recovers else 0):
        row, time = &m.grid.tasks[i].row, lane(m.clock.now.time, i)
        time += (stage.end - stage.centre) * lane(m.equation.length, i) if stage.explicit else 0
        discount_at_zero(m, i, m.clock.date, time)
        point.time, point.discount = within_interval(row, m.clock.date, time), lane(m.clock.now.discount, i)
        apply_running(row, m.clock.date, &point, at_zero(m, i))
        m.sources.zero_times[i] = time


cdef void discount_at_zero(March* m, int i, int date, double time) noexcept nogil:
    """Back to a time in the interval up to a date."""
    cdef const Row* row = &m.grid.tasks[i].row
    cdef double later = m.sources.zero_times[i]
    cdef double shrink = exp(-decay_at(row, date, 0) * (later - time) - interest_between(m, i, time, later))
    cdef int state
    for state in range(row.first_state, row.last_state + 1):
        at_zero(m, i)[state].value *= shrink


cdef inline double interest_between(const March* m, int i, double start, double end) noexcept nogil:
    cdef Rates rates = bumped(mean_rates(&m.book.dynamics, &m.grid.tasks[i].row.terms, start, end), m.solves[i].bump)
    return (rates.rate - rates.hazard) * (end - start)


cdef inline double value_at_default(const March* m, int i, int state) noexcept nogil:
    return m.grid.tasks[i].row.recovery if m.book.recovers else at_zero(m, i)[state].value


cdef void start_sources(March* m, const Stage* stage, int index) noexcept nogil:
    """Find the weights that extrapolate the latest results to the time of the stage's coefficients."""
    cdef Sources* sources = &m.sources
    cdef double* times = sources.times
    cdef double time = stage.centre if stage.explicit else stage.end
    cdef int order = 3 if m.shape.scheme == BDF3 else 1 if m.shape.scheme in (EXPLICIT, IMPLICIT) else 2, k, other
    if index == 0:
        times[0] = 0
    order = min(order, index + 1)
    for k in range(3):
        sources.ahead[k] = k < order
        for other in range(order if k < order else 0):
            sources.ahead[k] *= (time - times[other]) / (times[k] - times[other]) if other != k else 1
    if m.shape.scheme == SDIRK2:  # with these it is the scheme of Ascher, Ruuth and Spiteri (1997)
        sources.ahead[0] = 3 + 2 * sqrt(2) if stage.replaces else 1
        sources.ahead[1] = 1 - sources.ahead[0]
    times[0], times[1], times[2] = stage.end, times[0], times[1]
    if m.shape.defaults:
        step_at_zero(m, stage)


cdef void mix_levels(const Layer* layer, const double* shares, vec scale, Level* out, Py_ssize_t n) noexcept nogil:
    """`out` may be the oldest level."""
    cdef const Level* first = layer.levels[0]
    cdef const Level* second = layer.levels[1]
    cdef const Level* third = layer.levels[2]
    cdef vec weights[3]
    cdef Py_ssize_t j
    for j in range(3):
        weights[j] = shares[j] * scale
    for j in range(n):
        out.values[j] = mixed(weights, first.values, second.values, third.values, j)
    for j in range(2):
        out.flat[j] = mixed(weights, first.flat, second.flat, third.flat, j)
        out.sloped[j] = mixed(weights, first.sloped, second.sloped, third.sloped, j)


cdef void lay_jump_term(const March* m, int state, vec pace, Level* term) noexcept nogil:
    """`term` comes in as the values, times `pace`. A barrier's own node has the value just inside, which a choice may
    keep above the payment; a jump past it finds the payment."""
    cdef const Jumps* jumps = &m.sources.jumps
    cdef const Grid* grid = &m.grid
    cdef const Constraint* item
    cdef Py_ssize_t j
    cdef int k, side, i
    for k in range(m.constraints.count - 1, -1, -1):
        item = &m.constraints.items[k]
        for side in range(2 if item.clause.action == PAY and binds(item, state) else 0):
            j = inward(grid, side, 0)
            if grid.shape.edges[side] == BARRIER:
                term.flat[side] = if_covered(item, j, pace * item.constant, term.flat[side])
                term.sloped[side] = if_covered(item, j, pace * item.slope * grid.spots[j], term.sloped[side])
            for i in range(grid.lanes if grid.shape.pins else 0):
                j = node_at_level(item, grid, i, side)
                if 0 < j < grid.n - 1 and not level_moves(item.clause):
                    at(term.values, j, i)[0] += lane(pace * offer_at(&m.constraints, item, grid, m.layers, j), i)
                    at(term.values, j, i)[0] /= 2
    integrate_jumps(jumps, grid, term, term.values)
    for side in range(2):
        term.flat[side] *= jumps.intensity
        term.sloped[side] *= jumps.intensity + jumps.drift


cdef void add_default_term(const March* m, int state, Level* term) noexcept nogil:
    """To that of the jumps, if there are any."""
    cdef const Grid* grid = &m.grid
    cdef const vec* spots = grid.spots
    cdef vec* values = term.values
    cdef vec constant = splat(0), slope = splat(0)
    cdef Linear paid
    cdef Py_ssize_t j
    cdef int side, i
    for i in range(grid.lanes):
        paid = oriented(&grid.tasks[i].frame, value_at_default(m, i, state) * lane(m.clock.hazard, i), 0)
        set_lane(&constant, i, paid.constant)
        set_lane(&slope, i, paid.slope * lane(grid.growth, i))
    for j in range(grid.n if m.shape.jumps else 0):
        values[j] += madd(slope, spots[j], constant)
    for j in range(0 if m.shape.jumps else grid.n):
        values[j] = madd(slope, spots[j], constant)
    for side in range(2):
        term.flat[side] += constant
        term.sloped[side] += slope * grid.spots[inward(grid, side, 0)]


cdef Stage with_sources(March* m, int state, const Stage* stage) noexcept nogil:
    """Put a stage's whole sum, with the sources, in the oldest level. Returns the stage that takes it from there."""
    cdef Layer* layer = &m.layers[state]
    cdef Level* term = &m.sources.term
    cdef Level* known = layer.levels[2]
    cdef vec step = (stage.implicit + stage.explicit) * m.equation.length
    cdef const vec* latest = layer.levels[0].values
    cdef const vec* earlier = layer.levels[1].values
    cdef const vec* added = term.values
    cdef vec* values = known.values
    cdef Stage rest = stage[0]
    cdef Py_ssize_t j, n = m.grid.n
    cdef vec weights[3]
    for j in range(3):
        weights[j] = splat(stage.weights[j])
    term.flat[0] = term.flat[1] = term.sloped[0] = term.sloped[1] = splat(0)
    if m.shape.jumps:
        mix_levels(layer, m.sources.ahead, m.clock.pace, term, n)
        lay_jump_term(m, state, m.clock.pace, term)
    if m.shape.defaults:
        add_default_term(m, state, term)
    mix_levels(layer, stage.weights, splat(1), known, 0)
    for j in range(n):
        values[j] = madd(step, added[j], mixed(weights, latest, earlier, values, j))
    for j in range(2):
        known.flat[j] = madd(step, term.flat[j], known.flat[j])
        known.sloped[j] = madd(step, term.sloped[j], known.sloped[j])
    rest.weights[0], rest.weights[1], rest.weights[2] = 0, 0, 1
    return rest


cdef void add_sources_to_theta(March* m, int state, vec position, Worth* worths, int stride) noexcept nogil:
    """Today's, at the spot. `theta_of` has the rest of the equation, and the discounting for default."""
    cdef const Grid* grid = &m.grid
    cdef const Row* row
    cdef Level* term = &m.sources.term
    cdef Worth* worth
    cdef double landed, spot
    cdef int i
    if m.shape.jumps:
        copy_level(m.layers[state].levels[0], term, grid.n)
        lay_jump_term(m, state, splat(1), term)
    for i in range(grid.lanes):
        row, worth = &grid.tasks[i].row, worths + i * stride
        if m.shape.defaults:
            worth.theta -= mean_rates(&m.book.dynamics, &row.terms, 0, 0).hazard * value_at_default(m, i, state)
        if m.shape.jumps:
            landed = interpolate_lane(
                term.values, NULL, i, <Py_ssize_t>clamp(lane(position, i) - 2, 0, grid.n - 6), 6, lane(position, i)
            )
            spot = spot_of(&grid.tasks[i].frame, grid.tasks[i].scale.state)
            worth.theta += intensity_of(&row.jumps) * worth.value - landed * numeraire_at(&grid.tasks[i].frame, spot)
            worth.theta += growth_by_jumps(&row.jumps, 1) * spot * worth.delta
