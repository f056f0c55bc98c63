# Values between the nodes.

from fdx._kernels.simd cimport gather, madd, splat, vec, vmax, vmin, vround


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
    const March* m, const vec* values, vec starts, int count, int stride, vec position, vec state
) noexcept nogil:
    """Through `count` nodes from each lane's start: in the index at `position` for fdx's own scheme, else in X at
    `state`, which reproduces 1 and X and so keeps the forward exact between nodes."""
    cdef vec picked[7]
    cdef vec spots[7]
    cdef int k
    for k in range(count):
        picked[k] = gather(values + k * stride, starts)
    if m.shape.fitted:
        return polynomial(picked, NULL, count, position - starts)
    for k in range(count):
        spots[k] = gather(m.spots + k * stride, starts)
    return polynomial(picked, spots, count, state)


cdef inline vec value_at(const March* m, const vec* values, Py_ssize_t n, vec position, vec state) noexcept nogil:
    """`state` is X on today's nodes."""
    cdef int count = 6 if m.shape.fitted else 4
    cdef vec starts = vmin(vmax(vround(position + (0.5 - count // 2)), splat(0)), splat(n - count))
    if m.shape.fitted:
        return interpolate(m, values, starts, 6, 1, position, state).value
    return interpolate(m, values, starts, 4, 1, position, state).value
