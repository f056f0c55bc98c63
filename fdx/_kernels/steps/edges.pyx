# What each stage does to the linear values at the edges.

from fdx._kernels.book cimport EXPLICIT, HOLDER, PAY
from fdx._kernels.numerics.simd cimport if_less, madd, splat, vec, vexp, vmax, vmin


cdef inline vec grown(const Stage* stage, vec first, vec inverse, vec u0, vec u1, vec u2) noexcept nogil:
    return madd(splat(stage.weights[2]), u2, madd(splat(stage.weights[1]), u1, first * u0)) * inverse


cdef inline void advance_edges(
    const Grid* grid, const Equation* equation, const Stage* stage, const vec* decay, Layer* layer
) noexcept nogil:
    """Fill in the edges of the level that this stage makes. They take the scheme's own steps, so they disturb nothing,
    even in stages that stand for no particular time. `decay` may be NULL."""
    cdef Level** old = layer.levels
    cdef Level* new = old[2]
    cdef vec flat_rate, sloped_rate, flat_first, sloped_first, flat_inverse, sloped_inverse, both, rate
    cdef vec implicit = stage.implicit * equation.length, explicit = stage.explicit * equation.length
    cdef int side
    for side in range(2):
        if side == 0 or decay:
            rate = decay[inward(grid, side, 0)] if decay else splat(0)
            if decay and grid.shape.scheme == EXPLICIT:
                rate = (1 - vexp(-rate * explicit)) / explicit
            flat_rate, sloped_rate = equation.flat_rate - rate, equation.sloped_rate - rate
            flat_first = stage.weights[0] + explicit * flat_rate
            sloped_first = stage.weights[0] + explicit * sloped_rate
            flat_inverse, sloped_inverse = 1 - implicit * sloped_rate, 1 - implicit * flat_rate
            both = splat(1) / (flat_inverse * sloped_inverse)
            flat_inverse, sloped_inverse = flat_inverse * both, sloped_inverse * both
        new.flat[side] = grown(stage, flat_first, flat_inverse, old[0].flat[side], old[1].flat[side], new.flat[side])
        new.sloped[side] = grown(
            stage, sloped_first, sloped_inverse, old[0].sloped[side], old[1].sloped[side], new.sloped[side]
        )


cdef inline vec edge_value(const Level* level, int side) noexcept nogil:
    return level.flat[side] + level.sloped[side]


cdef void constrain_edges(
    const Constraints* constraints, const Grid* grid, const Layer* layers, int state, Level* level
) noexcept nogil:
    """As `lay_bounds` does for the nodes. This is all there is to a barrier at which the grid ends."""
    cdef const Constraint* item
    cdef vec flat, sloped, value, floor, cap, gain, none = splat(UNBOUND)
    cdef Py_ssize_t j, inner
    cdef int k, side
    for side in range(2):
        j, inner, floor, cap = inward(grid, side, 0), inward(grid, side, 1), -none, none
        for k in range(constraints.count - 1, -1, -1):
            item = &constraints.items[k]
            if not (item.start <= j < item.stop and binds(item, state)):
                continue
            flat = item.constant + constraints.payoff[j] if item.clause.pays_payoff else item.constant
            sloped = item.slope * grid.spots[j]
            if item.clause.then >= 0:
                flat += layers[item.clause.then].levels[0].flat[side]
                sloped += layers[item.clause.then].levels[0].sloped[side]
            value = flat + sloped
            if item.clause.action == PAY:
                flat += if_covered(item, inner, splat(0), vmin(vmax(value, floor), cap) - value)
                gain = splat(1)
            elif item.clause.action == HOLDER:
                gain = value - edge_value(level, side)
                value = if_covered(item, j, if_covered(item, inner, value, -none), -none)
                floor, cap = vmax(floor, value), vmax(cap, value)
            else:
                gain = edge_value(level, side) - value
                value = if_covered(item, j, if_covered(item, inner, value, none), none)
                floor, cap = vmin(floor, value), vmin(cap, value)
            gain = if_covered(item, j, gain, splat(0))
            level.flat[side] = if_less(splat(0), gain, flat, level.flat[side])
            level.sloped[side] = if_less(splat(0), gain, sloped, level.sloped[side])
