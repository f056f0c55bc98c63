# Turning the values just after a date into those just before it.
#
# In calendar order: the continuous events of the interval before act, the spot goes ex-dividend, the date's events
# apply as listed, and the continuous events of the interval after act. The march meets these in reverse.

from fdx._kernels.book cimport END, ESCROWED, MIRROR, UNSMOOTHED, Leg
from fdx._kernels.numerics.simd cimport LANES, lane, set_lane, splat, vec


cdef void take_interpreters(March* m) noexcept nogil:
    cdef const Leg* leg = m.grid.tasks[0].row.leg
    cdef int capacity = routes_a_state(m.book, leg), count = m.shape.last_state - m.shape.first_state + 1, i, state
    cdef Routes* states = <Routes*>reserve(&m.workspace, m.grid.lanes * leg.state_count * sizeof(Routes))
    cdef Route* routes = <Route*>reserve(&m.workspace, m.grid.lanes * (count + 1) * capacity * sizeof(Route))
    cdef Interpreter* it
    for i in range(m.grid.lanes):
        it = &m.interpreters[i]
        it.grid, it.layers, it.task, it.lane, it.capacity = &m.grid, m.layers, m.grid.tasks[i], i, capacity
        it.states, it.spare, it.overflowed = states + i * leg.state_count, routes, False
        for state in range(m.shape.first_state, m.shape.last_state + 1):
            routes += capacity
            it.states[state].items = routes
        routes += capacity


cdef inline bint is_eventful(const Task* task, int date) noexcept nogil:
    """A date of the planner's own, or a curve's knot, changes no values."""
    cdef const Date* day = &task.row.dates[date]
    return day.entry_count or is_dividend(day.drop) or task.row.book.stops.count or date == task.row.date_count - 1


cdef void find_routes(March* m, int i, int date) noexcept nogil:
    cdef Interpreter* it = &m.interpreters[i]
    cdef const Row* row = &it.task.row
    cdef const Date* day = &row.dates[date]
    cdef double escrow = lane(m.clock.later.escrow, i) if it.task.frame.escrowed else 0
    cdef bint at_expiry = date == row.date_count - 1, again = is_dividend(day.drop)
    cdef int state
    for state in range(row.first_state, row.last_state + 1):
        start_routes(&it.states[state], END if at_expiry else state)
    it.dividend = Drop(1, 0) if it.task.frame.escrowed else day.drop
    it.drop, it.discount = Drop(it.dividend.keep, it.dividend.cash - escrow), lane(m.clock.later.discount, i)
    if is_eventful(it.task, date):
        if not at_expiry:
            it.time = within_interval(row, date + 1, day.time)
            follow_running(it, date + 1, date, True)
        it.time = day.time
        again |= follow_date(it, date)
    for state in range(row.first_state, row.last_state + 1 if is_dividend(day.drop) else 0):
        it.states[state].last_event = TOUCHED
        if it.dividend.cash:
            stop_at_zero(it, &it.states[state])
    it.drop = Drop(1, -escrow - day.drop.cash if it.task.frame.escrowed else 0)
    if date:
        it.time = within_interval(row, date, day.time)
    if date and again:
        follow_running(it, date, date, True)


cdef inline void find_ending(March* m, int i, int date) noexcept nogil:
    """As `find_routes`, at expiry."""
    cdef Interpreter* it = &m.interpreters[i]
    cdef const Row* row = &it.task.row
    cdef Ending* ending = m.solves[i].ending
    cdef Routes* routes = &it.states[row.first_state]
    cdef int k
    if ending.count:
        it.drop, it.discount, it.time = Drop(1, 0), 1, within_interval(row, date, row.terms.expiry)
        it.dividend, routes.count = it.drop, ending.count
        for k in range(ending.count):
            routes.items[k] = ending.routes[k]
        return
    it.read_grid = False
    find_routes(m, i, date)
    if it.read_grid or routes.count > KEPT_ROUTES or row.first_state < row.last_state or m.solves[i].task.part_count:
        return
    ending.count = 0 if is_dividend(row.dates[date].drop) else routes.count
    for k in range(ending.count):
        ending.routes[k] = routes.items[k]


cdef bint mend_cuts(const Interpreter* it, const Cuts* cuts, const Canvas* canvas) noexcept nogil:
    """Finish one lane. Returns whether a choice has left a kink."""
    cdef const Route* route
    cdef bint kinked = False
    cdef int k
    for k in range(cuts.count):
        route = &cuts.routes[k]
        if route.payoff:
            add_payoff(it, cuts, canvas, route, route - 1 if k else NULL)
        if 0 <= route.position <= it.grid.n - 1:
            mend_cut(it, cuts, canvas, route)
            kinked |= route.chosen or route[1].chosen
    return kinked


cdef void lay_values(March* m, int date, int smoothing) noexcept nogil:
    """From every lane's routes. A state's old values are kept until all are done, since others may lead to them."""
    cdef const Grid* grid = &m.grid
    cdef Canvas canvas = Canvas(&m.equation, smoothing, NULL)
    cdef Cuts cuts[LANES]
    cdef bint changed
    cdef int state, i
    for state in range(m.shape.first_state, m.shape.last_state + 1):
        changed = False
        for i in range(grid.lanes):
            find_cuts(&m.interpreters[i], state, date, &cuts[i])
            changed |= not changes_nothing(&cuts[i], state)
        m.interpreters[0].states[state].last_event = TOUCHED if changed else UNTOUCHED
        if not changed:
            continue
        canvas.level = m.layers[state].levels[2]
        lay_routes(grid, m.layers, cuts, &canvas)
        for i in range(grid.lanes):
            if mend_cuts(&m.interpreters[i], &cuts[i], &canvas):
                set_lane(&m.kinks.fresh, i, 1)
                set_lane(&m.kinks.since, i, 0)
    for state in range(m.shape.first_state, m.shape.last_state + 1):
        if m.interpreters[0].states[state].last_event == TOUCHED:
            rotate(&m.layers[state], True)


cdef int pass_date(March* m, int date) except -1 nogil:
    """The constraints must still be those of the interval after it, and the equation that of the interval before."""
    cdef const Grid* grid = &m.grid
    cdef bint at_expiry = date == m.shape.intervals, dividend = False, eventful = False
    cdef int state, i
    for i in range(grid.lanes):
        eventful |= is_eventful(grid.tasks[i], date)
        dividend |= is_dividend(grid.tasks[i].row.dates[date].drop) and not grid.tasks[i].frame.escrowed
    m.kinks.fresh = splat(0)
    if not (eventful or m.book.method.keep_surface):
        return 0
    for state in range(m.shape.first_state, m.shape.last_state + 1 if not at_expiry else 0):
        for i in range(grid.lanes if m.shape.pins and m.shape.kernel != LATTICE else 0):
            if is_eventful(grid.tasks[i], date):
                extend_past_pins(grid, &m.constraints, state, i, m.layers[state].levels[0].values)
        if dividend:
            drop_dividend(grid, date, &m.layers[state])
        fill_ghosts(grid, m.layers[state].levels[0])
    for i in range(grid.lanes):
        if at_expiry:
            find_ending(m, i, date)
        else:
            find_routes(m, i, date)
    if m.book.method.keep_surface and not at_expiry:
        record(m, grid.tasks[0].row.dates[date].time, True)
    if not date:
        return 0
    lay_values(m, date, m.shape.smoothing if at_expiry or m.shape.kernel != LATTICE else UNSMOOTHED)
    if m.shape.fitted and (at_expiry or dividend):
        mend_mirrors(m, date)
    for i in range(LANES if m.book.dynamics.dividend_model == ESCROWED else 0):
        set_lane(&m.clock.later.escrow, i, lane(m.clock.later.escrow, i) + grid.tasks[i].row.dates[date].drop.cash)
    return count_work(
        &m.host, 4 * grid.n * (m.shape.last_state - m.shape.first_state + 1) + 50 * grid.tasks[0].row.event_count
    )


cdef void mend_mirrors(March* m, int date) noexcept nogil:
    """At a mirror a payoff's slope disagrees with the boundary condition, which the edge's value makes up."""
    cdef const Grid* grid = &m.grid
    cdef vec* values = m.layers[m.shape.first_state].levels[0].values
    cdef vec slope, spread
    cdef int side, i
    for side in range(2):
        if m.shape.edges[side] != MIRROR:
            continue
        slope = 2 * values[inward(grid, side, 1)] - 1.5 * values[inward(grid, side, 0)]
        slope -= 0.5 * values[inward(grid, side, 2)]
        slope *= mirror_weights(peclet_at(grid, &m.equation, side, 0)).corner
        spread = 8 * m.equation.half_variance * m.equation.length / (grid.step * grid.step)
        for i in range(grid.lanes):  # that needs time to diffuse
            if date == m.shape.intervals or (is_dividend(grid.tasks[i].row.dates[date].drop) and lane(spread, i) > 1):
                at(values, inward(grid, side, 0), i)[0] += lane(slope, i)
