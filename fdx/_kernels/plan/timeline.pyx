# A row's dates: all the times at which something happens, in order.

from libc.math cimport INFINITY, fabs

from fdx._kernels.book cimport HOLDER, PROPORTIONAL, Book, Dynamics, Leg, Numbers, cell

cdef extern from *:
    """
    #define SAME_DATE 1e-11
    """
    const double SAME_DATE  # dates closer than this fraction of the life are one date

cdef enum:
    MOST_RETURNS = 8  # more of them would cost more steps than they save
    MOST_EDGES = 24  # of a table's bursts, likewise


cdef inline int most_own_dates(const Dynamics* dynamics) noexcept nogil:
    cdef int count = MOST_OWN_DATES if has_curves(dynamics) else MOST_RETURNS if dynamics.dividend_count else 0
    return count + MOST_EDGES * (dynamics.table.rows > 0)


cdef Py_ssize_t most_entries(const Book* book, const Leg* leg) noexcept nogil:
    cdef Py_ssize_t count = 2 + most_own_dates(&book.dynamics) + book.stops.count + book.dynamics.dividend_count
    cdef int e
    for e in range(leg.clause_count):
        count += max(leg.clauses[e].dates.count, 2)
    return count


cdef void sort_entries(Entry* entries, Py_ssize_t count) noexcept nogil:
    """By time, and then by event. Shell's sort needs no memory, and is quick on a few entries."""
    cdef Py_ssize_t gap = 1, i, j
    cdef Entry entry
    while 9 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            entry, j = entries[i], i
            while j >= gap and (
                entries[j - gap].time > entry.time
                or (entries[j - gap].time == entry.time and entries[j - gap].event > entry.event)
            ):
                entries[j], j = entries[j - gap], j - gap
            entries[j] = entry
        gap //= 3


cdef inline Entry* note(Entry* entry, double time, double amount, int event, double expiry) noexcept nogil:
    """Returns the place for the next entry. A time after expiry gets none."""
    entry[0] = Entry(smaller(time, expiry), amount, event)
    return entry + (time <= expiry * (1 + SAME_DATE))


cdef inline Entry* note_dividend(const Row* row, Py_ssize_t k, Entry* entry) noexcept nogil:
    """Today's is already out of the spot, so no later one may count as today's."""
    cdef const Dynamics* dynamics = &row.book.dynamics
    cdef double time = cell(&dynamics.dividend_times[k], row.index), expiry = row.terms.expiry
    cdef double amount = cell(&dynamics.dividend_amounts[k], row.index)
    if not (time > 0 and amount > 0):
        return entry
    return note(entry, larger(time, 2 * SAME_DATE * expiry), amount, DIVIDEND, expiry)


cdef inline bint has_dividends(const Row* row) noexcept nogil:
    """Up to expiry."""
    cdef Entry entry
    cdef Py_ssize_t k
    for k in range(row.book.dynamics.dividend_count):
        if note_dividend(row, k, &entry) != &entry:
            return True
    return False


cdef Py_ssize_t gather_entries(Row* row) noexcept nogil:
    cdef const Dynamics* dynamics = &row.book.dynamics
    cdef double expiry = row.terms.expiry
    cdef Entry* entry = note(row.entries, 0, 0, NO_EVENT, expiry)
    cdef const Numbers* dates
    cdef Event* event
    cdef Py_ssize_t k
    cdef int e
    for e in range(row.event_count):
        event, dates = &row.events[e], &row.events[e].clause.dates
        event.first_date = event.last_date = -1
        event.live &= event.terms.start <= expiry * (1 + SAME_DATE)
        if not event.live:
            continue
        for k in range(dates.count):
            entry = note(entry, dates.values[k] if dates.values else expiry * (k + 1) / dates.count, 0, e, expiry)
        if not dates.count:
            entry = note(entry, event.terms.start, 0, e, expiry)
        if event.clause.continuous:
            entry = note(entry, smaller(event.terms.end, expiry), 0, e, expiry)
    for k in range(dynamics.dividend_count):
        entry = note_dividend(row, k, entry)
    for k in range(count_up_to(row.book.stops.values, row.book.stops.count, expiry)):
        entry = note(entry, row.book.stops.values[k], 0, NO_EVENT, expiry)
    for k in range(row.own_date_count):
        entry = note(entry, row.own_dates[k], 0, NO_EVENT, expiry)
    return note(entry, expiry, 0, NO_EVENT, expiry) - row.entries


cdef void lay_timeline(Row* row) noexcept nogil:
    cdef Py_ssize_t count = gather_entries(row), start = 0, stop, k
    cdef double expiry = row.terms.expiry, slack = SAME_DATE * expiry
    cdef Entry* entries = row.entries
    cdef Date* date = row.dates
    cdef int e
    sort_entries(entries, count)
    while start < count:
        date.time, stop = entries[start].time, start + 1
        if date.time >= expiry - 2 * slack:
            date.time, stop = expiry, count
        while stop < count and entries[stop].time <= date.time + slack:
            stop += 1
        if entries[start].time != entries[stop - 1].time:
            for k in range(start, stop):
                entries[k].time = date.time
            sort_entries(entries + start, stop - start)
        fill_date(row, date, start, stop)
        date, start = date + 1, stop
    row.date_count = date - row.dates
    for e in range(row.event_count):
        row.events[e].live &= row.events[e].first_date >= 0
    for k in range(row.date_count if row.book.dynamics.dividend_count else 0):
        if is_dividend(row.dates[k].drop):
            row.dates[k].kinks |= dividend_cuts(row, k)


cdef void fill_date(Row* row, Date* date, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef int index = date - row.dates
    cdef const Entry* entry
    cdef Event* event
    cdef Py_ssize_t k
    date.rates = mean_rates(&row.book.dynamics, &row.terms, (date - 1).time if index else 0, date.time)
    date.drop, date.kinks, date.first_entry = Drop(1, 0), date.time == row.terms.expiry, start
    date.idle = False
    for k in range(start, stop):
        entry = &row.entries[k]
        date.first_entry += entry.event < 0
        if entry.event == DIVIDEND and row.book.dynamics.dividend_model == PROPORTIONAL:
            date.drop.keep *= 1 - entry.amount
        elif entry.event == DIVIDEND:
            date.drop.cash += entry.amount
        elif entry.event >= 0:
            event = &row.events[entry.event]
            event.first_date, event.last_date = index if event.first_date < 0 else event.first_date, index
            date.kinks |= has_level(event) or (is_choice(event) and not event.clause.continuous)
    date.entry_count = stop - date.first_entry


cdef bint dividend_cuts(const Row* row, int date) noexcept nogil:
    """Whether this date's dividend may take the spot through a lower barrier, or the holder take shares before it."""
    cdef const Event* event
    cdef int e
    for e in range(row.event_count):
        event = &row.events[e]
        if runs_in(event, date) and (event.terms.below < INFINITY or event.clause.below_at.count):
            return True
        if runs_in(event, date) and event.clause.action == HOLDER:
            if event.terms.shares > 0 or event.clause.pays_payoff:
                return True
    return False


cdef inline bint happens_on(const Row* row, int e, int date) noexcept nogil:
    cdef const Event* event = &row.events[e]
    if not (event.live and event.first_date <= date <= event.last_date):
        return False
    if event.clause.continuous or date in (event.first_date, event.last_date):
        return True
    cdef const Entry* entries = row.entries + row.dates[date].first_entry
    cdef int low = 0, high = row.dates[date].entry_count, middle
    while low < high:
        middle = (low + high) // 2
        if entries[middle].event == e:
            return True
        low, high = middle + 1 if entries[middle].event < e else low, high if entries[middle].event < e else middle
    return False


cdef inline double within_interval(const Row* row, int date, double time) noexcept nogil:
    """Keeps a time off both ends of the interval up to a date, where a function of time may jump."""
    cdef double slack = SAME_DATE / 2 * row.terms.expiry
    return clamp(time, row.dates[date - 1].time + slack, row.dates[date].time - slack)


cdef bint add_knots(Row* row, double least_jump, int most) noexcept nogil:
    """Make dates of the knots at which a forward rate or a variance jumps by more than this, unless there are over
    `most`. Steps integrate over the other knots. Returns whether they were too many."""
    cdef Knots knots
    cdef double before[3]
    cdef const double* after = knots.forwards
    cdef double time, jump
    cdef int count = 0
    start_knots(&knots, &row.book.dynamics)
    pass_knot(&knots)
    while knots.end < row.terms.expiry:
        time, before[0], before[1], before[2] = knots.end, after[0], after[1], larger(after[2], 0)
        pass_knot(&knots)
        jump = fabs(after[0] - before[0]) + fabs(after[1] - before[1])
        if jump > least_jump or fabs(larger(after[2], 0) - before[2]) > 1e-9 * larger(after[2], 0):
            if count == most:
                return True
            row.own_dates[row.own_date_count + count], count = time, count + 1
    row.own_date_count += count
    return False
