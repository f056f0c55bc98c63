# What each stage does to 1 and to X, and so to the linear values at the edges.

from fdx._kernels.book cimport ABSORB, BARRIER, DISCOUNT, EXPLICIT, TR_BDF2
from fdx._kernels.simd cimport if_less, madd, splat, vec, vexp, vmax, vsqrt


cdef inline vec fitted_to_both_stages(double d, vec length, vec rate) noexcept nogil:
    """A TR-BDF2 step multiplies by (1 + (1 - 2d) z) / (1 - d z)^2, with z the rate times the step."""
    cdef vec growth = vexp(rate * length), middle = 2 * d * growth + (1 - 2 * d)
    return 2 * (growth - 1) / ((middle + vsqrt(4 * d * (1 - d) * growth + (1 - 2 * d) * (1 - 2 * d))) * length)


cdef inline vec fitted_rate(const March* m, const Stage* stage, vec rate) noexcept nogil:
    """The rate at which this stage must let a value grow for it to follow exp(rate t) exactly."""
    if m.shape.scheme == TR_BDF2:
        return fitted_to_both_stages(stage.implicit / stage.length, stage.length * m.length, rate)
    cdef vec latest = vexp(-rate * stage.lags[0] * m.length), history = stage.weights[0] * latest
    if stage.weights[1]:
        history += stage.weights[1] * vexp(-rate * stage.lags[1] * m.length)
    return (1 - history) / ((stage.implicit + stage.explicit * latest) * m.length)


cdef inline void set_rates(March* m, const Stage* stage) noexcept nogil:
    m.flat_rate, m.sloped_rate = -m.rate, m.carry - m.rate
    if m.book.method.exact_forward:
        m.flat_rate, m.sloped_rate = fitted_rate(m, stage, m.flat_rate), fitted_rate(m, stage, m.sloped_rate)
    elif m.shape.scheme == EXPLICIT:  # the textbook's explicit step discounts exactly, after the differences
        m.flat_rate = fitted_rate(m, stage, m.flat_rate)
        m.sloped_rate = m.flat_rate + m.carry * (1 + m.flat_rate * stage.explicit * m.length)


cdef inline vec grown(const Stage* stage, vec first, vec inverse, vec u0, vec u1, vec u2) noexcept nogil:
    return madd(splat(stage.weights[2]), u2, madd(splat(stage.weights[1]), u1, first * u0)) * inverse


cdef inline void advance_edges(March* m, Layer* layer, const Stage* stage, vec growth, vec* edge) noexcept nogil:
    """Fill in the edges of the level that this stage makes, in the oldest slot, and give their values. The edges take
    the scheme's own steps, so they disturb nothing, even in stages that stand for no particular time."""
    cdef Level** old = layer.levels
    cdef Level* new = old[2]
    cdef vec flat_rate, sloped_rate, flat_first, sloped_first, flat_inverse, sloped_inverse, both, floor, slope, rate
    cdef vec implicit = stage.implicit * m.length, explicit = stage.explicit * m.length
    cdef Py_ssize_t j
    cdef int side
    for side in range(2):
        j = inward(m, side, 0)
        if side == 0 or m.shape.beyond == DISCOUNT:
            rate = if_beyond(m, j, m.penalty, splat(0)) if m.shape.beyond == DISCOUNT else splat(0)
            if m.shape.beyond == DISCOUNT and m.shape.scheme == EXPLICIT:
                rate = (1 - vexp(-rate * explicit)) / explicit
            flat_rate, sloped_rate = m.flat_rate - rate, m.sloped_rate - rate
            flat_first = stage.weights[0] + explicit * flat_rate
            sloped_first = stage.weights[0] + explicit * sloped_rate
            flat_inverse, sloped_inverse = 1 - implicit * sloped_rate, 1 - implicit * flat_rate
            both = splat(1) / (flat_inverse * sloped_inverse)
            flat_inverse, sloped_inverse = flat_inverse * both, sloped_inverse * both
        new.flat[side] = grown(stage, flat_first, flat_inverse, old[0].flat[side], old[1].flat[side], new.flat[side])
        new.sloped[side] = grown(
            stage, sloped_first, sloped_inverse, old[0].sloped[side], old[1].sloped[side], new.sloped[side]
        )
        edge[side] = new.flat[side] + new.sloped[side]
        if m.shape.american and layer == m.layers:
            slope = m.floor_slope * growth * m.spots[j]
            floor = if_less(splat(0), m.floor_on, floor_at(m, j, growth), edge[side])
            new.flat[side] = if_less(edge[side], floor, floor - slope, new.flat[side])
            new.sloped[side] = if_less(edge[side], floor, slope, new.sloped[side])
            edge[side] = vmax(edge[side], floor)
    if m.shape.beyond == ABSORB:
        new.wait = grown(
            stage, if_less(splat(0), m.mirrored, sloped_first, flat_first),
            if_less(splat(0), m.mirrored, sloped_inverse, flat_inverse), old[0].wait, old[1].wait, new.wait,
        )
        for side in range(2):
            if m.shape.edges[side] == BARRIER:
                j = inward(m, side, 0)
                edge[side] = rebate_now(m, new) * cash_unit(m, m.spots[j])
                if m.shape.american:  # the holder takes the better of the rebate and exercise
                    edge[side] = if_less(splat(0), m.floor_on, vmax(edge[side], floor_at(m, j, growth)), edge[side])


cdef inline vec rebate_now(const March* m, const Level* level) noexcept nogil:
    return if_less(splat(0), m.deferred, m.rebate * level.wait, m.rebate)


cdef inline void rotate(Layer* layer, bint replace) noexcept nogil:
    """The oldest slot has become the latest."""
    cdef Level** levels = layer.levels
    if replace:
        levels[0], levels[2] = levels[2], levels[0]
    else:
        levels[0], levels[1], levels[2] = levels[2], levels[0], levels[1]
