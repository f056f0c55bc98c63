# From a row to a task, or straight to its outcome where no grid is needed.

from libc.math cimport INFINITY, NAN, exp, sqrt

from fdx._kernels.book cimport (
    GREEK_COUNT, INVALID_INPUT, PAY, THETA, TOL_NOT_MET, VEGA, Book, EventTerms, Method, Outcome, has_plane,
)


cdef struct Room:
    # The bytes that any task of a book needs for each of its arrays, and for all.
    size_t events, entries, dates, own_dates, marks, parts, total
    int greek_count


cdef Room room_of(const Book* book) noexcept nogil:
    cdef Room room = Room(0, 0, 0, 0, 0, 0, 0, VEGA if book.on else THETA + 1)
    cdef Py_ssize_t events = 0, entries = 0
    cdef bint continuous = False
    cdef int k, e
    for k in range(book.leg_count):
        events, entries = max(events, book.legs[k].clause_count), max(entries, most_entries(book, &book.legs[k]))
        for e in range(book.legs[k].clause_count):
            continuous |= book.legs[k].clauses[e].continuous
    for k in range(room.greek_count, GREEK_COUNT):
        room.greek_count = k + 1 if book.asked[k] else room.greek_count
    room.events, room.entries, room.dates = events * sizeof(Event), entries * sizeof(Entry), entries * sizeof(Date)
    room.marks = (2 * events + book.payoff.breaks.count + 2) * sizeof(double)
    room.parts = MOST_PARTS * (sizeof(Task) + sizeof(PartRoom)) * (continuous and events > 1)
    room.own_dates = most_own_dates(&book.dynamics) * sizeof(double)
    room.total = room.events + room.entries + room.dates + room.own_dates + room.marks + room.parts
    return room


cdef void furnish(Task* task, const Book* book, const Room* room, char* memory) noexcept nogil:
    task.row.book, task.row.events, task.row.greek_count = book, <Event*>memory, room.greek_count
    task.layout.marks = <double*>(memory + room.events)
    task.row.dates = <Date*>(memory + room.events + room.marks)
    task.row.entries = <Entry*>(memory + room.events + room.marks + room.dates)
    task.row.own_dates = <double*>(memory + room.events + room.marks + room.dates + room.entries)
    task.parts = <Task*>(<char*>task.row.own_dates + room.own_dates)


cdef Outcome failure(int status) noexcept nogil:
    cdef Outcome outcome
    cdef int greek
    outcome.price = outcome.error = NAN
    outcome.status, outcome.nodes, outcome.steps, outcome.iterations = status, 0, 0, 0
    for greek in range(GREEK_COUNT):
        outcome.greeks[greek] = outcome.greek_errors[greek] = NAN
    return outcome


cdef inline void lay_life(Task* task) noexcept nogil:
    lay_timeline(&task.row)
    survey(&task.row, &task.life)


cdef int plan(Task* task, Workspace* workspace, Host* host, Outcome* outcome) except -1 nogil:
    """Make the row and the leg that the task names ready to march, and return 1; or fill in the outcome."""
    cdef Row* row = &task.row
    cdef const Book* book = row.book
    cdef double escape = 0
    if not read_row(row):
        outcome[0] = failure(INVALID_INPUT)
        return 0
    row.terms.tol /= book.leg_count
    if plan_vanilla(task):
        return 1
    if book.dynamics.local_vol:
        walk_local_vol(row, host, &escape)
        find_spot_vol(row, host, &task.scale.spot_vol)
    if book.dynamics.table.rows and row.terms.expiry > 0 and not book.method.textbook:
        survey_table(row)
    if row.has_sources and row.terms.expiry > 0:  # there is more than one path, and so no exact limit
        row.terms.vol = larger(row.terms.vol, 1e-7 / sqrt(row.terms.expiry))
    lay_timeline(row)
    task.limits.proportional = reset_today(row)
    survey(row, &task.life)
    task.scale.tol, task.scale.deviation = row.terms.tol / row.terms.spot, sqrt(task.life.variance)
    task.part, task.part_count, task.scale.state = Part(0, 0, False), 0, 0
    if intensity_of(&row.jumps) > 0 and row.terms.expiry > 0:
        follow_jumps(task)
    task.part.spread = window_of_spots(task)
    if book.payoff.count:
        follow_payoff(task)
    cdef double beyond = follow_heston(task) if book.dynamics.heston and task.life.variance > 0 else 0
    if not task.life.variance <= 400.001 or (book.payoff.count and not payoff_is_defined(task)):
        outcome[0] = failure(INVALID_INPUT)
        return 0
    if priced_as_limit(task, workspace, outcome):
        return 0
    if book.on:
        take_coordinate(task)
    else:
        simplify(task, workspace, &escape)
    if row.event_count > 1 and plan_vanilla(task):  # what is left may be one
        return 1
    plan_grid(task)
    task.convergence.unseen += escape + beyond
    return 1


cdef bint priced_as_limit(Task* task, Workspace* workspace, Outcome* outcome) noexcept nogil:
    cdef const Row* row = &task.row
    cdef bint exact = task.life.variance <= 1e-26 or ends_today(row)
    if not exact and (task.life.variance > 1e-16 or row.book.method.textbook or row.book.method.keep_surface):
        return False
    cdef Path path = new_path(row, workspace)
    cdef double doubt = 0 if exact else doubt_of_limit(&path, task.scale.deviation)
    if not doubt <= row.terms.tol:
        return False
    price_limit(&path, outcome)
    outcome.error += doubt
    if outcome.error > row.terms.tol:
        outcome.status = <int>TOL_NOT_MET
    return True


cdef void simplify(Task* task, Workspace* workspace, double* escape) noexcept nogil:
    cdef Row* row = &task.row
    cdef const Method* method = &row.book.method
    cdef bint several = row.leg.state_count > 1
    if several and not serves_other_spots(task) and advance_start(row) and drop_unreachable(row, workspace):
        lay_life(task)
    task.limits.exercise, task.scale.size = exercise_today(row), size_of(task)
    if task.life.cash:
        lift_low_levels(task)
    if has_early_level(row) and not (method.tree or method.listed.count) and drop_far_levels(task):
        if several and not method.textbook:  # its grid would narrow, and so need more explicit steps
            drop_unreachable(row, workspace)
        lay_life(task)
    escape[0] = escape[0] if escape[0] and grows_with_spot(row) else 0
    if postpone_idle_options(task):
        lay_life(task)
    if not (method.textbook or serves_other_spots(task)):
        set_forward_apart(task)


cdef void take_coordinate(Task* task) noexcept nogil:
    """A spot that is made of two assets has no forward of its own, and so no event can be simplified."""
    task.limits.exercise, task.scale.size = exercise_today(&task.row), size_of(task)  # at the higher volatility
    choose_coordinate(task)
    lay_life(task)
    task.life.idle[0] = task.life.idle[1] = False
    task.scale.deviation = sqrt(task.life.variance)


cdef void plan_grid(Task* task) noexcept nogil:
    cdef Row* row = &task.row
    cdef Outline outline
    cdef bint integrates_knots = False
    choose_frame(task)
    draw_outline(task, &outline)
    set_bounds(task, &outline)
    if not row.book.method.textbook:
        if has_curves(&row.book.dynamics) and (outline.obstacles or task.layout.mark_count or outline.moving):
            integrates_knots = add_knots(row, least_jump(task, &outline), most_knots(task, &outline))
        if waits_for_dividends(task, outline.floor):
            add_returns(row, outline.floor)
        if row.own_date_count:
            lay_life(task)
    if has_plane(row.book):
        lay_out_plane(task, &outline)
    elif splits_life(task, &outline):
        plan_parts(task, &outline, <PartRoom*>(task.parts + <int>MOST_PARTS))
    else:
        lay_out(task, &outline)
    if integrates_knots:
        task.convergence.order, task.convergence.rough = 2, True
        task.convergence.caution *= 2 if most_knots(task, &outline) > 24 else 1


cdef inline int most_knots(const Task* task, const Outline* outline) noexcept nogil:
    """That become dates. Steps are even in variance, so what goes by the calendar is rough across a variance's knot."""
    cdef bint by_calendar = outline.penalty > 0 or outline.timed or outline.moving
    return MOST_OWN_DATES - MOST_RETURNS if by_calendar and task.row.book.dynamics.variance.count else 24


cdef inline double least_jump(const Task* task, const Outline* outline) noexcept nogil:
    """Of a forward rate, for its knot to become a date. One inside a step costs about the jump times the square of the
    step, over 8; each date costs a fresh start of the steps. Without a floor that start is free."""
    return 400 * task.scale.tol / (task.life.longest * task.life.longest) if outline.obstacles else 0


cdef bint payoff_is_defined(const Task* task) noexcept nogil:
    """Wherever the paths may go, within the user's own grid and the levels that end the claim."""
    cdef const Row* row = &task.row
    cdef const Method* method = &row.book.method
    cdef const EventTerms* terms
    cdef double distance = deviations(1, task.scale.tol)
    cdef Span reach = reach_of(task, distance)
    cdef int e
    reach.low = row.terms.spot * exp(reach.low + task.life.path[0].low - dividend_drop(task, distance, False))
    reach.high = row.terms.spot * exp(reach.high + task.life.path[0].high)
    if method.highest:
        reach = Span(larger(reach.low, method.lowest), smaller(reach.high, method.highest))
    for e in range(row.event_count):
        terms = &row.events[e].terms
        if spans_life(row, &row.events[e]) and row.events[e].clause.action == PAY:
            reach.low = reach.low if terms.above else larger(reach.low, terms.below * (1 + 1e-6))
            reach.high = reach.high if terms.below < INFINITY else smaller(reach.high, terms.above * (1 - 1e-6))
    return reach.low > reach.high or is_defined(&row.book.payoff, reach.low, reach.high)
