# Python plans the grids of a `TwoAsset` and works out its Greeks, so pricing one takes the GIL between marches.

cdef void price_in_python(const Book* book) noexcept with gil:
    """Any other exception, such as a lack of memory, is printed. Each leaves the status at BAD_CALL."""
    cdef Rows* rows = <Rows*>book.source
    rows.worst = BAD_CALL
    try:
        write_outputs(book, outputs_of(rows, book.rows))
    except KeyboardInterrupt:
        PyErr_SetInterrupt()  # for the caller's own Python to raise


cdef dict outputs_of(const Rows* rows, Py_ssize_t count):
    if rows.scenarios:
        scenarios = np.frombuffer((<const char*>rows.scenarios)[:count * sizeof(Scenario)], SCENARIO)
    else:
        scenarios = np.array([(AS_PREPARED, AS_PREPARED, DEFAULT_TOL, AS_PREPARED, AS_PREPARED)] * count, SCENARIO)
    return price_two_assets(
        (<Prepared>rows.template.owner).ahead.job, {name: scenarios[name] for name in SCENARIO.names}, AS_PREPARED,
        [name for name, flag in GREEKS.items() if flag & rows.flags],
    )


cdef int write_outputs(const Book* book, dict outputs) except -1:
    cdef Outcome outcome
    cdef Py_ssize_t row
    cdef dict lists = {name: column.tolist() for name, column in outputs.items()}
    cdef list fields = [(k, name) for k, name in enumerate(RISK["greeks"].names) if name in lists]
    for row in range(book.rows):
        outcome.price, outcome.error, outcome.status = lists["price"][row], lists["error"][row], lists["status"][row]
        for k, name in fields:
            outcome.greeks[FIELDS[<int>k].greek] = lists[name][row]
            outcome.greek_errors[FIELDS[<int>k].greek] = lists[name + "_error"][row]
        book.write(book, row, &outcome)
    return 0
