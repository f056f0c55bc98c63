# Which scheme and which kernel a task gets, and what to expect of their convergence.

from libc.string cimport memset

from fdx._kernels.book cimport (
    ABSORB, ACTIVATE, BARRIER, BDF2, BDF3, DIRICHLET, DISCOUNT, ESCROWED, EXPLICIT, IMPLICIT, MIRROR, NOTHING, PADE,
    REFLECT, Book, Method,
)


cdef inline bint is_american(const Task* task) noexcept nogil:
    """Whether the march needs a floor. A plain option needs none where exercise between dates never pays."""
    cdef const Book* book = task.row.book
    if task.row.terms.exercise_from >= task.row.terms.expiry:
        return False
    if book.custom or book.method.textbook or task.row.beyond not in (NOTHING, ACTIVATE):
        return True
    return not task.life.idle[task.row.terms.side > 0]


cdef void choose_scheme(Task* task) noexcept nogil:
    cdef const Book* book = task.row.book
    cdef const Method* method = &book.method
    cdef Shape* shape = &task.shape
    cdef int beyond = task.row.beyond, side
    cdef bint custom_floor = book.custom and exercisable(task)
    memset(shape, 0, sizeof(Shape))
    shape.beyond, shape.intervals, shape.american = beyond, task.life.intervals, is_american(task)
    shape.varying = book.local_vol or (book.dividend_model == ESCROWED and task.life.cash > 0)
    shape.spacing = MAPPED if method.in_spot or method.concentration > 1 else EVEN
    if method.listed.count or (custom_floor and book.breaks.count and not method.textbook):
        shape.spacing = IRREGULAR
    for side in range(2):
        shape.edges[side] = method.boundary if method.textbook else DIRICHLET
        if watched_always(task) and has_level(task.upper if side else task.lower):
            if beyond == REFLECT:
                shape.edges[side] = MIRROR
            elif beyond == ABSORB and not method.listed.count:
                shape.edges[side] = BARRIER

    shape.kernel, task.order, task.step_factor = GENERAL, 2, 2
    if method.textbook:
        shape.scheme = method.scheme
        if method.tree:
            shape.kernel = LATTICE
        elif method.scheme in (EXPLICIT, IMPLICIT):
            task.step_factor = 4
        else:
            shape.graded = shape.american & (not one_grid(method))
    elif shape.varying or shape.spacing == IRREGULAR:
        shape.scheme, shape.graded = BDF2, True
    else:
        shape.fitted = True
        shape.graded = shape.american | book.timed_rebate | method.whole
        shape.scheme = BDF3 if shape.graded else PADE
        if shape.american:
            # With a rate that is not negative, a put's exercise region is one interval that reaches down to zero.
            if beyond == NOTHING and not book.custom and task.life.least_rate[task.mirrored] >= 0:
                shape.kernel, task.order = UNIFORM_WITH_FLOOR, 3
        elif beyond != ACTIVATE:
            shape.kernel = GENERAL if beyond == DISCOUNT else UNIFORM
            task.order = 3 if shape.graded or beyond == DISCOUNT else 4
        task.order = 2 if custom_floor else task.order
        if method.general:
            shape.kernel, task.order = GENERAL, 2 if shape.american else task.order
    if shape.american and shape.graded and not (method.whole or book.custom):
        shape.free_steps = 2
    expect_convergence(task)


cdef void expect_convergence(Task* task) noexcept nogil:
    """Where a kink or a jump falls between nodes untreated, convergence is rough, and levels can agree by chance."""
    cdef const Book* book = task.row.book
    cdef const Shape* shape = &task.shape
    cdef bint last_dividend = book.dividend_count and date_at(&task.row, task.row.terms.expiry).dividend
    task.rough = <bint>(
        book.method.textbook or shape.varying or last_dividend or (book.custom and exercisable(task))
        or (shape.american and shape.kernel == GENERAL) or (shape.beyond != NOTHING and book.exercise.count)
        or (pays_dividends(&task.life) and (watched_always(task) or can_run_dry(task, 3.5)))
    )
    task.caution = 1
    if shape.american and shape.intervals > 1:  # each date unsettles the boundary
        task.caution = 2
    if book.method.textbook and exercisable(task):  # nothing places the boundary between nodes
        task.caution = 3
    if last_dividend:  # the payoff is moved before it has diffused, which is of first order for a jump
        task.caution = 4
