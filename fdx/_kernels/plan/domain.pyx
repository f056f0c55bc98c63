# How far the grid reaches. Refinement cannot see the error of cutting it short, so the reach follows the tolerance.

from libc.math cimport fabs, log, sqrt

from fdx._kernels.book cimport ANY_STATE, BARRIER, BASES, DIRICHLET, END, MIRROR, PAY, RESET, Method

cdef double SPARE_REACH = 1.35  # about the most that a scenario's volatility may be over its base's


cdef void choose_motion(Task* task, const Outline* outline) noexcept nogil:
    """A grid that moves with the drift leaves the heat equation. Levels and floors are better met at rest."""
    cdef Span path = task.life.path[numeraire(&task.frame)]
    cdef bint at_rest = not task.shape.fitted or task.row.book.method.keep_surface or task.layout.mark_count
    if task.shape.obstacles or outline.has_levels:
        at_rest |= path.high - path.low < 2 * task.scale.deviation
    if outline.resets:  # paths that drift into a resetting level stay with it
        at_rest |= not is_steady(task) or is_near(resetting_region(task).low) == (drift_of(task) > 0)
    if task.shape.kernel == UNIFORM_WITH_FLOOR and outline.floor.first_date == 0:
        at_rest |= is_steady(task) and carry_of(task) > -2 * task.scale.deviation and not outline.has_levels
    task.layout.follows[0] = task.layout.follows[1] = not at_rest


cdef Span resetting_region(const Task* task) noexcept nogil:
    cdef int e
    for e in range(task.row.event_count):
        if task.row.events[e].live and task.row.events[e].clause.action == RESET:
            return task.row.events[e].region
    return Span(FAR, -FAR)


cdef inline void cover(const Task* task, Span* domain, Span reach, Span feature) noexcept nogil:
    """An edge matters to paths that touch it and come back to a feature, so it can sit half way to the reach. Jumps may
    make one way much easier than the other."""
    cdef double share = reach.low / (reach.low - reach.high) if task.shape.jumps else 0.5
    if feature.high >= reach.low and feature.low <= reach.high:
        domain.low = smaller(domain.low, reach.low + share * larger(feature.low - reach.low, 0))
        domain.high = larger(domain.high, reach.high - (1 - share) * larger(reach.high - feature.high, 0))


cdef inline void cover_weighted(const Task* task, Span* domain, Span reach, Span strikes) noexcept nogil:
    """Paths that are weighted by X go further up, by the variance."""
    cdef double highest = reach.high + task.life.variance
    if reach.high - task.scale.deviation < strikes.high and strikes.low < highest:
        domain.high = larger(domain.high, smaller(strikes.high, highest) + task.scale.deviation)


cdef inline bint may_bend_anywhere(const Task* task, const Outline* outline) noexcept nogil:
    """Whether the grid must cover the whole reach, because the features cannot be told, or all of it is wanted."""
    cdef const Method* method = &task.row.book.method
    if task.part.continues or outline.anywhere or task.row.book.dynamics.local_vol:
        return True
    if method.textbook:
        return outline.chooses or pays_dividends(&task.life)
    return method.keep_surface or (task.frame.escrowed and outline.has_levels)


cdef inline double early_level(const Row* row, int k) noexcept nogil:
    """Side k % 2 of event k // 2, if that is a level before expiry; else FAR."""
    cdef const Event* event = &row.events[k // 2]
    if not event.live or (waits_for_expiry(row, event) and event.clause.action != RESET):
        return FAR
    return event.region.high if k % 2 else event.region.low


cdef Span choose_domain(const Task* task, const Outline* outline, double distance) noexcept nogil:
    """The grid's ends in log X today. Beyond them the value is linear in X, or a level ends the problem."""
    cdef const Row* row = &task.row
    cdef const Life* life = &task.life
    cdef bint at_rest = not task.layout.follows[0], textbook = row.book.method.textbook
    cdef bint anywhere = may_bend_anywhere(task, outline)
    cdef double deviation = task.scale.deviation, least = deviation * (3 if textbook else 1), level, start
    cdef double drop = 0 if task.frame.escrowed else dividend_drop(task, distance, outline.chooses)
    cdef Span path = life.path[numeraire(&task.frame)]
    cdef Span mean = path if at_rest else Span(0, 0), moved = Span(0, 0) if at_rest else path
    cdef double spread = task.part.spread
    cdef Span starts = Span(-spread, spread), region
    cdef double wander = mean.high - mean.low
    cdef int k
    if outline.resets:  # a spot beyond the level will start again from it
        region = resetting_region(task)
        starts = Span(smaller(starts.low, region.low if is_near(region.low) else 0), starts.high)
        starts.high = larger(starts.high, region.high if is_near(region.high) else 0)
    cdef Span reach = reach_of(task, distance + (3 if textbook and not anywhere else 0))
    reach = between_states(&task.frame, reach.low, reach.high)
    reach = Span(reach.low + mean.low + starts.low + spread, reach.high + mean.high + starts.high - spread)
    cdef Span domain = Span(starts.low - least, starts.high + least)
    cdef Span strikes = Span(outline.kinks.low - travel_of(task), outline.kinks.high - travel_of(task))
    cdef Span kinks = with_dividends(task, outline, strikes)
    if drop and task.frame.power > 0:
        reach.low -= drop
    elif drop:  # a call is worth nothing where no path climbs back to the strike, or to a level
        reach.high += drop if outline.has_levels or anywhere else clamp(reach.high + strikes.high, 0, drop)

    if anywhere:
        reach.high += life.variance * outline.unbounded * (not row.book.dynamics.local_vol)
        cover(task, &domain, reach, reach)
    cover(task, &domain, reach, Span(kinks.low - wander, kinks.high + wander))
    cover_weighted(task, &domain, reach, strikes)
    if outline.chooses or (drop and life.cash and task.frame.power > 0):
        start = first_boundary(task, outline)
        level = larger(kinks.high, outline.kinks.high - moved.low) if outline.chooses else kinks.high
        cover(
            task, &domain, reach, Span(
                start - moved.high - wander, (start - moved.low if start > -FAR else level) + wander
            )
        )
        cover(task, &domain, reach, Span(outline.kinks.low - moved.high, level + wander))
    for k in range(2 * row.event_count if outline.has_levels else 0):
        level = early_level(row, k)
        if is_near(level):
            cover(task, &domain, reach, Span(level - moved.high - wander - drop, level - moved.low + wander + drop))
            domain.low = smaller(domain.low, larger(level - moved.high - least, reach.low))
            domain.high = larger(domain.high, smaller(level - moved.low + least, reach.high))

    if at_rest and is_steady(task) and not (textbook or anywhere):
        trim(task, outline, &domain, starts, reach, distance)
    if task.shape.edges[0] in (BARRIER, MIRROR):
        domain.low = outline.edges.low
    if task.shape.edges[1] in (BARRIER, MIRROR):
        domain.high = outline.edges.high
    cdef bint whole = task.part.continues or row.book.method.keep_surface or (textbook and anywhere)
    if outline.has_levels and not (drop or task.shape.jumps or whole):
        stop_past_levels(task, outline, &domain, moved, reach, distance)
    return with_spare_reach(task, domain)


cdef Span with_spare_reach(const Task* task, Span domain) noexcept nogil:
    """For a base, whose scenarios may be more volatile."""
    cdef double window = task.part.spread
    if task.row.book.ladders.role != BASES:
        return domain
    if task.shape.edges[0] == DIRICHLET:
        domain.low -= (SPARE_REACH - 1) * larger(-window - domain.low, task.scale.deviation / 2)
    if task.shape.edges[1] == DIRICHLET:
        domain.high += (SPARE_REACH - 1) * larger(domain.high - window, task.scale.deviation / 2)
    return domain


cdef Span with_dividends(const Task* task, const Outline* outline, Span kinks) noexcept nogil:
    """Before a dividend, a kink lies at a higher spot. Net of escrowed dividends, a strike lies lower until expiry."""
    cdef const Life* life = &task.life
    if not pays_dividends(life) or kinks.low > kinks.high or (task.frame.escrowed and not outline.chooses):
        return kinks
    cdef double share = larger(life.cash, life.shortfall) / outline.strike
    cdef Span moves = Span(log_of(1 - share), 0) if task.frame.escrowed else Span(0, log((1 + share) / life.keep))
    moves = between_states(&task.frame, moves.low, moves.high)
    return Span(kinks.low + moves.low, kinks.high + moves.high)


cdef void stop_past_levels(
    const Task* task, const Outline* outline, Span* domain, Span moved, Span reach, double distance
) noexcept nogil:
    """If a date ends the claim beyond a level, no path gets further past it than it can go between two such dates. Half
    of that will do beyond all other features, since a path must also come back."""
    cdef const Row* row = &task.row
    cdef const Event* event
    cdef Span features = Span(-FAR, FAR), gap
    cdef double level, margin, stretch = 1, spread = task.part.spread
    cdef int e
    if not (outline.chooses or outline.anywhere or row.book.dynamics.local_vol or row.book.method.textbook):
        features = Span(smaller(outline.kinks.low, -spread), larger(outline.kinks.high, spread))
        for e in range(2 * row.event_count):
            level = early_level(row, e)
            widen(&features, level if is_near(level) else 0)
    for e in range(row.event_count):
        event = &row.events[e]
        if not event.live or event.clause.continuous or event.clause.dates.count < 2 or level_moves(event.clause):
            continue
        if not (event.clause.action == RESET or (event.clause.action == PAY and event.clause.then == END)):
            continue
        if event.clause.state != ANY_STATE and row.first_state < row.last_state:
            continue
        if is_near(event.region.low) == is_near(event.region.high):
            continue
        gap = longest_wait(task, e)
        if row.book.dynamics.local_vol:  # the wings are more volatile, and most of all over a short time
            stretch = 1.5 * larger(reach.high if is_near(event.region.low) else -reach.low, 0)
            stretch = larger(stretch / (distance * task.scale.deviation), 1.5)
        margin = (distance + 1) * stretch * gap.low + gap.high
        if is_near(event.region.high):
            level = larger(
                smaller(event.region.high, -spread) - margin, features.low - (margin + gap.low + gap.high) / 2
            )
            domain.low = larger(domain.low, level - moved.high)
        else:
            level = smaller(
                larger(event.region.low, spread) + margin, features.high + (margin + gap.low + gap.high) / 2
            )
            domain.high = smaller(domain.high, level - moved.low)


cdef Span longest_wait(const Task* task, int e) noexcept nogil:
    """The most that log spot deviates, and the most that it drifts, from one date of an event to the next, or from
    today to the first, or from the last to expiry."""
    cdef const Row* row = &task.row
    cdef const Date* date
    cdef Span longest = Span(0, 0)
    cdef double variance = 0, drift = 0, length
    cdef int k
    for k in range(1, row.date_count):
        date = &row.dates[k]
        length = date.time - (date - 1).time
        variance += date.rates.variance * length
        drift += (fabs(date.rates.rate - date.rates.div_yield) + date.rates.variance / 2) * length
        longest = Span(larger(longest.low, variance), larger(longest.high, drift))
        if happens_on(row, e, k):
            variance = drift = 0
    if has_curves(&row.book.dynamics):  # the mean rates of an interval may hide a detour
        longest.high = larger(longest.high, task.life.path[0].high - task.life.path[0].low)
    return Span(sqrt(longest.low), longest.high)


cdef double first_boundary(const Task* task, const Outline* outline) noexcept nogil:
    """Where a plain put's exercise boundary starts at expiry, or far below if there is no telling."""
    if task.shape.kernel != UNIFORM_WITH_FLOOR or not is_steady(task) or not is_near(outline.floor.kink):
        return -FAR
    return boundary_at_expiry(task, outline.floor.kink)


cdef inline double boundary_at_expiry(const Task* task, double strike) noexcept nogil:
    cdef int own = numeraire(&task.frame)
    cdef double rate = task.life.accrued[own], other = task.life.accrued[1 - own]
    return strike + (log_of(rate / other) if other > rate else 0)


cdef void trim(
    const Task* task, const Outline* outline, Span* domain, Span starts, Span reach, double distance
) noexcept nogil:
    """Under a strong drift, paths neither stray far against it nor come back from far along it."""
    cdef double drift = drift_of(task), variance = task.life.variance, feature, rising, falling, room = 0
    cdef Span features = starts
    cdef int k
    if outline.has_levels:  # reflected paths try again and again, and a level makes the edges' errors grow
        distance = sqrt(distance**2 + 6 * log(1 + fabs(drift) / task.scale.deviation) + 2 * fabs(carry_of(task)))
    if task.life.kinks > 1:
        room = 4 * sqrt(task.life.longest_gap)
    rising = larger(against_drift(task, drift, distance), room)
    falling = larger(against_drift(task, -drift - variance * outline.has_levels, distance), room)
    for k in range(2 * task.row.event_count if outline.has_levels else 0):
        feature = early_level(&task.row, k)
        if reach.low < feature < reach.high + variance:
            widen(&features, feature)
    if reach.low < outline.kinks.high and outline.kinks.low < reach.high + variance:
        widen(&features, larger(outline.kinks.low, reach.low))
        widen(&features, smaller(outline.kinks.high, reach.high + variance))
    if outline.resets:
        starts = features
    domain.low = larger(domain.low, starts.low - rising)
    domain.high = smaller(domain.high, smaller(features.high + rising, starts.high + falling))
    if not outline.chooses:
        domain.low = larger(domain.low, features.low - falling)
    elif task.shape.kernel == UNIFORM_WITH_FLOOR and outline.floor.first_date == 0 and not task.part.spread:
        if task.row.date_count == 2 and is_near(outline.floor.kink):
            feature = perpetual_boundary(task, outline.floor.kink)
            room = smaller(task.scale.deviation / 2, rising / 4)
            domain.low = larger(domain.low, smaller(feature, 0) - room)
            if feature > room:
                domain.high = smaller(domain.high, room)


cdef inline double perpetual_boundary(const Task* task, double strike) noexcept nogil:
    """Below this a put is exercised however long it has to run: its value above falls as a power of X."""
    cdef double drift = drift_of(task), rate = task.life.accrued[numeraire(&task.frame)], variance = task.life.variance
    cdef double root = sqrt(drift * drift + 2 * rate * variance)
    cdef double power = (drift + root) / variance if drift > 0 else 2 * rate / larger(root - drift, 1e-300)
    return strike + log_of(power / (1 + power))
