# The steps from expiry back to today, one at a time.
#
# Along each axis a step of mu = dt / h^2 is the compact Crank-Nicolson scheme, of fourth order in h:
#     (1 + (1/12 - mu/4) D) new = (1 + (1/12 + mu/4) D) old,  where D is the second difference.
# The axes commute, so taking one after the other is exact. At mu = 1/3 the left side is the identity and nothing is
# left to solve. Only a step that a date cuts short, or one on a grid that the user fixed, has another mu.

cdef double EXPLICIT_MU = 1.0 / 3
cdef double TR_BDF2 = 0.2928932188134524  # 1 - 1 / sqrt(2)


cdef struct Factor:
    # (1 + explicit D) / (1 + implicit D)
    double explicit, implicit


cdef struct Clock:
    double t, h
    double dt  # of a full step
    double taken  # the length of the step that ended at t
    double ahead  # diffusion that the smoothing of the payoff has done already
    double zoom_time
    int zooms
    Py_ssize_t dates  # how many lie at or before t and are not yet reached
    bint on_date, on_zoom
    int factor_count
    Factor factors[2]


cdef Clock start_clock(const Call* call, const Option* option, double h, double dt, int zooms) noexcept nogil:
    cdef Clock clock
    memset(&clock, 0, sizeof(Clock))
    clock.t, clock.h, clock.dt, clock.ahead = 1, h, dt, h * h * EXPLICIT_MU
    clock.zooms, clock.zoom_time = zooms, 0.25 if zooms else 0
    clock.dates = call.date_count if option.expiry else 0
    while clock.dates and exercise_date(call, option, clock.dates - 1) > 1 - 1e-12:
        clock.dates -= 1
    return clock


cdef void tick(Clock* clock, const Call* call, const Option* option) noexcept nogil:
    """Move to the end of the next step. If `on_zoom` was set, that step is on a grid of half the spacing."""
    if clock.on_zoom:
        clock.h, clock.dt, clock.zooms = clock.h / 2, clock.dt / 4, clock.zooms - 1
        clock.zoom_time = clock.zoom_time / 4 if clock.zooms else 0
    cdef double date = exercise_date(call, option, clock.dates - 1) if clock.dates else -1
    cdef double stop = fmax(date, clock.zoom_time), slack = 1e-6 * clock.dt
    cdef double t = stop if clock.t - clock.dt < stop + slack else clock.t - clock.dt
    clock.taken, clock.t = clock.t - t, t
    clock.on_date = t <= date
    clock.on_zoom = clock.zooms and t <= clock.zoom_time
    clock.dates -= clock.on_date
    choose_factors(clock, (clock.taken - clock.ahead) / (clock.h * clock.h))
    clock.ahead = 0


cdef void choose_factors(Clock* clock, double mu) noexcept nogil:
    cdef double mass = 1.0 / 12
    clock.factor_count = 0 if fabs(mu) < 1e-9 else 1 if mu <= 1 else 2
    if fabs(mu - EXPLICIT_MU) < 1e-9:
        clock.factors[0] = Factor(EXPLICIT_MU / 2, 0)
    elif mu <= 1:
        clock.factors[0] = Factor(mass + mu / 4, mass - mu / 4)
    else:  # Crank-Nicolson would let a kink ring, and TR-BDF2 damps it
        clock.factors[0] = Factor(mass + (0.5 - TR_BDF2) * mu, mass - TR_BDF2 * mu / 2)
        clock.factors[1] = Factor(mass, clock.factors[0].implicit)
