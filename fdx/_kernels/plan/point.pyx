# Events at one known spot: today's, and those along the one path that is left without volatility.

from libc.math cimport INFINITY, NAN

from fdx._kernels.book cimport DECAY, END, HOLDER, PAY, Clause, EventTerms


cdef struct Worth:
    # Of the claim in one state, in money.
    double value, delta, gamma, theta
    bint settled  # it is paid today, so that no model matters
    # What a grid knows of how near a choice is.
    bint near_boundary, clearly_settled, clearly_free
    double doubt  # how much more a choice that was made might have been worth unmade
    double gamma_beyond  # on the other side of the exercise boundary, if the spot might be there
    double rival  # the value of the other branch of a dated choice, or NaN

cdef struct Point:
    double time, spot
    double discount  # from expiry back to then
    bint today


cdef inline Worth worthless() noexcept nogil:
    return Worth(0, 0, 0, 0, False, False, False, False, 0, 0, NAN)


cdef Worth payment_at(const Row* row, const Clause* clause, const EventTerms* terms, const Point* point) noexcept nogil:
    cdef Worth paid = worthless()
    cdef Taylor payoff = expand(&row.book.payoff, point.spot) if clause.pays_payoff else Taylor(0, 0, 0)
    paid.value = terms.cash * (point.discount if clause.deferred else 1) + terms.shares * point.spot + payoff.value
    paid.delta, paid.gamma, paid.settled = terms.shares + payoff.slope, payoff.bend, point.today and not clause.deferred
    return paid


cdef void apply_at_point(
    const Row* row, const Event* event, int state, const Point* point, Worth* worths
) noexcept nogil:
    """Turn the state's worth after the event into that before it."""
    cdef const Clause* clause = event.clause
    cdef EventTerms terms = terms_at(event, point.time)
    if not (clause.action == PAY or is_choice(event)) or not covers(clause, &terms, point.spot):
        return
    cdef Worth taken = payment_at(row, clause, &terms, point), paid = taken
    cdef Worth* own = &worths[state]
    if clause.then != END:
        taken = worths[destination(clause, state)]
        taken.value, taken.rival = taken.value + paid.value, taken.rival + paid.value
        taken.delta, taken.gamma = taken.delta + paid.delta, taken.gamma + paid.gamma
    cdef double gain = (taken.value - own.value) * (1 if clause.action == HOLDER else -1)
    if clause.action == PAY:
        own[0] = taken
    elif not gain > 0:
        own.rival = own.rival if is_continuous(event) or clause.then == END else taken.value
    elif not is_continuous(event):
        taken.rival = own.value
        own[0] = taken
    else:  # an infinite gain is how a grid says that it has made this choice all around the spot
        taken.doubt = larger(taken.doubt, own.doubt if gain == INFINITY or own.settled else gain)
        taken.near_boundary |= own.near_boundary
        taken.gamma_beyond = own.gamma_beyond if gain == INFINITY or own.settled else own.gamma
        taken.clearly_settled = taken.settled and own.clearly_settled and gain == INFINITY
        own[0] = taken


cdef void apply_running(const Row* row, int date, const Point* point, Worth* worths) noexcept nogil:
    """The continuous events of the interval up to a date, until none has anything left to do."""
    cdef int state, e
    for state in range(row.last_state, row.first_state - 1, -1):
        for e in range(row.event_count - 1, -1, -1):
            if runs_in(&row.events[e], date) and applies_to(row.events[e].clause, state):
                apply_at_point(row, &row.events[e], state, point, worths)


cdef void apply_date(const Row* row, int date, const Point* point, Worth* worths) noexcept nogil:
    cdef const Event* event
    cdef int turn, state, e
    for e in range(row.event_count - 1, -1, -1):
        event = &row.events[e]
        for turn in range(row.first_state, row.last_state + 1 if happens_on(row, e, date) else 0):
            state = state_in_turn(row, event.clause, turn)
            if applies_to(event.clause, state):
                apply_at_point(row, event, state, point, worths)


cdef double decay_at(const Row* row, int date, double spot) noexcept nogil:
    """The rate at which the claim decays at a spot, in the interval up to a date."""
    cdef const Event* event
    cdef double rate = 0
    cdef int e
    for e in range(row.event_count):
        event = &row.events[e]
        if event.clause.action == DECAY and runs_in(event, date) and covers(event.clause, &event.terms, spot):
            rate += event.terms.rate
    return rate


cdef inline double theta_of(const Row* row, Rates now, const Worth* worth) noexcept nogil:
    """From the pricing equation."""
    cdef double spot = row.terms.spot
    cdef double discounting = (now.rate + (decay_at(row, 1, spot) if row.decays else 0)) * worth.value
    return discounting - spot * ((now.rate - now.div_yield) * worth.delta + now.variance / 2 * spot * worth.gamma)
