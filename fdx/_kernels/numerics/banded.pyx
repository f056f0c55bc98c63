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
    # Of the factors: L has a diagonal of 1, and U has been divided by its own.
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
    last.upper[0] = last.upper[1] = last.pivot = 0
    before = last
    for k in range(blocks * LANES):
        for m in range(5):
            a[m] = (m == 2) - implicit * at(bands[k // LANES].weights, m, k % LANES)[0]
        a[1] -= a[0] * before.upper[0]
        row.pivot = 1 / (a[2] - a[0] * before.upper[1] - a[1] * last.upper[0])
        row.lower[0], row.lower[1] = a[1] * last.pivot, a[0] * before.pivot
        row.upper[0], row.upper[1] = (a[3] - a[1] * last.upper[1]) * row.pivot, a[4] * row.pivot
        before, last, rows[k] = last, row, row


cdef void solve_across(
    const BandRow* rows, int blocks, vec** values, vec** base, vec** sums, Py_ssize_t n, vec* column
) noexcept nogil:
    """Solve in place, and put `base` plus the solution in `sums`. LANES nodes at a time are transposed into `column`,
    which has a vector for each line. So the arrays need room up to a multiple of LANES nodes."""
    cdef vec tile[LANES]
    cdef const BandRow* row
    cdef vec* solved
    cdef vec* start
    cdef vec* sum
    cdef vec last, before
    cdef Py_ssize_t chunk
    cdef int block, i
    for chunk in range((n + LANES - 1) // LANES):
        last = before = splat(0)
        for block in range(blocks):
            transpose(values[block] + chunk * LANES, tile)
            for i in range(LANES):
                row = rows + block * LANES + i
                before, last = last, madd(splat(-row.lower[0]), last, madd(splat(-row.lower[1]), before, tile[i]))
                column[block * LANES + i] = last * row.pivot
        last = before = splat(0)
        for block in range(blocks - 1, -1, -1):
            for i in range(LANES - 1, -1, -1):
                row = rows + block * LANES + i
                before = madd(splat(-row.upper[1]), before, column[block * LANES + i])
                before, last = last, madd(splat(-row.upper[0]), last, before)
                tile[i] = last
            transpose(tile, tile)
            solved, start, sum = values[block] + chunk * LANES, base[block] + chunk * LANES, sums[block] + chunk * LANES
            for i in range(LANES):
                solved[i], sum[i] = tile[i], start[i] + tile[i]
