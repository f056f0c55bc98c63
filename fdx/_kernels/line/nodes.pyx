# The nodes of a march, and where a level falls among them.

from libc.math cimport ceil, exp, fabs, floor, log, rint

from fdx._kernels.simd cimport LANES, lane, madd, set_lane, splat, vec, vexp


cdef void lay_nodes(March* m) noexcept nogil:
    cdef const Task* task
    cdef Py_ssize_t j
    cdef double step, scale
    cdef vec ratio
    cdef int i
    for i in range(LANES):
        task, scale = m.tasks[i], 1 << m.solves[i].level
        step = task.step / scale
        if m.shape.kernel == LATTICE:
            step *= 1 + m.solves[i].bump.vol / task.row.terms.vol
        set_lane(&m.step, i, step)
        set_lane(&m.origin, i, task.anchor - (task.index * scale + task.offset) * step)
    m.spots = take(m, m.n)
    if m.shape.fitted or m.shape.kernel == LATTICE:
        ratio = vexp(m.step)
        for j in range(-GHOSTS, m.n + GHOSTS):  # running products, started afresh before rounding builds up
            m.spots[j] = m.spots[j - 1] * ratio if (j + GHOSTS) & 7 else vexp(madd(splat(j), m.step, m.origin))
        return
    m.nodes = take(m, m.n)
    for j in range(m.n):
        m.nodes[j] = madd(splat(j), m.step, m.origin)
    for i in range(LANES if m.shape.spacing != EVEN else 0):
        if m.book.method.listed.count:
            list_nodes(m, i)
        elif m.shape.spacing == IRREGULAR:
            pull_nodes_onto_breaks(m, i)
        else:
            for j in range(m.n):
                at(m.nodes, j, i)[0] = unmapped(m.tasks[i], at(m.nodes, j, i)[0])
    for j in range(1, GHOSTS + 1):
        m.nodes[-j] = 2 * m.nodes[1 - j] - m.nodes[2 - j]
        m.nodes[m.n - 1 + j] = 2 * m.nodes[m.n - 2 + j] - m.nodes[m.n - 3 + j]
    for j in range(-GHOSTS, m.n + GHOSTS):
        m.spots[j] = m.nodes[j] if m.book.method.in_spot else vexp(m.nodes[j])


cdef void list_nodes(March* m, int i) noexcept nogil:
    cdef Py_ssize_t j
    cdef double state
    for j in range(m.n):
        state = m.book.method.listed.values[inward(m, m.tasks[i].mirrored, j)] / m.tasks[i].row.terms.spot
        state = 1 / state if m.tasks[i].mirrored else state
        at(m.nodes, j, i)[0] = state if m.book.method.in_spot else log(state)


cdef void pull_nodes_onto_breaks(March* m, int i) noexcept nogil:
    """The nearest node of level 0 moves onto each break, and finer levels divide the cells next to it evenly."""
    cdef const Task* task = m.tasks[i]
    cdef Py_ssize_t scale = 1 << m.solves[i].level, k, j, node, last = 0
    cdef double step = lane(m.step, i), position, level
    for k in range(m.book.breaks.count):
        position = (state_of(task, m.book.breaks.values[k]) - lane(m.origin, i)) / step
        node = scale * <Py_ssize_t>rint(clamp(position, 0, m.n) / scale)
        level = lane(m.origin, i) + node * step
        if smaller(fabs(task.lower - level), fabs(task.upper - level)) < 0.75 * scale * step:
            continue  # that node is a level's
        if last < node < m.n - 1:
            for j in range(1 - scale, scale):
                at(m.nodes, node + j, i)[0] += (position - node) * step * (1 - fabs(j) / scale)
            last = node


cdef double position_of(const March* m, int i, double state) noexcept nogil:
    """The fractional index of log X, now."""
    cdef Py_ssize_t low = 0, high = m.n - 1, middle
    cdef double position
    if not has_level(state):
        return -1e9 if state < 0 else 1e9
    state -= lane(m.shift, i)
    if m.shape.spacing == IRREGULAR:
        state = exp(state) if m.book.method.in_spot else state
        while high - low > 1:
            middle = (low + high) // 2
            if at(m.nodes, middle, i)[0] <= state:
                low = middle
            else:
                high = middle
        position = low + (state - at(m.nodes, low, i)[0]) / (at(m.nodes, high, i)[0] - at(m.nodes, low, i)[0])
    else:
        position = (mapped(m.tasks[i], state) - lane(m.origin, i)) / lane(m.step, i)
    position = clamp(position, -1e9, 1e9)
    return rint(position) if fabs(position - rint(position)) < 1e-9 else position


cdef inline void place_cut(const March* m, Cut* cut, int i, double state, bint node_goes_below) noexcept nogil:
    cdef double position = position_of(m, i, state)
    set_lane(&cut.position, i, position)
    set_lane(&cut.first, i, floor(position) + 1 if node_goes_below else ceil(position))


cdef inline void place_levels(March* m) noexcept nogil:
    cdef int i
    for i in range(LANES):
        place_cut(m, &m.cuts[0], i, m.tasks[i].lower, True)
        place_cut(m, &m.cuts[1], i, m.tasks[i].upper, False)
