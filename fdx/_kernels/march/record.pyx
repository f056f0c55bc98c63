# The surface, for `solve`. There is one row, and so one lane, or else a plane's block of lines.

from fdx._kernels.book cimport END
from fdx._kernels.numerics.simd cimport lane


cdef int hand_rows(March* m, const double* rows, int count, double time, bint on_date) except -1 with gil:
    cdef Py_ssize_t n = m.grid.n
    cdef Stack stack
    arrays = {"spots": packed(rows, n), "rows": packed(rows + n, 2 * count * n)}
    if m.shape.kernel == PLANE:
        stack = stack_of(m.solves[0].task, m.solves[0].level, no_bump())
        arrays["variances"] = [factor_on(&stack, k) for k in range(m.first_line, m.first_line + count)]
        arrays["last"] = m.first_line + count == stack.count
    ask(&m.host, "record", arrays | {"time": time, "on_date": on_date, "steps_taken": m.clock.steps_taken})
    return 0


cdef int record(March* m, double time, bint on_date) except -1 nogil:
    """After a step, the values; on a date, those just before it, without the weights that are for the scheme's sake."""
    cdef const Task* task = m.grid.tasks[0]
    cdef char* start = m.workspace.unused
    cdef Py_ssize_t j, n = m.grid.n
    cdef int count = 1, i
    if m.shape.kernel == PLANE:
        count = min(m.grid.lanes, task.lines.count * fineness(task, m.solves[0].level) - m.first_line)
    cdef double* spots = <double*>reserve(&m.workspace, (1 + 2 * count) * n * sizeof(double))
    for j in range(n):
        spots[j] = lane(spots_of(m.grid.unit, m.grid.power, m.grid.spots[j]), 0)
    for i in range(count):
        copy_lane(m, i, on_date, spots, spots + (1 + 2 * i) * n)
    hand_rows(m, spots, count, time, on_date)
    give_back(&m.workspace, start)
    return 0


cdef void copy_lane(const March* m, int i, bint on_date, const double* spots, double* out) noexcept nogil:
    """Its values, and then its choices: 1 where one is made, -1 where the claim ends without one, and else 0."""
    cdef const Task* task = m.grid.tasks[0]
    cdef const Interpreter* it = &m.interpreters[i]
    cdef const Route* route = it.states[task.row.start].items
    cdef const Bounds* bounds = &m.general.bounds[task.row.start] if m.shape.kernel in (GENERAL, PLANE) else NULL
    cdef Py_ssize_t j, n = m.grid.n
    cdef double value, choice
    for j in range(n):
        value, choice = lane(m.layers[task.row.start].levels[0].values[j], i), 0
        while on_date and (
            position_of(&m.grid, i, route.end) < j or (position_of(&m.grid, i, route.end) == j and not route.closed)
        ):
            route += 1
        if on_date:
            value, choice = value_at_node(it, route, j), 1 if route.chosen else -(route.source == END)
        elif bounds and 0 < j < n - 1:
            choice = bounds.floor != NULL and value <= lane(bounds.floor[j], i)
            choice = choice or (bounds.cap != NULL and value >= lane(bounds.cap[j], i))
        out[j], out[n + j] = value * numeraire_at(&task.frame, spots[j]), choice
