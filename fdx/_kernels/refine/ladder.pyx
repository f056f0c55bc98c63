# Scenarios that differ only in their spots share their marches. Each is a rung of a ladder, with its own error, and
# takes its price from the first level that meets its own tolerance.

from libc.math cimport fabs

from fdx._kernels.book cimport MOST_RUNGS, Book, Ladders


cdef inline size_t room_for_rungs(const Book* book) noexcept nogil:
    return MOST_RUNGS * sizeof(Rung) if book.ladders.spots else 0


cdef int start_ladder(Pricing* pricing, Workspace* workspace, Host* host) except -1 nogil:
    """A rung that the grid cannot serve is not written. Its caller prices it on a grid of its own."""
    cdef Task* task = &pricing.task
    cdef const Book* book = task.row.book
    cdef const Ladders* ladders = &book.ladders
    cdef char* start = workspace.unused
    cdef Py_ssize_t scenario
    cdef Rung* rung = pricing.rungs
    task.row.leg, pricing.ending.count = book.legs, 0
    cdef bint needs_grid = base_grid(task).cells and plan(task, workspace, host, &pricing.outcome)
    give_back(workspace, start)
    if not needs_grid:
        return 0
    cdef double escrow = task.row.terms.spot - task.frame.unit
    for scenario in range(<Py_ssize_t>ladders.starts[task.row.index], <Py_ssize_t>ladders.starts[task.row.index + 1]):
        rung.scenario, rung.spot, rung.tol = scenario, ladders.spots[scenario], ladders.tols[scenario]
        rung.state = state_of(&task.frame, rung.spot - escrow)
        rung += fabs(rung.state) <= task.part.spread and rung.tol > 0
    pricing.rung_count, pricing.level = rung - pricing.rungs, take_base_grid(task)
    while pricing.level > 2 and not can_refine(task, pricing.level - 1):
        pricing.level -= 1
    if pricing.rung_count:
        want_rungs(pricing, 3)
    return 0


cdef inline void want_rungs(Pricing* pricing, int count) noexcept nogil:
    want(pricing, count, no_bump(), pricing.readings)
    cdef Solve* solve = &pricing.tickets[pricing.wanted - 1].solve
    solve.rungs, solve.rung_count = pricing.rungs, pricing.rung_count


cdef void climb_ladder(Pricing* pricing) noexcept nogil:
    """Write the rungs that are done, and want another level for the rest."""
    cdef Task* task = &pricing.task
    cdef const Book* book = task.row.book
    cdef Span bounds = task.limits.bounds
    cdef double spot = task.row.terms.spot, tol = task.row.terms.tol, error, scale
    cdef bint last = not can_refine(task, pricing.level)
    cdef Rung* rung
    cdef int left = 0, k
    for k in range(pricing.rung_count):
        rung = &pricing.rungs[k]
        task.row.terms.spot, task.row.terms.tol = rung.spot, rung.tol
        if not (meets_tolerance(task, pricing.level, rung.readings, &error) or last):
            rung.readings[2], rung.readings[1] = rung.readings[1], rung.readings[0]
            pricing.rungs[left], left = rung[0], left + 1
            continue
        scale = 1 + numeraire(&task.frame) * (rung.spot - spot) / task.frame.unit
        task.limits.bounds = Span(bounds.low * scale, bounds.high * scale)
        task.limits.exercise = exercise_today(&task.row)
        pricing.exercised = conclude_price(task, pricing.level, rung.readings, error, &pricing.outcome)
        conclude_greeks(task, pricing.level, rung.readings, NULL, pricing.exercised, &pricing.outcome)
        book.write(book, rung.scenario, &pricing.outcome)
    task.row.terms.spot, task.row.terms.tol, task.limits.bounds, pricing.rung_count = spot, tol, bounds, left
    if left:
        pricing.level += 1
        want_rungs(pricing, 1)
