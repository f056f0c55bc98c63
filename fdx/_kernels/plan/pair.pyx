# Two assets, and the one "spot" that a claim's events see: the lower, the higher or the sum of the weighted spots.
#
# Each of those is the second asset times a function of y, the logarithm of the first over the second. So on a line of
# constant y, every event is one on a single asset.

from libc.math cimport exp, fabs, log, log1p, sqrt

from fdx._kernels.book cimport (
    BASKET, CORRELATION_SENSITIVITY, MAXIMUM, MINIMUM, VEGA, VEGA2, Book, Terms, cell,
)


cdef struct Pair:
    int on
    double spots[2]
    double vols[2]
    double yields[2]
    double correlation
    double ratio  # y today


cdef bint read_pair(const Book* book, Py_ssize_t row, Terms* terms, Pair* pair) noexcept nogil:
    """Puts the claim's own spot in `terms`. False if a value is not allowed."""
    cdef double first = terms.spot * cell(&book.weights[0], row), second = terms.spot2 * cell(&book.weights[1], row)
    pair.on, pair.correlation, pair.ratio = book.on, cell(&book.dynamics.correlation, row), log(first / second)
    pair.spots[0], pair.vols[0], pair.yields[0] = terms.spot, terms.vol, terms.div_yield
    pair.spots[1], pair.vols[1], pair.yields[1] = terms.spot2, terms.vol2, cell(&book.dynamics.div_yield2, row)
    terms.spot = first + second if pair.on == BASKET else first if share_at(pair, pair.ratio, 0) else second
    terms.vol = larger(terms.vol, terms.vol2)
    terms.div_yield = pair.yields[1] + share_at(pair, pair.ratio, 0) * (pair.yields[0] - pair.yields[1])
    return (
        first > 0 and fabs(pair.ratio) < 400 and smaller(pair.vols[0], pair.vols[1]) >= 0 and pair.vols[1] < 1e100
        and larger(fabs(pair.yields[0]), fabs(pair.yields[1])) * terms.expiry <= 50
        and (terms.expiry == 0 or terms.vol * terms.vol * terms.expiry > 1e-16)
    )


cdef Pair bumped_pair(Pair pair, Bump bump) noexcept nogil:
    pair.vols[0] += bump.size * (bump.greek == VEGA)
    pair.vols[1] += bump.size * (bump.greek == VEGA2)
    pair.correlation += bump.size * (bump.greek == CORRELATION_SENSITIVITY)
    return pair


cdef inline double lift_at(const Pair* pair, double ratio) noexcept nogil:
    """The logarithm of the claim's spot over the second asset."""
    if pair.on == MINIMUM:
        return smaller(ratio, 0)
    return larger(ratio, 0) + (0 if pair.on == MAXIMUM else log1p(exp(-fabs(ratio))))


cdef inline double share_at(const Pair* pair, double ratio, int side) noexcept nogil:
    """The slope of that, which is the first asset's share of the spot. At a kink, below it (side 0) or above it."""
    if pair.on == BASKET:
        return 1 / (1 + exp(-ratio))
    cdef bint first_leads = ratio >= 0 if side else ratio > 0
    return first_leads if pair.on == MAXIMUM else not first_leads


cdef inline double covariance(const Pair* pair, double a, double b, double c, double d) noexcept nogil:
    """A year's, of a log S1 + b log S2 with c log S1 + d log S2."""
    cdef double first = pair.vols[0], second = pair.vols[1]
    return a * c * first * first + (a * d + b * c) * pair.correlation * first * second + b * d * second * second


cdef inline double excess_drift(const Pair* pair, double a, double b) noexcept nogil:
    """Of a log S1 + b log S2, less a + b times the rate."""
    return -a * (pair.yields[0] + pair.vols[0] ** 2 / 2) - b * (pair.yields[1] + pair.vols[1] ** 2 / 2)


cdef inline double ratio_deviation(const Pair* pair, double expiry) noexcept nogil:
    """How far y moves over the life. Its drift counts too, for the sake of assets that move as one."""
    cdef double variance = larger(covariance(pair, 1, -1, 1, -1), 1e-6 * (pair.vols[0] ** 2 + pair.vols[1] ** 2))
    return sqrt(variance * expiry + (excess_drift(pair, 1, -1) * expiry / 2) ** 2)


cdef double best_share(const Pair* pair, double expiry) noexcept nogil:
    """The p for which p log S1 + (1 - p) log S2 is uncorrelated with y, so that the equation has no mixed derivative.
    If that mix hardly diffuses, as near a correlation of 1 or -1, a level crosses its whole range between two lines.
    So p then gives way, until a level's slope against the lines is about 12 in standard deviations."""
    cdef double spread = ratio_deviation(pair, expiry) ** 2 / expiry, share = -covariance(pair, 0, 1, 1, -1) / spread
    cdef double lacking = (larger(share, 1 - share) / 12) ** 2
    lacking -= covariance(pair, share, 1 - share, share, 1 - share) / spread
    return share + sqrt(larger(lacking, 0)) * (1 if share < 0.5 else -1)
