# out[j] = the sum over offsets d of weights[d] values[j + d].

from fdx._kernels.numerics.simd cimport LANES, load, madd, splat, store, vec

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


cdef void convolve_first_lane(
    const vec* weights, Py_ssize_t lowest, Py_ssize_t highest, const double* values, double* out, Py_ssize_t n
) noexcept nogil:
    """The same sums for one row, whose neighbouring nodes fill the vectors. It goes up to 4 vectors past the end."""
    cdef vec a, b, c, d, weight
    cdef const double* near
    cdef Py_ssize_t j = 0, offset
    while j < n:
        a = b = c = d = splat(0)
        for offset in range(lowest, highest + 1):
            weight, near = splat(at(weights, offset, 0)[0]), values + j + offset
            a, b = madd(weight, load(near), a), madd(weight, load(near + LANES), b)
            c, d = madd(weight, load(near + 2 * LANES), c), madd(weight, load(near + 3 * LANES), d)
        store(out + j, a)
        store(out + j + LANES, b)
        store(out + j + 2 * LANES, c)
        store(out + j + 3 * LANES, d)
        j += 4 * LANES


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


cdef inline void quintic_weights(double t, double* weights) noexcept nogil:
    """Of six nodes, at t of the way between the middle two."""
    cdef double low = (t + 2) * (t + 1), middle = t * (t - 1), high = (t - 2) * (t - 3)
    weights[0], weights[1] = -(t + 1) * middle * high / 120, (t + 2) * middle * high / 24
    weights[2], weights[3] = -low * (t - 1) * high / 12, low * t * high / 12
    weights[4], weights[5] = -low * middle * (t - 3) / 24, low * middle * (t - 2) / 120


cdef inline Py_ssize_t coarse_nodes(Py_ssize_t n, int stride) noexcept nogil:
    return max((n - 1) // stride + 6, <Py_ssize_t>BLOCK)


cdef void convolve_coarsely(
    const vec* weights, Py_ssize_t lowest, Py_ssize_t highest, const vec* values, vec* out, Py_ssize_t n, int stride,
    vec* gathered, vec* sums,
) noexcept nogil:
    """For weights so smooth that those at every `stride` offsets tell the rest, and only those are given. The last two
    arrays are for the coarse nodes, and the first of them has a block of zeros at each end."""
    cdef double shares[6]
    cdef Py_ssize_t count = coarse_nodes(n, stride), j, coarse
    cdef int phase, k
    for j in range(count):
        gathered[j] = splat(0)
    for phase in range(stride):
        quintic_weights(<double>phase / stride, shares)
        for coarse in range((n - phase + stride - 1) // stride):
            for k in range(6):
                gathered[coarse + k] = madd(splat(shares[k]), values[coarse * stride + phase], gathered[coarse + k])
    convolve(weights, lowest, highest, gathered, sums, count, True)
    for phase in range(stride):
        quintic_weights(<double>phase / stride, shares)
        for coarse in range((n - phase + stride - 1) // stride):
            j = coarse * stride + phase
            out[j] = madd(splat(shares[0]), sums[coarse], shares[1] * sums[coarse + 1])
            out[j] += madd(splat(shares[2]), sums[coarse + 2], shares[3] * sums[coarse + 3])
            out[j] += madd(splat(shares[4]), sums[coarse + 4], shares[5] * sums[coarse + 5])
