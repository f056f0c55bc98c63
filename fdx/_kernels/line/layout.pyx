# The first level's grid: how many nodes and steps, and where the nodes fall.

from libc.math cimport acosh, asinh, ceil, exp, fabs, floor, hypot, log, rint, sinh, sqrt

from fdx._kernels.book cimport (
    ABSORB, AS_PRESCRIBED, BARRIER, DIRICHLET, DISCOUNT, EXPLICIT, IMPLICIT, MIDWAY, MIRROR, NOTHING, PADE, REFLECT,
    Method,
)

cdef enum:
    MOST_FIRST_CELLS = 1024
    MOST_FIRST_STEPS = 1024


cdef inline int rung(double count) noexcept nogil:
    """The next of 1, 2, ... 8, 10, 12, 14, 16, 20, ... Doubling stays on this ladder, so few shapes are in use."""
    cdef int whole = <int>ceil(count), unit = 1
    while whole > 8 * unit:
        unit *= 2
    return (whole + unit - 1) & -unit


cdef inline double mapped(const Task* task, double state) noexcept nogil:
    """From log X to the coordinate in which the nodes are evenly spaced."""
    if task.shape.spacing == EVEN:
        return state
    if task.row.book.method.in_spot:
        state = exp(state) if state > -1e4 else 0
    return asinh((state - task.centre) / task.width) if task.width else state


cdef inline double unmapped(const Task* task, double even) noexcept nogil:
    """From that coordinate to the one in which differences are taken: log X, or X."""
    return task.centre + task.width * sinh(even) if task.width else even


cdef void lay_out_grid(Task* task) noexcept nogil:
    cdef const Method* method = &task.row.book.method
    cdef double size = task.size, distance = reach_for(task)
    task.truncation = smaller(task.tol / 25, size / 10)
    choose_frame(task)
    cdef Span domain = choose_domain(task, distance)
    if method.highest and task.shape.edges[0] not in (BARRIER, MIRROR):
        domain.low = state_of(task, method.highest if task.mirrored else method.lowest)
    if method.highest and task.shape.edges[1] not in (BARRIER, MIRROR):
        domain.high = state_of(task, method.lowest if task.mirrored else method.highest)
    count_nodes_and_steps(task, domain, size / task.tol)
    task.length = smaller(sqrt(task.life.shortest_gap), smaller((domain.high - domain.low) / 6, 1))
    # Where drift swamps diffusion the spot would fall on an open edge, whose value is only a guess.
    cdef double margin = (domain.high - domain.low) / task.shape.cells
    if not method.textbook and task.shape.edges[0] == DIRICHLET:
        domain.low = smaller(domain.low, -margin)
    if not method.textbook and task.shape.edges[1] == DIRICHLET:
        domain.high = larger(domain.high, margin)
    task.width = 0
    if not method.listed.count:
        place_nodes(task, domain)


cdef void count_nodes_and_steps(Task* task, Span domain, double digits) noexcept nogil:
    """Start where three levels usually meet the tolerance. `digits` is the payoff's size over the tolerance."""
    cdef const Method* method = &task.row.book.method
    cdef const Life* life = &task.life
    cdef Shape* shape = &task.shape
    cdef double deviation = task.deviation, width = larger(domain.high, -30) - larger(domain.low, -30)
    cdef double fineness = sqrt(sqrt(clamp(digits, 1, 1e9))), density, spacing, cells, steps, turns, gap
    cdef Py_ssize_t i
    if domain.low > -1e4:
        width = domain.high - domain.low
    if shape.scheme == PADE:
        density = clamp(0.8 * sqrt(fineness), 2, 8)
    else:
        density = clamp(0.42 * fineness, 2, 24) * (2 if method.whole else 1)

    # The spacing must follow the shortest scale: a gap between dates, a boundary layer, or exp(x) itself.
    task.resolved = sqrt(life.shortest_gap) / 2
    spacing = smaller(deviation / density, 0.6)
    if life.kinks > 1:
        gap = larger(sqrt(life.shortest_gap), deviation / sqrt(life.kinks) / 4)
        spacing = smaller(spacing, 4 * gap / density)
    elif life.shortest_gap < life.variance:
        spacing = smaller(spacing, 2 * sqrt(life.shortest_gap) / density)
    if shape.american or has_layer(task):
        gap = life.variance / larger(life.highest[task.mirrored] - life.lowest[task.mirrored], 1e-300)
        if shape.beyond == DISCOUNT:
            gap = smaller(gap, sqrt(life.variance / (task.row.terms.penalty * task.row.terms.expiry)))
        task.resolved = smaller(task.resolved, gap / 2)
        spacing = smaller(spacing, larger(gap * 2 / density, spacing / 4))
    if shape.spacing == IRREGULAR:
        for i in range(1, task.row.book.breaks.count):
            gap = log(task.row.book.breaks.values[i] / task.row.book.breaks.values[i - 1])
            spacing = smaller(spacing, larger(gap / 1.01, spacing / 16))
    if has_level(task.lower) and has_level(task.upper) and not task.follows[0]:
        spacing = smaller(spacing, larger((task.upper - task.lower) / 4, spacing / 16))
    cells = clamp(width / spacing, (3 if shape.scheme == PADE else 4) * density, MOST_FIRST_CELLS)
    cells = smaller(cells, 3e7 / life.intervals)
    shape.cells = rung(larger(cells, 8))

    # Steps must follow diffusion, the drift past the grid, and the growth or decay of 1 and X.
    turns = fabs(life.accrued[task.mirrored] - carry_of(task) + travel_of(task)) + fabs(life.accrued[task.mirrored])
    turns *= life.longest / task.row.terms.expiry
    if shape.american or not task.follows[0]:
        gap = (life.highest[task.mirrored] - life.lowest[task.mirrored]) * life.longest / task.row.terms.expiry
        turns += smaller(gap, 2 * width) / sqrt(life.longest_gap) / 2
    if shape.scheme == PADE:
        steps = larger(0.7 * density / sqrt(sqrt(life.kinks)), turns)
    else:
        steps = 0.5 * clamp(shape.cells, 4.8 * density, 6 * density) * sqrt(life.longest / task.row.terms.expiry)
        steps = larger(larger(steps, 3 * turns), 4 if density < 3 else 5)
    shape.steps = rung(smaller(steps, larger(MOST_FIRST_STEPS / life.intervals, 5)))
    shape.free_steps += shape.free_steps > 0 and shape.steps >= 16
    if method.textbook:
        count_as_asked(task)


cdef inline bint has_layer(const Task* task) noexcept nogil:
    """Whether a level may leave a thin layer. A barrier that the drift runs into does not."""
    cdef double behind = task.lower if drift_of(task) > 0 else task.upper
    return watched_always(task) and (task.row.beyond != ABSORB or not is_steady(task) or has_level(behind))


cdef inline bint spreads_out(const Task* task) noexcept nogil:
    """Whether a grid in S that is left to fdx has its spacing grow with S. An even one would need too many nodes."""
    cdef const Method* method = &task.row.book.method
    return method.in_spot and task.deviation > 0.5 and not (method.concentration or one_grid(method))


cdef double spacing_near_spot(const Task* task) noexcept nogil:
    """Of a grid in S, over the spot or the strike, whichever is lower and on the grid."""
    cdef double state = exp(clamp(task.strike, -2 * task.deviation, 0)), spacing = task.step / (1 << task.level)
    return spacing / state * (hypot(task.width, state - task.centre) if task.width else 1)


cdef void count_as_asked(Task* task) noexcept nogil:
    """An explicit scheme starts from one step, and learns from that march how many would be stable."""
    cdef const Method* method = &task.row.book.method
    cdef Shape* shape = &task.shape
    if method.in_spot and not spreads_out(task):
        shape.cells = rung(smaller(shape.cells * exp(smaller(task.deviation, 3)), MOST_FIRST_CELLS))
    if one_grid(method):
        shape.cells = method.nodes - 1 if method.nodes else 8 * shape.cells
        shape.steps = max(shape.cells // 2 // task.life.intervals, 4) * (4 if method.scheme == IMPLICIT else 1)
    if method.scheme == EXPLICIT:
        shape.steps = 1
    if method.steps:
        share_steps(task, method.steps)


cdef inline int share_of(int steps, double start, double end, double expiry) noexcept nogil:
    """An interval's share of a given number of steps."""
    return <int>(rint(steps * (end / expiry) + 1e-7) - rint(steps * (start / expiry) + 1e-7))


cdef void share_steps(Task* task, int steps) noexcept nogil:
    cdef double time = task.row.terms.expiry, start
    cdef int share
    task.shape.steps, task.shape.shares = steps, 1
    while time > 0:
        start = next_date(&task.row, time, -1)
        share = share_of(steps, start, time, task.row.terms.expiry)
        task.shape.shares = scrambled(task.shape.shares, &share, sizeof(share))
        time = start


cdef void place_nodes(Task* task, Span domain) noexcept nogil:
    """Continuous barriers and reflecting edges go on a node; discrete barriers and step levels midway between two.
    Without any, the spot goes on a node. `placement` overrides this, and then the strike stands in for the spot."""
    cdef const Method* method = &task.row.book.method
    cdef int cells = task.shape.cells
    cdef double low, high, first = 0, second = 0, count, spare_room
    cdef bint hard_low = task.shape.edges[0] in (BARRIER, MIRROR), hard_high = task.shape.edges[1] in (BARRIER, MIRROR)
    cdef bint levels = task.row.beyond != NOTHING and not task.follows[0]
    cdef bint use_lower = levels and domain.low <= task.lower <= domain.high and has_level(task.lower)
    cdef bint use_upper = levels and domain.low <= task.upper <= domain.high
    if method.concentration > 1:
        task.centre = mapped(task, task.strike if domain.low < task.strike < domain.high else 0)
        count = larger(mapped(task, domain.high) - task.centre, task.centre - mapped(task, domain.low))
        task.width = count / sinh(acosh(method.concentration))
    elif spreads_out(task):
        task.centre, task.width = 0, exp(domain.low)
    low, high = mapped(task, domain.low), mapped(task, domain.high)

    task.offset = 0.5 * (method.placement == MIDWAY)
    if use_lower or use_upper:
        first, second = task.lower if use_lower else task.upper, task.upper if use_upper else task.lower
        if method.placement == AS_PRESCRIBED and (task.row.beyond == DISCOUNT or not watched_always(task)):
            task.offset = 0.5
    elif method.placement != AS_PRESCRIBED and domain.low < task.strike < domain.high:
        first = second = task.strike
    task.anchor, task.step = mapped(task, first), (high - low) / cells

    if hard_low or hard_high:
        # Midway, a barrier's own node lies just beyond it, and a mirror's just inside.
        task.offset *= -1 if task.row.beyond == REFLECT else 1
        task.step = (high - low) / (cells - task.offset * (hard_low + hard_high))
        task.index, task.offset = 0 if hard_low else cells, task.offset if hard_low else -task.offset
    elif method.highest and method.placement == AS_PRESCRIBED and not (levels and watched_always(task)):
        task.anchor, task.index, task.offset = low, 0, 0
    else:
        count = floor((mapped(task, second) - task.anchor) / task.step)
        if count >= 1:
            task.step = (mapped(task, second) - task.anchor) / count
        elif first != second:
            task.rough = True
        count = (task.anchor - low) / task.step - task.offset
        spare_room = (cells - (high - low) / task.step) / 2
        task.index = rint(count + spare_room)
        if method.in_spot:  # no node may lie below zero, and refinement would not see the error of starting higher
            task.index = ceil(count)
            if unmapped(task, task.anchor - (task.index + task.offset) * task.step) < 0:
                task.index -= 1
                if task.index < 1 or not one_grid(method):
                    task.anchor, task.index, task.offset = low, 0, 0
