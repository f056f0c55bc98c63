# A row's life as intervals of constant rates, with dates between them on which something happens.

from libc.math cimport INFINITY, exp, floor, log

from fdx._kernels.book cimport NOTHING, PROPORTIONAL, Book, Column, Numbers, Terms

cdef extern from *:
    """
    #define SAME_DATE 1e-11
    static inline double larger(double a, double b) { return a > b ? a : b; }
    static inline double smaller(double a, double b) { return a < b ? a : b; }
    """
    const double SAME_DATE  # dates closer than this fraction of the life are one date
    double larger(double a, double b) nogil
    double smaller(double a, double b) nogil


cdef enum:
    MOST_RETURNS = 8


cdef struct Row:
    Terms terms
    const Book* book
    Py_ssize_t index
    int beyond  # the book's, unless the levels have been found not to matter
    bint deferred
    bint ends_ex_dividend  # a dividend at expiry has been worked into the payoff
    int return_count
    double returns[MOST_RETURNS]  # see `find_returns`

cdef struct Bump:
    double vol, rate

cdef struct Rates:
    double rate, div_yield, variance

cdef struct Date:
    bint exercise, monitor, dividend
    double keep, cash  # the spot becomes `keep * spot - cash`

cdef struct Life:
    # Totals over a row's life. Pairs are for the cash and the asset as numeraire.
    int intervals, kinks
    double accrued[2]  # the integrals of the rate and of the yield
    double variance
    double keep, cash, shortfall  # all dividends: the fraction kept, the amounts, and what those take from the forward
    double least_rate[2]
    bint idle[2]  # exercise between dates never pays for a put, or for a call
    double lowest[2]  # the range of the mean path of log spot, or of minus log spot
    double highest[2]
    double longest  # interval, in years
    double shortest_gap, longest_gap  # in variance, between today, the dates that leave a kink, and expiry


cdef inline double clamp(double x, double low, double high) noexcept nogil:
    return smaller(larger(x, low), high)


cdef inline double cell(const Column* column, Py_ssize_t row) noexcept nogil:
    return (<const double*>(column.data + row * column.stride))[0]


cdef inline Py_ssize_t dates_up_to(const Numbers* dates, double expiry, double time) noexcept nogil:
    cdef Py_ssize_t low = 0, high = dates.count, middle
    if not dates.values:
        return <Py_ssize_t>clamp(floor(time / expiry * high), 0, high) if expiry > 0 else high * (time >= 0)
    while low < high:
        middle = (low + high) // 2
        if dates.values[middle] <= time:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline double nearer(double best, double date, double time, double direction) noexcept nogil:
    return date if direction * time < direction * date < direction * best else best


cdef inline double nearer_date(
    double best, const Numbers* dates, double expiry, double time, double direction
) noexcept nogil:
    if not dates.count:
        return best
    cdef Py_ssize_t i = dates_up_to(dates, expiry, time) - (direction < 0)
    if not 0 <= i < dates.count:
        return best
    return nearer(best, dates.values[i] if dates.values else expiry * (i + 1) / dates.count, time, direction)


cdef double next_date(const Row* row, double time, double direction) noexcept nogil:
    """The first date after `time` (direction 1) or before it (-1). Today and expiry are dates."""
    cdef const Book* book = row.book
    cdef double expiry = row.terms.expiry, slack = SAME_DATE * expiry
    cdef double end = expiry if direction > 0 else 0, best = end
    cdef Py_ssize_t i
    time += direction * slack
    best = nearer(best, row.terms.exercise_from, time, direction)
    best = nearer_date(best, &book.exercise, expiry, time, direction)
    best = nearer_date(best, &book.curves.knots, expiry, time, direction)
    if row.beyond != NOTHING:
        best = nearer_date(best, &book.monitoring, expiry, time, direction)
    for i in range(book.dividend_count):
        if cell(&book.dividends[2 * i + 1], row.index) > 0:
            best = nearer(best, cell(&book.dividends[2 * i], row.index), time, direction)
    for i in range(row.return_count):
        best = nearer(best, row.returns[i], time, direction)
    return end if direction * (end - best) <= slack else best


cdef inline bint has_date(const Numbers* dates, double expiry, double time) noexcept nogil:
    cdef double slack = SAME_DATE * expiry + 1e-300
    return dates.count and dates_up_to(dates, expiry, time + slack) > dates_up_to(dates, expiry, time - slack)


cdef Date date_at(const Row* row, double time) noexcept nogil:
    """What happens on a date. Today's dividend is already out of the spot."""
    cdef const Book* book = row.book
    cdef double expiry = row.terms.expiry, slack = SAME_DATE * expiry, due, amount
    cdef Date date = Date(has_date(&book.exercise, expiry, time), False, False, 1, 0)
    cdef Py_ssize_t i
    date.monitor = row.beyond != NOTHING and has_date(&book.monitoring, expiry, time)
    for i in range(0 if row.ends_ex_dividend and time == expiry else book.dividend_count):
        due, amount = cell(&book.dividends[2 * i], row.index), cell(&book.dividends[2 * i + 1], row.index)
        if due > 0 and amount > 0 and time > 0 and time - slack <= due <= time + slack:
            date.dividend = True
            if book.dividend_model == PROPORTIONAL:
                date.keep *= 1 - amount
            else:
                date.cash += amount
    return date


cdef inline Rates rates_at(const Row* row, double time, Bump bump) noexcept nogil:
    cdef const Book* book = row.book
    cdef double vol = row.terms.vol + bump.vol
    cdef Rates rates = Rates(row.terms.rate + bump.rate, row.terms.div_yield, vol * vol)
    cdef Py_ssize_t i
    if book.curves.knots.count:
        i = min(dates_up_to(&book.curves.knots, 0, time), book.curves.knots.count - 1)
        rates.rate += book.curves.rate[i]
        rates.div_yield += book.curves.div_yield[i]
        if book.curves.variance:
            rates.variance = book.curves.variance[i] + bump.vol * (book.curves.variance_slope[i] + bump.vol)
            rates.variance = larger(rates.variance, 0)
    return rates


cdef void find_returns(Row* row) noexcept nogil:
    """Nobody exercises a put just before a cash dividend. Further back, the interest on the strike outweighs it, and
    the whole exercise region returns in one instant. That is a kink in time, so the nearest few become dates."""
    cdef double time = row.terms.expiry, worth = 1, earlier, rate, wait
    cdef double found[MOST_RETURNS]
    cdef int count = 0, i
    while time > row.terms.exercise_from:
        earlier = next_date(row, time, -1)
        rate = rates_at(row, (time + earlier) / 2, Bump(0, 0)).rate
        worth += date_at(row, time).cash / row.terms.strike  # of the put deep in the money, plus the spot, per strike
        wait = log(worth) / rate if rate > 0 else INFINITY
        if 1e-3 < wait / (time - earlier) < 1:
            found[count % MOST_RETURNS], count = time - wait, count + 1
        worth, time = larger(worth * exp(-rate * (time - earlier)), 1), earlier
    row.return_count = min(count, <int>MOST_RETURNS)
    for i in range(row.return_count):
        row.returns[i] = found[i]


cdef void survey(const Row* row, Bump bump, Life* life) noexcept nogil:
    cdef double time = 0, end, length, gap = 0, expiry = row.terms.expiry
    cdef double mean[2]
    cdef double own[2]
    cdef Rates rates
    cdef Date date
    cdef int i
    life.intervals = life.kinks = 0
    life.variance = life.cash = life.shortfall = life.longest = life.longest_gap = 0
    life.keep, life.shortest_gap = 1, INFINITY
    for i in range(2):
        life.accrued[i] = life.lowest[i] = life.highest[i] = mean[i] = 0
        life.least_rate[i], life.idle[i] = INFINITY, True
    while time < expiry:
        end = next_date(row, time, 1)
        length = end - time
        rates = rates_at(row, time + length / 2, bump)
        own[0], own[1] = rates.rate, rates.div_yield
        for i in range(2):
            life.accrued[i] += own[i] * length
            mean[i] += (own[i] - own[1 - i] - rates.variance / 2) * length
            life.lowest[i], life.highest[i] = smaller(life.lowest[i], mean[i]), larger(life.highest[i], mean[i])
            life.least_rate[i] = smaller(life.least_rate[i], own[i])
            life.idle[i] &= own[i] <= 0 and own[i] <= own[1 - i]
        life.intervals += 1
        life.variance += rates.variance * length
        life.longest = larger(life.longest, length)
        if life.shortfall:
            life.shortfall *= exp((rates.rate - rates.div_yield) * length)
        date = date_at(row, end)
        life.keep *= date.keep
        life.cash += date.cash
        life.shortfall += date.cash
        gap += rates.variance * length
        if end == expiry or date.exercise or date.monitor or (date.dividend and leaves_kink(row, end)):
            life.kinks += 1
            life.shortest_gap, life.longest_gap = smaller(life.shortest_gap, gap), larger(life.longest_gap, gap)
            gap = 0
        time = end


cdef inline bint leaves_kink(const Row* row, double time) noexcept nogil:
    """Whether a dividend may be worth exercising for."""
    return row.terms.exercise_from <= time and row.terms.side > 0


cdef inline bint pays_dividends(const Life* life) noexcept nogil:
    return life.cash > 0 or life.keep < 1


cdef inline double log_of(double x) noexcept nogil:
    """A logarithm that stays finite, for levels of 0 and infinity."""
    return -1e4 if x <= 0 else 1e4 if x == INFINITY else log(x)
