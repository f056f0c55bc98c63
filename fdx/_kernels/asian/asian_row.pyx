# One Asian option: its grid, and from the readings of its last three levels, its price and its Greeks.

from libc.math cimport NAN, asinh, ceil, exp, fabs, ldexp, log, sqrt
from libc.string cimport memset

from fdx._kernels.book cimport (
    DELTA, GAMMA, GREEK_COUNT, INVALID_INPUT, OK, RHO, THETA, TOL_NOT_MET, VEGA, YIELD_RHO, Book, Outcome,
)

cdef enum:
    ASIAN_CELLS = 16  # on level 0
    ASIAN_STEPS = 2
    ASIAN_LEVELS = 10  # the last takes about a second
    ASIAN_PRICE = GREEK_COUNT  # its place after the Greeks

cdef extern from *:
    """
    #define ASIAN_BUMP 2e-6
    """
    const double ASIAN_BUMP  # of a one-sided difference: rounding against the second derivative

cdef struct AsianRow:
    Average average
    double start, today, discount, variance
    double deviation  # of z about the kink
    double width, spacing, reach  # the spacing is that of level 0, and the reach is in deviations
    int kink, first_level, settled_level  # the last is -1 until the price has met its tolerance
    bint done
    Taylor found[<int>GREEK_COUNT + 1]  # on this level: with the bump of each Greek, and with none
    double moved[<int>GREEK_COUNT + 1]  # the position today, likewise
    Levels levels[<int>GREEK_COUNT + 1]
    Levels slopes  # of u
    Py_ssize_t steps
    Outcome outcome


cdef inline bint is_marched(const Book* book, int quantity) noexcept nogil:
    return quantity == ASIAN_PRICE or (VEGA <= quantity <= YIELD_RHO and book.asked[quantity])


cdef inline double asian_bump_size(const AsianRow* row, int greek) noexcept nogil:
    cdef double life = larger(row.average.terms.expiry, 1e-6)
    return ASIAN_BUMP * (larger(sqrt(row.variance / life), 1e-100) if greek == VEGA else 1 / life)


cdef inline Bump asian_bump(const AsianRow* row, int quantity) noexcept nogil:
    return no_bump() if quantity == ASIAN_PRICE else bump_of(quantity, asian_bump_size(row, quantity))


cdef bint read_average(const Book* book, Py_ssize_t index, Average* average) noexcept nogil:
    """From a "fix" event and the choice at expiry. False if a value is not allowed."""
    cdef Event events[2]
    cdef Row row
    row.book, row.leg, row.index, row.events = book, book.legs, index, events
    cdef bint sound = read_row(&row)
    cdef double side = 1 if (events[1].terms.shares or events[0].terms.shares) > 0 else -1
    average[0] = Average(
        book, index, row.terms, side * events[0].terms.shares, side * events[1].terms.cash / row.terms.spot,
        side * events[1].terms.shares, side < 0,
    )
    return sound


cdef bint lay_asian_grid(AsianRow* row, double position, Span positions) noexcept nogil:
    """Its edges lie where the time value is lost in the tolerance. False if today's z is beyond them."""
    cdef const Terms* terms = &row.average.terms
    cdef double total = sqrt(row.variance), size = terms.spot * row.discount * row.deviation
    row.reach = clamp(sqrt(2 * log(1 + 10 * size / terms.tol)), 4.5, 8.5)
    # Upwards, z cannot cross the position. Downwards it spreads as a lognormal, and no further than a martingale can.
    cdef double above = clamp(positions.high, 0, row.reach * row.deviation), stretch = row.reach * total
    cdef double below = smaller(
        row.reach * row.deviation * exp(stretch + row.variance / 2) / sqrt(1 + stretch),
        (fabs(row.start) + fabs(position) + positions.high - positions.low) * exp(row.reach * row.reach / 2),
    )
    if row.deviation <= 1e-14 * total * (fabs(position) + row.average.final_weight) or not -below < row.start < above:
        return False
    row.width = 1.5 * row.deviation / (1 + total) ** 1.5  # less would favour the kink at the cost of the wings
    above, below = asinh(above / row.width), asinh(below / row.width)
    row.spacing = (above + below) / (ASIAN_CELLS - 2)
    row.kink = <int>ceil(below / row.spacing)
    while ldexp(row.spacing, -row.first_level) > 0.6:  # the compact weights need neighbouring cells of like size
        row.first_level += 1
    return True


cdef void plan_asian(AsianRow* row, const Book* book, Py_ssize_t index, Pieces* pieces) noexcept nogil:
    """A row that is not allowed, or needs no grid, is done at once."""
    cdef const Terms* terms = &row.average.terms
    cdef Span positions
    cdef int k
    memset(row, 0, sizeof(AsianRow))
    row.outcome.price = row.outcome.error = NAN
    for k in range(GREEK_COUNT):
        row.outcome.greeks[k] = row.outcome.greek_errors[k] = NAN
    row.outcome.status, row.done, row.settled_level = <int>INVALID_INPUT, True, -1
    if not read_average(book, index, &row.average):
        return
    cut_into_pieces(&row.average, no_bump(), pieces)
    cdef Moments whole = weigh_pieces(pieces, &positions)
    row.today, row.start = pieces.today, pieces.position + pieces.today + row.average.cash
    row.variance, row.deviation = whole.variance, sqrt(whole.second)
    row.discount = exp(-terms.expiry * mean_rates(&book.dynamics, terms, 0, terms.expiry).rate)

    row.done = not lay_asian_grid(row, pieces.position, positions)
    if not row.done:
        return
    for k in range(GREEK_COUNT + 1):
        if is_marched(book, k):
            cut_into_pieces(&row.average, asian_bump(row, k), pieces)
            row.found[k], row.moved[k] = Taylor(larger(row.start, 0), row.start > 0, 0), pieces.position
    for _ in range(3):
        note_level(row)
    conclude_asian(row, -1)


cdef void note_level(AsianRow* row) noexcept nogil:
    """Turn a level's readings into money. All but the cash in z is in proportion to the spot."""
    cdef const Average* average = &row.average
    cdef Rates now = mean_rates(&average.book.dynamics, &average.terms, 0, 0)
    cdef Taylor u = row.found[<int>ASIAN_PRICE]
    cdef double spot = average.terms.spot, cash = average.cash, known = cash + row.today, change
    cdef double value = u.value - average.is_put * row.start, slope = u.slope - average.is_put
    cdef double money[<int>GREEK_COUNT + 1]
    cdef int k
    money[<int>ASIAN_PRICE], money[<int>DELTA] = spot * value, value - cash * slope
    money[<int>GAMMA] = cash * cash * u.bend / spot
    money[<int>THETA] = spot * (
        now.div_yield * value + (now.rate - now.div_yield) * known * slope - now.variance * known * known * u.bend / 2
    )
    for k in range(THETA + 1, GREEK_COUNT):
        money[k] = NAN
        if is_marched(average.book, k):
            change = row.found[k].value - u.value + slope * (row.moved[k] - row.moved[<int>ASIAN_PRICE])
            money[k] = spot * (change / asian_bump_size(row, k) - (k == RHO) * average.terms.expiry * value)
    for k in range(GREEK_COUNT + 1):
        row.levels[k] = Levels(row.discount * money[k], row.levels[k].fine, row.levels[k].middle)
    row.slopes = Levels(u.slope, row.slopes.fine, row.slopes.middle)


cdef inline double asian_spread(const AsianRow* row, Levels levels) noexcept nogil:
    """Fixings fall into steps differently on each level, so the order shows less cleanly than for a vanilla. A large
    variance crowds the paths against the position, closer than any grid resolves, and then it hardly shows at all."""
    cdef double crowding = clamp((sqrt(row.variance) - 1.3) / 1.9, 0, 1)
    cdef double last = fabs(levels.fine - levels.middle), before = fabs(levels.middle - levels.coarse)
    return larger(last * (1.0 / 3 + crowding), before * (1.0 / 32 + crowding * crowding / 2))


cdef inline double asian_size(const AsianRow* row, int quantity) noexcept nogil:
    """At the money."""
    cdef double spot = row.average.terms.spot, life = larger(row.average.terms.expiry, 1e-100)
    cdef double total = larger(sqrt(row.variance), 1e-100), value = 0.4 * row.discount * spot * row.deviation
    cdef double length = larger(smaller(total, 1), 1e-16) * spot
    if quantity in (DELTA, GAMMA):
        return value / length / (length if quantity == GAMMA else 1)
    if quantity in (THETA, VEGA):
        return value / life if quantity == THETA else value * sqrt(life) / total
    return value if quantity == ASIAN_PRICE else value * life * spot / length


cdef void conclude_asian(AsianRow* row, int level) noexcept nogil:
    """From three levels up to this one, which is -1 if there was no grid. Decides whether the row is done."""
    cdef const Terms* terms = &row.average.terms
    cdef Outcome* outcome = &row.outcome
    cdef Levels levels = row.levels[<int>ASIAN_PRICE]
    cdef double cells = ASIAN_CELLS << level if level >= 0 else 0, unit = row.discount * terms.spot, error, size
    cdef double unseen = exp(-row.reach ** 2 / 2), relative = larger(100 * terms.tol / terms.scale, 1e-5)
    cdef double noise = 1e-15 * unit * (fabs(row.start) + fabs(row.average.cash) + 1 + row.deviation * cells)
    cdef double least = unit * larger(-row.start if row.average.is_put else row.start, 0)
    cdef bint last = level in (-1, ASIAN_LEVELS - 1), inexact = False, far = False
    cdef int k
    if row.settled_level < 0:
        # An error that happens to cross zero at today's z still shows in the slope.
        error = larger(asian_spread(row, levels), 0.3 * unit * row.width * asian_spread(row, row.slopes))
        outcome.price = larger(least, extrapolated(4, levels.fine, levels.middle))
        outcome.error = error + unseen * asian_size(row, ASIAN_PRICE) + noise
        outcome.nodes, outcome.steps = cells + (level >= 0), row.steps
        outcome.status = <int>(OK if outcome.error <= terms.tol else TOL_NOT_MET)
        if not (outcome.status == <int>OK or last or 2 * error < noise):
            return
        row.settled_level = level
    for k in range(GREEK_COUNT):
        levels, size = row.levels[k], asian_size(row, k)
        outcome.greeks[k], error = extrapolated(4, levels.fine, levels.middle), 2 * asian_spread(row, levels)
        outcome.greek_errors[k] = error + size * unseen * row.reach ** 2 + 1e-14 * fabs(levels.fine)
        if k >= VEGA:
            outcome.greek_errors[k] += 2 * ASIAN_BUMP * (fabs(levels.fine) + size + unit * terms.expiry * (k != VEGA))
        if row.average.book.asked[k]:
            inexact |= error > relative * larger(fabs(levels.fine), size / 10)
            far |= error > 10 * relative * larger(fabs(levels.fine), size)
    row.done = last or not inexact or level == row.settled_level + LEVELS_FOR_GREEKS
    if row.done and far:
        outcome.status = <int>TOL_NOT_MET
