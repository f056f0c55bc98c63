# The fast path for a linear problem: the stage of `general.pyx` where every row of the matrices is the same.

from fdx._kernels.book cimport MIRROR
from fdx._kernels.numerics.simd cimport madd, splat, vec, vmax


cdef struct Uniform:
    # One row, and the first and last as (diagonal, inward) pairs.
    Differences row
    vec edge_mass[2][2]
    vec edge_spatial[2]
    vec mass_lower, mass_upper  # over the diagonal
    vec* pivot


cdef void lay_uniform(Uniform* uniform, const Grid* grid, const Equation* equation) noexcept nogil:
    cdef MirrorRow mirror
    cdef int side
    uniform.row = fitted_row(equation.half_variance, equation.carry - equation.half_variance, grid.step)
    uniform.mass_lower = uniform.row.mass.lower / uniform.row.mass.diagonal
    uniform.mass_upper = uniform.row.mass.upper / uniform.row.mass.diagonal
    for side in range(2):
        if grid.shape.edges[side] == MIRROR:
            mirror = mirror_weights(peclet_at(grid, equation, side, 0))
            uniform.edge_mass[side][0], uniform.edge_mass[side][1] = 1 - mirror.mass, mirror.mass
            uniform.edge_spatial[side] = mirror.spatial * vmax(equation.half_variance, splat(1e-200))
            uniform.edge_spatial[side] /= grid.step * grid.step


cdef inline Weights implicit_row(const Differences* row, vec implicit, vec rate) noexcept nogil:
    cdef vec scale = madd(implicit, rate, splat(1))
    cdef Weights weights
    weights.lower = madd(-implicit, row.spatial.lower, scale * row.mass.lower)
    weights.upper = madd(-implicit, row.spatial.upper, scale * row.mass.upper)
    weights.diagonal = scale - weights.lower - weights.upper
    return weights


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


cdef void step_uniform(
    const Uniform* uniform, const Grid* grid, const Equation* equation, const Stage* stage, bint stale, Layer* layer
) noexcept nogil:
    """One Thomas solve, with the right-hand side formed during elimination, and pivots kept until they are `stale`."""
    cdef const vec* u0 = layer.levels[0].values
    cdef const vec* u1 = layer.levels[1].values
    cdef vec* out = layer.levels[2].values
    cdef vec* pivot = uniform.pivot
    cdef Py_ssize_t j, n = grid.n
    cdef vec implicit = stage.implicit * equation.length, scale = madd(implicit, equation.rate, splat(1))
    cdef Weights row = implicit_row(&uniform.row, implicit, equation.rate), mass = uniform.row.mass
    cdef vec weights[3]
    cdef vec diagonal[2]
    cdef vec inner[2]
    cdef vec known[2]
    cdef vec here, p, next_p, y
    cdef int side
    for j in range(3):
        weights[j] = splat(stage.weights[j])
    for side in range(2):
        diagonal[side], inner[side], known[side] = splat(1), splat(0), edge_value(layer.levels[2], side)
        if grid.shape.edges[side] == MIRROR:
            inner[side] = scale * uniform.edge_mass[side][1] - implicit * uniform.edge_spatial[side]
            diagonal[side] = scale - inner[side]
            known[side] = uniform.edge_mass[side][0] * mixed(weights, u0, u1, out, inward(grid, side, 0))
            known[side] += uniform.edge_mass[side][1] * mixed(weights, u0, u1, out, inward(grid, side, 1))
    if stale:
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
