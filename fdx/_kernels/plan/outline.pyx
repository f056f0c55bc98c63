# What the planner needs to know of a row's events, found once: their size, their frame, and where they bend the value.

from libc.math cimport INFINITY, exp, fabs, log
from libc.string cimport memset

from fdx._kernels.book cimport (
    ANY_STATE, BARRIER, DECAY, DIRICHLET, END, ESCROWED, HOLDER, ISSUER, MIRROR, PAY, RESET, Book, Clause, EventTerms,
    Method, has_plane,
)


cdef struct Outline:
    # Positions are in log X.
    Span kinks  # of the payments at expiry, and of those that may be declined
    double strike  # the lowest of them, in money
    Span dated_levels  # the first two, before expiry
    Span watched  # the nearest continuous levels below and above
    Span edges  # the continuous levels at which the whole problem ends
    int edge_kinds[2]
    double penalty  # the highest rate of decay
    const Event* floor  # the one continuous choice, if it is a call or a put that the frame has made a put
    int obstacles  # continuous choices
    bint has_levels, resets, chooses  # before expiry
    bint anywhere  # the value may bend where no event says so
    bint pins, pins_lead_on  # a continuous payment inside the grid; one that leads to another state
    bint bands  # a continuous payment between two levels
    bint moving, timed  # a level, or a continuous payment, changes with time
    bint unbounded  # a payment grows with X


cdef inline double level_of(const Event* event, double spot) noexcept nogil:
    """The spot at which its payment starts or stops, or else the spot given."""
    cdef const EventTerms* terms = &event.terms
    if is_choice(event) and terms.cash * terms.shares < 0:
        return -terms.cash / terms.shares
    return terms.above if terms.above > 0 else terms.below if terms.below < INFINITY else spot


cdef double size_of(const Task* task) noexcept nogil:
    """How much the value bends or jumps, in units of the spot, wherever it does."""
    cdef const Row* row = &task.row
    cdef const Event* event
    cdef double spot = row.terms.spot, ending = 0, adding = 0, held = 0, shares = 0, level, size
    cdef int e
    for e in range(row.event_count):
        event = &row.events[e]
        if not event.live:
            continue
        level = level_of(event, spot)
        size = fabs(event.terms.shares) * larger(level, spot) * smaller(task.scale.deviation / 4, 1)
        size += fabs(event.terms.cash + event.terms.shares * level)
        if event.clause.pays_payoff or event.clause.cash_at.count:
            size += spot
        held = larger(held, fabs(event.terms.cash + event.terms.shares * spot))
        shares = larger(shares, fabs(event.terms.shares))
        if event.clause.then == END:
            ending = larger(ending, size)
        else:
            adding += size * max(event.clause.dates.count, 1)
    size = ending + adding
    if not row.book.payoff.count and has_early_level(row):  # then what is lost at a level counts too
        size += 4 * smaller(size, spot / 4) + held
        size += 4 * shares * spot * smaller(fabs(task.life.accrued[0] - task.life.accrued[1]), 2)
    size += fabs(row.recovery) * smaller(task.life.hazard, 1)
    cdef double growth = -smaller(task.life.accrued[0], task.life.accrued[1])
    return size / spot * (exp(growth) if growth > 0.1 else 1)


cdef inline bint pays_for_high_spots(const Event* event) noexcept nogil:
    cdef double shares = event.terms.shares * (-1 if event.clause.action == ISSUER else 1)
    return event.live and event.terms.below == INFINITY and (shares > 0 if is_choice(event) else shares != 0)


cdef bint grows_with_spot(const Row* row) noexcept nogil:
    """Whether the claim holds shares however high the spot goes."""
    cdef const Event* event
    cdef bint grows = row.book.payoff.count
    cdef int e
    for e in range(row.event_count):
        event = &row.events[e]
        if spans_life(row, event) and event.clause.action == PAY and event.terms.below == INFINITY:
            return False
        grows |= pays_for_high_spots(event)
    return grows


cdef inline bint spans_life(const Row* row, const Event* event) noexcept nogil:
    """Whether a continuous event holds at a fixed level from today to expiry, and ends every state."""
    if not (is_continuous(event) and event.first_date == 0 and event.last_date == row.date_count - 1):
        return False
    if level_moves(event.clause) or not (event.clause.then == END or event.clause.action == RESET):
        return False
    return event.clause.state == ANY_STATE or row.first_state == row.last_state


cdef void choose_frame(Task* task) noexcept nogil:
    """Calls take the asset as numeraire. Escrowed dividends leave a flat volatility in the spot net of them, where only
    payments and levels move; a continuous level is better met at rest."""
    cdef Row* row = &task.row
    cdef const Book* book = row.book
    cdef Event* event
    cdef bint calls = False, puts = False, resets = False, watched = False, own = not book.method.textbook
    cdef int e, live = 0
    for e in range(row.event_count):
        live += row.events[e].live
    for e in range(row.event_count):
        event = &row.events[e]
        if event.live:
            calls |= pays_for_high_spots(event) or (live == 1 and event.terms.above > 0)
            puts |= event.clause.action == HOLDER and event.terms.shares < 0
            resets |= event.clause.action == RESET
            watched |= is_continuous(event) and has_level(event)
    task.frame = Frame(row.terms.spot, 1, False)
    if (own and calls and not (puts or book.payoff.count or has_plane(book))) or (resets and not book.method.tree):
        task.frame.power = -1
    if book.dynamics.dividend_model == ESCROWED and task.life.cash and own and not book.method.keep_surface:
        if not (watched or book.dynamics.local_vol or book.payoff.count):
            task.frame.unit, task.frame.escrowed = row.terms.spot - dividends_today(row, no_bump()), True
    for e in range(row.event_count):
        event = &row.events[e]
        event.region = region_of(&task.frame, &event.terms) if has_level(event) else Span(-FAR, FAR)
        event.payment, event.kink = oriented(&task.frame, event.terms.cash, event.terms.shares), FAR
        if is_choice(event) and event.terms.cash * event.terms.shares < 0:
            event.kink = log(-event.payment.constant / event.payment.slope)


cdef void add_mark(Task* task, double state) noexcept nogil:
    """Keeps the marks in order. A much narrower cell would lose its equation in rounding."""
    cdef Layout* layout = &task.layout
    cdef double closest = 1e-6 * task.scale.deviation, distance
    cdef int place = count_up_to(layout.marks, layout.mark_count, state), k
    if not is_near(state):
        return
    for k in range(max(place - 1, 0), min(place + 1, layout.mark_count)):
        distance = fabs(layout.marks[k] - state)
        if distance < closest:
            layout.slack = larger(layout.slack, 1.01 * distance)
            return
    for k in range(layout.mark_count, place, -1):
        layout.marks[k] = layout.marks[k - 1]
    layout.marks[place], layout.mark_count = state, layout.mark_count + 1


cdef inline void close_in(Span* free, Span region, int side) noexcept nogil:
    """Take from `free` a region that lies below it (side 0) or above it (side 1)."""
    if side:
        free.high = smaller(free.high, region.low)
    else:
        free.low = larger(free.low, region.high)


cdef bint comes_first(const Row* row, const Event* event) noexcept nogil:
    """Whether no other continuous event can happen before it, anywhere in its region. A jump may land there."""
    cdef const Event* other
    cdef int e
    for e in range(event - row.events):
        other = &row.events[e]
        if is_continuous(other) and other.clause.action != DECAY:
            if (
                level_moves(other.clause)
                or (other.region.low < event.region.high and event.region.low < other.region.high)
            ):
                return False
    return True


cdef void outline_continuous(Task* task, const Event* event, Outline* outline) noexcept nogil:
    cdef const Clause* clause = event.clause
    cdef Span region = event.region
    cdef Py_ssize_t k
    cdef int side = is_near(region.low)
    add_mark(task, region.low)
    add_mark(task, region.high)
    for k in range(task.row.book.payoff.breaks.count if clause.pays_payoff else 0):
        add_mark(task, state_of(&task.frame, task.row.book.payoff.breaks.values[k]))
    outline.moving |= level_moves(clause)
    outline.timed |= clause.cash_at.count > 0
    if is_choice(event):
        if not is_idle(task, event):
            outline.obstacles += 1
            outline.floor = event if is_plain_option(event) and event.payment.slope <= 0 else NULL
        return
    outline.penalty = larger(outline.penalty, event.terms.rate)
    if is_near(region.low) == is_near(region.high):
        outline.bands |= is_near(region.low)
        return
    close_in(&outline.watched, region, side)
    if intensity_of(&task.row.jumps) > 0 and not comes_first(&task.row, event):
        return
    if spans_life(&task.row, event) and (clause.action == RESET or not task.row.book.method.listed.count):
        outline.edge_kinds[side] = MIRROR if clause.action == RESET else BARRIER
        close_in(&outline.edges, region, side)


cdef bint has_rivals(const Row* row, const Event* choice) noexcept nogil:
    """Whether it is weighed against other payments, so that there is no telling where it is made. Its own payment on
    other dates is none, and nor is a rebate, which has a level of its own."""
    cdef const Event* other
    cdef int e
    for e in range(row.event_count):
        other = &row.events[e]
        if not other.live or other == choice or pays_nothing(other):
            continue
        if other.clause.then != END:
            return True
        if other.terms.cash == choice.terms.cash and other.terms.shares == choice.terms.shares:
            continue
        if other.clause.action != PAY or waits_for_expiry(row, other) or not has_level(other):
            return True
    return False


cdef void draw_outline(Task* task, Outline* outline) noexcept nogil:
    cdef const Row* row = &task.row
    cdef const Method* method = &row.book.method
    cdef const Event* event
    cdef double level
    cdef int e, side
    memset(outline, 0, sizeof(Outline))
    outline.kinks = outline.dated_levels = Span(FAR, -FAR)
    outline.watched = outline.edges = Span(-FAR, FAR)
    outline.edge_kinds[0] = outline.edge_kinds[1] = method.boundary if method.textbook else DIRICHLET
    outline.strike, outline.anywhere = INFINITY, row.book.payoff.count > 0
    task.layout.mark_count, task.layout.slack = 0, 1e-15
    for e in range(row.event_count):
        event = &row.events[e]
        if not event.live:
            continue
        outline.resets |= event.clause.action == RESET
        outline.anywhere |= level_moves(event.clause)
        outline.unbounded |= not is_near(event.region.high) and event.payment.slope != 0 and not is_plain_option(event)
        if is_near(event.kink):
            widen(&outline.kinks, event.kink)
            outline.strike = smaller(outline.strike, level_of(event, INFINITY))
        outline.anywhere |= is_choice(event) and not outline.anywhere and has_rivals(row, event)
        if is_choice(event) and not waits_for_expiry(row, event):
            outline.chooses = True
            outline.anywhere |= not (is_plain_option(event) and event.payment.slope <= 0)
        if is_continuous(event):
            outline.has_levels |= has_level(event)
            outline_continuous(task, event, outline)
            continue
        for side in range(2):
            level = event.region.high if side else event.region.low
            if is_near(level) and waits_for_expiry(row, event) and event.clause.action != RESET:
                widen(&outline.kinks, level)
                outline.strike = smaller(outline.strike, event.terms.above or event.terms.below)
            elif is_near(level):
                outline.has_levels = True
                if not outline.dated_levels.low < outline.dated_levels.high:
                    widen(&outline.dated_levels, level)
    if outline.obstacles != 1:
        outline.floor = NULL
    for e in range(row.event_count):
        event = &row.events[e]
        if is_continuous(event) and event.clause.action == PAY:
            if event.region.high > outline.edges.low and event.region.low < outline.edges.high:
                outline.pins, outline.pins_lead_on = True, outline.pins_lead_on or event.clause.then != END
