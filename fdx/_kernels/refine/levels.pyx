# The refinement loop of one row. It names the marches that it wants, is told when they are done, and names the next.
#
# Levels are added until the price meets its tolerance. That fixes the price. More follow if a Greek that was asked for
# needs them.

from libc.math cimport INFINITY, NAN, ceil

from fdx._kernels.book cimport SDIRK2, TOL_NOT_MET, UNSTABLE, VEGA, Book, Method, Outcome


cdef struct Ticket:
    # A solve, waiting in the queue.
    Solve solve
    void* pricing
    Ticket* next

cdef struct Pricing:
    Task task
    int leg, level
    int price_level  # at which the price was fixed; -1 until then
    int wanted, waiting  # tickets that are filled in; and that have yet to be marched
    bint exercised
    Rung* rungs  # of a ladder, that have yet to meet their tolerance
    int rung_count
    Pricing* next
    Ending ending
    Outcome outcome, total  # of the current leg, and of those before it
    Reading readings[3]  # the finest level first
    Ticket* tickets
    Bumps* bumps  # for each Greek from vega on


cdef inline void want(Pricing* pricing, int count, Bump bump, Reading* readings) noexcept nogil:
    """On the last `count` levels, down from the current one."""
    cdef Solve* solve = &pricing.tickets[pricing.wanted].solve
    solve[0] = Solve(&pricing.task, pricing.level, count, bump, readings, &pricing.ending, NULL, 0, 0)
    pricing.wanted += 1


cdef inline void want_first_levels(Pricing* pricing) noexcept nogil:
    """All that are sure to be needed wait in the queue as one."""
    cdef const Task* task = &pricing.task
    cdef const Method* method = &task.row.book.method
    cdef int count = 2 if task.convergence.may_settle else 3
    if method.textbook or method.only_level or task.shape.kernel == PLANE or not can_refine(task, 1):
        count = 1
    if method.keep_surface:  # the surface is that of the last march, and a run of levels ends on its coarsest
        count = 1
    pricing.level, pricing.price_level, pricing.ending.count = (method.only_level or count) - 1, -1, 0
    want(pricing, count, no_bump(), pricing.readings)


cdef int start_legs(Pricing* pricing, Workspace* workspace, Host* host) except -1 nogil:
    """From the current one on, until one needs a march."""
    cdef Task* task = &pricing.task
    cdef const Book* book = task.row.book
    cdef char* start = workspace.unused
    cdef bint needs_grid
    while pricing.leg < book.leg_count:
        task.row.leg = &book.legs[pricing.leg]
        needs_grid = plan(task, workspace, host, &pricing.outcome)
        give_back(workspace, start)
        count_work(host, 200 + 50 * task.row.date_count * task.row.event_count)
        if needs_grid:
            # Where levels are dear, a leg takes what the earlier ones left of their tolerance.
            if pricing.leg and (task.shape.kernel == PLANE or task.shape.scheme == SDIRK2):
                task.row.terms.tol += larger(pricing.leg * task.row.terms.tol - pricing.total.error, 0)
            want_first_levels(pricing)
            return 0
        finish_leg(pricing)
    return 0


cdef inline void finish_leg(Pricing* pricing) noexcept nogil:
    cdef const Task* task = &pricing.task
    cdef bint failed = pricing.outcome.price != pricing.outcome.price and not pricing.outcome.nodes
    if task.row.book.on:
        in_both_spots(&task.row.pair, task.row.terms.spot, pricing.outcome.greeks, False)
        in_both_spots(&task.row.pair, task.row.terms.spot, pricing.outcome.greek_errors, True)
    if pricing.leg and pricing.total.status == <int>UNSTABLE and not pricing.total.nodes:  # this leg may need more
        pricing.total.steps = larger(pricing.total.steps, pricing.outcome.steps if failed else 0)
    elif pricing.leg == 0 or failed:
        pricing.total = pricing.outcome
    else:
        add_leg(&pricing.total, &pricing.outcome, task.row.leg.sign)
        if pricing.outcome.nodes and task.limits.bounds.low == 0:  # a knock-in of what is never negative
            pricing.total.price = larger(pricing.total.price, 0)
    pricing.leg = task.row.book.leg_count if failed and pricing.total.status != <int>UNSTABLE else pricing.leg + 1


cdef bint price_is_settled(Pricing* pricing, double* error) noexcept nogil:
    """After a march: is this the price's last level? If not, the next march has been asked for."""
    cdef Task* task = &pricing.task
    cdef Reading* r = pricing.readings
    cdef const Method* method = &task.row.book.method
    error[0] = NAN
    if pricing.level == 0 or method.only_level:
        r[1] = r[0]
    if pricing.level < 2 or method.only_level:
        r[2] = r[1]
    if r[0].status == UNSTABLE and not method.steps and task.shape.steps * r[0].load < MOST_STEPS:
        task.shape.steps, pricing.level = <int>ceil(task.shape.steps * r[0].load * 1.25), 0
        want(pricing, 1, no_bump(), r)
        return False
    if one_grid(method) or method.only_level or r[0].status == UNSTABLE:
        return True
    if meets_tolerance(task, pricing.level, r, error) or not can_refine(task, pricing.level):
        return True
    add_level(pricing)
    return False


cdef inline bint meets_tolerance(const Task* task, int level, const Reading* r, double* error) noexcept nogil:
    """Or is as near to it as another level could bring the price."""
    if level and r[0].worth.clearly_settled and r[1].worth.clearly_settled and not task.row.book.method.keep_surface:
        error[0] = 0
        return True
    cdef double seen = price_error(task, level, r) if level >= 2 else INFINITY
    cdef double noise = rounding(task, level, r[0].worth.value), tol = task.row.terms.tol
    cdef double unseen = task.convergence.unseen * task.row.terms.spot
    error[0] = seen + unseen + noise
    if task.shape.kernel == PLANE and unseen > larger(tol, seen):  # a dear level could not help
        return True
    return error[0] <= tol or seen < noise or (unseen > tol and seen < tol)


cdef inline void add_level(Pricing* pricing) noexcept nogil:
    pricing.level += 1
    pricing.readings[2], pricing.readings[1] = pricing.readings[1], pricing.readings[0]
    want(pricing, 1, no_bump(), pricing.readings)


cdef void want_bumps(Pricing* pricing, int count) noexcept nogil:
    """On the last `count` levels. The readings of earlier ones move back."""
    cdef const Task* task = &pricing.task
    cdef Reading* readings
    cdef int greek, down
    for greek in range(VEGA, task.row.greek_count):
        for down in range(1 + needs_wide_bumps(task) if task.row.book.asked[greek] else 0):
            readings = &pricing.bumps[greek - VEGA].down[0] if down else &pricing.bumps[greek - VEGA].up[0]
            if pricing.level == pricing.price_level:
                readings[0] = readings[1] = pricing.readings[0]
            readings[2], readings[1] = readings[1], readings[0]
            want(pricing, count, bump_for(task, greek, 1 - 2 * down), readings)


cdef void carry_on(Pricing* pricing) noexcept nogil:
    """All the marches that were wanted are done. Want more, or finish the leg."""
    cdef const Task* task = &pricing.task
    cdef const Method* method = &task.row.book.method
    cdef const Reading* r = pricing.readings
    cdef Outcome* outcome = &pricing.outcome
    cdef double error
    cdef int verdict
    if pricing.price_level < 0:
        if not price_is_settled(pricing, &error):
            return
        if r[0].status == UNSTABLE and not method.allow_unstable:
            outcome[0] = failure(UNSTABLE)
            outcome.steps = stable_steps(task, r[0].load)
            finish_leg(pricing)
            return
        pricing.price_level, pricing.exercised = pricing.level, conclude_price(task, pricing.level, r, error, outcome)
        if task.row.book.ladders.role:
            write_base_grid(task, max(pricing.level, 2))
        if error != 0:
            want_bumps(pricing, 1 if method.only_level else min(pricing.level + 1, 3))
        if pricing.wanted:
            return
    elif pricing.level > pricing.price_level:
        pricing.exercised = r[0].worth.settled
    if task.row.book.prices_only:
        finish_leg(pricing)
        return
    verdict = conclude_greeks(
        task, 0 if method.only_level else pricing.level, r, pricing.bumps, pricing.exercised, outcome
    )
    if verdict and pricing.level < pricing.price_level + LEVELS_FOR_GREEKS and can_refine(task, pricing.level):
        if work_on(task, pricing.level + 1) < MOST_WORK / 8:  # there may be seven marches
            add_level(pricing)
            want_bumps(pricing, 1)
            return
    if verdict == 2 and not outcome.status:
        outcome.status = <int>TOL_NOT_MET
    finish_leg(pricing)
