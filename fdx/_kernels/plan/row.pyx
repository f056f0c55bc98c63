# One leg of one row: its terms, its events and its dates.

from libc.math cimport INFINITY, fabs, sqrt

from fdx._kernels.book cimport (
    ANY_STATE, DECAY, END, HAZARD_SENSITIVITY, HOLDER, ISSUER, PAY, RESET, STAY, Book, Clause, Dynamics, EventTerms,
    Leg, Terms, cell,
)

cdef enum:
    MOST_OWN_DATES = 104  # that the planner may add to a row's, for curves and dividends

cdef enum:
    # What a table of local volatilities does within a row's reach, from the kindest to the worst.
    SMOOTH
    JAGGED  # it has ripples or spikes, or zigzags from spot to spot, or jerks at all spots alike, as at a weekend
    LEAPING  # once, and by far more
    BURSTING  # more than once


cdef struct Event:
    const Clause* clause
    EventTerms terms  # in money
    bint live  # or else the planner has found that it cannot matter
    int first_date, last_date  # a continuous event runs through every interval between them
    # The same terms in the grid's frame. `kink` is log X where a payment that may be declined changes its sign.
    Span region
    Linear payment
    double kink

cdef struct Entry:
    # Something that happens at a time.
    double time, amount
    int event  # or one of the two below

cdef enum:
    NO_EVENT = -1
    DIVIDEND = -2

cdef struct Drop:
    # The spot becomes `keep * spot - cash`, and no less than zero.
    double keep, cash

cdef struct Date:
    double time
    Rates rates  # on the interval that ends here
    Drop drop
    int first_entry, entry_count  # the events' entries, in the order of the events
    bint kinks  # the values just before it may have a kink or a jump
    signed char idle  # no continuous choice is made in that interval

cdef struct Row:
    Heston heston
    Pair pair
    JumpLaw jumps
    Terms terms
    const Book* book
    const Leg* leg
    Py_ssize_t index
    bint defaults, has_sources  # it has a hazard, or is asked how one would matter; that, or it has jumps
    bint watched, decays  # a continuous event pays or resets; one is a decay
    int table_kind  # from SMOOTH to BURSTING
    # A table is spiky if its change from row to row differs much from spot to spot. This is then the distance between
    # its columns, and otherwise 0.
    double spike_width
    Py_ssize_t table_rows  # within the life. One that is close to the last needs shorter steps, and counts for six.
    double recovery
    Linear final  # paid at expiry whatever happens, in cash and shares. It stays off the grid.
    int start, first_state, last_state  # no state outside the last two can be reached
    int event_count, date_count, own_date_count
    int greek_count  # no Greek from this one on is wanted
    Event* events
    Entry* entries
    Date* dates  # the first is today, and the last is expiry
    double* own_dates


cdef inline void read_models(Row* row) noexcept nogil:
    cdef const Book* book = row.book
    cdef const Dynamics* dynamics = &book.dynamics
    row.terms.hazard = cell(&dynamics.hazard, row.index) if dynamics.defaults else 0
    row.terms.rate += row.terms.hazard
    row.defaults = row.terms.hazard > 0 or dynamics.hazard_curve.count > 0 or book.asked[<int>HAZARD_SENSITIVITY]
    row.recovery, row.jumps = cell(&book.recovery, row.index) if book.recovers else 0, read_jumps(dynamics, row.index)
    row.has_sources, row.table_kind, row.spike_width = row.defaults or intensity_of(&row.jumps) > 0, SMOOTH, 0


cdef bint read_row(Row* row) noexcept nogil:
    """False if a value is not allowed. Python checks its rows, with reasons, before they come here; C does not."""
    cdef const Book* book = row.book
    cdef const Terms* terms = &row.terms
    cdef Event* event
    cdef bint sound = True
    cdef int e
    book.read(book, row.index, &row.terms)
    read_models(row)
    if book.dynamics.heston:
        row.heston = read_heston(&book.dynamics, row.index)
        row.terms.vol = sqrt(mean_variance(&row.heston, terms.expiry))
    elif book.on:
        sound = read_pair(book, row.index, &row.terms, &row.pair)
    row.final = Linear(cell(&row.leg.final_cash, row.index), cell(&row.leg.final_shares, row.index))
    row.start, row.first_state, row.last_state = row.leg.start, 0, row.leg.state_count - 1
    row.event_count, row.own_date_count, row.watched, row.decays = row.leg.clause_count, 0, False, False
    for e in range(row.event_count):
        event = &row.events[e]
        event.clause = &row.leg.clauses[e]
        book.read_event(book, row.index, event.clause, &event.terms)
        event.live = 0 < event.terms.below and event.terms.above <= event.terms.below and event.terms.above < INFINITY
        event.live &= event.clause.action != DECAY or event.terms.rate > 0
        row.watched |= event.clause.continuous and event.clause.action in (PAY, RESET)
        row.decays |= event.clause.action == DECAY
        sound &= event.terms.above >= 0 and fabs(event.terms.cash) < 1e100
    return (
        sound and 1e-100 < terms.spot < 1e100 and 0 < terms.tol < INFINITY
        and 0 <= terms.expiry < 1e100 and 0 <= terms.vol < 1e100 and terms.vol * terms.vol * terms.expiry <= 400
        and fabs(terms.rate) * terms.expiry <= 50 and fabs(terms.div_yield) * terms.expiry <= 50
    )


cdef inline bint is_choice(const Event* event) noexcept nogil:
    return event.clause.action in (HOLDER, ISSUER)


cdef inline bint is_continuous(const Event* event) noexcept nogil:
    return event.live and event.clause.continuous and event.first_date < event.last_date


cdef inline bint runs_in(const Event* event, int date) noexcept nogil:
    """Whether it applies all through the interval that ends on a date."""
    return event.live and event.clause.continuous and event.first_date < date <= event.last_date


cdef inline bint waits_for_expiry(const Row* row, const Event* event) noexcept nogil:
    return event.first_date == row.date_count - 1


cdef inline bint level_moves(const Clause* clause) noexcept nogil:
    return clause.above_at.count or clause.below_at.count


cdef inline bint changes_with_time(const Clause* clause) noexcept nogil:
    return clause.cash_at.count or level_moves(clause)


cdef inline bint has_level(const Event* event) noexcept nogil:
    return event.terms.above > 0 or event.terms.below < INFINITY or level_moves(event.clause)


cdef inline bint pays_nothing(const Event* event) noexcept nogil:
    return not (event.terms.cash or event.terms.shares or event.clause.pays_payoff or event.clause.cash_at.count)


cdef inline bint is_plain_option(const Event* event) noexcept nogil:
    """The holder's right to end the claim for a call's or a put's payment, at any spot."""
    cdef const Clause* clause = event.clause
    if clause.action != HOLDER or clause.then != END or clause.pays_payoff or clause.cash_at.count or clause.deferred:
        return False
    return event.terms.shares and event.terms.cash * event.terms.shares <= 0 and not has_level(event)


cdef inline bint applies_to(const Clause* clause, int state) noexcept nogil:
    """A continuous event that leads to a state does nothing in that state."""
    return clause.state == state or (clause.state == ANY_STATE and not (clause.continuous and clause.then == state))


cdef inline int destination(const Clause* clause, int state) noexcept nogil:
    return state if clause.then == STAY else clause.then


cdef inline int state_in_turn(const Row* row, const Clause* clause, int turn) noexcept nogil:
    """Goes through the states with the event's destination last, so that the others see it unchanged."""
    if turn == clause.then:
        return row.last_state
    return clause.then if turn == row.last_state and clause.then >= row.first_state else turn


cdef inline EventTerms terms_at(const Event* event, double time) noexcept nogil:
    cdef EventTerms terms = event.terms
    if event.clause.cash_at.count:
        terms.cash += evaluate(&event.clause.cash_at, time)
    if event.clause.above_at.count:
        terms.above = evaluate(&event.clause.above_at, time)
    if event.clause.below_at.count:
        terms.below = evaluate(&event.clause.below_at, time)
    return terms


cdef inline bint covers(const Clause* clause, const EventTerms* terms, double spot) noexcept nogil:
    if clause.strict:
        return (terms.above < spot or not terms.above) and spot < terms.below
    return terms.above <= spot <= terms.below and terms.below > 0


cdef inline bint is_dividend(Drop drop) noexcept nogil:
    return drop.cash or drop.keep != 1
