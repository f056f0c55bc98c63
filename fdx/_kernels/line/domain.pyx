# How far the grid reaches. Refinement cannot see the error of cutting it short, so the reach follows the tolerance.

from libc.math cimport INFINITY, exp, fabs, log, sqrt

from fdx._kernels.book cimport ABSORB, ACTIVATE, BARRIER, MIRROR, NOTHING, REFLECT, Book, Terms


cdef struct Span:
    double low, high


cdef double size_of_payoff(const Task* task) noexcept nogil:
    """How much the value bends or jumps, in units of the spot, wherever it does."""
    cdef const Terms* terms = &task.row.terms
    cdef double level = terms.strike if 0 < terms.strike < INFINITY else fabs(terms.constant)
    cdef double size = fabs(terms.slope) * larger(level, terms.spot) * smaller(task.deviation / 4, 1)
    if task.row.book.custom:
        return 1
    size += fabs(terms.constant + terms.slope * level)
    if task.row.beyond != NOTHING:
        size += fabs(terms.rebate) + fabs(terms.constant + terms.slope * terms.spot) + 4 * size
        size += 4 * fabs(terms.slope) * terms.spot * smaller(fabs(task.life.accrued[0] - task.life.accrued[1]), 2)
    size /= terms.spot
    cdef double growth = -smaller(task.life.accrued[0], task.life.accrued[1])
    return size * exp(growth) if growth > 0.1 else size


cdef inline bint is_steady(const Task* task) noexcept nogil:
    cdef const Book* book = task.row.book
    return not (book.curves.knots.count or book.local_vol or book.custom or pays_dividends(&task.life))


cdef Span reach_of(const Task* task, bint mirrored, double distance, Span mean) noexcept nogil:
    """Where log X can get to from a mean path within `mean`, dividends aside."""
    cdef double down = larger(distance * task.deviation, task.row.terms.reach_down)
    cdef double up = larger(distance * task.deviation, task.row.terms.reach_up)
    return Span(mean.low - (up if mirrored else down), mean.high + (down if mirrored else up))


cdef double dividend_drop(const Task* task, double distance) noexcept nogil:
    """How much lower dividends take the lowest log spot. Close enough to zero, the value is linear."""
    cdef double cash = task.life.cash / task.row.terms.spot, lowest, linear
    if not pays_dividends(&task.life):
        return 0
    lowest = lowest_spot(task, distance)
    linear = task.tol if exercisable(task) and can_run_dry(task, 2) else 0.3 * sqrt(task.tol * cash)
    return -log(task.life.keep * larger(1 - cash / lowest, smaller(linear / lowest, 0.25)))


cdef inline double against_drift(const Task* task, double drift, double distance) noexcept nogil:
    """How far a path ever strays against a steady drift: the chance falls as exp(-2 drift x / variance)."""
    return (distance * distance / 2 + 2) * task.life.variance / (2 * drift) if drift > 0 else INFINITY


cdef void drop_far_levels(Task* task) noexcept nogil:
    """Forget levels that the spot will not reach, in either numeraire. They would only tie the grid down."""
    cdef Row* row = &task.row
    cdef const Life* life = &task.life
    if row.beyond == NOTHING or row.book.method.tree or row.book.method.listed.count:
        return
    cdef double distance = deviations(task.size + row.book.timed_rebate * 1e6, task.tol / 4)
    cdef Span reach = reach_of(task, False, distance, Span(life.lowest[0], -life.lowest[1]))
    cdef double carry = life.accrued[0] - life.accrued[1]
    reach.low -= dividend_drop(task, distance) if not can_run_dry(task, distance) else INFINITY
    if row.beyond == REFLECT and not row.book.method.textbook and not row.book.method.whole:
        # An extreme that is sure to be passed on the first date might as well be nearer.
        if row.terms.lower > row.terms.spot * exp(reach.high):
            move_level(&row.terms, row.terms.spot * exp(reach.high))
        elif row.terms.upper < row.terms.spot * exp(reach.low):
            move_level(&row.terms, row.terms.spot * exp(reach.low))
    if is_steady(task) and not row.book.method.whole:
        reach.low = larger(reach.low, -against_drift(task, carry - life.variance / 2, distance))
        reach.high = smaller(reach.high, against_drift(task, -carry - life.variance / 2, distance))
    if log_of(row.terms.lower / row.terms.spot) < reach.low:
        row.terms.lower = 0
    if log_of(row.terms.upper / row.terms.spot) > reach.high:
        row.terms.upper = INFINITY
    if row.terms.lower == 0 and row.terms.upper == INFINITY and row.beyond != ACTIVATE:
        row.beyond = NOTHING


cdef inline double drift_of(const Task* task) noexcept nogil:
    """Of log X over the whole life."""
    return carry_of(task) - task.life.variance / 2


cdef inline double carry_of(const Task* task) noexcept nogil:
    return task.life.accrued[task.mirrored] - task.life.accrued[not task.mirrored]


cdef inline double travel_of(const Task* task) noexcept nogil:
    """How far the grid moves between today and expiry."""
    return task.follows[0] * carry_of(task) - task.follows[1] * task.life.variance / 2


cdef void choose_frame(Task* task) noexcept nogil:
    """A grid that moves with the drift leaves the heat equation. Levels and floors are better met at rest."""
    cdef const Book* book = task.row.book
    cdef double range_ = task.life.highest[task.mirrored] - task.life.lowest[task.mirrored]
    cdef bint at_rest = book.method.textbook or book.method.whole or watched_always(task)
    at_rest |= book.custom and exercisable(task)
    if task.shape.american or task.row.beyond != NOTHING:
        at_rest |= range_ < 2 * task.deviation
    if task.row.beyond == REFLECT:  # paths that drift into a reflecting level stay with it
        if not is_steady(task) or has_level(task.upper) == (drift_of(task) > 0):
            at_rest = True
    if task.shape.kernel == UNIFORM_WITH_FLOOR and task.row.terms.exercise_from == 0:
        at_rest |= is_steady(task) and carry_of(task) > -2 * task.deviation
    task.follows[0] = not at_rest
    task.follows[1] = not at_rest and not task.shape.varying


cdef inline void meet(Span* domain, Span reach, Span feature) noexcept nogil:
    """An edge matters to paths that touch it and come back to a feature, so it can sit half way to the reach."""
    if feature.high >= reach.low and feature.low <= reach.high:
        domain.low = smaller(domain.low, (reach.low + larger(feature.low, reach.low)) / 2)
        domain.high = larger(domain.high, (reach.high + smaller(feature.high, reach.high)) / 2)


cdef inline bint may_bend_anywhere(const Task* task) noexcept nogil:
    """Whether the grid must cover the whole reach, because the features cannot be told, or all of it is wanted."""
    cdef const Book* book = task.row.book
    if task.handed or book.custom or book.local_vol:
        return True
    if book.method.textbook:
        return exercisable(task) or pays_dividends(&task.life)
    return book.method.whole


cdef Span choose_domain(Task* task, double distance) noexcept nogil:
    """The grid's ends in log X today. Beyond them the value is linear in X, or a level ends the problem."""
    cdef const Book* book = task.row.book
    cdef const Life* life = &task.life
    cdef bint mirrored = task.mirrored, at_rest = not task.follows[0]
    cdef double deviation = task.deviation, drop = dividend_drop(task, distance), start, level
    cdef Span path = Span(life.lowest[mirrored], life.highest[mirrored])
    cdef Span mean = path if at_rest else Span((task.follows[1] - 1) * life.variance / 2, 0)
    cdef Span moved = Span(0, 0) if at_rest else Span(path.low, path.high - mean.low)
    cdef bint anywhere = may_bend_anywhere(task)
    cdef Span starts = Span(-task.spread, task.spread)
    if task.row.beyond == REFLECT:  # a spot beyond the level will start again from it
        starts = Span(smaller(starts.low, task.upper), larger(starts.high, task.lower))
    cdef Span reach = reach_of(
        task, mirrored, distance + (3 if book.method.textbook and not anywhere else 0),
        Span(mean.low + starts.low, mean.high + starts.high),
    )
    cdef double least = deviation * (3 if book.method.textbook else 1), wander = mean.high - mean.low
    cdef Span domain = Span(starts.low - least, starts.high + least)
    cdef double strike = task.strike - travel_of(task), top = strike, bottom = strike
    cdef double lift = log((1 + larger(life.cash, life.shortfall) / task.row.terms.strike) / life.keep) if drop else 0
    cdef int side
    if mirrored:  # a call is worth nothing where no path climbs back to the strike, or to a level
        reach.high += clamp(reach.high + larger(strike, task.upper if has_level(task.upper) else strike), 0, drop)
        bottom -= lift
    else:
        reach.low -= drop
        top += lift

    if anywhere:
        meet(&domain, reach, reach)
    meet(&domain, reach, Span(bottom - wander, top + wander))
    if reach.high - deviation < strike < reach.high + life.variance:
        domain.high = larger(domain.high, strike + deviation)  # S-weighted paths get there
    if exercisable(task) or (life.cash and not mirrored):
        start = first_boundary(task)
        top = larger(top, task.strike - moved.low) if exercisable(task) else top
        meet(&domain, reach, Span(start - moved.high - wander, (start - moved.low if start > -1e4 else top) + wander))
        meet(&domain, reach, Span(task.strike - moved.high, top + wander))
    for side in range(2):
        level = task.upper if side else task.lower
        if has_level(level):
            meet(&domain, reach, Span(level - moved.high - wander - drop, level - moved.low + wander + drop))
            domain.low = smaller(domain.low, larger(level - moved.high - least, reach.low))
            domain.high = larger(domain.high, smaller(level - moved.low + least, reach.high))

    if at_rest and is_steady(task) and not (book.method.textbook or anywhere):
        trim(task, &domain, starts, reach, distance)
    if task.shape.edges[0] in (BARRIER, MIRROR):
        domain.low = task.lower
    if task.shape.edges[1] in (BARRIER, MIRROR):
        domain.high = task.upper
    if task.row.beyond in (ABSORB, REFLECT) and book.monitoring.count and not (anywhere or exercisable(task) or drop):
        stop_past_levels(task, &domain, moved, wander, distance)
    return domain


cdef void stop_past_levels(const Task* task, Span* domain, Span moved, double wander, double distance) noexcept nogil:
    """What lies beyond a level is overwritten on each date, so the grid need only cover one gap's travel."""
    cdef double share = task.life.longest_gap / task.life.variance
    cdef double margin = (distance + 1) * sqrt(task.life.longest_gap)
    margin += wander if task.row.book.curves.knots.count else wander * share
    if has_level(task.lower):
        domain.low = larger(domain.low, smaller(task.lower - moved.high, 0) - margin)
    if has_level(task.upper):
        domain.high = smaller(domain.high, larger(task.upper - moved.low, 0) + margin)


cdef double first_boundary(const Task* task) noexcept nogil:
    """Where a plain put's exercise boundary starts at expiry, or far below if there is no telling."""
    cdef double rate = task.life.accrued[task.mirrored], other = task.life.accrued[not task.mirrored]
    if task.shape.kernel != UNIFORM_WITH_FLOOR or not is_steady(task):
        return -1e4
    return task.strike + (log_of(rate / other) if other > rate else 0)


cdef void trim(const Task* task, Span* domain, Span starts, Span reach, double distance) noexcept nogil:
    """Under a strong drift, paths neither stray far against it nor come back from far along it."""
    cdef double drift = drift_of(task), feature, rising, falling, room = 0
    cdef Span features = starts
    cdef int k
    if task.row.beyond != NOTHING:  # reflected paths try again and again, and a level makes the edges' errors grow
        distance = sqrt(distance * distance + 6 * log(1 + fabs(drift) / task.deviation) + 2 * fabs(carry_of(task)))
    if task.life.kinks > 1:
        room = 4 * sqrt(task.life.longest_gap)
    rising = larger(against_drift(task, drift, distance), room)
    falling = larger(against_drift(task, -drift - task.life.variance * (task.row.beyond != NOTHING), distance), room)
    for k in range(3):
        feature = task.lower if k == 0 else task.upper if k == 1 else task.strike
        if reach.low < feature < reach.high + task.life.variance:
            features = Span(smaller(features.low, feature), larger(features.high, feature))
    if task.row.beyond == REFLECT:
        starts = features
    domain.low = larger(domain.low, starts.low - rising)
    domain.high = smaller(domain.high, smaller(features.high + rising, starts.high + falling))
    if not exercisable(task):
        domain.low = larger(domain.low, features.low - falling)
    elif task.shape.kernel == UNIFORM_WITH_FLOOR and task.row.terms.exercise_from == 0 and not task.spread:
        feature = perpetual_boundary(task)
        room = smaller(task.deviation / 2, rising / 4)
        domain.low = larger(domain.low, smaller(feature, 0) - room)
        if feature > room:
            domain.high = smaller(domain.high, room)


cdef inline double perpetual_boundary(const Task* task) noexcept nogil:
    """Below this a put is exercised however long it has to run: its value above falls as a power of X."""
    cdef double drift = drift_of(task), rate = task.life.accrued[task.mirrored], variance = task.life.variance
    cdef double root = sqrt(drift * drift + 2 * rate * variance)
    cdef double power = (drift + root) / variance if drift > 0 else 2 * rate / larger(root - drift, 1e-300)
    return task.strike + log_of(power / (1 + power))
