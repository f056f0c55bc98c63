# What happens on a date. In calendar order: an American may be exercised, the spot goes ex-dividend, the levels are
# looked at, a Bermudan may be exercised. The march meets these in reverse.

from fdx._kernels.book cimport ABSORB, ACTIVATE, BARRIER, MIRROR, UNSMOOTHED
from fdx._kernels.simd cimport (
    LANES, any_lane, if_equal, if_less, lane, less, madd, set_lane, splat, vec, vexp, vlog, vmax, vmin,
)


cdef struct Dates:
    # Flags are 1 or 0 on each lane.
    vec exercise, monitor, dividend, american, keep, cash


cdef inline bint any_of(vec flags) noexcept nogil:
    return any_lane(less(splat(0), flags))


cdef Dates dates_now(const March* m, bint at_expiry) noexcept nogil:
    cdef Dates dates
    cdef Date date
    cdef const Task* task
    cdef double time
    cdef int i
    for i in range(LANES):
        task, time = m.tasks[i], lane(m.time, i)
        date = date_at(&task.row, time)
        if at_expiry:
            date.monitor |= watched_always(task)
            date.monitor &= m.shape.beyond in (ABSORB, ACTIVATE) and not (knocked_at_expiry(m, i) or keeps_corners(m))
        set_lane(&dates.exercise, i, date.exercise and not at_expiry)
        set_lane(&dates.monitor, i, date.monitor)
        set_lane(&dates.dividend, i, date.dividend)
        set_lane(&dates.american, i, task.row.terms.exercise_from < time * (1 - SAME_DATE) and (
            m.shape.american or task.row.terms.side > 0  # a put that needs no floor may be on the grid as a call
        ))
        set_lane(&dates.keep, i, date.keep)
        set_lane(&dates.cash, i, date.cash / task.row.terms.spot)
    return dates


cdef int pass_date(March* m, const Dates* dates, int slot, int smoothing) except -1 nogil:
    """Turn the values just after a date, in `slot`, into those just before it."""
    cdef vec growth = vexp(m.shift)
    cdef Level* alive = m.layers[0].levels[slot]
    cdef vec before[2][2]
    cdef int k
    refit_edges(m, slot, before, False)
    if any_of(dates.exercise):
        exercise(m, alive.values, growth, dates.exercise, smoothing)
    if any_of(dates.monitor):
        place_levels(m)
        monitor(m, slot, growth, dates.monitor, dates.american, smoothing)
        if m.shape.beyond == ABSORB and m.book.monitoring.count:
            note_kink(m, dates.monitor)
    refit_edges(m, slot, before, True)
    if not any_of(dates.dividend):
        return 0
    for k in range(m.layer_count):
        drop_dividend(m, m.layers[k].levels[slot], growth, dates)
    if any_of(dates.dividend * dates.american):
        exercise(m, alive.values, growth, dates.dividend * dates.american, smoothing)
    if keeps_corners(m):
        knock_by_dividend(m, slot, growth, dates, smoothing)
    elif m.shape.beyond in (ABSORB, ACTIVATE) and not m.book.monitoring.count:
        place_levels(m)
        monitor(m, slot, growth, dates.dividend, dates.american, UNSMOOTHED)
    refit_edges(m, slot, before, True)
    return 0


cdef inline void note_kink(March* m, vec chosen) noexcept nogil:
    m.kinked, m.since_kink = vmax(m.kinked, chosen), m.since_kink * (1 - chosen)


cdef int knock_by_dividend(March* m, int slot, vec growth, const Dates* dates, int smoothing) except -1 nogil:
    """A dividend can take the spot through a continuous lower barrier, so for that instant the barrier is higher."""
    cdef const Task* task
    cdef vec knocks = dates.dividend
    cdef double level
    cdef int i
    for i in range(LANES):
        task = m.tasks[i]
        level = (task.row.terms.lower + lane(dates.cash * m.today, i)) / lane(dates.keep, i)
        set_lane(&knocks, i, lane(knocks, i) * (task.row.terms.lower > 0))
        place_cut(m, &m.cuts[0], i, -1e4 if task.mirrored else state_of(task, level), True)
        place_cut(m, &m.cuts[1], i, state_of(task, level) if task.mirrored else 1e4, False)
    note_kink(m, knocks)
    return monitor(m, slot, growth, knocks, dates.american, smoothing)


cdef void refit_edges(March* m, int slot, vec before[2][2], bint compare) noexcept nogil:
    """Note the edges' values, and where they have changed since `before`, fit the edges to them again."""
    cdef Level* level
    cdef vec value
    cdef int k, side
    for k in range(m.layer_count):
        level = m.layers[k].levels[slot]
        for side in range(2):
            value = level.values[inward(m, side, 0)]
            if compare:
                fit_edge(m, level, side, if_equal(value, before[k][side], splat(0), splat(1)))
            before[k][side] = value


cdef int exercise(March* m, vec* values, vec growth, vec chosen, int smoothing) except -1 nogil:
    cdef vec* gain = m.scratch[0]
    cdef vec before, after, exercised
    cdef double sign
    cdef Py_ssize_t j
    cdef int i
    if m.book.custom:
        if m.book.method.tree:
            sample_floor(m)
        for j in range(m.n):
            before, after = m.spots[j] - m.spots[j - 1], m.spots[j + 1] - m.spots[j]
            exercised = before * vmax(values[j], m.floor_sides[0][j]) + after * vmax(values[j], m.floor_sides[1][j])
            values[j] = if_less(splat(0), chosen, exercised / (before + after), values[j])
        return 0
    lay_floor(m, growth, chosen)
    for j in range(m.n):
        gain[j] = m.floor[j] - values[j]
        values[j] = vmax(values[j], m.floor[j])
    for j in range(2, m.n - 3):
        if any_lane(less(gain[j], splat(0)) ^ less(gain[j + 1], splat(0))):
            for i in range(LANES):
                if (lane(gain[j], i) < 0) != (lane(gain[j + 1], i) < 0):
                    set_lane(&m.kinked, i, 1)
                    set_lane(&m.since_kink, i, 0)
                    sign = 1 if lane(gain[j], i) < 0 else -1
                    mend_cut(m, values, gain, i, j + root(gain + j - 1, i), j + 1, sign, smoothing)
    return 0


cdef inline double root(const vec* gain, int i) noexcept nogil:
    """Where the cubic through four nodes crosses zero between the middle two."""
    cdef double a = lane(gain[0], i), b = lane(gain[1], i), c = lane(gain[2], i), d = lane(gain[3], i)
    cdef double t = b / (b - c), slope
    cdef int _
    for _ in range(3):
        slope = c - b + (t - 1) * ((a - 2 * b + c) / 2 + (t + 1) * (d - 3 * c + 3 * b - a) / 6)
        t = clamp(-b / slope, 0, 1) if slope * (c - b) > 0 else t
    return t


cdef int monitor(March* m, int slot, vec growth, vec chosen, vec american, int smoothing) except -1 nogil:
    """Beyond the levels the value becomes the rebate, that of the claim now alive, or that of the level."""
    cdef vec* values = m.layers[m.layer_count - 1].levels[slot].values
    cdef vec* jump = m.scratch[0]
    cdef vec amount, level, position
    cdef Py_ssize_t j
    cdef int i, side
    if m.shape.beyond == ABSORB:
        if m.book.timed_rebate:
            ask_host(m.book, "rebate", m.lanes, &m.time, 1, &m.rebate, 1)
        amount = m.rebate * if_less(splat(0), m.deferred, m.discount, splat(1)) / m.today
        for j in range(m.n):
            jump[j] = amount * if_less(splat(0), m.mirrored, m.spots[j] * growth, splat(1))
        if m.shape.american:
            lay_floor(m, growth, american)
            for j in range(m.n):
                jump[j] = vmax(jump[j], m.floor[j])
    elif m.shape.beyond == ACTIVATE:
        for j in range(m.n):
            jump[j] = m.layers[0].levels[slot].values[j]
    else:
        for i in range(LANES):
            side = has_level(m.tasks[i].upper)
            set_lane(&position, i, clamp(lane(m.cuts[side].position, i), 0, m.n - 1))
            set_lane(&level, i, m.tasks[i].upper if side else m.tasks[i].lower)
        level = vmin(vmax(vexp(level) / growth, m.spots[0]), m.spots[m.n - 1])
        amount = value_at(m, values, m.n, position, level)
        for j in range(m.n):
            jump[j] = amount * m.spots[j] / level if m.shape.kernel == LATTICE else amount
    for j in range(m.n):
        jump[j] -= values[j]
    for j in range(1, GHOSTS + 1):
        jump[-j] = jump[m.n - 1 + j] = splat(0)
    for side in range(2):
        add_beyond(m, values, jump, &m.cuts[side], side, chosen, smoothing)
    return 0


cdef void drop_dividend(March* m, Level* level, vec growth, const Dates* dates) noexcept nogil:
    """V(S) becomes V(keep S - cash), not below zero. Past the grid the edge's own linear value stands in, but past a
    barrier the values go on smoothly, for `knock_by_dividend` to cut off."""
    cdef vec* moved = m.scratch[0]
    cdef vec inverse = splat(1) / m.step, position = splat(0), ratio, state, value, cash, beyond
    cdef vec flat[2]
    cdef vec slope[2]
    cdef Py_ssize_t j, edge
    cdef int i, side
    for side in range(2):
        edge = inward(m, side, 0)
        if is_wide(m, side):
            fit_edge(m, level, side, dates.dividend)
        flat[side] = level.flat[side]
        slope[side] = if_less(splat(0), m.spots[edge], level.sloped[side] / m.spots[edge], splat(0))
        if m.shape.edges[side] == MIRROR:
            flat[side], slope[side] = level.values[edge], splat(0)
        elif m.shape.edges[side] == BARRIER:
            beyond = m.rebate * if_less(splat(0), m.deferred, m.discount, splat(1)) / m.today
            flat[side], slope[side] = beyond * (1 - m.mirrored), beyond * m.mirrored
    cash = dates.cash * if_less(splat(0), m.mirrored, growth, splat(1) / growth)
    for j in range(m.n):
        # `ratio` is the new spot over the old. A mirrored X is divided by it, and its value multiplied.
        ratio = vmax(dates.keep - cash * m.spots[j], splat(1e-30))
        state = if_less(splat(0), m.mirrored, m.spots[j] / ratio, vmax(dates.keep * m.spots[j] - cash, splat(0)))
        if m.shape.spacing == EVEN:
            position = (vlog(vmax(state, splat(1e-300))) - m.origin) * inverse
        else:
            for i in range(LANES):
                set_lane(&position, i, position_of(m, i, log_of(lane(state * growth, i))))
        value = value_at(m, level.values, m.n, vmin(vmax(position, splat(-GHOSTS)), splat(m.n - 1 + GHOSTS)), state)
        if not (keeps_corners(m) and m.shape.edges[0] == BARRIER):
            value = if_less(state, m.spots[0], madd(slope[0], state, flat[0]), value)
        if not (keeps_corners(m) and m.shape.edges[1] == BARRIER):
            value = if_less(m.spots[m.n - 1], state, madd(slope[1], state, flat[1]), value)
        moved[j] = if_less(splat(0), m.mirrored, value * ratio, value)
    for j in range(m.n):
        level.values[j] = if_less(splat(0), dates.dividend, moved[j], level.values[j])
