# The grid of a plane: a stack of lines with the same nodes, one for each value of a second factor. That is Heston's
# variance, or the logarithm of the ratio of two assets.

from libc.math cimport INFINITY, asinh, ceil, exp, fabs, hypot, log, rint, sinh, sqrt

from fdx._kernels.book cimport (
    BASKET, CRAIG_SNEYD, DOUGLAS, HAT_AVERAGE, HIGH_ORDER, MODIFIED_CRAIG_SNEYD, Method, Piecewise, Terms,
)

cdef enum:
    TILTS = 40  # powers of the spot that are tried for a bound on its tail, each a fifth below the last


cdef inline double digits_for(const Task* task) noexcept nogil:
    """Paths with a chance of exp(-digits) may be left off the grid. The bounds on that chance are generous."""
    return log(size_of(task) / (task.scale.tol * share_for_greeks(task)) + 1e3)


cdef double tail_reach(const Row* row, int side, double digits) noexcept nogil:
    """How far below the forward (side 0), or above it, log spot gets under Heston: Chernoff's bound, with the best of
    many powers. Further than `digits` nothing matters, since the spot is a martingale and a claim is linear near 0."""
    cdef double expiry = row.terms.expiry, tilt = 8 * sqrt(2 * digits / expiry) / row.terms.vol, best = digits
    cdef double power, cost
    cdef int _
    for _ in range(TILTS):
        power = 1 + tilt if side else -tilt
        cost = log_moment(&row.heston, power, expiry) + digits
        cost += expiry * (growth_by_jumps(&row.jumps, power) - power * growth_by_jumps(&row.jumps, 1))
        best = smaller(cost / (1 + tilt), best) if side else smaller(cost / tilt, best)
        tilt *= 0.8 if cost < INFINITY else 0.6
    return best


cdef double follow_heston(Task* task) noexcept nogil:
    """Give the row its reach. A payoff that is a function may grow as fast as the tail falls. Returns what is then
    left beyond the reach, in units of the spot."""
    cdef Terms* terms = &task.row.terms
    cdef const Piecewise* payoff = &task.row.book.payoff
    cdef double forward = terms.spot * exp(task.life.accrued[0] - task.life.accrued[1])
    cdef double digits, reach, spot, left = 0, bend
    cdef int side, _
    for side in range(2):
        digits = digits_for(task)
        for _ in range(12):
            reach = tail_reach(&task.row, side, digits)
            spot = forward * exp(smaller(reach, 26) * (2 * side - 1))
            bend = fabs(evaluate(payoff, 2 * spot) - 3 * evaluate(payoff, spot) + 2 * evaluate(payoff, spot / 2)) if (
                payoff.count
            ) else 0
            bend *= exp(-digits) / terms.spot
            if not bend > task.scale.tol / 20 or reach > 23:
                break
            digits += 3
        left += bend if bend > task.scale.tol / 20 else 0
        terms.reach_up = larger(terms.reach_up, reach) if side else terms.reach_up
        terms.reach_down = terms.reach_down if side else larger(terms.reach_down, reach)
    return left


cdef void choose_coordinate(Task* task) noexcept nogil:
    """For two assets: what the nodes of a line measure. The row takes the volatility and the yield of that. A
    continuous level needs a node on every line, so then it is the claim's own spot."""
    cdef Row* row = &task.row
    cdef const Pair* pair = &row.pair
    cdef Lines* lines = &task.lines
    cdef int e
    lines.aligned = False
    for e in range(row.event_count):
        lines.aligned |= row.events[e].live and row.events[e].clause.continuous and has_level(&row.events[e])
    lines.share = share_at(pair, pair.ratio, 0) if lines.aligned else best_share(pair, row.terms.expiry)
    cdef double variance = covariance(pair, lines.share, 1 - lines.share, lines.share, 1 - lines.share)
    row.terms.div_yield = -excess_drift(pair, lines.share, 1 - lines.share) - variance / 2
    if not lines.aligned:
        row.terms.vol = sqrt(variance)


cdef void lay_out_plane(Task* task, Outline* outline) noexcept nogil:
    choose_adi(task, outline, False)
    if not lay_out_nodes(task, outline):
        draw_outline(task, outline)
        choose_adi(task, outline, True)
        lay_out_nodes(task, outline)
    if task.row.book.on:
        lay_out_ratios(task)
    else:
        lay_out_variances(task)


cdef void choose_adi(Task* task, const Outline* outline, bint irregular) noexcept nogil:
    cdef const Method* method = &task.row.book.method
    cdef Shape* shape = &task.shape
    cdef Convergence* convergence = &task.convergence
    start_shape(task, outline)
    shape.kernel, shape.scheme = PLANE, method.scheme or <int>MODIFIED_CRAIG_SNEYD
    shape.spacing = IRREGULAR if irregular else MAPPED
    shape.smoothing = HAT_AVERAGE if shape.obstacles or irregular or outline.bands or outline.moving else HIGH_ORDER
    shape.grading = AT_START if shape.obstacles or shape.scheme not in (DOUGLAS, CRAIG_SNEYD) else 0
    convergence.order, convergence.caution = 2, 1
    # Douglas's scheme is of order 1. So is any splitting across a kink in the lines' own coordinate.
    convergence.step_factor = 4 if shape.scheme == DOUGLAS or has_kinked_nodes(task) else 2
    convergence.rough = <bint>(outline.moving or (shape.jumps and shape.pins))


cdef inline bint has_kinked_nodes(const Task* task) noexcept nogil:
    return task.row.book.on and task.lines.aligned and task.row.pair.on != BASKET


cdef Span plane_domain(const Task* task, const Outline* outline) noexcept nogil:
    """In log X today. The nodes thin out quickly, so the whole reach costs little."""
    cdef const Life* life = &task.life
    cdef const Pair* pair = &task.row.pair
    cdef double distance = reach_for(task), apart
    cdef Span domain = reach_of(task, distance)
    if not task.layout.follows[0]:
        domain = Span(domain.low + life.path[0].low, domain.high - life.path[1].low)
    if task.row.book.on:  # the value bends everywhere, and grows with the spot
        apart = fabs(excess_drift(pair, 1, -1)) * task.row.terms.expiry * task.lines.aligned
        domain = Span(domain.low - apart - life.variance / 2, domain.high + apart + life.variance / 2)
    if not task.frame.escrowed:
        domain.low -= dividend_drop(task, distance, outline.chooses)
    return Span(
        outline.edges.low if is_hard(task, 0) else domain.low, outline.edges.high if is_hard(task, 1) else domain.high
    )


cdef double usual_deviation(const Task* task) noexcept nogil:
    """Where Heston's variance varies much, most paths have far less than its mean."""
    cdef const Heston* model = &task.row.heston
    cdef double expiry = task.row.terms.expiry
    if task.row.book.on:
        return task.scale.deviation
    cdef double scatter = (model.sigma * memory_of(model, expiry / 2)) ** 2 / task.life.variance
    return task.scale.deviation / sqrt(sqrt(1 + smaller(scatter, 250)))


cdef Span features_of(const Task* task, const Outline* outline) noexcept nogil:
    """The range of log X over which the nodes should be dense: the spot, and the kinks and levels that matter most."""
    cdef double farthest = 2 * task.scale.deviation, travel = travel_of(task), level
    cdef Span features = Span(0, 0)
    cdef int k
    widen(&features, carry_of(task) - travel)
    if outline.kinks.low <= outline.kinks.high:
        widen(&features, clamp(outline.kinks.low - travel, -farthest, farthest))
        widen(&features, clamp(outline.kinks.high - travel, -farthest, farthest))
    for k in range(2 * task.row.event_count):
        level = early_level(&task.row, k)
        if is_near(level):
            widen(&features, clamp(level, -farthest, farthest))
    return features


cdef bint lay_out_nodes(Task* task, const Outline* outline) noexcept nogil:
    """False if the marks need an irregular grid, and the task has not got one."""
    cdef const Method* method = &task.row.book.method
    cdef const Life* life = &task.life
    cdef Layout* layout = &task.layout
    cdef bint offset = task.row.book.on and not task.lines.aligned
    cdef bint at_rest = layout.mark_count or outline.moving or method.keep_surface or (task.row.book.on and not offset)
    if not offset and (task.shape.obstacles or outline.has_levels):
        at_rest |= fabs(carry_of(task)) < task.scale.deviation or task.row.book.payoff.count > 0
    layout.follows[0], layout.follows[1], layout.in_spot = not at_rest, offset and not at_rest, False

    cdef Span domain = plane_domain(task, outline), features = features_of(task, outline)
    cdef double usual = usual_deviation(task), density = plane_density(task), spacing = usual / density, gap
    layout.centre = (features.low + features.high) / 2
    layout.width = 0.5 * usual + 0.7 * (features.high - features.low) / 2
    gap = outline.watched.high if task.row.heston.rho < 0 else outline.watched.low
    if not task.row.book.on and fabs(gap) < 3 * task.scale.deviation:
        spacing *= hypot(layout.width, layout.centre) / layout.width
        layout.centre, layout.width = gap, 0.5 * usual
        spacing *= layout.width / hypot(layout.width + usual * 0.7, gap)
    if offset:
        layout.centre, layout.width = 0, 1.2 * usual
    keep_marks_within(layout, domain)
    if life.kinks > 1:
        gap = larger(sqrt(life.shortest_gap), task.scale.deviation / sqrt(life.kinks) / 4)
        spacing = smaller(spacing, 3 * gap / density)
    spacing = smaller(spacing, (domain.high - domain.low) / (4 * density))
    gap = (mapped(layout, domain.high) - mapped(layout, domain.low)) * smaller(larger(layout.width / spacing, 3), 1e3)
    task.shape.cells = <int>ceil(clamp(gap, 12, 256)) + (layout.mark_count if task.shape.spacing == IRREGULAR else 0)
    count_plane_steps(task, density)

    task.convergence.resolved = sqrt(life.shortest_gap) / 2
    task.convergence.length = smaller(smaller(sqrt(life.shortest_gap), usual), (domain.high - domain.low) / 6)
    task.convergence.unseen = smaller(task.scale.tol / 25, task.scale.size / 10) + task.scale.size * layout.slack
    if task.shape.spacing == IRREGULAR:
        place_between_marks(task, domain)
        return True
    return place_nodes(task, outline, domain)


cdef inline double plane_density(const Task* task) noexcept nogil:
    """Cells to a standard deviation on the first level. Each further level costs eight times the last."""
    return clamp(0.5 * sqrt(sqrt(task.scale.size / task.scale.tol)), 2, 12)


cdef void count_plane_steps(Task* task, double density) noexcept nogil:
    cdef const Method* method = &task.row.book.method
    cdef const Life* life = &task.life
    cdef Shape* shape = &task.shape
    cdef double share = life.longest / task.row.terms.expiry, turns = fabs(life.accrued[0]) + fabs(life.accrued[1])
    turns += smaller(fabs(carry_of(task) - travel_of(task)) / task.scale.deviation / 2, 20)
    if shape.jumps:
        turns += jump_turns(task)
    cdef double steps = 1.2 * density * sqrt(share)
    steps *= 2 if shape.obstacles else 1.5 if task.layout.mark_count else 1
    shape.steps = <int>ceil(smaller(larger(larger(steps, 2 * turns * share), 2), MOST_FIRST_STEPS))
    if one_grid(method):
        shape.cells = method.nodes - 1 if method.nodes else 4 * shape.cells
        shape.steps = max(<int>(shape.cells / 2 * sqrt(share)), 4)
    if method.steps:
        share_steps(task, method.steps)


cdef inline int count_lines(const Task* task, double wanted) noexcept nogil:
    """A multiple of 4, so that every later level fills the widest vectors. A `Method`'s one grid has half as many lines
    as nodes."""
    if one_grid(&task.row.book.method):
        return max((task.shape.cells + 1) // 2, 8)
    return 4 * <int>ceil(clamp(wanted, 8, 64) / 4)


cdef void lay_out_variances(Task* task) noexcept nogil:
    """The lines run from 0 to beyond the long-run variance, so that the variance drifts inwards at both ends, and
    needs no boundary condition. Today's is on a line, unless it is next to 0."""
    cdef const Heston* model = &task.row.heston
    cdef Lines* lines = &task.lines
    cdef double expiry = task.row.terms.expiry, mean = task.life.variance / expiry, index
    cdef double top = larger(highest_variance(model, expiry, digits_for(task) - 4), 2.5 * mean)
    cdef int _
    top = larger(top, 2 * larger(model.v0, model.theta if model.kappa else 0))
    lines.centre = lines.anchor = lines.index = 0
    lines.width = 0.4 * usual_deviation(task) ** 2 / expiry
    lines.count = count_lines(task, 0.55 * plane_density(task) * asinh(top / lines.width))
    lines.step = asinh(top / lines.width) / (lines.count - 0.5)
    index = rint(asinh(model.v0 / lines.width) / lines.step)
    if index:
        for _ in range(4):
            lines.step = asinh(top / lines.width) / (lines.count - 0.5)
            lines.width = model.v0 / sinh(index * lines.step)


cdef void lay_out_ratios(Task* task) noexcept nogil:
    """A line lies on the kink of a minimum or a maximum, if the paths reach it, and else on today's ratio."""
    cdef const Pair* pair = &task.row.pair
    cdef const Life* life = &task.life
    cdef Lines* lines = &task.lines
    cdef double expiry = task.row.terms.expiry, deviation = ratio_deviation(pair, expiry)
    cdef double drift = excess_drift(pair, 1, -1) * expiry, reach = reach_for(task) * deviation
    reach += (fabs(covariance(pair, 1, 0, 1, -1)) + fabs(covariance(pair, 0, 1, 1, -1))) * expiry / 2
    lines.centre, lines.width = pair.ratio + drift / 2, 0.8 * deviation
    cdef double end = asinh((reach + fabs(drift) / 2) / lines.width), slope = 1
    if not lines.aligned:  # how steeply a level crosses the lines, in standard deviations
        slope = larger(lines.share, 1 - lines.share) * deviation / task.scale.deviation
    cdef double density = larger(plane_density(task), sqrt(life.variance / life.shortest_gap) * 0.3)
    lines.count = count_lines(task, 1 * density * end * clamp(slope, 1, 3))
    lines.step, lines.anchor = 2 * end / (lines.count - 1), asinh(-lines.centre / lines.width)
    lines.kinked = pair.on != BASKET and fabs(lines.anchor) < end - lines.step
    if not lines.kinked:
        lines.anchor = asinh((pair.ratio - lines.centre) / lines.width)
    lines.index = rint((lines.anchor + end) / lines.step - 0.25)
