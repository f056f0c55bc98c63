# Values between the nodes.

from fdx._kernels.numerics.simd cimport gather, madd, splat, vec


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


cdef inline vec quintic_at(const vec* values, vec starts, vec position) noexcept nogil:
    """The value alone, through six evenly spaced nodes, by Lagrange's weights: none waits for another."""
    cdef vec a = position - starts, b = a - 1, c = a - 2, d = a - 3, e = a - 4, f = a - 5
    cdef vec ab = a * b, cd = c * d, ef = e * f
    cdef vec low = madd(a * (1.0 / 24), gather(values + 1, starts), b * (-1.0 / 120) * gather(values, starts))
    cdef vec middle = madd(c, gather(values + 3, starts), -d * gather(values + 2, starts)) * (1.0 / 12)
    cdef vec high = madd(e * (1.0 / 120), gather(values + 5, starts), f * (-1.0 / 24) * gather(values + 4, starts))
    return madd(ef, madd(cd, low, ab * middle), ab * cd * high)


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
