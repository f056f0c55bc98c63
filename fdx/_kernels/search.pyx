"""The search for each row's implied volatility. It names a volatility to try, is told the price, and names the next.

A search starts from the price without volatility. A price that rises with volatility is then solved for at once.
Any other is followed up a ladder of volatilities, and into each turning point, until it first crosses the quote.
"""

from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport INFINITY, NAN, exp, fabs, fmax, fmin, isfinite, log, sqrt

from fdx._kernels.book cimport ABOVE_RANGE, BELOW_RANGE, LOWEST_ROOT, NOT_CONVERGED, NOT_IDENTIFIABLE, OK, TOL_NOT_MET

include "black.pyx"

cdef double HIGHEST = 10, LARGE = 4  # deviations, vol * sqrt(expiry): the end of the search, and where prices level off
cdef double FIRST_RUNG = 0.01, RUNG_RATIO = 1.5
cdef double VOL_TOL = 1e-4
cdef double FINEST = 0.1  # of the default tolerance, where vega is small
cdef double FIRST_TRY = 6  # tolerances. Looser would save little, and spoil the first secant.
cdef double GOLDEN = 0.381966

cdef enum:
    MOST_TRIES = 60  # for one root or one turning point


cdef inline double clamp(double x, double low, double high) noexcept nogil:
    return fmin(fmax(x, low), high)


cdef inline void finish(Row* row, int status) noexcept nogil:
    row.stage, row.found.status = DONE, status
    if status != BELOW_RANGE and status != ABOVE_RANGE:
        row.found.lowest = row.found.highest = NAN


cdef inline double deviation_of(const Given* given, double price) noexcept nogil:
    return black_deviation(given.distance, (price - given.intrinsic) / given.scale)


cdef inline double straightened(const Row* row, double miss) noexcept nogil:
    """Nearly linear in the volatility. Black's implied deviation would be, but that an American's leaves the `base`
    of its exercise value as a parabola."""
    if not row.given.scale:
        return miss
    return sqrt(fmax(deviation_of(&row.given, row.given.quote + miss) ** 2 - row.base ** 2, 0)) - row.target


cdef void begin(Row* row, const Guide* guide, double spot, double quote, double tol, bint refines) noexcept nogil:
    """Unless it `refines`, every price is to `tol`. A quote that is no number asks for a price with a NaN tolerance."""
    cdef double forward, discount
    cdef double finest = FINEST * tol if refines else tol
    row.given = Given(quote, guide.expiry, spot > guide.rises_above, finest, tol, 0, 0, 0, refines and guide.due > 0)
    if guide.side:
        forward, discount = fmax(guide.keep * spot - guide.due, 0) * exp(guide.carry), exp(-guide.interest)
        row.given.distance, row.given.scale = fabs(log(forward / guide.strike)), discount * sqrt(forward * guide.strike)
        row.given.intrinsic = discount * fmax(guide.side * (forward - guide.strike), 0)
    start_from(row, guide.shortcut if row.given.monotone else 0)


cdef void start_from(Row* row, double vol) noexcept nogil:
    row.found, row.stage, row.from_zero = Found(NAN, NAN, 0, NAN, NAN), START, not vol
    row.tries, row.vol, row.tol = 0, vol, row.given.coarsest if isfinite(row.given.quote) else NAN
    row.slope, row.gain, row.base = NAN, 1, 0


cdef void start(Row* row, Point point) noexcept nogil:
    cdef Given* given = &row.given
    cdef double deviation = 0, root_time = sqrt(given.expiry)
    row.side, row.top = 1 if point.miss > 0 else -1, HIGHEST / root_time
    row.rungs[0] = row.rungs[1] = point
    if not row.from_zero and point.miss > -given.coarsest:
        start_from(row, 0)
    elif fabs(point.miss) <= given.finest or not given.expiry:
        finish(row, NOT_IDENTIFIABLE)
    elif not given.monotone:
        row.stage, row.vol, given.scale = CLIMB, FIRST_RUNG / fmax(root_time, 1), 0
    elif point.miss > 0:
        row.stage, row.vol = TOP, row.top
    else:
        if given.scale:
            deviation, row.base = deviation_of(given, given.quote), deviation_of(given, given.quote + point.miss)
        row.stage, row.low, row.high, row.last = SOLVE, point, Point(row.top, NAN), Point(NAN, NAN)
        if row.base < deviation < LARGE:
            row.target = sqrt(deviation ** 2 - row.base ** 2)
            row.gain = given.scale * black_slope(given.distance, deviation) * row.target / deviation
            row.vol, row.slope = deviation / root_time, root_time * deviation / row.target
            row.tol = tolerance(row) if not row.base else given.coarsest
            if given.pays_cash:  # the first try only points the way
                row.tol = FIRST_TRY * given.coarsest
        else:
            given.scale, row.vol, row.last = 0, 0.3 / root_time, point


cdef inline double tolerance(const Row* row) noexcept nogil:
    """Fine enough for the volatility's sake, and to tell the quote from the price without volatility."""
    cdef double wanted = VOL_TOL * fabs(row.gain * row.slope)
    if row.given.monotone:
        wanted = fmin(wanted, fabs(row.rungs[0].miss) / 8)
    return clamp(wanted, row.given.finest, row.given.coarsest)


cdef void reach_top(Row* row, Point point) noexcept nogil:
    if row.side > 0 or point.miss < -row.given.finest:
        finish(row, BELOW_RANGE if row.side > 0 else ABOVE_RANGE)
    elif point.miss <= row.given.finest:
        finish(row, NOT_IDENTIFIABLE)
    else:
        row.stage, row.high, row.vol = SOLVE, point, fmax(LARGE / HIGHEST * row.top, 1.1 * row.low.vol)


cdef void climb(Row* row, Point point) noexcept nogil:
    """A price within the tolerance of the quote has not crossed it yet: it may only be levelling off there."""
    cdef Point before = row.rungs[0], last = row.rungs[1]
    cdef double rise = last.miss - before.miss, fall = last.miss - point.miss, tol = row.given.finest
    row.rungs[0], row.rungs[1] = last, point
    if fabs(point.miss) <= tol and (fabs(last.miss) <= tol or point.vol == row.top):
        finish(row, NOT_IDENTIFIABLE)
    elif row.side * last.miss < 0:
        enclose(row, before, last)
    elif row.side * point.miss < -tol:
        enclose(row, last, point)
    elif rise * fall > 0 and fabs(rise + fall) > row.given.coarsest:
        row.stage, row.tries = TURN, 0
        row.turn[0], row.turn[1], row.turn[2] = before, last, point
        narrow(row)
    else:
        next_rung(row)


cdef void next_rung(Row* row) noexcept nogil:
    row.stage, row.vol, row.tol = CLIMB, fmin(RUNG_RATIO * row.rungs[1].vol, row.top), row.given.coarsest
    if row.rungs[1].vol == row.top:
        finish(row, BELOW_RANGE if row.side > 0 else ABOVE_RANGE)


cdef void turn(Row* row, Point point) noexcept nogil:
    """Golden section."""
    cdef Point* around = row.turn
    cdef int side = 2 * (point.vol > around[1].vol)
    if row.side * point.miss <= 0:
        enclose(row, around[side // 2], point)
        return
    if (point.miss - around[1].miss) * (2 * around[1].miss - around[0].miss - around[2].miss) > 0:
        around[2 - side], around[1] = around[1], point
    else:
        around[side] = point
    narrow(row)


cdef void narrow(Row* row) noexcept nogil:
    cdef const Point* around = row.turn
    cdef double left = around[1].vol - around[0].vol, right = around[2].vol - around[1].vol
    cdef double depth = fabs(2 * around[1].miss - around[0].miss - around[2].miss)
    row.tries += 1
    if depth > row.given.finest and row.tries < MOST_TRIES // 2:
        row.vol = around[1].vol + GOLDEN * (right if right > left else -left)
    elif fabs(around[1].miss) <= row.given.coarsest:  # the price only touches the quote
        row.found.vol, row.found.error = around[1].vol, (left + right) * sqrt(1 + row.given.coarsest / (depth + 1e-300))
        finish(row, LOWEST_ROOT)
    else:
        next_rung(row)


cdef void enclose(Row* row, Point low, Point high) noexcept nogil:
    row.stage, row.tries, row.low, row.high = SOLVE, 0, low, high
    row.last = low if fabs(low.miss) < fabs(high.miss) else high
    row.slope = (high.miss - low.miss) / (high.vol - low.vol)
    aim(row, low.vol - low.miss / row.slope if low.vol else NAN)


cdef void solve(Row* row, Point point, double error, int status) noexcept nogil:
    """The secant method, kept within the bracket. The last step needs no price if the slope is known well enough."""
    cdef double noise = fmax(error, 0), miss = straightened(row, point.miss), slope = row.slope, doubt = 1
    cdef double change = fabs((miss - row.last.miss) * row.gain)
    cdef bint flat = row.given.scale and miss == -row.target
    if not flat and change > 2 * noise and point.vol != row.last.vol:
        row.slope = (miss - row.last.miss) / (point.vol - row.last.vol)
        doubt = fmin(fabs(slope / row.slope - 1) + 2 * noise / change, 1) if slope == slope else 1
    cdef double vol = NAN if flat else point.vol - miss / row.slope, tol = tolerance(row)
    cdef double left = fabs(point.miss) * fmax(doubt, 0.01)
    cdef bint fine = noise <= tol or row.tol <= tol
    row.tries += 1
    if not flat:
        row.last = Point(point.vol, miss)
    if fabs(point.miss) > noise:
        (&row.low if row.side * point.miss > 0 else &row.high)[0] = point
    if fine and (left <= tol / 8 or fabs(point.miss) <= noise) or row.tries > MOST_TRIES:
        row.found.vol = vol if row.low.vol <= vol <= row.high.vol else point.vol
        row.found.error = (error + left) / fabs(row.gain * row.slope)
        if status in (OK, TOL_NOT_MET):
            status = TOL_NOT_MET if noise > row.given.coarsest or row.tries > MOST_TRIES else OK
        finish(row, status or (OK if row.given.monotone else LOWEST_ROOT))
    elif not row.given.monotone and row.high.vol < 1e-3 * row.rungs[1].vol:
        # No root, but a jump as volatility vanishes, as for a digital struck at the forward. Start again above it.
        row.side, row.rungs[0], row.rungs[1] = -row.side, point, point
        row.found.lowest = row.found.highest = row.given.quote + point.miss
        next_rung(row)
    else:
        aim(row, NAN if row.tries > 8 and row.tries % 2 else vol)


cdef void aim(Row* row, double vol) noexcept nogil:
    cdef double low = row.low.vol, high = row.high.vol
    cdef bint open_ended = row.high.miss != row.high.miss
    if open_ended:
        high = fmin(4 * fmax(low, row.vol), high)
    if not low < vol < high:
        vol = (low + high) / 2 if low or row.given.monotone else high / 8
    row.vol, row.tol = vol, tolerance(row)
    if open_ended and vol > LARGE / HIGHEST * row.top:
        row.stage, row.vol = TOP, row.top


cdef void advance(Row* row, double price, double error, int status) noexcept nogil:
    cdef Point point = Point(row.vol, price - row.given.quote)
    if not isfinite(price):  # bad input, or an explicit scheme
        if row.stage == SOLVE and row.given.monotone and row.tries < 20:  # it may still be stable at the root
            row.high, row.tries = Point(row.vol, INFINITY), row.tries + 1
            aim(row, NAN)
        else:
            finish(row, status or NOT_CONVERGED)
        return
    row.found.lowest, row.found.highest = fmin(row.found.lowest, price), fmax(row.found.highest, price)
    if row.stage == START:
        start(row, point)
    elif row.stage == SOLVE:
        solve(row, point, error, status)
    elif row.stage == CLIMB:
        climb(row, point)
    elif row.stage == TURN:
        turn(row, point)
    else:
        reach_top(row, point)
    if row.stage == DONE and not row.from_zero and <int>row.found.status == ABOVE_RANGE:  # for the sake of `lowest`
        start_from(row, 0)


cdef class Guides:
    """Each argument has the field of `Guide` of its name, for every row."""

    def __cinit__(
        self, *, const double[:] expiry, const double[:] rises_above, const double[:] shortcut, const double[:] side,
        const double[:] strike, const double[:] interest, const double[:] carry, const double[:] keep,
        const double[:] due,
    ):
        cdef Py_ssize_t i
        self.rows, self.count = <Guide*>PyMem_Malloc(len(expiry) * sizeof(Guide)), len(expiry)
        if not self.rows:
            raise MemoryError
        for i in range(self.count):
            self.rows[i] = Guide(
                expiry[i], rises_above[i], shortcut[i], side[i], strike[i], interest[i], carry[i], keep[i], due[i]
            )

    def __dealloc__(self):
        PyMem_Free(self.rows)


cdef class Search:
    """Replaces each row's `tol` with that of its first price, and fills in the `vol` of that."""

    cdef Row* rows
    cdef Py_ssize_t count

    def __cinit__(
        self, Guides guides, *, const double[:] spot, const double[:] quote, double[:] vol, double[:] tol, bint refines
    ):
        cdef Py_ssize_t i
        self.rows, self.count = <Row*>PyMem_Malloc(guides.count * sizeof(Row)), guides.count
        if not self.rows:
            raise MemoryError
        for i in range(self.count):
            begin(&self.rows[i], &guides.rows[i], spot[i], quote[i], tol[i], refines)
            vol[i], tol[i] = self.rows[i].vol, self.rows[i].tol

    def __dealloc__(self):
        PyMem_Free(self.rows)

    def step(
        self, *, Py_ssize_t[::1] active, const double[::1] price, const double[::1] error, const double[::1] status,
        double[::1] vol, double[::1] tol,
    ):
        """Take the results for the first of the `active` rows. Move those that go on to the front, with their next
        `vol` and `tol`, and return their number."""
        cdef Py_ssize_t i, count = 0
        cdef Row* row
        with nogil:
            for i in range(price.shape[0]):
                row = &self.rows[active[i]]
                advance(row, price[i], error[i], <int>status[i])
                if row.stage != DONE:
                    active[count], vol[count], tol[count] = active[i], row.vol, row.tol
                    count += 1
        return count

    def report(
        self, *, double[::1] vol, double[::1] error, double[::1] status, double[::1] lowest, double[::1] highest
    ):
        """Fill in what was found."""
        cdef const Found* found
        cdef Py_ssize_t i
        for i in range(self.count):
            found = &self.rows[i].found
            vol[i], error[i], status[i] = found.vol, found.error, found.status
            lowest[i], highest[i] = found.lowest, found.highest
