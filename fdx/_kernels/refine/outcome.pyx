# From the readings of a leg's last levels to its price and its Greeks.

from libc.math cimport INFINITY, NAN, ceil, exp, fabs, isfinite

from fdx._kernels.book cimport (
    DELTA, GAMMA, GREEK_COUNT, NEGATIVE_WEIGHTS, OK, THETA, TOL_NOT_MET, UNSTABLE, VEGA, Book, Outcome,
)


cdef Worth final_worth(const Task* task, Bump bump) noexcept nogil:
    """Of the payment that was left off the grid."""
    cdef const Row* row = &task.row
    cdef Worth worth = worthless()
    cdef double expiry = row.terms.expiry
    if not (row.final.constant or row.final.slope):
        return worth
    worth.delta = row.final.slope * task.life.keep * exp(-task.life.accrued[1] - bump.div_yield * expiry)
    worth.value = row.final.constant * exp(task.life.hazard - task.life.accrued[0] + (bump.hazard - bump.rate) * expiry)
    cdef Rates now = mean_rates(&row.book.dynamics, &row.terms, 0, 0)
    cdef double at_default = now.hazard * worth.value
    worth.value += worth.delta * (row.terms.spot - (dividends_today(row, bump) if task.life.cash else 0))
    worth.theta = theta_of(row, now, &worth) - at_default
    return worth


cdef inline double best_of(const Task* task, int level, Levels levels) noexcept nogil:
    return extrapolated_on(task, level, levels.fine, levels.middle) if level else levels.fine


cdef bint conclude_price(const Task* task, int level, const Reading* r, double error, Outcome* outcome) noexcept nogil:
    """Returns whether the claim is exercised today."""
    cdef const Row* row = &task.row
    cdef Worth final = final_worth(task, no_bump())
    cdef double value = r[0].worth.value
    cdef bint exercised = r[0].worth.settled, fixed = one_grid(&row.book.method)
    if not exercised:
        value = best_of(task, level, Levels(value, r[1].worth.value, 0))
        value = clamp(value, task.limits.bounds.low, task.limits.bounds.high) if value == value else value
    value += final.value
    if task.limits.exercise.value > value:
        value, exercised = task.limits.exercise.value, True
    outcome.price, outcome.error = value, error + 2e-16 * (fabs(value) + fabs(row.final.constant))
    outcome.nodes, outcome.steps, outcome.iterations = cells_on(task, level) + 1, r[0].steps, r[0].iterations
    outcome.status = r[0].status if r[0].status != NEGATIVE_WEIGHTS or fixed else <int>OK
    if not outcome.status and not (isfinite(value) and (fixed or outcome.error <= row.terms.tol)):
        outcome.status = <int>TOL_NOT_MET
    return exercised


cdef inline int conclude_greek(
    const Task* task, int greek, int level, const Footing* footing, const Reading* r, const Bumps* bumps,
    bint exercised, Outcome* outcome,
) noexcept nogil:
    """Returns the verdict of `conclude_greeks` on it."""
    cdef Levels levels = greek_on_levels(task, greek, r, bumps)
    cdef double value = levels.fine if r[1].worth.settled and greek < VEGA else best_of(task, level, levels)
    cdef double error = greek_error(task, greek, level, r, footing.rough, levels) if level >= 2 else NAN
    if exercised:
        error += fabs(value - outcome.greeks[greek]) * (not r[0].worth.settled)
        value = outcome.greeks[greek]
    elif greek > VEGA and (task.row.final.constant or task.row.final.slope):
        outcome.greeks[greek] = final_worth(task, bump_of(greek, 1e-5)).value
        outcome.greeks[greek] -= final_worth(task, bump_of(greek, -1e-5)).value
        outcome.greeks[greek] = value + outcome.greeks[greek] / 2e-5
    else:
        outcome.greeks[greek] = value
    outcome.greek_errors[greek] = error + unseen_in_greek(task, greek, footing, r, bumps, value)
    if not task.row.book.asked[greek] or level < 2:
        return 0
    cdef double allowed = relative_accuracy(task), size = natural_size(task, greek)
    if error > 10 * allowed * larger(fabs(outcome.greeks[greek]), size) and kind_of(greek) != GAMMA:
        return 2
    return error > allowed * larger(fabs(outcome.greeks[greek]), size / 10)


cdef int conclude_greeks(
    const Task* task, int level, const Reading* r, const Bumps* bumps, bint exercised, Outcome* outcome
) noexcept nogil:
    """Returns 0 if those that were asked for are accurate enough, 1 if they are not, and 2 if they are far from it."""
    cdef const Book* book = task.row.book
    cdef const Worth* paid = &r[0].worth if r[0].worth.settled else &task.limits.exercise
    cdef Footing footing = footing_of(task, level, r)
    cdef int greek, verdict = 0
    for greek in range(GREEK_COUNT):
        outcome.greeks[greek] = outcome.greek_errors[greek] = 0
    if exercised:
        outcome.greeks[<int>DELTA], outcome.greeks[<int>GAMMA] = paid.delta, paid.gamma
    if not (r[0].worth.clearly_settled and r[1].worth.clearly_settled) or one_grid(&book.method):
        for greek in range(task.row.greek_count):
            if greek <= THETA or book.asked[greek] or (book.on and greek < VEGA):
                verdict = max(verdict, conclude_greek(task, greek, level, &footing, r, bumps, exercised, outcome))
    # A payoff that is taken at its kink has one delta on each side.
    if is_on_break(&task.row) and outcome.price <= task.limits.exercise.value + task.row.terms.tol:
        for greek in range(THETA):
            outcome.greek_errors[greek] += natural_size(task, greek) + fabs(outcome.greeks[greek])
        if book.asked[<int>DELTA] and not outcome.status:
            outcome.status = <int>TOL_NOT_MET
    if r[0].status == UNSTABLE:
        for greek in range(THETA, GREEK_COUNT):
            outcome.greeks[greek] = NAN
    elif not exercised:
        keep_greeks_in_bounds(task, outcome)
    return verdict


cdef void keep_greeks_in_bounds(const Task* task, Outcome* outcome) noexcept nogil:
    """And add those of the payment that was left off the grid."""
    cdef const Limits* limits = &task.limits
    cdef Worth worth = worthless(), final = final_worth(task, no_bump())
    cdef double steepest
    worth.value = outcome.price - final.value
    worth.delta = outcome.greeks[<int>DELTA]
    worth.gamma = outcome.greeks[<int>GAMMA]
    worth.theta = outcome.greeks[<int>THETA]
    if limits.convex:
        steepest = larger(0, -task.life.least_rate[1] * task.row.terms.expiry)
        worth.delta = limits.convex * clamp(limits.convex * worth.delta, 0, exp(steepest) if steepest else 1)
        if limits.convex > 0 or not can_run_dry(task, 9):
            worth.gamma = larger(worth.gamma, 0)
    if limits.proportional:
        worth.delta, worth.gamma = worth.value / task.row.terms.spot, 0
        worth.theta = theta_of(&task.row, mean_rates(&task.row.book.dynamics, &task.row.terms, 0, 0), &worth)
    outcome.greeks[<int>DELTA], outcome.greeks[<int>GAMMA] = worth.delta + final.delta, worth.gamma
    outcome.greeks[<int>THETA] = smaller(worth.theta + final.theta, 0 if limits.loses_with_time else INFINITY)


cdef double stable_steps(const Task* task, double load) noexcept nogil:
    """With dates, rounding may leave an interval one step short of its share."""
    cdef const Row* row = &task.row
    cdef double needed = load * task.shape.steps * (1 - 1e-10), shortest = INFINITY
    cdef int date
    for date in range(1, row.date_count if row.date_count > 2 else 0):
        shortest = smaller(shortest, row.dates[date].time - row.dates[date - 1].time)
    return smaller(ceil(needed * (1 + smaller(row.terms.expiry / shortest / needed, 1))), 2e9)


cdef void add_leg(Outcome* total, const Outcome* leg, double sign) noexcept nogil:
    cdef int greek
    total.price, total.error = total.price + sign * leg.price, total.error + leg.error
    total.nodes, total.steps = larger(total.nodes, leg.nodes), larger(total.steps, leg.steps)
    total.status, total.iterations = larger(total.status, leg.status), total.iterations + leg.iterations
    for greek in range(GREEK_COUNT):
        total.greeks[greek] += sign * leg.greeks[greek]
        total.greek_errors[greek] += leg.greek_errors[greek]
