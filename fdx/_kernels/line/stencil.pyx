# Differences in space. With the discounting left aside, the equation u' = a u_xx + b u_x becomes
#
#     mass u' = spatial u
#
# with both matrices tridiagonal. `drift` is the part of `spatial` that one unit of carry adds, for the exact forward.

from fdx._kernels.book cimport COMPACT, DISCOUNT, EXPLICIT, MIDWAY, MIRROR, SKEW
from fdx._kernels.simd cimport if_less, madd, splat, vabs, vec, vexp, vmax, vmin, vsqrt


cdef struct Weights:
    vec lower, diagonal, upper

cdef struct Scheme1D:
    Weights mass, spatial

cdef struct MirrorRow:
    vec mass, spatial, corner


cdef inline vec row_product(const Tridiagonal* matrix, const vec* values, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t row = j * matrix.stride
    cdef vec rest = madd(matrix.upper[row], values[j + 1], matrix.diagonal[row] * values[j])
    return madd(matrix.lower[row], values[j - 1], rest)


cdef inline void apply_stencil(
    const Tridiagonal* matrix, const vec* values, vec* out, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t every
) noexcept nogil:
    """The explicit step: each `every`-th node from `start` up to `stop` becomes a weighted sum of three."""
    cdef Tridiagonal own = matrix[0]  # a copy, which no store can alias
    cdef Py_ssize_t j = start
    while j < stop:
        out[j] = row_product(&own, values, j)
        j += every


cdef inline void multiply(const Tridiagonal* matrix, const vec* values, vec* out, Py_ssize_t n) noexcept nogil:
    apply_stencil(matrix, values, out, 1, n - 1, 1)
    out[0] = madd(matrix.upper[0], values[1], matrix.diagonal[0] * values[0])
    out[n - 1] = madd(matrix.lower[n - 1], values[n - 2], matrix.diagonal[n - 1] * values[n - 1])


cdef inline Weights weights_of(vec lower, vec upper, double total) noexcept nogil:
    cdef Weights weights
    weights.lower, weights.diagonal, weights.upper = lower, total - lower - upper, upper
    return weights


cdef inline void set_row(Tridiagonal* matrix, Py_ssize_t j, Weights weights) noexcept nogil:
    matrix.lower[j], matrix.diagonal[j], matrix.upper[j] = weights.lower, weights.diagonal, weights.upper


cdef inline vec* towards_centre(const Tridiagonal* matrix, int side) noexcept nogil:
    return matrix.lower if side else matrix.upper


cdef inline Scheme1D fitted_row(vec a, vec b, vec h) noexcept nogil:
    """The compact scheme that is exact for cubics and for exp(-b x / a). It is of order 4, with a mass of
    (1, 10, 1) / 12 without drift, and is still of order 3 where the drift swamps the diffusion."""
    cdef vec peclet = vmax(vmin(b * h / vmax(a, splat(1e-200)), splat(1e100)), splat(-1e100))
    cdef vec square = peclet * peclet, size = vmax(vabs(peclet), splat(0.5)), decay = vexp(-size)
    cdef vec series = 1.0 / 6 - square * (1.0 / 360 - square * (1.0 / 15120 - square * (1.0 / 604800)))
    cdef vec ratio = if_less(square, splat(0.25), series, ((1 + decay) / (1 - decay) * size - 2) / (size * size))
    cdef vec skew = ratio * peclet * 0.25, spread = 1.0 / 6 - ratio * 0.5, inverse = splat(1) / h
    cdef vec diffusion = (a * inverse + 2 * b * skew) * inverse, drift = 0.5 * b * inverse
    cdef Scheme1D row
    row.mass = weights_of(spread - skew, spread + skew, 1)
    row.spatial = weights_of(diffusion - drift, diffusion + drift, 0)
    return row


cdef inline vec peclet_at_edge(const March* m, int side) noexcept nogil:
    """Drift over diffusion across one cell, counted inwards."""
    cdef vec h = -m.step if side else m.step
    if not m.shape.fitted:
        h = (m.spots[inward(m, side, 1)] - m.spots[inward(m, side, -1)]) / (2 * m.spots[inward(m, side, 0)])
    return (m.carry - m.half_variance) * h / vmax(m.half_variance, splat(1e-200))


cdef MirrorRow mirror_weights(vec peclet) noexcept nogil:
    """The fitted row where u_x = 0: (1 - mass) u0' + mass u1' = spatial (a / h^2) (u1 - u0). With the exponential
    integrator's functions, phi_k(z) = (exp(z) - the first k terms of its series) / z^k."""
    cdef vec z = vmax(vmin(-peclet, splat(300)), splat(-1e50)), series = splat(1)
    cdef int k
    for k in range(18, 4, -1):
        series = 1 + series * vmax(vmin(z, splat(1)), splat(-1)) * (1.0 / k)
    cdef vec far = if_less(vabs(z), splat(1), splat(1), z), phi2 = ((vexp(far) - 1) / far - 1) / far
    cdef vec phi3 = (phi2 - 0.5) / far, phi4 = (phi3 - 1.0 / 6) / far
    phi4 = if_less(vabs(z), splat(1), series * (1.0 / 24), phi4)
    phi3 = if_less(vabs(z), splat(1), 1.0 / 6 + z * phi4, phi3)
    phi2 = if_less(vabs(z), splat(1), 0.5 + z * phi3, phi2)
    cdef MirrorRow row
    row.mass, row.spatial, row.corner = 2 * phi4 / phi2, splat(1) / phi2, (phi3 - 2 * phi4) / phi2
    # `corner` is what the row's mass misses of a unit slope, over the mass that the edge's value has in all rows.
    cdef Scheme1D inner = fitted_row(splat(1), vmin(peclet, splat(1)), splat(1))
    row.corner /= 1 - row.mass + inner.mass.lower * vmin(row.spatial, splat(3)) / inner.spatial.lower
    row.corner = if_less(peclet, splat(-300), -splat(1) / peclet, row.corner)
    return row


cdef inline Weights with_moments(vec first, vec second, vec down, vec up) noexcept nogil:
    """Weights that sum to zero and have these moments, on nodes at `down` < 0 < `up`."""
    return weights_of((second - first * up) / (down * (down - up)), (second - first * down) / (up * (up - down)), 0)


cdef Scheme1D textbook_row(const March* m, Py_ssize_t j, const vec* half_variance, Weights* drift) noexcept nogil:
    """Centred or compact differences on any three nodes."""
    cdef bint in_spot = m.book.method.in_spot, compact = m.shape.scheme == COMPACT
    cdef vec down = m.nodes[j - 1] - m.nodes[j], up = m.nodes[j + 1] - m.nodes[j], scale, gain, excess
    cdef vec first = splat(0), second = splat(0)
    cdef vec below = m.spots[j - 1] / m.spots[j] - 1, above = m.spots[j + 1] / m.spots[j] - 1
    cdef vec a[3]
    cdef vec b[3]
    cdef Scheme1D row
    cdef Weights bend
    cdef int k
    for k in range(3):
        scale = m.spots[j + k - 1] if in_spot else splat(1)
        a[k] = half_variance[j + k - 1] * scale * scale
        b[k] = m.carry * scale * compact - (splat(0) if in_spot else a[k])
    row.mass = compact_mass(a, b, down, up) if compact else weights_of(splat(0), splat(0), 1)
    for k in range(3):
        scale = down if k == 0 else up if k == 2 else splat(0)
        gain = row.mass.lower if k == 0 else row.mass.upper if k == 2 else row.mass.diagonal
        first, second = first + gain * b[k], second + gain * 2 * (a[k] + b[k] * scale)
    row.spatial = with_moments(first, second, down, up)
    drift[0] = with_moments(m.spots[j] if in_spot else splat(1), splat(0), down, up)
    excess = m.carry * (not compact)
    if m.book.method.exact_forward or not m.book.method.textbook:
        # The drift is scaled to be exact for X. What the rest does to X is taken out of the diffusion (Le Floc'h,
        # 2016, equation 8), or, where that would spoil the compact scheme's order, out of the drift.
        gain = 1 + row.mass.lower * below + row.mass.upper * above
        scale = gain / (drift.lower * below + drift.upper * above)
        drift[0] = weights_of(drift.lower * scale, drift.upper * scale, 0)
        excess = m.carry - (row.spatial.lower * below + row.spatial.upper * above) / gain
        if not compact and not in_spot:
            bend = with_moments(splat(0), splat(1), down, up)
            row.spatial = added(row.spatial, (excess - m.carry) / (bend.lower * below + bend.upper * above), bend)
            excess = m.carry
    row.spatial = added(row.spatial, excess, drift[0])
    if not m.book.method.textbook:  # where the drift swamps the diffusion, add what keeps the scheme monotone
        scale = vmax(vmax(-row.spatial.lower / above, row.spatial.upper / below), splat(0))
        row.spatial = added(row.spatial, scale, weights_of(above, -below, 0))
    return row


cdef inline Weights added(Weights base, vec scale, Weights other) noexcept nogil:
    return weights_of(base.lower + scale * other.lower, base.upper + scale * other.upper, 0)


cdef inline Weights compact_mass(const vec* a, const vec* b, vec down, vec up) noexcept nogil:
    """The cubic c(x) = x (x - down) (x - up) and x c(x) vanish on the nodes, so the mass must cancel what the
    equation makes of both: it is the cross product of those two vectors."""
    cdef vec cubic[3]
    cdef vec quartic[3]
    cdef vec mass[3]
    cdef vec x, slope
    cdef int k
    for k in range(3):
        x = down if k == 0 else up if k == 2 else splat(0)
        slope = 3 * x * x - 2 * (down + up) * x + down * up
        cubic[k] = a[k] * (6 * x - 2 * (down + up)) + b[k] * slope
        quartic[k] = x * cubic[k] + 2 * a[k] * slope
    cross(cubic, quartic, mass)
    x = mass[0] + mass[1] + mass[2]
    # Next to a spot of zero, or where the drift swamps the diffusion, no such mass is safe to invert.
    slope = vabs(mass[0]) + vabs(mass[2])
    return weights_of(
        if_less(slope, 0.45 * vabs(x), mass[0] / x, splat(0)), if_less(slope, 0.45 * vabs(x), mass[2] / x, splat(0)), 1
    )


cdef inline void cross(const vec* a, const vec* b, vec* out) noexcept nogil:
    out[0], out[1], out[2] = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


cdef void lay_stencils(March* m, const vec* half_variance) noexcept nogil:
    cdef Scheme1D row = fitted_row(m.half_variance, m.carry - m.half_variance, m.step)
    cdef Weights drift = weights_of(splat(0), splat(0), 0)
    cdef Py_ssize_t j
    cdef int side
    for side in range(2):
        j = inward(m, side, 0)
        set_row(&m.mass, j, weights_of(splat(0), splat(0), 1))
        set_row(&m.spatial, j, drift)
        set_row(&m.drift, j, drift)
    for j in range(1, m.n - 1):
        if not m.shape.fitted:
            row = textbook_row(m, j, half_variance, &drift)
        set_row(&m.mass, j, row.mass)
        set_row(&m.spatial, j, row.spatial)
        set_row(&m.drift, j, drift)
    for side in range(2):
        if m.shape.edges[side] == MIRROR:
            lay_mirror(m, side)
        elif m.shape.edges[side] == SKEW:
            lay_skew(m, side, half_variance[inward(m, side, 0)])
    if m.shape.beyond == DISCOUNT and m.shape.scheme != EXPLICIT:
        lay_penalty(m)


cdef void lay_mirror(March* m, int side) noexcept nogil:
    """The node beyond the edge repeats the first one inside; for Cheuk and Vorst, or midway, the edge itself."""
    cdef Py_ssize_t edge = inward(m, side, 0)
    cdef vec h = m.step, peclet = peclet_at_edge(m, side), spatial = splat(2), mass = splat(0)
    cdef MirrorRow row
    if not m.shape.fitted:
        h = (m.nodes[inward(m, side, 1)] - m.nodes[edge]) / (m.spots[edge] if m.book.method.in_spot else splat(1))
    if m.book.method.cheuk_vorst or m.book.method.placement == MIDWAY:
        spatial = 1 + 0.5 * peclet
    elif m.shape.fitted or m.shape.scheme == COMPACT:
        row = mirror_weights(peclet)
        mass, spatial = row.mass, row.spatial
    spatial *= vmax(m.half_variance, splat(1e-200)) / (h * h)
    m.mass.diagonal[edge], towards_centre(&m.mass, side)[edge] = 1 - mass, mass
    m.spatial.diagonal[edge], towards_centre(&m.spatial, side)[edge] = -spatial, spatial


cdef void lay_skew(March* m, int side, vec a) noexcept nogil:
    """The equation itself at an edge, with one-sided differences: three nodes for the slope and four for the bend."""
    cdef vec spot = m.spots[inward(m, side, 0)], defect = splat(0), gain = splat(0)
    cdef vec slope[4]
    cdef vec bend[4]
    cdef int k
    one_sided(m, m.nodes, side, 3, 1, slope)
    one_sided(m, m.nodes, side, 4, 2, bend)
    for k in range(4):
        m.skew_drift[side][k] = slope[k] * spot if m.book.method.in_spot else slope[k]
        m.skew[side][k] = a * (bend[k] * spot * spot if m.book.method.in_spot else bend[k] - slope[k])
        gain += m.skew_drift[side][k] * (m.spots[inward(m, side, k)] - spot)
        defect += m.skew[side][k] * (m.spots[inward(m, side, k)] - spot)
    for k in range(4):
        if m.book.method.exact_forward and not m.book.method.in_spot:
            m.skew[side][k] -= m.skew_drift[side][k] * defect / gain
            m.skew_drift[side][k] *= spot / gain
        m.skew[side][k] += m.carry * m.skew_drift[side][k]


cdef void one_sided(const March* m, const vec* nodes, int side, int count, int order, vec* weights) noexcept nogil:
    """The weights of a first or second derivative at an edge."""
    cdef vec unit[4]
    cdef vec points[4]
    cdef Local local
    cdef int k, other
    for k in range(4):
        for other in range(4):
            unit[other], points[other] = splat(k == other), nodes[inward(m, side, other)]
        local = polynomial(unit, points, count, points[0])
        weights[k] = local.slope if order == 1 else local.bend


cdef inline vec if_beyond(const March* m, Py_ssize_t j, vec beyond, vec within) noexcept nogil:
    return if_less(splat(j), m.cuts[0].first, beyond, if_less(splat(j), m.cuts[1].first, within, beyond))


cdef void lay_penalty(March* m) noexcept nogil:
    """An extra discount beyond the levels. In the fitted scheme the two nodes around a level share a 24th of it, which
    makes up for the jump in u_xx. The share within is then adjusted so that the steady solution, exp(k x) beyond and
    1 + k x within, is met exactly: a penalty too large for the grid to follow still acts at the right place."""
    cdef vec a = vmax(m.half_variance, splat(1e-200)) / (m.step * m.step), zero = splat(0), inside, outside
    cdef vec square = vmin(m.penalty / a, splat(1e30)), k = vsqrt(square), near = 1 - square * (1.0 / 12)
    cdef vec middle = 1 + square * (5.0 / 12), decay = near / (middle + vsqrt(square * (1 + square * (1.0 / 6))))
    cdef vec share = near / (2 * middle - square * (1.0 / 24) - near * decay) - 1 + k / (1 + 0.5 * k)
    cdef Py_ssize_t j
    for j in range(m.n):
        m.spatial.lower[j] -= m.mass.lower[j] * if_beyond(m, j - 1, m.penalty, zero)
        m.spatial.diagonal[j] -= m.mass.diagonal[j] * if_beyond(m, j, m.penalty, zero)
        m.spatial.upper[j] -= m.mass.upper[j] * if_beyond(m, j + 1, m.penalty, zero)
        if m.shape.fitted:
            outside = if_beyond(m, j - 1, splat(1), zero) + if_beyond(m, j + 1, splat(1), zero)
            inside = 2 - outside
            m.spatial.diagonal[j] += if_beyond(m, j, inside * m.penalty * (1.0 / 24), -outside * share * a)
