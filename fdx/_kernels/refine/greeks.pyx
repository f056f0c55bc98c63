# The Greeks, their errors, and how small those should be.

from libc.math cimport fabs, sqrt

from fdx._kernels.book cimport (
    CORRELATION_SENSITIVITY, CROSS_GAMMA, DELTA, DELTA2, GAMMA, GAMMA2, KAPPA_SENSITIVITY,
    SIGMA_SENSITIVITY, THETA, VEGA, VEGA2, Numbers,
)

cdef enum:
    LEVELS_FOR_GREEKS = 3  # beyond the price's. Each costs four times the last.


cdef struct Bumps:
    # For one Greek: the readings with the market bumped up, and down, on the last three levels.
    Reading up[3]
    Reading down[3]

cdef struct Footing:
    # What the errors of all Greeks rest on, for one level.
    bint rough
    double noise, spacing  # as `rounding` and `spacing_near_spot` give them
    double tail  # the share of a natural size that cutting the grid short may cost


cdef inline bint needs_wide_bumps(const Task* task) noexcept nogil:
    """Where an exercise boundary may be left on a node, the error is a fine saw-tooth in the bump, with steep slopes.
    A bump must then span several teeth, and so go both ways. A `Method`'s one grid is taken as it is."""
    return task.shape.obstacles and not one_grid(&task.row.book.method) and (
        task.shape.kernel != UNIFORM_WITH_FLOOR or task.shape.intervals > 1
    )


cdef inline double bump_fraction(const Task* task) noexcept nogil:
    """Of the volatility. A small one is for a one-sided difference, and must rise above rounding, or a floor's
    steps."""
    if needs_wide_bumps(task):
        return 1e-2
    return 1e-4 if task.shape.obstacles or task.shape.intervals > 1 or task.shape.kernel == PLANE else 2e-6


cdef double unit_of(const Task* task, int greek) noexcept nogil:
    """A change of a plane's parameter that matters about as much as doubling the volatility."""
    cdef double expiry = task.row.terms.expiry, vol = task.scale.deviation / sqrt(expiry)
    if greek == CORRELATION_SENSITIVITY:
        return 0.5
    if greek == KAPPA_SENSITIVITY:
        return task.row.heston.kappa + 1 / expiry
    if greek == SIGMA_SENSITIVITY:
        return task.row.heston.sigma + vol / sqrt(memory_of(&task.row.heston, expiry))
    return vol if greek == VEGA2 else vol * vol


cdef inline int kind_of(int greek) noexcept nogil:
    """The Greek of one asset that has the same units."""
    return DELTA if greek == DELTA2 else GAMMA if greek in (GAMMA2, CROSS_GAMMA) else greek


cdef Bump bump_for(const Task* task, int greek, double direction) noexcept nogil:
    cdef double size = bump_fraction(task) * direction, expiry = task.row.terms.expiry, deviation = task.scale.deviation
    if greek >= VEGA2:
        return bump_of(greek, size * unit_of(task, greek))
    if greek == VEGA:
        return bump_of(VEGA, size * deviation / sqrt(expiry))
    size *= clamp(deviation, smaller(1e-4, 1e3 * deviation), 0.5) / larger(expiry, 0.1)
    size *= 0.25 if needs_wide_bumps(task) else 1  # a rate moves an exercise boundary more than a volatility does
    return bump_of(greek, size)


cdef inline Levels greek_on_levels(const Task* task, int greek, const Reading* r, const Bumps* bumps) noexcept nogil:
    if greek == DELTA:
        return Levels(r[0].worth.delta, r[1].worth.delta, r[2].worth.delta)
    if greek == GAMMA:
        return Levels(r[0].worth.gamma, r[1].worth.gamma, r[2].worth.gamma)
    if greek == THETA:
        return Levels(r[0].worth.theta, r[1].worth.theta, r[2].worth.theta)
    if greek < VEGA:
        return Levels(r[0].across[greek - DELTA2], r[1].across[greek - DELTA2], r[2].across[greek - DELTA2])
    cdef const Bumps* own = &bumps[greek - VEGA]
    cdef bint wide = needs_wide_bumps(task)
    cdef const Reading* down = <const Reading*>own.down if wide else r
    cdef double size = bump_for(task, greek, 1).size * (1 + wide)
    return Levels(  # bumped marches use the same grids, so that their errors cancel
        (own.up[0].worth.value - down[0].worth.value) / size, (own.up[1].worth.value - down[1].worth.value) / size,
        (own.up[2].worth.value - down[2].worth.value) / size,
    )


cdef inline double natural_size(const Task* task, int greek) noexcept nogil:
    """What a Greek would be at the money, for a claim that bends this much."""
    cdef double spot = task.row.terms.spot, expiry = task.row.terms.expiry, length = smaller(task.scale.deviation, 1)
    cdef double size = task.scale.size * spot
    if greek >= VEGA2:
        return size / unit_of(task, greek)
    greek = kind_of(greek)
    if greek <= GAMMA:
        return size / (spot * length) if greek == DELTA else size / (spot * length) ** 2
    return (
        size / expiry if greek == THETA else size * sqrt(expiry) / length if greek == VEGA else size * expiry / length
    )


cdef inline double relative_accuracy(const Task* task) noexcept nogil:
    """That a Greek is refined to: 0.1% at the default tolerance."""
    return larger(100 * task.row.terms.tol / task.row.terms.scale, 1e-5)


cdef inline Footing footing_of(const Task* task, int level, const Reading* r) noexcept nogil:
    cdef bint rough = is_rough(task, level, r) or r[0].worth.settled != r[1].worth.settled
    return Footing(
        rough or r[0].worth.near_boundary or r[1].worth.near_boundary, rounding(task, level, r[0].worth.value),
        spacing_near_spot(task, level), task.convergence.unseen / task.scale.size * share_for_greeks(task),
    )


cdef inline double greek_error(
    const Task* task, int greek, int level, const Reading* r, bint rough, Levels levels
) noexcept nogil:
    """The part that refinement can reduce."""
    cdef const Worth* fine = &r[0].worth
    cdef bint near = fine.near_boundary or r[1].worth.near_boundary
    cdef bint plain = task.shape.kernel == UNIFORM_WITH_FLOOR and task.shape.intervals == 1 and greek <= THETA
    rough |= task.shape.obstacles > 0 and kind_of(greek) != DELTA and not plain
    cdef double error = spread(task, level, rough, levels) * task.convergence.caution
    error *= 1.5 if plain and not rough and greek != DELTA else 1
    if near or fine.doubt:  # the spot may be on the other side of an exercise boundary
        error += doubt_of_side(task, kind_of(greek), fine, levels.fine, fabs(fine.value - r[1].worth.value))
    return error


cdef double doubt_of_side(const Task* task, int greek, const Worth* worth, double value, double noise) noexcept nogil:
    """Beyond the boundary gamma has jumped, and the others have begun to grow with the distance from it."""
    cdef double premium = worth.value - task.limits.exercise.value, gamma = fabs(worth.gamma_beyond)
    if not worth.doubt:
        return fabs(value) if greek == GAMMA and premium < noise else 0
    if greek == GAMMA:
        return gamma
    return 4 * sqrt(2 * worth.doubt * gamma) * natural_size(task, greek) / natural_size(task, DELTA)


cdef inline bint is_on_break(const Row* row) noexcept nogil:
    """Whether today's spot is at a kink or a jump of the book's function."""
    cdef const Numbers* breaks = &row.book.payoff.breaks
    cdef Py_ssize_t below = count_up_to(breaks.values, breaks.count, row.terms.spot * (1 - 1e-7))
    return below < breaks.count and breaks.values[below] < row.terms.spot * (1 + 1e-7)


cdef inline double unseen_in_greek(
    const Task* task, int greek, const Footing* footing, const Reading* r, const Bumps* bumps, double value
) noexcept nogil:
    """The part that it cannot: from cutting the grid short, from rounding, and from the size of a bump."""
    cdef double spot = task.row.terms.spot, noise = footing.noise, size = footing.spacing, bend
    cdef double error = natural_size(task, greek) * footing.tail
    error *= 25 if kind_of(greek) in (GAMMA, THETA, VEGA) else 5  # an edge's error is a tail, five deviations out
    if greek < VEGA:
        noise /= spot * task.convergence.length
        noise += 1e-15 * (fabs(r[0].worth.value) + task.scale.size * spot) / (spot * size)
        if greek == THETA:
            return error + noise * spot / size * task.life.variance / task.row.terms.expiry
        return error + (noise if kind_of(greek) == DELTA else noise / (spot * size))
    size = bump_for(task, greek, 1).size
    if not needs_wide_bumps(task):
        return error + 3 * noise / size + bump_fraction(task) * (fabs(value) + natural_size(task, greek) / 4)
    bend = bumps[greek - VEGA].up[0].worth.value + bumps[greek - VEGA].down[0].worth.value - 2 * r[0].worth.value
    bend = fabs(bend) / size  # over the Greek, this is the share by which a bump changes it; its square is lost
    return error + bend * smaller(bend / (fabs(value) + 1e-300), 1) / 2 + 1e-4 * fabs(value)


cdef void in_both_spots(const Pair* pair, double spot, double* greeks, bint errors) noexcept nogil:
    """From the derivatives of `at_fixed_spot` to those in each asset's own spot; or the same for their errors."""
    cdef double first = share_at(pair, pair.ratio, 0), second = 1 - first, minus = 1 if errors else -1
    cdef double one = spot / pair.spots[0], two = spot / pair.spots[1], lead = second - first
    cdef double delta = greeks[<int>DELTA], gamma = greeks[<int>GAMMA], slope = greeks[<int>DELTA2]
    cdef double bend = greeks[<int>GAMMA2], mixed = greeks[<int>CROSS_GAMMA]
    greeks[<int>DELTA], greeks[<int>DELTA2] = one * (first * delta + slope), two * (second * delta + minus * slope)
    greeks[<int>GAMMA] = one * one * (first * (first * gamma + 2 * mixed) + bend + minus * slope / spot)
    greeks[<int>GAMMA2] = two * two * (second * (second * gamma + minus * 2 * mixed) + bend + slope / spot)
    greeks[<int>CROSS_GAMMA] = one * two * (
        first * second * gamma + (fabs(lead) if errors else lead) * mixed + minus * bend
    )
