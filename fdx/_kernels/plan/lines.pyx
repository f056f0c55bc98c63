# The grid of a plane: a stack of lines with the same nodes, one for each value of a second factor. That is Heston's
# variance, or the logarithm of the ratio of two assets.

from libc.math cimport asinh, ceil, fabs, hypot, rint, sinh, sqrt

from fdx._kernels.book cimport BASKET, DOUGLAS, HAT_AVERAGE, HIGH_ORDER, MODIFIED_CRAIG_SNEYD, Method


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
    cdef const Event* event
    cdef int e
    start_shape(task, outline)
    shape.kernel, shape.scheme = PLANE, method.scheme or <int>MODIFIED_CRAIG_SNEYD
    shape.spacing = IRREGULAR if irregular else MAPPED
    shape.smoothing = HAT_AVERAGE if shape.obstacles or irregular or outline.bands or outline.moving else HIGH_ORDER
    for e in range(task.row.event_count if shape.obstacles else 0):
        event = &task.row.events[e]
        shape.corners |= is_continuous(event) and is_choice(event) and not is_plain_option(event)
    convergence.order, convergence.suspect = 2, False
    convergence.caution = 1 + 4 * degeneracy_of(task)
    if shape.obstacles:  # the boundary is left on nodes; and where a floor meets a cap the order is 1
        convergence.caution *= 2 if outline.obstacles > 1 else 1.3
    # Douglas's scheme is of order 1. So is any splitting across a kink in the lines' own coordinate.
    convergence.step_factor = 4 if shape.scheme == DOUGLAS or has_kinked_nodes(task) else 2
    convergence.rough = <bint>(
        outline.moving or shape.corners or (shape.obstacles and task.row.book.on and task.row.pair.on != BASKET)
        or (shape.jumps and shape.pins) or (task.life.cash and can_run_dry(task, 2))
    )


cdef double degeneracy_of(const Task* task) noexcept nogil:
    """From 0 to 1. Where the two directions move almost as one, a kink hardly spreads, and coarse levels can agree for
    a while on a wrong value."""
    cdef const Pair* pair = &task.row.pair
    cdef double first = task.lines.share, second = 1 - first
    if not task.row.book.on:
        return smaller(scatter_of(task), 1) * task.row.heston.rho ** 12
    cdef double variances = covariance(pair, first, second, first, second) * covariance(pair, 1, -1, 1, -1)
    return smaller(covariance(pair, first, second, 1, -1) ** 2 / (variances + 1e-100), 1) ** 2


cdef inline bint has_offsets(const Task* task) noexcept nogil:
    """Whether a node stands for a different spot on each line."""
    return task.row.book.on and not task.lines.aligned


cdef inline bint has_kinked_nodes(const Task* task) noexcept nogil:
    return task.row.book.on and task.lines.aligned and task.row.pair.on != BASKET


cdef inline double plane_reach(const Task* task) noexcept nogil:
    """In standard deviations. For two assets no value is linear at an edge, so a path need not come back to matter."""
    return reach_for(task) + 0.6 * (task.row.book.on != 0)


cdef Span plane_domain(const Task* task, const Outline* outline) noexcept nogil:
    """In log X today. The nodes thin out quickly, so the whole reach costs little."""
    cdef const Life* life = &task.life
    cdef const Pair* pair = &task.row.pair
    cdef double distance = plane_reach(task), apart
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


cdef inline double scatter_of(const Task* task) noexcept nogil:
    """Roughly, the variance of Heston's total variance over the square of its mean. It is 0 for two assets."""
    cdef const Heston* model = &task.row.heston
    if task.row.book.on:
        return 0
    return smaller((model.sigma * memory_of(model, task.row.terms.expiry / 2)) ** 2 / task.life.variance, 1e3)


cdef inline double usual_deviation(const Task* task) noexcept nogil:
    """Where the variance scatters much, most paths have far less than its mean."""
    return task.scale.deviation / sqrt(sqrt(1 + scatter_of(task)))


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


cdef double concentrate_nodes(Task* task, const Outline* outline) noexcept nogil:
    """Returns the distance from the centre at which they should have the task's spacing. Narrower widths save nodes in
    the tails, and lose accuracy at the features."""
    cdef Layout* layout = &task.layout
    cdef Span features = features_of(task, outline)
    cdef double usual = usual_deviation(task)
    cdef double expected = intensity_of(&task.row.jumps) * task.row.terms.expiry  # jumps, which take paths further out
    cdef double jumps = sqrt(variance_of_jumps(&task.row.jumps) * task.row.terms.expiry * smaller(expected, 1)) / 2
    cdef double corner = outline.watched.high if task.row.heston.rho < 0 else outline.watched.low
    layout.centre, layout.width = (features.low + features.high) / 2, usual / 2 + (features.high - features.low) / 3
    layout.width += jumps
    if has_offsets(task):  # the features lie elsewhere on each line
        layout.centre, layout.width = 0, 1.2 * usual
    elif task.row.book.method.keep_surface:  # all of it is wanted
        layout.width += task.scale.deviation
    elif task.row.book.dynamics.heston and fabs(corner) < 3 * task.scale.deviation:
        # The value is singular where a barrier meets a variance of 0, if the variance falls on the way to it.
        layout.centre, layout.width = corner, 0.35 * (usual + jumps)
        return hypot(0.7 * (usual + jumps), 0.9 * corner)
    return layout.width


cdef bint lay_out_nodes(Task* task, const Outline* outline) noexcept nogil:
    """False if the marks need an irregular grid, and the task has not got one."""
    cdef const Life* life = &task.life
    cdef Layout* layout = &task.layout
    cdef bint at_rest = layout.mark_count > 0 or outline.moving or task.row.book.method.keep_surface
    if task.row.book.on:
        at_rest = task.lines.aligned
    elif task.shape.obstacles or outline.has_levels:
        at_rest |= fabs(carry_of(task)) < task.scale.deviation or task.row.book.payoff.count > 0
    layout.follows[0], layout.follows[1], layout.in_spot = not at_rest, has_offsets(task), False

    cdef Span domain = plane_domain(task, outline)
    cdef double gap, jumped
    cdef double length = smaller(usual_deviation(task), (domain.high - domain.low) / 4), density = plane_density(task)
    if task.shape.jumps:  # where nearly all paths jump between two dates, that smooths the value
        gap = life.shortest_gap / life.variance * task.row.terms.expiry
        jumped = smaller(intensity_of(&task.row.jumps) * gap / 10, 1)
        length = larger(length, jumped * smaller(sqrt(variance_of_jumps(&task.row.jumps) * gap), 1) / 2)
    if life.kinks > 1:
        length = smaller(length, 3 * larger(sqrt(life.shortest_gap), task.scale.deviation / sqrt(life.kinks) / 4))
    cdef double cells = larger(concentrate_nodes(task, outline) * density / length, 3)
    cells *= mapped(layout, domain.high) - mapped(layout, domain.low)
    keep_marks_within(layout, domain)
    task.shape.cells = <int>ceil(clamp(cells, 12, 256)) + (layout.mark_count if task.shape.spacing == IRREGULAR else 0)
    count_plane_steps(task, density)

    task.convergence.resolved = sqrt(life.shortest_gap) / 2
    task.convergence.length = smaller(sqrt(life.shortest_gap), length)
    task.convergence.unseen = beyond_reach(task) + task.scale.size * layout.slack
    if task.shape.spacing == IRREGULAR:
        place_between_marks(task, domain)
        return True
    return place_nodes(task, outline, domain)


cdef inline double plane_density(const Task* task) noexcept nogil:
    """Cells to a standard deviation, before any is divided. With it and the factors on it below, the first three levels
    usually meet the tolerance: larger ones waste work on most rows, and smaller ones add a level to more of them."""
    cdef double fineness = sqrt(sqrt(task.scale.size / task.scale.tol))
    return clamp((0.36 if task.row.book.on else 0.5) * fineness, 3 if task.row.book.on else 2, 12)


cdef void count_plane_steps(Task* task, double density) noexcept nogil:
    cdef const Method* method = &task.row.book.method
    cdef const Life* life = &task.life
    cdef Shape* shape = &task.shape
    cdef double share = life.longest / task.row.terms.expiry, turns = fabs(life.accrued[0]) + fabs(life.accrued[1])
    turns += smaller(fabs(carry_of(task) - travel_of(task)) / task.scale.deviation / 2, 20)
    if shape.jumps:
        turns += jump_turns(task)
    cdef double steps = 2.4 if shape.obstacles else 2 if task.layout.mark_count else 1 if task.row.book.on else 1.2
    steps = larger(steps * density * sqrt(share), 2 * turns * share)
    steps /= task.convergence.step_factor / 2
    shape.steps = <int>ceil(clamp(steps, 4.0 / task.convergence.step_factor, MOST_FIRST_STEPS))
    if one_grid(method):
        shape.cells = method.nodes - 1 if method.nodes else 6 * shape.cells
        shape.steps = max(<int>(shape.cells / 2 * sqrt(share)), 4)
    if method.steps:
        share_steps(task, method.steps)


cdef inline int count_lines(const Task* task, double wanted) noexcept nogil:
    """An even number, so that most levels fill the widest vectors. A `Method`'s one grid has half as many lines
    as nodes."""
    if one_grid(&task.row.book.method):
        return max((task.shape.cells + 1) // 2, 8)
    return 2 * <int>ceil(clamp(wanted, 6, 128) / 2)


cdef void lay_out_variances(Task* task) noexcept nogil:
    """The lines run from 0 to beyond the long-run variance, so that the variance drifts inwards at both ends, and
    needs no boundary condition. Today's is on a line, unless it is next to 0."""
    cdef const Heston* model = &task.row.heston
    cdef Lines* lines = &task.lines
    cdef double expiry = task.row.terms.expiry, mean = task.life.variance / expiry, index
    cdef double top = larger(highest_variance(model, expiry, digits_for(task) - 5), 2.5 * mean)
    cdef int _
    # An edge there does little harm, so it may be far likelier to be reached than one in the spot.
    top = larger(top, 2 * larger(model.v0, model.theta if model.kappa else 0))
    lines.centre = lines.anchor = lines.index = 0
    lines.width = 0.4 * usual_deviation(task) ** 2 / expiry
    cdef bint on_line = task.row.book.method.keep_surface and model.v0 > 1e-5 * mean  # however low it is
    lines.width = smaller(lines.width, 2 * model.v0) if on_line else lines.width
    lines.count = count_lines(task, 0.5 * plane_density(task) * asinh(top / lines.width))
    lines.step = asinh(top / lines.width) / (lines.count - 0.5)
    index = larger(rint(asinh(model.v0 / lines.width) / lines.step), on_line)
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
    cdef double drift = excess_drift(pair, 1, -1) * expiry, reach = plane_reach(task) * deviation
    reach += (fabs(covariance(pair, 1, 0, 1, -1)) + fabs(covariance(pair, 0, 1, 1, -1))) * expiry / 2
    lines.centre, lines.width = pair.ratio + drift / 2, 0.8 * deviation
    cdef double end = asinh((reach + fabs(drift) / 2) / lines.width), slope = 1
    if not lines.aligned:  # how steeply a level crosses the lines, in standard deviations
        slope = larger(lines.share, 1 - lines.share) * deviation / task.scale.deviation
    cdef double density = larger(
        plane_density(task), smaller(sqrt(life.variance / life.shortest_gap), 4 * sqrt(life.kinks)) / 2
    )
    lines.count = count_lines(task, density * end * larger(slope, 1))
    lines.step, lines.anchor = 2 * end / (lines.count - 1), asinh(-lines.centre / lines.width)
    lines.kinked = pair.on != BASKET and fabs(lines.anchor) < end - lines.step
    if not lines.kinked:
        lines.anchor = asinh((pair.ratio - lines.centre) / lines.width)
    lines.index = rint((lines.anchor + end) / lines.step - 0.25)
