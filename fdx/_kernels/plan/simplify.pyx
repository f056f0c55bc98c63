# Rewriting a row's events into fewer or plainer ones of the same worth. Each function says whether it changed them.

from libc.math cimport INFINITY, exp, fabs

from fdx._kernels.book cimport ANY_STATE, DECAY, END, HOLDER, PAY, RESET, EventTerms, Piecewise


cdef void move_extreme(Row* row, double old, double new) noexcept nogil:
    """A resetting level takes the claim's other amounts with it."""
    cdef EventTerms* terms
    cdef int e
    for e in range(row.event_count):
        terms = &row.events[e].terms
        terms.above, terms.below, terms.cash = terms.above / old * new, terms.below / old * new, terms.cash / old * new


cdef bint reset_today(Row* row) noexcept nogil:
    """Returns whether a date today has made the value proportional to the spot."""
    cdef const Event* event
    cdef int e
    for e in range(row.event_count):
        event = &row.events[e]
        if event.clause.action == RESET and covers(event.clause, &event.terms, row.terms.spot):
            if happens_on(row, e, 0) or row.book.moves_extreme:
                move_extreme(row, event.terms.above or event.terms.below, row.terms.spot)
                return happens_on(row, e, 0) and not event.clause.continuous
    return False


cdef int first_event_today(const Row* row, int state, int start) noexcept nogil:
    """From the event `start` on, the first that today's spot sets off in a state; or the count of events."""
    cdef const Event* event
    cdef EventTerms terms
    cdef int e
    for e in range(start, row.event_count):
        event = &row.events[e]
        if happens_on(row, e, 0) and applies_to(event.clause, state) and event.clause.action not in (RESET, DECAY):
            terms = terms_at(event, 0)
            if covers(event.clause, &terms, row.terms.spot):
                return e
    return row.event_count


cdef bint ends_today(const Row* row) noexcept nogil:
    """Whether the claim does so before anyone has a choice."""
    cdef int state = row.start, e = first_event_today(row, state, 0)
    while e < row.event_count and not is_choice(&row.events[e]):
        state = destination(row.events[e].clause, state)
        if state == END:
            return True
        e = first_event_today(row, state, e + 1)
    return False


cdef Worth exercise_today(const Row* row) noexcept nogil:
    cdef int e = first_event_today(row, row.start, 0)
    cdef Point point = Point(0, row.terms.spot, 1, True)
    cdef Worth none = worthless()
    cdef EventTerms terms
    none.value = -INFINITY
    if e == row.event_count or row.events[e].clause.action != HOLDER or row.events[e].clause.then != END:
        return none
    terms = terms_at(&row.events[e], 0)
    return payment_at(row, row.events[e].clause, &terms, &point)


cdef bint advance_start(Row* row) noexcept nogil:
    """Start from the state that today's spot leads to, as for a knock-in that has begun."""
    cdef int hit = first_event_today(row, row.start, 0), e
    if hit == row.event_count:
        return False
    cdef const Event* event = &row.events[hit]
    if event.clause.action != PAY or event.clause.then < 0 or not pays_nothing(event):
        return False
    for e in range(hit + 1):  # the new state must not meet those of today's events that have already passed
        if happens_on(row, e, 0) and applies_to(row.events[e].clause, event.clause.then):
            return False
    row.start = event.clause.then
    return True


cdef bint drop_unreachable(Row* row, Workspace* workspace) noexcept nogil:
    """Forget the states that nothing leads to any more, and their events."""
    cdef bint* reached = <bint*>reserve(workspace, row.leg.state_count * sizeof(bint))
    cdef Event* event
    cdef bint grew = True, changed = False
    cdef int e, state
    for state in range(row.leg.state_count):
        reached[state] = state == row.start
    row.first_state = row.last_state = row.start
    while grew:
        grew = False
        for e in range(row.event_count):
            event, state = &row.events[e], row.events[e].clause.then
            if event.live and state >= 0 and not reached[state]:
                if event.clause.state == ANY_STATE or reached[event.clause.state]:
                    reached[state] = grew = True
                    row.first_state, row.last_state = min(row.first_state, state), max(row.last_state, state)
    for e in range(row.event_count):
        event = &row.events[e]
        if event.clause.state != ANY_STATE:
            changed |= event.live and not reached[event.clause.state]
            event.live &= reached[event.clause.state]
        elif row.first_state == row.last_state == event.clause.then and event.live and pays_nothing(event):
            event.live, changed = False, True
    return changed


cdef bint has_early_level(const Row* row) noexcept nogil:
    cdef const Event* event
    cdef int e
    for e in range(row.event_count):
        event = &row.events[e]
        if event.live and has_level(event) and (not waits_for_expiry(row, event) or event.clause.action == RESET):
            return True
    return False


cdef void bring_extremes_within(Row* row, double lowest, double highest) noexcept nogil:
    """An extreme that is sure to be passed on the first date might as well be nearer."""
    cdef const Event* event
    cdef int e
    for e in range(row.event_count):
        event = &row.events[e]
        if event.clause.action == RESET and event.terms.above == 0 and event.terms.below > highest:
            move_extreme(row, event.terms.below, highest)
        elif event.clause.action == RESET and 0 < event.terms.above < lowest:
            move_extreme(row, event.terms.above, lowest)


cdef bint drop_far_levels(Task* task) noexcept nogil:
    """Forget levels that the spot will not reach, in either numeraire. They would only tie the grid down."""
    cdef Row* row = &task.row
    cdef const Life* life = &task.life
    cdef Event* event
    cdef double distance = deviations(task.scale.size, task.scale.tol / 4), carry = life.accrued[0] - life.accrued[1]
    cdef Span reach = reach_of(task, distance)
    cdef bint changed = False, own = not (row.book.method.textbook or row.book.method.keep_surface)
    cdef int e
    reach = Span(life.path[0].low + reach.low, reach.high - life.path[1].low)
    reach.low -= INFINITY if can_run_dry(task, distance) else dividend_drop(task, distance, True)
    cdef bint resets = False
    for e in range(row.event_count):
        resets |= row.events[e].clause.action == RESET
    cdef Span near = reach
    if is_steady(task) and not serves_other_spots(task):
        near.low = larger(reach.low, -against_drift(task, carry - life.variance / 2, distance))
        near.high = smaller(reach.high, against_drift(task, -carry - life.variance / 2, distance))
    if resets and own:
        bring_extremes_within(row, row.terms.spot * exp(reach.low), row.terms.spot * exp(reach.high))
    cdef double lowest = row.terms.spot * exp(near.low), highest = row.terms.spot * exp(near.high)
    for e in range(row.event_count):
        event = &row.events[e]
        if (
            not event.live or level_moves(event.clause)
            or (waits_for_expiry(row, event) and event.clause.action != RESET)
        ):
            continue
        if row.defaults:  # the spot may yet drop past any level
            event.terms.below = larger(event.terms.below, lowest)
            event.terms.above = larger(event.terms.above, lowest) if event.terms.above else 0
        if event.terms.below < lowest or event.terms.above > highest:
            event.live, changed = False, True
        elif event.clause.action != RESET:
            event.terms.above = 0 if event.terms.above < lowest else event.terms.above
            event.terms.below = INFINITY if event.terms.below > highest else event.terms.below
    return changed


cdef void lift_low_levels(Task* task) noexcept nogil:
    """Dividends may take the spot to zero, past any level. Hardly a path ends between zero and a level this low, and so
    a lower one might as well be here, where a grid can reach it."""
    cdef double lowest = task.row.terms.tol / (10 + 10 * task.scale.size)
    cdef EventTerms* terms
    cdef int e
    for e in range(task.row.event_count):
        terms = &task.row.events[e].terms
        terms.above = larger(terms.above, lowest) if terms.above else 0
        terms.below = larger(terms.below, lowest) if terms.below else 0


cdef Event* only_event(const Row* row, int state) noexcept nogil:
    """The one live event that applies to a state, or NULL."""
    cdef Event* found = NULL
    cdef int e
    for e in range(row.event_count):
        if row.events[e].live and applies_to(row.events[e].clause, state):
            if found:
                return NULL
            found = &row.events[e]
    return found


cdef bint is_idle(const Task* task, const Event* event) noexcept nogil:
    """Whether an American call or put is never exercised between dates."""
    cdef const Row* row = &task.row
    if not is_plain_option(event) or not task.life.idle[event.terms.shares > 0] or row.book.method.textbook:
        return False
    if event.clause.state == ANY_STATE and row.first_state < row.last_state:
        return False
    return only_event(row, row.start if event.clause.state == ANY_STATE else event.clause.state) == event


cdef bint postpone_idle_options(Task* task) noexcept nogil:
    """Such an option is a European, unless it is a call and there are dividends."""
    cdef Event* event
    cdef bint changed = False
    cdef int e
    for e in range(task.row.event_count):
        event = &task.row.events[e]
        if is_continuous(event) and is_idle(task, event):
            if event.terms.shares < 0 or not pays_dividends(&task.life):
                event.terms.start, changed = smaller(event.terms.end, task.row.terms.expiry), True
    return changed


cdef void set_forward_apart(Task* task) noexcept nogil:
    """Of a single payment at expiry, only the side that is out of the money goes on the grid, and the rest is a
    forward. A call and a put then share their grid, and so parity is exact."""
    cdef Row* row = &task.row
    cdef Event* event = only_event(row, row.start) if row.first_state == row.last_state else NULL
    if not event or not waits_for_expiry(row, event) or event.clause.then != END or changes_with_time(event.clause):
        return
    if row.book.recovers:
        return
    if task.life.cash and can_run_dry(task, deviations(task.life.cash / row.terms.spot, task.scale.tol / 100)):
        return
    cdef EventTerms* terms = &event.terms
    cdef double forward = forward_of(row, &task.life), paid = terms.cash + terms.shares * forward
    cdef Linear apart = Linear(terms.cash, terms.shares)
    if event.clause.pays_payoff:
        if event.clause.action != PAY or has_level(event):
            return
        apart = asymptote(&row.book.payoff, fabs(forward) * exp(smaller(6 * task.scale.deviation, 10) + 1))
        terms.cash, terms.shares = terms.cash - apart.constant, terms.shares - apart.slope
    elif event.clause.action == HOLDER and not has_level(event) and (paid > 0 or (paid == 0 and terms.shares > 0)):
        terms.cash, terms.shares = -terms.cash, -terms.shares
    elif (
        event.clause.action == PAY and terms.above <= forward < terms.below
        and (not terms.above or terms.below == INFINITY)
    ):
        event.live = has_level(event)
        terms.above, terms.below = 0 if terms.above else terms.below, terms.above or INFINITY
        terms.cash, terms.shares = -terms.cash, -terms.shares
    else:
        return
    row.final = Linear(row.final.constant + apart.constant, row.final.slope + apart.slope)


cdef Linear asymptote(const Piecewise* payoff, double spot) noexcept nogil:
    """The line that a payoff follows from a high spot on, or zero if it follows none."""
    cdef double one = evaluate(payoff, spot), two = evaluate(payoff, 2 * spot), three = evaluate(payoff, 3 * spot)
    if fabs(three - 2 * two + one) <= 1e-12 * fabs(three):
        return Linear(2 * one - two, (two - one) / spot)
    return Linear(0, 0)
