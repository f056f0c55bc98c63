# From today's values on a plane to the worth of the claim at today's spot and factor.

from libc.math cimport cosh, fabs, floor, rint, tanh

from fdx._kernels.numerics.simd cimport LANES, lane, splat, vec

cdef enum:
    READ_LINES = 6


cdef struct Section:
    # The weights of some neighbouring lines in the value at today's factor, and in its first two derivatives.
    int start
    double weights[3][READ_LINES]

cdef struct Across:
    # Today's derivatives in the factor y at a fixed X, in money: u_y, X u_Xy and u_yy.
    double slope, mixed, bend


cdef Section section_of(const Stack* stack) noexcept nogil:
    cdef double place = place_today(stack), even = stack.first + place * stack.step, slope
    cdef double cell = stack.task.lines.width * cosh(even) * stack.step
    cdef Section section
    cdef vec unit[READ_LINES]
    cdef Local local
    cdef int k, other
    place = rint(place) if fabs(place - rint(place)) < 1e-9 else place
    section.start = <int>floor(place) - 2
    if has_kinked_nodes(stack.task) and stack.kink >= 0:  # keep to today's side
        if factor_today(stack) > 0:
            section.start = max(section.start, stack.kink)
        else:
            section.start = min(section.start, stack.kink - READ_LINES + 1)
    section.start = min(max(section.start, 0), stack.count - READ_LINES)
    for k in range(READ_LINES):
        for other in range(READ_LINES):
            unit[other] = splat(k == other)
        local = polynomial(unit, NULL, READ_LINES, splat(place - section.start))
        slope = lane(local.slope, 0)
        section.weights[0][k] = place == section.start + k if place == rint(place) else lane(local.value, 0)
        section.weights[1][k] = slope / cell
        section.weights[2][k] = (lane(local.bend, 0) - slope * tanh(even) * stack.step) / (cell * cell)
    return section


cdef void lay_section(const Plane* plane, const Section* section, int order, int state, Level* out) noexcept nogil:
    """One line, on every lane."""
    cdef const Level* level
    cdef double weight
    cdef Py_ssize_t j
    cdef int k, i, side
    for j in range(plane.adi.n):
        out.values[j] = splat(0)
    out.flat[0] = out.flat[1] = out.sloped[0] = out.sloped[1] = splat(0)
    for k in range(section.start, section.start + READ_LINES):
        level, i = plane.layers[k // LANES * plane.states + state].levels[0], k % LANES
        weight = section.weights[order][k - section.start]
        for j in range(plane.adi.n):
            out.values[j] += weight * at(level.values, j, i)[0]
        for side in range(2):
            out.flat[side] += weight * lane(level.flat[side], i)
            out.sloped[side] += weight * lane(level.sloped[side], i)


cdef Across read_across(March* m, const Plane* plane, const Section* section, int state) noexcept nogil:
    cdef double position = position_of(&m.grid, 0, 0), unit = m.solves[0].task.frame.unit
    cdef Window window = smooth_window(m, state, 0, position)
    cdef vec start = splat(clamp(clamp(rint(position) - 2, window.low, window.high - 4), 0, m.grid.n - 5))
    cdef Level* level = m.layers[state].levels[1]
    lay_section(plane, section, 1, state, level)
    cdef Local first = derivatives(&m.grid, level.values, start, 5, 1, splat(position))
    lay_section(plane, section, 2, state, level)
    cdef Local second = derivatives(&m.grid, level.values, start, 5, 1, splat(position))
    return Across(lane(first.value, 0) * unit, lane(first.slope, 0) * unit, lane(second.value, 0) * unit)


cdef void read_plane(March* m, const Plane* plane, Layer* line) noexcept nogil:
    """The line through today's factor is read as any line is. `line` has a layer for each state to lay it in."""
    cdef const Task* task = m.solves[0].task
    cdef int states = task.row.leg.state_count, state, i, k
    cdef Worth* worths = <Worth*>reserve(&m.workspace, 4 * states * sizeof(Worth))
    cdef Section section = section_of(&plane.stack)
    cdef Coefficients today = coefficients_at(&plane.stack, factor_today(&plane.stack), 0)
    cdef Worth* worth
    cdef Across across
    cdef double net = task.row.terms.spot - lane(m.clock.later.escrow, 0)
    cdef double others[3]
    m.layers, m.grid.lanes = line, 1
    price_constraints(&m.constraints, &m.grid, 1, &m.clock.now)
    for i in range(LANES):
        m.interpreters[0].overflowed |= m.interpreters[i].overflowed
    for state in range(m.shape.first_state, plane.states):
        lay_section(plane, &section, 0, state, line[state].levels[0])
    for state in range(m.shape.first_state, plane.states):
        read_state(m, state, worths + state, states)
        worth, across = worths + state, read_across(m, plane, &section, state)
        # Theta has been taken from the equation of a line with the row's own volatility.
        worth.theta += (task.row.terms.vol ** 2 / 2 - today.half_variance) * net * net * worth.gamma
        worth.theta -= today.carry * net * worth.delta
        worth.theta -= today.mixed * across.mixed + today.diffusion * across.bend + today.drift * across.slope
        if m.book.on:
            at_fixed_spot(task, worth, across, others)
            for k in range(3):  # today's events pass theta on as they should pass these
                worths[(k + 1) * states + state] = worth[0]
                worths[(k + 1) * states + state].theta = others[k]
    for k in range(3 if m.book.on else 0):
        finish_reading(m, 0, worths + (k + 1) * states)
        m.solves[0].reading.across[k] = m.solves[0].reading.worth.theta
    finish_reading(m, 0, worths)


cdef void at_fixed_spot(const Task* task, const Worth* worth, Across across, double* out) noexcept nogil:
    """For two assets: u_y, u_yy and u_zy where z, the claim's log spot, stays fixed instead of X. They are in the units
    of delta and gamma, and stand for DELTA2, GAMMA2 and CROSS_GAMMA until `in_both_spots` has the last word."""
    cdef const Pair* pair = &task.row.pair
    cdef double share = share_at(pair, pair.ratio, 0), spot = task.row.terms.spot
    cdef double tilt = 0 if task.lines.aligned else share - task.lines.share
    cdef double bend = 0 if task.lines.aligned else share * (1 - share)
    cdef double first = spot * worth.delta, second = first + spot * spot * worth.gamma
    out[0] = (across.slope - tilt * first) / spot
    out[1] = (across.bend - 2 * tilt * across.mixed + tilt * tilt * second - bend * first) / (spot * spot)
    out[2] = (across.mixed - tilt * second) / (spot * spot)
