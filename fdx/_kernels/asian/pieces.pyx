# An Asian option's life, in pieces. Amounts are forwards, in units of today's spot.
#
# A call pays the positive part of a sum of fixings, cash and the final spot. Let z be the sum's forward value, over the
# asset's growth relative to its own forward. With the asset as numeraire, dz = vol (p - z) dW, where the `position` p
# is what is still to be fixed (Vecer, 2001). So the call's value u(t, z) solves
#
#     u_t + vol² (p(t) - z)² u_zz / 2 = 0,    u(expiry, z) = max(z, 0),
#
# and a put is worth that less z.

from libc.math cimport INFINITY, exp, expm1, fabs

from fdx._kernels.book cimport Book, Dynamics, Numbers, Terms, cell


cdef struct Average:
    # One row's terms, as those of a call.
    const Book* book
    Py_ssize_t index
    Terms terms
    double weight  # of each fixing, or of a continuous average as a whole
    double cash, final_weight
    bint is_put

cdef struct Piece:
    # A time without a fixing in it, or one over which a continuous average sees a smooth forward.
    double variance
    double fixed  # before it
    double accrues, growth  # what is fixed during it, and the logarithm of the forward's growth meanwhile
    double spreading, moving  # its shares of the variance, and of the position's travel

cdef struct Pieces:
    Piece* items
    Py_ssize_t count
    double today  # the weight of today's fixings
    double position  # just after them

cdef struct Walk:
    # Forward through a row's market.
    const Average* average
    Bump bump
    double time, carry, keep  # the forward is `keep * exp(carry)`
    double ex_date  # the next


cdef inline const Numbers* fixings_of(const Book* book) noexcept nogil:
    return &book.legs[0].clauses[0].dates


cdef inline bint averages_continuously(const Book* book) noexcept nogil:
    return book.legs[0].clauses[0].continuous


cdef Py_ssize_t most_pieces(const Book* book) noexcept nogil:
    cdef const Dynamics* d = &book.dynamics
    return 2 + fixings_of(book).count + d.dividend_count + d.rate.count + d.div_yield.count + d.variance.count


cdef void pass_ex_dates(Walk* walk, double paid, double time) noexcept nogil:
    """Pay the dividends after `paid` and up to `time`, and find the next."""
    cdef const Dynamics* dynamics = &walk.average.book.dynamics
    cdef Py_ssize_t k, row = walk.average.index
    cdef double date
    walk.ex_date = INFINITY
    for k in range(dynamics.dividend_count):
        date = cell(&dynamics.dividend_times[k], row)
        if date > time:
            walk.ex_date = smaller(walk.ex_date, date)
        elif date > paid:
            walk.keep *= 1 - cell(&dynamics.dividend_amounts[k], row)


cdef inline Piece walk_to(Walk* walk, double time, double fixed) noexcept nogil:
    """A fixing on an ex-date follows the drop."""
    cdef const Average* average = walk.average
    cdef Rates rates = bumped(mean_rates(&average.book.dynamics, &average.terms, walk.time, time), walk.bump)
    cdef double length = time - walk.time, slack = SAME_DATE * average.terms.expiry
    cdef Piece piece = Piece(rates.variance * length, fixed, 0, (rates.rate - rates.div_yield) * length, 0, 0)
    if walk.ex_date <= time + slack:
        pass_ex_dates(walk, walk.ex_date * (1 - 1e-15), time + slack)
    walk.time, walk.carry = time, walk.carry + piece.growth
    return piece


cdef inline double forward_now(const Walk* walk) noexcept nogil:
    return walk.keep * exp(walk.carry)


cdef void cut_into_pieces(const Average* average, Bump bump, Pieces* pieces) noexcept nogil:
    """Bumps change neither their number nor their times."""
    cdef const Numbers* fixings = fixings_of(average.book)
    cdef Walk walk = Walk(average, bump, 0, 0, 1, 0)
    cdef Piece* piece = pieces.items
    cdef double expiry = average.terms.expiry, fixed = 0, time, amount
    cdef Py_ssize_t k
    pass_ex_dates(&walk, 0, 0)
    pieces.today = average.weight if averages_continuously(average.book) and not expiry else 0
    while averages_continuously(average.book) and walk.time < expiry:
        time = smaller(smaller(next_knot_of_any(&average.book.dynamics, walk.time), walk.ex_date), expiry)
        amount = average.weight * forward_now(&walk) * (time - walk.time) / expiry
        piece[0] = walk_to(&walk, time, fixed)
        piece.accrues = amount * (expm1(piece.growth) / piece.growth if piece.growth else 1)
        fixed, piece = fixed + piece.accrues, piece + 1
    for k in range(fixings.count):
        time = smaller(fixings.values[k] if fixings.values else expiry * (k + 1) / fixings.count, expiry)
        if time <= 0:
            pieces.today += average.weight
            continue
        if time > walk.time:
            piece[0] = walk_to(&walk, time, fixed)
            piece += 1
        fixed += average.weight * forward_now(&walk)
    if average.final_weight and walk.time < expiry:
        piece[0] = walk_to(&walk, expiry, fixed)
        piece += 1
    pieces.count, pieces.position = piece - pieces.items, fixed + average.final_weight * forward_now(&walk)


cdef struct Moments:
    # Integrals, over the variance v, of the position's distance d from a centre. The last two are of v d and v d².
    double centre, variance, first, second, timed_first, timed_second


cdef inline double position_in(const Pieces* pieces, const Piece* piece, double share) noexcept nogil:
    """That share of the way through a piece."""
    if piece.accrues and piece.growth:
        share = expm1(share * piece.growth) / expm1(piece.growth)
    return pieces.position - piece.fixed - piece.accrues * share


cdef inline void add_point(Moments* moments, double position, double weight, double when) noexcept nogil:
    cdef double distance = position - moments.centre, first = weight * distance, second = first * distance
    moments.first, moments.second = moments.first + first, moments.second + second
    moments.timed_first, moments.timed_second = moments.timed_first + when * first, moments.timed_second + when * second


cdef inline void add_piece(Moments* moments, const Pieces* pieces, const Piece* piece, Span part) noexcept nogil:
    cdef double variance = piece.variance * (part.high - part.low), position
    cdef int k
    if not piece.accrues:
        add_point(moments, pieces.position - piece.fixed, variance, moments.variance + variance / 2)
    for k in range(4 if piece.accrues else 0):
        position = position_in(pieces, piece, part.low + (part.high - part.low) * GAUSS_POINTS[k])
        add_point(moments, position, variance * GAUSS_WEIGHTS[k], moments.variance + variance * GAUSS_POINTS[k])
    moments.variance += variance


cdef Moments weigh_pieces(Pieces* pieces, Span* positions) noexcept nogil:
    """Give each its shares. Returns the moments of the whole life about the kink, and finds the position's range."""
    cdef Moments whole = Moments(0, 0, 0, 0, 0, 0)
    cdef Piece* piece
    cdef double before, travel = 0
    cdef Py_ssize_t k
    positions[0] = Span(pieces.position, pieces.position)
    for k in range(pieces.count):
        piece, before = pieces.items + k, whole.second
        add_piece(&whole, pieces, piece, Span(0, 1))
        piece.spreading = whole.second - before
        piece.moving = fabs(piece[1].fixed - piece.fixed if k + 1 < pieces.count else piece.accrues)
        travel += piece.moving
        widen(positions, pieces.position - piece.fixed - piece.accrues)
    for k in range(pieces.count if whole.second > 0 else 0):
        piece = pieces.items + k
        piece.spreading = (piece.spreading / whole.second + piece.variance / whole.variance) / 2
        piece.moving = piece.moving / travel if travel else piece.spreading
    return whole
