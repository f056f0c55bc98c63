# The exact step of a linear problem with open edges: one explicit stencil, whose weights are the Gaussian's.
#
# It crosses a whole interval, and leaves no error in time. On an even grid a sum over the nodes integrates a smooth
# function to rounding, so the error in space is that of the cuts alone.

from libc.math cimport M_PI, ceil, floor

from fdx._kernels.numerics.simd cimport (
    LANES, any_lane, if_less, lane, less, madd, set_lane, splat, vabs, vec, vexp, vmax, vmin, vround, vsqrt,
)


cdef struct Gaussian:
    Py_ssize_t most  # offset that there is room for
    Py_ssize_t lowest, highest  # the offsets that have a weight on some lane
    vec* weights  # by offset
    vec* padded  # a level's values, with the linear ones beyond each edge
    vec deviations  # at which the weights are cut off
    vec flat_growth, sloped_growth
    vec ratios[2]  # of X, from a node to the next one down, and up


cdef void take_gaussian(Gaussian* gaussian, const Grid* grid, Workspace* workspace) noexcept nogil:
    cdef int i
    gaussian.most = WIDEST_STENCIL * grid.n
    gaussian.weights = take(workspace, 2 * gaussian.most + 1) + gaussian.most
    gaussian.padded = take(workspace, 2 * gaussian.most + grid.n) + gaussian.most
    gaussian.ratios[0], gaussian.ratios[1] = grid.spots[0] / grid.spots[1], grid.spots[1] / grid.spots[0]
    for i in range(LANES):
        set_lane(&gaussian.deviations, i, stencil_reach(grid.tasks[i]))


cdef inline vec narrow_weight(vec mean, vec variance, vec node) noexcept nogil:
    """The mean, under the Gaussian, of the polynomial that is 1 at a node and 0 at the others from -3 to 3."""
    cdef vec moments[7]
    cdef vec scale = splat(1), root
    cdef int other, k, left = 6
    moments[0], moments[1] = splat(1), mean
    for k in range(2, 7):
        moments[k] = madd(mean, moments[k - 1], (k - 1) * variance * moments[k - 2])
    for k in range(1, 7):  # take in one factor, x - root, at a time
        root = if_less(node, splat(k - 3), splat(k - 3), splat(k - 4))
        scale *= node - root
        for other in range(left):
            moments[other] = madd(-root, moments[other], moments[other + 1])
        left -= 1
    return if_less(vabs(node), splat(3.5), moments[0] / scale, splat(0))


cdef void lay_gaussian(Gaussian* gaussian, const Grid* grid, const Equation* equation) noexcept nogil:
    """Samples of a Gaussian much narrower than a cell would lose its moments, so such a one gets seven weights that
    keep them. That change, and the end of the weights, are gradual, or else a bump might straddle them."""
    cdef vec cells = splat(1) / grid.step, spread = 2 * equation.half_variance * equation.length
    cdef vec mean = (equation.carry - equation.half_variance) * equation.length * cells
    cdef vec variance = spread * cells * cells, centre = vround(mean), total = splat(0), distance, weight
    cdef vec reach = vmax(gaussian.deviations * vsqrt(variance), splat(4.5))
    cdef vec low = mean - reach, high = mean + reach + spread * cells, scale = splat(-0.5) / vmax(variance, splat(0.5))
    cdef Span offsets = Span(FAR * FAR, -FAR * FAR)
    cdef vec narrow = vmin(5 * (0.9 - variance), splat(1)), area = vsqrt(splat(-M_PI) / scale)
    cdef Py_ssize_t offset
    cdef int i
    for i in range(grid.lanes):
        offsets = Span(smaller(offsets.low, lane(low, i)), larger(offsets.high, lane(high, i)))
    gaussian.lowest = <Py_ssize_t>ceil(larger(offsets.low, -gaussian.most))
    gaussian.highest = <Py_ssize_t>floor(smaller(offsets.high, gaussian.most))
    for offset in range(gaussian.lowest, gaussian.highest + 1):
        distance = splat(offset) - mean
        weight = vexp(scale * distance * distance)
        weight *= vmax(vmin(vmin(splat(offset) - low, high - splat(offset)), splat(1)), splat(0))
        if any_lane(less(splat(0), narrow)):
            distance = narrow_weight(mean - centre, variance, splat(offset) - centre) * area
            weight = if_less(splat(0), narrow, madd(narrow, distance - weight, weight), weight)
        gaussian.weights[offset], total = weight, total + weight
    gaussian.flat_growth = vexp(-equation.rate * equation.length)
    gaussian.sloped_growth = vexp((equation.carry - equation.rate) * equation.length)
    scale = gaussian.flat_growth / total
    for offset in range(gaussian.lowest, gaussian.highest + 1):
        gaussian.weights[offset] *= scale


cdef void step_gaussian(const Gaussian* gaussian, const Grid* grid, Level* level) noexcept nogil:
    """In place."""
    cdef int side
    if grid.lanes == 1:
        spread_first_lane(gaussian, grid, level)
    else:
        spread_lanes(gaussian, grid, level)
    for side in range(2):
        level.flat[side] *= gaussian.flat_growth
        level.sloped[side] *= gaussian.sloped_growth


cdef inline void spread_lanes(const Gaussian* gaussian, const Grid* grid, Level* level) noexcept nogil:
    cdef vec* padded = gaussian.padded
    cdef vec sloped = level.sloped[0]
    cdef Py_ssize_t j, n = grid.n
    for j in range(-1, gaussian.lowest - 1, -1):
        sloped *= gaussian.ratios[0]
        padded[j] = level.flat[0] + sloped
    for j in range(n):
        padded[j] = level.values[j]
    sloped = level.sloped[1]
    for j in range(n, n + gaussian.highest):
        sloped *= gaussian.ratios[1]
        padded[j] = level.flat[1] + sloped
    convolve(gaussian.weights, gaussian.lowest, gaussian.highest, padded, level.values, n, False)


cdef inline void spread_first_lane(const Gaussian* gaussian, const Grid* grid, Level* level) noexcept nogil:
    """To the same bits. One lane leaves most of `padded` free, for the sums."""
    cdef double* sums = <double*>(gaussian.padded - gaussian.most)
    cdef double* padded = <double*>gaussian.padded
    cdef vec* values = level.values
    cdef double flat = lane(level.flat[0], 0), sloped = lane(level.sloped[0], 0), ratio = lane(gaussian.ratios[0], 0)
    cdef Py_ssize_t j, n = grid.n
    for j in range(-1, gaussian.lowest - 1, -1):
        sloped *= ratio
        padded[j] = flat + sloped
    for j in range(n):
        padded[j] = at(values, j, 0)[0]
    flat, sloped, ratio = lane(level.flat[1], 0), lane(level.sloped[1], 0), lane(gaussian.ratios[1], 0)
    for j in range(n, n + gaussian.highest):
        sloped *= ratio
        padded[j] = flat + sloped
    convolve_first_lane(gaussian.weights, gaussian.lowest, gaussian.highest, padded, sums, n)
    for j in range(n):
        values[j] = splat(sums[j])
