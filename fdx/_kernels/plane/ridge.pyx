# The payoff of a call on the minimum, or of a put on the maximum, has a ridge where the two amounts are equal. The best
# place to exercise an American may be that line alone. It runs between the nodes, which would miss it by O(h).
#
# Where it is used, the value has a kink -k |s| too, s being the distance to the ridge along a row. A step rounds that
# kink off by a known shape. Putting k times that shape back restores it, and k is what brings the value on the ridge
# up to the payoff.

cdef struct Ridge:
    double at  # nodes from the origin, in its row; NaN if the amounts are never equal
    double tilt  # nodes back from one row to the next
    double share  # of an explicit step that the last step was


cdef struct Crossing:
    double* nodes  # the four around the ridge; NULL if it is not used in this row
    double values[4]


cdef Ridge find_ridge(const Grid* grid, const Worth* worth, double dt) noexcept nogil:
    cdef double gap = (grid.loading[0][1] - grid.loading[1][1]) * grid.h
    return Ridge(
        log(worth.amount[1] / worth.amount[0]) / gap,
        (grid.loading[0][0] - grid.loading[1][0]) * grid.h / gap,
        fmin(dt / (EXPLICIT_MU * grid.h * grid.h), 1),
    )


cdef double missed_between_steps(const Option* option, const Grid* grid, double dt) noexcept nogil:
    """If the assets move nearly as one, the ridge can sweep past within a step, on the coarse grids and the fine."""
    cdef double p = option.amount[0], q = option.amount[1]
    cdef double drift = (option.div_yield[0] - option.div_yield[1]) * option.expiry  # of ln(q / p)
    cdef double width = hypot(grid.loading[0][0] - grid.loading[1][0], grid.loading[0][1] - grid.loading[1][1])
    if p * q <= 0 or fabs(log(p / q) - drift / 2) > fabs(drift) / 2 + 3 * width:
        return 0
    return fmax(fabs(drift) * dt - width * sqrt(dt), 0) * fmin(fabs(p), fabs(q)) / 2


cdef inline double stepped(double s) noexcept nogil:
    """|s|, after an explicit step along a row."""
    return fabs(s) + max(1 - fabs(s), 0.0) / 3


cdef inline double rounding(const Ridge* ridge, double s) noexcept nogil:
    return ridge.share * ((stepped(s - ridge.tilt) + 4 * stepped(s) + stepped(s + ridge.tilt)) / 6 - fabs(s))


cdef Crossing cross_ridge(const Ridge* ridge, const Grid* grid, const Worth* worth, Py_ssize_t i) noexcept nogil:
    """What the nodes of row i are worth if the option is exercised on the ridge, and held elsewhere."""
    cdef Crossing crossing = Crossing(NULL, [0, 0, 0, 0])
    cdef double at = ridge.at - ridge.tilt * (i - grid.origin[0])
    if not grid.box.start[1] + 1 <= at + grid.origin[1] < grid.box.stop[1] - 2:
        return crossing

    cdef double* nodes = grid.values + i * grid.stride + grid.origin[1] + <Py_ssize_t>floor(at) - 1
    cdef double x = at - floor(at), unit = 0
    cdef double[4] cubic = [
        -x * (x - 1) * (x - 2) / 6, (x * x - 1) * (x - 2) / 2, -(x + 1) * x * (x - 2) / 2, (x * x - 1) * x / 6
    ]
    cdef double paid = worth.amount[0] * grid.growth[0][0][i] * exp(grid.loading[0][1] * grid.h * at) + worth.cash
    cdef double shortfall = paid
    cdef int k
    for k in range(4):
        shortfall -= cubic[k] * nodes[k]
    if paid > 0 and shortfall > 0:
        for k in range(4):
            crossing.values[k] = rounding(ridge, k - 1 - x)
            unit += cubic[k] * (fabs(k - 1 - x) + crossing.values[k])
        for k in range(4):
            crossing.values[k] = nodes[k] + shortfall / unit * crossing.values[k]
        crossing.nodes = nodes
    return crossing
