# From the readings of a settled task to its price and its Greeks.

from libc.math cimport INFINITY, NAN, ceil, exp, fabs, isfinite, sqrt

from fdx._kernels.book cimport ACTIVATE, ESCROWED, NEGATIVE_WEIGHTS, NOTHING, OK, TOL_NOT_MET, UNSTABLE, Outcome, Terms


cdef Bump bump_for(const Task* task, bint vega) noexcept nogil:
    """Small enough for a one-sided difference. A floor needs more, to rise above the small steps that it makes."""
    cdef double size = 1e-4 if task.shape.american else 2e-6, expiry = task.row.terms.expiry
    if vega:
        return Bump(size * task.deviation / sqrt(expiry), 0)
    return Bump(0, size * clamp(task.deviation, smaller(1e-4, 1e3 * task.deviation), 0.5) / larger(expiry, 0.1))


cdef Reading conclusion(const Task* task, const Reading* readings) noexcept nogil:
    """The finest reading, extrapolated where the level before it tells of the same thing."""
    cdef Reading result = readings[0]
    if task.level and not result.exercised:
        result.value = extrapolated(task, result.value, readings[1].value)
        if not readings[1].exercised:
            result.slope = extrapolated(task, result.slope, readings[1].slope)
            result.bend = extrapolated(task, result.bend, readings[1].bend)
    return result


cdef Linear worth_apart(const Task* task, const Life* life) noexcept nogil:
    """Today's value of the payment that was left off the grid, as a linear function of the spot."""
    if not (task.apart.constant or task.apart.slope):
        return task.apart
    return Linear(
        (task.apart.constant - task.apart.slope * life.shortfall) * exp(-life.accrued[0]),
        task.apart.slope * life.keep * exp(-life.accrued[1]),
    )


cdef int add_leg(Task* task) except -1 nogil:
    """Add a settled leg to the task's outcome."""
    cdef const Row* row = &task.row
    cdef Outcome* outcome = &task.outcome
    cdef Reading result = conclusion(task, task.readings)
    cdef Linear apart = worth_apart(task, &task.life)
    cdef double spot = row.terms.spot, sign = -1 if task.leg else 1, raw = result.value, paid = 0
    cdef Rates now = rates_at(row, 0, Bump(0, 0))
    if result.status == UNSTABLE and not row.book.method.allow_unstable:
        outcome[0] = failure(UNSTABLE)
        outcome.steps = stable_steps(task)
        return 0
    keep_within_bounds(task, &result)
    if task.proportional:
        result.slope, result.bend = result.value, 0
    if row.beyond != ACTIVATE and (row.terms.exercise_from == 0 or date_at(row, 0).exercise):
        pay_one(row, spot, &paid)
        if result.exercised or paid > (result.value + apart.slope) * spot + apart.constant:
            exercise_today(row, paid, &result, &apart)
    cdef double value = (result.value + apart.slope) * spot + apart.constant, slope = result.slope + apart.slope
    value = paid if result.exercised else value
    if row.book.local_vol:
        now.variance = row.terms.spot_vol ** 2
    if row.book.dividend_model == ESCROWED:
        now.variance *= (1 - task.life.shortfall * exp(task.life.accrued[1] - task.life.accrued[0]) / spot) ** 2
    outcome.price += sign * value
    outcome.delta += sign * slope
    outcome.gamma += sign * result.bend / spot
    if result.status == UNSTABLE:
        outcome.theta = outcome.vega = outcome.rho = NAN
    elif not result.exercised:
        outcome.theta += sign * time_decay(row, now, value, slope * spot, result.bend * spot)
        if row.book.vega:
            outcome.vega += sign * sensitivity(task, True, raw)
        if row.book.rho:
            outcome.rho += sign * sensitivity(task, False, raw)
    outcome.error += task.error * spot + 2e-16 * (fabs(value) + fabs(apart.constant))
    outcome.nodes = larger(outcome.nodes, (task.shape.cells << task.level) + 1)
    outcome.steps = larger(outcome.steps, result.steps)
    outcome.iterations += result.iterations
    if result.status != OK and (result.status != NEGATIVE_WEIGHTS or one_grid(&row.book.method)):
        outcome.status = result.status
    elif not outcome.status and not one_grid(&row.book.method) and not outcome.error <= row.terms.tol:
        outcome.status = <int>TOL_NOT_MET
    if not isfinite(value) and not outcome.status:
        outcome.status = <int>TOL_NOT_MET
    return 0


cdef inline Outcome failure(int status) noexcept nogil:
    return Outcome(NAN, NAN, NAN, NAN, NAN, status, 0, 0, 0, NAN, NAN)


cdef double stable_steps(const Task* task) noexcept nogil:
    """With dates, rounding may leave an interval one step short of its share."""
    cdef double needed = task.readings[0].load * task.shape.steps * (1 - 1e-10), time = 0, end, shortest = INFINITY
    while task.life.intervals > 1 and time < task.row.terms.expiry:
        end = next_date(&task.row, time, 1)
        shortest, time = smaller(shortest, end - time), end
    return smaller(ceil(needed * (1 + smaller(task.row.terms.expiry / shortest / needed, 1))), 2e9)


cdef void keep_within_bounds(const Task* task, Reading* result) noexcept nogil:
    """The true values lie within these bounds, so this can only bring a reading closer."""
    cdef const Terms* terms = &task.row.terms
    cdef double steepest
    cdef bint call_or_put = terms.slope and fabs(terms.constant + terms.slope * terms.strike) < 1e-15 * terms.strike
    if call_or_put and task.bounds[1] < INFINITY and task.row.beyond == NOTHING:
        steepest = larger(0, -task.life.least_rate[1] * terms.expiry)
        steepest = exp(steepest) if steepest else 1
        result.slope = clamp(result.slope, 0, steepest) if task.mirrored else clamp(result.slope, -steepest, 0)
        if not can_run_dry(task, 9) or task.mirrored:
            result.bend = larger(result.bend, 0)
    if result.value == result.value:
        result.value = clamp(result.value, task.bounds[0], task.bounds[1])


cdef inline void exercise_today(const Row* row, double paid, Reading* result, Linear* apart) noexcept nogil:
    if row.book.custom and not result.exercised:
        result.slope += apart.slope
    elif not row.book.custom:
        result.slope, result.bend = row.terms.slope if paid else 0, 0
    result.exercised, apart[0] = True, Linear(0, 0)


cdef double sensitivity(const Task* task, bint vega, double value) noexcept nogil:
    """From marches on the same grids, so that their errors cancel."""
    cdef Bump bump = bump_for(task, vega)
    cdef Life life
    cdef Linear before, after
    cdef double change = conclusion(task, &task.bumped[0 if vega else 2]).value - value
    if not vega and (task.apart.constant or task.apart.slope):
        survey(&task.row, bump, &life)
        before, after = worth_apart(task, &task.life), worth_apart(task, &life)
        change += after.slope - before.slope + (after.constant - before.constant) / task.row.terms.spot
    return change * task.row.terms.spot / (bump.vol + bump.rate)
