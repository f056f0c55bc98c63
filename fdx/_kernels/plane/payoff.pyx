# The payoff on a block of points, and the first values of a grid.

cdef struct Worth:
    # At one time, in today's money: each amount at the origin, and the cash.
    double amount[2]
    double cash
    double discount


cdef Worth worth_at(const Option* option, double t, const double* excess) noexcept nogil:
    """`excess` is the logarithm of the factor by which the steps up to t raise the mean of exp(loading . z)."""
    cdef Worth worth
    cdef int k
    for k in range(2):
        worth.amount[k] = option.amount[k] * exp(-option.div_yield[k] * option.expiry * t - excess[k])
    worth.discount = exp(-option.rate * option.expiry * t)
    worth.cash = option.cash * worth.discount
    return worth


cdef struct Block:
    # Points in rows. Asset k's growth at point (i, j) is down[k][i] along[k][j].
    const double* down[2]
    const double* along[2]
    Py_ssize_t rows, columns


cdef bytearray spots_of(const Block* block, int k, double at_origin):
    cdef bytearray spots = bytearray(block.rows * block.columns * sizeof(double))
    cdef double* out = <double*><char*>spots
    cdef Py_ssize_t i, j
    for i in range(block.rows):
        for j in range(block.columns):
            out[i * block.columns + j] = block.down[k][i] * at_origin * block.along[k][j]
    return spots


cdef int ask_python(const Call* call, const Worth* worth, const Block* block, double* out) except -1:
    """Python gets memory of its own, never a view of the grid's, which a traceback could keep after it is freed."""
    cdef Py_ssize_t i, count = block.rows * block.columns
    answer = (<object>call.payoff)(
        row=call.row,
        first=spots_of(block, 0, worth.amount[0] / worth.discount),
        second=spots_of(block, 1, worth.amount[1] / worth.discount),
    )
    cdef const double* paid = doubles(answer, count * sizeof(double))
    for i in range(count):
        out[i] = paid[i] * worth.discount
    return 0


cdef int fill_payoff(Call* call, Shape shape, const Worth* worth, const Block* block, double* out) except -1 nogil:
    """The discounted payoff, one row after another."""
    cdef Py_ssize_t i, j, n = block.columns
    cdef const vec* first = <vec*>block.along[0]
    cdef const vec* second = <vec*>block.along[1]
    cdef vec p, q, cash = splat(worth.cash)
    if shape == FUNCTION:
        restore_mode(call.mode)
        with gil:
            ask_python(call, worth, block, out)
        flush_denormals()
        return count_work(call, 30.0 * block.rows * n)
    for i in range(block.rows):
        p, q = splat(worth.amount[0] * block.down[0][i]), splat(worth.amount[1] * block.down[1][i])
        for j in range(n // LANES):
            store(out + i * n + j * LANES, vmax(combined(shape, p * first[j], q * second[j]) + cash, splat(0)))
    return count_work(call, block.rows * n)


# The payoff's kinks fall between nodes. So each node starts from an average over a finer lattice, with `fine` points
# a cell along each axis, weighted by the cubic B-spline. That has the variance h^2 / 3 of one explicit step, and counts
# as one; with a single point a cell it is that step.

cdef enum:
    FINEST = 32
    BLOCK = 16384  # points worth one call of a Python function


cdef void spline_weights(Py_ssize_t fine, double* weights) noexcept nogil:
    """For the 4 * fine points from two cells before a node."""
    cdef Py_ssize_t s
    cdef double x
    for s in range(4 * fine):
        x = fabs(<double>s / fine - 2)
        weights[s] = (4 - 3 * x * x * (2 - x) if x < 1 else (2 - x) * (2 - x) * (2 - x)) / (6 * fine)


cdef double spline_growth(Py_ssize_t fine, double step) noexcept nogil:
    """The factor by which the average raises a function that grows by exp(step) a cell."""
    cdef double[4 * FINEST] weights
    cdef double total = 0, ratio = exp(step / fine), value = exp(-2 * step)
    cdef Py_ssize_t s
    spline_weights(fine, weights)
    for s in range(4 * fine):
        total += weights[s] * value
        value *= ratio
    return total


cdef void average_down(
    const vec* payoff, Py_ssize_t fine, Py_ssize_t n, const double* weights, vec* sums
) noexcept nogil:
    """Add one cell's rows to the sums of the four nodes that it touches. The first of those is then complete."""
    cdef Py_ssize_t s, j
    cdef vec a, b, c, d, value
    for j in range(n):
        a, b, c, d = sums[n + j], sums[2 * n + j], sums[3 * n + j], splat(0)
        for s in range(fine):
            value = payoff[s * n + j]
            a = madd(splat(weights[3 * fine + s]), value, a)
            b = madd(splat(weights[2 * fine + s]), value, b)
            c = madd(splat(weights[fine + s]), value, c)
            d = madd(splat(weights[s]), value, d)
        sums[j], sums[n + j], sums[2 * n + j], sums[3 * n + j] = a, b, c, d


cdef void average_along(
    const double* points, Py_ssize_t fine, Py_ssize_t width, const double* weights, double* nodes
) noexcept nogil:
    """`points` has the first point of each of `width` cells, then the second of each, and so on."""
    cdef const double* cells
    cdef Py_ssize_t j, s
    cdef vec near, far
    for j in range(width // LANES):
        near = far = splat(0)
        for s in range(fine):
            cells = points + s * width + j * LANES
            far = madd(splat(weights[s]), load(cells), madd(splat(weights[3 * fine + s]), load(cells + 3), far))
            near = madd(splat(weights[fine + s]), load(cells + 1), near)
            near = madd(splat(weights[2 * fine + s]), load(cells + 2), near)
        store(nodes + j * LANES, near + far)


cdef int start_values(Call* call, Shape shape, const Worth* worth, Grid* grid, Py_ssize_t fine) except -1 nogil:
    """Nodes run from -1, so cells run from -3."""
    cdef Py_ssize_t cells = grid.whole.stop[0] + 5, width = grid.whole.stop[1] + PAD, first, cell, s
    cdef Py_ssize_t height = whole_lines(cells * fine), n = width * fine
    cdef Py_ssize_t batch = 1 + BLOCK // (fine * n) if shape == FUNCTION else 1
    cdef void* memory
    cdef double* sums = allocate((6 + batch * fine) * n + 2 * height, &memory)
    cdef double* along = sums + 4 * n
    cdef double* down = along + 2 * n
    cdef double* payoff = down + 2 * height
    cdef double[4 * FINEST] weights
    cdef Block block
    cdef int k
    spline_weights(fine, weights)
    memset(sums, 0, 4 * n * sizeof(double))
    for k in range(2):
        exponentials(down + k * height, height, -(grid.origin[0] + 3) * fine, grid.loading[k][0] * grid.h / fine)
        for s in range(fine):
            exponentials(
                along + k * n + s * width, width, <double>s / fine - grid.origin[1] - 3, grid.loading[k][1] * grid.h
            )
        block.along[k] = along + k * n
    try:
        for cell in range(cells):
            first = cell % batch
            if first == 0:
                block.down[0], block.down[1] = down + cell * fine, down + height + cell * fine
                block.rows, block.columns = min(batch, cells - cell) * fine, n
                fill_payoff(call, shape, worth, &block, payoff)
            average_down(<vec*>(payoff + first * fine * n), fine, n // LANES, weights, <vec*>sums)
            if cell >= 3:
                average_along(sums, fine, width, weights, grid.values + (cell - 4) * grid.stride - 1)
    finally:
        free(memory)
    copy_to_spare(grid)
    return 0
