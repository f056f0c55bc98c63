# The interpreter of events.
#
# On a date, the spot decides a route through the events: what is paid, and in which state the claim goes on. The spots
# fall into a few ranges with one route each. The interpreter finds them, for one lane, going through the events in
# reverse. Nothing is rounded to nodes here, so levels may lie as close together as they like. `cuts.pyx` then turns
# the routes into values.

from libc.math cimport ceil, exp, fabs, floor, log

from fdx._kernels.book cimport DECAY, END, HOLDER, RESET, Clause, EventTerms, Piecewise
from fdx._kernels.numerics.simd cimport lane, vec

cdef enum:
    UNTOUCHED = -1  # as a state's last event
    TOUCHED = -2

cdef enum Payoff:
    NO_PAYOFF, PAYOFF, PAYOFF_AFTER_DROP


cdef struct Route:
    double end  # log X at which the next route takes over
    Linear payment
    short source  # the state whose values after the date follow, or END
    signed char payoff  # whether it also pays the book's function
    signed char closed  # a node at `end` is this route's
    signed char chosen  # a choice was made on the way
    double position  # of `end` on the grid

cdef struct Routes:
    # Of one state on one lane, by rising X.
    Route* items
    int count, last_event

cdef struct Interpreter:
    const Grid* grid
    const Layer* layers
    const Task* task
    int lane
    Routes* states
    Route* spare  # in which the next list is built
    int built, capacity
    bint overflowed
    bint read_grid  # on this date
    double time, discount
    Drop drop  # from the grid's spot to the one that events see
    Drop dividend  # the date's own

cdef struct Offer:
    # An event, as the grid sees it now.
    Span region
    Linear payment
    double kink
    int payoff


cdef inline void start_routes(Routes* routes, int source) noexcept nogil:
    routes.items[0] = Route(FAR, Linear(0, 0), source, NO_PAYOFF, False, False, 0)
    routes.count, routes.last_event = 1, TOUCHED if source == END else UNTOUCHED


cdef inline bint is_same(const Route* a, const Route* b) noexcept nogil:
    if a.source != b.source or a.payoff != b.payoff:
        return False
    return a.payment.constant == b.payment.constant and a.payment.slope == b.payment.slope


cdef inline void emit(Interpreter* it, const Route* route, double end, bint closed) noexcept nogil:
    """Let the list being built follow this route up to `end`."""
    cdef Route* last = it.spare + it.built - 1
    if end <= (last.end if it.built else -FAR) + 1e-14:
        if it.built and end >= last.end:
            last.end, last.closed = end, closed
        return
    if not (it.built and is_same(last, route)):
        it.overflowed |= it.built == it.capacity
        it.built += it.built < it.capacity
        last = it.spare + it.built - 1
        last[0] = route[0]
    last.end, last.closed = end, closed


cdef inline void adopt(Interpreter* it, Routes* routes, int event) noexcept nogil:
    routes.items, it.spare = it.spare, routes.items
    routes.count, routes.last_event = it.built, event


cdef inline Offer offer_of(const Interpreter* it, const Event* event) noexcept nogil:
    cdef const Clause* clause = event.clause
    cdef Offer offer = Offer(event.region, event.payment, event.kink, clause.pays_payoff)
    cdef Drop drop = it.drop
    cdef EventTerms terms
    if is_dividend(drop) or changes_with_time(clause):
        terms = terms_at(event, it.time)
        terms.above = (terms.above + drop.cash) / drop.keep if terms.above > 0 else 0
        terms.below = (terms.below + drop.cash) / drop.keep if terms.below > 0 else 0
        offer.region, offer.kink = region_of(&it.task.frame, &terms), FAR
        offer.payment = oriented(&it.task.frame, terms.cash - terms.shares * drop.cash, terms.shares * drop.keep)
        offer.payoff = PAYOFF_AFTER_DROP if clause.pays_payoff and is_dividend(drop) else offer.payoff
    if clause.deferred:
        offer.payment = Linear(offer.payment.constant * it.discount, offer.payment.slope * it.discount)
    offer.region.low = offer.region.low if is_near(offer.region.low) else FAR if offer.region.low > 0 else -FAR
    offer.region.high = offer.region.high if is_near(offer.region.high) else FAR if offer.region.high > 0 else -FAR
    return offer


cdef inline double argument_of(const Interpreter* it, int payoff, double x) noexcept nogil:
    """The spot at which a route's function is read, at X = x."""
    cdef double spot = it.task.frame.unit * x
    return larger(it.dividend.keep * spot - it.dividend.cash if payoff == PAYOFF_AFTER_DROP else spot, 0)


cdef inline double state_of_argument(const Interpreter* it, int payoff, double spot) noexcept nogil:
    return state_of(
        &it.task.frame, (spot + it.dividend.cash) / it.dividend.keep if payoff == PAYOFF_AFTER_DROP else spot
    )


cdef inline double payoff_of(const Interpreter* it, int payoff, double x) noexcept nogil:
    return evaluate(&it.task.row.book.payoff, argument_of(it, payoff, x)) / it.task.frame.unit if payoff else 0


cdef inline double smooth_part(const Interpreter* it, const Route* route, Py_ssize_t j) noexcept nogil:
    """A route's value at a node or a ghost, but for the book's function."""
    cdef double x = at(it.grid.spots, j, it.lane)[0] * lane(it.grid.growth, it.lane)
    cdef double value = route.payment.constant + route.payment.slope * x
    return value + at(it.layers[route.source].levels[0].values, j, it.lane)[0] if route.source != END else value


cdef inline double value_at_node(const Interpreter* it, const Route* route, Py_ssize_t j) noexcept nogil:
    cdef double x = at(it.grid.spots, j, it.lane)[0] * lane(it.grid.growth, it.lane)
    return smooth_part(it, route, j) + payoff_of(it, route.payoff, x)


cdef double value_on(const Interpreter* it, const Route* route, double position, double x) noexcept nogil:
    cdef double value = route.payment.constant + route.payment.slope * x + payoff_of(it, route.payoff, x)
    if route.source == END:
        return value
    return value + value_between(it.grid, it.layers[route.source].levels[0].values, it.lane, position, x)


cdef void apply_event(Interpreter* it, int e, int state) noexcept nogil:
    """Turn a state's routes after an event into those before it."""
    cdef const Event* event = &it.task.row.events[e]
    cdef const Clause* clause = event.clause
    cdef Routes* routes = &it.states[state]
    cdef Offer offer = offer_of(it, event)
    cdef Route ended = Route(FAR, Linear(0, 0), END, NO_PAYOFF, False, False, 0), taken
    cdef const Route* own = routes.items
    cdef const Route* following = &ended
    cdef double start = offer.region.low, end
    cdef bint closed
    if offer.region.high <= start:
        return
    if clause.action == RESET:
        offer.payment, it.read_grid = reset_payment(it, routes, start if is_near(start) else offer.region.high), True
    elif clause.then != END:
        following, offer.kink = it.states[destination(clause, state)].items, FAR
    it.built = 0
    while own.end <= start:
        emit(it, own, own.end, own.closed)
        own += 1
    emit(it, own, start, False)
    while start < offer.region.high:
        while following.end <= start:
            following += 1
        taken = following[0]
        taken.payment = Linear(
            taken.payment.constant + offer.payment.constant, taken.payment.slope + offer.payment.slope
        )
        taken.payoff, end, closed = taken.payoff or offer.payoff, following.end, following.closed
        if is_choice(event) and own.end < end:
            end, closed = own.end, own.closed
        if offer.region.high <= end:
            end, closed = offer.region.high, not clause.strict
        if is_choice(event):
            taken.chosen = True
            choose(it, own, &taken, 1 if clause.action == HOLDER else -1, Span(start, end), closed, offer.kink)
        else:
            emit(it, &taken, end, closed)
        start = end
        while own.end <= start and start < FAR:
            own += 1
    while start < FAR:
        emit(it, own, own.end, own.closed)
        start, own = own.end, own + 1
    adopt(it, routes, e)


cdef Linear reset_payment(const Interpreter* it, const Routes* routes, double level) noexcept nogil:
    """Beyond a resetting level, the value is that at the level in proportion to the spot."""
    cdef const Route* route = routes.items
    cdef const Frame* frame = &it.task.frame
    cdef double position = position_of(it.grid, it.lane, level)
    if not 0 <= position <= it.grid.n - 1:
        position = clamp(position, 0, it.grid.n - 1)
        level = state_at(it.grid, it.lane, position)
    while route.end < level:
        route += 1
    cdef double spot = spot_of(frame, level), value = value_on(it, route, position, exp(level))
    return oriented(frame, 0, value * numeraire_at(frame, spot) / spot)


cdef void choose(
    Interpreter* it, const Route* own, const Route* taken, double sign, Span span, bint closed, double kink
) noexcept nogil:
    """Within a span, follow `taken` where that raises the value (sign 1) or lowers it (sign -1), and else `own`.
    `kink` is where the payment of `taken` changes sign, if that is known."""
    cdef const Piecewise* payoff = &it.task.row.book.payoff
    cdef double constant = sign * (taken.payment.constant - own.payment.constant), level
    cdef double slope = sign * (taken.payment.slope - own.payment.slope)
    cdef Py_ssize_t k
    cdef int which
    if own.source == taken.source and own.payoff == taken.payoff:
        if constant * slope < 0:
            if not is_near(kink) or own.payment.constant or own.payment.slope:
                kink = log(-constant / slope)
            kink = clamp(kink, span.low, span.high)
            emit(it, taken if constant > 0 else own, kink, False)
        emit(it, taken if (slope or constant) > 0 else own, span.high, closed)
        return
    it.read_grid = True
    while own.payoff or taken.payoff:  # the function is smooth only between its breaks
        level = span.high
        for which in range(PAYOFF, PAYOFF_AFTER_DROP + 1):
            if own.payoff == which or taken.payoff == which:
                k = count_up_to(
                    payoff.breaks.values, payoff.breaks.count, argument_of(it, which, exp(span.low + 1e-12))
                )
                if k < payoff.breaks.count:
                    level = smaller(level, state_of_argument(it, which, payoff.breaks.values[k]))
        if level == span.high or level <= span.low:
            break
        choose_on_grid(it, own, taken, sign, Span(span.low, level), False)
        span.low = level
    choose_on_grid(it, own, taken, sign, span, closed)


cdef inline double gain_at(
    const Interpreter* it, const Route* own, const Route* taken, double position, double state
) noexcept nogil:
    cdef double x = exp(state)
    return value_on(it, taken, position, x) - value_on(it, own, position, x)


cdef void choose_on_grid(
    Interpreter* it, const Route* own, const Route* taken, double sign, Span span, bint closed
) noexcept nogil:
    """Look at both ends and at the nodes between them. A gain within the noise of the values counts as none, or else
    the routes would flicker wherever a choice has been made already."""
    cdef const Grid* grid = it.grid
    cdef double low = position_of(grid, it.lane, span.low), high = position_of(grid, it.lane, span.high)
    cdef double noise = 1e-7 * it.task.scale.tol + 1e-14 * fabs(taken.payment.constant), before, gain, last, position
    cdef Py_ssize_t j, stop = <Py_ssize_t>clamp(ceil(high), 0, grid.n)
    if high < 0 or low > grid.n - 1:
        emit(it, own, span.high, closed)
        return
    if low >= 0:
        last, before = low, sign * gain_at(it, own, taken, low, span.low + 1e-13) - noise
    else:
        last, before = 0, sign * (value_at_node(it, taken, 0) - value_at_node(it, own, 0)) - noise
    j = <Py_ssize_t>floor(last) + 1
    while j < stop + (high <= grid.n - 1):
        if j + 1 < stop and not (own.payoff or taken.payoff):
            j = max(j, same_side_until(it, own, taken, sign, noise, before > 0, j, stop - 1) - 1)
        if j < stop:
            position, gain = j, sign * (value_at_node(it, taken, j) - value_at_node(it, own, j)) - noise
        else:
            position, gain = high, sign * gain_at(it, own, taken, high, span.high - 1e-13) - noise
        if (gain > 0) != (before > 0):
            last = crossing(it, own, taken, sign, noise, Span(last, position), Span(before, gain))
            emit(it, taken if before > 0 else own, clamp(last, span.low, span.high), False)
        last, before, j = position, gain, j + 1
    emit(it, taken if before > 0 else own, span.high, closed)


cdef inline Py_ssize_t same_side_until(
    const Interpreter* it, const Route* own, const Route* taken, double sign, double noise, bint gains, Py_ssize_t j,
    Py_ssize_t stop,
) noexcept nogil:
    """The first node from j on at which a choice between linear payments may go the other way."""
    cdef const vec* spots = it.grid.spots
    cdef const vec* kept = it.layers[own.source].levels[0].values if own.source != END else it.grid.spots
    cdef const vec* given = it.layers[taken.source].levels[0].values if taken.source != END else it.grid.spots
    cdef double keeps = sign * (own.source != END), gives = sign * (taken.source != END)
    cdef double constant = sign * (taken.payment.constant - own.payment.constant) - noise, gain
    cdef double slope = sign * (taken.payment.slope - own.payment.slope) * lane(it.grid.growth, it.lane)
    cdef int i = it.lane
    while j < stop:
        gain = constant + slope * at(spots, j, i)[0] + (gives * at(given, j, i)[0] - keeps * at(kept, j, i)[0])
        if (gain > 0) != gains:
            break
        j += 1
    return j


cdef double crossing(
    const Interpreter* it, const Route* own, const Route* taken, double sign, double noise, Span positions, Span gains
) noexcept nogil:
    """log X where the gain crosses zero, by false position. The error in the price is of second order in its own."""
    cdef double position, state, gain
    cdef int turn
    for turn in range(3):
        position = positions.low + (positions.high - positions.low) * clamp(
            gains.low / (gains.low - gains.high), 1e-6, 1 - 1e-6
        )
        state = state_at(it.grid, it.lane, position)
        if turn == 2 or it.grid.shape.kernel == LATTICE:
            break
        gain = sign * gain_at(it, own, taken, position, state) - noise
        if (gain > 0) == (gains.low > 0):
            positions.low, gains.low = position, gain
        else:
            positions.high, gains.high = position, gain
    return state


cdef inline bint is_met(const Interpreter* it, int e, int state, int date) noexcept nogil:
    """Whether the state's routes are known to obey a continuous choice already."""
    cdef const Event* event = &it.task.row.events[e]
    cdef int last = it.states[state].last_event, then = event.clause.then
    if not (is_choice(event) and event.clause.continuous) or changes_with_time(event.clause):
        return False
    if then == END:
        return last == e or (last == UNTOUCHED and runs_in(event, date + 1))
    return last == it.states[then].last_event == UNTOUCHED and runs_in(event, date + 1)


cdef void follow_running(Interpreter* it, int interval, int date, bint choices) noexcept nogil:
    """On a date, apply the continuous events of the interval before or after it until none has anything left to do."""
    cdef const Row* row = &it.task.row
    cdef const Event* event
    cdef int state, e
    for state in range(row.last_state, row.first_state - 1, -1):
        for e in range(row.event_count - 1, -1, -1):
            event = &row.events[e]
            if runs_in(event, interval) and applies_to(event.clause, state) and event.clause.action != DECAY:
                if not is_choice(event) or (choices and not is_met(it, e, state, date)):
                    apply_event(it, e, state)


cdef bint follow_date(Interpreter* it, int date) noexcept nogil:
    """Apply the date's events. Returns whether continuous ones might have more to do."""
    cdef const Row* row = &it.task.row
    cdef const Clause* clause
    cdef bint continuous = False, again = False
    cdef int turn, state, e
    for e in range(row.event_count - 1, -1, -1):
        clause = row.events[e].clause
        if clause.action == DECAY or not happens_on(row, e, date):
            continue
        again |= (continuous and not runs_in(&row.events[e], date)) or (clause.continuous and changes_with_time(clause))
        continuous |= clause.continuous
        if clause.state >= 0:
            if not is_met(it, e, clause.state, date):
                apply_event(it, e, clause.state)
            continue
        for turn in range(row.first_state, row.last_state + 1):
            state = state_in_turn(row, clause, turn)
            if applies_to(clause, state) and not is_met(it, e, state, date):
                apply_event(it, e, state)
    return again or (continuous and row.first_state < row.last_state)


cdef void stop_at_zero(Interpreter* it, Routes* routes) noexcept nogil:
    """Where the dividend takes the whole spot, payments are those at a spot of zero."""
    cdef const Frame* frame = &it.task.frame
    cdef double spot = it.dividend.cash / it.dividend.keep, level = state_of(frame, spot), start = -FAR
    cdef Span dry = between_states(frame, -FAR, level * frame.power)
    cdef const Route* route
    cdef Route still
    cdef Linear money
    cdef int k
    it.built = 0
    for k in range(routes.count):
        route, still = &routes.items[k], routes.items[k]
        money = in_money(frame, route.payment)
        still.payment = oriented(frame, money.constant + money.slope * spot, 0) if money.slope else route.payment
        if start < dry.low:
            emit(it, route, smaller(route.end, dry.low), route.closed)
        if start < dry.high:
            emit(it, &still, smaller(route.end, dry.high), route.closed)
        emit(it, route, route.end, route.closed)
        start = route.end
    adopt(it, routes, TOUCHED)
