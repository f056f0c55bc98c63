# Where the nodes of the first level fall.

from libc.math cimport acosh, ceil, exp, fabs, floor, hypot, log, log2, rint, sinh, sqrt

from fdx._kernels.book cimport (
    AS_PRESCRIBED, BARRIER, DIRICHLET, JARROW_RUDD, MIDWAY, MIRROR, SDIRK2, TRINOMIAL, UNSMOOTHED, Method,
)


cdef bint lay_out_grid(Task* task, const Outline* outline) noexcept nogil:
    """False if the marks need an irregular grid, and the task has not got one."""
    cdef const Method* method = &task.row.book.method
    cdef Layout* layout = &task.layout
    cdef Convergence* convergence = &task.convergence
    choose_motion(task, outline)
    cdef Span domain = choose_domain(task, outline, reach_for(task)), given
    if method.highest:
        given = between_states(
            &task.frame, log_of(method.lowest / task.frame.unit), log(method.highest / task.frame.unit)
        )
        domain.low = domain.low if is_hard(task, 0) else given.low
        domain.high = domain.high if is_hard(task, 1) else given.high
    layout.in_spot, layout.centre, layout.width = method.in_spot, 0, 0
    if task.shape.scheme == SDIRK2:
        layout.width = concentration_width(task, outline)
        if task.shape.obstacles and task.shape.decays and fabs(outline.watched.low) < 2 * task.scale.deviation:
            layout.centre, layout.width = outline.watched.low, 0.15 * task.scale.deviation
    keep_marks_within(layout, domain)
    count_nodes_and_steps(task, outline, domain)
    convergence.length = smaller(sqrt(task.life.shortest_gap), smaller((domain.high - domain.low) / 6, 1))
    convergence.unseen = beyond_reach(task) + task.scale.size * layout.slack
    if task.shape.smoothing == UNSMOOTHED:
        convergence.unseen += task.scale.size * thin_bands(task, (domain.high - domain.low) / task.shape.cells)
    # Where drift swamps diffusion the spot would fall on an open edge, whose value is only a guess.
    cdef double margin = (domain.high - domain.low) / task.shape.cells
    if not method.textbook and task.shape.edges[0] == DIRICHLET:
        domain.low = smaller(domain.low, -margin)
    if not method.textbook and task.shape.edges[1] == DIRICHLET:
        domain.high = larger(domain.high, margin)
    if method.listed.count:
        layout.anchor = layout.index = layout.offset = layout.step = 0
        return True
    if task.shape.jumps:
        task.shape.jump_stride = jump_stride(task, (domain.high - domain.low) / task.shape.cells)
    concentrate(task, outline, domain)
    if task.shape.spacing == IRREGULAR:
        place_between_marks(task, domain)
        return True
    return place_nodes(task, outline, domain)


cdef int jump_stride(const Task* task, double spacing) noexcept nogil:
    """Quintics through nodes a share s of the jumps' deviation apart miss their law by some s^6 / 10."""
    cdef const Sizes* sizes = &task.row.jumps.parts[0]
    cdef double allowed = task.scale.tol / (task.scale.size * (1 + sizes.intensity * task.row.terms.expiry))
    cdef double share = smaller((allowed / 10) ** (1.0 / 6), 0.25)
    if not task.row.jumps.normal or task.row.book.method.textbook:
        return -100
    return <int>clamp(floor(log2(share * sizes.scale / spacing)), -100, 8)


cdef double thin_bands(const Task* task, double spacing) noexcept nogil:
    """The chance of landing between two levels that are so close that no node of any level may lie between them."""
    cdef const Event* event
    cdef double chance = 0, width
    cdef int e
    for e in range(task.row.event_count):
        event = &task.row.events[e]
        width = event.region.high - event.region.low
        if event.live and width < spacing / 4:
            chance += width / sqrt(task.life.shortest_gap) * max(event.clause.dates.count, 1)
    return smaller(chance, 1)


cdef inline bint is_hard(const Task* task, int side) noexcept nogil:
    return task.shape.edges[side] in (BARRIER, MIRROR)


cdef double concentration_width(const Task* task, const Outline* outline) noexcept nogil:
    """Within about this of the spot the nodes are even, and beyond it their spacing grows with the distance. A
    narrower one saves nodes in the wings, where a local volatility is high, and loses accuracy at far levels."""
    cdef double width = task.scale.deviation * 0.7
    cdef double level, farthest = 0
    cdef int k
    for k in range(2 * task.row.event_count):
        level = early_level(&task.row, k)
        farthest = larger(farthest, smaller(fabs(level), 2 * task.scale.deviation)) if is_near(level) else farthest
    return larger(larger(width, farthest), task.part.spread) + fabs(drift_of(task))


cdef void keep_marks_within(Layout* layout, Span domain) noexcept nogil:
    cdef int k, kept = 0
    for k in range(layout.mark_count):
        layout.marks[kept] = layout.marks[k]
        kept += domain.low - layout.slack <= layout.marks[k] <= domain.high + layout.slack
    layout.mark_count = kept


cdef inline double strike_within(const Outline* outline, Span domain) noexcept nogil:
    """Or else log X of the spot."""
    return outline.kinks.low if domain.low < outline.kinks.low < domain.high else 0


cdef void concentrate(Task* task, const Outline* outline, Span domain) noexcept nogil:
    """As a `Method` asks."""
    cdef Layout* layout = &task.layout
    cdef double concentration = task.row.book.method.concentration, centre, farthest
    if concentration > 1:
        centre = mapped(layout, strike_within(outline, domain))
        farthest = larger(mapped(layout, domain.high) - centre, centre - mapped(layout, domain.low))
        layout.centre, layout.width = centre, farthest / sinh(acosh(concentration))
    elif spreads_out(task):
        layout.width = exp(domain.low)


cdef bint place_nodes(Task* task, const Outline* outline, Span domain) noexcept nogil:
    """Continuous barriers and resetting edges go on a node; dated levels and those of a decay midway between two.
    Without any, the spot goes on a node. `placement` overrides this, and then the strike stands in for the spot."""
    cdef const Method* method = &task.row.book.method
    cdef Layout* layout = &task.layout
    cdef int cells = task.shape.cells, marks = layout.mark_count
    cdef double low = mapped(layout, domain.low), high = mapped(layout, domain.high), count
    cdef bint hard_low = is_hard(task, 0), hard_high = is_hard(task, 1)
    cdef Span levels = Span(layout.marks[0], layout.marks[marks - 1]) if marks else outline.dated_levels
    cdef bint dated = not (marks or layout.follows[0]) and domain.low <= levels.low <= levels.high <= domain.high
    cdef bint binding = not method.textbook or (task.shape.pins and not method.highest)  # no mark may miss its node
    if marks > 2 and (binding or task.shape.pins):
        return False
    layout.offset = 0.5 * (method.placement == MIDWAY)
    if method.placement == AS_PRESCRIBED and (dated or (task.shape.decays and not averages_decay(&task.shape))):
        layout.offset = 0.5
    if not (marks or dated):
        levels.low = levels.high = 0 if method.placement == AS_PRESCRIBED else strike_within(outline, domain)
    layout.anchor, layout.step = mapped(layout, levels.low), (high - low) / cells
    cdef double distance = mapped(layout, levels.high) - layout.anchor

    if hard_low or hard_high:
        # Midway, a barrier's own node lies just beyond it, and a mirror's just inside.
        layout.anchor, layout.offset = low if hard_low else high, layout.offset * (-1 if outline.resets else 1)
        layout.step = (high - low) / (cells - layout.offset * (hard_low + hard_high))
        layout.index, layout.offset = 0 if hard_low else cells, layout.offset if hard_low else -layout.offset
        if marks <= hard_low + hard_high or not binding:
            return True
        count = floor(distance / layout.step)
        layout.step = distance / larger(count, 1)
        return count >= 2 and not layout.in_spot
    if method.highest and method.placement == AS_PRESCRIBED and not marks:
        layout.anchor, layout.index, layout.offset = low, 0, 0
        return True
    count = floor(distance / layout.step)
    if marks == 2 and count < 2 and binding:
        return False
    if count >= 1:
        layout.step = distance / count
    count = (layout.anchor - low) / layout.step - layout.offset
    layout.index = rint(count + (cells - (high - low) / layout.step) / 2)
    if method.in_spot:  # no node may lie below zero, and refinement would not see the error of starting higher
        layout.index = ceil(count)
        if unmapped(layout, layout.anchor - (layout.index + layout.offset) * layout.step) < 0:
            layout.index -= 1
            if layout.index < 1 or not one_grid(method):
                layout.anchor, layout.index, layout.offset = low, 0, 0
    return True


cdef inline double unmapped(const Layout* layout, double even) noexcept nogil:
    """From the coordinate of `mapped` to the one in which differences are taken: log X, or X."""
    return layout.centre + layout.width * sinh(even) if layout.width else even


cdef void place_between_marks(Task* task, Span domain) noexcept nogil:
    """The ends become marks too. `lay_nodes` shares the cells among the gaps."""
    cdef Layout* layout = &task.layout
    add_mark(task, larger(domain.low, -FAR / 4))
    add_mark(task, domain.high)
    layout.anchor, layout.index, layout.offset = mapped(layout, domain.low), 0, 0
    layout.step = (mapped(layout, domain.high) - layout.anchor) / task.shape.cells


cdef inline double spacing_near_spot(const Task* task, int level) noexcept nogil:
    """In log X. For a grid in S it is that at a standard deviation below the spot."""
    cdef const Layout* layout = &task.layout
    cdef double spacing = layout.step / fineness(task, level)
    if not layout.in_spot:
        return spacing * (hypot(layout.width, layout.centre) if layout.width else 1)
    cdef double state = exp(-smaller(task.scale.deviation, 1))
    return spacing / state * (hypot(layout.width, state - layout.centre) if layout.width else 1)


cdef void lay_out_tree(Task* task) noexcept nogil:
    """A few nodes beyond the cone give the Greeks, and room to interpolate."""
    cdef const Method* method = &task.row.book.method
    cdef Layout* layout = &task.layout
    cdef double dividends = clamp(task.life.keep - 2 * task.life.cash / task.row.terms.spot, 0.01, 1)
    layout.step = task.scale.deviation / sqrt(method.steps) * (method.stretch if method.tree == TRINOMIAL else 1)
    layout.index = method.steps + 4 + rung(smaller(ceil(-log(dividends) / layout.step), method.steps))
    layout.anchor = layout.offset = layout.centre = layout.width = layout.in_spot = 0
    layout.follows[0] = layout.follows[1] = method.tree == JARROW_RUDD
    task.shape.cells = 2 * <int>layout.index
    share_steps(task, method.steps)


cdef void lay_out(Task* task, Outline* outline) noexcept nogil:
    """The scheme and the grid, which depend on each other."""
    choose_scheme(task, outline, False)
    if task.row.book.method.tree:
        lay_out_tree(task)
    elif not lay_out_grid(task, outline):
        draw_outline(task, outline)
        choose_scheme(task, outline, True)
        lay_out_grid(task, outline)
