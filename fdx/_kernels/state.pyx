# The state of one march: a vector of solves of one shape, with every array laid out as [node][lane].

from libc.math cimport ceil, exp, fabs, floor, log, rint

from fdx._kernels.book cimport SKEW, ZERO_GAMMA, Book
from fdx._kernels.simd cimport LANES, gather, lane, madd, set_lane, splat, vec, vexp, vmax, vmin, vround

cdef extern from *:
    """
    #ifdef FDX_CHECKED
    #include <sanitizer/asan_interface.h>
    #else
    #define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
    #define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
    #endif
    """
    void forbid "ASAN_POISON_MEMORY_REGION"(void* start, size_t size) nogil
    void permit "ASAN_UNPOISON_MEMORY_REGION"(void* start, size_t size) nogil

cdef enum:
    GHOSTS = 3  # nodes beyond each edge, for smoothing
    ARRAYS = 48  # the most that a march takes
    SAMPLE_ROOM = 4096  # vectors, for the samples of a user's function over a run of stages
    POLL_EVERY = 1500000  # node updates of the fastest kernel


cdef struct Level:
    # The values at one time. At an open edge the value is linear in X: `flat` + `sloped`, its two terms there.
    vec* values
    vec flat[2]
    vec sloped[2]
    vec wait  # the discount factor of a deferred rebate

cdef struct WideEdge:
    # An edge whose equation has four entries, and the two rows next to it, by columns. See `general.pyx`.
    vec first[3]
    vec second[3]
    vec third[3]
    vec fourth[3]
    vec normal[3]
    vec known[3]

cdef struct Layer:
    # A claim's values. A knock-in with early exercise has two: alive, and waiting.
    Level store[3]
    Level* levels[3]  # the latest first
    Tridiagonal matrix
    vec* pivot
    vec* reverse_pivot
    WideEdge wide[2]

cdef struct Cut:
    # Where a level falls among the nodes: a fractional index, and the first node on its upper side.
    vec position, first

cdef struct Handover:
    # The values that a later part of the life ended with, and its grid in the X of the part before it.
    Level level
    vec origin, step
    Py_ssize_t n

cdef struct March:
    const Book* book
    Solve* solves[LANES]
    Task* tasks[LANES]
    int lanes  # in use; the others repeat the first
    Shape shape
    Py_ssize_t n
    vec* unused  # workspace
    Py_ssize_t* work_done

    vec* spots  # X today. At other times the nodes are these times exp(shift).
    vec* nodes  # in the coordinate of the differences, where the spacing is not just `step`
    vec origin, step, mirrored, today  # `today` is the spot in money
    Cut cuts[2]  # of the levels, on a grid at rest

    # The interval being crossed runs back from `time` for `length`. `carry` is net of the grid's `velocity`.
    vec time, earlier, length, shift, velocity, rate, carry, half_variance, cash_rate
    vec discount, escrow  # at `time`: of cash at expiry; and the value of escrowed dividends
    vec flat_rate, sloped_rate  # at which a stage lets 1 and X grow
    vec rebate, deferred, penalty
    vec floor_constant, floor_slope, floor_on
    vec since_kink, kinked  # the variance since the latest kink, and whether this interval began with it
    vec boundary  # X at the exercise boundary, a step ago
    int interval, steps, steps_taken, layer_count

    Handover handover
    Layer layers[2]
    Tridiagonal mass, spatial, drift, generator  # see `stencil.pyx`
    vec skew[2][4]
    vec skew_drift[2][4]
    vec factored[6]  # the coefficients that the matrices were last built from
    bint stale
    vec* floor
    vec* floor_sides[2]
    vec* scratch[7]
    vec* samples
    vec load, negative, iterations, failed


cdef inline vec* take(March* m, Py_ssize_t count) noexcept nogil:
    """An array from the workspace, with ghosts at both ends."""
    cdef vec* start = m.unused
    m.unused += count + 2 * GHOSTS + 1
    permit(start, (count + 2 * GHOSTS) * sizeof(vec))
    forbid(m.unused - 1, sizeof(vec))
    return start + GHOSTS


cdef inline Tridiagonal take_matrix(March* m) noexcept nogil:
    cdef Tridiagonal matrix
    matrix.lower, matrix.diagonal, matrix.upper, matrix.stride = take(m, m.n), take(m, m.n), take(m, m.n), 1
    return matrix


cdef inline int count_work(March* m, Py_ssize_t updates) except -1 nogil:
    m.work_done[0] += updates
    if m.work_done[0] > POLL_EVERY and m.book.host:
        m.work_done[0] = 0
        ask_host(m.book, "poll", 0, NULL, 0, NULL, 0)
    return 0


cdef inline double* at(vec* nodes, Py_ssize_t j, int i) noexcept nogil:
    return <double*>(nodes + j) + i


cdef inline Py_ssize_t inward(const March* m, int side, Py_ssize_t k) noexcept nogil:
    """The node `k` places in from an edge."""
    return m.n - 1 - k if side else k


cdef inline bint is_wide(const March* m, int side) noexcept nogil:
    return m.shape.edges[side] in (ZERO_GAMMA, SKEW)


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


cdef struct Local:
    vec value, slope, bend


cdef inline Local polynomial(vec* values, const vec* nodes, int count, vec x) noexcept nogil:
    """The polynomial through `count` values, at x. `nodes` of NULL are 0, 1, 2, ... `values` is overwritten."""
    cdef int j, k
    cdef vec distance
    for k in range(1, count):
        for j in range(count - 1, k - 1, -1):
            values[j] = (values[j] - values[j - 1]) * (splat(1) / (nodes[j] - nodes[j - k]) if nodes else splat(1.0 / k))
    cdef Local local
    local.value, local.slope, local.bend = values[count - 1], splat(0), splat(0)
    for j in range(count - 2, -1, -1):
        distance = x - (nodes[j] if nodes else splat(j))
        local.bend = madd(local.bend, distance, local.slope + local.slope)
        local.slope = madd(local.slope, distance, local.value)
        local.value = madd(local.value, distance, values[j])
    return local


cdef inline Local interpolate(
    const March* m, const vec* values, vec starts, int count, int stride, vec position, vec state
) noexcept nogil:
    """Through `count` nodes from each lane's start: in the index at `position` for fdx's own scheme, else in X at
    `state`, which reproduces 1 and X and so keeps the forward exact between nodes."""
    cdef vec picked[7]
    cdef vec spots[7]
    cdef int k
    for k in range(count):
        picked[k] = gather(values + k * stride, starts)
    if m.shape.fitted:
        return polynomial(picked, NULL, count, position - starts)
    for k in range(count):
        spots[k] = gather(m.spots + k * stride, starts)
    return polynomial(picked, spots, count, state)


cdef inline vec value_at(const March* m, const vec* values, Py_ssize_t n, vec position, vec state) noexcept nogil:
    """`state` is X on today's nodes."""
    cdef int count = 6 if m.shape.fitted else 4
    cdef vec starts = vmin(vmax(vround(position + (0.5 - count // 2)), splat(0)), splat(n - count))
    if m.shape.fitted:
        return interpolate(m, values, starts, 6, 1, position, state).value
    return interpolate(m, values, starts, 4, 1, position, state).value
