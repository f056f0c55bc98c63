# The rows of one call, from an array of vanillas or from a prepared contract, as a `Book`.

cdef enum:
    SEARCHES = 256  # for implied volatilities, under way at once. Fewer would leave vectors half full.
    VANILLA_FLAGS = DELTA | GAMMA | THETA | VEGA | RHO | YIELD_RHO | HAZARD_SENSITIVITY


cdef struct Template:
    # What the address of a `Prepared` points to.
    Book book
    void* owner
    int flags  # of the Greeks that it has
    bint one_contract  # it has no arrays, and so serves any number of scenarios
    bint in_python  # its book has nothing but a count of rows
    # As in `Ahead`, with NULL for None.
    const Guide* guides
    const double* spot_above
    bint scale_is_spot, vol_is_model

cdef struct Rows:
    # A book's `source`. It has either `options` or a `template`.
    const Vanilla* options
    const Template* template
    const Scenario* scenarios  # NULL leaves the markets as they were prepared
    search.Row* searches  # if there are any, they name each row's volatility and tolerance
    void* results
    int flags, worst  # the Greeks that were asked for, and the highest status so far


cdef const Entries* kernels = kernels_for(SIZE_MAX >> 1)  # the widest
cdef double RELATIVE_TOL = job.DEFAULT_TOL

# A vanilla is the holder's choice, from today or from expiry on.
cdef double nothing = 0
cdef Clause choice
memset(&choice, 0, sizeof(choice))
choice.action, choice.state, choice.then, choice.continuous = c.HOLDER, c.ANY_STATE, c.END, True
cdef Leg vanilla
memset(&vanilla, 0, sizeof(vanilla))
vanilla.sign, vanilla.state_count, vanilla.clause_count, vanilla.clauses = 1, 1, 1, &choice
vanilla.final_cash = vanilla.final_shares = Column(<const char*>&nothing, 0)
cdef Book vanillas
memset(&vanillas, 0, sizeof(vanillas))
vanillas.read_event, vanillas.leg_count, vanillas.legs = read_exercise, 1, &vanilla


cdef inline Rows of_vanillas(const Vanilla* options, void* results) noexcept nogil:
    return Rows(options, NULL, NULL, NULL, results, 0, OK)


cdef inline Rows of_prepared(const void* prepared, const Scenario* scenarios, void* results) noexcept nogil:
    return Rows(NULL, <const Template*>prepared, scenarios, NULL, results, 0, OK)


cdef inline bint has_two_assets(const Rows* rows) noexcept nogil:
    return rows.template != NULL and (rows.template.in_python or rows.template.book.on != c.ONE_ASSET)


cdef inline size_t searches_at_once(const Template* template) noexcept nogil:
    """The kernels find a row's terms by its place in the book, so an array of contracts is never split."""
    return <size_t>SEARCHES if not template or template.one_contract else <size_t>template.book.rows


cdef size_t room_for(const Template* template) noexcept nogil:
    """The searches come first, and the kernels get the rest."""
    cdef size_t searches = (searches_at_once(template) + 1) * sizeof(search.Row)
    return searches + kernels.workspace_size(&template.book if template else &vanillas)


cdef bint is_sound(const Rows* rows, size_t count, const void* workspace, size_t size) noexcept nogil:
    if count > SIZE_MAX // sizeof(Risk) or (count and not (rows.results and (rows.options or rows.template))):
        return False
    if rows.template and not rows.template.one_contract and count != <size_t>rows.template.book.rows:
        return False
    return workspace != NULL and size >= room_for(rows.template)


cdef Book book_of(Rows* rows, size_t count) noexcept nogil:
    """All but its `write`."""
    cdef Book book = rows.template.book if rows.template else vanillas
    book.rows, book.source, book.read = count, rows, read_row
    return book


cdef inline void price_book(const Book* book, void* workspace) noexcept nogil:
    """With no host, it cannot raise."""
    (<int (*)(const Book*, void*) noexcept nogil>kernels_for_book(book).price)(book, workspace)


cdef void read_row(const Book* book, Py_ssize_t row, Terms* terms) noexcept nogil:
    cdef const Rows* rows = <const Rows*>book.source
    read_given(rows, row, terms)
    if terms.tol == DEFAULT_TOL:
        terms.tol = RELATIVE_TOL * terms.scale
    if rows.searches:
        terms.vol = rows.searches[row].vol
        terms.tol = rows.searches[row].tol if rows.searches[row].stage != search.DONE else NAN


cdef inline void read_given(const Rows* rows, Py_ssize_t row, Terms* terms) noexcept nogil:
    """A NaN for the tolerance makes the kernels refuse the row at once."""
    if rows.template:
        read_scenario(rows.template, &rows.scenarios[row] if rows.scenarios else NULL, row, terms)
    else:
        read_vanilla(&rows.options[row], terms)


cdef inline void read_vanilla(const Vanilla* option, Terms* terms) noexcept nogil:
    memset(terms, 0, sizeof(Terms))
    terms.spot, terms.vol, terms.rate, terms.div_yield = option.spot, option.vol, option.rate, option.div_yield
    terms.expiry, terms.scale, terms.tol = option.expiry, option.spot, option.tol
    if option.kind not in (CALL, PUT) or option.exercise not in (EUROPEAN, AMERICAN) or not option.strike >= 0:
        terms.tol = NAN


cdef void read_exercise(const Book* book, Py_ssize_t row, const Clause* _clause, EventTerms* terms) noexcept nogil:
    cdef const Vanilla* option = &(<Rows*>book.source).options[row]
    terms.start = 0 if option.exercise == AMERICAN else option.expiry
    terms.end = option.expiry if option.exercise == AMERICAN else NAN
    terms.above, terms.below, terms.rate = 0, INFINITY, 0
    terms.cash, terms.shares = -option.kind * option.strike, option.kind


cdef void read_scenario(
    const Template* template, const Scenario* scenario, Py_ssize_t row, Terms* terms
) noexcept nogil:
    cdef const Book* book = &template.book
    book.read(book, row, terms)
    terms.tol = DEFAULT_TOL
    if not scenario:
        return
    cdef bint scale_is_spot = template.scale_is_spot and terms.scale == spot_of_events(book, row, terms)
    terms.spot, terms.tol = replaced(terms.spot, scenario.spot), scenario.tol
    terms.vol = replaced(terms.vol, scenario.vol)
    if book.on:
        terms.spot2, terms.vol2 = replaced(terms.spot2, scenario.spot2), replaced(terms.vol2, scenario.vol2)
        if isnan(terms.vol):  # the kernels would take the larger of the two
            terms.tol = NAN
    if scale_is_spot:
        terms.scale = spot_of_events(book, row, terms)
    if template.vol_is_model and scenario.vol != AS_PREPARED:
        terms.tol = NAN
    if template.spot_above and not terms.spot > template.spot_above[0 if template.one_contract else row]:
        terms.tol = NAN


cdef inline double replaced(double own, double given) noexcept nogil:
    return own if given == AS_PREPARED else given


cdef double spot_of_events(const Book* book, Py_ssize_t row, const Terms* terms) noexcept nogil:
    if not book.on:
        return terms.spot
    cdef double first = terms.spot * c.cell(&book.weights[0], row), second = terms.spot2 * c.cell(&book.weights[1], row)
    return first + second if book.on == c.BASKET else min(first, second) if book.on == c.MINIMUM else max(first, second)
