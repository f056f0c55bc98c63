# From today's values on the grid to the value and its derivatives at the spot.

from libc.math cimport ceil, fabs, floor, rint, sqrt

from fdx._kernels.book cimport BARRIER, DISCOUNT, NEGATIVE_WEIGHTS, NOT_CONVERGED, OK, PADE, UNSTABLE
from fdx._kernels.simd cimport LANES, if_less, lane, set_lane, splat, vabs, vec


cdef struct Window:
    # The nodes over which the value is smooth around the spot.
    Py_ssize_t low, high


cdef void read_lanes(March* m) noexcept nogil:
    cdef const vec* values = m.layers[m.layer_count - 1].levels[0].values
    cdef int stride = 2 if is_binomial(m) else 1, i
    cdef int count = 3 if m.shape.kernel == LATTICE else 7 if m.shape.scheme == PADE else 5
    cdef Reading readings[LANES]
    cdef Reading* reading
    cdef Window window
    cdef Local local, paid
    cdef vec position = splat(0), starts = splat(0)
    cdef double place
    for i in range(m.lanes):
        place = position_of(m, i, 0)
        set_lane(&position, i, place)
        window = smooth_window(m, i, place)
        readings[i].exercised = readings[i].clearly = readings[i].near_floor = False
        readings[i].doubt = 0
        if m.shape.american and m.layer_count == 1 and lane(m.floor_on, i):
            keep_clear_of_floor(m, values, i, place, stride, &window, &readings[i])
        place = clamp(rint(place) - count // 2 * stride, window.low, window.high - (count - 1) * stride)
        set_lane(&starts, i, clamp(place if stride == 1 else lane(position, i) - 2, 0, m.n - count))
    if count == 7:
        local = derivatives(m, values, starts, 7, 1, position)
    elif count == 5:
        local = derivatives(m, values, starts, 5, 1, position)
    else:
        local = derivatives(m, values, starts, 3, stride, position)
    paid.value, paid.slope, paid.bend = m.floor_constant + m.floor_slope, m.floor_slope, splat(0)
    if m.book.custom and m.shape.american:
        paid = derivatives(m, m.floor_sides[0], starts, count, stride, position)

    for i in range(m.lanes):
        reading = m.solves[i].reading
        reading[0] = readings[i]
        reading.value = lane(paid.value if reading.exercised else local.value, i)
        reading.slope = lane(paid.slope if reading.exercised else local.slope, i)
        reading.bend = lane(paid.bend if reading.exercised else local.bend, i)
        if m.tasks[i].mirrored:  # V = S u(1 / S)
            reading.slope = reading.value - reading.slope
        reading.load, reading.iterations, reading.steps = lane(m.load, i), lane(m.iterations, i), m.steps_taken
        reading.status = OK
        if reading.load > 1 + 1e-9:
            reading.status = UNSTABLE
        elif lane(m.failed, i):
            reading.status = NOT_CONVERGED
        elif lane(m.negative, i) < -1e-14:
            reading.status = NEGATIVE_WEIGHTS


cdef inline Local derivatives(
    const March* m, const vec* values, vec starts, int count, int stride, vec position
) noexcept nogil:
    """u, u_X and u_XX at X = 1."""
    cdef Local local = interpolate(m, values, starts, count, stride, position, splat(1))
    cdef vec bend, noise
    if m.shape.fitted:
        bend = local.bend - local.slope * m.step
        noise = 3e-14 * (vabs(local.value) + vabs(local.slope / m.step))
        local.slope /= m.step
        local.bend = if_less(vabs(bend), noise, splat(0), bend / (m.step * m.step))
    return local


cdef inline Window smooth_window(const March* m, int i, double position) noexcept nogil:
    cdef Window window = Window(0, m.n - 1)
    cdef Py_ssize_t low, high
    if m.shape.kernel == LATTICE or not (m.shape.beyond == DISCOUNT or has_pins(m, &m.layers[m.layer_count - 1])):
        return window
    low = <Py_ssize_t>clamp(lane(m.cuts[0].first, i), 0, m.n)
    high = <Py_ssize_t>clamp(lane(m.cuts[1].first, i), 0, m.n)
    if m.shape.beyond != DISCOUNT:
        return Window(low - 1, high)
    if position <= lane(m.cuts[0].position, i):
        return Window(0, low - 1)
    return Window(high, m.n - 1) if position >= lane(m.cuts[1].position, i) else Window(low, high - 1)


cdef inline double excess(const March* m, const vec* values, int i, Py_ssize_t j) noexcept nogil:
    """Over the floor, and zero within rounding."""
    j = min(max(j, 0), m.n - 1)
    cdef double paid, size = fabs(lane(m.floor_constant, i))
    if m.book.custom:
        paid = larger(lane(m.floor_sides[0][j], i), lane(m.floor_sides[1][j], i))
    else:
        paid = lane(m.floor_constant, i) + lane(m.floor_slope, i) * lane(m.spots[j], i)
    cdef double gap = lane(values[j], i) - paid
    return gap if gap > 1e-13 * (size + fabs(paid)) else 0


cdef bint is_peak(const March* m, const vec* values, int i, Py_ssize_t j) noexcept nogil:
    """Whether the floor has a concave kink at a node that accounts for the excess next to it."""
    cdef vec one = splat(1)
    if not 0 < j < m.n - 1:
        return False
    cdef double bend = lane(floor_at(m, j - 1, one) - 2 * floor_at(m, j, one) + floor_at(m, j + 1, one), i)
    return -bend > 0.5 * (excess(m, values, i, j - 1) + excess(m, values, i, j + 1)) > 0


cdef void keep_clear_of_floor(
    const March* m, const vec* values, int i, double position, int stride, Window* window, Reading* reading
) noexcept nogil:
    """Gamma jumps at the exercise boundary, so a stencil must stay on one side of it.

    With the spot just outside the exercise region, every coarse grid says "exercise", and they all agree. So an
    exercised reading carries a doubt: the square root of the excess is linear, and is continued to the spot with the
    boundary moved by the part of a cell that it may be off.
    """
    cdef Py_ssize_t left = <Py_ssize_t>floor(position), right = <Py_ssize_t>ceil(position), node, j
    cdef double near, far, margin = 0.3 if m.shape.kernel == UNIFORM_WITH_FLOOR else 0.75
    cdef int direction
    reading.exercised = reading.clearly = not excess(m, values, i, left) and not excess(m, values, i, right)
    for j in range(m.book.breaks.count if reading.exercised else 0):  # the payoff is read between its breaks
        node = <Py_ssize_t>rint(position_of(m, i, state_of(m.tasks[i], m.book.breaks.values[j])))
        if node < position:
            window.low = max(window.low, node + 1)
        else:
            window.high = min(window.high, node)
    for direction in range(-1, 2, 2):
        node = right if direction > 0 else left
        if reading.exercised and m.book.custom and is_peak(m, values, i, node):
            continue
        if reading.exercised:
            near = sqrt(excess(m, values, i, node + direction * stride))
            far = sqrt(excess(m, values, i, node + 2 * direction * stride))
            reading.clearly &= not near and not far
            near -= larger(far - near, 0) * (1 + fabs(node - position) - margin)
            reading.doubt = larger(reading.doubt, near * larger(near, 0))
            continue
        for j in range(left == right, 3 if left == right else 4):
            if not excess(m, values, i, node + direction * j * stride):
                node += direction * j
                reading.near_floor = True
                if direction < 0 and (node > 0 or m.shape.edges[0] != BARRIER):
                    window.low = node + 1
                if direction > 0 and (node < m.n - 1 or m.shape.edges[1] != BARRIER):
                    window.high = node - 1
                break
