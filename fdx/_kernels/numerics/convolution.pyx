# out[j] = the sum over offsets d of weights[d] values[j + d].

from fdx._kernels.numerics.simd cimport madd, splat, vec

cdef enum:
    BLOCK = 8  # of nodes whose sums stay in registers


cdef void convolve(
    const vec* weights, Py_ssize_t lowest, Py_ssize_t highest, const vec* values, vec* out, Py_ssize_t n, bint zeros
) noexcept nogil:
    """For at least a block of nodes. If the values beyond them are `zeros`, a block of those at each end will do."""
    cdef vec a, b, c, d, e, f, g, h, weight
    cdef const vec* near
    cdef Py_ssize_t j = 0, offset, start, stop
    while j < n:
        j = min(j, n - BLOCK)
        a = b = c = d = e = f = g = h = splat(0)
        start, stop = (max(lowest, 1 - BLOCK - j), min(highest + 1, n - j)) if zeros else (lowest, highest + 1)
        for offset in range(start, stop):
            weight, near = weights[offset], values + j + offset
            a, b = madd(weight, near[0], a), madd(weight, near[1], b)
            c, d = madd(weight, near[2], c), madd(weight, near[3], d)
            e, f = madd(weight, near[4], e), madd(weight, near[5], f)
            g, h = madd(weight, near[6], g), madd(weight, near[7], h)
        out[j], out[j + 1], out[j + 2], out[j + 3] = a, b, c, d
        out[j + 4], out[j + 5], out[j + 6], out[j + 7] = e, f, g, h
        j += BLOCK


cdef void convolve_geometric(
    const vec* weights, const vec* ratios, const vec* values, vec* out, Py_ssize_t n
) noexcept nogil:
    """At a linear cost, for weights that fall by `ratios[0]` with each offset below -2, and by `ratios[1]` above 2."""
    cdef vec below = splat(0), above = splat(0), near
    cdef Py_ssize_t j
    for j in range(n):
        below = madd(ratios[0], below, (weights - 2)[0] * values[j - 2])
        near = madd(weights[0], values[j], madd(weights[1], values[j + 1], below))
        out[j] = madd((weights - 1)[0], values[j - 1], near)
    for j in range(n - 1, -1, -1):
        above = madd(ratios[1], above, weights[2] * values[j + 2])
        out[j] += above
