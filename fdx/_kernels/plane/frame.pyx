# The coordinates. With time t as a fraction of the life and z a standard Brownian motion in the plane, asset k grows
# by exp(loading[k] . z) times a function of t, and the discounted value solves the heat equation in z.
#
# Any rotation of z does as well. The one chosen puts the payoff's kinks at slopes that no small fraction is near:
# a kink then passes the nodes at every offset alike, and the errors of sampling it cancel along its length.

cdef struct Frame:
    double angle
    double reach  # in standard deviations
    double low[2]  # the range of the mean of z at expiry, with cash or either asset as the unit of account
    double high[2]
    double width  # over which the logarithm of a spot must move to cross the payoff's kink
    int zooms  # how often the spacing halves on the way to today
    Py_ssize_t steps  # of the coarsest grid, zooms aside


cdef struct Kink:
    double normal[2]
    double width  # the length of the normal
    double speed  # at which the drift carries it through the grid


cdef enum:
    MOST_ZOOMS = 6

# Their continued fractions end in ones, as the golden ratio's does.
cdef double[4] OBLIQUE_SLOPES = [0.3819660112501051, 0.6180339887498949, 0.276393202250021, 0.7236067977499789]


cdef void find_loadings(const Option* option, double angle, double[2][2] loading) noexcept nogil:
    cdef double first = option.vol[0] * sqrt(option.expiry), second = option.vol[1] * sqrt(option.expiry)
    cdef double rho = option.correlation, rest = sqrt((1 - rho) * (1 + rho)), c = cos(angle), s = sin(angle)
    loading[0][0], loading[0][1] = first * c, first * s
    loading[1][0], loading[1][1] = second * (rho * c - rest * s), second * (rho * s + rest * c)


cdef Kink kink_of(const Option* option, double[2][2] loading, double p, double q) noexcept nogil:
    """The curve through today's spots along which p G0 + q G1 is constant."""
    cdef Kink kink
    cdef double size = fabs(p) + fabs(q) + 1e-300
    cdef double drift = p * (option.rate - option.div_yield[0]) + q * (option.rate - option.div_yield[1])
    cdef int axis
    for axis in range(2):
        kink.normal[axis] = (p * loading[0][axis] + q * loading[1][axis]) / size
    kink.width = hypot(kink.normal[0], kink.normal[1])
    kink.speed = fabs(drift) / size * option.expiry / (kink.width + 1e-300)
    return kink


cdef double obliqueness(double angle) noexcept nogil:
    """How far a line with this normal is from running along any short vector between nodes."""
    cdef double c = fabs(cos(angle)), s = fabs(sin(angle)), least = 1
    cdef int p, q
    for q in range(1, 5):
        for p in range(q + 1):
            least = fmin(least, (p * p + q * q) * fabs(q * fmin(c, s) - p * fmax(c, s)))
    return least


cdef double oblique_angle(const Kink* kinks, int count) noexcept nogil:
    """The first kink gets the best of slopes, with its normal nearer the second axis. The others choose among them."""
    cdef double angle, score, best = 0, best_score = -1
    cdef double[3] normal
    cdef int k, choice
    for k in range(count):
        normal[k] = atan2(kinks[k].normal[1], kinks[k].normal[0])
    for choice in range(8 if count > 1 else 1):
        angle = atan2(1, OBLIQUE_SLOPES[choice // 2] * (-1 if choice % 2 else 1)) - normal[0]
        score = 1
        for k in range(1, count):
            score = fmin(score, obliqueness(normal[k] + angle))
        if score > best_score + 1e-9:
            best, best_score = angle, score
    return best


cdef int count_zooms(const Call* call, const Option* option, double speed, double to_ridge) noexcept nogil:
    """Enough to resolve the shortest time in which something happens near today. Each makes the step a quarter."""
    cdef double shortest = 1
    cdef Py_ssize_t k
    if call.american:
        shortest = fmin(0.25 / fmax(1, speed * speed), fmax(to_ridge * to_ridge, 1.0 / 64))
    for k in range(min(call.date_count, 2) if call.dates else 0):
        if call.dates[k] > 0:
            shortest = fmin(shortest, 4 * exercise_date(call, option, k))
    return <int>fmin(ceil(-0.5 * log2(shortest)), MOST_ZOOMS)


cdef Frame choose_frame(const Call* call, const Option* option) noexcept nogil:
    cdef Frame frame
    cdef Kink[3] kinks
    cdef double[2][2] loading
    cdef double p = option.amount[0], q = option.amount[1], speed = 0, to_ridge = 1
    cdef double spread = fmax(option.vol[0], option.vol[1]) * sqrt(option.expiry)
    cdef double carry = fmax(fabs(option.rate), fmax(fabs(option.div_yield[0]), fabs(option.div_yield[1])))
    cdef bint early = call.american or call.date_count
    cdef double size = (fabs(p) + fabs(q) + fabs(option.cash)) * fmin(spread + early * carry * option.expiry, 1)
    cdef int k, axis, count = 1 if shape_of(option) == SUM else 3

    find_loadings(option, 0, loading)
    kinks[0] = kink_of(option, loading, p, q) if count == 1 else kink_of(option, loading, 1, -1)
    kinks[1] = kink_of(option, loading, 1, 0)
    kinks[2] = kink_of(option, loading, 0, 1)
    frame.angle = oblique_angle(kinks, count)
    frame.width = spread
    for k in range(count):
        speed = fmax(speed, kinks[k].speed)
        frame.width = fmin(frame.width, fmax(kinks[k].width, spread / (6 if k else 300)))

    find_loadings(option, frame.angle, loading)
    for axis in range(2):
        frame.low[axis] = fmin(0, fmin(loading[0][axis], loading[1][axis]))
        frame.high[axis] = fmax(0, fmax(loading[0][axis], loading[1][axis]))
    frame.reach = fmin(sqrt(2 * log(fmax(size / option.tol, 3e4))) + 0.3, 8)
    if shape_of(option) == SMALLER and p * q > 0:
        to_ridge = log(p / q) / (2 * kinks[0].width + 1e-300)
    frame.zooms = count_zooms(call, option, fmax(speed + spread / 2, sqrt(carry * option.expiry)), to_ridge)
    frame.steps = 8
    if call.date_count and not call.dates and call.date_count <= 512:  # so that no step is cut short
        frame.steps = call.date_count * ((frame.steps - 1) // call.date_count + 1)
    while frame.steps < 1.5 * spread * spread:
        frame.steps *= 2
    if spread == 0:  # one path, which only exercise needs to follow
        frame.reach, frame.zooms, frame.steps = 0, 0, 4096 if call.american and option.expiry else 4
    return frame
