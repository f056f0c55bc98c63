# One solve on one grid.

cdef struct Reading:
    # One row of the table that goes back to Python, so all of it is doubles.
    double value
    double first[2]  # derivatives in the logarithms of the spots; NaN where the grid cannot give them
    double second[3]
    double error
    double exercised
    double width
    double nodes, steps
    double level


cdef double THINNEST = 0.08  # sqrt(1 - correlation^2) and the like, below which the grid is too flat for Greeks


cdef struct Excess:
    # The steps raise the mean of exp(loading . z). The nodes' spots fall by just as much, so both forwards are exact.
    double total[2]
    double each[2]  # of the last step, which the next one mostly repeats
    double h
    Factor factor


cdef void add_excess(Excess* excess, const Grid* grid, const Clock* clock, double sign) noexcept nogil:
    cdef int f, k, axis
    cdef double curvature
    cdef Factor step
    for f in range(clock.factor_count):
        step = clock.factors[f]
        if clock.h != excess.h or step.explicit != excess.factor.explicit or step.implicit != excess.factor.implicit:
            excess.h, excess.factor = clock.h, step
            for k in range(2):
                excess.each[k] = 0
                for axis in range(2):
                    curvature = curvature_of(grid.loading[k][axis] * clock.h)
                    excess.each[k] += log1p(step.explicit * curvature) - log1p(step.implicit * curvature)
        for k in range(2):
            excess.total[k] += sign * excess.each[k]


cdef int march(
    Call* call, const Option* option, const Frame* frame, Grid* grid, double dt, Py_ssize_t fine, Reading* out
) except -1 nogil:
    cdef Shape shape = shape_of(option)
    cdef Clock clock = start_clock(call, option, grid.h, dt, frame.zooms), rehearsal = clock
    cdef Excess excess
    cdef Worth worth
    cdef Ridge ridge
    cdef Cost cost
    cdef double[2] smoothed
    cdef double held = 0
    cdef double* today
    cdef int k

    excess.total[0] = excess.total[1] = excess.h = 0
    while rehearsal.t > 0:
        tick(&rehearsal, call, option)
        add_excess(&excess, grid, &rehearsal, 1)
    for k in range(2):
        smoothed[k] = excess.total[k] + log(
            spline_growth(fine, grid.loading[k][0] * grid.h) * spline_growth(fine, grid.loading[k][1] * grid.h)
        )
    worth = worth_at(option, 1, smoothed)
    start_values(call, shape, &worth, grid, fine)

    out.steps = 0
    while clock.t > 0:
        if clock.on_zoom:
            zoom(grid)
        tick(&clock, call, option)
        shrink(grid, frame, clock.t + clock.taken)
        for k in range(clock.factor_count if frame.reach else 0):
            diffuse(grid, clock.factors[k])
        add_excess(&excess, grid, &clock, -1)
        out.steps += 1
        count_work(call, (grid.box.stop[0] - grid.box.start[0]) * (grid.box.stop[1] - grid.box.start[1]))
        if not (call.american or clock.on_date):
            continue
        if clock.t == 0:
            excess.total[0] = excess.total[1] = 0
            if not call.american:
                break
        worth = worth_at(option, clock.t, excess.total)
        held = grid.values[grid.origin[0] * grid.stride + grid.origin[1]]
        if shape == FUNCTION or not call.american:
            exercise_now(call, grid, shape, &worth, frame.reach and 0 < call.date_count * dt < 1.001)
            continue
        cost = cost_of_waiting(option, &worth, clock.taken if frame.reach else 0)
        if shape == SMALLER:
            ridge = find_ridge(grid, &worth, clock.taken)
        exercise(grid, shape, &worth, &cost, &ridge)

    today = grid.values + grid.origin[0] * grid.stride + grid.origin[1]
    read_today(grid, today, out)
    out.error, out.exercised = 0, False
    if call.american or clock.on_date:
        settle_today(call, option, held if call.american else today[0], clock.taken, out)
    if call.american and shape == SMALLER:
        out.error += missed_between_steps(option, grid, dt)
    return 0


cdef inline double slope_at(const double* v, Py_ssize_t gap) noexcept nogil:
    return (8 * (v[gap] - v[-gap]) - (v[2 * gap] - v[-2 * gap])) / 12


cdef inline double bend_at(const double* v, Py_ssize_t gap) noexcept nogil:
    return (16 * (v[gap] + v[-gap]) - (v[2 * gap] + v[-2 * gap]) - 30 * v[0]) / 12


cdef void read_today(const Grid* grid, const double* v, Reading* out) noexcept nogil:
    """Differences of fourth order in z, turned into derivatives in the logarithms of the spots."""
    cdef double a = grid.loading[0][0], b = grid.loading[0][1], c = grid.loading[1][0], d = grid.loading[1][1]
    cdef double area = a * d - b * c
    cdef double scale = 1 / (area * grid.h) if fabs(area) > THINNEST * (a * a + b * b + c * c + d * d) / 2 else NAN
    cdef double[2] x = [d * scale, -b * scale]  # nodes moved along each axis, per unit of either logarithm
    cdef double[2] y = [-c * scale, a * scale]
    cdef double vx = slope_at(v, grid.stride), vy = slope_at(v, 1), vxx = bend_at(v, grid.stride), vyy = bend_at(v, 1)
    cdef double vxy = (bend_at(v, grid.stride + 1) - bend_at(v, grid.stride - 1)) / 4
    cdef int k, m
    out.value = v[0]
    for k in range(2):
        out.first[k] = vx * x[k] + vy * y[k]
        for m in range(k + 1):
            out.second[k + m] = vxx * x[k] * x[m] + vxy * (x[k] * y[m] + y[k] * x[m]) + vyy * y[k] * y[m]


cdef int settle_today(Call* call, const Option* option, double held, double dt, Reading* out) except -1 nogil:
    """Where exercise is best today the value is the payoff. Near that, coarse grids agree without being right."""
    cdef Shape shape = shape_of(option)
    cdef vec one = splat(1)
    cdef double[8] payoff
    cdef double[2] none = [0, 0]
    cdef Worth worth = worth_at(option, 0, none)
    cdef Cost cost = cost_of_waiting(option, &worth, dt)
    cdef Block block = Block([<double*>&one, <double*>&one], [<double*>&one, <double*>&one], 1, LANES)
    cdef double p = option.amount[0], q = option.amount[1], waiting
    fill_payoff(call, shape, &worth, &block, payoff)
    if shape == LARGER or shape == SMALLER:
        if (p > q) == (shape == LARGER):
            q = 0
        else:
            p = 0
    waiting = fabs(cost.share[0] * p + cost.share[1] * q + cost.cash)
    if call.american and payoff[0] > 0 and -0.97 * waiting < held - payoff[0] < 3 * waiting:
        out.error = (0.3 if shape == FUNCTION else 0.05) * waiting
    if payoff[0] > 0 and out.value <= payoff[0] * (1 + 1e-14):
        out.value, out.exercised = payoff[0], True
        out.first[0] = out.second[0] = NAN if shape == FUNCTION else p
        out.first[1] = out.second[2] = q
        out.second[1] = 0
    return 0


cdef int solve_once(
    Call* call, const Option* option, const Frame* frame, double h, double dt, Py_ssize_t fine, Reading* out
) except -1 nogil:
    """Memory is two time levels and a few lines."""
    cdef Grid grid
    cdef void* memory
    cdef int k
    lay_out(&grid, frame, h)
    cdef Py_ssize_t size = (grid.whole.stop[0] + 2) * grid.stride
    cdef Py_ssize_t side = whole_lines(max(grid.whole.stop[0], grid.whole.stop[1]) + 2)
    cdef double* room = allocate(2 * size + (4 + 2 * LANES) * side, &memory)
    memset(room, 0, size * sizeof(double))
    grid.values = room + grid.stride + PAD
    grid.spare = grid.values + size
    for k in range(4):
        grid.growth[k // 2][k % 2] = room + 2 * size + k * side
    grid.line = <vec*>(room + 2 * size + 4 * side)
    find_loadings(option, frame.angle, grid.loading)
    set_spacing(&grid, h)
    try:
        march(call, option, frame, &grid, dt, fine, out)
    finally:
        free(memory)
    out.nodes = max(grid.whole.stop[0], grid.whole.stop[1])
    return 0
