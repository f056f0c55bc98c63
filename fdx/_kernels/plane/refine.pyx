# Finer and finer grids, until the extrapolated values agree. Each level doubles the steps and so the count of nodes.

cdef double MOST_WORK = 6e9  # nodes times steps of one level
cdef double ROUNDING = 1e-15

cdef enum:
    LEVELS = 13
    REFINE = -1  # in place of a level: as many as the tolerance needs


cdef double work_of(const Call* call, const Option* option, const Frame* frame, int level) noexcept nogil:
    cdef Grid grid
    cdef double steps = frame.steps << level, effort = 1
    lay_out(&grid, frame, sqrt(3 / steps))
    if shape_of(option) == FUNCTION and call.american:
        effort = 10
    return effort * grid.whole.stop[0] * grid.whole.stop[1] * (steps * (1 + frame.zooms) + 5 * call.date_count)


cdef struct Convergence:
    double ratio  # of the errors of two levels in a row, which extrapolation relies on
    double decay  # the same after extrapolation, at the least
    double safety  # the error over the last change


cdef Convergence convergence_of(const Call* call, const Option* option) noexcept nogil:
    """The error falls as dt^2; as dt^1.5 with American exercise; and as dt if that is by the plain maximum."""
    cdef Shape shape = shape_of(option)
    if call.american and shape == FUNCTION:
        return Convergence(2, 2, 3)  # and only as sqrt(dt) if it has a ridge
    if call.american:
        return Convergence(2 * sqrt(2), 2.4, 2) if shape == SMALLER else Convergence(2 * sqrt(2), 2.6, 1.5)
    if call.date_count or shape == FUNCTION:
        return Convergence(4, 2.8, 2)
    return Convergence(4, 5, 1)


cdef int solve_level(Call* call, const Option* option, const Frame* frame, int level, Reading* out) except -1 nogil:
    cdef double steps = frame.steps << level
    cdef double fine = ceil(4 * 2 ** (level / 2.0))  # points a cell at which the payoff is sampled
    if call.american or call.date_count:  # other errors are larger
        fine = 2 + level // 3 if call.american else 4 + level
    fine = fmin(fine, FINEST if frame.reach else 1)
    solve_once(call, option, frame, sqrt(3 / steps), 1 / steps, <int>fine, out)
    out.level, out.ratio = level, convergence_of(call, option).ratio
    out.refinable = level + 1 < LEVELS and work_of(call, option, frame, level + 1) <= MOST_WORK
    return 0


cdef int refine(Call* call, const Option* option, const Frame* frame, Reading* ladder, Reading* out) except -1 nogil:
    """`ladder` gets each level's reading. `out` is the last of them, with the value extrapolated and its error."""
    cdef Convergence convergence = convergence_of(call, option)
    cdef double before = 0, change = 0, last = 0, older
    # Grids with many dates to a step agree with each other long before they are right.
    cdef Py_ssize_t fewest_steps = max(64, min(call.date_count, 2048)) if call.american or call.date_count else 32
    cdef Reading* fine
    cdef int level
    solve_level(call, option, frame, 0, ladder)
    for level in range(1, LEVELS):
        fine = ladder + level
        solve_level(call, option, frame, level, fine)
        out[0] = fine[0]
        if not fine.exercised:
            out.value += (fine.value - ladder[level - 1].value) / (convergence.ratio - 1)
        # Sampled kinks make the changes erratic, so a small one counts only if those before it led up to it.
        older, last = last / convergence.decay, change / convergence.decay
        change = fabs(out.value - (before if level > 1 else fine.value))
        before = out.value
        out.error += convergence.safety * fmax(change, fmax(last, older)) + ROUNDING * fine.steps * fabs(fine.value)
        if level < 2 or (frame.reach and frame.steps << level < fewest_steps):
            continue
        if not out.error > option.tol or not fine.refinable:
            break
    return 0


cdef int solve_fixed(Call* call, const Option* option, Frame* frame, Reading* out) except -1 nogil:
    """On the user's grid. If only nodes or only steps are given, the other makes the steps explicit."""
    frame.reach, frame.zooms = 5, 0
    cdef double span = 2 * frame.reach + fmax(frame.high[0] - frame.low[0], frame.high[1] - frame.low[1])
    cdef double h = span / (call.nodes - 1) if call.nodes else fmax(sqrt(3.0 / call.steps), span / 2000)
    solve_once(call, option, frame, h, 1 / (call.steps if call.steps else ceil(3 / (h * h))), 8, out)
    out.error, out.ratio, out.level, out.refinable = NAN, NAN, 0, False
    if call.nodes:
        out.nodes = call.nodes
    return 0


cdef int solve_row(
    Call* call, const Option* option, const Option* like, int level, Reading* ladder, Reading* out
) except -1 nogil:
    """On the grids that `like` would get, so that a bumped option differs from it in nothing else.

    Only a `level` of REFINE uses the `ladder`.
    """
    cdef Frame frame = choose_frame(call, like)
    cdef bint fixed = frame.reach and (call.nodes or call.steps)
    cdef Payment payment
    cdef int k
    if call.american and frame.reach and not fixed:
        solve_level(call, like, &frame, 1, out)
        if out.error:  # the exercise boundary is near today's spots
            frame.zooms = min(frame.zooms + 2, <int>MOST_ZOOMS)
    if fixed:
        solve_fixed(call, option, &frame, out)
        if level == REFINE:
            ladder[0] = out[0]
    elif level == REFINE:
        refine(call, option, &frame, ladder, out)
    else:
        solve_level(call, option, &frame, level, out)
    if call.dates and call.dates[0] == 0:
        find_payment(call, option, &payment)
        exercise_if_best(&payment, out)
        for k in range(<int>out.level + 1 if level == REFINE else 0):
            exercise_if_best(&payment, ladder + k)
    if not frame.reach:
        out.nodes = out.steps = 0
    return 0
