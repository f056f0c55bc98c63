# The nodes of one level for a vector of tasks, and where a value of log X falls among them.

from libc.math cimport exp, fabs, floor, log, rint

from fdx._kernels.book cimport Numbers
from fdx._kernels.numerics.simd cimport (
    LANES, if_less, lane, madd, set_lane, splat, vabs, vec, vexp, vlog, vmax, vmin, vround, vsqrt,
)


cdef struct Grid:
    const Shape* shape
    const Task* tasks[LANES]
    int lanes  # in use; the others repeat the first
    Py_ssize_t n
    vec* spots  # X today. At other times the nodes are these times `growth`.
    vec* nodes  # in the coordinate of the differences, unless the scheme is fitted
    vec origin, step, centre, width  # as in `Layout`
    vec per_step  # 1 / step
    vec slack  # as in `Layout`
    vec shift, growth  # how far the grid has moved since today, and the exponential of that
    vec unit, power  # of each lane's frame


cdef void lay_nodes(Grid* grid, int level, Workspace* workspace) noexcept nogil:
    """`grid.step` comes in as a factor on each lane's spacing."""
    cdef const Layout* layout
    cdef Py_ssize_t j, n = grid.shape.cells + 1
    cdef int scale = fineness(grid.tasks[0], level), i
    cdef double step
    cdef vec ratio
    for i in range(LANES):
        layout = &grid.tasks[i].layout
        step = layout.step / scale * lane(grid.step, i)
        set_lane(&grid.step, i, step)
        set_lane(&grid.origin, i, layout.anchor - (layout.index * scale + layout.offset) * step)
        set_lane(&grid.slack, i, layout.slack)
        set_lane(&grid.unit, i, grid.tasks[i].frame.unit)
        set_lane(&grid.power, i, grid.tasks[i].frame.power)
    grid.per_step = splat(1) / grid.step
    grid.n, grid.spots, grid.nodes = n, take(workspace, n), NULL
    if grid.shape.fitted or grid.shape.kernel == LATTICE:
        lay_even_spots(grid)
        return
    grid.nodes = take(workspace, n)
    for j in range(n):
        grid.nodes[j] = madd(splat(j), grid.step, grid.origin)
    for i in range(LANES):
        set_lane(&grid.centre, i, grid.tasks[i].layout.centre)
        set_lane(&grid.width, i, grid.tasks[i].layout.width)
        if grid.tasks[i].row.book.method.listed.count:
            list_nodes(grid, i)
        elif grid.shape.spacing == IRREGULAR:
            share_cells(grid, i, scale)
    for j in range(n if grid.shape.spacing != EVEN else 0):
        ratio = vexp(grid.nodes[j])
        ratio = madd(0.5 * grid.width, ratio - splat(1) / ratio, grid.centre)
        grid.nodes[j] = if_less(splat(0), grid.width, ratio, grid.nodes[j])
    for j in range(1, GHOSTS + 1):
        grid.nodes[-j] = 2 * grid.nodes[1 - j] - grid.nodes[2 - j]
        grid.nodes[n - 1 + j] = 2 * grid.nodes[n - 2 + j] - grid.nodes[n - 3 + j]
    for j in range(-GHOSTS, n + GHOSTS):
        grid.spots[j] = grid.nodes[j] if grid.tasks[0].layout.in_spot else vexp(grid.nodes[j])


cdef inline void lay_even_spots(Grid* grid) noexcept nogil:
    """As running products, started afresh before rounding builds up."""
    cdef vec ratio = vexp(grid.step), spot
    cdef vec* spots = grid.spots
    cdef Py_ssize_t start, j, end = grid.n + GHOSTS
    for start in range(-GHOSTS, end, 16):
        spot = vexp(madd(splat(start), grid.step, grid.origin))
        for j in range(start, min(start + 16, end)):
            spots[j], spot = spot, spot * ratio


cdef void list_nodes(Grid* grid, int i) noexcept nogil:
    cdef const Task* task = grid.tasks[i]
    cdef const Numbers* listed = &task.row.book.method.listed
    cdef Py_ssize_t j
    cdef double state
    for j in range(grid.n):
        state = (listed.values[inward(grid, numeraire(&task.frame), j)] / task.frame.unit) ** task.frame.power
        at(grid.nodes, j, i)[0] = state if task.layout.in_spot else log(state)


cdef void share_cells(Grid* grid, int i, Py_ssize_t scale) noexcept nogil:
    """Each gap between two marks gets its share of level 0's cells, and at least one. Finer levels divide them."""
    cdef const Layout* layout = &grid.tasks[i].layout
    cdef Py_ssize_t cells = (grid.n - 1) // scale, gaps = layout.mark_count - 1, first = 0, last, j, k
    cdef double start = mapped(layout, layout.marks[0]), low = start, high
    cdef double width = mapped(layout, layout.marks[gaps]) - start
    for k in range(1, gaps + 1):
        high = mapped(layout, layout.marks[k])
        last = scale * (k + <Py_ssize_t>rint((high - start) / width * (cells - gaps))) if cells >= gaps else 0
        if cells < gaps:  # the user has asked for fewer nodes than there are marks
            last = scale * (k * cells // gaps)
        for j in range(first, last + 1 if last > first else 0):
            at(grid.nodes, j, i)[0] = low + (high - low) * (j - first) / (last - first)
        first, low = last, high if last > first else low


cdef inline Py_ssize_t inward(const Grid* grid, int side, Py_ssize_t k) noexcept nogil:
    """The node `k` places in from the lower edge (side 0) or the upper one (side 1)."""
    return grid.n - 1 - k if side else k


cdef inline double position_of(const Grid* grid, int i, double state) noexcept nogil:
    """The fractional index of log X, now. One that misses a node by rounding is put on it."""
    if not is_near(state):
        return -1e9 if state < 0 else 1e9
    cdef double position, cell = lane(grid.step, i), per_cell = lane(grid.per_step, i)
    state -= lane(grid.shift, i)
    if grid.shape.spacing == EVEN:
        position = (state - lane(grid.origin, i)) * per_cell
    else:
        position = uneven_position(grid, i, state, &cell)
        per_cell = 1 / cell
    position = clamp(position, -1e9, 1e9)
    cdef double node = rint(position)
    return node if fabs(position - node) < 1e-9 + lane(grid.slack, i) * per_cell else position


cdef inline vec positions_now(const Grid* grid, vec states) noexcept nogil:
    """The same on every lane."""
    if grid.shape.spacing != EVEN:
        return uneven_positions_now(grid, states)
    cdef vec positions = (states - grid.shift - grid.origin) * grid.per_step
    positions = if_less(vabs(states), splat(FAR / 2), positions, 1e9 * states)
    positions = vmin(vmax(positions, splat(-1e9)), splat(1e9))
    cdef vec nodes = vround(positions)
    return if_less(vabs(positions - nodes), 1e-9 + grid.slack * grid.per_step, nodes, positions)


cdef vec uneven_positions_now(const Grid* grid, vec states) noexcept nogil:
    cdef vec positions = splat(position_of(grid, 0, lane(states, 0)))
    cdef int i
    for i in range(1, grid.lanes):
        set_lane(&positions, i, position_of(grid, i, lane(states, i)))
    return positions


cdef double uneven_position(const Grid* grid, int i, double state, double* cell) noexcept nogil:
    cdef const Layout* layout = &grid.tasks[i].layout
    cdef Py_ssize_t low = 0, high = grid.n - 1, middle
    if grid.shape.spacing == MAPPED:
        cell[0] *= layout.width or 1
        return (mapped(layout, state) - lane(grid.origin, i)) / lane(grid.step, i)
    state = exp(state) if layout.in_spot else state
    while high - low > 1:
        middle = (low + high) // 2
        if at(grid.nodes, middle, i)[0] <= state:
            low = middle
        else:
            high = middle
    cell[0] = at(grid.nodes, high, i)[0] - at(grid.nodes, low, i)[0]
    return low + (state - at(grid.nodes, low, i)[0]) / cell[0]


cdef inline vec positions_of(const Grid* grid, vec spots) noexcept nogil:
    """The fractional indices of a vector of X, on today's nodes."""
    cdef vec even = vlog(vmax(spots, splat(1e-300))), size
    cdef double cell = 1
    cdef int i
    if grid.shape.spacing == IRREGULAR:
        for i in range(LANES):
            set_lane(&even, i, uneven_position(grid, i, lane(even, i), &cell))
        return even
    if grid.shape.spacing == MAPPED:
        even = spots if grid.tasks[0].layout.in_spot else even
        size = vabs(even - grid.centre) / vmax(grid.width, splat(1e-100))
        size = vlog(size + vsqrt(madd(size, size, splat(1))))
        even = if_less(splat(0), grid.width, if_less(even, grid.centre, -size, size), even)
    return (even - grid.origin) * grid.per_step


cdef double state_at(const Grid* grid, int i, double position) noexcept nogil:
    """The inverse: log X at a fractional index, now."""
    cdef const Layout* layout = &grid.tasks[i].layout
    cdef double state = lane(grid.origin, i) + position * lane(grid.step, i), low
    cdef Py_ssize_t j
    if grid.shape.spacing == MAPPED:
        state = unmapped(layout, state)
    elif grid.shape.spacing == IRREGULAR:
        j = <Py_ssize_t>clamp(floor(position), 0, grid.n - 2)
        low = at(grid.nodes, j, i)[0]
        state = low + (position - j) * (at(grid.nodes, j + 1, i)[0] - low)
    return (log_of(state) if layout.in_spot else state) + lane(grid.shift, i)


cdef inline double value_between(const Grid* grid, const vec* values, int i, double position, double x) noexcept nogil:
    """At a fractional index, where X is x. The fitted scheme interpolates in the index. The others do so in X, which
    reproduces 1 and X, and so keeps the forward exact between nodes."""
    cdef Py_ssize_t node = <Py_ssize_t>floor(position)
    if position == node:
        return at(values, node, i)[0]
    if grid.shape.fitted:
        return interpolate_lane(values, NULL, i, min(max(node - 2, 0), grid.n - 6), 6, position)
    return interpolate_lane(values, grid.spots, i, min(max(node - 1, 0), grid.n - 4), 4, x / lane(grid.growth, i))
