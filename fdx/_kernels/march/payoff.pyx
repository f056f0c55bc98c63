# The values of a route that pays the book's function: its integrals against the weights that `cuts.pyx` gives a cut.

from libc.math cimport ceil, exp, floor

from fdx._kernels.book cimport CELL_AVERAGE, HAT_AVERAGE, HIGH_ORDER, Numbers, Piecewise
from fdx._kernels.numerics.simd cimport lane


cdef void integrate_cell(const Interpreter* it, int payoff, Py_ssize_t j, Span range_, double* moments) noexcept nogil:
    """Against 1, t, ... t^5, where t runs from 0 at node j to 1 at the next, over the part within a range of
    positions."""
    cdef const Piecewise* function = &it.task.row.book.payoff
    cdef double start = larger(range_.low, j), stop = smaller(range_.high, j + 1), end, position, term
    cdef int point, power
    for power in range(QUINTIC_NODES):
        moments[power] = 0
    if start >= stop:
        return
    cdef Py_ssize_t piece = piece_at(function, argument_of(it, payoff, exp(state_at(it.grid, it.lane, start))))
    cdef Py_ssize_t last = piece_at(function, argument_of(it, payoff, exp(state_at(it.grid, it.lane, stop))))
    while start < stop:
        end = stop
        if piece < last:
            piece += 1
            end = clamp(
                position_of(it.grid, it.lane, state_of_argument(it, payoff, function.edges[piece])), start, stop
            )
        for point in range(4 if end > start else 0):
            position = start + (end - start) * GAUSS_POINTS[point]
            term = GAUSS_WEIGHTS[point] * (end - start) * payoff_of(
                it, payoff, exp(state_at(it.grid, it.lane, position))
            )
            for power in range(QUINTIC_NODES):
                moments[power] += term
                term *= position - j
        start = end


cdef bint has_break(const Interpreter* it, int payoff, Span positions) noexcept nogil:
    cdef const Numbers* breaks = &it.task.row.book.payoff.breaks
    cdef double low = argument_of(it, payoff, exp(state_at(it.grid, it.lane, positions.low)))
    cdef double high = argument_of(it, payoff, exp(state_at(it.grid, it.lane, positions.high)))
    cdef Py_ssize_t before = count_up_to(breaks.values, breaks.count, low * (1 + 1e-12))
    return count_up_to(breaks.values, breaks.count, high * (1 - 1e-12)) > before


cdef double average_around(const Interpreter* it, int payoff, Py_ssize_t j, Span range_, bint hat) noexcept nogil:
    """The mean under a node's hat function, or over its cell."""
    cdef const Grid* grid = it.grid
    cdef double moments[QUINTIC_NODES]
    cdef double left = 1, right = 1, total
    if grid.nodes:
        left, right = lane(grid.nodes[j] - grid.nodes[j - 1], it.lane), lane(grid.nodes[j + 1] - grid.nodes[j], it.lane)
    integrate_cell(it, payoff, j - 1, range_, moments)
    total = left * (moments[1] if hat else moments[0])
    integrate_cell(it, payoff, j, range_, moments)
    total += right * (moments[0] - moments[1] if hat else moments[0])
    return total / (left + right) * (1 if is_binomial(grid) else 2)


cdef void add_payoff(
    const Interpreter* it, const Cuts* cuts, const Canvas* canvas, const Route* route, const Route* before
) noexcept nogil:
    cdef const Grid* grid = it.grid
    cdef Span range_ = Span(before.position if before else -1e9, route.position), own
    cdef double moments[QUINTIC_NODES]
    cdef double first = node_after(before) if before else -1e9, stop = node_after(route), radius, x, inner, value
    cdef bint hat = canvas.smoothing == HAT_AVERAGE, averaged = hat or canvas.smoothing == CELL_AVERAGE
    cdef bint everywhere = canvas.smoothing == CELL_AVERAGE and not it.task.row.book.method.exact_forward
    cdef Py_ssize_t j
    cdef int k, side
    for side in range(2):
        j = inward(grid, side, 0)
        if first <= j < stop:
            x = lane(grid.spots[j] * grid.growth, it.lane)
            inner = lane(grid.spots[inward(grid, side, 1)] * grid.growth, it.lane)
            value = payoff_of(it, route.payoff, x)
            inner = (value - payoff_of(it, route.payoff, x + (inner - x) * 1e-3)) / ((x - inner) * 1e-3) * x
            at(canvas.level.sloped, side, it.lane)[0] += inner
            at(canvas.level.flat, side, it.lane)[0] += value - inner
    if canvas.smoothing == HIGH_ORDER:
        range_ = Span(
            larger(range_.low, larger(cuts.ends[0], -GHOSTS)), smaller(range_.high, smaller(cuts.ends[1], grid.n + 2))
        )
        for j in range(
            <Py_ssize_t>floor(smaller(range_.low, grid.n + 2)), <Py_ssize_t>ceil(larger(range_.high, -GHOSTS))
        ):
            integrate_cell(it, route.payoff, j, range_, moments)
            for k in range(QUINTIC_NODES):
                deposit(it, cuts, canvas, j - 2 + k, quintic_share(k, moments))
        return
    radius = 1 if hat or is_binomial(grid) else 0.5
    for j in range(<Py_ssize_t>clamp(first - 1, 0, grid.n), <Py_ssize_t>clamp(stop + 1, 0, grid.n)):
        own = Span(larger(range_.low, j - radius), smaller(range_.high, j + radius))
        if averaged and own.low < own.high and 0 < j < grid.n - 1 and (
            everywhere or own.high - own.low < 2 * radius or has_break(it, route.payoff, own)
        ):
            at(canvas.level.values, j, it.lane)[0] += average_around(it, route.payoff, j, own, hat)
        elif first <= j < stop:
            at(canvas.level.values, j, it.lane)[0] += payoff_of(
                it, route.payoff, lane(grid.spots[j] * grid.growth, it.lane)
            )
