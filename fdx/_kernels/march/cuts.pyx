# From routes to values at the nodes, with the weights that keep the scheme's order where one route gives way to
# another.

from libc.math cimport INFINITY, ceil, exp, floor

from fdx._kernels.book cimport CELL_AVERAGE, HAT_AVERAGE, HIGH_ORDER, PAY, RESET
from fdx._kernels.numerics.simd cimport (
    LANES, any_lane, differs, greatest_lane, if_equal, if_less, lane, least_lane, madd, set_lane, splat, vceil, vec,
    vfloor,
)


cdef struct Cuts:
    # One state's routes on one lane, less those that a continuous barrier is about to overrule.
    Route* routes
    int count
    Py_ssize_t ends[2]  # the nodes of that barrier, or else beyond the ghosts
    double images[2]  # what falls beyond one belongs on its mirror image, with this sign

cdef struct Canvas:
    # Where one state's routes are being laid.
    const Equation* equation
    int smoothing
    Level* level


cdef inline void find_cuts(Interpreter* it, int state, int date, Cuts* cuts) noexcept nogil:
    cuts.routes, cuts.count = it.states[state].items, it.states[state].count
    cuts.ends[0], cuts.ends[1], cuts.images[0], cuts.images[1] = -GHOSTS - 1, it.grid.n + GHOSTS, 0, 0
    if it.task.row.watched and it.grid.shape.kernel != LATTICE:
        cut_at_barriers(it, state, date, cuts)


cdef void cut_at_barriers(Interpreter* it, int state, int date, Cuts* cuts) noexcept nogil:
    """The routes next to a barrier go on across it, so that its node gets the value just inside."""
    cdef const Row* row = &it.task.row
    cdef const Grid* grid = it.grid
    cdef Span free = Span(-FAR, FAR), region
    cdef const Event* event
    cdef double slack = 1e-13 + it.task.layout.slack
    cdef int e, side, count = 1
    for e in range(row.event_count):
        event = &row.events[e]
        if runs_in(event, date) and event.clause.action in (PAY, RESET) and applies_to(event.clause, state):
            region = offer_of(it, event).region
            if is_near(region.low) != is_near(region.high):
                close_in(&free, region, is_near(region.low))
                cuts.images[is_near(region.low)] = 1 if event.clause.action == RESET else -1
    while cuts.count > 1 and cuts.routes.end <= free.low + slack:
        cuts.routes, cuts.count = cuts.routes + 1, cuts.count - 1
    while count < cuts.count and cuts.routes[count - 1].end < free.high - slack:
        count += 1
    cuts.count = count
    cuts.ends[0] = <Py_ssize_t>clamp(floor(position_of(grid, it.lane, free.low)), -GHOSTS - 1, grid.n)
    cuts.ends[1] = <Py_ssize_t>clamp(ceil(position_of(grid, it.lane, free.high)), -1, grid.n + GHOSTS)
    for side in range(2):
        if cuts.images[side] > 0:
            cuts.ends[side] = inward(grid, side, 0)


cdef inline bint changes_nothing(const Cuts* cuts, int state) noexcept nogil:
    cdef const Route* route = cuts.routes
    return cuts.count == 1 and route.source == state and not (
        route.payment.constant or route.payment.slope or route.payoff
    )


cdef inline double node_after(const Route* route) noexcept nogil:
    """The first node of the next route."""
    return floor(route.position) + 1 if route.closed else ceil(route.position)


cdef struct Range:
    # One route on each lane. It has the nodes from `first` to just before `stop`.
    vec first, stop, constant, slope, source


cdef inline void next_range(const Grid* grid, const Cuts* cuts, int k, Range* range_) noexcept nogil:
    """Each lane's route k, or its last, which is told its position."""
    cdef Route* routes[LANES]
    cdef const Cuts* own
    cdef Route* route
    cdef vec ends, closed
    cdef int i
    for i in range(LANES):
        own = cuts + i if i < grid.lanes else cuts
        route = routes[i] = own.routes + min(k, own.count - 1)
        set_lane(&ends, i, route.end if k < own.count - 1 else FAR)
        set_lane(&closed, i, route.closed)
        set_lane(&range_.constant, i, route.payment.constant)
        set_lane(&range_.slope, i, route.payment.slope)
        set_lane(&range_.source, i, route.source)
    ends = positions_now(grid, ends)
    for i in range(grid.lanes):
        routes[i].position = lane(ends, i)
    range_.first, range_.stop = range_.stop, if_less(splat(0), closed, vfloor(ends) + 1, vceil(ends))
    range_.slope *= grid.growth


cdef void lay_routes(const Grid* grid, const Layer* layers, const Cuts* cuts, const Canvas* canvas) noexcept nogil:
    """Each node's own value on every lane, but for the book's function; and the linear values at the edges."""
    cdef Level* level = canvas.level
    cdef vec* values = level.values
    cdef const vec* spots = grid.spots
    cdef Range range_
    cdef vec first, sources, none = splat(1e9)
    cdef Py_ssize_t j, start, stop
    cdef int i, k, side, most = 1
    cdef bint everywhere = canvas.smoothing == CELL_AVERAGE and not grid.tasks[0].row.book.method.exact_forward
    for i in range(grid.lanes):
        most = max(most, cuts[i].count)
    range_.stop = -none
    for k in range(most):
        next_range(grid, cuts, k, &range_)
        first = if_less(range_.first, splat(grid.n), range_.first, none)
        start = <Py_ssize_t>clamp(least_lane(first), 0, grid.n)
        stop = <Py_ssize_t>clamp(greatest_lane(if_less(first, none, range_.stop, splat(0))), 0, grid.n)
        sources = if_less(range_.source, splat(0), none, if_less(first, none, range_.source, none))
        i = <int>least_lane(sources)
        if everywhere:
            for j in range(start, stop):
                values[j] = if_less(splat(j), first, values[j], madd(range_.slope, mean_spot(grid, j), range_.constant))
        elif i < 1e9 and not any_lane(differs(range_.source, splat(i))):  # as is usual, so one pass does both
            lay_payment(&range_, spots, layers[i].levels[0].values, start, stop, values)
            stop = start
        else:
            lay_payment(&range_, spots, NULL, start, stop, values)
        for side in range(2):
            j = inward(grid, side, 0)
            level.flat[side] = if_less(splat(j), first, level.flat[side], range_.constant)
            level.sloped[side] = if_less(splat(j), first, level.sloped[side], range_.slope * spots[j])
        while i < 1e9:
            add_source(grid, layers[i].levels[0], if_equal(sources, splat(i), first, none), start, stop, level)
            sources = if_equal(sources, splat(i), none, sources)
            i = <int>least_lane(sources)


cdef inline void lay_payment(
    const Range* range_, const vec* spots, const vec* added, Py_ssize_t start, Py_ssize_t stop, vec* values
) noexcept nogil:
    """From each lane's first node on. `added` may be NULL."""
    cdef vec index = splat(start), first = range_.first, slope = range_.slope, constant = range_.constant
    cdef Py_ssize_t j
    for j in range(start, stop if added else start):
        values[j] = if_less(index, first, values[j], madd(slope, spots[j], constant) + added[j])
        index += 1
    for j in range(start, start if added else stop):
        values[j] = if_less(index, first, values[j], madd(slope, spots[j], constant))
        index += 1


cdef inline void add_source(
    const Grid* grid, const Level* source, vec first, Py_ssize_t start, Py_ssize_t stop, Level* level
) noexcept nogil:
    """From each lane's `first` node on."""
    cdef const vec* added = source.values
    cdef vec* values = level.values
    cdef vec index = splat(start)
    cdef Py_ssize_t j
    cdef int side
    for j in range(start, stop):
        values[j] = if_less(index, first, values[j], values[j] + added[j])
        index += 1
    for side in range(2):
        index = splat(inward(grid, side, 0))
        level.flat[side] += if_less(index, first, splat(0), source.flat[side])
        level.sloped[side] += if_less(index, first, splat(0), source.sloped[side])


cdef inline Span cell_of(const Grid* grid, int i, Py_ssize_t j) noexcept nogil:
    """In the coordinate of the differences. A binomial tree's cell reaches to the next nodes."""
    cdef double node, half
    if grid.shape.kernel != LATTICE:
        return Span(lane(grid.nodes[j - 1] + grid.nodes[j], i) / 2, lane(grid.nodes[j] + grid.nodes[j + 1], i) / 2)
    node = lane(grid.origin + grid.shift, i) + j * lane(grid.step, i)
    half = lane(grid.step, i) * (1 if is_binomial(grid) else 0.5)
    return Span(node - half, node + half)


cdef vec mean_spot(const Grid* grid, Py_ssize_t j) noexcept nogil:
    """Of today's X over a node's cell."""
    cdef vec mean = splat(0)
    cdef Span cell
    cdef int i
    for i in range(LANES):
        cell = cell_of(grid, i, j)
        set_lane(&mean, i, cell_average(0, 1, cell.low, cell.high, INFINITY, not grid.tasks[i].layout.in_spot))
    return mean / grid.growth


cdef inline void deposit(
    const Interpreter* it, const Cuts* cuts, const Canvas* canvas, Py_ssize_t j, double amount
) noexcept nogil:
    """What falls on or beyond a barrier belongs on its image, weighted for the drift."""
    cdef int side = j >= cuts.ends[1]
    cdef Py_ssize_t depth = j - cuts.ends[1] if side else cuts.ends[0] - j
    if depth < 0:
        if 0 <= j < it.grid.n:
            at(canvas.level.values, j, it.lane)[0] += amount
        return
    if depth == 0:
        amount *= cuts.images[side] + 1
    elif 0 <= cuts.ends[side] < it.grid.n:
        amount *= cuts.images[side]
        amount *= exp(-depth * clamp(lane(peclet_at(it.grid, canvas.equation, side, cuts.ends[side]), it.lane), -1, 1))
        j = 2 * cuts.ends[side] - j
    if max(cuts.ends[0], 0) <= j <= min(cuts.ends[1], it.grid.n - 1):
        at(canvas.level.values, j, it.lane)[0] += amount


cdef inline double jump_at(const Interpreter* it, const Route* below, Py_ssize_t j) noexcept nogil:
    return smooth_part(it, below + 1, j) - smooth_part(it, below, j)


cdef inline void mend_cut(
    const Interpreter* it, const Cuts* cuts, const Canvas* canvas, const Route* below
) noexcept nogil:
    """The nodes from `first` up have taken the jump from one route to the next in full. Weight it instead."""
    cdef Py_ssize_t first = <Py_ssize_t>node_after(below)
    cdef bint clear = max(cuts.ends[0] + 1, 0) <= first - 3 and first + 3 <= min(cuts.ends[1], it.grid.n)
    if not (canvas.smoothing == HIGH_ORDER and clear and below.source == below[1].source):
        mend_any_cut(it, cuts, canvas, below, first)
        return
    cdef double slope = (below[1].payment.slope - below.payment.slope) * lane(it.grid.growth, it.lane)
    cdef Linear jump = Linear(below[1].payment.constant - below.payment.constant, slope)
    weight_cut(it.grid.spots + first, 1, it.lane, below.position - (first - 1), jump, canvas.level.values + first)


cdef inline void weight_cut(const vec* spots, int stride, int i, double t, Linear jump, vec* values) noexcept nogil:
    """The same on lane i, for a jump that is linear in X, with no barrier near. The cut is `t` of the way to the nodes
    that are pointed at, from those before."""
    cdef double weights[8]
    cdef Py_ssize_t k, j
    quintic_weights_of_cut(t, weights)
    for k in range(QUINTIC_NODES):
        j = (k - 3) * stride
        at(values, j, i)[0] += weights[k] * (jump.constant + jump.slope * at(spots, j, i)[0])


cdef void mend_any_cut(
    const Interpreter* it, const Cuts* cuts, const Canvas* canvas, const Route* below, Py_ssize_t first
) noexcept nogil:
    cdef const Grid* grid = it.grid
    cdef double t = below.position - (first - 1), widths
    cdef double weights[8]
    cdef Span shares
    cdef Py_ssize_t j
    cdef int k
    if canvas.smoothing == HIGH_ORDER:
        quintic_weights_of_cut(t, weights)
        for k in range(QUINTIC_NODES):
            j = first - 3 + k
            deposit(it, cuts, canvas, j, weights[k] * jump_at(it, below, j))
    elif canvas.smoothing == HAT_AVERAGE:
        shares = hat_shares(t, jump_at(it, below, first - 1), jump_at(it, below, first))
        shares.low = hat_shares(1, jump_at(it, below, first - 1), jump_at(it, below, first)).low - shares.low
        for j in range(max(first - 1, 0), min(first + 1, grid.n)):
            widths = lane(
                (grid.nodes[first] - grid.nodes[first - 1]) / (grid.nodes[j + 1] - grid.nodes[j - 1]), it.lane
            )
            at(canvas.level.values, j, it.lane)[0] += 2 * widths * (-shares.high if j == first else shares.low)
    elif canvas.smoothing == CELL_AVERAGE:
        for j in range(max(first - 1, 0), min(first + 1, grid.n)):
            at(canvas.level.values, j, it.lane)[0] += averaged_jump(it, below, j, j == first)


cdef double averaged_jump(const Interpreter* it, const Route* below, Py_ssize_t j, bint taken) noexcept nogil:
    """What the mean over its cell adds to a node that has, or has not, `taken` the jump. Averaging a linear payment in
    log X shifts its forward, so only the part that is cut off changes here."""
    cdef bint in_log = not it.task.layout.in_spot
    cdef Span cell = cell_of(it.grid, it.lane, j)
    cdef double end = below.end if in_log else exp(below.end)
    cdef double slope = below[1].payment.slope - below.payment.slope
    cdef double constant = jump_at(it, below, j) - slope * lane(it.grid.spots[j] * it.grid.growth, it.lane)
    cdef double under = cell_average(constant, slope, cell.low, cell.high, end, in_log)
    return -under if taken else cell_average(constant, slope, cell.low, cell.high, INFINITY, in_log) - under
