# The jump integral: the intensity times the mean value after a jump, at every node.
#
# It is a convolution on an even grid, with weights that are exact for the cubic through each cell's four nearest nodes.
# Beyond the ends the values are linear in X, and their part has a formula. An uneven grid is resampled.

from libc.math cimport M_PI, ceil, exp, fabs, sqrt

from fdx._kernels.numerics.simd cimport LANES, lane, madd, set_lane, splat, vec, vexp, vlog, vmax, vmin, vround

cdef enum:
    END_NODES = 4  # at each end, whose weights differ from the rest's
    JUMP_ARRAYS = 58  # that `take_jumps` takes at most, of as many nodes as the grid


cdef struct Jumps:
    vec intensity, drift  # of X, which the equation must make up for
    const JumpRow* matrix  # on a plane, which needs little of the rest
    Py_ssize_t n  # nodes of the even grid
    Py_ssize_t lowest, highest  # the offsets that have a weight on some lane
    vec* weights  # by offset
    bint geometric  # they are, for exponential jumps
    vec ratios[2]
    int stride  # above 1, normal jumps are smooth enough to be summed on a coarser grid
    vec* coarse[2]
    vec* ends[2][END_NODES + 2]  # for each side, the weights of its nodes, and of the flat and sloped terms beyond it
    vec* inner  # the values but for those nodes, with zeros around them
    # For an uneven grid: where the even nodes lie among its own, and the reverse.
    vec* even_spots
    vec* starts
    vec* positions
    vec* sums


cdef inline Py_ssize_t even_nodes(const Grid* grid) noexcept nogil:
    return grid.n if grid.shape.spacing == EVEN else 2 * grid.n - 1


cdef inline vec* take_zeros(Workspace* workspace, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    cdef vec* array = take(workspace, stop - start) - start
    cdef Py_ssize_t j
    for j in range(start, stop):
        array[j] = splat(0)
    return array


cdef void take_jumps(Jumps* jumps, const Grid* grid, Workspace* workspace) noexcept nogil:
    """The grid needs at least eight nodes."""
    cdef Py_ssize_t n = even_nodes(grid)
    cdef vec step = grid.step
    cdef JumpLaw law
    cdef int side, k, i
    if grid.shape.kernel == PLANE:
        law = grid.tasks[0].row.jumps
        jumps.intensity, jumps.drift = splat(intensity_of(&law)), splat(growth_by_jumps(&law, 1))
        jumps.matrix, jumps.inner = take_jump_matrix(grid, &law, workspace), take(workspace, grid.n)
        return
    jumps.n, jumps.lowest, jumps.highest = n, n, -n
    jumps.intensity = jumps.drift = jumps.ratios[0] = jumps.ratios[1] = splat(0)
    jumps.weights, jumps.inner = take_zeros(workspace, -n - 2, n + 3), take_zeros(workspace, -BLOCK, n + BLOCK)
    for side in range(2):
        for k in range(END_NODES + 2):
            jumps.ends[side][k] = take_zeros(workspace, 0, n)
    jumps.stride = 1 << max(grid.shape.jump_stride, 0)
    for k in range(2 if jumps.stride > 1 else 0):
        jumps.coarse[k] = take_zeros(workspace, -BLOCK, coarse_nodes(n, jumps.stride) + BLOCK)
    if grid.shape.spacing != EVEN:
        step = vlog(grid.spots[grid.n - 1] / grid.spots[0]) * (1.0 / (n - 1))
        take_resampling(jumps, grid, step, workspace)
    for i in range(grid.lanes):
        law = grid.tasks[i].row.jumps
        law = seen_from_asset(&law) if numeraire(&grid.tasks[i].frame) else law
        set_lane(&jumps.intensity, i, intensity_of(&law))
        set_lane(&jumps.drift, i, growth_by_jumps(&law, 1))
        jumps.geometric = not law.normal
        for k in range(2 * jumps.geometric):
            set_lane(&jumps.ratios[law.parts[k].scale > 0], i, exp(-lane(step, i) / fabs(law.parts[k].scale)))
        weigh_lane(jumps, &law, i, lane(step, i))
        if jumps.stride > 1:
            weigh_coarsely(jumps, &law.parts[0], i, lane(step, i))


cdef void take_resampling(Jumps* jumps, const Grid* grid, vec step, Workspace* workspace) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef int i
    jumps.even_spots, jumps.starts = take(workspace, jumps.n), take(workspace, jumps.n)
    jumps.sums, jumps.positions = take(workspace, jumps.n), take(workspace, grid.n)
    for k in range(jumps.n):
        jumps.even_spots[k] = grid.spots[0] * vexp(splat(k) * step)
    for j in range(grid.n):
        jumps.positions[j] = vlog(grid.spots[j] / grid.spots[0]) / step
    for i in range(LANES):
        j = 0
        for k in range(jumps.n):
            while j < grid.n - 2 and at(jumps.positions, j + 1, i)[0] <= k:
                j += 1
            at(jumps.starts, k, i)[0] = min(max(j - 1, 0), grid.n - 4)


cdef void weigh_cell(const JumpLaw* law, double step, Py_ssize_t cell, double* weights) noexcept nogil:
    """Of the nodes from `cell - 1` to `cell + 2`, for the jumps of between `cell` and `cell + 1` steps."""
    cdef const Sizes* part
    cdef double one, other, low, high, z, t, mass
    cdef int k, pieces, piece, point
    weights[0] = weights[1] = weights[2] = weights[3] = 0
    for k in range(2):
        part = &law.parts[k]
        one, other = (cell * step - part.centre) / part.scale, ((cell + 1) * step - part.centre) / part.scale
        low = larger(smaller(one, other), -8 if law.normal else 0)
        high = smaller(larger(one, other), 8 if law.normal else 34)
        pieces = <int>ceil(2 * (high - low)) if part.intensity > 0 and high > low else 0
        for piece in range(pieces):
            for point in range(4):
                z = low + (high - low) * (piece + GAUSS_POINTS[point]) / pieces
                mass = exp(-z * z / 2) / sqrt(2 * M_PI) if law.normal else exp(-z)
                mass *= part.intensity * GAUSS_WEIGHTS[point] * (high - low) / pieces
                t = (part.centre + part.scale * z) / step - cell
                weights[0] -= mass * t * (t - 1) * (t - 2) / 6
                weights[1] += mass * (t + 1) * (t - 1) * (t - 2) / 2
                weights[2] -= mass * (t + 1) * t * (t - 2) / 2
                weights[3] += mass * (t + 1) * t * (t - 1) / 6


cdef void weigh_lane(Jumps* jumps, const JumpLaw* law, int i, double step) noexcept nogil:
    cdef double weights[4]
    cdef Py_ssize_t n = jumps.n, cell, j
    cdef int side, k
    for cell in range(1 - n, n - 1):
        weigh_cell(law, step, cell, weights)
        if fabs(weights[1]) + fabs(weights[2]) < 1e-14 * intensity_of(law):
            continue
        for k in range(4 if jumps.stride == 1 else 0):
            jumps.lowest, jumps.highest = min(jumps.lowest, cell - 1), max(jumps.highest, cell + 2)
            at(jumps.weights, cell - 1 + k, i)[0] += weights[k]
        for side in range(2):
            weigh_end(jumps, i, side, cell, weights)
    for j in range(n):
        for side in range(2):
            for k in range(2):
                at(jumps.ends[side][END_NODES + k], j, i)[0] = tail_of(law, (side * (n - 1) - j) * step, side, k)


cdef void weigh_coarsely(Jumps* jumps, const Sizes* sizes, int i, double step) noexcept nogil:
    cdef Py_ssize_t count = min(coarse_nodes(jumps.n, jumps.stride), jumps.n), offset
    cdef double z
    for offset in range(-count, count + 1):
        z = (offset * jumps.stride * step - sizes.centre) / sizes.scale
        if fabs(z) < 8:
            jumps.lowest, jumps.highest = min(jumps.lowest, offset), max(jumps.highest, offset)
            at(jumps.weights, offset, i)[0] = sizes.intensity * step * exp(-z * z / 2) / (sqrt(2 * M_PI) * sizes.scale)


cdef void weigh_end(Jumps* jumps, int i, int side, Py_ssize_t cell, const double* weights) noexcept nogil:
    """Only cells within the grid count. The outermost takes its missing node from the cubic through the next four, so
    that a barrier's kink costs no order."""
    cdef Py_ssize_t j
    cdef int depth, node, k
    cdef double weight
    for depth in range(END_NODES + 1):
        j = (jumps.n - 2 - depth if side else depth) - cell  # the node from which such a jump lands in that cell
        if not 0 <= j < jumps.n:
            continue
        for node in range(depth - 1, min(depth + 3, END_NODES)):
            weight = weights[depth + 2 - node if side else node - depth + 1]
            if node >= 0:
                at(jumps.ends[side][node], j, i)[0] += weight
            for k in range(END_NODES if node < 0 else 0):
                at(jumps.ends[side][k], j, i)[0] += weight * (4 if k % 2 == 0 else -6 if k == 1 else -1)


cdef void integrate_evenly(const Jumps* jumps, const Level* level, const vec* values, vec* out) noexcept nogil:
    """`values` may be `jumps.inner`."""
    cdef vec* inner = jumps.inner
    cdef vec ends[2][END_NODES + 2]
    cdef vec* lower
    cdef vec* upper
    cdef vec low, high
    cdef Py_ssize_t n = jumps.n, j
    cdef int side, k
    for side in range(2):
        ends[side][END_NODES], ends[side][END_NODES + 1] = level.flat[side], level.sloped[side]
        for k in range(END_NODES):
            ends[side][k] = values[n - 1 - k if side else k]
    for j in range(n):
        inner[j] = values[j] if END_NODES <= j < n - END_NODES else splat(0)
    if jumps.geometric:
        convolve_geometric(jumps.weights, jumps.ratios, inner, out, n)
    elif jumps.stride > 1:
        convolve_coarsely(
            jumps.weights, jumps.lowest, jumps.highest, inner, out, n, jumps.stride, jumps.coarse[0], jumps.coarse[1]
        )
    else:
        convolve(jumps.weights, jumps.lowest, jumps.highest, inner, out, n, True)
    for k in range(END_NODES + 2):
        lower, upper, low, high = jumps.ends[0][k], jumps.ends[1][k], ends[0][k], ends[1][k]
        for j in range(n):
            out[j] = madd(lower[j], low, madd(upper[j], high, out[j]))


cdef void integrate_jumps(const Jumps* jumps, const Grid* grid, const Level* level, vec* out) noexcept nogil:
    """The level's linear terms are what a jump finds beyond each end. `out` may be the level's own values."""
    cdef Py_ssize_t j
    cdef vec starts
    if grid.shape.kernel == PLANE:
        apply_jump_matrix(jumps.matrix, level, grid.n, jumps.inner, out)
        return
    if grid.shape.spacing == EVEN:
        integrate_evenly(jumps, level, level.values, out)
        return
    for j in range(jumps.n):
        jumps.inner[j] = interpolate(level.values, grid.spots, jumps.starts[j], 4, 1, jumps.even_spots[j]).value
    integrate_evenly(jumps, level, jumps.inner, jumps.sums)
    for j in range(grid.n):
        starts = vmin(vmax(vround(jumps.positions[j] - 1.5), splat(0)), splat(jumps.n - 4))
        out[j] = interpolate(jumps.sums, NULL, starts, 4, 1, jumps.positions[j]).value
