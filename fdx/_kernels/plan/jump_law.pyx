# The law of a row's jumps, and how far they carry the paths.

from libc.math cimport INFINITY, erfc, exp, sqrt

from fdx._kernels.book cimport KOU, MERTON, Dynamics, cell

cdef double FARTHEST_JUMPS = 30  # in log spot. A law with a mean rise near 1 has no end, but a claim is linear there.


cdef struct Sizes:
    # Jumps of `centre + scale * z` in a logarithm, where z is standard normal or standard exponential.
    double intensity, centre, scale

cdef struct JumpLaw:
    bint normal
    Sizes parts[2]


cdef JumpLaw read_jumps(const Dynamics* dynamics, Py_ssize_t row) noexcept nogil:
    cdef JumpLaw law
    cdef double intensity = cell(&dynamics.intensity, row) if dynamics.jumps else 0, up
    law.normal = dynamics.jumps != KOU
    law.parts[0] = law.parts[1] = Sizes(0, 0, 1e-9)
    if dynamics.jumps == MERTON:
        law.parts[0] = Sizes(intensity, cell(&dynamics.mean, row), larger(cell(&dynamics.stdev, row), 1e-9))
    elif dynamics.jumps == KOU:
        up = cell(&dynamics.p_up, row)
        law.parts[0] = Sizes(intensity * up, 0, larger(cell(&dynamics.mean_up, row), 1e-9))
        law.parts[1] = Sizes(intensity * (1 - up), 0, -larger(cell(&dynamics.mean_down, row), 1e-9))
    return law


cdef inline double intensity_of(const JumpLaw* law) noexcept nogil:
    return law.parts[0].intensity + law.parts[1].intensity


cdef inline double moment_of(const JumpLaw* law, const Sizes* part, double power) noexcept nogil:
    """The intensity times the mean of exp(power y)."""
    cdef double s = power * part.scale
    if not part.intensity:
        return 0
    if law.normal:
        return part.intensity * exp(smaller(power * part.centre + s * s / 2, 600))
    return part.intensity / (1 - s) if s < 1 else INFINITY


cdef inline double growth_by_jumps(const JumpLaw* law, double power) noexcept nogil:
    """The rate at which they make the mean of that power grow. For a power of 1 the drift makes up for it."""
    return moment_of(law, &law.parts[0], power) + moment_of(law, &law.parts[1], power) - intensity_of(law)


cdef inline double variance_of_jumps(const JumpLaw* law) noexcept nogil:
    """A year's."""
    cdef double total = 0
    cdef int k
    for k in range(2):
        total += law.parts[k].intensity * (law.parts[k].centre ** 2 + law.parts[k].scale ** 2 * (2 - law.normal))
    return total


cdef JumpLaw seen_from_asset(const JumpLaw* law) noexcept nogil:
    """The jumps of minus log spot, with the asset as numeraire."""
    cdef JumpLaw seen = law[0]
    cdef const Sizes* part
    cdef int k
    for k in range(2):
        part = &law.parts[k]
        if law.normal:
            seen.parts[k] = Sizes(moment_of(law, part, 1), -part.centre - part.scale * part.scale, part.scale)
        else:
            seen.parts[k] = Sizes(moment_of(law, part, 1), 0, -part.scale / (1 - part.scale))
    return seen


cdef double tail_of(const JumpLaw* law, double level, int side, double power) noexcept nogil:
    """The intensity times the mean of exp(power (y - level)), over the jumps below a level (side 0) or above it."""
    cdef const Sizes* part
    cdef double total = 0, z, s, mass
    cdef int k
    for k in range(2):
        part = &law.parts[k]
        if not part.intensity:
            continue
        z, s = (level - part.centre) / part.scale, power * part.scale
        if law.normal:
            mass = erfc((z - s) * (1 if side else -1) / sqrt(2)) / 2
        else:
            mass = exp(-larger(z, 0) * (1 - s))
            mass = mass if (side == 1) == (part.scale > 0) else 1 - mass
        if mass > 0:
            total += mass * moment_of(law, part, power) * exp(-power * level)
    return total


cdef double steepest_tilt(const JumpLaw* law, double variance, double expiry, double cost) noexcept nogil:
    """The highest a for which the mean of exp(a fall) is at most exp(cost). The fall is that of the logarithm from its
    path without jumps or their drift."""
    cdef double low = 0, high = sqrt(2 * cost / variance), drift = growth_by_jumps(law, 1), middle
    cdef int _
    high = smaller(high, 1e7)
    for _ in range(12):
        middle = sqrt(low * high) if low else high / 16
        if middle * middle * variance / 2 + expiry * (growth_by_jumps(law, -middle) + middle * drift) <= cost:
            low = middle
        else:
            high = middle
    return low


cdef Span reach_of_jumps(const JumpLaw* law, double variance, double expiry, double digits) noexcept nogil:
    """How far down and up log spot gets, but for a chance of exp(-digits), under the law of either numeraire. These are
    Chernoff's bounds, with tilts of one cost: they then also bound the chance of going one way and coming back."""
    cdef JumpLaw seen = seen_from_asset(law)
    cdef Span best = Span(FARTHEST_JUMPS, FARTHEST_JUMPS)
    cdef double cost = digits, down, up, steepest = 0
    cdef int _
    for _ in range(4):
        down, up = steepest_tilt(law, variance, expiry, cost), steepest_tilt(&seen, variance, expiry, cost)
        if (down + up) / (digits + cost) > steepest:
            steepest = (down + up) / (digits + cost)
            best = Span((digits + cost) / larger(down, 1e-9), (digits + cost) / larger(up, 1e-9))
        cost /= 3
    return Span(smaller(best.low, FARTHEST_JUMPS), smaller(best.high, FARTHEST_JUMPS))
