# From routes to values at the nodes, with the weights that keep the scheme's order where one route gives way to
# another.

from libc.math cimport INFINITY, ceil, exp, floor

from fdx._kernels.book cimport CELL_AVERAGE, END, HAT_AVERAGE, HIGH_ORDER, PAY, RESET, Method
from fdx._kernels.numerics.simd cimport LANES, if_equal, if_less, lane, madd, set_lane, splat, vec


cdef struct Cuts:
    # One state's routes on one lane, less those that a continuous barrier is about to overrule.
    const Route* routes
    int count
    Py_ssize_t ends[2]  # the nodes of that barrier, or else beyond the ghosts
    double images[2]  # what falls beyond one belongs on its mirror image, with this sign

cdef struct Canvas:
    # Where one state's routes are being laid.
    const Equation* equation
    int smoothing
    Level* level


cdef Cuts cuts_of(Interpreter* it, int state, int date) noexcept nogil:
    """The routes next to a barrier go on across it, so that its node gets the value just inside."""
    cdef const Row* row = &it.task.row
    cdef const Grid* grid = it.grid
    cdef Routes* routes = &it.states[state]
    cdef Cuts cuts
    cdef Span free = Span(-FAR, FAR), region
    cdef const Event* event
    cdef double slack = 1e-13 + it.task.layout.slack
    cdef int e, side, k, first = 0
    cuts.images[0] = cuts.images[1] = 0
    for e in range(row.event_count if grid.shape.kernel != LATTICE else 0):
        event = &row.events[e]
        if runs_in(event, date) and event.clause.action in (PAY, RESET) and applies_to(event.clause, state):
            region = offer_of(it, event).region
            if is_near(region.low) != is_near(region.high):
                close_in(&free, region, is_near(region.low))
                cuts.images[is_near(region.low)] = 1 if event.clause.action == RESET else -1
    while first < routes.count - 1 and routes.items[first].end <= free.low + slack:
        first += 1
    cuts.routes, cuts.count = routes.items + first, 1
    for k in range(first, routes.count):
        routes.items[k].position = 1e9
        if routes.items[k].end >= free.high - slack:
            break
        routes.items[k].position, cuts.count = position_of(grid, it.lane, routes.items[k].end), cuts.count + 1
    cuts.ends[0] = <Py_ssize_t>clamp(floor(position_of(grid, it.lane, free.low)), -GHOSTS - 1, grid.n)
    cuts.ends[1] = <Py_ssize_t>clamp(ceil(position_of(grid, it.lane, free.high)), -1, grid.n + GHOSTS)
    for side in range(2):
        if cuts.images[side] > 0:
            cuts.ends[side] = inward(grid, side, 0)
    return cuts


cdef inline bint changes_nothing(const Cuts* cuts, int state) noexcept nogil:
    cdef const Route* route = cuts.routes
    return cuts.count == 1 and route.source == state and not (
        route.payment.constant or route.payment.slope or route.payoff
    )


cdef inline double node_after(const Route* route) noexcept nogil:
    """The first node of the next route."""
    return floor(route.position) + 1 if route.closed else ceil(route.position)


cdef void lay_routes(const Grid* grid, const Layer* layers, const Cuts* cuts, const Canvas* canvas) noexcept nogil:
    """Each node's own value on every lane, but for the book's function; and the linear values at the edges."""
    cdef const Method* method = &grid.tasks[0].row.book.method
    cdef vec* values = canvas.level.values
    cdef const vec* source
    cdef const Route* route
    cdef vec first = splat(-1e9), stop, constant, slope, sources, value, index
    cdef Span nodes
    cdef Py_ssize_t j
    cdef int i, k, side, most = 1, state, later
    cdef bint everywhere = canvas.smoothing == CELL_AVERAGE and not method.exact_forward
    for i in range(grid.lanes):
        most = max(most, cuts[i].count)
    for k in range(most):
        nodes, state = Span(grid.n, 0), 1 << 20
        for i in range(LANES):
            route = &cuts[i if i < grid.lanes else 0].routes[min(k, cuts[i if i < grid.lanes else 0].count - 1)]
            set_lane(&stop, i, node_after(route))
            set_lane(&constant, i, route.payment.constant)
            set_lane(&slope, i, route.payment.slope)
            set_lane(&sources, i, route.source)
            if lane(first, i) < grid.n:
                nodes = Span(smaller(nodes.low, lane(first, i)), larger(nodes.high, lane(stop, i)))
                state = min(state, route.source if route.source != END else state)
        slope *= grid.growth
        nodes = Span(larger(nodes.low, 0), smaller(nodes.high, grid.n))
        for j in range(<Py_ssize_t>nodes.low, <Py_ssize_t>nodes.high):
            value = madd(slope, mean_spot(grid, j) if everywhere else grid.spots[j], constant)
            values[j] = if_less(splat(j), first, values[j], value)
        for side in range(2):
            index = splat(inward(grid, side, 0))
            canvas.level.flat[side] = if_less(index, first, canvas.level.flat[side], constant)
            canvas.level.sloped[side] = if_less(
                index, first, canvas.level.sloped[side], slope * grid.spots[inward(grid, side, 0)]
            )
        while state < 1 << 20:
            source, index = layers[state].levels[0].values, if_equal(sources, splat(state), first, splat(1e9))
            for j in range(<Py_ssize_t>nodes.low, <Py_ssize_t>nodes.high):
                values[j] = if_less(splat(j), index, values[j], values[j] + source[j])
            for side in range(2):
                value = splat(inward(grid, side, 0))
                canvas.level.flat[side] += if_less(value, index, splat(0), layers[state].levels[0].flat[side])
                canvas.level.sloped[side] += if_less(value, index, splat(0), layers[state].levels[0].sloped[side])
            later = 1 << 20
            for i in range(grid.lanes):
                later = min(later, <int>lane(sources, i)) if lane(sources, i) > state else later
            state = later
        first = stop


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


cdef void mend_cut(const Interpreter* it, const Cuts* cuts, const Canvas* canvas, const Route* below) noexcept nogil:
    """The nodes from `first` up have taken the jump from one route to the next in full. Weight it instead."""
    cdef const Grid* grid = it.grid
    cdef Py_ssize_t first = <Py_ssize_t>node_after(below), j
    cdef double t = below.position - (first - 1), widths
    cdef double weights[8]
    cdef Span shares
    cdef int k
    cdef bint clear = max(cuts.ends[0] + 1, 0) <= first - 3 and first + 3 <= min(cuts.ends[1], grid.n)
    cdef Linear jump
    if canvas.smoothing == HIGH_ORDER and clear and below.source == below[1].source:  # the usual case, and the quickest
        jump.constant = below[1].payment.constant - below.payment.constant
        jump.slope = (below[1].payment.slope - below.payment.slope) * lane(grid.growth, it.lane)
        quintic_weights_of_cut(t, weights)
        for k in range(QUINTIC_NODES):
            j = first - 3 + k
            widths = jump.constant + jump.slope * at(grid.spots, j, it.lane)[0]
            at(canvas.level.values, j, it.lane)[0] += weights[k] * widths
    elif canvas.smoothing == HIGH_ORDER:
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
