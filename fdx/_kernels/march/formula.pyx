# European values a short time before expiry, by Black and Scholes's formula: a textbook's first step or first iterate.

from libc.math cimport erfc, exp, fabs, log, sqrt

from fdx._kernels.book cimport END, PAY, Clause, Leg
from fdx._kernels.numerics.simd cimport if_less, lane, splat, vec, vexp


cdef inline double mean_below(Linear payment, double state, double end, double deviation) noexcept nogil:
    """The mean of a payment that stops at log X = `end`, when X is lognormal with mean `state`."""
    cdef double distance = (end - log(larger(state, 1e-300))) / deviation
    return (
        payment.constant * erfc(-(distance + deviation / 2) * sqrt(0.5))
        + payment.slope * state * erfc(-(distance - deviation / 2) * sqrt(0.5))
    ) / 2


cdef double mean_payment(const Routes* routes, double forward, double deviation) noexcept nogil:
    cdef const Route* route
    cdef Linear step
    cdef double total = 0
    cdef int k
    for k in range(routes.count):
        route, step = &routes.items[k], routes.items[k].payment
        if k + 1 < routes.count:
            step = Linear(step.constant - route[1].payment.constant, step.slope - route[1].payment.slope)
        total += mean_below(step, forward, route.end, deviation)
    return total


cdef bint has_formula(const March* m, int state) noexcept nogil:
    """A barrier that leads to another state has none. A tree looks at its barriers after the step instead."""
    cdef const Leg* leg = m.grid.tasks[0].row.leg
    cdef const Clause* clause
    cdef int e
    for e in range(leg.clause_count if m.shape.pins and m.shape.kernel != LATTICE else 0):
        clause = &leg.clauses[e]
        if clause.continuous and clause.action == PAY and clause.then != END and applies_to(clause, state):
            return False
    return not m.book.payoff.count


cdef void lay_formula(const March* m, int state, vec elapsed, vec* values) noexcept nogil:
    """The interpreters must still hold the routes at expiry. Pinned nodes get no meaningful value."""
    cdef const Grid* grid = &m.grid
    cdef const Equation* equation = &m.equation
    cdef const Routes* routes
    cdef const Constraint* item
    cdef vec growth = vexp(m.clock.shift + equation.carry * elapsed), discount = vexp(-equation.rate * elapsed)
    cdef double total, deviation, forward, distance, tilt, level
    cdef Py_ssize_t j
    cdef int i, k
    for j in range(grid.n):
        values[j] = splat(0)
    for i in range(grid.lanes):
        routes = &m.interpreters[i].states[state]
        deviation = larger(sqrt(2 * lane(equation.half_variance * elapsed, i)), 1e-150)
        tilt = 1 - lane(equation.carry / equation.half_variance, i)
        for j in range(grid.n):
            forward = lane(grid.spots[j] * growth, i)
            total = mean_payment(routes, forward, deviation)
            for k in range(m.constraints.count if m.shape.kernel != LATTICE else 0):
                item = &m.constraints.items[k]  # less the paths that touch a barrier and come back: its image
                if item.clause.action != PAY or not binds(item, state):
                    continue
                level = lane(item.positions[lane(item.positions[0], i) < j], i)
                distance = log_of(lane(grid.spots[j], i)) - state_at(grid, i, level) if fabs(level) < 1e8 else FAR
                if fabs(distance) < 9 * deviation and tilt * distance < 15:
                    total -= exp(tilt * distance) * (
                        mean_payment(routes, forward * exp(-2 * distance), deviation) - lane(item.constant, i)
                    )
            at(values, j, i)[0] = total * lane(discount, i)
    for k in range(m.constraints.count):
        item = &m.constraints.items[k]
        discount = vexp(-item.rate * elapsed)
        for j in range(grid.n if m.shape.decays else 0):
            values[j] *= if_covered(item, j, discount, splat(1))


cdef void start_from_formula(March* m, int state, vec elapsed) noexcept nogil:
    """Replace the first step's values, but for those that an edge or a barrier gives."""
    cdef vec* values = m.layers[state].levels[0].values
    cdef vec* formula = m.general.scratch[0]
    cdef const Bounds* bounds = &m.general.bounds[state]
    cdef vec value
    cdef Py_ssize_t j
    lay_formula(m, state, elapsed, formula)
    for j in range(1, m.grid.n - 1):
        value = project(bounds.floor, bounds.cap, j, formula[j])
        values[j] = if_less(bounds.pins[j], splat(UNBOUND), values[j], value) if bounds.pins else value
