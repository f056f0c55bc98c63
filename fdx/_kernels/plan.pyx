# From a row to a task: what goes on the grid, in which numeraire, and by which scheme.

from libc.math cimport INFINITY, exp, fabs, log, sqrt
from libc.string cimport memset

from fdx._kernels.book cimport (
    ABSORB, ACTIVATE, BARRIER, BDF2, BDF3, DIRICHLET, DISCOUNT, ESCROWED, EXPLICIT, IMPLICIT, MIRROR, NOTHING, PADE,
    REFLECT, Book, Method, Terms,
)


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
    if watched and row.beyond in (ABSORB, ACTIVATE) and is_beyond(row, row.terms.spot):
        if row.beyond == ABSORB:
            return False
        row.beyond = NOTHING
    task.proportional = row.beyond == REFLECT and watched and not watched_always(task) and is_beyond(row, row.terms.spot)
    if task.proportional:
        move_level(&row.terms, row.terms.spot)
    if row.beyond == DISCOUNT and row.terms.penalty == 0:
        row.beyond = NOTHING
    if row.book.dividend_count and row.terms.side < 0 < row.terms.constant and not row.book.method.textbook:
        find_returns(row)
    survey(row, Bump(0, 0), &task.life)
    return task.life.variance > 1e-26


cdef void move_level(Terms* terms, double level) noexcept nogil:
    """A reflecting level takes the strike and the payoff's constant with it."""
    cdef double scale = level / (terms.lower if terms.lower > 0 else terms.upper)
    terms.strike, terms.constant = terms.strike * scale, terms.constant * scale
    terms.lower, terms.upper = terms.lower * scale, terms.upper * scale


cdef void begin_legs(Task* task) noexcept nogil:
    """A European knock-in is the option itself, less a knock-out with the rebate deferred, plus the rebate."""
    cdef const Book* book = task.row.book
    task.legs = 1
    if task.row.beyond == ACTIVATE and not (exercisable(task) or book.method.whole or book.method.tree):
        task.legs = 2
    task.leg = 0
    memset(&task.outcome, 0, sizeof(task.outcome))


cdef inline bint exercisable(const Task* task) noexcept nogil:
    return task.row.terms.exercise_from < task.row.terms.expiry or task.row.book.exercise.count


cdef void plan(Task* task) noexcept nogil:
    """Make the task's current leg ready to march."""
    cdef Row* row = &task.row
    cdef const Method* method = &row.book.method
    cdef int surveyed = row.beyond
    task.apart = Linear(row.terms.extra_constant, row.terms.extra_slope)
    if task.legs == 2:
        row.beyond, row.deferred = ABSORB if task.leg else NOTHING, True
        task.apart.constant = 0 if task.leg else row.terms.rebate
        surveyed = -1
        if task.leg:
            survey(row, Bump(0, 0), &task.life)
    task.tol = row.terms.tol / row.terms.spot / task.legs
    task.deviation = sqrt(task.life.variance)
    task.level, task.part_count, task.handed = max(method.only_level - 1, 0), 0, False
    task.spread, task.size = 0, size_of_payoff(task)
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


cdef inline bint is_american(const Task* task) noexcept nogil:
    """Whether the march needs a floor. A plain option needs none where exercise between dates never pays."""
    cdef const Book* book = task.row.book
    if task.row.terms.exercise_from >= task.row.terms.expiry:
        return False
    if book.custom or book.method.textbook or task.row.beyond not in (NOTHING, ACTIVATE):
        return True
    return not task.life.idle[task.row.terms.side > 0]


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
    set_bounds(task)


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


cdef bint can_run_dry(const Task* task, double distance) noexcept nogil:
    """Whether cash dividends can take the whole spot within `distance` standard deviations."""
    if not task.life.cash or task.row.book.dividend_model == ESCROWED:
        return False
    return lowest_spot(task, distance) * task.row.terms.spot < task.life.cash


cdef inline double lowest_spot(const Task* task, double distance) noexcept nogil:
    return exp(task.life.lowest[0] - distance * task.deviation)


cdef inline double deviations(double size, double tol) noexcept nogil:
    """How far out, in standard deviations, a payment of this size stops mattering."""
    return sqrt(clamp(2 * log(size / tol + 1) + 4.5, 12, 81))


cdef void set_bounds(Task* task) noexcept nogil:
    """No-arbitrage bounds, for payoffs that are zero above the strike."""
    cdef const Book* book = task.row.book
    cdef double at_strike, discount
    task.bounds[0], task.bounds[1] = -INFINITY, INFINITY
    if book.custom or book.method.textbook or book.timed_rebate:
        return
    if task.row.beyond == REFLECT:
        task.bounds[0] = 0 if task.row.terms.extra_slope == 0 or watched_always(task) else -INFINITY
        return
    at_strike = task.below.constant
    if task.below.slope:
        at_strike = 0 if task.below.constant else task.below.slope * exp(smaller(task.strike, 700))
    discount = -task.life.accrued[task.mirrored]
    if exercisable(task):
        discount = larger(0, -task.life.least_rate[task.mirrored] * task.row.terms.expiry)
    discount = exp(discount) if discount else 1
    if task.row.beyond == NOTHING or task.row.terms.rebate >= 0:
        task.bounds[0] = smaller(0, smaller(task.below.constant, at_strike)) * discount
    if task.row.beyond == NOTHING or task.row.terms.rebate <= 0:
        task.bounds[1] = larger(0, larger(task.below.constant, at_strike)) * discount


cdef void choose_scheme(Task* task) noexcept nogil:
    cdef const Book* book = task.row.book
    cdef const Method* method = &book.method
    cdef Shape* shape = &task.shape
    cdef int beyond = task.row.beyond, side
    cdef bint custom_floor = book.custom and exercisable(task)
    memset(shape, 0, sizeof(Shape))
    shape.beyond, shape.intervals, shape.american = beyond, task.life.intervals, is_american(task)
    shape.varying = book.local_vol or (book.dividend_model == ESCROWED and task.life.cash > 0)
    shape.spacing = MAPPED if method.in_spot or method.concentration > 1 else EVEN
    if method.listed.count or (custom_floor and book.breaks.count and not method.textbook):
        shape.spacing = IRREGULAR
    for side in range(2):
        shape.edges[side] = method.boundary if method.textbook else DIRICHLET
        if watched_always(task) and has_level(task.upper if side else task.lower):
            if beyond == REFLECT:
                shape.edges[side] = MIRROR
            elif beyond == ABSORB and not method.listed.count:
                shape.edges[side] = BARRIER

    shape.kernel, task.order, task.step_factor = GENERAL, 2, 2
    if method.textbook:
        shape.scheme = method.scheme
        if method.tree:
            shape.kernel = LATTICE
        elif method.scheme in (EXPLICIT, IMPLICIT):
            task.step_factor = 4
        else:
            shape.graded = shape.american & (not one_grid(method))
    elif shape.varying or shape.spacing == IRREGULAR:
        shape.scheme, shape.graded = BDF2, True
    else:
        shape.fitted = True
        shape.graded = shape.american | book.timed_rebate | method.whole
        shape.scheme = BDF3 if shape.graded else PADE
        if shape.american:
            # With a rate that is not negative, a put's exercise region is one interval that reaches down to zero.
            if beyond == NOTHING and not book.custom and task.life.least_rate[task.mirrored] >= 0:
                shape.kernel, task.order = UNIFORM_WITH_FLOOR, 3
        elif beyond != ACTIVATE:
            shape.kernel = GENERAL if beyond == DISCOUNT else UNIFORM
            task.order = 3 if shape.graded or beyond == DISCOUNT else 4
        task.order = 2 if custom_floor else task.order
        if method.general:
            shape.kernel, task.order = GENERAL, 2 if shape.american else task.order
    if shape.american and shape.graded and not (method.whole or book.custom):
        shape.free_steps = 2

    # Where a kink or a jump falls between nodes untreated, levels can agree by chance.
    task.rough = <bint>(
        method.textbook or custom_floor or shape.varying or (shape.american and shape.kernel == GENERAL)
        or (pays_dividends(&task.life) and (watched_always(task) or can_run_dry(task, 3.5)))
        or (book.dividend_count and date_at(&task.row, task.row.terms.expiry).dividend)
        or (beyond != NOTHING and book.exercise.count)
    )
