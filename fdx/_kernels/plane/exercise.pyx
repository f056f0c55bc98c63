# Early exercise.
#
# Taking the larger of holding and exercising after each step prices a Bermudan, which is worth O(dt) less than the
# American. Near the exercise boundary the true excess over the payoff is a parabola, c x^2, where x is the distance in
# deviations of one step and c is what it costs to wait for one step. A step turns that parabola into a known function
# of x, the gain d from holding; inverting it gives the excess as c psi(d / c). `psi` is convex, 0 below -1/2 and
# tends to d / c. It is taken as the largest of a few lines, set so that a boundary at rest leaves no error of O(dt).

cdef double[3] SLOPE = [0.3, 0.65, 0.92]
cdef double[3] LIFT = [0.155, 0.25, 0.173]


cdef struct Cost:
    double share[2]  # of each amount
    double cash


cdef Cost cost_of_waiting(const Option* option, const Worth* worth, double dt) noexcept nogil:
    cdef Cost cost
    cdef int k
    for k in range(2):
        cost.share[k] = -expm1(-option.div_yield[k] * option.expiry * dt)
    cost.cash = -expm1(-option.rate * option.expiry * dt) * worth.cash
    return cost


cdef void exercise(Grid* grid, Shape shape, const Worth* worth, const Cost* cost, double dt) noexcept nogil:
    cdef Py_ssize_t i, j, start = grid.box.start[1] // LANES, stop = grid.box.stop[1] // LANES
    cdef const vec* first = <vec*>grid.growth[0][1]
    cdef const vec* second = <vec*>grid.growth[1][1]
    cdef vec* row
    cdef vec cash = splat(worth.cash), interest = splat(cost.cash)
    cdef vec share0 = splat(cost.share[0]), share1 = splat(cost.share[1])
    cdef vec a0 = splat(SLOPE[0]), a1 = splat(SLOPE[1]), a2 = splat(SLOPE[2])
    cdef vec b0 = splat(LIFT[0]), b1 = splat(LIFT[1]), b2 = splat(LIFT[2])
    cdef Ridge ridge = find_ridge(grid, worth, dt) if shape == SMALLER else Ridge(0, 0, 0)
    cdef Crossing crossing = Crossing(NULL, [0, 0, 0, 0])
    cdef vec p0, q0, p, q, best, payoff, c, d, held, excess
    for i in range(grid.box.start[0], grid.box.stop[0]):
        row = <vec*>(grid.values + i * grid.stride)
        p0, q0 = splat(worth.amount[0] * grid.growth[0][0][i]), splat(worth.amount[1] * grid.growth[1][0][i])
        if shape == SMALLER:
            crossing = cross_ridge(&ridge, grid, worth, i)
        for j in range(start, stop):
            p, q, held = p0 * first[j], q0 * second[j], row[j]
            if shape == SUM:
                payoff, c = p + q + cash, madd(share0, p, madd(share1, q, interest))
            else:
                best = combined(shape, p, q)
                payoff, c = best + cash, madd(where(differs(best, p), share1, share0), best, interest)
            d = held - payoff
            excess = vmax(vmax(madd(a0, d, b0 * c), madd(a1, d, b1 * c)), vmax(madd(a2, d, b2 * c), splat(0)))
            row[j] = vmax(held, payoff + excess)
        if crossing.nodes:
            for j in range(4):
                crossing.nodes[j] = fmax(crossing.nodes[j], crossing.values[j])


cdef inline void mend_kink(double* pair, double before, double after, double sign) noexcept nogil:
    """Two nodes sample sign * max(0, d), and d crosses zero between them, from `before` to `after`.

    Give them what a sum over nodes lacks of the kink's integral and of its first moment (Euler-Maclaurin).
    """
    cdef double at = before / (before - after), jump = sign * fabs(after - before) / 12
    pair[0] += jump * (1 - at) * (2 * (1 - at) * (1 - at) - 1)
    pair[1] += jump * at * (2 * at * at - 1)


cdef int exercise_now(Call* call, Grid* grid, Shape shape, const Worth* worth, bint mend) except -1 nogil:
    """The plain maximum: for a date, or for a function, which does not say what waiting costs."""
    cdef Block block
    cdef Py_ssize_t i, j, top = grid.box.start[0], left = grid.box.start[1]
    cdef double* row
    cdef double* paid
    cdef void* memory
    block.rows, block.columns = grid.box.stop[0] - top, grid.box.stop[1] - left
    for i in range(2):
        block.down[i], block.along[i] = grid.growth[i][0] + top, grid.growth[i][1] + left
    cdef double* gain = allocate((block.rows + 1) * block.columns, &memory)
    try:
        fill_payoff(call, shape, worth, &block, gain + block.columns)
        for i in range(block.rows):
            row, paid = grid.values + (top + i) * grid.stride + left, gain + (i + 1) * block.columns
            for j in range(block.columns // LANES):
                (<vec*>gain)[j] = (<vec*>paid)[j] - (<vec*>row)[j]
                (<vec*>row)[j] = vmax((<vec*>paid)[j], (<vec*>row)[j])
            if mend:
                mend_row(row, gain, shape, worth, &block, i)
    finally:
        free(memory)
    return 0


cdef void mend_row(
    double* row, const double* gain, Shape shape, const Worth* worth, const Block* block, Py_ssize_t i
) noexcept nogil:
    """Where the row enters the exercise region, and where it crosses the ridge inside it."""
    cdef double p = worth.amount[0] * block.down[0][i], q = worth.amount[1] * block.down[1][i], before, after
    cdef Py_ssize_t j
    for j in range(block.columns - 1):
        if (gain[j] > 0) != (gain[j + 1] > 0):
            mend_kink(row + j, gain[j], gain[j + 1], 1)
        if shape == SMALLER and (gain[j] > 0 or gain[j + 1] > 0):
            before = p * block.along[0][j] - q * block.along[1][j]
            after = p * block.along[0][j + 1] - q * block.along[1][j + 1]
            if (before > 0) != (after > 0):
                mend_kink(row + j, before, after, -1)
