# The coefficients on each line of a plane, and the differences across the lines.
#
# Those are of order 4, on five lines, so that few lines do. Where the drift swamps the diffusion they lean into it.

from libc.math cimport asinh, cosh, fabs, sinh, sqrt, tanh

from fdx._kernels.numerics.simd cimport LANES, set_lane

cdef double SLOPES[5]
cdef double BENDS[5]
cdef double FOURTH_DIFFERENCE[5]
SLOPES[:] = [1.0 / 12, -8.0 / 12, 0, 8.0 / 12, -1.0 / 12]
BENDS[:] = [-1.0 / 12, 16.0 / 12, -30.0 / 12, 16.0 / 12, -1.0 / 12]
FOURTH_DIFFERENCE[:] = [1, -4, 6, -4, 1]


cdef struct Coefficients:
    # u' = half_variance X^2 u_XX + carry X u_X + mixed X u_Xy + diffusion u_yy + drift u_y, besides the market's rates.
    double half_variance, carry, mixed, diffusion, drift

cdef struct Stack:
    # The lines of one level. Line k lies at `centre + width * sinh(first + k * step)`.
    const Task* task
    Bump bump
    int count, kink  # the line on a kink, or -9
    double first, step


cdef Stack stack_of(const Task* task, int level, Bump bump) noexcept nogil:
    cdef const Lines* lines = &task.lines
    cdef int parts = fineness(task, level), kink = <int>lines.index * parts if task.row.book.on and lines.kinked else -9
    cdef double first = lines.anchor - lines.index * lines.step
    return Stack(task, bump, lines.count * parts, kink, first, lines.step / parts)


cdef inline double factor_on(const Stack* stack, int k) noexcept nogil:
    """Lanes beyond the last line repeat it."""
    cdef const Lines* lines = &stack.task.lines
    cdef double even = stack.first + min(k, stack.count - 1) * stack.step
    return 0 if k == stack.kink else lines.centre + lines.width * sinh(even)


cdef inline double factor_today(const Stack* stack) noexcept nogil:
    cdef const Row* row = &stack.task.row
    return row.pair.ratio if row.book.on else bumped_heston(row.heston, stack.bump).v0


cdef inline double place_today(const Stack* stack) noexcept nogil:
    """As a fractional line."""
    cdef const Lines* lines = &stack.task.lines
    return (asinh((factor_today(stack) - lines.centre) / lines.width) - stack.first) / stack.step


cdef inline double offset_of(const Task* task, double ratio) noexcept nogil:
    """For two assets: how much higher the claim's log spot is on a line than at the same node of today's."""
    cdef const Pair* pair = &task.row.pair
    if not has_offsets(task):
        return 0
    return lift_at(pair, ratio) - lift_at(pair, pair.ratio) - task.lines.share * (ratio - pair.ratio)


cdef Coefficients coefficients_at(const Stack* stack, double factor, int side) noexcept nogil:
    cdef const Row* row = &stack.task.row
    cdef Heston model
    if not row.book.on:
        model = bumped_heston(row.heston, stack.bump)
        return Coefficients(
            factor / 2, 0, model.rho * model.sigma * factor, model.sigma * model.sigma * factor / 2,
            model.kappa * (model.theta - factor),
        )
    cdef Pair pair = bumped_pair(row.pair, stack.bump)
    cdef double first = share_at(&pair, factor, side) if stack.task.lines.aligned else stack.task.lines.share
    cdef double second = 1 - first, variance = covariance(&pair, first, second, first, second)
    cdef double carry = excess_drift(&pair, first, second) + variance / 2
    if stack.task.lines.aligned:  # X is a portfolio
        carry = -first * pair.yields[0] - second * pair.yields[1]
    return Coefficients(
        variance / 2, carry + row.terms.div_yield, covariance(&pair, first, second, 1, -1),
        covariance(&pair, 1, -1, 1, -1) / 2, excess_drift(&pair, 1, -1),
    )


cdef void weigh_line(const Stack* stack, int k, Adi* adi) noexcept nogil:
    """At the two ends only a drift that points inwards is kept."""
    cdef double factor = factor_on(stack, k), even = stack.first + k * stack.step
    cdef double cell = stack.task.lines.width * cosh(even) * stack.step
    cdef Coefficients below = coefficients_at(stack, factor, 0), above = coefficients_at(stack, factor, 1)
    cdef double diffusion = above.diffusion / (cell * cell), drift = above.drift / cell, mixed = above.mixed / cell
    cdef double carry = (below.carry + above.carry) / 2, lean
    cdef Block* block = &adi.lines[k // LANES]
    cdef Bands* across = &adi.across[k // LANES]
    cdef double most_mixed = 2 * sqrt(above.half_variance * above.diffusion)
    cdef double weights[5]
    cdef double slopes[5]
    cdef int depth = min(k, stack.count - 1 - k), inward = 1 if depth == k else -1, m
    cdef bint aligned = stack.task.row.book.on and stack.task.lines.aligned
    for m in range(5):
        weights[m] = slopes[m] = 0
    if depth > 0:
        drift -= diffusion * tanh(even) * stack.step
    if depth == 0 and drift * inward > 0:
        weights[2], weights[2 + inward], weights[2 + 2 * inward] = -1.5 * fabs(drift), 2 * fabs(drift), -fabs(drift) / 2
    elif depth == 1 or (depth > 0 and aligned and -1 <= k - stack.kink <= 1):
        weights[1], weights[2], weights[3] = diffusion - drift / 2, -2 * diffusion, diffusion + drift / 2
        slopes[1], slopes[3] = -below.mixed / cell / 2, mixed / 2
        slopes[2] = -slopes[1] - slopes[3]
        lean = fabs(drift) / 6 if depth == 1 and drift * inward > 0 and not aligned else 0
        for m in range(4):  # less a third difference
            weights[2 + (m - 1) * inward] += lean * (1 if m == 0 else -3 if m == 1 else 3 if m == 2 else -1)
    elif depth > 1:
        lean = drift * drift / (fabs(drift) + 4 * diffusion + 1e-300) / 12
        for m in range(5):
            weights[m] = diffusion * BENDS[m] + drift * SLOPES[m] - lean * FOURTH_DIFFERENCE[m]
            slopes[m] = mixed * SLOPES[m]
    if aligned and k == stack.kink:  # a maximum gains, and a minimum loses, each time that the assets change places
        carry += above.diffusion / cell * (share_at(&stack.task.row.pair, 0, 1) - share_at(&stack.task.row.pair, 0, 0))
    adi.correlation = larger(adi.correlation, fabs(above.mixed) / (most_mixed + 1e-30))
    set_lane(&block.half_variance, k % LANES, (below.half_variance + above.half_variance) / 2)
    set_lane(&block.carry, k % LANES, carry)
    for m in range(5):
        set_lane(&across.weights[m], k % LANES, weights[m])
        set_lane(&block.mixed.weights[m], k % LANES, slopes[m])
