# Nobody exercises a put just before a cash dividend. Further back, the interest on the strike outweighs the dividend,
# and the whole exercise region returns in one instant.

from libc.math cimport INFINITY, exp, log


cdef inline bint waits_for_dividends(const Task* task, const Event* put) noexcept nogil:
    return put != NULL and task.life.cash > 0 and put.terms.shares < 0 < put.terms.cash


cdef inline double with_dividend(const Row* row, const Event* put, int date, double worth) noexcept nogil:
    """`worth` is that of the put deep in the money, plus its shares, over the strike. Exercise makes it 1."""
    return worth - row.dates[date].drop.cash * put.terms.shares / put.terms.cash


cdef void add_returns(Row* row, const Event* put) noexcept nogil:
    """A return is a kink in time, so the nearest few become dates."""
    cdef double worth = 1, length, rate, wait, time
    cdef double* found = row.own_dates + row.own_date_count
    cdef int count = 0, k, _
    for k in range(put.last_date, put.first_date, -1):
        time, rate = row.dates[k].time, row.dates[k].rates.rate
        length, worth = time - row.dates[k - 1].time, with_dividend(row, put, k, worth)
        wait = log(worth) / rate if rate > 0 else INFINITY
        for _ in range(4 if row.book.dynamics.rate.count and 1e-3 < wait / length < 1 else 0):
            wait = log(worth) / larger(mean_rates(&row.book.dynamics, &row.terms, time - wait, time).rate, 1e-9)
            wait = smaller(wait, length)
        if 1e-3 < wait / length < 1:
            found[count % MOST_RETURNS], count = time - wait, count + 1
        worth = larger(worth * exp(-rate * length), 1)
    row.own_date_count += min(count, <int>MOST_RETURNS)


cdef double mark_idle_intervals(Task* task, const Event* put) noexcept nogil:
    """Those in which waiting is sure to pay more than exercise, so that the problem is linear. Returns the longest of
    the others, in years."""
    cdef Row* row = &task.row
    cdef double worth = 1, longest = 0, length
    cdef int k
    if task.life.least_rate[0] < 0 or task.life.least_rate[1] < 0 or only_event(row, row.start) != put:
        return task.life.longest
    if can_run_dry(task, deviations(task.life.accrued[0] * put.terms.cash / row.terms.spot, task.scale.tol)):
        return task.life.longest
    for k in range(row.date_count - 1, 0, -1):
        length = row.dates[k].time - row.dates[k - 1].time
        if k <= put.last_date:
            worth = with_dividend(row, put, k, worth) * exp(-row.dates[k].rates.rate * length)
        row.dates[k].idle = not runs_in(put, k) or (worth > 1 - task.scale.tol / 100 and row.dates[k].drop.cash > 0)
        row.dates[k].idle |= worth > 1
        worth, longest = larger(worth, 1), longest if row.dates[k].idle else larger(longest, length)
        task.shape.shares = scrambled(task.shape.shares, &row.dates[k].idle, 1)
    return longest
