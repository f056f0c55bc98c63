# The Greeks, their errors, and how small those should be.

from libc.math cimport fabs, sqrt

from fdx._kernels.book cimport DELTA, GAMMA, GREEK_COUNT, THETA, VEGA

cdef enum:
    BUMPED = GREEK_COUNT - VEGA  # how many Greeks need marches of their own
    LEVELS_FOR_GREEKS = 3  # beyond the price's. Each costs four times the last.


cdef struct Bumps:
    # For one Greek: the readings with the market bumped up, and down, on the last three levels.
    Reading up[3]
    Reading down[3]


cdef inline bint needs_wide_bumps(const Task* task) noexcept nogil:
    """Where an exercise boundary may be left on a node, the error is a fine saw-tooth in the bump, with steep slopes.
    A bump must then span several teeth, and so go both ways. A `Method`'s one grid is taken as it is."""
    return task.shape.obstacles and not one_grid(&task.row.book.method) and (
        task.shape.kernel != UNIFORM_WITH_FLOOR or task.shape.intervals > 1
    )


cdef inline double bump_fraction(const Task* task) noexcept nogil:
    """Of the volatility. A small one is for a one-sided difference, and must rise above rounding, or a floor's
    steps."""
    return 1e-2 if needs_wide_bumps(task) else 1e-4 if task.shape.obstacles or task.shape.intervals > 1 else 2e-6


cdef Bump bump_for(const Task* task, int greek, double direction) noexcept nogil:
    cdef double size = bump_fraction(task) * direction, expiry = task.row.terms.expiry, deviation = task.scale.deviation
    if greek == VEGA:
        return bump_of(VEGA, size * deviation / sqrt(expiry))
    size *= clamp(deviation, smaller(1e-4, 1e3 * deviation), 0.5) / larger(expiry, 0.1)
    size *= 0.25 if needs_wide_bumps(task) else 1  # a rate moves an exercise boundary more than a volatility does
    return bump_of(greek, size)


cdef inline double size_of_bump(Bump bump) noexcept nogil:
    return bump.vol + bump.rate + bump.div_yield


cdef Levels greek_on_levels(const Task* task, int greek, const Reading* r, const Bumps* bumps) noexcept nogil:
    """Bumped marches use the same grids, so that their errors cancel."""
    cdef double found[3]
    cdef double size = size_of_bump(bump_for(task, greek, 1)) if greek >= VEGA else 0
    cdef int k
    for k in range(3):
        if greek < VEGA:
            found[k] = r[k].worth.delta if greek == DELTA else r[k].worth.gamma if greek == GAMMA else r[k].worth.theta
        elif needs_wide_bumps(task):
            found[k] = (bumps[greek - VEGA].up[k].worth.value - bumps[greek - VEGA].down[k].worth.value) / (2 * size)
        else:
            found[k] = (bumps[greek - VEGA].up[k].worth.value - r[k].worth.value) / size
    return Levels(found[0], found[1], found[2])


cdef inline double natural_size(const Task* task, int greek) noexcept nogil:
    """What a Greek would be at the money, for a claim that bends this much."""
    cdef double spot = task.row.terms.spot, expiry = task.row.terms.expiry, length = smaller(task.scale.deviation, 1)
    cdef double size = task.scale.size * spot
    if greek <= GAMMA:
        return size / (spot * length) if greek == DELTA else size / (spot * length) ** 2
    return (
        size / expiry if greek == THETA else size * sqrt(expiry) / length if greek == VEGA else size * expiry / length
    )


cdef inline double relative_accuracy(const Task* task) noexcept nogil:
    """That a Greek is refined to: 0.1% at the default tolerance."""
    return larger(100 * task.row.terms.tol / task.row.terms.scale, 1e-5)


cdef double greek_error(
    const Task* task, int greek, int level, const Reading* r, const Bumps* bumps, Levels levels
) noexcept nogil:
    """The part that refinement can reduce."""
    cdef const Worth* fine = &r[0].worth
    cdef bint near = fine.near_boundary or r[1].worth.near_boundary, mixed = fine.settled != r[1].worth.settled
    cdef bint rough = is_rough(task, level, r) or near or mixed or (task.shape.obstacles and greek != DELTA)
    cdef double error = spread(task, rough, levels) * task.convergence.caution
    if near or fine.doubt:  # the spot may be on the other side of an exercise boundary
        error += doubt_of_side(task, greek, fine, levels.fine, fabs(fine.value - r[1].worth.value))
    return error


cdef double doubt_of_side(const Task* task, int greek, const Worth* worth, double value, double noise) noexcept nogil:
    """Beyond the boundary gamma has jumped, and the others have begun to grow with the distance from it."""
    cdef double premium = worth.value - task.limits.exercise.value, gamma = fabs(worth.gamma_beyond)
    if not worth.doubt:
        return fabs(value) if greek == GAMMA and premium < noise else 0
    if greek == GAMMA:
        return gamma
    return 4 * sqrt(2 * worth.doubt * gamma) * natural_size(task, greek) / natural_size(task, DELTA)


cdef double unseen_in_greek(
    const Task* task, int greek, int level, const Reading* r, const Bumps* bumps, double value
) noexcept nogil:
    """The part that it cannot: from cutting the grid short, from rounding, and from the size of a bump."""
    cdef double spot = task.row.terms.spot, noise = rounding(task, level, r[0].worth.value), size, bend
    cdef double error = natural_size(task, greek) * task.convergence.unseen / task.scale.size * share_for_greeks(task)
    error *= reach_for(task) ** (2 if greek in (GAMMA, THETA, VEGA) else 1)  # an edge's error is a steep Gaussian tail
    if greek < VEGA:
        size = spacing_near_spot(task, level)
        noise /= spot * task.convergence.length
        noise += 1e-15 * (fabs(r[0].worth.value) + task.scale.size * spot) / (spot * size)
        if greek == THETA:
            return error + noise * spot / size * task.life.variance / task.row.terms.expiry
        return error + (noise if greek == DELTA else noise / (spot * size))
    size = size_of_bump(bump_for(task, greek, 1))
    if not needs_wide_bumps(task):
        return error + noise / size + bump_fraction(task) * (fabs(value) + natural_size(task, greek) / 4)
    bend = bumps[greek - VEGA].up[0].worth.value + bumps[greek - VEGA].down[0].worth.value - 2 * r[0].worth.value
    bend = fabs(bend) / size  # over the Greek, this is the share by which a bump changes it; its square is lost
    return error + bend * smaller(bend / (fabs(value) + 1e-300), 1) / 2 + 1e-4 * fabs(value)
