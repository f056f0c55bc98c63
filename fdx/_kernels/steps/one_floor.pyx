# The fast path for an American put, and for whatever the planner has made one.

from fdx._kernels.numerics.simd cimport (
    any_lane, gather, if_less, less, madd, pick, places, places_at, put, splat, step_up_unless_less, vabs, vec, vlog,
    vmax, vmin, vround, vsqrt,
)


cdef struct Floor:
    vec constant, slope  # the constant is -UNBOUND on a lane that has no floor now
    vec rise[2]  # as in `Constraint`
    const vec* source  # what jumps and default add to the equation at each node, or NULL
    Py_ssize_t top  # from this node up, the floor is far below zero on every lane. It is odd, or the edge.
    vec boundary  # X at the exercise boundary, a step ago
    vec shrink, per_variance  # exp(-h), and h^2 over the variance
    vec income[2]  # the interest that exercise earns, times that: a constant, and a slope in X
    vec most_income  # half the floor's change across a cell, over X

cdef struct Threshold:
    # The least that an eliminated value must be, for its node to be free.
    vec constant, slope

cdef struct Sweep:
    # Forms a stage's right-hand side, from the top down.
    const vec* latest
    const vec* earlier
    const vec* oldest
    vec weights[3]
    vec lower, upper  # of the mass, over its diagonal
    vec above, here  # the sums at the node above, and at this one


cdef inline void start_sweep(
    Sweep* sweep, const Uniform* uniform, const Stage* stage, vec pivot, const Layer* layer
) noexcept nogil:
    cdef vec scale = pivot * uniform.row.mass.diagonal
    sweep.latest, sweep.earlier, sweep.oldest = layer.levels[0].values, layer.levels[1].values, layer.levels[2].values
    sweep.weights[0], sweep.weights[1] = stage.weights[0] * scale, stage.weights[1] * scale
    sweep.weights[2], sweep.lower, sweep.upper = stage.weights[2] * scale, uniform.mass_lower, uniform.mass_upper


cdef inline vec summed(const Sweep* sweep, Py_ssize_t j) noexcept nogil:
    return mixed_of_three(sweep.weights, sweep.latest, sweep.earlier, sweep.oldest, j)


cdef inline vec right_side(Sweep* sweep, Py_ssize_t j) noexcept nogil:
    cdef vec below = summed(sweep, j - 1), side = madd(sweep.lower, below, madd(sweep.upper, sweep.above, sweep.here))
    sweep.above, sweep.here = sweep.here, below
    return side


cdef inline vec threshold_at(Threshold threshold, vec spot) noexcept nogil:
    return madd(threshold.slope, spot, threshold.constant)


cdef inline void read_floor(Floor* floor, const Constraints* constraints) noexcept nogil:
    """Each lane has one choice at most."""
    cdef const Constraint* item
    cdef int k
    floor.constant, floor.slope, floor.rise[0], floor.rise[1] = splat(-UNBOUND), splat(0), splat(0), splat(0)
    for k in range(constraints.count):
        item = &constraints.items[k]
        floor.constant = if_covered(item, 0, item.constant, floor.constant)
        floor.slope = if_covered(item, 0, item.slope, floor.slope)
        floor.rise[0] = if_covered(item, 0, item.rise[0], floor.rise[0])
        floor.rise[1] = if_covered(item, 0, item.rise[1], floor.rise[1])


cdef inline Py_ssize_t top_of_floor(const Floor* floor, const Grid* grid) noexcept nogil:
    cdef Py_ssize_t j = grid.n - 1
    while j > 5 and not any_lane(less(splat(0), madd(floor.slope, grid.spots[j - 5], floor.constant))):
        j -= 2 - (j + 1) % 2
    return j


cdef inline void find_income(Floor* floor, const Equation* equation, const Grid* grid) noexcept nogil:
    floor.per_variance = grid.step * grid.step / vmax(2 * equation.half_variance, splat(1e-200))
    floor.income[0] = (equation.rate * floor.constant - floor.rise[0]) * floor.per_variance
    floor.income[1] = (equation.rate - equation.carry - equation.velocity) * floor.slope - floor.rise[1]
    floor.income[1], floor.most_income = floor.income[1] * floor.per_variance, 0.5 * vabs(floor.slope) * grid.step


cdef inline void step_edge(
    const Floor* floor, vec spot, int side, const Growth* flat, const Growth* sloped, Layer* layer
) noexcept nogil:
    cdef Level* level = layer.levels[2]
    grow_edge(layer, side, flat, sloped)
    cdef vec rising = floor.slope * spot, value = edge_value(level, side)
    level.flat[side] = if_less(value, floor.constant + rising, floor.constant, level.flat[side])
    level.sloped[side] = if_less(value, floor.constant + rising, rising, level.sloped[side])


cdef inline places eliminate_above_floor(
    Sweep* sweep, vec up, vec y, const vec* spots, Threshold threshold, Py_ssize_t top, Py_ssize_t n, vec* out
) noexcept nogil:
    """Down from the last row's `y`, two nodes a turn. Returns the first free nodes, by counting the others."""
    cdef places first = places_at(1)
    cdef Py_ssize_t j, odd = (n - 1 - top) & 1
    sweep.above, sweep.here = summed(sweep, n - 1), summed(sweep, n - 2)
    if odd:
        y = out[n - 2] = madd(up, y, right_side(sweep, n - 2))
    for j in range(n - 2 - odd, top, -2):
        y = out[j] = madd(up, y, right_side(sweep, j))
        y = out[j - 1] = madd(up, y, right_side(sweep, j - 1))
    for j in range(top - 1, 1, -2):
        y = out[j] = madd(up, y, right_side(sweep, j))
        first = step_up_unless_less(first, 1, threshold_at(threshold, spots[j]), y)
        y = out[j - 1] = madd(up, y, right_side(sweep, j - 1))
        first = step_up_unless_less(first, 1, threshold_at(threshold, spots[j - 1]), y)
    if not top & 1:
        y = out[1] = madd(up, y, right_side(sweep, 1))
        first = step_up_unless_less(first, 1, threshold_at(threshold, spots[1]), y)
    return first


cdef inline void substitute_above_floor(
    vec down, const vec* spots, Threshold threshold, Py_ssize_t top, Py_ssize_t n, vec* out
) noexcept nogil:
    """Two nodes at a time, which halves the chain of multiply-adds. The second may be the edge."""
    cdef vec u = out[0], here, above
    cdef Py_ssize_t j
    for j in range(1, top, 2):
        here = vmax(threshold_at(threshold, spots[j]), out[j])
        above = vmax(threshold_at(threshold, spots[j + 1]), out[j + 1])
        out[j] = madd(down, u, here)
        u = out[j + 1] = madd(down * down, u, madd(down, here, above))
    for j in range(top, n - 1, 2):
        here = out[j]
        out[j] = madd(down, u, here)
        u = out[j + 1] = madd(down * down, u, madd(down, here, out[j + 1]))


cdef void step_with_floor(
    const Uniform* uniform, const Grid* grid, const Equation* equation, const Stage* stage, Floor* floor, vec in_force,
    Layer* layer,
) noexcept nogil:
    """Brennan and Schwartz's sweep for a put, with the exercise boundary placed between the nodes by `contact`.

    Away from the edges the pivots settle to a constant, which is used throughout. Elimination then gives
    u[j] = y[j] + down u[j - 1]. The floor g obeys the same with G = g[j] - down g[j - 1], so exercise is y < G.
    """
    cdef const vec* spots = grid.spots
    cdef Level* new = layer.levels[2]
    cdef vec* out = new.values
    cdef Py_ssize_t n = grid.n, top = floor.top
    cdef vec implicit = stage.implicit * equation.length
    cdef Weights row = implicit_row(&uniform.row, implicit, equation.rate)
    cdef vec pivot = splat(2) / (row.diagonal + vsqrt(madd(-4 * row.lower, row.upper, row.diagonal * row.diagonal)))
    cdef Growth flat, sloped
    find_growths(equation, stage, splat(0), &flat, &sloped)
    step_edge(floor, spots[0], 0, &flat, &sloped, layer)
    step_edge(floor, spots[n - 1], 1, &flat, &sloped, layer)

    cdef vec down = -row.lower * pivot, tilt = madd(-down, floor.shrink, splat(1))
    cdef vec pull = pivot * implicit * uniform.row.spatial.lower
    cdef Threshold exact, lowered
    exact.constant = if_less(splat(0), in_force, floor.constant * (1 - down), splat(-UNBOUND))
    lowered.constant = exact.constant - pull * curvature(floor, grid, floor.boundary)
    exact.slope = lowered.slope = floor.slope * tilt
    cdef Sweep sweep
    start_sweep(&sweep, uniform, stage, pivot, layer)
    cdef vec y = madd(new.sloped[1], tilt, new.flat[1] * (1 - down))
    cdef places first = eliminate_above_floor(&sweep, -row.upper * pivot, y, spots, lowered, top, n, out)

    y, floor.boundary = pick(out, first), pick(spots, first)
    cdef vec least = threshold_at(exact, floor.boundary), size = curvature(floor, grid, floor.boundary)
    put(out, first, if_less(y - least, size, least + contact(y - least, size, pull), y))
    out[0] = edge_value(new, 0)
    substitute_above_floor(down, spots, exact, top, n, out)
    out[n - 1] = edge_value(new, 1)


cdef inline vec curvature(const Floor* floor, const Grid* grid, vec state) noexcept nogil:
    """The `size` of `contact` at X. It cannot exceed the floor's own change."""
    cdef vec income = madd(floor.income[1], state, floor.income[0])
    if floor.source:
        income -= source_at(floor, grid, state)
    return vmax(vmin(income, floor.most_income * state), splat(1e-100))


cdef vec source_at(const Floor* floor, const Grid* grid, vec state) noexcept nogil:
    cdef vec node = vround(vlog(vmax(state, grid.spots[0]) / grid.spots[0]) / grid.step)
    return gather(floor.source, vmin(node, splat(grid.n - 1))) * floor.per_variance
