# The time of each stage, and the coefficients that hold then.
#
# Between two dates a march takes the mean rates. Where an event runs continuously, it matters when they accrue. A stage
# then gets the rates with which the scheme integrates the curves exactly, and time is measured in variance.

from libc.math cimport fabs
from libc.string cimport memset

from fdx._kernels.book cimport BARRIER, BDF3, ESCROWED, MIRROR, PADE, Dynamics
from fdx._kernels.numerics.simd cimport LANES, any_lane, differs, lane, set_lane, splat, vec, vexp


cdef void start_clock(March* m) noexcept nogil:
    cdef const Task* task
    cdef Rates rates
    cdef int i
    for i in range(LANES):
        task = m.grid.tasks[i]
        set_lane(&m.clock.shift, i, travel_of(task))
        if m.shape.kernel == LATTICE and task.layout.follows[0]:
            rates = bumped(task.row.dates[1].rates, m.solves[i].bump)
            set_lane(&m.clock.shift, i, (rates.rate - rates.div_yield - rates.variance / 2) * task.row.terms.expiry)
    m.clock.later.escrow = m.equation.length = splat(0)
    m.clock.steps_taken = 0
    move_grid(&m.grid, m.clock.shift)


cdef inline void move_grid(Grid* grid, vec shift) noexcept nogil:
    grid.shift, grid.growth = shift, vexp(shift) if any_lane(differs(shift, splat(0))) else splat(1)


cdef inline void set_rates(March* m, int i, Rates rates, double pace) noexcept nogil:
    """Jumps and default are extra discounts here. `sources.pyx` adds what they lead to."""
    cdef Equation* equation = &m.equation
    rates = oriented_rates(&m.grid.tasks[i].frame, rates)
    set_lane(&equation.rate, i, rates.rate)
    set_lane(&equation.carry, i, (rates.rate - rates.div_yield) - lane(equation.velocity, i))
    set_lane(&m.clock.hazard, i, rates.hazard)
    if m.shape.jumps:
        set_lane(&equation.rate, i, rates.rate + pace * lane(m.sources.jumps.intensity, i))
        set_lane(&equation.carry, i, lane(equation.carry, i) - pace * lane(m.sources.jumps.drift, i))


cdef inline int grading_of(const March* m) noexcept nogil:
    return m.shape.grading if m.clock.date == 1 else m.shape.grading & AT_START


cdef void load_interval(March* m, int date) noexcept nogil:
    """The grid follows the unbumped market, so that a bump changes the equation and nothing else."""
    cdef Clock* clock = &m.clock
    cdef const Shape* shape = &m.shape
    cdef const Task* task
    cdef const Date* later
    cdef double length, expiry
    cdef Rates rates, followed
    cdef int i
    cdef bint timing_matters = has_curves(&m.book.dynamics) and not m.book.method.textbook and (
        shape.kernel not in (GAUSSIAN, UNIFORM) or shape.defaults
        or shape.edges[0] in (BARRIER, MIRROR) or shape.edges[1] in (BARRIER, MIRROR)
    )
    clock.date, clock.steps, clock.uneven, clock.pace = date, shape.steps, False, splat(1)
    if date == shape.intervals:
        clock.steps *= shape.last_steps
    if m.book.method.steps:
        clock.steps = max(share_of(&m.grid.tasks[0].row, shape.steps, date), 0 if shape.kernel == LATTICE else 1)
    clock.stages = NULL
    if shape.kernel in (UNIFORM, UNIFORM_WITH_FLOOR, GENERAL):
        clock.stages = stages_of(&m.tables, shape.scheme, clock.steps, grading_of(m))
    for i in range(LANES):
        task = m.grid.tasks[i]
        later, expiry = &task.row.dates[date], task.row.terms.expiry
        length = later.time - (later - 1).time
        if shape.kernel == LATTICE:
            length = clock.steps * expiry / shape.steps
        elif fabs(length - lane(m.equation.length, i)) < 1e-13 * smaller(expiry, 1e3 * length):
            length = lane(m.equation.length, i)  # equal but for rounding, so the pivots still hold
        rates = bumped(later.rates, m.solves[i].bump)
        followed = oriented_rates(&task.frame, rates if shape.kernel == LATTICE else later.rates)
        set_lane(&m.equation.length, i, length)
        set_lane(&m.equation.half_variance, i, rates.variance / 2)
        followed.variance *= task.layout.follows[1]
        set_lane(
            &m.equation.velocity, i,
            task.layout.follows[0] * (followed.rate - followed.div_yield - followed.variance / 2)
        )
        set_rates(m, i, rates, 1)
        set_lane(&clock.later.time, i, later.time)
        set_lane(&clock.cash_rate, i, rates.rate - rates.hazard)
        set_lane(&clock.later.cash_carry, i, rates.rate - rates.div_yield)
        clock.lane_is_uneven[i] = False
        if timing_matters and i < m.grid.lanes:
            length = next_knot_of_any(&m.book.dynamics, (later - 1).time + SAME_DATE * expiry)
            clock.lane_is_uneven[i] = length < later.time - SAME_DATE * expiry
            clock.uneven |= clock.lane_is_uneven[i]
            memset(clock.accrued[i], 0, sizeof(clock.accrued[i]))


cdef inline void tick(March* m, const Stage* stage) noexcept nogil:
    """Bring the clock, the rates and the constraints to the end of a stage."""
    if m.clock.uneven | m.constraints.change | m.shape.defaults:
        move_clock(m, stage)


cdef void move_clock(March* m, const Stage* stage) noexcept nogil:
    cdef Clock* clock = &m.clock
    cdef vec elapsed = stage.end * m.equation.length, last = clock.now.discount
    clock.now.time = clock.later.time - elapsed
    cdef vec interest = clock.cash_rate * elapsed, carry = clock.later.cash_carry * elapsed, rate = clock.cash_rate
    if clock.uneven:
        follow_curves(m, stage, &interest, &carry, &rate)
    if not (m.constraints.change or m.shape.defaults):
        return
    if m.shape.scheme == PADE:  # its stages stand for no particular time
        clock.step_start = clock.step_start if stage.replaces else last
        clock.now.discount = stage.weights[0] * last + stage.weights[1] * clock.step_start
        clock.now.discount /= 1 + stage.implicit * m.equation.length * rate
    elif m.book.defers:
        clock.now.discount = clock.later.discount * vexp(-interest)
    if m.book.dynamics.dividend_model == ESCROWED:
        clock.now.escrow = clock.later.escrow * vexp(-carry)
    move_grid(&m.grid, clock.shift - m.equation.velocity * elapsed)
    price_constraints(&m.constraints, &m.grid, clock.date, &clock.now)


cdef void follow_curves(March* m, const Stage* stage, vec* interest, vec* carry, vec* rate) noexcept nogil:
    """On the lanes whose rates change: the integrals since the date, and this stage's rates."""
    cdef const Dynamics* dynamics = &m.book.dynamics
    cdef Clock* clock = &m.clock
    cdef const Row* row
    cdef const Date* later
    cdef double* history
    cdef double means[4]
    cdef double totals[4]
    cdef double time, length, end = stage.begin + stage.length
    cdef Bump bump
    cdef int i, k
    for i in range(LANES):
        if not clock.lane_is_uneven[i]:
            continue
        if stage.replaces:  # a later stage of a step keeps the first one's rates
            set_lane(rate, i, lane(clock.stage_rate, i))
            set_lane(interest, i, clock.accrued[i][0][0] - clock.accrued[i][3][0])
            set_lane(carry, i, clock.accrued[i][0][0] - clock.accrued[i][1][0])
            set_lane(&clock.now.time, i, lane(clock.later.time, i) - clock.accrued[i][2][0])
            continue
        row, bump, length = &m.grid.tasks[i].row, m.solves[i].bump, lane(m.equation.length, i)
        later = &row.dates[clock.date]
        time = later.time - end * length
        if dynamics.variance.count and end < 1 - 1e-12 and lane(m.equation.half_variance, i) > 0:
            time = total_at(&dynamics.variance, later.time) - 2 * lane(m.equation.half_variance, i) * end * length
            time += bump.vol * (total_at(&dynamics.vol_slope, later.time) + bump.vol * later.time)
            time = clamp(time_of_variance(dynamics, time, bump.vol), (later - 1).time, later.time)
            set_lane(&clock.now.time, i, time)
        totals[0] = (row.terms.rate + bump.rate + mean_of(&dynamics.rate, time, later.time)) * (later.time - time)
        totals[1] = row.terms.div_yield + bump.div_yield + mean_of(&dynamics.div_yield, time, later.time)
        totals[1], totals[2] = totals[1] * (later.time - time), later.time - time
        totals[3] = (row.terms.hazard + bump.hazard + mean_of(&dynamics.hazard_curve, time, later.time)) * totals[2]
        for k in range(4):
            history = clock.accrued[i][k]
            means[k] = (totals[k] - history[0]) / (stage.length * length)
            if m.shape.scheme == BDF3:
                means[k] = totals[k] - stage.weights[0] * history[0] - stage.weights[1] * history[1]
                means[k] = (means[k] - stage.weights[2] * history[2]) / (stage.implicit * length)
            history[0], history[1], history[2] = totals[k], history[0], history[1]
        if dynamics.variance.count:
            set_lane(&clock.pace, i, larger(means[2], 0))
        set_rates(m, i, Rates(means[0], means[1], 0, 0, means[3]), lane(clock.pace, i))
        set_lane(rate, i, means[0] - means[3])
        set_lane(&clock.now.cash_carry, i, means[0] - means[1])
        set_lane(interest, i, totals[0] - totals[3] - lane(rate[0], i) * (end - stage.end) * length)
        set_lane(carry, i, totals[0] - totals[1] - (means[0] - means[1]) * (end - stage.end) * length)
        set_lane(&clock.now.time, i, time + lane(clock.pace, i) * (end - stage.end) * length)
    clock.stage_rate = rate[0]


cdef vec escrow_within(const March* m, double fraction) noexcept nogil:
    """At a fraction of the interval, which is the middle of the current step on a lane whose rates change."""
    cdef const Clock* clock = &m.clock
    cdef vec carry = clock.later.cash_carry * fraction * m.equation.length
    cdef const double* interest
    cdef const double* income
    cdef int i
    for i in range(LANES if clock.uneven else 0):
        interest = &clock.accrued[i][0][0]
        income = &clock.accrued[i][1][0]
        if clock.lane_is_uneven[i]:
            set_lane(&carry, i, (interest[0] + interest[1] - income[0] - income[1]) / 2)
    return clock.later.escrow * vexp(-carry)


cdef void finish_interval(March* m) noexcept nogil:
    cdef Clock* clock = &m.clock
    clock.shift = clock.shift - m.equation.velocity * m.equation.length if clock.date > 1 else splat(0)
    move_grid(&m.grid, clock.shift)
    if m.book.defers:
        clock.later.discount *= vexp(-clock.cash_rate * m.equation.length)
    if m.book.dynamics.dividend_model == ESCROWED:
        clock.later.escrow *= vexp(-clock.later.cash_carry * m.equation.length)
