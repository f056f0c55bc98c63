# One time level of values, and the linear operations on it. The first axis runs down the rows and the second along
# them. Today's spots are the origin, and the box of nodes that can still reach it shrinks as today comes near.

cdef enum:
    MARGIN = 2  # nodes beyond the reach, for the differences that give the Greeks
    PAD = 8  # columns on either side of a row


cdef struct Box:
    Py_ssize_t start[2]
    Py_ssize_t stop[2]


cdef struct Grid:
    double* values  # node (i, j) is values[i * stride + j]. One more node lies beyond each side of `whole`
    double* spare
    vec* line  # scratch for the longer side, twice
    Py_ssize_t stride
    Py_ssize_t origin[2]
    Box whole, box
    double h
    double loading[2][2]  # by asset, then axis
    double* growth[2][2]  # exp(loading z) at the nodes of an axis
    double curvature[2][2]  # the second difference of that, over itself


cdef inline Py_ssize_t nodes_out(const Frame* frame, double mean, double t, double h) noexcept nogil:
    return <Py_ssize_t>ceil((fabs(mean) * t + frame.reach * sqrt(t)) / h - 1e-9) + MARGIN


cdef void lay_out(Grid* grid, const Frame* frame, double h) noexcept nogil:
    cdef int axis
    for axis in range(2):
        grid.origin[axis] = nodes_out(frame, frame.low[axis], 1, h)
        grid.whole.start[axis] = 0
        grid.whole.stop[axis] = grid.origin[axis] + nodes_out(frame, frame.high[axis], 1, h) + 1
    grid.whole.stop[1] = whole_lines(grid.whole.stop[1])
    grid.stride = (grid.whole.stop[1] + 2 * PAD) | 8  # an odd count of cache lines spreads a column over the cache
    grid.box, grid.h = grid.whole, h


cdef void shrink(Grid* grid, const Frame* frame, double t) noexcept nogil:
    """Nodes that leave the box keep their last values, which serve as its boundary."""
    cdef int axis
    for axis in range(2):
        grid.box.start[axis] = max(grid.origin[axis] - nodes_out(frame, frame.low[axis], t, grid.h), 0)
        grid.box.stop[axis] = min(
            grid.origin[axis] + nodes_out(frame, frame.high[axis], t, grid.h) + 1, grid.whole.stop[axis]
        )
    grid.box.start[1] &= ~7
    grid.box.stop[1] = whole_lines(grid.box.stop[1])


cdef void exponentials(double* out, Py_ssize_t count, double first, double step) noexcept nogil:
    """exp((first + j) step), for `count` rounded up to a whole line."""
    cdef vec index = splat(0)
    cdef Py_ssize_t j
    for j in range(LANES):
        set_lane(&index, j, first + j)
    for j in range(whole_lines(count) // LANES):
        store(out + j * LANES, vexp((index + splat(j * LANES)) * splat(step)))


cdef inline double curvature_of(double step) noexcept nogil:
    return 4 * sinh(step / 2) ** 2


cdef void set_spacing(Grid* grid, double h) noexcept nogil:
    cdef int k, axis
    grid.h = h
    for k in range(2):
        for axis in range(2):
            exponentials(grid.growth[k][axis], grid.whole.stop[axis], -grid.origin[axis], grid.loading[k][axis] * h)
            grid.curvature[k][axis] = curvature_of(grid.loading[k][axis] * h)


cdef void nine_point(
    const double* old, double* new, Py_ssize_t stride, const Box* box, const double* weights
) noexcept nogil:
    """new[i, j] = the sum of weights[a, b] old[i + a - 1, j + b - 1], over a box that is whole vectors wide."""
    cdef vec[9] w
    cdef vec left, middle, right, ready, begun
    cdef const double* source
    cdef Py_ssize_t i, j, strip, top = box.start[0], bottom = box.stop[0]
    for i in range(9):
        w[i] = splat(weights[i])
    # Down a strip, each row is loaded once and adds to three sums: it begins one and makes one ready.
    for strip in range((box.stop[1] - box.start[1]) // LANES):
        j = box.start[1] + strip * LANES
        ready = begun = splat(0)
        for i in range(top - 1, bottom + 1):
            source = old + i * stride + j
            left, middle, right = load(source - 1), load(source), load(source + 1)
            if i > top:
                store(new + (i - 1) * stride + j, madd(w[6], left, madd(w[7], middle, madd(w[8], right, ready))))
            ready = madd(w[3], left, madd(w[4], middle, madd(w[5], right, begun)))
            begun = madd(w[0], left, madd(w[1], middle, w[2] * right))


cdef inline vec gather(const double* start, Py_ssize_t gap, Py_ssize_t count) noexcept nogil:
    cdef vec lanes = splat(0)
    cdef int k
    if gap == 1:
        return load(start)
    for k in range(count):
        set_lane(&lanes, k, start[k * gap])
    return lanes


cdef inline void scatter(double* start, Py_ssize_t gap, Py_ssize_t count, vec lanes) noexcept nogil:
    cdef int k
    if gap == 1:
        store(start, lanes)
    else:
        for k in range(count):
            start[k * gap] = lane(lanes, k)


cdef inline vec end_of_line(const double* old, Py_ssize_t gap, Py_ssize_t count, vec implicit) noexcept nogil:
    """The nodes around the box keep their old values. Down a column, the unknown is still 1 + implicit D of those."""
    cdef vec value = gather(old, gap, count)
    return madd(implicit, load(old - 1) + load(old + 1) - 2.0 * value, value) if gap == 1 else value


cdef void solve_lines(Grid* grid, int axis, double implicit) noexcept nogil:
    """Divide by 1 + implicit D along one axis, with a grid line in each lane."""
    cdef Py_ssize_t along = 1 if axis else grid.stride, gap = grid.stride if axis else 1
    cdef Py_ssize_t n = grid.box.stop[axis] - grid.box.start[axis], first = grid.box.start[1 - axis], start, count, j
    cdef vec side = splat(implicit), centre = splat(1 - 2 * implicit)
    cdef Tridiagonal matrix = Tridiagonal(&side, &centre, &side, 0)
    cdef vec* line = grid.line
    cdef vec* pivot = line + n
    factor(&matrix, pivot, n)
    while first < grid.box.stop[1 - axis]:
        start, count = grid.box.start[axis] * along + first * gap, min(<int>LANES, grid.box.stop[1 - axis] - first)
        for j in range(n):
            line[j] = gather(grid.values + start + j * along, gap, count)
        line[0] -= side * end_of_line(grid.spare + start - along, gap, count, side)
        line[n - 1] -= side * end_of_line(grid.spare + start + n * along, gap, count, side)
        eliminate(&matrix, pivot, line, n)
        substitute(&matrix, pivot, line, NULL, n)
        for j in range(n):
            scatter(grid.values + start + j * along, gap, count, line[j])
        first += LANES


cdef void diffuse(Grid* grid, Factor step) noexcept nogil:
    cdef double[3] along = [step.explicit, 1 - 2 * step.explicit, step.explicit]
    cdef double[9] weights
    cdef int k
    for k in range(9):
        weights[k] = along[k // 3] * along[k % 3]
    nine_point(grid.values, grid.spare, grid.stride, &grid.box, weights)
    grid.values, grid.spare = grid.spare, grid.values
    if step.implicit:
        solve_lines(grid, 0, step.implicit)
        solve_lines(grid, 1, step.implicit)


cdef void copy_to_spare(Grid* grid) noexcept nogil:
    cdef Py_ssize_t before = grid.stride + PAD
    memcpy(grid.spare - before, grid.values - before, (grid.whole.stop[0] + 2) * grid.stride * sizeof(double))


cdef void midpoint_weights(const Grid* grid, int axis, double* weights) noexcept nogil:
    """For the three pairs of nodes around a midpoint, nearest first. Exact for cash and for both assets.

    The mean of the nearest pair is too large by c = sqrt(1 + D / 4), so interpolate 1 / c by a quadratic in D.
    """
    cdef double a = sqrt(1 + grid.curvature[0][axis] / 4), b = sqrt(1 + grid.curvature[1][axis] / 4)
    cdef double second = (1 + a + b) / (16 * a * b * (1 + a) * (1 + b) * (a + b))
    cdef double first = -1 / (4 * a * (1 + a)) - second * grid.curvature[0][axis]
    weights[0], weights[1], weights[2] = (1 - first) / 2 + second, (first - 3 * second) / 2, second / 2


cdef inline double at_half(const double* origin, Py_ssize_t k, Py_ssize_t gap, const double* w) noexcept nogil:
    """The value k / 2 nodes from the origin, on a line whose nodes are `gap` apart."""
    cdef const double* v = origin + (k >> 1) * gap
    if k & 1:
        return w[0] * (v[0] + v[gap]) + w[1] * (v[-gap] + v[2 * gap]) + w[2] * (v[-2 * gap] + v[3 * gap])
    return v[0]


cdef void zoom(Grid* grid) noexcept nogil:
    """Halve the spacing about the origin. At a quarter of the time, the same nodes reach as many deviations."""
    cdef Py_ssize_t i, j, stride = grid.stride, i0 = grid.origin[0], j0 = grid.origin[1]
    cdef Py_ssize_t rows = grid.whole.stop[0], columns = grid.whole.stop[1]
    cdef double[3] down, along
    midpoint_weights(grid, 0, down)
    midpoint_weights(grid, 1, along)
    for i in range(-1, rows + 1):
        for j in range(max(j0 // 2 - 4, -1), min((j0 + columns) // 2 + 5, columns + 1)):
            grid.spare[i * stride + j] = at_half(grid.values + i0 * stride + j, i - i0, stride, down)
    for i in range(-1, rows + 1):
        for j in range(-1, columns + 1):
            grid.values[i * stride + j] = at_half(grid.spare + i * stride + j0, j - j0, 1, along)
    copy_to_spare(grid)
    set_spacing(grid, grid.h / 2)
