# The variance at each node, under a local volatility or with escrowed dividends in the traded spot.

from libc.math cimport sqrt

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
    vec* middle  # half way between them if the table is spiky, and else NULL
    Py_ssize_t row[LANES]
    # A function: [lane][time][node], and what it was asked for.
    double* samples
    double* times
    double* asked_spots
    int count


cdef void take_local_vol(LocalVol* local, const Grid* grid, vec bump, Workspace* workspace) noexcept nogil:
    cdef const Dynamics* dynamics = &grid.tasks[0].row.book.dynamics
    cdef const VolTable* table = &dynamics.table
    cdef Py_ssize_t j, row, n = grid.n
    cdef int i
    local.grid, local.bump, local.spots, local.half_variances = grid, bump, take(workspace, n), take(workspace, n)
    for j in range(n):
        local.spots[j] = spots_of(grid.unit, grid.power, grid.spots[j])
    if table.rows:
        local.early, local.late = take(workspace, n), take(workspace, n)
        local.middle = take(workspace, n) if grid.shape.spiky else NULL
        for j in range(n):
            local.early[j] = local.late[j] = splat(0)
        for j in range(n if local.middle else 0):
            local.middle[j] = splat(0)
        for i in range(grid.lanes):
            row = count_up_to(table.times, table.rows, grid.tasks[i].row.terms.expiry * (1 - SAME_DATE))
            read_table_row(local, table, i, min(row, table.rows - 1), min(row, table.rows - 1), local.late)
            enter_row(local, table, i, row)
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
