# The exact limits. With no time or no volatility left the spot has one path, and a barrier already hit needs none.

from libc.math cimport INFINITY, exp, fabs, log

from fdx._kernels.book cimport ABSORB, ACTIVATE, DISCOUNT, OK, REFLECT, Outcome
from fdx._kernels.simd cimport LANES, splat, vec, vexp

cdef enum:
    SAMPLES = 64


cdef struct Path:
    double time, spot
    double discount, decay
    double level  # how many times its first size a reflecting level has become
    double best  # of the exercises so far
    double hit  # when a barrier was, or infinity
    double rebate  # present value, if that ended the claim
    bint alive


cdef int pay(const Row* row, double* spots, double* values, Py_ssize_t count) except -1 nogil:
    """The payoff at `count` spots. The arrays must hold a whole number of vectors."""
    cdef Py_ssize_t i, vectors = (count + LANES - 1) // LANES
    if row.book.custom:
        for i in range(count, vectors * LANES):
            spots[i] = spots[0]
        return ask_host(row.book, "payoff", LANES, <vec*>spots, vectors, <vec*>values, vectors)
    for i in range(count):
        values[i] = row.terms.constant + row.terms.slope * spots[i]
        if not row.terms.side * (spots[i] - row.terms.strike) > 0:
            values[i] = 0
    return 0


cdef int pay_one(const Row* row, double spot, double* value) except -1 nogil:
    cdef vec spots = splat(spot), values = spots
    pay(row, <double*>&spots, <double*>&values, 1)
    value[0] = (<double*>&values)[0]
    return 0


cdef int exercise_along(const Row* row, Path* path, double length, double carry, double rate) except -1 nogil:
    """The best exercise within the next `length`, by sampling ever closer around the best sample."""
    cdef vec spots[SAMPLES]
    cdef vec values[SAMPLES]
    cdef vec times[SAMPLES]
    cdef double start = 0, end = length, spacing, value, most
    cdef int i, best = 0, _
    if not row.book.custom:  # a linear payoff is worth most at an end, or where its present value is stationary
        spacing = log(rate * row.terms.constant / ((carry - rate) * row.terms.slope * path.spot)) / carry
        for i in range(3):
            end = length if i == 1 else spacing if i == 2 and 0 < spacing < length else 0
            pay_one(row, path.spot * exp(carry * end), &value)
            path.best = larger(path.best, value * exp(-rate * end) * path.discount * path.decay)
        return 0
    for i in range(2 * row.book.breaks.count):  # samples could miss what lies between two breaks
        most = row.book.breaks.values[i // 2] * (1 + 1e-13 if i % 2 else 1 - 1e-13)
        if 0 < log(most / path.spot) / carry < length:
            pay_one(row, most, &value)
            path.best = larger(path.best, value * (most / path.spot) ** (-rate / carry) * path.discount * path.decay)
    for _ in range(6):
        spacing, most = (end - start) / (SAMPLES - 1), -INFINITY
        for i in range(SAMPLES):
            (<double*>times)[i] = start + i * spacing
        for i in range(SAMPLES // LANES):
            spots[i] = path.spot * vexp(carry * times[i])
            times[i] = vexp(-rate * times[i])
        pay(row, <double*>spots, <double*>values, SAMPLES)
        for i in range(SAMPLES):
            value = (<double*>values)[i] * (<double*>times)[i]
            if value > most:
                best, most = i, value
        path.best = larger(path.best, most * path.discount * path.decay)
        start, end = larger(start + (best - 1) * spacing, 0), smaller(start + (best + 1) * spacing, length)
    return 0


cdef inline bint is_beyond(const Row* row, double spot) noexcept nogil:
    return (row.terms.lower > 0 and spot <= row.terms.lower) or spot >= row.terms.upper


cdef int look(const Row* row, Path* path) except -1 nogil:
    """Monitor the levels."""
    cdef vec time = splat(path.time), amount = splat(row.terms.rebate)
    if row.beyond == REFLECT:
        if row.terms.lower > 0:
            path.level = smaller(path.level, path.spot / row.terms.lower)
        else:
            path.level = larger(path.level, path.spot / row.terms.upper)
    elif row.beyond in (ABSORB, ACTIVATE) and path.hit == INFINITY and is_beyond(row, path.spot):
        path.hit, path.alive = path.time, row.beyond == ACTIVATE
        if row.book.timed_rebate:
            ask_host(row.book, "rebate", 1, &time, 1, &amount, 1)
        path.rebate = (<double*>&amount)[0] * (1 if row.deferred else path.discount)
    return 0


cdef int travel(const Row* row, Path* path, double end, Rates rates) except -1 nogil:
    """Move to the next date, stopping at each level on the way."""
    cdef double carry = rates.rate - rates.div_yield, length, level, penalty, arrival
    cdef bint watched = not row.book.monitoring.count
    while path.time < end:
        if carry > 0:
            level = row.terms.lower if path.spot < row.terms.lower else row.terms.upper
        else:
            level = row.terms.upper if path.spot > row.terms.upper else row.terms.lower
        arrival = log(level / path.spot) / carry if carry and 0 < level < INFINITY and path.spot > 0 else 0
        length = arrival if 0 < arrival < end - path.time else end - path.time
        penalty = 0
        if row.beyond == DISCOUNT and is_beyond(row, path.spot * exp(carry * length / 2)):
            penalty = row.terms.penalty
        if path.alive and row.terms.exercise_from <= path.time + SAME_DATE * end:
            exercise_along(row, path, length, carry, rates.rate + penalty)
        path.spot = level if length == arrival else path.spot * exp(carry * length)
        path.time = path.time + length if length == arrival else end
        path.discount *= exp(-rates.rate * length)
        path.decay *= exp(-penalty * length)
        if watched:
            look(row, path)
    return 0


cdef int follow(const Row* row, double spot, Bump bump, double* value, bint* settled) except -1 nogil:
    """The value of the one path from `spot`. It is `settled` if it is paid today."""
    cdef Path path = Path(0, spot, 1, 1, 1, -INFINITY, INFINITY, 0, row.beyond != ACTIVATE)
    cdef double expiry = row.terms.expiry, end, payoff = 0, today = -INFINITY
    cdef Date date
    while True:
        date = date_at(row, path.time)
        path.spot = larger(date.keep * path.spot - date.cash, 0)
        if date.monitor or not row.book.monitoring.count:
            look(row, &path)
        if path.alive and (date.exercise or path.time == expiry or row.terms.exercise_from <= path.time):
            pay_one(row, path.spot / path.level, &payoff)
            path.best = larger(path.best, payoff * path.level * path.discount * path.decay)
            if path.time == 0 and (expiry > 0 or row.terms.exercise_from == 0):
                today = path.best
        if path.time == expiry:
            break
        end = next_date(row, path.time, 1)
        travel(row, &path, end, rates_at(row, (path.time + end) / 2, bump))
    if not path.alive and row.beyond == ACTIVATE:
        path.best = row.terms.rebate * path.discount
    elif not path.alive:
        path.best = larger(path.best, path.rebate * (path.discount if row.deferred else 1))
    settled[0] = path.best == today or (path.hit == 0 and not path.alive and not row.deferred)
    value[0] = path.best + (row.terms.extra_constant + row.terms.extra_slope * path.spot) * path.discount
    return 0


cdef int price_limit(const Row* row, Outcome* outcome) except -1 nogil:
    """Greeks come from the straightest of three stencils, so that a kink next to the spot does not show in them."""
    cdef double spot = row.terms.spot, step = spot / 8192, bend = INFINITY, second, bumped = 0
    cdef double values[5]
    cdef bint settled = False, ignored = False
    cdef Rates rates = rates_at(row, 0, Bump(0, 0))
    cdef int i, k
    for i in range(5):
        follow(row, spot + (i - 2) * step, Bump(0, 0), &values[i], &settled if i == 2 else &ignored)
    outcome[0] = Outcome(values[2], 0, 0, 0, 0, <int>OK, 0, 0, 0, 0, 0)
    for k in range(3):
        i = 2 * k - 1 if k else 2  # the centred one first
        second = values[i - 1] - 2 * values[i] + values[i + 1]
        if fabs(second) < 1e-14 * (fabs(values[i]) + fabs(row.terms.constant) + fabs(row.terms.slope) * spot):
            second = 0
        if 2 * fabs(second) < bend:
            bend = fabs(second)
            outcome.delta = ((values[i + 1] - values[i - 1]) / 2 + (2 - i) * second) / step
            outcome.gamma = second / step / step
    if not settled:
        outcome.theta = time_decay(row, rates, values[2], spot * outcome.delta, 0)
    if row.book.rho:
        follow(row, spot, Bump(0, 1e-7), &bumped, &ignored)
        outcome.rho = (bumped - values[2]) / 1e-7
    return 0


cdef int doubt_of_limit(const Row* row, double deviation, double* doubt) except -1 nogil:
    """How far the one path's value may be off when a trace of volatility is left: without bound if it is not straight
    across all the paths. A grid so fine would lose the Greeks in rounding."""
    cdef double spot = row.terms.spot, size = fabs(row.terms.constant) + fabs(row.terms.slope) * spot
    cdef double values[3]
    cdef bint ignored = False
    cdef int i
    for i in range(3):
        follow(row, spot * (1 + 9 * (i - 1) * deviation), Bump(0, 0), &values[i], &ignored)
    doubt[0] = fabs(values[2] - values[0]) + size * deviation
    if fabs(values[0] - 2 * values[1] + values[2]) > 1e-3 * doubt[0] + 1e-15 * (size + fabs(values[1])):
        doubt[0] = INFINITY
    return 0


cdef inline double time_decay(const Row* row, Rates now, double value, double slope, double bend) noexcept nogil:
    """Theta from the equation, given V, S V' and S^2 V''."""
    if row.beyond == DISCOUNT and is_beyond(row, row.terms.spot):
        value *= now.rate + row.terms.penalty
    else:
        value *= now.rate
    return value - (now.rate - now.div_yield) * slope - now.variance / 2 * bend
