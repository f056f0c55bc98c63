# Crossing one interval on a tree. Continuous events happen on every step.

from fdx._kernels.book cimport BLACK_SCHOLES, DECAY, HOLDER, PAY, RESET, UNSMOOTHED, Leg
from fdx._kernels.numerics.simd cimport lane, splat, vec, vexp, vmax, vmin


cdef void choose_on_tree(March* m, Py_ssize_t start, Py_ssize_t every) noexcept nogil:
    cdef const Constraint* item
    cdef vec* values
    cdef vec value
    cdef Py_ssize_t j
    cdef int state, k
    for state in range(m.shape.last_state, m.shape.first_state - 1, -1):
        values = m.layers[state].levels[0].values
        for k in range(m.constraints.count - 1, -1, -1):
            item, j = &m.constraints.items[k], start
            while j < m.grid.n - start and item.clause.action != PAY and binds(item, state):
                value = offer_at(&m.constraints, item, &m.grid, m.layers, j)
                value = vmax(values[j], value) if item.clause.action == HOLDER else vmin(values[j], value)
                values[j] = if_covered(item, j, value, values[j])
                j += every


cdef void decay_on_tree(March* m, vec step) noexcept nogil:
    cdef const Constraint* item
    cdef vec* values = m.layers[m.shape.first_state].levels[0].values
    cdef vec damping
    cdef Py_ssize_t j
    cdef int k
    for k in range(m.constraints.count):
        item = &m.constraints.items[k]
        damping = vexp(-item.rate * step)
        for j in range(item.start, item.stop if item.clause.action == DECAY else 0):
            values[j] *= if_covered(item, j, damping, splat(1))


cdef void watch_on_tree(March* m) noexcept nogil:
    cdef Interpreter* it
    cdef int i, state
    for i in range(m.grid.lanes):
        it = &m.interpreters[i]
        it.drop, it.discount = Drop(1, 0), lane(m.clock.now.discount, i)
        it.time = within_interval(&it.task.row, m.clock.date, lane(m.clock.now.time, i))
        for state in range(m.shape.first_state, m.shape.last_state + 1):
            start_routes(&it.states[state], state)
        follow_running(it, m.clock.date, m.clock.date, False)
    lay_values(m, m.clock.date, UNSMOOTHED)


cdef bint watches(const Leg* leg, int action) noexcept nogil:
    cdef int e
    for e in range(leg.clause_count):
        if leg.clauses[e].continuous and leg.clauses[e].action == action:
            return True
    return False


cdef int climb_tree(March* m) except -1 nogil:
    """Only the cone of nodes that today's value depends on is stepped, and in a binomial tree every other one of them,
    unless an event needs the rest. Past a barrier a choice is still open, as it was just before the barrier."""
    cdef const Leg* leg = m.grid.tasks[0].row.leg
    cdef Clock* clock = &m.clock
    cdef vec step = m.equation.length * (1.0 / max(clock.steps, 1))
    cdef Weights weights = branch_weights(&m.grid, &m.equation, step, &m.diagnostics)
    cdef bint whole = m.shape.intervals > 1 or watches(leg, RESET), watched = watches(leg, PAY) or watches(leg, RESET)
    cdef Py_ssize_t start, every = 2 if is_binomial(&m.grid) and not whole else 1
    cdef int state, k
    if watched:
        choose_on_tree(m, 0, 1)
    for k in range(1, clock.steps + 1):
        start = 1 if whole else clock.steps_taken + 1
        if m.shape.decays:
            decay_on_tree(m, step)
        for state in range(m.shape.first_state, m.shape.last_state + 1):
            step_tree(&m.grid, weights, start, every, &m.layers[state])
            if clock.steps_taken == 0 and clock.date == m.shape.intervals and m.book.method.smoothing == BLACK_SCHOLES:
                lay_formula(m, state, step, m.layers[state].levels[0].values)
        clock.steps_taken += 1
        if m.constraints.change or watched:
            clock.now.time = clock.later.time - k * step
            clock.now.discount = clock.later.discount * vexp(-clock.cash_rate * k * step)
            move_grid(&m.grid, clock.shift - m.equation.velocity * k * step)
        if m.constraints.change:
            start_constraints(&m.constraints, &m.grid, clock.date, &clock.now)
        choose_on_tree(m, start, every)
        if watched:
            watch_on_tree(m)
            choose_on_tree(m, start, every)
        count_work(&m.host, m.grid.n)
    return 0
