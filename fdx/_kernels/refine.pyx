# Refinement: when to stop, how wrong the price may still be, and the price itself.

from libc.math cimport INFINITY, NAN, ceil, exp, fabs, isfinite, ldexp, sqrt

from fdx._kernels.book cimport (
    ACTIVATE, ESCROWED, NEGATIVE_WEIGHTS, NOTHING, OK, TOL_NOT_MET, UNSTABLE, Method, Outcome, Terms,
)

cdef double MOST_WORK = 2.5e8  # node updates of the fastest kernel, on one level
cdef double MOST_STEPS = 1e7


cdef inline double extrapolated(const Task* task, double fine, double coarse) noexcept nogil:
    return fine + (fine - coarse) / ((1 << task.order) - 1)


cdef inline double spread(const Task* task, bint rough, double fine, double middle, double coarse) noexcept nogil:
    """How far an extrapolation from three levels may be off. The last two extrapolations can agree by chance, so
    the last change counts too; where convergence is rough, so does the one before."""
    cdef double change = fabs(fine - middle)
    cdef double disagreement = fabs(extrapolated(task, fine, middle) - extrapolated(task, middle, coarse))
    if rough:
        return larger(1.5 * disagreement, larger(change / 2, fabs(middle - coarse) / 8))
    return larger(disagreement / 2, change / ((1 << task.order) - 1))


cdef double estimate(const Task* task) noexcept nogil:
    """An error that happens to cross zero at the spot still shows in the slope."""
    cdef const Reading* r = &task.readings[0]
    cdef double spacing = task.step / (1 << task.level)
    cdef bint rough = task.rough or spacing > task.resolved
    cdef double error = spread(task, rough, r[0].value, r[1].value, r[2].value)
    if r[0].exercised == r[1].exercised == r[2].exercised and task.shape.spacing == EVEN:
        error = larger(error, 0.3 * larger(task.length, spacing) * spread(task, rough, r[0].slope, r[1].slope, r[2].slope))
    # The boundary's own error is erratic: it shows next to the boundary, and after each date that unsettles it.
    if r[0].near_floor or r[1].near_floor or (task.shape.american and task.life.intervals > 1):
        error *= 2
    elif task.row.book.method.textbook and exercisable(task):
        error *= 3  # nothing places the exercise boundary between nodes
    if task.row.book.method.in_spot and spacing_near_spot(task) > smaller(task.deviation, 1) / 4:
        error = larger(error, task.size)
    if task.row.book.dividend_count and date_at(&task.row, task.row.terms.expiry).dividend:
        error *= 2  # the payoff is then moved before it has diffused, which is of first order for a jump
    if task.row.book.method.whole:
        error = larger(error, fabs(r[0].value - r[1].value) / 4)
    return error + r[0].doubt


cdef inline double rounding(const Task* task) noexcept nogil:
    """Rounding in the matrices grows as the square of the nodes that diffusion crosses."""
    cdef double nodes = task.shape.cells << task.level
    return 2e-16 * (100 + nodes * nodes / 30) * (fabs(task.readings[0].value) + task.size)


cdef bint can_refine(const Task* task) noexcept nogil:
    cdef Shape shape = shape_on(task, task.level + 1)
    cdef double steps = ldexp(task.shape.steps, (task.level + 1) * (task.step_factor // 2)) * shape.intervals
    cdef double work = stage_count(shape.scheme, 1, 0) * steps * shape.cells * (8 if shape.kernel == GENERAL else 1)
    if task.row.book.method.whole and shape.cells > 2048 and task.level >= 2:
        return False
    return shape.cells <= MOST_CELLS and steps <= 4 * MOST_STEPS and (task.level < 2 or work <= MOST_WORK)


cdef bint is_settled(Task* task, double* error) noexcept nogil:
    """After a march: is this the last level? If not, the task is set up for the next march."""
    cdef Reading* r = task.readings
    cdef const Method* method = &task.row.book.method
    error[0] = NAN
    if r[0].status == UNSTABLE and not method.steps and task.shape.steps * r[0].load < MOST_STEPS:
        task.shape.steps, task.level = <int>ceil(task.shape.steps * r[0].load * 1.25), 0
        return False
    if one_grid(method) or r[0].status == UNSTABLE:
        return True
    if method.only_level:
        r[1] = r[0]
        return True
    if task.level and r[0].clearly and r[1].clearly and not method.whole:
        error[0] = 0
        return True
    cdef double unknown = estimate(task) if task.level >= 2 else INFINITY, noise = rounding(task)
    error[0] = unknown + task.truncation + noise
    if error[0] <= task.tol or unknown < noise or not can_refine(task):
        return True
    task.level += 1
    r[2], r[1] = r[1], r[0]
    return False


cdef Bump bump_for(const Task* task, bint vega) noexcept nogil:
    """Small enough for a one-sided difference. A floor needs more, to rise above the small steps that it makes."""
    cdef double size = 1e-4 if task.shape.american else 2e-6, expiry = task.row.terms.expiry
    if vega:
        return Bump(size * task.deviation / sqrt(expiry), 0)
    return Bump(0, size * clamp(task.deviation, 1e-4, 0.5) / larger(expiry, 0.1))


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


cdef int add_leg(Task* task, double error) except -1 nogil:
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
    outcome.error += error * spot + 2e-16 * (fabs(value) + fabs(apart.constant))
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
    cdef double steepest, low = task.bounds[0]
    if task.bounds[1] < INFINITY and task.row.beyond == NOTHING and terms.slope and terms.constant:  # a call or a put
        steepest = larger(0, -task.life.least_rate[1] * terms.expiry)
        steepest = exp(steepest) if steepest else 1
        result.slope = clamp(result.slope, 0, steepest) if task.mirrored else clamp(result.slope, -steepest, 0)
        if not can_run_dry(task, 9) or task.mirrored:
            result.bend = larger(result.bend, 0)
    if result.value == result.value:
        result.value = clamp(result.value, low, task.bounds[1])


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
