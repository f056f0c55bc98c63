# An ordinary American call or put on a flat market. Its grid is so small that the general planner and the interpreter
# of events would take longer than the steps, and so it has a plan in closed form, and a march of its own.
#
# The plan has no dates and no outline. Every row that it declines gets the general one.

from libc.math cimport fabs, log, rint, sqrt
from libc.string cimport memset

from fdx._kernels.book cimport Book, EventTerms, Terms, has_plane


cdef inline Event* vanilla_option(Row* row) noexcept nogil:
    """The row's one event, if that is a right to exercise from today to expiry and the market is flat until then."""
    cdef const Book* book = row.book
    cdef Event* event = only_event(row, row.start)
    if event == NULL or not event.clause.continuous or not is_plain_option(event):
        return NULL
    if event.terms.start or not event.terms.end >= row.terms.expiry or row.first_state < row.last_state:
        return NULL
    if row.final.constant or row.final.slope or row.has_sources or book.recovers or book.payoff.count:
        return NULL
    if book.method.textbook or book.method.general or book.method.keep_surface or book.ladders.role:
        return NULL
    if has_curves(&book.dynamics) or book.dynamics.local_vol or has_plane(book) or book.stops.count:
        return NULL
    return event if is_ordinary(&row.terms, &event.terms) and not has_dividends(row) else NULL


cdef inline bint is_ordinary(const Terms* terms, const EventTerms* option) noexcept nogil:
    """Whether exercise earns interest, a grid at rest can follow the drift, and no number is extreme."""
    cdef double variance = terms.vol * terms.vol * terms.expiry, shares = option.shares
    cdef double rate = (terms.div_yield if shares > 0 else terms.rate) * terms.expiry
    cdef double other = (terms.rate if shares > 0 else terms.div_yield) * terms.expiry
    cdef double drift = rate - other - variance / 2
    if not 1e-6 * fabs(option.cash) < fabs(shares) * terms.spot < 1e6 * fabs(option.cash):
        return False
    return 0 < rate <= 1 and -0.1 <= other <= 1 and 1e-8 < variance <= 4 and drift * drift <= 2 * variance


cdef bint plan_vanilla(Task* task) noexcept nogil:
    """Returns False, having changed nothing, if the row is of another kind."""
    cdef Row* row = &task.row
    cdef Event* put = vanilla_option(row)
    cdef Life* life = &task.life
    cdef Limits* limits = &task.limits
    if not put:
        return False
    cdef double spot = row.terms.spot, expiry = row.terms.expiry, shares = put.terms.shares
    cdef double* marks = task.layout.marks  # room that later rows will need
    memset(life, 0, <char*>&task.parts - <char*>life)
    task.layout.marks = marks
    life.least_rate[0], life.least_rate[1], life.keep = row.terms.rate, row.terms.div_yield, 1
    life.accrued[0], life.accrued[1] = row.terms.rate * expiry, row.terms.div_yield * expiry
    life.variance, task.frame = row.terms.vol * row.terms.vol * expiry, Frame(spot, -1 if shares > 0 else 1, False)
    put.payment = oriented(&task.frame, put.terms.cash, shares)
    put.kink, task.option = log(-put.payment.constant / put.payment.slope), put
    limits.exercise = worthless()
    limits.exercise.value, limits.exercise.delta, limits.exercise.settled = put.terms.cash + shares * spot, shares, True
    limits.bounds, limits.convex = Span(0, put.payment.constant * spot), <int>shares if fabs(shares) == 1 else 0
    limits.loses_with_time = True
    task.scale.tol, task.scale.deviation = row.terms.tol / spot, sqrt(life.variance)
    task.scale.size = larger(put.payment.constant, -put.payment.slope) * task.scale.deviation / 4
    task.shape.vanilla = task.shape.fitted = task.shape.intervals = 1
    task.convergence.step_factor, task.convergence.caution, task.convergence.unseen = 2, 1, beyond_reach(task)
    cdef double distance = reach_for(task), start = boundary_at_expiry(task, put.kink)
    # Exercise earns little next to the boundary, so that may be nearer than the grid's reach and still not matter.
    if start < smaller(drift_of(task), 0) - (distance - 0.75) * task.scale.deviation:
        lay_out_unexercised(task, distance)
    else:
        lay_out_put(task, distance, start)
    return True


cdef inline void lay_out_unexercised(Task* task, double distance) noexcept nogil:
    """The exercise boundary is out of reach, so one Gaussian step crosses the life. The grid starts at the strike, and
    covers the side that is out of the money."""
    cdef double deviation = task.scale.deviation, width = (distance + 1 + deviation) * deviation + fabs(drift_of(task))
    task.shape.kernel, task.shape.steps, task.convergence.order = GAUSSIAN, 1, 6
    task.shape.cells = rung(width / smaller(deviation / density_for(task, NULL), 0.6))
    task.layout.step, task.convergence.resolved = width / task.shape.cells, deviation
    task.convergence.length = smaller(deviation, 1)
    task.convergence.unseen *= 2  # for the right that is left out


cdef inline double steps_for_put(const Task* task) noexcept nogil:
    """As `density_for`: so many that three levels usually meet the tolerance. The error grows with the interest that
    exercise earns, and is largest a little in the money. The numbers are fitted to random puts."""
    cdef int own = numeraire(&task.frame)
    cdef double interest = larger(task.life.accrued[own] - 0.55 * task.life.accrued[1 - own], 0) / task.scale.deviation
    cdef double distance = smaller(fabs(task.option.kink / task.scale.deviation - 0.4), 3)
    cdef double weight = smaller(0.9 + 10 * interest, 3.2) / (1 + distance * distance * (1.0 / 6)) ** 2
    return clamp(sqrt(sqrt(weight * task.scale.size / task.scale.tol)), 5, 60)


cdef inline void lay_out_put(Task* task, double distance, double start) noexcept nogil:
    """As `lay_out` would, but with fewer shapes: there are two cells to a step. `start` is the exercise boundary at
    expiry."""
    cdef Shape* shape = &task.shape
    cdef Convergence* convergence = &task.convergence
    cdef double deviation = task.scale.deviation, strike = task.option.kink, drift = drift_of(task)
    cdef double wander = fabs(drift), perpetual = perpetual_boundary(task, strike), steps = steps_for_put(task)
    cdef Span reach = Span(smaller(drift, 0) - distance * deviation, larger(drift, 0) + distance * deviation)
    cdef Span domain = Span(-deviation, deviation)
    cover(task, &domain, reach, Span(strike - wander, strike + wander))
    cover(task, &domain, reach, Span(start - wander, start + wander))
    cover_weighted(task, &domain, reach, Span(strike, strike))
    domain.low = larger(domain.low, smaller(perpetual, 0) - deviation / 2)
    if perpetual > deviation / 2:  # it is sure to be exercised today
        domain.high, steps = deviation / 2, 4
    cdef double width = domain.high - domain.low, across = width / deviation
    cdef double turns = fabs(task.life.accrued[0]) + fabs(task.life.accrued[1]) + wander / deviation / 2
    shape.kernel, shape.obstacles = UNIFORM_WITH_FLOOR, True
    shape.steps = rung(larger(larger(steps, 3 * turns), larger(across, width / 1.2)))
    # As in `floor_in_force`. Waiting longer costs interest, but a finer tolerance sees fainter ripples.
    shape.cells, shape.free_steps = 2 * shape.steps, max(2, <int>(0.5 + (0.12 * distance - 0.1) * across))
    task.layout.step = width / shape.cells
    task.layout.index = rint(-domain.low / task.layout.step)
    convergence.order, convergence.may_settle = 3, (strike > deviation and start > deviation / 2) or perpetual > 0
    convergence.resolved = smaller(deviation, task.life.variance / larger(wander, 1e-300)) / 2
    convergence.length = smaller(deviation, smaller(width / 6, 1))
