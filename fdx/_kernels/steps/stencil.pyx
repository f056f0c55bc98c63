# The equation in space, with a row of its own for each node: mass u' = generator u.

from fdx._kernels.book cimport COMPACT, EXPLICIT, MIDWAY, MIRROR, SDIRK2, SKEW, Method
from fdx._kernels.numerics.simd cimport any_lane, if_less, less, madd, splat, vec, vmax, vmin, vsqrt


cdef struct Stencils:
    Tridiagonal mass, generator
    Tridiagonal spatial  # the generator without discounting
    Tridiagonal diffusion, drift  # the parts of that for a half variance of 1 and a carry of 1
    vec skew[2][4]  # a skew edge's row of `spatial`, and of `drift`
    vec skew_drift[2][4]
    vec* decay  # or NULL
    vec penalty  # the highest decay


cdef void take_stencils(Stencils* stencils, const Grid* grid, Workspace* workspace) noexcept nogil:
    cdef Weights none = weights_of(splat(0), splat(0), 0), drift = none
    cdef vec unit[3]
    cdef Py_ssize_t j, n = grid.n
    cdef int side
    stencils.mass, stencils.generator = take_matrix(workspace, n), take_matrix(workspace, n)
    stencils.drift, stencils.diffusion = take_matrix(workspace, n), take_matrix(workspace, n)
    stencils.spatial = take_matrix(workspace, n) if grid.shape.scheme != SDIRK2 else stencils.generator
    stencils.decay = take(workspace, n) if grid.shape.decays else NULL
    unit[0] = unit[1] = unit[2] = splat(1)
    for j in range(n):
        set_row(&stencils.mass, j, weights_of(splat(0), splat(0), 1))
        if 0 < j < n - 1 and not grid.shape.fitted and grid.shape.scheme != COMPACT:
            set_row(&stencils.diffusion, j, centred_row(grid, j, unit, splat(0), &drift).spatial)
        set_row(&stencils.drift, j, drift)
    for side in range(2):
        set_row(&stencils.spatial, inward(grid, side, 0), none)
        set_row(&stencils.drift, inward(grid, side, 0), none)


cdef Differences centred_row(
    const Grid* grid, Py_ssize_t j, const vec* half_variances, vec carry, Weights* drift
) noexcept nogil:
    """Centred or compact differences on any three nodes, which have these half variances."""
    cdef const Method* method = &grid.tasks[0].row.book.method
    cdef bint in_spot = method.in_spot, compact = grid.shape.scheme == COMPACT
    cdef vec down = grid.nodes[j - 1] - grid.nodes[j], up = grid.nodes[j + 1] - grid.nodes[j], scale, gain, excess
    cdef vec first = splat(0), second = splat(0)
    cdef vec below = grid.spots[j - 1] / grid.spots[j] - 1, above = grid.spots[j + 1] / grid.spots[j] - 1
    cdef vec a[3]
    cdef vec b[3]
    cdef Differences row
    cdef Weights bend
    cdef int k
    if not method.textbook:  # in X itself, which is exact for 1 and X however narrow the cell
        below, above = expm1_of(down, below), expm1_of(up, above)
        row.spatial = with_moments(first, splat(2), below, above)
        drift[0] = with_moments(splat(1), second, below, above)
        row.mass = weights_of(first, second, 1)
        return row
    for k in range(3):
        scale = grid.spots[j + k - 1] if in_spot else splat(1)
        a[k] = half_variances[k] * scale * scale
        b[k] = carry * scale * compact - (splat(0) if in_spot else a[k])
    row.mass = compact_mass(a, b, down, up) if compact else weights_of(splat(0), splat(0), 1)
    for k in range(3):
        scale = down if k == 0 else up if k == 2 else splat(0)
        gain = row.mass.lower if k == 0 else row.mass.upper if k == 2 else row.mass.diagonal
        first, second = first + gain * b[k], second + gain * 2 * (a[k] + b[k] * scale)
    row.spatial = with_moments(first, second, down, up)
    drift[0] = with_moments(grid.spots[j] if in_spot else splat(1), splat(0), down, up)
    excess = carry * (not compact)
    if method.exact_forward:
        # The drift is scaled to be exact for X. What the rest does to X is taken out of the diffusion (Le Floc'h,
        # 2016, equation 8), or, where that would spoil the compact scheme's order, out of the drift.
        gain = 1 + row.mass.lower * below + row.mass.upper * above
        scale = gain / (drift.lower * below + drift.upper * above)
        drift[0] = weights_of(drift.lower * scale, drift.upper * scale, 0)
        excess = carry - (row.spatial.lower * below + row.spatial.upper * above) / gain
        if not compact and not in_spot:
            bend = with_moments(splat(0), splat(1), down, up)
            row.spatial = added(row.spatial, (excess - carry) / (bend.lower * below + bend.upper * above), bend)
            excess = carry
    row.spatial = added(row.spatial, excess, drift[0])
    return row


cdef inline vec expm1_of(vec x, vec rounded) noexcept nogil:
    """exp(x) - 1, given that difference as rounding has left it."""
    return if_less(x * x, splat(1e-10), x + 0.5 * x * x, rounded)


cdef inline Weights monotone_row(
    vec half_variance, vec carry, Weights diffusion, Weights drift, vec discounting
) noexcept nogil:
    """Where the drift swamps the diffusion, add as much of that as keeps the outer weights from being negative."""
    cdef vec lower = madd(half_variance, diffusion.lower, carry * drift.lower)
    cdef vec upper = madd(half_variance, diffusion.upper, carry * drift.upper), more
    if any_lane(less(vmin(lower, upper), splat(0))):
        more = vmax(vmax(-lower / diffusion.lower, -upper / diffusion.upper), splat(0))
        lower, upper = madd(more, diffusion.lower, lower), madd(more, diffusion.upper, upper)
    cdef Weights row
    row.lower, row.diagonal, row.upper = lower, -(lower + upper + discounting), upper
    return row


cdef inline Weights row_of(const Tridiagonal* matrix, Py_ssize_t j) noexcept nogil:
    cdef Weights row
    row.lower, row.diagonal, row.upper = matrix.lower[j], matrix.diagonal[j], matrix.upper[j]
    return row


cdef void lay_stencils(
    Stencils* stencils, const Grid* grid, const Equation* equation, const vec* half_variances
) noexcept nogil:
    """`half_variances` has one for each node, or is NULL if the equation's own holds at all."""
    cdef Differences row
    cdef Weights drift, none = weights_of(splat(0), splat(0), 0)
    cdef vec near[3]
    cdef vec a, carry = equation.carry, rate = equation.rate
    cdef Stencils own = stencils[0]  # a copy, which no store can alias
    cdef Py_ssize_t j
    cdef int side, k
    if grid.shape.scheme == SDIRK2:
        for j in range(1, grid.n - 1):
            a = half_variances[j] if half_variances else equation.half_variance
            set_row(&own.generator, j, monotone_row(
                a, carry, row_of(&own.diffusion, j), row_of(&own.drift, j), rate + own.decay[j] if own.decay else rate
            ))
        return
    row = fitted_row(equation.half_variance, carry - equation.half_variance, grid.step)
    for j in range(1, grid.n - 1):
        for k in range(3):
            near[k] = half_variances[j + k - 1] if half_variances else equation.half_variance
        if grid.shape.scheme == COMPACT:
            row = centred_row(grid, j, near, carry, &drift)
            set_row(&own.drift, j, drift)
        if grid.shape.fitted or grid.shape.scheme == COMPACT:
            set_row(&own.mass, j, row.mass)
        else:
            row.spatial = added(added(none, near[1], row_of(&own.diffusion, j)), carry, row_of(&own.drift, j))
        set_row(&own.spatial, j, row.spatial)
    for side in range(2):
        j = inward(grid, side, 0)
        set_row(&own.spatial, j, none)
        if grid.shape.edges[side] == MIRROR:
            lay_mirror(stencils, grid, equation, side)
        elif grid.shape.edges[side] == SKEW:
            lay_skew(stencils, grid, side, half_variances[j] if half_variances else equation.half_variance, carry)
    if own.decay and grid.shape.scheme != EXPLICIT:
        subtract_decay(stencils, grid, equation)


cdef void lay_mirror(Stencils* stencils, const Grid* grid, const Equation* equation, int side) noexcept nogil:
    """The node beyond the edge repeats the first one inside; for Cheuk and Vorst, or midway, the edge itself."""
    cdef const Method* method = &grid.tasks[0].row.book.method
    cdef Py_ssize_t edge = inward(grid, side, 0)
    cdef vec h = grid.step, peclet = peclet_at(grid, equation, side, edge), spatial = splat(2), mass = splat(0)
    cdef MirrorRow row
    if not grid.shape.fitted:
        h = (grid.nodes[inward(grid, side, 1)] - grid.nodes[edge]) / (grid.spots[edge] if method.in_spot else splat(1))
    if method.cheuk_vorst or method.placement == MIDWAY:
        spatial = 1 + 0.5 * peclet
    elif grid.shape.fitted or grid.shape.scheme == COMPACT:
        row = mirror_weights(peclet)
        mass, spatial = row.mass, row.spatial
    spatial *= vmax(equation.half_variance, splat(1e-200)) / (h * h)
    stencils.mass.diagonal[edge], towards_centre(&stencils.mass, side)[edge] = 1 - mass, mass
    stencils.spatial.diagonal[edge], towards_centre(&stencils.spatial, side)[edge] = -spatial, spatial


cdef void lay_skew(Stencils* stencils, const Grid* grid, int side, vec a, vec carry) noexcept nogil:
    """The equation itself at an edge, with one-sided differences: three nodes for the slope and four for the bend."""
    cdef const Method* method = &grid.tasks[0].row.book.method
    cdef vec spot = grid.spots[inward(grid, side, 0)], defect = splat(0), gain = splat(0)
    cdef vec* skew = stencils.skew[side]
    cdef vec* drift = stencils.skew_drift[side]
    cdef vec slope[4]
    cdef vec bend[4]
    cdef int k
    one_sided(grid, grid.nodes, side, 3, 1, slope)
    one_sided(grid, grid.nodes, side, 4, 2, bend)
    for k in range(4):
        drift[k] = slope[k] * spot if method.in_spot else slope[k]
        skew[k] = a * (bend[k] * spot * spot if method.in_spot else bend[k] - slope[k])
        gain += drift[k] * (grid.spots[inward(grid, side, k)] - spot)
        defect += skew[k] * (grid.spots[inward(grid, side, k)] - spot)
    for k in range(4):
        if method.exact_forward and not method.in_spot:
            skew[k] -= drift[k] * defect / gain
            drift[k] *= spot / gain
        skew[k] += carry * drift[k]


cdef void one_sided(const Grid* grid, const vec* nodes, int side, int count, int order, vec* weights) noexcept nogil:
    """The weights of a first or second derivative at an edge."""
    cdef vec unit[4]
    cdef vec points[4]
    cdef Local local
    cdef int k, other
    for k in range(4):
        for other in range(4):
            unit[other], points[other] = splat(k == other), nodes[inward(grid, side, other)]
        local = polynomial(unit, points, count, points[0])
        weights[k] = local.slope if order == 1 else local.bend


cdef void subtract_decay(Stencils* stencils, const Grid* grid, const Equation* equation) noexcept nogil:
    """In the fitted scheme the two nodes around a level share a 24th of the decay, which makes up for the jump in u_xx.
    The share outside is then adjusted so that the steady solution, exp(k x) within and 1 + k x outside, is met exactly:
    a decay too fast for the grid to follow still acts at the right place."""
    cdef const vec* decay = stencils.decay
    cdef vec a = vmax(equation.half_variance, splat(1e-200)) / (grid.step * grid.step)
    cdef vec square = vmin(stencils.penalty / a, splat(1e30)), k = vsqrt(square), near = 1 - square * (1.0 / 12)
    cdef vec middle = 1 + square * (5.0 / 12), fall = near / (middle + vsqrt(square * (1 + square * (1.0 / 6))))
    cdef vec share = near / (2 * middle - square * (1.0 / 24) - near * fall) - 1 + k / (1 + 0.5 * k)
    cdef Py_ssize_t j, other
    for j in range(grid.n):
        stencils.spatial.lower[j] -= stencils.mass.lower[j] * decay[j - 1]
        stencils.spatial.diagonal[j] -= stencils.mass.diagonal[j] * decay[j]
        stencils.spatial.upper[j] -= stencils.mass.upper[j] * decay[j + 1]
        for other in range(j - 1, j + 2 if grid.shape.fitted else j - 1, 2):
            stencils.spatial.diagonal[j] += if_less(
                decay[j], decay[other], -share * a, (decay[j] - decay[other]) * (1.0 / 24)
            )


cdef inline vec drift_scale(const Grid* grid, const Equation* equation, const Stage* stage) noexcept nogil:
    """The explicit scheme discounts after it has taken differences."""
    return 1 + equation.flat_rate * stage.explicit * equation.length if grid.shape.scheme == EXPLICIT else splat(1)


cdef void lay_generator(
    Stencils* stencils, const Grid* grid, const Equation* equation, const Stage* stage
) noexcept nogil:
    """With the carry and the discounting that this stage is to use."""
    cdef vec scale = drift_scale(grid, equation, stage), rate = equation.flat_rate
    cdef vec excess = equation.sloped_rate - rate - equation.carry * scale
    cdef Stencils* s = stencils
    cdef Py_ssize_t j
    for j in range(grid.n if grid.shape.scheme != SDIRK2 else 0):
        s.generator.lower[j] = scale * s.spatial.lower[j] + excess * s.drift.lower[j] + rate * s.mass.lower[j]
        s.generator.upper[j] = scale * s.spatial.upper[j] + excess * s.drift.upper[j] + rate * s.mass.upper[j]
        s.generator.diagonal[j] = (
            scale * s.spatial.diagonal[j] + excess * s.drift.diagonal[j] + rate * s.mass.diagonal[j]
        )


cdef inline vec skew_entry(
    const Stencils* stencils, const Grid* grid, const Equation* equation, const Stage* stage, int side, int k
) noexcept nogil:
    """The generator's entry k of a skew edge."""
    cdef vec scale = drift_scale(grid, equation, stage)
    cdef vec excess = equation.sloped_rate - equation.flat_rate - equation.carry * scale
    cdef vec entry = scale * stencils.skew[side][k] + excess * stencils.skew_drift[side][k]
    if k == 0 and stencils.decay and grid.shape.scheme != EXPLICIT:
        entry -= stencils.decay[inward(grid, side, 0)]
    return entry + equation.flat_rate if k == 0 else entry


cdef void judge_explicit(
    const Stencils* stencils, Py_ssize_t n, vec step, vec share, Diagnostics* diagnostics
) noexcept nogil:
    """Von Neumann's condition on the outer weights: (upper - lower)^2 <= lower + upper <= 1.
    Without diffusion no step meets the first, so a step that is `share` of the march may grow by that share of 1%."""
    cdef vec lower, upper, drift
    cdef Py_ssize_t j
    for j in range(1, n - 1):
        lower, upper = step * stencils.spatial.lower[j], step * stencils.spatial.upper[j]
        drift = (upper - lower) * (upper - lower) / vmax(lower + upper, 0.01 * share)
        diagnostics.load = vmax(diagnostics.load, vmax(lower + upper, drift))
        diagnostics.negative = vmin(diagnostics.negative, vmin(lower, upper))
