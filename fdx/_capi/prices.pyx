# The functions that price.

cdef size_t workspace_size() noexcept nogil:
    return room_for(NULL)


cdef size_t prepared_workspace_size(const void* prepared) noexcept nogil:
    return max(room_for(<const Template*>prepared), room_for(NULL))


cdef int price_vanilla(
    int kind, double strike, double expiry, int exercise, double spot, double vol, double rate, double div_yield,
    double tol, Result* result, void* workspace, size_t size,
) noexcept nogil:
    cdef Vanilla option = Vanilla(kind, exercise, strike, expiry, spot, vol, rate, div_yield, tol)
    return price_vanillas(1, &option, result, workspace, size)


cdef int price_vanillas(
    size_t count, const Vanilla* options, Result* results, void* workspace, size_t size
) noexcept nogil:
    return price_rows(of_vanillas(options, results), count, write_result, 0, workspace, size)


cdef int price_prepared(
    const void* prepared, double spot, double vol, double tol, Result* result, void* workspace, size_t size
) noexcept nogil:
    cdef Scenario scenario = Scenario(spot, vol, tol, AS_PREPARED, AS_PREPARED)
    return price_rows(of_prepared(prepared, &scenario, result), 1, write_result, 0, workspace, size)


cdef int risk_vanillas(
    size_t count, const Vanilla* options, int greeks, Risk* risks, void* workspace, size_t size
) noexcept nogil:
    return price_rows(of_vanillas(options, risks), count, write_risk, greeks, workspace, size)


cdef int risk_prepared(
    const void* prepared, size_t count, const Scenario* scenarios, int greeks, Risk* risks, void* workspace, size_t size
) noexcept nogil:
    return price_rows(of_prepared(prepared, scenarios, risks), count, write_risk, greeks, workspace, size)


ctypedef void (*Write)(const Book*, Py_ssize_t, const Outcome*) noexcept nogil


cdef int price_rows(Rows rows, size_t count, Write write, int flags, void* workspace, size_t size) noexcept nogil:
    if not is_sound(&rows, count, workspace, size) or not 0 <= flags <= ALL_FLAGS:
        return BAD_CALL
    cdef Book book = book_of(&rows, count)
    book.write, rows.flags = write, flags & (rows.template.flags if rows.template else <int>VANILLA_FLAGS)
    ask_for(&book, rows.flags, has_two_assets(&rows))
    if count and rows.template and rows.template.in_python:
        price_in_python(&book)
    elif count:
        price_book(&book, workspace)
    return rows.worst


cdef void write_result(const Book* book, Py_ssize_t row, const Outcome* outcome) noexcept nogil:
    cdef Rows* rows = <Rows*>book.source
    cdef const double* greeks = &outcome.greeks[0]
    cdef int status = <int>outcome.status
    (<Result*>rows.results)[row] = Result(
        outcome.price, outcome.error, greeks[<int>c.DELTA], greeks[<int>c.GAMMA], greeks[<int>c.THETA], status
    )
    rows.worst = max(rows.worst, status)


cdef void write_risk(const Book* book, Py_ssize_t row, const Outcome* outcome) noexcept nogil:
    cdef Rows* rows = <Rows*>book.source
    cdef Risk* risk = &(<Risk*>rows.results)[row]
    risk.price, risk.error, risk.status = outcome.price, outcome.error, <int>outcome.status
    publish(&outcome.greeks[0], rows.flags, has_two_assets(rows), &risk.greeks)
    publish(&outcome.greek_errors[0], rows.flags, has_two_assets(rows), &risk.errors)
    rows.worst = max(rows.worst, risk.status)
