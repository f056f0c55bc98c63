# From a row to a task: what goes on the grid, in which numeraire, and by which scheme.

from libc.math cimport INFINITY, exp, fabs, sqrt
from libc.string cimport memset

from fdx._kernels.book cimport ABSORB, ACTIVATE, DISCOUNT, ESCROWED, NOTHING, REFLECT, Book, Method, Terms


cdef bint is_sound(const Terms* terms) noexcept nogil:
    """Python checks its rows, with reasons, before they come here. This guards the C API."""
    return (
        1e-100 < terms.spot < 1e100 and 0 <= terms.strike and 0 < terms.tol < INFINITY
        and 0 <= terms.expiry < 1e100 and 0 <= terms.vol < 1e100 and terms.vol * terms.vol * terms.expiry <= 400
        and fabs(terms.rate) * terms.expiry <= 50 and fabs(terms.div_yield) * terms.expiry <= 50
        and fabs(terms.constant) < 1e100
    )


cdef bint needs_grid(Task* task) noexcept nogil:
    """Settle what today's spot decides, and say whether anything is left that is not an exact limit."""
    cdef Row* row = &task.row
    cdef bint watched = row.beyond != NOTHING and (watched_always(task) or date_at(row, 0).monitor)
    cdef bint beyond = watched and is_beyond(row, row.terms.spot)
    if beyond and row.beyond in (ABSORB, ACTIVATE):
        if row.beyond == ABSORB:
            return False
        row.beyond = NOTHING
    task.proportional = row.beyond == REFLECT and beyond and not watched_always(task)
    if task.proportional:
        move_level(&row.terms, row.terms.spot)
    if row.beyond == DISCOUNT and row.terms.penalty == 0:
        row.beyond = NOTHING
    if row.book.dividend_count and row.terms.side < 0 < row.terms.constant and not row.book.method.textbook:
        find_returns(row)
    survey(row, Bump(0, 0), &task.life)
    return task.life.variance > 1e-26


cdef int priced_as_limit(Task* task) except -1 nogil:
    """1 if the row needs no grid, and its outcome is now known."""
    cdef double doubt = 0
    if needs_grid(task):
        if task.life.variance > 1e-16 or task.row.book.method.textbook or task.row.book.method.whole:
            return 0
        doubt_of_limit(&task.row, sqrt(task.life.variance), &doubt)
        if not doubt <= task.row.terms.tol:
            return 0
    price_limit(&task.row, &task.outcome)
    task.outcome.error = doubt
    return 1


cdef void begin_legs(Task* task) noexcept nogil:
    """A European knock-in is the option itself, less a knock-out with the rebate deferred, plus the rebate."""
    cdef const Book* book = task.row.book
    task.legs = 1
    if task.row.beyond == ACTIVATE and not (exercisable(task) or book.method.whole or book.method.tree):
        task.legs = 2
    task.leg = 0
    memset(&task.outcome, 0, sizeof(task.outcome))


cdef void plan(Task* task) noexcept nogil:
    """Make the task's current leg ready to march."""
    cdef Row* row = &task.row
    cdef const Method* method = &row.book.method
    task.apart = Linear(row.terms.extra_constant, row.terms.extra_slope)
    if task.legs == 2:
        row.beyond, row.deferred = ABSORB if task.leg else NOTHING, True
        task.apart.constant = 0 if task.leg else row.terms.rebate
        survey(row, Bump(0, 0), &task.life)
    cdef int surveyed = row.beyond  # monitoring dates count only while the levels do
    task.tol = row.terms.tol / row.terms.spot / task.legs
    task.deviation = sqrt(task.life.variance)
    task.level, task.part_count, task.handed = max(method.only_level - 1, 0), 0, False
    task.spread, task.size = 0, size_of_payoff(task)
    if row.book.dividend_count:
        fold_last_dividend(task)
    drop_far_levels(task)
    if row.beyond != surveyed:
        survey(row, Bump(0, 0), &task.life)
    state_payoff(task)
    if splits_life(task):
        plan_parts(task)
        return
    choose_scheme(task)
    if method.tree:
        lay_out_tree(task)
    else:
        lay_out_grid(task)


cdef void fold_last_dividend(Task* task) noexcept nogil:
    """A dividend at expiry only moves a linear payoff, unless exercise or a barrier also sees the spot before it."""
    cdef Row* row = &task.row
    cdef Date date = date_at(row, row.terms.expiry)
    if not date.dividend or row.book.custom or row.book.dividend_model == ESCROWED or can_run_dry(task, 9):
        return
    if task.legs == 1 and row.beyond in (NOTHING, DISCOUNT) and not exercisable(task):
        row.terms.strike = (row.terms.strike + date.cash) / date.keep
        row.terms.constant -= row.terms.slope * date.cash
        row.terms.slope *= date.keep
        row.ends_ex_dividend = True
        survey(row, Bump(0, 0), &task.life)


cdef void state_payoff(Task* task) noexcept nogil:
    cdef const Terms* terms = &task.row.terms
    cdef const Book* book = task.row.book
    cdef double side = terms.side, strike = terms.strike, sign = 1, level
    cdef bint own_method = not book.method.textbook and not book.custom
    if task.row.beyond == REFLECT:
        level = terms.lower if terms.lower > 0 else terms.upper
        if watched_always(task):
            strike = 0 if side > 0 else INFINITY
        elif date_at(&task.row, terms.expiry).monitor:
            strike = level
    elif own_method and not book.method.whole and is_european(task) and side * (forward(task) - strike) > 0:
        # Only the side that is out of the money goes on the grid. A call and a put then share it, and so parity.
        task.apart.constant += terms.constant
        task.apart.slope += terms.slope
        side, sign = -side, -1
    task.mirrored = (own_method and side > 0) or (task.row.beyond == REFLECT and not book.method.tree)
    task.floor = oriented(task, sign * terms.constant + 0.0, sign * terms.slope + 0.0)
    task.below = task.above = Linear(0, 0)
    if book.custom:
        # `constant` and `slope` are then the payoff's asymptote, which is better left off the grid too.
        task.floor = Linear(0, 0)
        if not book.method.textbook and not book.method.whole and is_european(task):
            task.apart.constant += terms.constant
            task.apart.slope += terms.slope
            task.below = task.above = oriented(task, -terms.constant, -terms.slope)
    elif (side > 0) == task.mirrored:
        task.below = task.floor
    else:
        task.above = task.floor
    task.strike = state_of(task, strike)
    task.lower, task.upper = -1e4, 1e4
    if task.row.beyond != NOTHING:
        task.lower = state_of(task, terms.upper if task.mirrored else terms.lower)
        task.upper = state_of(task, terms.lower if task.mirrored else terms.upper)
    set_bounds(task, sign * (terms.constant + terms.slope * strike) if strike < INFINITY else 0)


cdef inline double forward(const Task* task) noexcept nogil:
    cdef const Life* life = &task.life
    return task.row.terms.spot * life.keep * exp(life.accrued[0] - life.accrued[1]) - life.shortfall


cdef bint is_european(const Task* task) noexcept nogil:
    """Whether the payoff is all there is to the claim, and the forward is linear in the spot."""
    if task.row.beyond != NOTHING or task.row.book.exercise.count or is_american(task):
        return False
    if pays_dividends(&task.life) and leaves_kink(&task.row, task.row.terms.expiry):
        return False
    return not can_run_dry(task, deviations(task.life.cash / task.row.terms.spot, task.tol / 100))


cdef void set_bounds(Task* task, double at_strike) noexcept nogil:
    """No-arbitrage bounds, for a payoff that is zero above the strike, and worth `at_strike` in money just below."""
    cdef const Book* book = task.row.book
    cdef double discount
    task.bounds[0], task.bounds[1] = -INFINITY, INFINITY
    if book.custom or book.method.textbook or book.timed_rebate:
        return
    if task.row.beyond == REFLECT:
        task.bounds[0] = 0 if task.row.terms.extra_slope == 0 or watched_always(task) else -INFINITY
        return
    if at_strike:
        at_strike /= task.row.terms.strike if task.mirrored else task.row.terms.spot
    discount = -task.life.accrued[task.mirrored]
    if exercisable(task):
        discount = larger(0, -task.life.least_rate[task.mirrored] * task.row.terms.expiry)
    discount = exp(discount) if discount else 1
    if task.row.beyond == NOTHING or task.row.terms.rebate >= 0:
        task.bounds[0] = smaller(0, smaller(task.below.constant, at_strike)) * discount
    if task.row.beyond == NOTHING or task.row.terms.rebate <= 0:
        task.bounds[1] = larger(0, larger(task.below.constant, at_strike)) * discount
