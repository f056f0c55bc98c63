# Trees: the explicit stencil with a tree's own weights.

from fdx._kernels.book cimport CRR, TRINOMIAL, Method
from fdx._kernels.numerics.simd cimport splat, vec, vexp, vmin


cdef inline bint is_binomial(const Grid* grid) noexcept nogil:
    """Its odd and even nodes are two trees, each with an error of its own, so Greeks must come from one."""
    return grid.shape.kernel == LATTICE and grid.tasks[0].row.book.method.tree != TRINOMIAL


cdef Weights branch_weights(
    const Grid* grid, const Equation* equation, vec step, Diagnostics* diagnostics
) noexcept nogil:
    cdef const Method* method = &grid.tasks[0].row.book.method
    cdef vec h = grid.step, up = splat(0.5), down = splat(0.5), drift, discount = vexp(-equation.rate * step)
    cdef double outer = 1 / (method.stretch * method.stretch)
    if method.tree == CRR:
        up = (vexp(equation.carry * step) - vexp(-h)) / (vexp(h) - vexp(-h))
        down = 1 - up
    elif method.tree == TRINOMIAL:
        drift = (equation.carry - equation.half_variance) * step / (2 * h)
        up, down = 0.5 * outer + drift, 0.5 * outer - drift
    diagnostics.negative = vmin(diagnostics.negative, vmin(up, down))
    cdef Weights weights = weights_of(down * discount, up * discount, 0)
    weights.diagonal = (1 - outer) * discount if method.tree == TRINOMIAL else splat(0)
    return weights


cdef void step_tree(const Grid* grid, Weights weights, Py_ssize_t start, Py_ssize_t every, Layer* layer) noexcept nogil:
    """On each `every`-th node that lies at least `start` from the edges."""
    cdef Tridiagonal stencil = Tridiagonal(&weights.lower, &weights.diagonal, &weights.upper, 0)
    cdef Level* old = layer.levels[0]
    cdef Level* new = layer.levels[2]
    cdef int side
    apply_stencil(&stencil, old.values, new.values, start, grid.n - start, every)
    for side in range(2):
        new.values[inward(grid, side, 0)] = old.values[inward(grid, side, 0)]
        new.flat[side], new.sloped[side] = old.flat[side], old.sloped[side]
    rotate(layer, True)
