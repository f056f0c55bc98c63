# The surface, for `solve`. There is one row, and so one lane.

from fdx._kernels.book cimport END
from fdx._kernels.numerics.simd cimport lane


cdef int hand_row(March* m, const double* row, double time, bint on_date) except -1 with gil:
    cdef Py_ssize_t n = m.grid.n
    arrays = {"spots": packed(row, n), "values": packed(row + n, n), "choices": packed(row + 2 * n, n)}
    ask(&m.host, "record", arrays | {"time": time, "on_date": on_date, "steps_taken": m.clock.steps_taken})
    return 0


cdef int record(March* m, double time, bint on_date) except -1 nogil:
    """After a step, the values; on a date, those just before it, without the weights that are for the scheme's sake.
    A node's choice is 1 where one is made, -1 where the claim ends without one, and else 0."""
    cdef const Task* task = m.grid.tasks[0]
    cdef const Interpreter* it = &m.interpreters[0]
    cdef const Route* route = it.states[task.row.start].items
    cdef const Bounds* bounds = &m.general.bounds[task.row.start] if m.shape.kernel == GENERAL else NULL
    cdef char* start = m.workspace.unused
    cdef Py_ssize_t j, n = m.grid.n
    cdef double* row = <double*>reserve(&m.workspace, 3 * n * sizeof(double))
    cdef double value, choice
    for j in range(n):
        row[j] = lane(spots_of(m.grid.unit, m.grid.power, m.grid.spots[j]), 0)
        value, choice = lane(m.layers[task.row.start].levels[0].values[j], 0), 0
        while on_date and (
            position_of(&m.grid, 0, route.end) < j or (position_of(&m.grid, 0, route.end) == j and not route.closed)
        ):
            route += 1
        if on_date:
            value, choice = value_at_node(it, route, j), 1 if route.chosen else -(route.source == END)
        elif bounds and 0 < j < n - 1:
            choice = bounds.floor != NULL and value <= lane(bounds.floor[j], 0)
            choice = choice or (bounds.cap != NULL and value >= lane(bounds.cap[j], 0))
        row[n + j], row[2 * n + j] = value * numeraire_at(&task.frame, row[j]), choice
    hand_row(m, row, time, on_date)
    give_back(&m.workspace, start)
    return 0
