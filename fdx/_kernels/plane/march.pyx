# One solve on one grid.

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


cdef int begin(
    Call* call, const Option* option, Grid* grid, Clock clock, Py_ssize_t fine, Excess* excess
) except -1 nogil:
    """The spots at expiry depend on all the steps, so first run through those on a copy of the clock."""
    cdef double[2] smoothed
    cdef int k
    memset(excess, 0, sizeof(Excess))
    while clock.t > 0:
        tick(&clock, call, option)
        add_excess(excess, grid, &clock, 1)
    for k in range(2):
        smoothed[k] = excess.total[k] + log(
            spline_growth(fine, grid.loading[k][0] * grid.h) * spline_growth(fine, grid.loading[k][1] * grid.h)
        )
    cdef Worth worth = worth_at(option, 1, smoothed)
    return start_values(call, shape_of(option), &worth, grid, fine)


cdef int march(
    Call* call, const Option* option, const Frame* frame, Grid* grid, double dt, Py_ssize_t fine, Reading* out
) except -1 nogil:
    """From expiry to today. An exercise date today is left to the caller."""
    cdef Shape shape = shape_of(option)
    cdef Clock clock = start_clock(call, option, grid.h, dt, frame.zooms)
    cdef bint sparse_dates = frame.reach and call.date_count * dt < 1.001
    cdef Excess excess
    cdef Worth worth
    cdef Cost cost = Cost([0, 0], 0)
    cdef Payment payment
    cdef double[9] held
    cdef int k

    begin(call, option, grid, clock, fine, &excess)
    out.steps = 0
    while clock.t > 0:
        if clock.on_zoom:
            zoom(grid)
        tick(&clock, call, option)
        shrink(grid, frame, clock.t + clock.taken)
        for k in range(clock.factor_count if frame.reach else 0):
            diffuse(grid, clock.factors[k])
        add_excess(&excess, grid, &clock, -1)
        if clock.t == 0:  # no rounding is left to tell the origin from today's spots
            excess.total[0] = excess.total[1] = 0
            copy_neighbours(grid, held)
        if call.american or (clock.on_date and clock.t > 0):
            worth = worth_at(option, clock.t, excess.total)
            if call.american and shape != FUNCTION:
                cost = cost_of_waiting(option, &worth, clock.taken if frame.reach else 0)
                exercise(grid, shape, &worth, &cost, clock.taken)
            else:
                exercise_now(call, grid, shape, &worth, sparse_dates and not call.american)
        out.steps += 1
        count_work(call, (grid.box.stop[0] - grid.box.start[0]) * (grid.box.stop[1] - grid.box.start[1]))

    read_today(grid, out)
    if call.american:
        # With the exercise boundary near, coarse grids can all say "exercise now", and agree without being right.
        find_payment(call, option, &payment)
        out.error = doubt_by_neighbours(grid, held) if shape == FUNCTION else doubt_by_cost(&cost, &payment, held[4])
        out.error_span = grid.h / 4  # which makes the doubt of a gamma about its whole jump at the boundary
        if shape == SMALLER:
            out.error += missed_between_steps(option, grid, dt)
        exercise_if_best(&payment, out)
    elif frame.reach:
        out.error = doubt_by_sampling(grid, fine, out)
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
    out.nodes, out.width, out.reach = max(grid.whole.stop[0], grid.whole.stop[1]), frame.width, frame.reach
    return 0
