# The march of the tasks that `plan/vanilla.pyx` makes. Their one event needs no interpreter.

from libc.math cimport ceil, sqrt

from fdx._kernels.book cimport OK, Terms
from fdx._kernels.numerics.simd cimport (
    LANES, any_lane, gather, if_less, lane, less, madd, set_lane, splat, vec, vexp, vmax, vmin,
)


cdef struct Puts:
    # One on each lane.
    Put terms
    vec kink, strike  # log X there, and the money that a value of 1 stands for
    vec spot, power  # as in `Frame`
    vec expiry
    vec step, index  # of the task's own grid: a cell's width, and the spot's node

cdef struct PutReadings:
    Local local  # over the strike
    vec excess[3]  # over the floor, at the spot and at the next two nodes
    vec near_boundary


cdef int march_vanilla(March* m, int lanes) except -1 nogil:
    """As `march`, on each of the levels that the solves ask for."""
    cdef const Shape* shape = &m.solves[0].task.shape
    cdef char* start = m.workspace.unused
    cdef Puts puts
    cdef PutGrid grid
    cdef PutReadings found
    cdef int back, parts, steps = 1
    load_puts(m.solves, lanes, &puts)
    for back in range(m.solves[0].count):
        parts = 1 << (m.solves[0].level - back)
        grid.n, grid.step = shape.cells * parts + 1, puts.step * (1.0 / parts)
        if shape.kernel == GAUSSIAN:
            found.local = step_unexercised(&puts.terms, puts.kink, grid.step, grid.n)
            found.excess[0], found.near_boundary = splat(1), splat(0)
            count_work(&m.host, 200 + grid.n)
        else:
            grid.nodes = <PutNode*>reserve(&m.workspace, (grid.n + 2 * GHOSTS) * sizeof(PutNode)) + <int>GHOSTS
            steps = shape.steps * parts
            lay_payoff(&grid, lanes, madd(puts.index, puts.step, puts.kink))
            cross_life(&puts.terms, &grid, steps, shape.free_steps, &m.tables, &m.host)
            read_puts(&grid, puts.index * parts, &found)
            give_back(&m.workspace, start)
        write_readings(m.solves, lanes, back, steps, &puts, grid.step, &found)
    return 0


cdef inline void load_puts(const Solve** solves, int lanes, Puts* puts) noexcept nogil:
    cdef const Solve* solve
    cdef const Task* task
    cdef const Terms* terms
    cdef Rates rates
    cdef int i
    for i in range(LANES):
        solve = solves[i if i < lanes else 0]
        task, terms = solve.task, &solve.task.row.terms
        rates = oriented_rates(&task.frame, bumped(flat_rates(terms), solve.bump))
        set_lane(&puts.terms.rate, i, rates.rate * terms.expiry)
        set_lane(&puts.terms.div_yield, i, rates.div_yield * terms.expiry)
        set_lane(&puts.terms.variance, i, rates.variance * terms.expiry)
        set_lane(&puts.kink, i, task.option.kink)
        set_lane(&puts.strike, i, task.option.payment.constant * terms.spot)
        set_lane(&puts.spot, i, terms.spot)
        set_lane(&puts.power, i, task.frame.power)
        set_lane(&puts.expiry, i, terms.expiry)
        set_lane(&puts.index, i, task.layout.index)
        set_lane(&puts.step, i, task.layout.step)


cdef inline void lay_payoff(PutGrid* grid, int lanes, vec strike) noexcept nogil:
    """`strike` is in log X, from the first node."""
    cdef PutNode* nodes = grid.nodes
    cdef vec ratio = vexp(grid.step), floor, position = strike / grid.step
    cdef Py_ssize_t start, j, end = grid.n + GHOSTS
    cdef int i
    for start in range(-GHOSTS, end, 32):  # running products, started afresh before rounding builds up
        floor = -vexp(madd(splat(start), grid.step, -strike))
        for j in range(start, min(start + 32, end)):
            nodes[j].values[0] = nodes[j].values[1] = nodes[j].values[2] = vmax(floor, splat(-1))
            nodes[j].floor, floor = floor, floor * ratio
    for i in range(lanes):
        if 0 < lane(position, i) <= grid.n - 1:
            j = <Py_ssize_t>ceil(lane(position, i))
            weight_cut(&nodes[j].floor, NODE, i, lane(position, i) - (j - 1), Linear(-1, -1), nodes[j].values)


cdef inline vec excess_at(const PutGrid* grid, vec node) noexcept nogil:
    """As `excess`, on every lane."""
    node = NODE * vmin(vmax(node, splat(0)), splat(grid.n - 1))
    cdef vec gap = madd(grid.scale, gather(grid.values, node), -gather(&grid.nodes.floor, node))
    return if_less(splat(1e-13), gap, gap, splat(0))


cdef inline void read_puts(const PutGrid* grid, vec spot, PutReadings* found) noexcept nogil:
    """`spot` is a node. The stencil stays above the exercise boundary, as in `keep_clear_of_obstacles`."""
    cdef vec starts = spot - 2, below = excess_at(grid, starts)
    cdef vec five[5]
    cdef int k
    found.excess[0] = below
    if any_lane(less(below, splat(1e-300))):
        starts = if_less(splat(0), below, starts, if_less(splat(0), excess_at(grid, spot - 1), spot - 1, spot))
        for k in range(3):
            found.excess[k] = if_less(splat(0), below, below, excess_at(grid, spot + k))
    found.near_boundary, starts = starts - (spot - 2), vmin(vmax(starts, splat(0)), splat(grid.n - 5))
    for k in range(5):
        five[k] = madd(grid.scale, gather(grid.values + NODE * k, NODE * starts), splat(1))
    found.local = from_index(polynomial(five, NULL, 5, spot - starts), grid.step)


cdef inline void write_readings(
    const Solve** solves, int lanes, int back, int steps, const Puts* puts, vec step, const PutReadings* found
) noexcept nogil:
    """In money. Theta comes from the pricing equation, which a call obeys as a put does in its own frame."""
    cdef const Put* terms = &puts.terms
    cdef vec value = found.local.value * puts.strike, slope = found.local.slope * puts.strike
    cdef vec bend = found.local.bend * puts.strike, per_spot = splat(1) / puts.spot
    cdef vec delta = if_less(puts.power, splat(0), value - slope, slope) * per_spot, gamma = bend * per_spot * per_spot
    cdef vec theta = (terms.rate * value - (terms.rate - terms.div_yield) * slope - 0.5 * terms.variance * bend)
    theta /= puts.expiry
    cdef Reading* reading
    cdef Worth* worth
    cdef double near, far
    cdef int i
    for i in range(lanes):
        reading = solves[i].reading + back
        reading.load = reading.iterations = reading.erratic = 0
        reading.status, reading.steps, worth = OK, steps, &reading.worth
        if lane(found.excess[0], i):
            worth[0] = worthless()
            worth.value, worth.delta, worth.gamma = lane(value, i), lane(delta, i), lane(gamma, i)
            worth.theta, worth.near_boundary = lane(theta, i), lane(found.near_boundary, i) > 0
            continue
        near, far = lane(found.excess[1] * puts.strike * per_spot, i), lane(found.excess[2] * puts.strike * per_spot, i)
        worth[0] = solves[i].task.limits.exercise
        worth.clearly_settled = not (near or far)
        doubt_exercise(sqrt(near), sqrt(far), 1 - CONTACT_MARGIN, lane(step, i), lane(puts.spot, i), worth)
