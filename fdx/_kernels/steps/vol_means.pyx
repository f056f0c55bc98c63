# A table of local volatilities, averaged around each node and over each step.

from libc.math cimport sqrt

from fdx._kernels.book cimport VolTable
from fdx._kernels.numerics.simd cimport lane, madd, set_lane, splat, vec, vmax


cdef struct Overlap:
    # The part of a step between two rows of a table, where w runs from 0 at the early one to 1 at the late one.
    vec centre, width, bow  # the mean of w, its range, and the mean of w (1 - w)
    vec weight, spread  # of the square of the mean volatility, and of the square of its change


cdef inline Linear line_between(
    const VolTable* table, const double* one, const double* other, Py_ssize_t column
) noexcept nogil:
    """As `vol_in_row` for the mean of two rows, and for every spot up to the next of the table's."""
    cdef Py_ssize_t before = column - 1 if column else 0
    cdef double vol = (one[before] + other[before]) / 2
    if not 0 < column < table.columns:
        return Linear(vol, 0)
    cdef double slope = ((one[column] + other[column]) / 2 - vol) / (table.spots[column] - table.spots[before])
    return Linear(vol - slope * table.spots[before], slope)


cdef inline void enter_row(LocalVol* local, const VolTable* table, int i, Py_ssize_t row) noexcept nogil:
    """Lane i goes on to the stretch of time that ends at this row, which `late` must have."""
    cdef Py_ssize_t before = max(row - 1, 0)
    local.row[i] = row
    read_table_row(local, table, i, before, before, local.early)
    if local.middle:
        read_table_row(local, table, i, before, min(row, table.rows - 1), local.middle)


cdef void read_table_row(
    const LocalVol* local, const VolTable* table, int i, Py_ssize_t row, Py_ssize_t other_row, vec* out
) noexcept nogil:
    """Half way between two rows, which may be the same.

    A `Method` takes the table at its nodes. fdx's own takes the harmonic mean of the variance under each node's hat
    function: that is what diffusion sees, so the error is smooth even where the table is finer than the grid."""
    cdef const Grid* grid = local.grid
    cdef int downwards = numeraire(&grid.tasks[i].frame)
    cdef double bump = lane(local.bump, i), low = lane(local.spots[inward(grid, downwards, 0)], i), high, start, end
    cdef double near, far, weight, middle, total, upper, carried = 0, width = 0
    cdef Py_ssize_t column = count_up_to(table.spots, table.columns, low), k
    cdef bint averaged = not grid.tasks[i].row.book.method.textbook
    cdef const double* one = table.vols + row * table.columns
    cdef const double* other = table.vols + other_row * table.columns
    cdef Linear line = line_between(table, one, other, column)
    far = larger(line.constant + line.slope * low + bump, 1e-50)
    at(out, inward(grid, downwards, 0), i)[0] = far
    for k in range(1, grid.n):
        high, end, total, upper = lane(local.spots[inward(grid, downwards, k)], i), low, 0, 0
        while end < high:  # the volatility is linear from `start` to `end`
            start, near = end, far
            end = smaller(high, table.spots[column]) if column < table.columns else high
            far = larger(line.constant + line.slope * end + bump, 1e-50)
            if column < table.columns and end == table.spots[column]:
                column += 1
                line = line_between(table, one, other, column)
            weight = (end - start) / (near * far * (near + far))
            middle = (start - low) * (near + far) + (end - start) * (5 * near + far) * (1.0 / 6)
            total, upper = total + weight * (near + far), upper + weight * middle
        upper /= high - low
        if averaged and k > 1:
            at(out, inward(grid, downwards, k - 1), i)[0] = sqrt((width + high - low) / (2 * (carried + total - upper)))
        at(out, inward(grid, downwards, k), i)[0], carried, width, low = far, upper, high - low, high


cdef void integrate_table(LocalVol* local, vec earlier, vec later) noexcept nogil:
    """The mean of half the variance between two times, which may be equal. Calls must go back in time.

    Gamma adjusts to a narrow spike far faster than the spike changes, so there the mean in time should be harmonic too.
    A step that is much longer than the time between two rows keeps to the plain mean, or it could miss a short burst.
    """
    cdef const Grid* grid = local.grid
    cdef const VolTable* table = &grid.tasks[0].row.book.dynamics.table
    cdef vec reached = later
    cdef Overlap overlap
    cdef double low, high, start, step, length, share, harmonic
    cdef bint more = True, first = True
    cdef Py_ssize_t j, row
    cdef int i
    overlap.centre = overlap.width = overlap.bow = overlap.weight = overlap.spread = splat(0)
    while more:
        for i in range(grid.lanes):
            row, high = local.row[i], lane(reached, i)
            start = table.times[row - 1] if row else -1
            low, step = larger(lane(earlier, i), start), lane(later - earlier, i)
            share = larger(high - low, 0) / step if step > 0 else <double>(high >= start)
            set_lane(&reached, i, smaller(high, low) if low > lane(earlier, i) else -2)
            length = 1 / (table.times[row] - start) if 0 < row < table.rows else 0
            low, high = (low - start) * length, (larger(high, low) - start) * length
            harmonic = clamp(2 - step * length, 0, 1) if local.middle else 0
            set_lane(&overlap.centre, i, (low + high) / 2)
            set_lane(&overlap.width, i, high - low)
            set_lane(&overlap.bow, i, (low + high) / 2 - (low * low + low * high + high * high) * (1.0 / 3))
            set_lane(&overlap.weight, i, share / 2)
            set_lane(&overlap.spread, i, share * (1 - 4 * harmonic) * (1.0 / 24))
        add_overlap(local, overlap, first)
        more = first = False
        for i in range(grid.lanes):
            if lane(reached, i) > -2:
                for j in range(grid.n):
                    at(local.late, j, i)[0] = at(local.early, j, i)[0]
                enter_row(local, table, i, local.row[i] - 1)
                more = True


cdef inline void add_overlap(LocalVol* local, Overlap overlap, bint first) noexcept nogil:
    """The table is linear in time, but its harmonic means at the nodes are not. With `middle` they are a parabola."""
    cdef const vec* early = local.early
    cdef const vec* late = local.late
    cdef const vec* middle = local.middle
    cdef vec* out = local.half_variances
    cdef vec mean, change, bow, variance, tilt = 1 - 2 * overlap.centre
    cdef vec spread = overlap.spread * overlap.width * overlap.width
    cdef Py_ssize_t j
    for j in range(local.grid.n):
        change = late[j] - early[j]
        mean = madd(overlap.centre, change, early[j])
        if middle:
            bow = 4 * madd(splat(-0.5), change, middle[j] - early[j])
            mean, change = madd(overlap.bow, bow, mean), madd(tilt, bow, change)
        variance = vmax(madd(overlap.weight * mean, mean, spread * change * change), splat(0))
        out[j] = variance if first else out[j] + variance
