# The values at expiry: a linear payment, plus up to three more that each stop at some point.

from libc.math cimport INFINITY, exp

from fdx._kernels.book cimport ABSORB, ACTIVATE, CELL_AVERAGE, HIGH_ORDER, MIRROR, TRINOMIAL, UNSMOOTHED
from fdx._kernels.simd cimport LANES, if_less, lane, madd, set_lane, splat, vec, vexp, vmax, vmin


cdef struct Piece:
    vec constant, slope, end


cdef inline bint keeps_corners(const March* m) noexcept nogil:
    """The fitted scheme starts a continuous barrier's node from the value just inside. Its mass matrix then makes the
    right integrals of the jump to the rebate, whatever the drift."""
    return m.shape.fitted and m.shape.beyond == ABSORB and not m.book.monitoring.count


cdef inline bint ends_at_levels(const March* m, int i) noexcept nogil:
    """Whether a claim beyond the levels at expiry gets the rebate. An American would exercise just before a date."""
    cdef const Task* task = m.tasks[i]
    if m.shape.beyond != ABSORB or keeps_corners(m):
        return False
    return watched_always(task) or (not m.shape.american and date_at(&task.row, task.row.terms.expiry).monitor)


cdef inline bint knocked_at_expiry(const March* m, int i) noexcept nogil:
    """Whether the levels are part of the payoff. With a floor, or a second layer, they are an event instead."""
    return ends_at_levels(m, i) and not m.shape.american and m.shape.kernel != LATTICE


cdef int split_payoff(const March* m, Piece* pieces, bint knocked) noexcept nogil:
    """The piece that never stops, then those that stop at the strike, the upper level and the lower level.
    `knocked` takes in the levels even where they are otherwise an event."""
    cdef const Task* task
    cdef Linear rebate
    cdef Linear parts[4]
    cdef double ends[4]
    cdef int i, k, count = 4 if m.shape.beyond == ABSORB and not keeps_corners(m) else 2
    for i in range(LANES):
        task = m.tasks[i]
        parts[0], parts[1] = task.above, difference(task.below, task.above)
        ends[0], ends[1], ends[2], ends[3] = 1e4, task.strike, -1e4, -1e4
        parts[2] = parts[3] = Linear(0, 0)
        if knocked_at_expiry(m, i) or (knocked and ends_at_levels(m, i)):
            rebate = oriented(task, lane(m.rebate, i), 0)
            ends[1], ends[3] = clamp(task.strike, task.lower, task.upper), task.lower
            parts[3] = difference(rebate, task.below)
            if has_level(task.upper):
                parts[0], parts[2], ends[2] = rebate, difference(task.above, rebate), task.upper
        for k in range(count):
            set_lane(&pieces[k].constant, i, parts[k].constant)
            set_lane(&pieces[k].slope, i, parts[k].slope)
            set_lane(&pieces[k].end, i, ends[k])
    return count


cdef inline Linear difference(Linear a, Linear b) noexcept nogil:
    return Linear(a.constant - b.constant, a.slope - b.slope)


cdef inline Linear part_of(const Piece* piece, int i) noexcept nogil:
    return Linear(lane(piece.constant, i), lane(piece.slope, i))


cdef int lay_payoff(March* m) except -1 nogil:
    cdef Level* level = m.layers[0].levels[0]
    cdef vec* values = level.values
    cdef vec* jump = m.scratch[0]
    cdef Piece pieces[4]
    cdef int count = split_payoff(m, pieces, False), smoothing = smoothing_of_payoff(m), i, k, side
    cdef vec growth = vexp(m.shift), slope = pieces[0].slope * growth
    cdef Cut cut
    cdef Py_ssize_t j
    for j in range(-GHOSTS, m.n + GHOSTS):
        values[j] = madd(slope, m.spots[j], pieces[0].constant)
    for side in range(2):
        level.flat[side], level.sloped[side] = pieces[0].constant, slope * m.spots[inward(m, side, 0)]
    for k in range(1, count):
        slope = pieces[k].slope * growth
        for i in range(LANES):
            place_cut(m, &cut, i, lane(pieces[k].end, i), k == 3)
            if keeps_corners(m) and lane(cut.position, i) == m.n - 1:  # the barrier's node takes the inner side
                set_lane(&cut.position, i, m.n)
                set_lane(&cut.first, i, m.n)
            elif keeps_corners(m) and lane(cut.position, i) == 0:
                set_lane(&cut.position, i, -1)
        for j in range(-GHOSTS, m.n + GHOSTS):
            jump[j] = madd(slope, m.spots[j], pieces[k].constant)
        add_beyond(m, values, jump, &cut, 0, splat(1), HIGH_ORDER if smoothing == HIGH_ORDER else UNSMOOTHED)
        for side in range(2):
            j = inward(m, side, 0)
            level.flat[side] += if_less(splat(j), cut.first, pieces[k].constant, splat(0))
            level.sloped[side] += if_less(splat(j), cut.first, slope * m.spots[j], splat(0))
    if smoothing == CELL_AVERAGE or (smoothing == HIGH_ORDER and m.shape.spacing == IRREGULAR):
        average_cells(m, values, pieces, count)
    if m.book.custom:
        add_custom_payoff(m, level, growth)
    level.wait = m.discount
    if m.shape.beyond == ACTIVATE:
        lay_rebate(m, m.layers[1].levels[0], growth)
    return 0


cdef void average_cells(const March* m, vec* values, const Piece* pieces, int count) noexcept nogil:
    """Averaging a linear payoff in log X would shift its forward. To keep that exact, only cells with a cut change."""
    cdef bint in_spot = m.book.method.in_spot, everywhere = m.book.method.textbook and not m.book.method.exact_forward
    cdef double low, high, end, average, node, half
    cdef bint has_cut
    cdef Py_ssize_t j
    cdef int i, k
    for i in range(LANES):
        for j in range(m.n):
            if m.shape.kernel == LATTICE:
                half = lane(m.step, i) * (0.5 if m.book.method.tree == TRINOMIAL else 1)
                node = lane(m.origin + m.shift, i) + j * lane(m.step, i)
                low, high = node - half, node + half
            else:
                low, high = lane(m.nodes[j - 1] + m.nodes[j], i) / 2, lane(m.nodes[j] + m.nodes[j + 1], i) / 2
            average, has_cut = 0, False
            for k in range(count):
                end = lane(pieces[k].end, i)
                has_cut |= low <= (exp(end) if in_spot else end) <= high
            for k in range(count if has_cut or everywhere else 0):
                end = lane(pieces[k].end, i)
                end = exp(end) if in_spot else end
                average += cell_average(part_of(&pieces[k], i), low, high, end, in_spot)
                if not everywhere and end > (low + high) / 2:
                    average += lane(pieces[k].constant + pieces[k].slope * m.spots[j], i)
                    average -= cell_average(part_of(&pieces[k], i), low, high, INFINITY, in_spot)
                at(values, j, i)[0] = average


cdef int add_custom_payoff(March* m, Level* level, vec growth) except -1 nogil:
    """The host smooths the payoff. It gets the nodes' spots, then the range within which the payoff counts."""
    cdef vec* sampled = m.scratch[1] - GHOSTS
    cdef Py_ssize_t j, count = m.n + 2 * GHOSTS
    cdef vec* given = m.samples
    cdef const char* request = "uneven_payoff"
    cdef bint bounded
    if m.shape.spacing == EVEN:
        request = <const char*>"imaged_payoff" if keeps_corners(m) else <const char*>"even_payoff"
    cdef int i, side
    for j in range(count):
        given[j] = m.spots[j - GHOSTS] * growth * m.today
    for i in range(LANES):
        bounded = keeps_corners(m) or knocked_at_expiry(m, i)
        at(given, count, i)[0] = m.tasks[i].row.terms.lower if bounded else 0
        at(given, count + 1, i)[0] = m.tasks[i].row.terms.upper if bounded else INFINITY
    ask_host(m.book, request, m.lanes, given, count + 2, sampled, count)
    for j in range(count):
        level.values[j - GHOSTS] += sampled[j] / m.today
    for side in range(2):
        fit_edge(m, level, side, splat(1))
    return 0


cdef void take_over(March* m) noexcept nogil:
    """Start from the values of the part of the life that comes next."""
    cdef const Handover* given = &m.handover
    cdef Level* level = m.layers[0].levels[0]
    cdef vec position, inside, beyond
    cdef Py_ssize_t j
    for j in range(m.n):
        position = (madd(splat(j), m.step, m.origin + m.shift) - given.origin) / given.step
        inside = vmin(vmax(position, splat(0)), splat(given.n - 1))
        beyond = if_less(position, inside, given.level.sloped[0], given.level.sloped[1])
        level.values[j] = value_at(m, given.level.values, given.n, inside, inside)
        level.values[j] += beyond * (vexp((position - inside) * given.step) - 1)
    level.sloped[1], level.wait = given.level.sloped[1], m.discount
    fit_edge(m, level, 0, splat(1))
    fit_edge(m, level, 1, splat(1))


cdef void mend_mirrors(const March* m) noexcept nogil:
    """At a mirror the payoff's slope disagrees with the boundary condition, which the edge's value makes up."""
    cdef vec* values = m.layers[0].levels[0].values
    cdef vec slope
    cdef int side
    for side in range(2):
        if m.shape.edges[side] == MIRROR and m.shape.fitted:
            slope = 2 * values[inward(m, side, 1)] - 1.5 * values[inward(m, side, 0)] - 0.5 * values[inward(m, side, 2)]
            values[inward(m, side, 0)] += slope * mirror_weights(peclet_at_edge(m, side)).corner


cdef void lay_rebate(const March* m, Level* level, vec growth) noexcept nogil:
    cdef Py_ssize_t j
    cdef int side
    for j in range(-GHOSTS, m.n + GHOSTS):
        level.values[j] = m.rebate * cash_unit(m, m.spots[j] * growth)
    for side in range(2):
        fit_edge(m, level, side, splat(1))
    level.wait = splat(1)


cdef inline vec cash_unit(const March* m, vec state) noexcept nogil:
    """One unit of money, as a value at X."""
    return if_less(splat(0), m.mirrored, state, splat(1)) / m.today


cdef void fit_edge(const March* m, Level* level, int side, vec chosen) noexcept nogil:
    """Take the linear value at an edge from the two nodes there. The top of a bounded task stays flat: a slope that
    is only noise would grow with X."""
    cdef Py_ssize_t edge = inward(m, side, 0), inner = inward(m, side, 1)
    cdef vec sloped = (level.values[edge] - level.values[inner]) / (m.spots[edge] - m.spots[inner]) * m.spots[edge]
    if side and not (m.book.method.textbook or m.book.custom):
        sloped = if_less(splat(0), level.sloped[side] * level.sloped[side], sloped, splat(0))
    level.sloped[side] = if_less(splat(0), chosen, sloped, level.sloped[side])
    level.flat[side] = if_less(splat(0), chosen, level.values[edge] - sloped, level.flat[side])


cdef int sample_floor(March* m) except -1 nogil:
    """A custom payoff on both sides of each node, which differ where a jump lies on it."""
    cdef vec spot = m.today * vexp(m.shift)
    cdef Py_ssize_t j
    cdef int side
    for side in range(2):
        for j in range(m.n):
            m.scratch[0][j] = m.spots[j] * spot * (1 + 1e-13 if side else 1 - 1e-13)
        ask_host(m.book, "payoff", m.lanes, m.scratch[0], m.n, m.floor_sides[side], m.n)
        for j in range(m.n):
            m.floor_sides[side][j] /= m.today
    return 0


cdef inline vec floor_at(const March* m, Py_ssize_t j, vec growth) noexcept nogil:
    """What exercise pays at a node. A linear payoff is not cut off at zero, so it stays smooth."""
    if m.book.custom:
        return vmax(m.floor_sides[0][j], m.floor_sides[1][j])
    return madd(m.floor_slope * growth, m.spots[j], m.floor_constant)


cdef void lay_floor(const March* m, vec growth, vec chosen) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(m.n):
        m.floor[j] = if_less(splat(0), chosen, floor_at(m, j, growth), splat(-1e200))
