# One system of five bands across the lines of a plane, solved at every node.
#
# A plane is a row of blocks. Each is an array of [node][lane], and its lanes are neighbouring lines.

from fdx._kernels.numerics.simd cimport LANES, madd, splat, vec

cdef extern from "lanes.h" nogil:
    void neighbours(vec before, vec own, vec after, vec* five)
    void transpose(const vec* rows, vec* out)


cdef struct Bands:
    # For each line of a block, the weights of the lines from two below it to two above.
    vec weights[5]

cdef struct BandRow:
    # Of the factors. Going up, a line takes `pivot` times its own value, and `lower` times the results of the two lines
    # before it. Coming down, it adds `upper` times those of the two after it.
    double lower[2]
    double upper[2]
    double pivot


cdef inline vec band_product(const Bands* bands, const vec* five) noexcept nogil:
    cdef const vec* w = &bands.weights[0]
    return madd(w[4], five[4], madd(w[3], five[3], madd(w[2], five[2], madd(w[1], five[1], w[0] * five[0]))))


cdef void factor_bands(const Bands* bands, int blocks, double implicit, BandRow* rows) noexcept nogil:
    """Of 1 - implicit * bands."""
    cdef BandRow row, last, before
    cdef double a[5]
    cdef int k, m
    last.upper[0] = last.upper[1] = 0
    before = last
    for k in range(blocks * LANES):
        for m in range(5):
            a[m] = (m == 2) - implicit * at(bands[k // LANES].weights, m, k % LANES)[0]
        a[1] += a[0] * before.upper[0]
        row.pivot = 1 / (a[2] + a[0] * before.upper[1] + a[1] * last.upper[0])
        row.lower[0], row.lower[1] = -a[1] * row.pivot, -a[0] * row.pivot
        row.upper[0], row.upper[1] = -(a[3] + a[1] * last.upper[1]) * row.pivot, -a[4] * row.pivot
        before, last, rows[k] = last, row, row


cdef void solve_across(
    const BandRow* rows, int blocks, vec** values, vec** base, vec** sums, Py_ssize_t n, vec* column
) noexcept nogil:
    """Solve in place, and put `base` plus the solution in `sums`. LANES nodes at a time are transposed into `column`,
    which has a vector for each line. So the arrays need room up to a multiple of LANES nodes."""
    cdef const BandRow* row
    cdef vec* tile
    cdef vec* solved
    cdef vec* start
    cdef vec* sum
    cdef vec even, odd
    cdef Py_ssize_t first = 0, block, i, _
    while first < n:
        even, odd, row, tile = splat(0), splat(0), rows, column
        for block in range(blocks):
            transpose(values[block] + first, tile)
            for _ in range(0, <Py_ssize_t>LANES, 2):
                even = madd(splat(row[0].lower[0]), odd, madd(splat(row[0].lower[1]), even, tile[0] * row[0].pivot))
                odd = madd(splat(row[1].lower[0]), even, madd(splat(row[1].lower[1]), odd, tile[1] * row[1].pivot))
                tile[0], tile[1], row, tile = even, odd, row + 2, tile + 2
        even = odd = splat(0)
        for block in range(blocks - 1, -1, -1):
            for _ in range(0, <Py_ssize_t>LANES, 2):
                row, tile = row - 2, tile - 2
                odd = madd(splat(row[1].upper[0]), even, madd(splat(row[1].upper[1]), odd, tile[1]))
                even = madd(splat(row[0].upper[0]), odd, madd(splat(row[0].upper[1]), even, tile[0]))
                tile[0], tile[1] = even, odd
            solved, start, sum = values[block] + first, base[block] + first, sums[block] + first
            transpose(tile, solved)
            for i in range(0, <Py_ssize_t>LANES, 2):
                sum[i], sum[i + 1] = start[i] + solved[i], start[i + 1] + solved[i + 1]
        first += LANES
