# The variance at each node, under a local volatility or with escrowed dividends in the traded spot.

from libc.math cimport INFINITY, sqrt

from fdx._kernels.book cimport Dynamics, VolTable
from fdx._kernels.numerics.simd cimport LANES, lane, madd, set_lane, splat, vec, vmax

cdef enum:
    SAMPLE_ROOM = 4096  # vectors, for the samples of a user's function over a run of steps. Fewer mean more calls.
    LOCAL_VOL_ARRAYS = 6


cdef struct LocalVol:
    const Grid* grid
    vec bump
    vec* spots  # in money
    vec* half_variances
    # A table: each lane's two rows around the current time, at its nodes. `row` counts the table's times before it.
    vec* early
    vec* late
    Py_ssize_t row[LANES]
    # A function: [lane][time][node], and what it was asked for.
    double* samples
    double* times
    double* asked_spots
    int count


cdef void take_local_vol(LocalVol* local, const Grid* grid, vec bump, Workspace* workspace) noexcept nogil:
    cdef const Dynamics* dynamics = &grid.tasks[0].row.book.dynamics
    cdef const VolTable* table = &dynamics.table
    cdef Py_ssize_t j, n = grid.n
    cdef int i
    local.grid, local.bump, local.spots, local.half_variances = grid, bump, take(workspace, n), take(workspace, n)
    for j in range(n):
        local.spots[j] = spots_of(grid.unit, grid.power, grid.spots[j])
    if table.rows:
        local.early, local.late = take(workspace, n), take(workspace, n)
        for j in range(n):
            local.early[j] = local.late[j] = splat(0)
        for i in range(grid.lanes):
            local.row[i] = count_up_to(table.times, table.rows, grid.tasks[i].row.terms.expiry * (1 - SAME_DATE))
            read_table_row(local, table, i, min(local.row[i], table.rows - 1), local.late)
            read_table_row(local, table, i, max(local.row[i] - 1, 0), local.early)
    elif dynamics.local_vol:
        local.samples = <double*>take(workspace, SAMPLE_ROOM + n)
        local.times, local.asked_spots = <double*>take(workspace, most_samples(grid)), <double*>take(workspace, n)
        for i in range(grid.lanes):
            for j in range(n):
                local.asked_spots[i * n + j] = lane(local.spots[j], i)
            for j in range(n - 1 if not grid.tasks[0].row.book.method.textbook else 0):
                local.asked_spots[i * n + j] = sqrt(lane(local.spots[j] * local.spots[j + 1], i))


cdef inline int most_samples(const Grid* grid) noexcept nogil:
    return SAMPLE_ROOM // grid.n + 1


cdef inline Linear line_in_row(const VolTable* table, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    """As `vol_in_row`, for every spot up to the next of the table's."""
    cdef const double* vols = table.vols + row * table.columns
    if not 0 < column < table.columns:
        return Linear(vols[column - 1 if column else 0], 0)
    cdef double slope = (vols[column] - vols[column - 1]) / (table.spots[column] - table.spots[column - 1])
    return Linear(vols[column - 1] - slope * table.spots[column - 1], slope)


cdef void read_table_row(const LocalVol* local, const VolTable* table, int i, Py_ssize_t row, vec* out) noexcept nogil:
    """A `Method` takes the table at its nodes. fdx's own takes the harmonic mean of the variance under each node's hat
    function: that is what diffusion sees, so the error is smooth even where the table is finer than the grid."""
    cdef const Grid* grid = local.grid
    cdef int downwards = numeraire(&grid.tasks[i].frame)
    cdef double bump = lane(local.bump, i), low = lane(local.spots[inward(grid, downwards, 0)], i), high, start, end
    cdef double near, far, weight, middle, total, upper, carried = 0, width = 0
    cdef Py_ssize_t column = count_up_to(table.spots, table.columns, low), k
    cdef bint averaged = not grid.tasks[i].row.book.method.textbook
    cdef Linear line = line_in_row(table, row, column)
    far = larger(vol_in_row(table, row, column, low) + bump, 1e-50)
    at(out, inward(grid, downwards, 0), i)[0] = far
    for k in range(1, grid.n):
        high, end, total, upper = lane(local.spots[inward(grid, downwards, k)], i), low, 0, 0
        while end < high:  # the volatility is linear from `start` to `end`
            start, near = end, far
            end = smaller(high, table.spots[column]) if column < table.columns else high
            far = larger(line.constant + line.slope * end + bump, 1e-50)
            if column < table.columns and end == table.spots[column]:
                column += 1
                line = line_in_row(table, row, column)
            weight = (end - start) / (near * far * (near + far))
            middle = (start - low) * (near + far) + (end - start) * (5 * near + far) * (1.0 / 6)
            total, upper = total + weight * (near + far), upper + weight * middle
        upper /= high - low
        if averaged and k > 1:
            at(out, inward(grid, downwards, k - 1), i)[0] = sqrt((width + high - low) / (2 * (carried + total - upper)))
        at(out, inward(grid, downwards, k), i)[0], carried, width, low = far, upper, high - low, high


cdef void integrate_table(LocalVol* local, vec earlier, vec later) noexcept nogil:
    """The mean of half the variance between two times, which may be equal. Calls must go back in time."""
    cdef const Grid* grid = local.grid
    cdef const VolTable* table = &grid.tasks[0].row.book.dynamics.table
    cdef vec* out = local.half_variances
    cdef vec early_weight = splat(0), cross_weight = splat(0), late_weight = splat(0), early, late, reached = later
    cdef double low, high, start, length, share, mean, square
    cdef bint more = True, first = True
    cdef Py_ssize_t j, row
    cdef int i
    while more:
        for i in range(grid.lanes):
            row, high = local.row[i], lane(reached, i)
            start = table.times[row - 1] if row else -1
            low, length = larger(lane(earlier, i), start), lane(later - earlier, i)
            share = larger(high - low, 0) / length if length > 0 else <double>(high >= start)
            set_lane(&reached, i, smaller(high, low) if low > lane(earlier, i) else -2)
            length = table.times[row] - start if 0 < row < table.rows else INFINITY
            low, high = (low - start) / length, (larger(high, low) - start) / length
            mean, square = (low + high) / 2, (low * low + low * high + high * high) / 3
            set_lane(&early_weight, i, share * (1 - 2 * mean + square) / 2)
            set_lane(&cross_weight, i, share * (mean - square))
            set_lane(&late_weight, i, share * square / 2)
        for j in range(grid.n):
            early, late = local.early[j], local.late[j]
            early = madd(late_weight * late, late, madd(cross_weight, late, early_weight * early) * early)
            out[j] = early if first else out[j] + early
        more = first = False
        for i in range(grid.lanes):
            if lane(reached, i) > -2:
                local.row[i], more = local.row[i] - 1, True
                for j in range(grid.n):
                    at(local.late, j, i)[0] = at(local.early, j, i)[0]
                read_table_row(local, table, i, max(local.row[i] - 1, 0), local.early)


cdef int ask_local_vols(LocalVol* local, Host* host) except -1 with gil:
    """For the `count` times that each lane has in `times`."""
    cdef Py_ssize_t lanes = local.grid.lanes, n = local.grid.n
    arguments = {"spots": packed(local.asked_spots, lanes * n), "times": packed(local.times, lanes * local.count)}
    return unpack(ask(host, "local_vol", arguments | {"lanes": lanes}), local.samples, lanes * local.count * n)


cdef void read_samples(LocalVol* local, int sample) noexcept nogil:
    """A `Method` takes a function at its nodes. fdx's own takes it in the middle of each cell, and gives a node the
    harmonic mean of its two cells, which is right even if the volatility jumps there."""
    cdef const vec* nodes = local.grid.nodes
    cdef vec* out = local.half_variances
    cdef vec below, above
    cdef Py_ssize_t j, n = local.grid.n
    cdef vec vol
    cdef int i
    for j in range(n):
        vol = splat(local.samples[sample * n + j])
        for i in range(1, local.grid.lanes):
            set_lane(&vol, i, local.samples[(i * local.count + sample) * n + j])
        vol += local.bump
        out[j] = 0.5 * vol * vol
    for j in range(n - 2 if not local.grid.tasks[0].row.book.method.textbook else 0, 0, -1):
        below, above = nodes[j] - nodes[j - 1], nodes[j + 1] - nodes[j]
        out[j] *= out[j - 1] * (below + above) / vmax(madd(below, out[j], above * out[j - 1]), splat(1e-300))


cdef void spare_escrow(LocalVol* local, vec escrow) noexcept nogil:
    """Under the escrowed model only the spot net of dividends is volatile."""
    cdef vec share
    cdef Py_ssize_t j
    for j in range(local.grid.n):
        share = vmax(1 - escrow / vmax(local.spots[j], splat(1e-300)), splat(0))
        local.half_variances[j] *= share * share
