# One stage of any scheme, on any grid, with any edges and any exercise solver.

from fdx._kernels.book cimport (
    ABSORB, BARRIER, BRENNAN_SCHWARTZ, COMPACT, DIRICHLET, DISCOUNT, EXPLICIT, PSOR, SKEW, ZERO_GAMMA, Method,
)
from fdx._kernels.simd cimport madd, splat, vec, vexp, vmax, vmin, vsqrt


cdef inline bint has_pins(const March* m, const Layer* layer) noexcept nogil:
    """Whether nodes within the grid lie beyond a continuous barrier, and so have their values given."""
    if m.book.monitoring.count:
        return False
    return layer != m.layers or (m.shape.beyond == ABSORB and m.book.method.listed.count)


cdef void lay_generator(March* m, const Stage* stage) noexcept nogil:
    """The whole right-hand side, with the carry and the discounting that this stage is to use."""
    cdef vec length = stage.explicit * m.length, scale = splat(1), excess
    cdef Py_ssize_t j
    if m.shape.scheme == EXPLICIT:
        scale = 1 + m.flat_rate * length
    excess = m.sloped_rate - m.flat_rate - m.carry * scale
    for j in range(m.n):
        m.generator.lower[j] = scale * m.spatial.lower[j] + excess * m.drift.lower[j] + m.flat_rate * m.mass.lower[j]
        m.generator.upper[j] = scale * m.spatial.upper[j] + excess * m.drift.upper[j] + m.flat_rate * m.mass.upper[j]
        m.generator.diagonal[j] = (
            scale * m.spatial.diagonal[j] + excess * m.drift.diagonal[j] + m.flat_rate * m.mass.diagonal[j]
        )
    for j in range(1, m.n - 1 if m.shape.scheme == EXPLICIT else 0):
        judge_explicit(m, length * m.spatial.lower[j], length * m.spatial.upper[j], length / m.time)


cdef inline void judge_explicit(March* m, vec lower, vec upper, vec share) noexcept nogil:
    """Von Neumann's condition on the outer weights: (upper - lower)^2 <= lower + upper <= 1.
    Without diffusion no step meets the first, so a step that is `share` of the march may grow by that share of 1%."""
    cdef vec drift = (upper - lower) * (upper - lower) / vmax(lower + upper, 0.01 * share)
    m.load = vmax(m.load, vmax(lower + upper, drift))
    m.negative = vmin(m.negative, vmin(lower, upper))


cdef inline vec skew_entry(const March* m, const Stage* stage, int side, int k) noexcept nogil:
    """The generator's entry k of a skew edge."""
    cdef vec scale = 1 + m.flat_rate * stage.explicit * m.length if m.shape.scheme == EXPLICIT else splat(1)
    cdef vec entry = scale * m.skew[side][k] + (m.sloped_rate - m.flat_rate - m.carry * scale) * m.skew_drift[side][k]
    if k == 0 and m.shape.beyond == DISCOUNT and m.shape.scheme != EXPLICIT:
        entry -= if_beyond(m, inward(m, side, 0), m.penalty, splat(0))
    return entry + m.flat_rate if k == 0 else entry


cdef void assemble(March* m, Layer* layer, const Stage* stage, bint with_floor) noexcept nogil:
    """The matrix mass - implicit generator, and its pivots."""
    cdef Tridiagonal* matrix = &layer.matrix
    cdef vec implicit = stage.implicit * m.length, zero = splat(0)
    cdef Py_ssize_t j
    cdef int side
    for j in range(m.n):
        matrix.lower[j] = madd(-implicit, m.generator.lower[j], m.mass.lower[j])
        matrix.diagonal[j] = madd(-implicit, m.generator.diagonal[j], m.mass.diagonal[j])
        matrix.upper[j] = madd(-implicit, m.generator.upper[j], m.mass.upper[j])
    for j in range(m.n if has_pins(m, layer) else 0):
        matrix.lower[j] = if_beyond(m, j, zero, matrix.lower[j])
        matrix.upper[j] = if_beyond(m, j, zero, matrix.upper[j])
        matrix.diagonal[j] = if_beyond(m, j, splat(1), matrix.diagonal[j])
    for side in range(2):
        if m.shape.edges[side] in (DIRICHLET, BARRIER):
            set_row(matrix, inward(m, side, 0), weights_of(zero, zero, 1))
        elif is_wide(m, side):
            narrow_edge(m, layer, stage, side)
    if m.shape.scheme != EXPLICIT:
        factor(matrix, layer.pivot, m.n)
        if with_floor:
            factor_in_reverse(matrix, layer.reverse_pivot, m.n)


cdef void narrow_edge(March* m, Layer* layer, const Stage* stage, int side) noexcept nogil:
    """Eliminate the outer two nodes from an edge's equation and the two rows next to it, which leaves a tridiagonal
    system for the rest. The combination is the cross product of those nodes' columns, so no pivot can vanish."""
    cdef WideEdge* wide = &layer.wide[side]
    cdef Tridiagonal* matrix = &layer.matrix
    cdef vec* outer = towards_centre(matrix, not side)
    cdef vec* inner = towards_centre(matrix, side)
    cdef Py_ssize_t one = inward(m, side, 1), two = inward(m, side, 2)
    cdef vec row[4]
    cdef int k
    if m.shape.edges[side] == ZERO_GAMMA:
        one_sided(m, m.spots, side, 4, 2, row)
    for k in range(3, -1, -1):
        if m.shape.edges[side] == ZERO_GAMMA:
            row[k] /= row[0]
        else:
            row[k] = splat(k == 0) - stage.implicit * m.length * skew_entry(m, stage, side, k)
        if has_pins(m, layer):
            row[k] = if_beyond(m, inward(m, side, 0), splat(k == 0), row[k])
    wide.first[0], wide.first[1], wide.first[2] = row[0], outer[one], splat(0)
    wide.second[0], wide.second[1], wide.second[2] = row[1], matrix.diagonal[one], outer[two]
    wide.third[0], wide.third[1], wide.third[2] = row[2], inner[one], matrix.diagonal[two]
    wide.fourth[0], wide.fourth[1], wide.fourth[2] = row[3], splat(0), inner[two]
    cross(wide.first, wide.second, wide.normal)
    matrix.diagonal[two], inner[two], outer[two] = dot(wide.normal, wide.third), dot(wide.normal, wide.fourth), splat(0)
    for k in range(2):
        set_row(matrix, inward(m, side, k), weights_of(splat(0), splat(0), 1))


cdef void restore_edge(const March* m, WideEdge* wide, vec* values, int side) noexcept nogil:
    """The outer two nodes, once the others are known."""
    cdef vec two = values[inward(m, side, 2)], three = values[inward(m, side, 3)]
    cdef vec rest[3]
    cdef vec product[3]
    cdef int k
    for k in range(3):
        rest[k] = wide.known[k] - wide.third[k] * two - wide.fourth[k] * three
    for k in range(2):
        if k:
            cross(wide.first, rest, product)
        else:
            cross(rest, wide.second, product)
        values[inward(m, side, k)] = dot(product, wide.normal) / dot(wide.normal, wide.normal)


cdef inline vec dot(const vec* a, const vec* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline Tridiagonal interior_of(const March* m, const Tridiagonal* matrix) noexcept nogil:
    """Where all rows but the edges' are alike, one of them stands for all, and the sweeps read far less memory."""
    if m.shape.spacing != EVEN or m.shape.varying or m.shape.beyond == DISCOUNT:
        return matrix[0]
    return Tridiagonal(matrix.lower + 1, matrix.diagonal + 1, matrix.upper + 1, 0)


cdef void lay_interior(March* m, const Layer* layer, const Stage* stage, const vec* u0, vec* known) noexcept nogil:
    """mass (w0 u0 + w1 u1 + w2 u2) + explicit generator u0. `known` may be u2. A stage with an explicit part has
    w0 = 1 and no other weight."""
    cdef Tridiagonal mass = interior_of(m, &m.mass), generator = interior_of(m, &m.generator)
    cdef bint lumped = not m.shape.fitted and m.shape.scheme != COMPACT
    cdef const vec* u1 = layer.levels[1].values
    cdef const vec* u2 = layer.levels[2 if stage.weights[2] else 1].values
    cdef vec* mix = known if lumped else m.scratch[1]
    cdef vec explicit = stage.explicit * m.length
    cdef vec weights[3]
    cdef Py_ssize_t j, n = m.n
    cdef int side
    if stage.explicit:
        mix = <vec*>u0
    else:
        for j in range(3):
            weights[j] = splat(stage.weights[j])
        for j in range(n):
            mix[j] = mixed(weights, u0, u1, u2, j)
    if not lumped:
        apply_stencil(&mass, mix, known, 1, n - 1, 1)
        for side in range(2):
            known[inward(m, side, 0)] = edge_product(m, &m.mass, mix, side)
        mix = known
    if stage.explicit:
        for j in range(1, n - 1):
            known[j] = madd(explicit, row_product(&generator, u0, j), mix[j])
        for side in range(2):
            j = inward(m, side, 0)
            known[j] = madd(explicit, edge_product(m, &m.generator, u0, side), mix[j])


cdef inline vec edge_product(const March* m, const Tridiagonal* matrix, const vec* values, int side) noexcept nogil:
    cdef Py_ssize_t j = inward(m, side, 0)
    return madd(towards_centre(matrix, side)[j], values[inward(m, side, 1)], matrix.diagonal[j] * values[j])


cdef void lay_known(March* m, Layer* layer, const Stage* stage, const vec* edge, vec* known) noexcept nogil:
    """The right-hand side. An explicit scheme's penalty is a damping factor on the values that it starts from."""
    cdef const vec* u0 = layer.levels[0].values
    cdef vec explicit = stage.explicit * m.length, damping, pinned
    cdef Py_ssize_t j
    cdef int side, k
    if m.shape.beyond == DISCOUNT and m.shape.scheme == EXPLICIT:
        damping = vexp(-m.penalty * explicit)
        for j in range(m.n):
            m.scratch[2][j] = u0[j] * if_beyond(m, j, damping, splat(1))
        u0 = m.scratch[2]
    lay_interior(m, layer, stage, u0, known)
    for side in range(2):
        j = inward(m, side, 0)
        if m.shape.edges[side] in (DIRICHLET, BARRIER):
            known[j] = edge[side]
        elif is_wide(m, side):
            known[j] = stage.weights[0] * u0[j] + stage.weights[1] * layer.levels[1].values[j]
            known[j] *= m.shape.edges[side] == SKEW
            for k in range(4 if m.shape.edges[side] == SKEW else 0):
                known[j] += explicit * skew_entry(m, stage, side, k) * u0[inward(m, side, k)]
    if has_pins(m, layer):
        pinned = rebate_now(m, layer.levels[2]) / m.today
        for j in range(m.n):
            known[j] = if_beyond(m, j, pinned if layer == m.layers else m.layers[0].levels[0].values[j], known[j])
    for side in range(2):
        for k in range(3 if is_wide(m, side) else 0):
            layer.wide[side].known[k] = known[inward(m, side, k)]
        if is_wide(m, side):
            known[inward(m, side, 2)] = dot(layer.wide[side].normal, layer.wide[side].known)


cdef int step_general(March* m, Layer* layer, const Stage* stage, const vec* edge, bint with_floor) except -1 nogil:
    cdef vec* out = layer.levels[2].values
    cdef bint implicit = m.shape.scheme != EXPLICIT
    cdef Py_ssize_t j
    cdef int side
    if with_floor and implicit and (is_wide(m, 0) or is_wide(m, 1)):
        return step_edges_first(m, layer, stage, edge)
    if m.stale:
        assemble(m, layer, stage, with_floor)
    if with_floor and implicit:
        lay_known(m, layer, stage, edge, m.scratch[0])
        return solve_with_floor(m, layer, stage, m.scratch[0], out)
    lay_known(m, layer, stage, edge, out)
    if implicit:
        eliminate(&layer.matrix, layer.pivot, out, m.n)
        substitute(&layer.matrix, layer.pivot, out, NULL, m.n)
    for side in range(2):
        if is_wide(m, side):
            restore_edge(m, &layer.wide[side], out, side)
    for j in range(m.n if with_floor else 0):
        out[j] = vmax(out[j], m.floor[j])
    return 0


cdef int step_edges_first(March* m, Layer* layer, const Stage* stage, const vec* edge) except -1 nogil:
    """A wide edge's row has weights of both signs, and with a floor such a system may have several solutions or none.
    So a solve without the floor finds the edges' values, and the one with it takes them as given."""
    cdef Shape shape = m.shape
    cdef vec found[2]
    cdef Py_ssize_t j
    cdef int side
    m.stale = True
    step_general(m, layer, stage, edge, False)
    for side in range(2):
        j = inward(m, side, 0)
        found[side] = vmax(layer.levels[2].values[j], m.floor[j])
        if is_wide(m, side):
            m.shape.edges[side] = DIRICHLET
    step_general(m, layer, stage, found, True)
    m.shape = shape
    return 0


cdef int solve_with_floor(March* m, Layer* layer, const Stage* stage, const vec* known, vec* out) except -1 nogil:
    """fdx's own method sweeps, and then lets policy iteration confirm or correct the result."""
    cdef const Method* method = &m.book.method
    cdef const vec* u0 = layer.levels[0].values
    cdef vec relaxation, tol, norm = splat(0)
    cdef Iteration iteration
    cdef Py_ssize_t j
    if not method.textbook or method.solver == BRENNAN_SCHWARTZ:
        sweep_both_ways(layer, known, m.floor, out, m.scratch[1], m.n)
        return 0 if method.textbook else iterate_policy(m, &layer.matrix, known, out, 30, &iteration)
    if method.solver == PSOR:
        for j in range(m.n):
            out[j] = 2 * u0[j] - layer.levels[1].values[j] if stage.step else u0[j]
            norm = madd(u0[j], u0[j], norm)
        if stage.step == 0 and m.interval == 0 and not m.book.custom:
            lay_black_scholes(m, out, stage.end * m.length)
        relaxation = splat(method.relaxation) if method.relaxation else best_relaxation(&layer.matrix, m.n)
        tol = splat(method.psor_tol) / m.today if method.psor_tol else 1e-12 + 1e-13 * vsqrt(norm)
        psor(&layer.matrix, known, m.floor, out, m.n, relaxation, tol, method.max_iterations or 10000, &iteration, m)
    else:
        for j in range(m.n):
            out[j] = vmax(u0[j], m.floor[j])
        iterate_policy(m, &layer.matrix, known, out, method.max_iterations or m.n + 2, &iteration)
    m.iterations, m.failed = m.iterations + iteration.count, vmax(m.failed, iteration.failed)
    return 0
