# The fast path for an American put, and for whatever the planner has made one.

from fdx._kernels.numerics.simd cimport (
    any_lane, gather, if_equal, if_less, less, madd, splat, vabs, vec, vlog, vmax, vmin, vround, vsqrt,
)


cdef struct Floor:
    vec constant, slope  # the constant is -UNBOUND on a lane that has no floor now
    vec rise[2]  # as in `Constraint`
    const vec* source  # what jumps and default add to the equation at each node, or NULL
    Py_ssize_t top  # from this node up, the floor is far below zero on every lane. It is odd, or the edge.
    vec boundary  # X at the exercise boundary, a step ago
    vec shrink, per_variance  # exp(-h), and h^2 over the variance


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


cdef inline void floor_edges(const Floor* floor, const Grid* grid, Level* level) noexcept nogil:
    cdef vec sloped, value
    cdef int side
    for side in range(2):
        sloped, value = floor.slope * grid.spots[inward(grid, side, 0)], edge_value(level, side)
        level.flat[side] = if_less(value, floor.constant + sloped, floor.constant, level.flat[side])
        level.sloped[side] = if_less(value, floor.constant + sloped, sloped, level.sloped[side])


cdef void step_with_floor(
    const Uniform* uniform, const Grid* grid, const Equation* equation, const Stage* stage, Floor* floor, vec in_force,
    Layer* layer,
) noexcept nogil:
    """Brennan and Schwartz's sweep for a put, with the exercise boundary placed between the nodes by `contact`.

    Away from the edges the pivots settle to a constant, which is used throughout. Elimination then gives
    u[j] = y[j] + down u[j - 1]. The floor g obeys the same with G = g[j] - down g[j - 1], so exercise is y < G.
    """
    cdef const vec* u0 = layer.levels[0].values
    cdef const vec* u1 = layer.levels[1].values
    cdef const vec* spots = grid.spots
    cdef Level* new = layer.levels[2]
    cdef vec* out = new.values
    cdef Py_ssize_t j, n = grid.n
    cdef vec implicit = stage.implicit * equation.length
    cdef Weights row = implicit_row(&uniform.row, implicit, equation.rate), mass = uniform.row.mass
    cdef vec root = vsqrt(madd(-4 * row.lower, row.upper, row.diagonal * row.diagonal))
    cdef vec pivot = splat(2) / (row.diagonal + root), down = -row.lower * pivot, up = -row.upper * pivot
    cdef vec mass_lower = uniform.mass_lower, mass_upper = uniform.mass_upper
    cdef vec weights[3]
    for j in range(3):
        weights[j] = stage.weights[j] * pivot * mass.diagonal

    cdef vec tilt = madd(-down, floor.shrink, splat(1))
    cdef vec constant = if_less(splat(0), in_force, floor.constant * (1 - down), splat(-UNBOUND))
    cdef vec pull = pivot * implicit * uniform.row.spatial.lower
    cdef vec lowered = constant - pull * curvature(floor, equation, grid, floor.boundary)
    cdef vec gradient = floor.slope * tilt, first = splat(0), first_y = splat(0), below, threshold, x
    cdef vec above = mixed(weights, u0, u1, out, n - 1), here = mixed(weights, u0, u1, out, n - 2)
    cdef vec y = madd(new.sloped[1], tilt, new.flat[1] * (1 - down))
    cdef Py_ssize_t top = floor.top
    for j in range(n - 2, top - 1, -1):
        below = mixed(weights, u0, u1, out, j - 1)
        y = out[j] = madd(up, y, madd(mass_lower, below, madd(mass_upper, above, here)))
        above, here = here, below
    for j in range(top - 1, 0, -1):
        below, x = mixed(weights, u0, u1, out, j - 1), spots[j]
        y = out[j] = madd(up, y, madd(mass_lower, below, madd(mass_upper, above, here)))
        threshold = madd(gradient, x, lowered)
        first, first_y = if_less(threshold, y, x, first), if_less(threshold, y, y, first_y)
        above, here = here, below

    threshold = madd(gradient, first, constant)
    x = curvature(floor, equation, grid, first)
    first_y = if_less(first_y - threshold, x, threshold + contact(first_y - threshold, x, pull), first_y)
    floor.boundary = first
    y = out[0] = edge_value(new, 0)
    for j in range(1, top, 2):  # two nodes at a time. The second may be the edge, which is set last.
        here = if_equal(spots[j], first, first_y, vmax(out[j], madd(gradient, spots[j], constant)))
        above = if_equal(spots[j + 1], first, first_y, vmax(out[j + 1], madd(gradient, spots[j + 1], constant)))
        out[j] = madd(down, y, here)
        y = out[j + 1] = madd(down * down, y, madd(down, here, above))
    for j in range(top, n - 1, 2):
        here = out[j]
        out[j] = madd(down, y, here)
        y = out[j + 1] = madd(down * down, y, madd(down, here, out[j + 1]))
    out[n - 1] = edge_value(new, 1)


cdef inline vec curvature(const Floor* floor, const Equation* equation, const Grid* grid, vec state) noexcept nogil:
    """The `size` of `contact`: the interest that exercise earns at X, times h^2 over the variance. It cannot exceed the
    floor's own change."""
    cdef vec income = (equation.rate - equation.carry - equation.velocity) * floor.slope - floor.rise[1]
    income = madd(income, state, equation.rate * floor.constant - floor.rise[0])
    cdef vec node
    if floor.source:
        node = vround(vlog(vmax(state, grid.spots[0]) / grid.spots[0]) / grid.step)
        income -= gather(floor.source, vmin(node, splat(grid.n - 1)))
    return vmax(vmin(income * floor.per_variance, 0.5 * vabs(floor.slope * state) * grid.step), splat(1e-100))
