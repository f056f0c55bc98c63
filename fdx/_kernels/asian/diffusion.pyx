# The march, one row a lane, on nodes z = width * sinh(a whole number of spacings), so that the kink is on a node.
#
# The compact scheme of order 4 ties u to its second derivative w by M w = D u, with M and D tridiagonal. A stage
# x = r + c w(x) is solved for w, as (M - D c) w = D r, which stays sound where the coefficient c vanishes.

from libc.math cimport asinh, floor
from libc.string cimport memcmp

from fdx._kernels.numerics.simd cimport LANES, lane, madd, set_lane, splat, vec, vexp, vmax


cdef struct Diffusion:
    # One lane's march.
    double width, spacing
    int kink
    Spell* spells
    Py_ssize_t spell_count

cdef struct SinhNode:
    # z and u are in units of the width. The first node and the last keep their values.
    vec z, slope  # the second is 1 / (the next z - z)
    vec mass_lower, mass_diagonal, mass_upper
    vec c, pivot, lower, upper  # the last two are times the pivot
    vec u, w, change  # of u, in the stage before


cdef inline bint is_same_march(const Diffusion* a, const Diffusion* b) noexcept nogil:
    if a.width != b.width or a.spacing != b.spacing or a.kink != b.kink or a.spell_count != b.spell_count:
        return False
    return not memcmp(a.spells, b.spells, a.spell_count * sizeof(Spell))


cdef void lay_sinh_nodes(SinhNode* g, Py_ssize_t cells, const Diffusion* lanes, int count) noexcept nogil:
    cdef vec spacing = splat(0), kink = splat(0), grown, low, high
    cdef Py_ssize_t j
    cdef int i
    for i in range(LANES):
        set_lane(&spacing, i, lanes[i if i < count else 0].spacing)
        set_lane(&kink, i, lanes[i if i < count else 0].kink)
    for j in range(cells + 1):
        grown = vexp((splat(j) - kink) * spacing)
        g[j].z = (grown - splat(1) / grown) * 0.5
        g[j].u, g[j].c, g[j].change, g[j].w = vmax(g[j].z, splat(0)), splat(0), splat(0), splat(0)
    for j in range(cells):
        g[j].slope = splat(1) / (g[j + 1].z - g[j].z)
    for j in range(1, cells):
        low, high = g[j].z - g[j - 1].z, g[j + 1].z - g[j].z
        g[j].mass_lower = (low + high - high * high * g[j - 1].slope) * (1.0 / 12)
        g[j].mass_upper = (low + high - low * low * g[j].slope) * (1.0 / 12)
        g[j].mass_diagonal = (low + high) * 0.5 - g[j].mass_lower - g[j].mass_upper
    for i in range(count):  # Euler and Maclaurin's term keeps the order at the kink
        set_lane(&g[lanes[i].kink].u, i, lanes[i].spacing / 12)


cdef inline void factor_spell(SinhNode* g, Py_ssize_t cells, vec scale, vec centre, vec spread) noexcept nogil:
    """Fill c, and factor M - D c. This and `take_stage` are Thomas's algorithm with the work around it in the same
    loops, where it runs while each node waits for the one before."""
    cdef vec carried = splat(0), distance, gap, upper
    cdef Py_ssize_t j
    for j in range(1, cells):
        # A Magnus step's spread is a little below zero. The floor keeps the growth that this allows to a few percent.
        distance, gap = g[j].z - centre, g[j + 1].z - g[j - 1].z
        g[j].c = vmax(scale * madd(distance, distance, spread), gap * gap * -0.002)
    for j in range(cells - 1, 0, -1):
        upper = madd(-g[j].slope, g[j + 1].c, g[j].mass_upper)
        g[j].pivot = splat(1) / madd(-upper, carried, madd(g[j - 1].slope + g[j].slope, g[j].c, g[j].mass_diagonal))
        carried = madd(-g[j - 1].slope, g[j - 1].c, g[j].mass_lower) * g[j].pivot
        g[j].lower, g[j].upper = carried, upper * g[j].pivot


cdef inline void take_stage(SinhNode* g, Py_ssize_t cells, double weight) noexcept nogil:
    """From r = u + weight * change, find w, and the new change."""
    cdef vec share = splat(weight), here = madd(share, g[cells - 1].change, g[cells - 1].u), w = splat(0), below, rise
    cdef vec above = (g[cells].u - here) * g[cells - 1].slope
    cdef Py_ssize_t j
    for j in range(cells - 1, 0, -1):
        below = madd(share, g[j - 1].change, g[j - 1].u)
        rise = (here - below) * g[j - 1].slope
        w = madd(-g[j].upper, w, (above - rise) * g[j].pivot)
        g[j].w, here, above = w, below, rise
    w = splat(0)
    for j in range(1, cells):
        w = madd(-g[j].lower, w, g[j].w)
        g[j].w, g[j].change = w, madd(g[j].c, w, share * g[j].change)


cdef void cross_spell(SinhNode* g, Py_ssize_t cells, vec variance, vec centre, vec spread) noexcept nogil:
    """By the rational step of `schemes.pyx`. A lane without variance keeps its values to the bit."""
    cdef Py_ssize_t j
    cdef int stage
    factor_spell(g, cells, variance * (PADE_GAMMA / 2), centre, spread)
    for stage in range(5):
        take_stage(g, cells, PADE_WEIGHTS[stage])
    for j in range(1, cells):
        g[j].u, g[j].change = g[j].u + g[j].change, splat(0)


cdef Taylor read_diffusion(
    const SinhNode* g, Py_ssize_t cells, const Diffusion* diffusion, int i, double z
) noexcept nogil:
    """Between two nodes, u is a line plus the double integral of the cubic through four values of w."""
    z /= diffusion.width
    cdef Py_ssize_t j = <Py_ssize_t>clamp(floor(asinh(z) / diffusion.spacing) + diffusion.kink, 0, cells - 1)
    cdef Py_ssize_t first = min(max(j - 1, 0), cells - 3), k, m
    cdef double origin = lane(g[j].z, i), gap = lane(g[j + 1].z, i) - origin, t = (z - origin) / gap, power = 1
    cdef double nodes[4]
    cdef double cubic[4]
    for k in range(4):
        nodes[k], cubic[k] = (lane(g[first + k].z, i) - origin) / gap, lane(g[first + k].w, i) * gap * gap
    for m in range(1, 4):  # Newton's differences, and from those the coefficients of the powers of t
        for k in range(3, m - 1, -1):
            cubic[k] = (cubic[k] - cubic[k - 1]) / (nodes[k] - nodes[k - m])
    for m in range(2, -1, -1):
        for k in range(m, 3):
            cubic[k] -= nodes[m] * cubic[k + 1]
    cdef double low = lane(g[j].u, i), rise = lane(g[j + 1].u, i) - low
    cdef Taylor u = Taylor(low + t * rise, rise, 0)
    for k in range(4):
        u.value += cubic[k] * t * (power * t - 1) / ((k + 1) * (k + 2))
        u.slope += cubic[k] * ((k + 2) * power * t - 1) / ((k + 1) * (k + 2))
        u.bend, power = u.bend + cubic[k] * power, power * t
    return Taylor(u.value * diffusion.width, u.slope / gap, u.bend / (gap * gap * diffusion.width))


cdef int diffuse(SinhNode* g, Host* host, const Diffusion* lanes, int count, Py_ssize_t cells) except -1 nogil:
    cdef vec variance, centre, spread
    cdef const Spell* spell
    cdef Py_ssize_t most = 0, k
    cdef int i
    lay_sinh_nodes(g, cells, lanes, count)
    for i in range(count):
        most = max(most, lanes[i].spell_count)
    for k in range(most - 1, -1, -1):
        variance, centre, spread = splat(0), splat(0), splat(0)
        for i in range(count):
            if k < lanes[i].spell_count:
                spell = lanes[i].spells + k
                set_lane(&variance, i, spell.variance)
                set_lane(&centre, i, spell.centre / lanes[i].width)
                set_lane(&spread, i, spell.spread / lanes[i].width / lanes[i].width)
        cross_spell(g, cells, variance, centre, spread)
        count_work(host, 10 * cells)
    factor_spell(g, cells, splat(0), splat(0), splat(0))
    take_stage(g, cells, 0)
    return 0
