# From today's values on the grid to the worth of the claim at the spot.

from libc.math cimport INFINITY, NAN, ceil, fabs, floor, sqrt

from fdx._kernels.book cimport (
    ESCROWED, HOLDER, NEGATIVE_WEIGHTS, NOT_CONVERGED, OK, PADE, PAY, UNSTABLE, Numbers,
)
from fdx._kernels.numerics.simd cimport (
    LANES, gather, if_less, lane, madd, set_lane, splat, vabs, vec, vexp, vfloor, vmax, vmin, vround,
)

# The part of a cell by which an exercise boundary may be off: placed between the nodes, and left on one.
cdef double CONTACT_MARGIN = 0.3, NODE_MARGIN = 0.75


cdef struct Window:
    # The nodes over which the value is smooth around the spot.
    Py_ssize_t low, high
    bint on_break  # the spot is on a break of a function that may be chosen


cdef void read_lanes(March* m) noexcept nogil:
    cdef int states = m.grid.tasks[0].row.leg.state_count, state, i
    cdef Worth* worths = <Worth*>reserve(&m.workspace, m.grid.lanes * states * sizeof(Worth))
    if m.solves[0].rungs:
        read_rungs(m, worths, states)
        return
    for state in range(m.shape.first_state, m.shape.last_state + 1):
        read_state(m, state, worths + state, states)
    for i in range(m.grid.lanes):
        finish_reading(m, i, worths + i * states)


cdef void read_rungs(March* m, Worth* worths, int states) noexcept nogil:
    """Each task is moved to one rung after another, and then back."""
    cdef double spots[LANES]
    cdef Solve* solve
    cdef Task* task
    cdef int most = 0, state, k, i
    for i in range(m.grid.lanes):
        spots[i], most = m.solves[i].task.row.terms.spot, max(most, m.solves[i].rung_count)
    for k in range(most):
        for i in range(m.grid.lanes):
            solve, task = <Solve*>m.solves[i], <Task*>m.solves[i].task
            if k < solve.rung_count:
                task.row.terms.spot, task.scale.state = solve.rungs[k].spot, solve.rungs[k].state
                solve.reading = &solve.rungs[k].readings[solve.slot]
        for state in range(m.shape.first_state, m.shape.last_state + 1):
            read_state(m, state, worths + state, states)
        for i in range(m.grid.lanes):
            finish_reading(m, i, worths + i * states)
    for i in range(m.grid.lanes):
        (<Task*>m.solves[i].task).row.terms.spot = spots[i]


cdef inline void finish_reading(March* m, int i, Worth* worths) noexcept nogil:
    """From the worth of each state on one lane, before today's events."""
    cdef const Row* row = &m.solves[i].task.row
    cdef Reading* reading = m.solves[i].reading
    cdef Point today = Point(0, row.terms.spot, lane(m.clock.later.discount, i), True)
    if not worths[row.start].clearly_free:
        today.time = within_interval(row, 1, 0)
        apply_running(row, 1, &today, worths)
    if row.dates[0].entry_count > (row.event_count == 1 and runs_in(row.events, 1)):
        today.time = 0
        apply_date(row, 0, &today, worths)
    reading.worth, reading.steps = worths[row.start], m.clock.steps_taken
    reading.load, reading.iterations = lane(m.diagnostics.load, i), lane(m.diagnostics.iterations, i)
    reading.erratic, reading.status = lane(m.diagnostics.erratic, i) > 0, OK
    if reading.load > 1 + 1e-9:
        reading.status = UNSTABLE
    elif lane(m.diagnostics.failed, i) or m.interpreters[i].overflowed:
        reading.status = NOT_CONVERGED
    elif lane(m.diagnostics.negative, i) < -1e-14:
        reading.status = NEGATIVE_WEIGHTS


cdef void read_state(March* m, int state, Worth* worths, int stride_of_lanes) noexcept nogil:
    """Before today's events. A value on a floor is given as minus infinity, for them to replace by the payment
    itself."""
    cdef const Grid* grid = &m.grid
    cdef const vec* values = m.layers[state].levels[0].values
    cdef int stride = 2 if is_binomial(grid) else 1, i
    cdef int count = 3 if m.shape.kernel == LATTICE else 7 if m.shape.scheme == PADE else 5
    count = 6 if m.book.ladders.role else count  # an even stencil changes on a node, and so leaves no step in a ladder
    cdef double bound[LANES]
    cdef Worth* worth
    cdef Window window
    cdef Local local
    cdef vec states = splat(0), lowest = splat(0), highest = splat(grid.n - 1)
    for i in range(grid.lanes if count == 6 else 0):
        set_lane(&states, i, grid.tasks[i].scale.state)
    cdef vec position = positions_now(grid, states)
    position = vmin(vmax(position, lowest), highest) if count == 6 else position
    cdef vec clear = clear_of_floor(m, values, position) if m.shape.kernel == UNIFORM_WITH_FLOOR else splat(0)
    for i in range(grid.lanes):
        worth = worths + i * stride_of_lanes
        worth[0], bound[i] = worthless(), 0
        worth.clearly_free = lane(clear, i) > 0
        if worth.clearly_free:
            continue
        window = smooth_window(m, state, i, lane(position, i))
        if m.shape.obstacles:
            bound[i] = keep_clear_of_obstacles(m, state, i, lane(position, i), stride, &window, worth)
        set_lane(&lowest, i, window.low)
        set_lane(&highest, i, window.high)
    cdef vec starts = vfloor(position) - 2 if count == 6 else vround(position) - count // 2 * stride
    starts = vmin(vmax(starts, lowest), highest - (count - 1) * stride) if stride == 1 else position - 2
    starts = vmin(vmax(starts, splat(0)), splat(grid.n - count))
    if count == 7:
        local = derivatives(grid, values, starts, 7, 1, position)
    elif count == 6:
        local = derivatives_at(grid, values, starts, position, states)
    elif count == 5:
        local = derivatives(grid, values, starts, 5, 1, position)
    else:
        local = derivatives(grid, values, starts, 3, stride, position)
    for i in range(grid.lanes):
        worth = worths + i * stride_of_lanes
        in_money_today(m, i, lane(local.value, i), lane(local.slope, i), lane(local.bend, i), worth)
    if has_sources(m):
        add_sources_to_theta(m, state, position, worths, stride_of_lanes)
    for i in range(grid.lanes):
        worths[i * stride_of_lanes].value = bound[i] or worths[i * stride_of_lanes].value


cdef inline Local derivatives(
    const Grid* grid, const vec* values, vec starts, int count, int stride, vec position
) noexcept nogil:
    """u, u_X and u_XX at X = 1."""
    if not grid.shape.fitted:
        return interpolate(values, grid.spots, starts, count, stride, splat(1))
    return from_index(interpolate(values, NULL, starts, count, stride, position), grid.step)


cdef inline Local from_index(Local local, vec step) noexcept nogil:
    """The same from derivatives in the index of nodes that are even in log X."""
    cdef vec bend = local.bend - local.slope * step, cells = splat(1) / step
    local.slope *= cells
    local.bend = if_less(vabs(bend), 3e-14 * (vabs(local.value) + vabs(local.slope)), splat(0), bend * cells * cells)
    return local


cdef inline Local derivatives_at(
    const Grid* grid, const vec* values, vec starts, vec position, vec state
) noexcept nogil:
    """u, X u_X and X^2 u_XX at any log X."""
    if grid.shape.fitted:
        return derivatives(grid, values, starts, 6, 1, position)
    cdef vec x = vmin(vmax(vexp(state), grid.spots[0]), grid.spots[grid.n - 1])
    cdef Local local = interpolate(values, grid.spots, starts, 6, 1, x)
    local.slope, local.bend = local.slope * x, local.bend * x * x
    return local


cdef inline void in_money_today(
    const March* m, int i, double value, double slope, double bend, Worth* worth
) noexcept nogil:
    cdef const Task* task = m.solves[i].task
    cdef const Row* row = &task.row
    cdef double net = row.terms.spot - lane(m.clock.later.escrow, i), unit = task.frame.unit
    cdef Rates now = mean_rates(&m.book.dynamics, &row.terms, 0, 0)
    worth.value, worth.delta, worth.gamma = value * unit, delta_of(&task.frame, value, slope), bend / unit
    if m.book.ladders.role:
        in_money_at(&task.frame, net if task.frame.escrowed else row.terms.spot, worth)
    elif task.frame.escrowed:  # a bump moves the net spot
        worth.value += (net - unit) * (worth.delta + (net - unit) * worth.gamma / 2)
    if m.book.dynamics.local_vol:
        now.variance = variance_at_rung(m, i) if m.book.ladders.role else task.scale.spot_vol ** 2
    if m.book.dynamics.dividend_model == ESCROWED:
        now.variance *= (net / row.terms.spot) ** 2
    worth.theta = theta_of(row, now, worth)


cdef inline void in_money_at(const Frame* frame, double spot, Worth* worth) noexcept nogil:
    """From what it would be if the spot were the frame's unit."""
    cdef double ratio = frame.unit / spot
    if numeraire(frame):
        worth.value, worth.gamma = worth.value / ratio, worth.gamma * ratio
    else:
        worth.delta, worth.gamma = worth.delta * ratio, worth.gamma * ratio * ratio


cdef double variance_at_rung(const March* m, int i) noexcept nogil:
    """That of the last step, which tends to today's as the levels do."""
    cdef double position = clamp(position_of(&m.grid, i, m.grid.tasks[i].scale.state), 1, m.grid.n - 2.001)
    cdef double variance = interpolate_lane(m.local_vol.half_variances, NULL, i, <Py_ssize_t>position, 2, position)
    cdef double spot = m.grid.tasks[i].row.terms.spot, net = spot - lane(m.clock.later.escrow, i)
    return 2 * variance * (spot / net) ** 2 if m.book.dynamics.dividend_model == ESCROWED else 2 * variance


cdef inline void narrow(Window* window, double level, double position, bint level_is_above) noexcept nogil:
    """Keep to the spot's side of a level. The flag decides where the spot is on it."""
    if level > position or (level == position and level_is_above):
        window.high = <Py_ssize_t>smaller(window.high, floor(level))
    else:
        window.low = <Py_ssize_t>larger(window.low, ceil(level))


cdef inline Window smooth_window(const March* m, int state, int i, double position) noexcept nogil:
    cdef const Numbers* breaks = &m.book.payoff.breaks
    cdef const Constraint* item
    cdef Window window = Window(0, m.grid.n - 1, False)
    cdef double level
    cdef Py_ssize_t k
    cdef int side
    for k in range(m.constraints.count if m.shape.kernel != LATTICE else 0):
        item = &m.constraints.items[k]
        for side in range(2 if applies_to(item.clause, state) and lane(item.positions[0], i) < 2e9 else 0):
            narrow(&window, lane(item.positions[side], i), position, side)
    for k in range(breaks.count if m.constraints.payoff else 0):
        level = position_of(&m.grid, i, state_of(&m.grid.tasks[i].frame, breaks.values[k]))
        window.on_break |= level == position
        if m.shape.kernel != LATTICE:
            narrow(&window, level, position, False)
    return window


cdef inline vec clear_of_floor(March* m, const vec* values, vec position) noexcept nogil:
    """Where there is one floor and no other continuous event: 1 if exercise is all some nodes below, and else 0."""
    read_floor(&m.floor, &m.constraints)
    cdef vec node = vmin(vmax(vfloor(position) - 3, splat(0)), splat(m.grid.n - 1))
    cdef vec offer = madd(m.floor.slope, gather(m.grid.spots, node), m.floor.constant)
    cdef vec noise = if_less(position, splat(3), splat(UNBOUND * 2), 1e-13 * (vabs(m.floor.constant) + vabs(offer)))
    return if_less(noise, gather(values, node) - offer, splat(1), splat(0))


cdef inline double excess(const March* m, int state, int i, Py_ssize_t j, double* bound) noexcept nogil:
    """How far a node is from the nearest floor or cap: zero within rounding, and then `bound` says which it is on."""
    cdef const Constraint* item
    cdef double least = INFINITY, gap, offer, sign
    cdef int k
    j = min(max(j, 0), m.grid.n - 1)
    for k in range(m.constraints.count):
        item = &m.constraints.items[k]
        if item.clause.action == PAY or not binds(item, state) or not lane(item.first, i) <= j <= lane(item.last, i):
            continue
        offer = lane(offer_at(&m.constraints, item, &m.grid, m.layers, j), i)
        sign = 1 if item.clause.action == HOLDER else -1
        gap = fabs(at(m.layers[state].levels[0].values, j, i)[0] - offer)
        if gap <= 1e-13 * (fabs(lane(item.constant, i)) + fabs(offer)):
            bound[0] = -sign * INFINITY if bound[0] != sign * INFINITY else NAN
            gap = 0
        least = smaller(least, gap)
    return least


cdef inline void doubt_exercise(
    double near, double far, double cells, double width, double unit, Worth* worth
) noexcept nogil:
    """With the spot just outside the exercise region, every coarse grid says "exercise", and they all agree. So such a
    reading carries a doubt. `near` and `far` are the square roots of the excess at the next two nodes. That root is
    linear, and is continued to the spot, which is at least `cells` cells of this `width` from the near one."""
    cdef double slope = larger(far - near, 0), root = near - slope * cells
    if root > 0:
        worth.doubt, worth.gamma_beyond = larger(worth.doubt, root * root * unit), 2 * (slope / width) ** 2 / unit


cdef double keep_clear_of_obstacles(
    const March* m, int state, int i, double position, int stride, Window* window, Worth* worth
) noexcept nogil:
    """Gamma jumps at an exercise boundary, so a stencil must stay on one side of it. Returns minus infinity if the
    nodes around the spot are on a floor, infinity if they are on a cap, and else 0."""
    cdef Py_ssize_t left = <Py_ssize_t>floor(position), right = <Py_ssize_t>ceil(position), node, j
    cdef double near, far, width, bound = 0, ignored = 0, unit = m.grid.tasks[i].frame.unit
    cdef double margin = CONTACT_MARGIN if m.shape.one_floor and not lane(m.diagnostics.erratic, i) else NODE_MARGIN
    cdef bint held = not excess(m, state, i, left, &bound) and not excess(m, state, i, right, &bound)
    cdef int direction
    worth.clearly_settled = held
    for direction in range(-1, 2, 2):
        node = right if direction > 0 else left
        if held:
            near = far = 0
            if window.low <= node + direction * stride <= window.high:
                near = far = sqrt(excess(m, state, i, node + direction * stride, &ignored))
            if window.low <= node + 2 * direction * stride <= window.high:
                far = sqrt(excess(m, state, i, node + 2 * direction * stride, &ignored))
            worth.clearly_settled &= not near and not far and window.high - window.low > 3
            width = lane(m.grid.spots[right + 1] - m.grid.spots[right], i)
            doubt_exercise(near, far, 1 + fabs(node - position) - margin, width, unit, worth)
            continue
        for j in range(left == right, 3 if left == right else 4):
            if (
                window.low <= node + direction * j * stride <= window.high
                and not excess(m, state, i, node + direction * j * stride, &ignored)
            ):
                node += direction * j
                worth.near_boundary |= window.low < node < window.high
                if direction < 0 and node > window.low:
                    window.low = node + 1
                if direction > 0 and node < window.high:
                    window.high = node - 1
                break
    held &= bound == bound and not window.on_break
    worth.clearly_settled &= held
    return bound if held else 0
