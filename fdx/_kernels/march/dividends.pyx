# The values after an ex-date, as functions of the spot before it; and values past the end of where a state is free.

from fdx._kernels.book cimport BARRIER, MIRROR, PAY
from fdx._kernels.numerics.simd cimport (
    LANES, any_lane, if_less, lane, less, madd, set_lane, splat, vec, vmax, vmin, vround,
)

cdef enum:
    EXTENSION = 6  # nodes: as far as smoothing reaches, and then interpolation


cdef void fill_ghosts(const Grid* grid, Level* level) noexcept nogil:
    """Past an open edge the value is linear, and past a barrier or a mirror the values go on as a cubic."""
    cdef vec* u = level.values
    cdef Py_ssize_t j, step
    cdef int side, k
    for side in range(2):
        step = 1 - 2 * side
        for k in range(1, GHOSTS + 1):
            j = inward(grid, side, -k)
            if grid.shape.edges[side] in (BARRIER, MIRROR) and grid.shape.kernel != LATTICE:
                u[j] = 4 * (u[j + step] + u[j + 3 * step]) - 6 * u[j + 2 * step] - u[j + 4 * step]
            else:
                u[j] = 2 * u[j + step] - u[j + 2 * step]


cdef void extend_past_pins(
    const Grid* grid, const Constraints* constraints, int state, int i, vec* values
) noexcept nogil:
    """Replace a few pinned values by the smooth continuation of the free ones. The interpreter cuts that off again at
    the level, which gives the kink there its weights."""
    cdef const Constraint* item
    cdef Py_ssize_t j, start, step, depth, count, past
    cdef int k, side
    for k in range(constraints.count):
        item = &constraints.items[k]
        for side in range(2 if item.clause.action == PAY and binds(item, state) else 0):
            j, step = node_at_level(item, grid, i, side), 2 * side - 1
            if j < 0 or is_overruled(constraints, state, i, j + step):
                continue
            start = j if lane(item.positions[side], i) == j else j + step
            count = 1
            while count < 4 and 0 <= start + count * step < grid.n:
                count += 1
                if is_overruled(constraints, state, i, start + (count - 1) * step):
                    break
            depth = <Py_ssize_t>smaller(EXTENSION, lane(item.last - item.first, i) / 2)
            for past in range(1, depth + 1):
                j = start - past * step
                if 0 <= j < grid.n:
                    at(values, j, i)[0] = interpolate_lane(
                        values, grid.spots, i, min(start, start + (count - 1) * step), count, lane(grid.spots[j], i)
                    )


cdef bint is_overruled(const Constraints* constraints, int state, int i, Py_ssize_t j) noexcept nogil:
    cdef const Constraint* item
    cdef int k
    for k in range(constraints.count):
        item = &constraints.items[k]
        if item.clause.action == PAY and binds(item, state) and lane(item.first, i) <= j <= lane(item.last, i):
            return True
    return False


cdef void drop_dividend(const Grid* grid, int date, Layer* layer) noexcept nogil:
    """V(S) becomes V(keep S - cash), not below zero. Past an open edge its linear value stands in, but past a barrier
    the values go on smoothly, for the interpreter to cut off."""
    cdef Level* old = layer.levels[0]
    cdef Level* new = layer.levels[2]
    cdef vec a, b, c, d, paid, ratio, state, position, value, lowest = grid.spots[0], highest = grid.spots[grid.n - 1]
    cdef vec* states = layer.levels[1].values  # the history starts afresh after a date
    cdef const vec* spots = grid.spots
    cdef vec slopes[2]
    cdef Shift shift
    cdef Drop drop
    cdef Py_ssize_t j
    cdef int i, side
    cdef bint open_below = not is_hard(grid.tasks[0], 0), open_above = not is_hard(grid.tasks[0], 1)
    for i in range(LANES):
        drop = Drop(1, 0) if grid.tasks[i].frame.escrowed else grid.tasks[i].row.dates[date].drop
        shift = shift_of(&grid.tasks[i].frame, drop)
        set_lane(&a, i, shift.a)
        set_lane(&b, i, shift.b)
        set_lane(&c, i, shift.c)
        set_lane(&d, i, shift.d)
        set_lane(&paid, i, is_dividend(drop))
    b, c = b / grid.growth, c * grid.growth
    cdef bint divides = any_lane(less(grid.power, splat(0)))
    for side in range(2):
        if is_wide(grid.shape.edges[side]):
            fit_edge(grid, old, side)
        state = grid.spots[inward(grid, side, 0)]
        slopes[side] = if_less(splat(0), state, old.sloped[side] / state, splat(0))
    for j in range(grid.n):  # a pass of its own, so that no node waits for the divisions of the one before
        state = vmax(madd(a, spots[j], b), splat(0))
        states[j] = state = state / vmax(madd(c, spots[j], d), splat(1e-30)) if divides else state
        new.values[j] = vmin(vmax(positions_of(grid, state), splat(-GHOSTS)), splat(grid.n - 1 + GHOSTS))
    for j in range(grid.n):
        ratio, state, position = vmax(madd(c, spots[j], d), splat(1e-30)), states[j], new.values[j]
        if grid.shape.fitted:
            value = quintic_at(old.values, vmin(vmax(vround(position - 2.5), splat(0)), splat(grid.n - 6)), position)
        else:
            position = vmin(vmax(vround(position - 1.5), splat(0)), splat(grid.n - 4))
            value = vmin(vmax(state, grid.spots[-GHOSTS]), grid.spots[grid.n - 1 + GHOSTS])
            value = interpolate(old.values, grid.spots, position, 4, 1, value).value
        if open_below or grid.shape.kernel == LATTICE:
            value = if_less(state, lowest, madd(slopes[0], state, old.flat[0]), value)
        if open_above or grid.shape.kernel == LATTICE:
            value = if_less(highest, state, madd(slopes[1], state, old.flat[1]), value)
        new.values[j] = if_less(splat(0), paid, value * ratio, old.values[j])
    for side in range(2):
        j = inward(grid, side, 0)
        value = if_less(splat(0), madd(c, grid.spots[j], d), old.flat[side] * c, splat(0))
        value += if_less(splat(0), madd(a, grid.spots[j], b), slopes[side] * a, splat(0))
        new.sloped[side] = if_less(splat(0), paid, value * grid.spots[j], old.sloped[side])
        new.flat[side] = if_less(splat(0), paid, new.values[j] - new.sloped[side], old.flat[side])
    rotate(layer, True)
