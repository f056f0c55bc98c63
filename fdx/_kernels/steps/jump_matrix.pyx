# The jump integral on a plane. Its nodes are far from even, and all its lines share them. So the integral is one
# matrix, with weights that are exact for the cubic in X through each cell's four nearest nodes.

from libc.math cimport M_PI, ceil, exp, sqrt

from fdx._kernels.numerics.simd cimport lane, madd, splat, vec


cdef struct JumpRow:
    Py_ssize_t start, stop  # the nodes that have a weight
    double* weights  # by node
    double flat[2]  # those of the linear terms beyond each end
    double sloped[2]


cdef JumpRow* take_jump_matrix(const Grid* grid, const JumpLaw* law, Workspace* workspace) noexcept nogil:
    cdef Py_ssize_t n = grid.n, j, cell
    cdef JumpRow* rows = <JumpRow*>reserve(workspace, n * sizeof(JumpRow))
    cdef double* weights = <double*>reserve(workspace, n * n * sizeof(double))
    cdef JumpRow* row
    cdef double distance
    cdef int k
    for j in range(n):
        row = &rows[j]
        row.start, row.stop, row.weights = n, 0, weights + j * n
        for cell in range(n):
            row.weights[cell] = 0
        for k in range(2):
            distance = lane(grid.nodes[inward(grid, k, 0)] - grid.nodes[j], 0)
            row.flat[k], row.sloped[k] = tail_of(law, distance, k, 0), tail_of(law, distance, k, 1)
            for cell in range(n - 1 if law.parts[k].intensity > 0 else 0):
                weigh_landing(grid, &law.parts[k], law.normal, j, cell, row)
    return rows


cdef void weigh_landing(
    const Grid* grid, const Sizes* part, bint normal, Py_ssize_t j, Py_ssize_t cell, JumpRow* row
) noexcept nogil:
    """Add the jumps from node j that land in a cell."""
    cdef double centre = lane(grid.nodes[j], 0) + part.centre
    cdef double one = (lane(grid.nodes[cell], 0) - centre) / part.scale
    cdef double other = (lane(grid.nodes[cell + 1], 0) - centre) / part.scale
    cdef double low = larger(smaller(one, other), -8 if normal else 0)
    cdef double high = smaller(larger(one, other), 8 if normal else 34 / smaller(1 - part.scale, 1))
    if high <= low:
        return
    cdef Py_ssize_t first = min(max(cell - 1, 0), grid.n - 4)
    cdef int pieces = <int>ceil(1.5 * (high - low)), point, k
    cdef double z, x, mass
    cdef double sums[4]
    cdef double nodes[4]
    for k in range(4):
        sums[k], nodes[k] = 0, lane(grid.spots[first + k], 0)
    for point in range(4 * pieces):
        z = low + (high - low) * (point // 4 + GAUSS_POINTS[point % 4]) / pieces
        x = exp(centre + part.scale * z)
        mass = GAUSS_WEIGHTS[point % 4] * (exp(-z * z / 2) / sqrt(2 * M_PI) if normal else exp(-z))
        for k in range(4):
            sums[k] += mass * (x - nodes[k ^ 1]) * (x - nodes[k ^ 2]) * (x - nodes[k ^ 3])
    for k in range(4):
        mass = (nodes[k] - nodes[k ^ 1]) * (nodes[k] - nodes[k ^ 2]) * (nodes[k] - nodes[k ^ 3])
        row.weights[first + k] += part.intensity * (high - low) / pieces * sums[k] / mass
    row.start, row.stop = min(row.start, first), max(row.stop, first + 4)


cdef void apply_jump_matrix(const JumpRow* rows, const Level* level, Py_ssize_t n, vec* copy, vec* out) noexcept nogil:
    """`out` may be the level's own values."""
    cdef const JumpRow* row
    cdef vec a, b, c, d
    cdef Py_ssize_t j, k
    for j in range(n):
        copy[j] = level.values[j]
    for j in range(n):
        row, k = &rows[j], rows[j].start
        a, b = row.flat[0] * level.flat[0], row.flat[1] * level.flat[1]
        c, d = row.sloped[0] * level.sloped[0], row.sloped[1] * level.sloped[1]
        while k + 4 <= row.stop:  # four sums, so that none waits for the last
            a, b = madd(splat(row.weights[k]), copy[k], a), madd(splat(row.weights[k + 1]), copy[k + 1], b)
            c, d = madd(splat(row.weights[k + 2]), copy[k + 2], c), madd(splat(row.weights[k + 3]), copy[k + 3], d)
            k += 4
        while k < row.stop:
            a, k = madd(splat(row.weights[k]), copy[k], a), k + 1
        out[j] = (a + b) + (c + d)
