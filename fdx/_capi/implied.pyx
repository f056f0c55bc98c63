# The functions that find implied volatilities. Each round prices the rows that are still searching.

cdef int implied_vol_vanillas(
    size_t count, const Vanilla* options, const double* prices, ImpliedVol* vols, void* workspace, size_t size
) noexcept nogil:
    return invert_rows(of_vanillas(options, vols), count, prices, workspace, size)


cdef int implied_vol_prepared(
    const void* prepared, size_t count, const Scenario* scenarios, const double* prices, ImpliedVol* vols,
    void* workspace, size_t size,
) noexcept nogil:
    return invert_rows(of_prepared(prepared, scenarios, vols), count, prices, workspace, size)


cdef int invert_rows(Rows rows, size_t count, const double* prices, void* workspace, size_t size) noexcept nogil:
    if not is_sound(&rows, count, workspace, size) or (count and not prices):
        return BAD_CALL
    cdef size_t batch, row
    if rows.template and not rows.template.guides:
        for row in range(count):
            (<ImpliedVol*>rows.results)[row] = ImpliedVol(NAN, NAN, NAN, NAN, INVALID_INPUT)
        return INVALID_INPUT if count else OK
    rows.searches = <search.Row*>((<size_t>workspace + sizeof(double) - 1) & ~(sizeof(double) - 1))
    while count:
        batch = min(count, searches_at_once(rows.template))
        invert_batch(&rows, batch, prices)
        count, prices, rows.results = count - batch, prices + batch, <ImpliedVol*>rows.results + batch
        rows.options = rows.options + batch if rows.options else NULL
        rows.scenarios = rows.scenarios + batch if rows.scenarios else NULL
    return rows.worst


cdef void invert_batch(Rows* rows, size_t count, const double* prices) noexcept nogil:
    cdef Book book = book_of(rows, count)
    cdef const search.Found* found
    cdef size_t row, done = 0
    book.write = advance_search
    for row in range(count):
        begin_search(rows, row, prices[row])
    while done < count:
        price_book(&book, rows.searches + count)
        while done < count and rows.searches[done].stage == search.DONE:
            done += 1
    for row in range(count):
        found = &rows.searches[row].found
        (<ImpliedVol*>rows.results)[row] = ImpliedVol(
            found.vol, found.error, found.lowest, found.highest, <int>found.status
        )
        rows.worst = max(rows.worst, <int>found.status)


cdef void begin_search(Rows* rows, size_t row, double price) noexcept nogil:
    cdef Terms terms
    cdef Guide guide
    read_given(rows, row, &terms)
    if rows.template:
        guide = rows.template.guides[0 if rows.template.one_contract else row]
    else:
        guide = Guide(
            expiry=terms.expiry, rises_above=0, shortcut=0,
            side=rows.options[row].kind, strike=rows.options[row].strike,
            interest=terms.rate * terms.expiry, carry=terms.rate * terms.expiry - terms.div_yield * terms.expiry,
            keep=1, due=0,
        )
    cdef bint refines = terms.tol == DEFAULT_TOL
    search.begin(
        &rows.searches[row], &guide, terms.spot, price, RELATIVE_TOL * terms.scale if refines else terms.tol, refines
    )


cdef void advance_search(const Book* book, Py_ssize_t row, const Outcome* outcome) noexcept nogil:
    cdef search.Row* state = &(<Rows*>book.source).searches[row]
    if state.stage != search.DONE:
        search.advance(state, outcome.price, outcome.error, <int>outcome.status)
