# Trees: the explicit stencil with a tree's own weights, on the nodes that today's value depends on.

from libc.math cimport ceil, log, sqrt

from fdx._kernels.book cimport ABSORB, ACTIVATE, CRR, DISCOUNT, JARROW_RUDD, REFLECT, TRINOMIAL, UNSMOOTHED, Method
from fdx._kernels.simd cimport if_less, splat, vec, vexp, vmax, vmin


cdef void lay_out_tree(Task* task) noexcept nogil:
    """A few nodes beyond the cone give the Greeks, and room to interpolate."""
    cdef const Method* method = &task.row.book.method
    cdef double dividends = clamp(task.life.keep - 2 * task.life.cash / task.row.terms.spot, 0.01, 1)
    task.step = task.deviation / sqrt(method.steps) * (method.stretch if method.tree == TRINOMIAL else 1)
    task.index = method.steps + 4 + rung(smaller(ceil(-log(dividends) / task.step), method.steps))
    task.anchor = task.offset = task.width = 0
    task.follows[0] = task.follows[1] = method.tree == JARROW_RUDD
    task.shape.cells = 2 * <int>task.index
    share_steps(task, method.steps)


cdef inline bint is_binomial(const March* m) noexcept nogil:
    """Its odd and even nodes are two trees, each with an error of its own, so Greeks must come from one."""
    return m.shape.kernel == LATTICE and m.book.method.tree != TRINOMIAL


cdef inline int tree_stride(const March* m) noexcept nogil:
    """A binomial tree uses every other node, unless something needs the values in between."""
    return 2 if is_binomial(m) and not m.book.dividend_count and m.shape.beyond != REFLECT else 1


cdef Weights branch_weights(March* m, vec length) noexcept nogil:
    cdef vec h = m.step, up = splat(0.5), down = splat(0.5), drift, discount = vexp(-m.rate * length)
    cdef double stretch = m.book.method.stretch
    if m.book.method.tree == CRR:
        up = (vexp(m.carry * length) - vexp(-h)) / (vexp(h) - vexp(-h))
        down = 1 - up
    elif m.book.method.tree == TRINOMIAL:
        drift = (m.carry - m.half_variance) * length / (2 * h)
        up, down = 0.5 / (stretch * stretch) + drift, 0.5 / (stretch * stretch) - drift
    m.negative = vmin(m.negative, vmin(up, down))
    cdef Weights weights = weights_of(down * discount, up * discount, 0)
    weights.diagonal = (1 - 1 / (stretch * stretch)) * discount if m.book.method.tree == TRINOMIAL else splat(0)
    return weights


cdef int climb_tree(March* m) except -1 nogil:
    """Cross one interval. Continuous monitoring is monitoring on every step."""
    cdef vec length = m.length * (1.0 / max(m.steps, 1)), damping = vexp(-m.penalty * length), growth, value
    cdef Weights weights = branch_weights(m, length)
    cdef Tridiagonal stencil = Tridiagonal(&weights.lower, &weights.diagonal, &weights.upper, 0)
    cdef Py_ssize_t j, start, stop, every = tree_stride(m)
    cdef vec* old
    cdef vec* new
    cdef int k, _
    for _ in range(m.steps):
        start = 1 if m.book.dividend_count else m.steps_taken + 1
        stop = m.n - start
        if m.shape.beyond == DISCOUNT:
            place_levels(m)
        for k in range(m.layer_count):
            old, new = m.layers[k].levels[0].values, m.layers[k].levels[2].values
            for j in range(start - 1, stop + 1 if m.shape.beyond == DISCOUNT else 0):
                old[j] *= if_beyond(m, j, damping, splat(1))
            apply_stencil(&stencil, old, new, start, stop, every)
            new[0], new[m.n - 1] = old[0], old[m.n - 1]
            rotate(&m.layers[k], True)
        new = m.layers[0].levels[0].values
        if starts_from_formula(m):
            lay_black_scholes(m, new, length)
        m.steps_taken += 1
        m.time, m.shift = m.time - length, m.shift - m.velocity * length
        m.discount *= vexp(-m.cash_rate * length)
        growth = vexp(m.shift)
        if m.shape.american and m.book.custom and m.book.method.tree == JARROW_RUDD:
            sample_floor(m)
        j = start if m.shape.american else stop
        while j < stop:
            value = floor_at(m, j, growth)
            new[j] = if_less(splat(0), m.floor_on, vmax(new[j], value), new[j])
            j += every
        if m.shape.beyond in (ABSORB, ACTIVATE, REFLECT) and not m.book.monitoring.count:
            place_levels(m)
            monitor(m, 0, growth, splat(1), m.floor_on, UNSMOOTHED)
        count_work(m, m.n)
    return 0
