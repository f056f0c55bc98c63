# Values past the end of the grid, and past the end of where a state is free.

from fdx._kernels.book cimport BARRIER, MIRROR, PAY
from fdx._kernels.numerics.simd cimport lane, vec

cdef enum:
    EXTENSION = 6  # nodes: as far as smoothing reaches, and then interpolation


cdef void fill_ghosts(const Grid* grid, Level* level) noexcept nogil:
    """Past an open edge the value is linear, and past a barrier or a mirror the values go on as a cubic."""
    cdef vec* u = level.values
    cdef Py_ssize_t j, step
    cdef int side, k
    for side in range(2):
        step = 1 - 2 * side
        for k in range(1, GHOSTS + 1):
            j = inward(grid, side, -k)
            if grid.shape.edges[side] in (BARRIER, MIRROR) and grid.shape.kernel != LATTICE:
                u[j] = 4 * (u[j + step] + u[j + 3 * step]) - 6 * u[j + 2 * step] - u[j + 4 * step]
            else:
                u[j] = 2 * u[j + step] - u[j + 2 * step]


cdef void extend_past_pins(
    const Grid* grid, const Constraints* constraints, int state, int i, vec* values
) noexcept nogil:
    """Replace a few pinned values by the smooth continuation of the free ones. The interpreter cuts that off again at
    the level, which gives the kink there its weights."""
    cdef const Constraint* item
    cdef Py_ssize_t j, start, step, depth, count, past
    cdef int k, side
    for k in range(constraints.count):
        item = &constraints.items[k]
        for side in range(2 if item.clause.action == PAY and binds(item, state) else 0):
            j, step = node_at_level(item, grid, i, side), 2 * side - 1
            if j < 0 or is_overruled(constraints, state, i, j + step):
                continue
            start = j if lane(item.positions[side], i) == j else j + step
            count = 1
            while count < 4 and 0 <= start + count * step < grid.n:
                count += 1
                if is_overruled(constraints, state, i, start + (count - 1) * step):
                    break
            depth = <Py_ssize_t>smaller(EXTENSION, lane(item.last - item.first, i) / 2)
            for past in range(1, depth + 1):
                j = start - past * step
                if 0 <= j < grid.n:
                    at(values, j, i)[0] = interpolate_lane(
                        values, grid.spots, i, min(start, start + (count - 1) * step), count, lane(grid.spots[j], i)
                    )


cdef bint is_overruled(const Constraints* constraints, int state, int i, Py_ssize_t j) noexcept nogil:
    cdef const Constraint* item
    cdef int k
    for k in range(constraints.count):
        item = &constraints.items[k]
        if item.clause.action == PAY and binds(item, state) and lane(item.first, i) <= j <= lane(item.last, i):
            return True
    return False
