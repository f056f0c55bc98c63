# What is read from today's values.

cdef struct Reading:
    # What one grid gives. Python reads these fields by name, and all are doubles: see `records`.
    double value
    double first[2]  # derivatives in the logarithms of the spots; NaN where the grid cannot give them
    double second[3]  # twice in the first, once in each, twice in the second
    double error  # of a single grid, only the part that comparing it with others may not show
    double error_span  # the deviations over which that part can come and go
    double exercised
    double width  # how far the logarithms must move to cross the payoff's kink
    double reach  # of the grid, in deviations
    double nodes, steps
    double level
    double ratio  # of this level's error to the next one's
    double refinable  # whether the next level is within the work limit


cdef double THINNEST = 0.08  # sqrt(1 - correlation^2) and the like, below which the grid is too flat for Greeks


cdef inline double slope_at(const double* v, Py_ssize_t gap) noexcept nogil:
    return (8 * (v[gap] - v[-gap]) - (v[2 * gap] - v[-2 * gap])) / 12


cdef inline double bend_at(const double* v, Py_ssize_t gap) noexcept nogil:
    return (16 * (v[gap] + v[-gap]) - (v[2 * gap] + v[-2 * gap]) - 30 * v[0]) / 12


cdef void read_today(const Grid* grid, Reading* out) noexcept nogil:
    """Differences of fourth order in z, turned into derivatives in the logarithms of the spots."""
    cdef const double* v = grid.values + grid.origin[0] * grid.stride + grid.origin[1]
    cdef double a = grid.loading[0][0], b = grid.loading[0][1], c = grid.loading[1][0], d = grid.loading[1][1]
    cdef double area = a * d - b * c
    cdef double scale = 1 / (area * grid.h) if fabs(area) > THINNEST * (a * a + b * b + c * c + d * d) / 2 else NAN
    cdef double[2] x = [d * scale, -b * scale]  # nodes moved along each axis, per unit of either logarithm
    cdef double[2] y = [-c * scale, a * scale]
    cdef double vx = slope_at(v, grid.stride), vy = slope_at(v, 1), vxx = bend_at(v, grid.stride), vyy = bend_at(v, 1)
    cdef double vxy = (bend_at(v, grid.stride + 1) - bend_at(v, grid.stride - 1)) / 4
    cdef int k, m
    out.value, out.error, out.error_span, out.exercised = v[0], 0, 1, False
    for k in range(2):
        out.first[k] = vx * x[k] + vy * y[k]
        for m in range(k + 1):
            out.second[k + m] = vxx * x[k] * x[m] + vxy * (x[k] * y[m] + y[k] * x[m]) + vyy * y[k] * y[m]


cdef double doubt_by_sampling(const Grid* grid, Py_ssize_t fine, const Reading* out) noexcept nogil:
    """A curved kink, sampled d apart, leaves an erratic error of order d^2.5 times the curvature that it causes."""
    cdef const double* v = grid.values + grid.origin[0] * grid.stride + grid.origin[1]
    cdef double curvature = (bend_at(v, grid.stride) + bend_at(v, 1)) / (grid.h * grid.h)
    cdef int k
    for k in range(2):
        if not isnan(out.first[k]):  # a holding of the asset is curved in z too, and has no kink
            curvature -= out.first[k] * (grid.loading[k][0] ** 2 + grid.loading[k][1] ** 2)
    return 0.04 * fabs(curvature) * (grid.h / fine) ** 2.5


cdef void copy_neighbours(const Grid* grid, double* out) noexcept nogil:
    """The nine values around the origin, which is the fifth."""
    cdef int k
    for k in range(9):
        out[k] = grid.values[(grid.origin[0] + k // 3 - 1) * grid.stride + grid.origin[1] + k % 3 - 1]


cdef double doubt_by_neighbours(const Grid* grid, const double* held) noexcept nogil:
    """What the plain maximum may have cost, if the exercise boundary is within a node of the origin."""
    cdef double[9] now
    cdef double least = INFINITY, most = 0
    cdef int k
    copy_neighbours(grid, now)
    for k in range(9):
        least, most = fmin(least, now[k] - held[k]), fmax(most, now[k] - held[k])
    return 0 if least > 0 else most / 2


cdef struct Payment:
    # Of exercise at today's spots.
    double total
    double amount[2]  # the part of it that moves with each spot


cdef int find_payment(Call* call, const Option* option, Payment* payment) except -1 nogil:
    cdef Shape shape = shape_of(option)
    cdef vec one = splat(1)
    cdef double[8] payoff
    cdef Worth worth = Worth([option.amount[0], option.amount[1]], option.cash, 1)
    cdef Block block = Block([<double*>&one, <double*>&one], [<double*>&one, <double*>&one], 1, LANES)
    fill_payoff(call, shape, &worth, &block, payoff)
    payment.total, payment.amount[0], payment.amount[1] = payoff[0], option.amount[0], option.amount[1]
    if shape == FUNCTION:
        payment.amount[0] = payment.amount[1] = NAN
    elif shape != SUM:
        payment.amount[(option.amount[0] > option.amount[1]) == (shape == LARGER)] = 0
    return 0


cdef double doubt_by_cost(const Cost* cost, const Payment* payment, double held) noexcept nogil:
    """What `psi` may be off by, if the exercise boundary is near the origin."""
    cdef double waiting = fabs(cost.share[0] * payment.amount[0] + cost.share[1] * payment.amount[1] + cost.cash)
    return 0.05 * waiting if payment.total > 0 and -0.97 * waiting < held - payment.total < 3 * waiting else 0


cdef void exercise_if_best(const Payment* payment, Reading* out) noexcept nogil:
    if payment.total > 0 and out.value <= payment.total * (1 + 1e-14):
        out.value, out.exercised = payment.total, True
        out.first[0] = out.second[0] = payment.amount[0]
        out.first[1] = out.second[2] = payment.amount[1]
        out.second[1] = 0
