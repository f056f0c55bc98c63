# How many nodes and steps the first level has.

from libc.math cimport INFINITY, ceil, exp, fabs, rint, sqrt

from fdx._kernels.book cimport BDF3, EXPLICIT, IMPLICIT, PADE, SDIRK2, Method

cdef enum:
    # Beyond these, a task starts coarser and takes more levels.
    MOST_FIRST_CELLS = 1024
    MOST_FIRST_STEPS = 1024
    WIDEST_STENCIL = 4  # of the Gaussian kernel, each way, in widths of the grid


cdef inline int rung(double count) noexcept nogil:
    """The next of 1, 2, ... 8, 10, 12, 14, 16, 20, ... Doubling stays on this ladder, so few shapes are in use."""
    cdef int whole = <int>ceil(count), unit = 1
    while whole > 8 * unit:
        unit *= 2
    return (whole + unit - 1) & -unit


cdef inline double density_for(const Task* task, const Event* floor) noexcept nogil:
    """Cells to a standard deviation. The factors start a task where three levels usually meet its tolerance: larger
    ones waste nodes on most rows, and smaller ones add a level, which costs four times the last, to more of them."""
    cdef double fineness = sqrt(sqrt(clamp(task.scale.size / task.scale.tol, 1, 1e9)))
    if task.shape.kernel == GAUSSIAN:
        return clamp(0.7 * sqrt(fineness), 1.5, 6)
    if task.shape.scheme == PADE:
        return clamp(0.8 * sqrt(fineness), 2, 8)
    if task.shape.kernel == UNIFORM_WITH_FLOOR and task.shape.intervals == 1:
        fineness *= sqrt(sqrt(weight_of_exercise(task, floor)))
    return clamp(0.42 * fineness, 2, 24) * (2 if task.row.book.method.keep_surface else 1)


cdef inline double weight_of_exercise(const Task* task, const Event* put) noexcept nogil:
    """A put's error on a given grid, over the usual one. Most of it is made at the exercise boundary, so it grows with
    the interest that exercise earns, and fades with the strike's distance from the spot."""
    if task.row.has_sources or serves_other_spots(task):
        return 1
    cdef int own = numeraire(&task.frame)
    cdef double interest = larger(task.life.accrued[own] - 0.7 * task.life.accrued[1 - own], 0)
    cdef double distance = smaller(fabs(put.kink) / task.scale.deviation, 3)
    return smaller(0.45 + 12 * interest / task.scale.deviation, 1.15) / (1 + distance * distance / 7) ** 2


cdef inline bint leaves_one_kink(const Task* task) noexcept nogil:
    """Of several intervals only the last starts from a kink, as with dividends. Most of the error is then made
    there."""
    return task.shape.scheme == BDF3 and task.shape.intervals > 1 and task.life.kinks == 1


cdef double spacing_for(Task* task, const Outline* outline, double density) noexcept nogil:
    """It must follow the shortest scale: a gap between dates, a boundary layer, or exp(x) itself."""
    cdef const Life* life = &task.life
    cdef Span path = life.path[numeraire(&task.frame)], levels = outline.watched
    cdef double spacing = smaller(task.scale.deviation / density, 0.6), gap
    task.convergence.resolved = (
        sqrt(smaller(life.shortest_gap, INFINITY if task.frame.escrowed else 2 * life.freshest_drop)) / 2
    )
    if task.shape.kernel == GAUSSIAN:
        task.convergence.resolved *= 1.5
    if task.shape.spiky:
        task.convergence.resolved = smaller(task.convergence.resolved, task.row.spike_width / 2)
    if outline.pins_lead_on:
        task.convergence.resolved = smaller(task.convergence.resolved, nearest_to_marks(task) / 3)
    if life.kinks > 1:
        gap = larger(sqrt(life.shortest_gap), task.scale.deviation / sqrt(life.kinks) / 4)
        gap *= 5 if task.shape.kernel == GAUSSIAN else 8 if task.shape.scheme in (BDF3, SDIRK2) else 4
        if task.shape.scheme == SDIRK2 and life.kinks >= 50:  # one step a date rings less on wider cells
            gap *= 1.15
        spacing = smaller(spacing, gap / density)
    if leaves_one_kink(task) and not task.row.dates[task.shape.intervals].idle:
        gap = 1 - task.row.dates[task.shape.intervals - 1].time / task.row.terms.expiry
        spacing *= clamp(3 * sqrt(gap), 0.6, 1)
    if task.shape.obstacles or has_layer(task, outline):
        gap = life.variance / larger(path.high - path.low, 1e-300)
        if task.shape.decays:
            gap = smaller(gap, sqrt(life.variance / (outline.penalty * task.row.terms.expiry)))
        task.convergence.resolved = smaller(task.convergence.resolved, gap / 2)
        spacing = smaller(spacing, larger(gap * 2 / density, spacing / 4))
    if not task.layout.mark_count:
        levels = outline.dated_levels
    if levels.low < levels.high and not task.layout.follows[0] and task.shape.spacing != IRREGULAR:
        spacing = smaller(
            spacing, larger((levels.high - levels.low) / 4, spacing / (16 if task.layout.mark_count else 1))
        )
    return spacing


cdef double nearest_to_marks(const Task* task) noexcept nogil:
    """How near a dated level comes to a continuous one. Its weights then reach the values that a barrier hands on."""
    cdef const Event* event
    cdef double nearest = INFINITY, mark
    cdef int e, k
    for e in range(task.row.event_count):
        event = &task.row.events[e]
        for k in range(task.layout.mark_count if event.live and not is_continuous(event) else 0):
            mark = task.layout.marks[k]
            nearest = smaller(nearest, smaller(fabs(event.region.low - mark), fabs(event.region.high - mark)))
    return nearest


cdef inline bint has_layer(const Task* task, const Outline* outline) noexcept nogil:
    """Whether a continuous level may leave a thin layer. A barrier that the drift runs into does not."""
    cdef double behind = outline.watched.low if drift_of(task) > 0 else outline.watched.high
    if not task.layout.mark_count:
        return outline.moving
    return is_near(behind) or outline.resets or outline.pins or task.shape.decays or not is_steady(task)


cdef inline double stencil_reach(const Task* task) noexcept nogil:
    """In standard deviations of one interval. The weights beyond it would add a negligible share of the variance."""
    return reach_for(task) + 0.6


cdef bint stencil_fits(const Task* task, double width) noexcept nogil:
    """Whether the grid is wide enough for the Gaussian of every interval, with room for a bump."""
    cdef const Date* date
    cdef double length, variance, drift, deviations = stencil_reach(task) + 0.5
    cdef int k
    for k in range(1, task.row.date_count):
        date = &task.row.dates[k]
        length = date.time - (date - 1).time
        variance, drift = date.rates.variance * length, (date.rates.rate - date.rates.div_yield) * length
        drift = 0 if task.layout.follows[0] else fabs(drift) + variance / 2
        if drift + variance + deviations * sqrt(variance) > (WIDEST_STENCIL - 0.5) * width:
            return False
    return True


cdef double jump_turns(const Task* task) noexcept nogil:
    """The jumps over the life, and the standard deviations that the drift crosses to make up for them."""
    cdef const JumpLaw* law = &task.row.jumps
    cdef double drift = growth_by_jumps(law, 1), intensity = intensity_of(law) + drift * numeraire(&task.frame)
    return task.row.terms.expiry * (intensity / 2 + smaller(fabs(drift) / task.scale.deviation / 2, 8))


cdef void count_nodes_and_steps(Task* task, const Outline* outline, Span domain) noexcept nogil:
    cdef Shape* shape = &task.shape
    cdef const Layout* layout = &task.layout
    cdef double width = domain.high - domain.low if domain.low > -FAR / 2 else larger(domain.high, -30) + 30
    cdef double longest = task.life.longest, span = width
    if shape.kernel == GAUSSIAN and not stencil_fits(task, width):
        shape.kernel, task.convergence.order = UNIFORM, 4
    if shape.kernel == UNIFORM_WITH_FLOOR and waits_for_dividends(task, outline.floor) and not task.row.has_sources:
        if not task.row.book.method.keep_surface and stencil_fits(task, width):
            longest = mark_idle_intervals(task, outline.floor)
    if shape.scheme == SDIRK2:
        span = mapped(layout, domain.high) - mapped(layout, domain.low)
        span *= larger(layout.width, 0.7 * task.scale.deviation)
    cdef double density = density_for(task, outline.floor), cells = span / spacing_for(task, outline, density)
    cells = clamp(cells, (3 if shape.scheme == PADE else 4) * density, MOST_FIRST_CELLS)
    cells = larger(smaller(cells, 3e7 / shape.intervals), 8)
    shape.cells, shape.steps = rung(cells + (layout.mark_count if shape.spacing == IRREGULAR else 0)), 1
    if shape.kernel != GAUSSIAN:
        count_steps(task, density, width, longest / task.row.terms.expiry)
    if task.row.book.method.textbook:
        count_as_asked(task)


cdef void count_steps(Task* task, double density, double width, double share) noexcept nogil:
    """For each interval, of which the longest has this `share` of the life. Steps must follow diffusion, the drift past
    the grid, and the growth or decay of 1 and X."""
    cdef const Life* life = &task.life
    cdef Shape* shape = &task.shape
    cdef Span path = life.path[numeraire(&task.frame)]
    cdef double accrued = life.accrued[numeraire(&task.frame)], steps
    cdef double turns = (fabs(accrued - carry_of(task) + travel_of(task)) + fabs(accrued)) * share
    if shape.obstacles or not task.layout.follows[0]:
        turns += smaller((path.high - path.low) * share, 2 * width) / sqrt(life.longest_gap) / 2
    if shape.jumps:  # their term is explicit
        turns += jump_turns(task) * share
    if shape.scheme == PADE:
        steps = larger(0.7 * density / sqrt(sqrt(life.kinks)), turns)
    elif shape.scheme == SDIRK2:
        steps = 2.2 * density * sqrt(share) * (0.7 if shape.intervals > 1 else 1)
        if task.row.book.dynamics.table.rows and shape.intervals == 1 and not task.layout.mark_count:
            steps = 0.315 * shape.cells  # a step takes a table's exact mean; and fewer shapes fill the vectors better
        steps *= 2 if shape.spiky else 1
        steps = larger(larger(steps, 2 * turns), 3 if shape.obstacles else 2 if shape.intervals < 50 else 1)
    else:
        steps = clamp(shape.cells, 4.8 * density, 6 * density) * sqrt(share) / 2
        if leaves_one_kink(task):
            steps, shape.last_steps = larger(0.6 * steps, 4), 3
        steps = larger(steps, 3 if shape.scheme == BDF3 and shape.intervals > 1 else 4 if density < 3 else 5)
        steps = larger(steps, 3 * turns)
    shape.steps = rung(smaller(steps, larger(MOST_FIRST_STEPS / shape.intervals, 5)))
    shape.free_steps += shape.free_steps > 0 and shape.steps >= 16


cdef inline bint spreads_out(const Task* task) noexcept nogil:
    """Whether a grid in S that is left to fdx has its spacing grow with S. An even one would need too many nodes."""
    cdef const Method* method = &task.row.book.method
    return method.in_spot and task.scale.deviation > 0.5 and not (method.concentration or one_grid(method))


cdef void count_as_asked(Task* task) noexcept nogil:
    """An explicit scheme starts from one step, and learns from that march how many would be stable."""
    cdef const Method* method = &task.row.book.method
    cdef Shape* shape = &task.shape
    if method.in_spot and not spreads_out(task):
        shape.cells = rung(smaller(shape.cells * exp(smaller(task.scale.deviation, 3)), MOST_FIRST_CELLS))
    if one_grid(method):
        shape.cells = method.nodes - 1 if method.nodes else 8 * shape.cells
        shape.steps = max(shape.cells // 2 // shape.intervals, 4) * (4 if method.scheme == IMPLICIT else 1)
    if method.scheme == EXPLICIT:
        shape.steps = 1
    if method.steps:
        share_steps(task, method.steps)


cdef inline int share_of(const Row* row, int steps, int date) noexcept nogil:
    """Of a given number of steps, those in the interval up to a date."""
    cdef double start = row.dates[date - 1].time / row.terms.expiry, end = row.dates[date].time / row.terms.expiry
    return <int>(rint(steps * end + 1e-7) - rint(steps * start + 1e-7))


cdef void share_steps(Task* task, int steps) noexcept nogil:
    cdef int share, date
    task.shape.steps, task.shape.shares = steps, 1
    for date in range(1, task.row.date_count):
        share = share_of(&task.row, steps, date)
        task.shape.shares = scrambled(task.shape.shares, &share, sizeof(share))
