# The fast paths: the stage of `general.pyx` where every row of the matrices is the same.

from fdx._kernels.book cimport MIRROR
from fdx._kernels.simd cimport if_equal, if_less, madd, splat, vabs, vec, vmax, vmin, vsqrt


cdef struct Uniform:
    # One row, and the first and last as (diagonal, inward) pairs.
    Scheme1D row
    vec edge_mass[2][2]
    vec edge_spatial[2]
    vec mass_lower, mass_upper  # over the diagonal
    vec shrink, per_variance  # exp(-h), and h^2 over the variance


cdef void lay_uniform(const March* m, Uniform* uniform) noexcept nogil:
    cdef MirrorRow mirror
    cdef int side
    uniform.row = fitted_row(m.half_variance, m.carry - m.half_variance, m.step)
    uniform.mass_lower = uniform.row.mass.lower / uniform.row.mass.diagonal
    uniform.mass_upper = uniform.row.mass.upper / uniform.row.mass.diagonal
    uniform.shrink = m.spots[0] / m.spots[1]
    uniform.per_variance = m.step * m.step / vmax(2 * m.half_variance, splat(1e-200))
    for side in range(2):
        if m.shape.edges[side] == MIRROR:
            mirror = mirror_weights(peclet_at_edge(m, side))
            uniform.edge_mass[side][0], uniform.edge_mass[side][1] = 1 - mirror.mass, mirror.mass
            uniform.edge_spatial[side] = mirror.spatial * vmax(m.half_variance, splat(1e-200)) / (m.step * m.step)


cdef inline Weights implicit_row(const Scheme1D* row, vec implicit, vec rate) noexcept nogil:
    cdef vec scale = madd(implicit, rate, splat(1))
    cdef Weights weights
    weights.lower = madd(-implicit, row.spatial.lower, scale * row.mass.lower)
    weights.upper = madd(-implicit, row.spatial.upper, scale * row.mass.upper)
    weights.diagonal = scale - weights.lower - weights.upper
    return weights


cdef inline vec mixed(const vec* weights, const vec* u0, const vec* u1, const vec* u2, Py_ssize_t j) noexcept nogil:
    cdef vec sum = madd(weights[1], u1[j], weights[0] * u0[j])
    return madd(weights[2], u2[j], sum) if u2 else sum


cdef inline vec eliminate_uniform(
    const Uniform* uniform, const vec* weights, const vec* u0, const vec* u1, const vec* u2,
    const vec* pivot, vec up, vec y, vec* out, Py_ssize_t n,
) noexcept nogil:
    """Down from the last row's `y` to node 1, whose own is returned. `out` may be one of the inputs."""
    cdef vec above = mixed(weights, u0, u1, u2, n - 1), here = mixed(weights, u0, u1, u2, n - 2), below
    cdef vec mass_lower = uniform.mass_lower, mass_upper = uniform.mass_upper
    cdef Py_ssize_t j
    out[n - 1] = y
    for j in range(n - 2, 0, -1):
        below = mixed(weights, u0, u1, u2, j - 1)
        y = out[j] = madd(up * pivot[j], y, pivot[j] * madd(mass_lower, below, madd(mass_upper, above, here)))
        above, here = here, below
    return y


cdef void step_uniform(March* m, const Uniform* uniform, const Stage* stage, const vec* edge) noexcept nogil:
    """One Thomas solve, with the right-hand side formed during elimination, and pivots kept while they hold."""
    cdef Layer* layer = m.layers
    cdef const vec* u0 = layer.levels[0].values
    cdef const vec* u1 = layer.levels[1].values
    cdef vec* out = layer.levels[2].values
    cdef vec* pivot = layer.pivot
    cdef Py_ssize_t j, n = m.n
    cdef vec implicit = stage.implicit * m.length, scale = madd(implicit, m.rate, splat(1))
    cdef Weights row = implicit_row(&uniform.row, implicit, m.rate), mass = uniform.row.mass
    cdef vec weights[3]
    cdef vec diagonal[2]
    cdef vec inner[2]
    cdef vec known[2]
    cdef vec here, p, next_p, y
    cdef int side
    for j in range(3):
        weights[j] = splat(stage.weights[j])
    for side in range(2):
        diagonal[side], inner[side], known[side] = splat(1), splat(0), edge[side]
        if m.shape.edges[side] == MIRROR:
            inner[side] = scale * uniform.edge_mass[side][1] - implicit * uniform.edge_spatial[side]
            diagonal[side] = scale - inner[side]
            known[side] = uniform.edge_mass[side][0] * mixed(weights, u0, u1, out, inward(m, side, 0))
            known[side] += uniform.edge_mass[side][1] * mixed(weights, u0, u1, out, inward(m, side, 1))
    if m.stale:
        pivot[n - 1] = splat(1) / diagonal[1]
        p = pivot[n - 2] = splat(1) / (row.diagonal - row.upper * inner[1] * pivot[n - 1])
        for j in range(n - 3, 0, -1):
            p = pivot[j] = splat(1) / madd(-row.upper * row.lower, p, row.diagonal)
        pivot[0] = splat(1) / (diagonal[0] - inner[0] * row.lower * p)

    for j in range(3):
        weights[j] *= mass.diagonal
    if stage.replaces:  # in place, so that the cache need hold one array less
        out, layer.levels[0].values = layer.levels[0].values, out
        layer.levels[2].values = out
    y = known[1] * pivot[n - 1]
    if stage.weights[2]:
        y = eliminate_uniform(uniform, weights, u0, u1, out, pivot, -row.upper, y, out, n)
    else:
        y = eliminate_uniform(uniform, weights, u0, u1, NULL, pivot, -row.upper, y, out, n)
    y = out[0] = (known[0] - inner[0] * y) * pivot[0]
    for j in range(1, n - 2, 2):  # two nodes at a time, which halves the chain of multiply-adds
        p, next_p, here = -row.lower * pivot[j], -row.lower * pivot[j + 1], out[j]
        out[j] = madd(p, y, here)
        y = out[j + 1] = madd(next_p * p, y, madd(next_p, here, out[j + 1]))
    if n % 2:
        y = out[n - 2] = madd(-row.lower * pivot[n - 2], y, out[n - 2])
    out[n - 1] -= inner[1] * pivot[n - 1] * y


cdef void step_with_floor(
    March* m, const Uniform* uniform, const Stage* stage, const vec* edge, vec growth, vec floor_on
) noexcept nogil:
    """Brennan and Schwartz's sweep for a put, with the exercise boundary placed between the nodes.

    Away from the edges the pivots settle to a constant, which is used throughout. Elimination then gives
    u[j] = y[j] + down u[j - 1]. The floor g obeys the same with G = g[j] - down g[j - 1], so exercise is y < G.

    Near the boundary u - g is c (x - boundary)^2, with c fixed by the equation. The first node outside should see that
    parabola continued, not the floor: `contact` corrects it. Without this the error is of order h^2, and erratic.
    """
    cdef const vec* u0 = m.layers[0].levels[0].values
    cdef const vec* u1 = m.layers[0].levels[1].values
    cdef const vec* spots = m.spots
    cdef vec* out = m.layers[0].levels[2].values
    cdef Py_ssize_t j, n = m.n
    cdef vec implicit = stage.implicit * m.length
    cdef Weights row = implicit_row(&uniform.row, implicit, m.rate), mass = uniform.row.mass
    cdef vec root = vsqrt(madd(-4 * row.lower, row.upper, row.diagonal * row.diagonal))
    cdef vec pivot = splat(2) / (row.diagonal + root), down = -row.lower * pivot, up = -row.upper * pivot
    cdef vec mass_lower = uniform.mass_lower, mass_upper = uniform.mass_upper, per_variance = uniform.per_variance
    cdef vec weights[3]
    for j in range(3):
        weights[j] = stage.weights[j] * pivot * mass.diagonal

    cdef vec slope = m.floor_slope * growth, tilt = madd(-down, uniform.shrink, splat(1))
    cdef vec constant = if_less(splat(0), floor_on, m.floor_constant * (1 - down), splat(-1e200))
    cdef vec pull = pivot * implicit * uniform.row.spatial.lower
    cdef vec lowered = constant - pull * curvature(m, slope, m.boundary, per_variance)
    cdef vec gradient = slope * tilt, first = splat(0), first_y = splat(0), below, threshold, x
    cdef vec above = mixed(weights, u0, u1, out, n - 1), here = mixed(weights, u0, u1, out, n - 2)
    cdef vec y = madd(m.layers[0].levels[2].sloped[1], tilt, m.layers[0].levels[2].flat[1] * (1 - down))
    for j in range(n - 2, 0, -1):
        below, x = mixed(weights, u0, u1, out, j - 1), spots[j]
        y = out[j] = madd(up, y, madd(mass_lower, below, madd(mass_upper, above, here)))
        threshold = madd(gradient, x, lowered)
        first, first_y = if_less(threshold, y, x, first), if_less(threshold, y, y, first_y)
        above, here = here, below

    threshold = madd(gradient, first, constant)
    first_y = contact(first_y, threshold, curvature(m, slope, first, per_variance), pull)
    m.boundary = first
    y = out[0] = edge[0]
    for j in range(1, n - 1, 2):  # two nodes at a time, as above. The second may be the edge, which is set last.
        here = if_equal(spots[j], first, first_y, vmax(out[j], madd(gradient, spots[j], constant)))
        above = if_equal(spots[j + 1], first, first_y, vmax(out[j + 1], madd(gradient, spots[j + 1], constant)))
        out[j] = madd(down, y, here)
        y = out[j + 1] = madd(down * down, y, madd(down, here, above))
    out[n - 1] = edge[1]


cdef inline vec curvature(const March* m, vec slope, vec state, vec per_variance) noexcept nogil:
    """c h^2: the interest that exercise earns at X, over the variance. It cannot exceed the floor's own change."""
    cdef vec income = m.rate * m.floor_constant + (m.rate - m.carry - m.velocity) * slope * state
    return vmax(vmin(income * per_variance, 0.5 * vabs(slope * state) * m.step), splat(1e-100))


cdef inline vec contact(vec y, vec threshold, vec size, vec pull) noexcept nogil:
    """With the boundary t cells below the node, y - G = size (t^2 - pull (1 - t)^2), and the excess is size t^2."""
    cdef vec z = vmax(vmin(y - threshold, size), -pull * size)
    cdef vec spread = vsqrt(vmax(size * madd(1 - pull, z, pull * size), splat(0)))
    cdef vec t = madd(pull, size, z) / vmax(madd(pull, size, spread), splat(1e-300))
    return if_less(y - threshold, size, madd(size * t, t, threshold), y)
