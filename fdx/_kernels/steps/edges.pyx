# What each stage does to the linear values at the edges.

from fdx._kernels.book cimport BARRIER, EXPLICIT, HOLDER, PAY
from fdx._kernels.numerics.simd cimport if_less, madd, splat, vec, vexp, vmax, vmin


cdef struct Growth:
    # Of one term of an edge's value in a stage: the weights of its three latest values, and a factor on their sum.
    vec weights[3]
    vec inverse


cdef inline Growth growth_of(const Stage* stage, vec gain, vec inverse) noexcept nogil:
    cdef Growth growth
    growth.weights[0], growth.weights[1] = stage.weights[0] + gain, splat(stage.weights[1])
    growth.weights[2], growth.inverse = splat(stage.weights[2]), inverse
    return growth


cdef inline vec grown(const Growth* growth, vec u0, vec u1, vec u2) noexcept nogil:
    return madd(growth.weights[2], u2, madd(growth.weights[1], u1, growth.weights[0] * u0)) * growth.inverse


cdef inline void find_growths(
    const Equation* equation, const Stage* stage, vec decay, Growth* flat, Growth* sloped
) noexcept nogil:
    cdef vec implicit = -stage.implicit * equation.length, explicit = stage.explicit * equation.length
    cdef vec flat_rate = equation.flat_rate - decay, sloped_rate = equation.sloped_rate - decay
    cdef vec flat_scale = madd(implicit, flat_rate, splat(1)), sloped_scale = madd(implicit, sloped_rate, splat(1))
    cdef vec both = splat(1) / (flat_scale * sloped_scale)
    flat[0] = growth_of(stage, explicit * flat_rate, sloped_scale * both)
    sloped[0] = growth_of(stage, explicit * sloped_rate, flat_scale * both)


cdef inline void grow_edge(Layer* layer, int side, const Growth* flat, const Growth* sloped) noexcept nogil:
    cdef const Level* latest = layer.levels[0]
    cdef const Level* earlier = layer.levels[1]
    cdef Level* new = layer.levels[2]
    new.flat[side] = grown(flat, latest.flat[side], earlier.flat[side], new.flat[side])
    new.sloped[side] = grown(sloped, latest.sloped[side], earlier.sloped[side], new.sloped[side])


cdef inline void advance_edges(const Equation* equation, const Stage* stage, Layer* layer) noexcept nogil:
    """Fill in the edges of the level that this stage makes. They take the scheme's own steps, so they disturb nothing,
    even in stages that stand for no particular time."""
    cdef Growth flat, sloped
    find_growths(equation, stage, splat(0), &flat, &sloped)
    grow_edge(layer, 0, &flat, &sloped)
    grow_edge(layer, 1, &flat, &sloped)


cdef void advance_decaying_edges(
    const Grid* grid, const Equation* equation, const Stage* stage, const vec* decay, Layer* layer
) noexcept nogil:
    cdef Growth flat, sloped
    cdef vec rate, step = stage.explicit * equation.length
    cdef int side
    for side in range(2):
        rate = decay[inward(grid, side, 0)]
        if grid.shape.scheme == EXPLICIT:
            rate = (1 - vexp(-rate * step)) / step
        find_growths(equation, stage, rate, &flat, &sloped)
        grow_edge(layer, side, &flat, &sloped)


cdef inline vec edge_value(const Level* level, int side) noexcept nogil:
    return level.flat[side] + level.sloped[side]


cdef inline void hold_barriers(const Grid* grid, Layer* layer) noexcept nogil:
    """Their edges keep their latest values."""
    cdef const Level* latest = layer.levels[0]
    cdef int side
    for side in range(2):
        if grid.shape.edges[side] == BARRIER:
            layer.levels[2].flat[side], layer.levels[2].sloped[side] = latest.flat[side], latest.sloped[side]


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
