# Values between the nodes.

from fdx._kernels.numerics.simd cimport any_lane, gather, if_less, lane, less, madd, splat, vabs, vec


cdef struct Local:
    vec value, slope, bend


cdef inline Local polynomial(vec* values, const vec* nodes, int count, vec x) noexcept nogil:
    """The polynomial through `count` values, at x. `nodes` of NULL are 0, 1, 2, ... `values` is overwritten."""
    cdef int j, k
    cdef vec distance
    for k in range(1, count):
        for j in range(count - 1, k - 1, -1):
            values[j] -= values[j - 1]
            values[j] *= splat(1) / (nodes[j] - nodes[j - k]) if nodes else splat(1.0 / k)
    cdef Local local
    local.value, local.slope, local.bend = values[count - 1], splat(0), splat(0)
    for j in range(count - 2, -1, -1):
        distance = x - (nodes[j] if nodes else splat(j))
        local.bend = madd(local.bend, distance, local.slope + local.slope)
        local.slope = madd(local.slope, distance, local.value)
        local.value = madd(local.value, distance, values[j])
    return local


cdef inline Local interpolate(
    const vec* values, const vec* nodes, vec starts, int count, int stride, vec x
) noexcept nogil:
    """Through `count` nodes from each lane's start. With `nodes` of NULL, x is a fractional index."""
    cdef vec picked[7]
    cdef vec points[7]
    cdef int k
    for k in range(count):
        picked[k] = gather(values + k * stride, starts)
    if not nodes:
        return polynomial(picked, NULL, count, x - starts)
    for k in range(count):
        points[k] = gather(nodes + k * stride, starts)
    return polynomial(picked, points, count, x)


cdef inline vec quintic_through(const vec* six, vec t) noexcept nogil:
    """At t from the first of six evenly spaced nodes, by Lagrange's weights: none waits for another."""
    cdef vec a = t, b = a - 1, c = a - 2, d = a - 3, e = a - 4, f = a - 5
    cdef vec ab = a * b, cd = c * d, ef = e * f
    cdef vec low = madd(a * (1.0 / 24), six[1], b * (-1.0 / 120) * six[0])
    cdef vec middle = madd(c, six[3], -d * six[2]) * (1.0 / 12)
    cdef vec high = madd(e * (1.0 / 120), six[5], f * (-1.0 / 24) * six[4])
    return madd(ef, madd(cd, low, ab * middle), ab * cd * high)


cdef inline vec quintic_at(const vec* values, vec starts, vec position) noexcept nogil:
    """Through six nodes from each lane's start. The starts are mostly two neighbours, and a choice between those is
    far quicker than a gather."""
    cdef vec first = splat(lane(starts, 0))
    cdef vec six[6]
    cdef int k
    if any_lane(less(starts, first)):
        first -= 1
    if any_lane(less(splat(0.5), vabs(starts - first - 0.5))):
        for k in range(6):
            six[k] = gather(values + k, starts)
        return quintic_through(six, position - starts)
    values += <Py_ssize_t>lane(first, 0)
    for k in range(6):
        six[k] = if_less(first, starts, values[k + 1], values[k])
    return quintic_through(six, position - starts)


cdef inline double interpolate_lane(
    const vec* values, const vec* nodes, int i, Py_ssize_t start, int count, double x
) noexcept nogil:
    """On lane i alone, through at most six nodes from `start`."""
    cdef double picked[6]
    cdef double value, scale
    cdef int j, k
    for k in range(count):
        picked[k] = at(values, start + k, i)[0]
    for k in range(1, count):
        scale = 1.0 / k
        for j in range(count - 1, k - 1, -1):
            if nodes:
                scale = 1 / (at(nodes, start + j, i)[0] - at(nodes, start + j - k, i)[0])
            picked[j] = (picked[j] - picked[j - 1]) * scale
    value = picked[count - 1]
    for j in range(count - 2, -1, -1):
        value = value * (x - (at(nodes, start + j, i)[0] if nodes else start + j)) + picked[j]
    return value
