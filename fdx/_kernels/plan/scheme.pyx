# Which scheme and which step kernel a task gets, and what to expect of their convergence.

from libc.string cimport memset

from fdx._kernels.book cimport (
    BDF3, BLACK_SCHOLES, CELL_AVERAGE, DIRICHLET, END, ESCROWED, EXPLICIT, HAT_AVERAGE, HIGH_ORDER, IMPLICIT, PADE,
    PAY, SDIRK2, Book, Method,
)


cdef inline void start_shape(Task* task, const Outline* outline) noexcept nogil:
    """What the problem and the market decide, whatever the scheme."""
    cdef const Book* book = task.row.book
    cdef Shape* shape = &task.shape
    memset(shape, 0, sizeof(Shape))
    shape.leg, shape.first_state, shape.last_state = task.row.leg - book.legs, task.row.first_state, task.row.last_state
    shape.intervals = task.row.date_count - 1
    shape.edges[0] = outline.edge_kinds[0]
    shape.edges[1] = outline.edge_kinds[1]
    shape.obstacles, shape.pins, shape.decays = outline.obstacles > 0, outline.pins, outline.penalty > 0
    shape.last_steps, shape.jump_stride = 1, -100 * (intensity_of(&task.row.jumps) > 0)
    shape.jumps, shape.defaults = intensity_of(&task.row.jumps) > 0, task.row.defaults


cdef void choose_scheme(Task* task, const Outline* outline, bint irregular) noexcept nogil:
    """`irregular` says that no smooth grid has a node on every mark."""
    cdef const Book* book = task.row.book
    cdef const Method* method = &book.method
    cdef Shape* shape = &task.shape
    cdef Convergence* convergence = &task.convergence
    start_shape(task, outline)
    shape.varying = book.dynamics.local_vol
    shape.varying |= book.dynamics.dividend_model == ESCROWED and task.life.cash > 0 and not task.frame.escrowed
    shape.kernel, shape.smoothing, convergence.order, convergence.step_factor = GENERAL, HIGH_ORDER, 2, 2
    if method.textbook:
        follow_method(task, irregular)
    elif (
        irregular or shape.varying or outline.moving or outline.bands
        or (shape.obstacles and not is_regular(task, outline))
    ):
        shape.scheme, shape.spacing = SDIRK2, IRREGULAR if irregular else MAPPED
        if shape.obstacles or outline.timed or shape.intervals == 1 or method.keep_surface:
            shape.grading = AT_START
        shape.grading |= AT_END * book.dynamics.local_vol
        shape.spiky = task.row.spike_width > 0
        if shape.obstacles or irregular or outline.bands:  # those would clip the ripples of the higher order
            shape.smoothing = HAT_AVERAGE
    else:
        choose_fitted_kernel(task, outline)
    shape.one_floor = outline.floor != NULL and not (method.textbook or method.general)
    if outline.floor != NULL and shape.grading and shape.scheme != SDIRK2 and not method.keep_surface:
        shape.free_steps = 2 * (not shape.pins or outline.floor.clause.state == shape.last_state > shape.first_state)
    if diffuses_little(task):  # the ripples would never fade
        shape.free_steps = 0
    expect_convergence(task, outline)


cdef inline bint diffuses_little(const Task* task) noexcept nogil:
    """Whether the spacing follows the jumps, and not the volatility."""
    return task.shape.jumps and 1.5 * task.life.variance < task.scale.deviation * task.scale.deviation


cdef inline bint is_regular(const Task* task, const Outline* outline) noexcept nogil:
    """Whether the continuous choices are one put's, whose boundary moves freely. A decay on its side can hold it a hair
    beyond the level, which only nodes that crowd there can follow."""
    return outline.floor != NULL and not (task.shape.decays and is_near(outline.watched.low))


cdef void follow_method(Task* task, bint irregular) noexcept nogil:
    cdef const Method* method = &task.row.book.method
    cdef Shape* shape = &task.shape
    shape.scheme, shape.smoothing = method.scheme, method.smoothing
    shape.spacing = MAPPED if method.in_spot or method.concentration > 1 else EVEN
    if method.listed.count or irregular:
        shape.spacing = IRREGULAR
    if method.tree:
        shape.kernel = LATTICE
    elif method.scheme in (EXPLICIT, IMPLICIT):
        task.convergence.step_factor = 4
    elif shape.obstacles and not one_grid(method):
        shape.grading = AT_START
    if shape.smoothing == BLACK_SCHOLES and not method.tree:  # BDF2's second step still reads the payoff
        shape.smoothing = HIGH_ORDER
    if shape.smoothing == HIGH_ORDER and shape.spacing == IRREGULAR:
        shape.smoothing = CELL_AVERAGE


cdef void choose_fitted_kernel(Task* task, const Outline* outline) noexcept nogil:
    cdef Shape* shape = &task.shape
    shape.fitted = True
    shape.grading = AT_START if shape.obstacles or outline.timed or task.row.book.method.keep_surface else 0
    shape.scheme = BDF3 if shape.grading or task.row.has_sources else PADE
    shape.grading |= AT_START * task.row.has_sources
    task.convergence.order = 3 if shape.grading or shape.decays or outline.pins_lead_on else 4
    if task.row.book.method.general:
        task.convergence.order = 2 if shape.obstacles else task.convergence.order
    elif shape.obstacles and has_one_region(task, outline):
        shape.kernel = UNIFORM_WITH_FLOOR
    elif not (shape.obstacles or shape.pins or shape.decays):
        shape.kernel = UNIFORM
        if shape.scheme == PADE and shape.edges[0] == shape.edges[1] == DIRICHLET and not task.row.book.payoff.count:
            shape.kernel, task.convergence.order = GAUSSIAN, 6


cdef bint has_one_region(const Task* task, const Outline* outline) noexcept nogil:
    """With a rate that is not negative, a put's exercise region is one interval that reaches down to zero. Dated events
    leave it so if they only end the put where it is out of the money, or say again what it pays."""
    cdef const Row* row = &task.row
    cdef const Event* event
    cdef int e
    if row.first_state < row.last_state or task.life.least_rate[numeraire(&task.frame)] < 0:
        return False
    if row.defaults and (row.book.recovers or row.event_count > 2 or task.life.accrued[0] < task.life.hazard):
        return False
    for e in range(row.event_count):
        event = &row.events[e]
        if not event.live or event == outline.floor:
            continue
        if is_continuous(event) or event.clause.then != END or changes_with_time(event.clause) or row.book.payoff.count:
            return False
        if event.terms.cash == outline.floor.terms.cash and event.terms.shares == outline.floor.terms.shares:
            if is_plain_option(event) or (waits_for_expiry(row, event) and event.region.high <= outline.floor.kink):
                continue
        if event.clause.action != PAY or event.region.low < outline.floor.kink or range_of_payment(event).low < 0:
            return False
    return True


cdef void expect_convergence(Task* task, const Outline* outline) noexcept nogil:
    cdef const Book* book = task.row.book
    cdef const Shape* shape = &task.shape
    cdef Convergence* convergence = &task.convergence
    cdef int table = task.row.table_kind
    convergence.rough = <bint>(
        book.method.textbook or outline.moving or table == BURSTING
        or (shape.obstacles and not shape.one_floor and (book.payoff.count or shape.spacing == IRREGULAR))
        or (task.life.cash and can_run_dry(task, 3.5))
    )
    convergence.suspect = shape.varying > 0 and (table != SMOOTH or not book.dynamics.table.rows)
    convergence.suspect |= shape.obstacles > 0 and not shape.one_floor
    convergence.caution = 2 if table >= LEAPING else 1.5 if outline.moving else 1.25 if shape.spiky else 1
    convergence.may_settle = shape.obstacles
    # The jump integral passes over kinks.
    if shape.jumps and (shape.pins or shape.spacing != EVEN or diffuses_little(task)):
        convergence.rough = True
    # Each date unsettles the boundary, and so may a level.
    if shape.obstacles and (shape.intervals > 1 or shape.decays or (shape.one_floor and outline.anywhere)):
        convergence.caution = 2 if shape.one_floor or convergence.rough else 1.5
    if book.method.textbook and outline.chooses:  # nothing places the boundary between nodes
        convergence.caution = 3
