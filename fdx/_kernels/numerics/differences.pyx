# Difference weights for u' = a u_xx + b u_x, in the form `mass u' = spatial u` with both matrices tridiagonal.

from fdx._kernels.numerics.simd cimport if_less, splat, vabs, vec, vexp, vmax, vmin


cdef struct Differences:
    Weights mass, spatial

cdef struct MirrorRow:
    vec mass, spatial, corner


cdef inline Differences fitted_row(vec a, vec b, vec h) noexcept nogil:
    """The compact scheme that is exact for cubics and for exp(-b x / a). It is of order 4, with a mass of
    (1, 10, 1) / 12 without drift, and is still of order 3 where the drift swamps the diffusion."""
    cdef vec peclet = vmax(vmin(b * h / vmax(a, splat(1e-200)), splat(1e100)), splat(-1e100))
    cdef vec square = peclet * peclet, size = vmax(vabs(peclet), splat(0.5)), decay = vexp(-size)
    cdef vec series = 1.0 / 6 - square * (1.0 / 360 - square * (1.0 / 15120 - square * (1.0 / 604800)))
    cdef vec ratio = if_less(square, splat(0.25), series, ((1 + decay) / (1 - decay) * size - 2) / (size * size))
    cdef vec skew = ratio * peclet * 0.25, spread = 1.0 / 6 - ratio * 0.5, inverse = splat(1) / h
    cdef vec diffusion = (a * inverse + 2 * b * skew) * inverse, drift = 0.5 * b * inverse
    cdef Differences row
    row.mass = weights_of(spread - skew, spread + skew, 1)
    row.spatial = weights_of(diffusion - drift, diffusion + drift, 0)
    return row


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
    cdef Differences inner = fitted_row(splat(1), vmin(peclet, splat(1)), splat(1))
    row.corner /= 1 - row.mass + inner.mass.lower * vmin(row.spatial, splat(3)) / inner.spatial.lower
    row.corner = if_less(peclet, splat(-300), -splat(1) / peclet, row.corner)
    return row


cdef inline Weights with_moments(vec first, vec second, vec down, vec up) noexcept nogil:
    """Weights that sum to zero and have these moments, on nodes at `down` < 0 < `up`."""
    return weights_of((second - first * up) / (down * (down - up)), (second - first * down) / (up * (up - down)), 0)


cdef inline Weights added(Weights base, vec scale, Weights other) noexcept nogil:
    return weights_of(base.lower + scale * other.lower, base.upper + scale * other.upper, 0)


cdef inline void cross(const vec* a, const vec* b, vec* out) noexcept nogil:
    out[0], out[1], out[2] = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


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
