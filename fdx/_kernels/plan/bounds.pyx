# No-arbitrage bounds. The true value lies within them, so they can only bring a result closer.

from libc.math cimport INFINITY, exp, fabs

from fdx._kernels.book cimport END, HOLDER


cdef void set_bounds(Task* task, const Outline* outline) noexcept nogil:
    """A claim that pays once is worth no more than its highest payment, in its numeraire, and no less than its
    lowest."""
    cdef const Row* row = &task.row
    cdef Limits* limits = &task.limits
    cdef const Event* event
    cdef Span paid, bounds = Span(0, 0)
    cdef double growth = -task.life.accrued[numeraire(&task.frame)]
    cdef int e
    limits.bounds, limits.convex, limits.loses_with_time = Span(-INFINITY, INFINITY), 0, False
    if row.book.payoff.count or row.book.method.textbook or row.book.recovers:
        return
    for e in range(row.event_count):
        event = &row.events[e]
        if not event.live:
            continue
        if changes_with_time(event.clause):
            return
        if not waits_for_expiry(row, event):
            growth = larger(0, -task.life.least_rate[numeraire(&task.frame)] * row.terms.expiry)
        paid = range_of_payment(event)
        if (
            event.clause.then != END or event.clause.deferred
            or (task.frame.escrowed and not waits_for_expiry(row, event))
        ):
            paid = Span(-INFINITY if paid.low < 0 else 0, INFINITY if paid.high > 0 else 0)
        widen(&bounds, paid.high)
        widen(&bounds, 0 if event.clause.action == HOLDER else paid.low)
    growth += task.life.hazard
    growth = task.frame.unit * (exp(growth) if growth else 1)
    limits.bounds = Span(bounds.low * growth, bounds.high * growth)
    if task.frame.escrowed and outline.has_levels:
        limits.bounds = Span(-INFINITY, INFINITY)
    for e in range(row.event_count if not row.book.on else 0):
        event = &row.events[e]
        if event.live:
            if not is_plain_option(event) or fabs(event.terms.shares) != 1 or limits.convex == -event.terms.shares:
                limits.convex = 0
                return
            limits.convex = <int>event.terms.shares
    event = only_event(row, row.start)
    if event and event.clause.continuous and limits.exercise.value > -INFINITY:
        limits.loses_with_time = is_steady(task)


cdef Span range_of_payment(const Event* event) noexcept nogil:
    cdef Linear payment = event.payment
    cdef double low = payment.constant, high = payment.constant
    if payment.slope:
        low += payment.slope * exp(event.region.low) if is_near(event.region.low) else 0
        high += payment.slope * (exp(event.region.high) if is_near(event.region.high) else INFINITY)
    cdef double noise = 1e-15 * fabs(payment.constant)
    low, high = 0 if fabs(low) < noise else low, 0 if fabs(high) < noise else high
    return Span(smaller(low, high), larger(low, high))
