# The values after an ex-date, as functions of the spot before it.

from fdx._kernels.numerics.simd cimport (
    LANES, any_lane, if_less, lane, less, madd, set_lane, splat, vec, vmax, vmin, vround,
)


cdef struct Shifts:
    # A `Shift` on each lane, for today's nodes.
    vec a, b, c, d
    vec flat[2]  # the value beyond each edge: a constant, and a slope in X
    vec slopes[2]


cdef void drop_dividend(const Grid* grid, int date, Layer* layer) noexcept nogil:
    """V(S) becomes V(keep S - cash), not below zero."""
    cdef Level* old = layer.levels[0]
    cdef Level* new = layer.levels[2]
    cdef vec* scratch = layer.levels[1].values  # the history starts afresh after a date
    cdef vec paid, value, spot
    cdef Shifts shifts
    cdef Shift shift
    cdef Drop drop
    cdef Py_ssize_t j
    cdef int i, side
    for i in range(LANES):
        drop = Drop(1, 0) if grid.tasks[i].frame.escrowed else grid.tasks[i].row.dates[date].drop
        shift = shift_of(&grid.tasks[i].frame, drop)
        set_lane(&shifts.a, i, shift.a)
        set_lane(&shifts.b, i, shift.b)
        set_lane(&shifts.c, i, shift.c)
        set_lane(&shifts.d, i, shift.d)
        set_lane(&paid, i, is_dividend(drop))
    shifts.b, shifts.c = shifts.b / grid.growth, shifts.c * grid.growth
    for side in range(2):
        if is_wide(grid.shape.edges[side]):
            fit_edge(grid, old, side)
        spot = grid.spots[inward(grid, side, 0)]
        shifts.flat[side] = old.flat[side]
        shifts.slopes[side] = if_less(splat(0), spot, old.sloped[side] / spot, splat(0))
    if grid.lanes == 1 and grid.shape.kernel != PLANE:
        shift_first_lane(grid, shifts, old.values, scratch, new.values)
    else:
        shift_values(grid, &shifts, grid.spots, grid.n, old.values, scratch, new.values)
    for j in range(grid.n if any_lane(less(paid, splat(1))) else 0):
        new.values[j] = if_less(splat(0), paid, new.values[j], old.values[j])
    for side in range(2):
        j = inward(grid, side, 0)
        value = if_less(splat(0), madd(shifts.c, grid.spots[j], shifts.d), old.flat[side] * shifts.c, splat(0))
        value += if_less(splat(0), madd(shifts.a, grid.spots[j], shifts.b), shifts.slopes[side] * shifts.a, splat(0))
        new.sloped[side] = if_less(splat(0), paid, value * grid.spots[j], old.sloped[side])
        new.flat[side] = if_less(splat(0), paid, new.values[j] - new.sloped[side], old.flat[side])
    rotate(layer, True)


cdef void shift_values(
    const Grid* grid, const Shifts* shifts, const vec* spots, Py_ssize_t count, const vec* values, vec* states, vec* out
) noexcept nogil:
    """At `count` vectors of X before the date. Past an open edge its linear value stands in, but past a barrier the
    values go on smoothly, for the interpreter to cut off. `states` is scratch."""
    cdef vec a = shifts.a, b = shifts.b, c = shifts.c, d = shifts.d, state, position, value
    cdef vec lowest = grid.spots[0], highest = grid.spots[grid.n - 1]
    cdef bint divides = any_lane(less(grid.power, splat(0))), tree = grid.shape.kernel == LATTICE
    cdef bint open_below = tree or not is_hard(grid.tasks[0], 0), open_above = tree or not is_hard(grid.tasks[0], 1)
    cdef Py_ssize_t j
    for j in range(count):  # a pass of its own, so that no node waits for the divisions of the one before
        state = vmax(madd(a, spots[j], b), splat(0))
        states[j] = state = state / vmax(madd(c, spots[j], d), splat(1e-30)) if divides else state
        out[j] = vmin(vmax(positions_of(grid, state), splat(-GHOSTS)), splat(grid.n - 1 + GHOSTS))
    for j in range(count):
        state, position = states[j], out[j]
        if grid.shape.fitted:
            value = quintic_at(values, vmin(vmax(vround(position - 2.5), splat(0)), splat(grid.n - 6)), position)
        else:
            position = vmin(vmax(vround(position - 1.5), splat(0)), splat(grid.n - 4))
            value = vmin(vmax(state, grid.spots[-GHOSTS]), grid.spots[grid.n - 1 + GHOSTS])
            value = interpolate(values, grid.spots, position, 4, 1, value).value
        if open_below:
            value = if_less(state, lowest, madd(shifts.slopes[0], state, shifts.flat[0]), value)
        if open_above:
            value = if_less(highest, state, madd(shifts.slopes[1], state, shifts.flat[1]), value)
        out[j] = value * vmax(madd(c, spots[j], d), splat(1e-30))


cdef inline void shift_first_lane(const Grid* grid, Shifts shifts, vec* values, vec* scratch, vec* out) noexcept nogil:
    """The same, to the bit, for a lone row: its neighbouring nodes fill the vectors."""
    cdef Py_ssize_t count = (grid.n + LANES - 1) // LANES, j
    for j in range(2):
        shifts.flat[j], shifts.slopes[j] = splat(lane(shifts.flat[j], 0)), splat(lane(shifts.slopes[j], 0))
    for j in range(grid.n):
        values[j] = splat(lane(values[j], 0))
    for j in range(count * LANES):
        (<double*>scratch)[j] = lane(grid.spots[min(j, grid.n - 1)], 0)
    shift_values(grid, &shifts, scratch, count, values, scratch + count, out)
    for j in range(grid.n - 1, -1, -1):
        out[j] = splat((<double*>out)[j])
