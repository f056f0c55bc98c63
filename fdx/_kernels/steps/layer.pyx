# What every step kernel works on: a layer of values for each state, and the coefficients of the equation.

from fdx._kernels.book cimport EXPLICIT, SKEW, TR_BDF2, ZERO_GAMMA, Method
from fdx._kernels.numerics.simd cimport madd, splat, vec, vexp, vmax, vsqrt


cdef struct Level:
    # The values at one time. At an open edge the value is linear in X: `flat` + `sloped`, its two terms there.
    vec* values
    vec flat[2]
    vec sloped[2]

cdef struct Layer:
    Level store[3]
    Level* levels[3]  # the latest first. A stage writes the last.

cdef struct Equation:
    # u' = half_variance X^2 u_XX + carry X u_X - rate u, going back for `length` years on a grid that moves.
    vec length, half_variance, carry, rate  # `carry` is net of the grid's velocity
    vec velocity
    vec flat_rate, sloped_rate  # at which the current stage lets 1 and X grow

cdef struct Diagnostics:
    vec load  # the explicit scheme's time step over the longest stable one
    vec negative  # its lowest weight
    vec iterations, failed  # of an exercise solver
    vec erratic  # 1 if an exercise boundary was left on a node, in the later half of an interval


cdef void take_layer(Layer* layer, Workspace* workspace, Py_ssize_t n) noexcept nogil:
    cdef int slot
    for slot in range(3):
        layer.levels[slot], layer.store[slot].values = &layer.store[slot], take(workspace, n)


cdef inline void rotate(Layer* layer, bint replace) noexcept nogil:
    """The oldest slot has become the latest."""
    cdef Level** levels = layer.levels
    if replace:
        levels[0], levels[2] = levels[2], levels[0]
    else:
        levels[0], levels[1], levels[2] = levels[2], levels[0], levels[1]


cdef inline void copy_level(const Level* source, Level* target, Py_ssize_t n) noexcept nogil:
    cdef vec* values = target.values
    cdef Py_ssize_t j
    target[0] = source[0]
    target.values = values
    for j in range(n):
        values[j] = source.values[j]


cdef inline void repeat_latest(Layer* layer, Py_ssize_t n) noexcept nogil:
    cdef const vec* latest = layer.levels[0].values
    cdef vec* earlier = layer.levels[1].values
    cdef vec* oldest = layer.levels[2].values
    cdef Py_ssize_t j
    copy_level(layer.levels[0], layer.levels[1], 0)
    copy_level(layer.levels[0], layer.levels[2], 0)
    for j in range(n):
        earlier[j] = oldest[j] = latest[j]


cdef inline vec mixed_of_three(
    const vec* weights, const vec* u0, const vec* u1, const vec* u2, Py_ssize_t j
) noexcept nogil:
    """A stage's sum of the latest results at a node."""
    return madd(weights[2], u2[j], madd(weights[1], u1[j], weights[0] * u0[j]))


cdef inline vec mixed(const vec* weights, const vec* u0, const vec* u1, const vec* u2, Py_ssize_t j) noexcept nogil:
    """The same, where `u2` may be NULL."""
    return mixed_of_three(weights, u0, u1, u2, j) if u2 else madd(weights[1], u1[j], weights[0] * u0[j])


cdef inline bint is_wide(int edge) noexcept nogil:
    """Whether the equation of such an edge has four entries."""
    return edge in (ZERO_GAMMA, SKEW)


cdef void fit_edge(const Grid* grid, Level* level, int side) noexcept nogil:
    """Take the linear value at an edge from the two nodes there."""
    cdef Py_ssize_t edge = inward(grid, side, 0), inner = inward(grid, side, 1)
    cdef vec slope = (level.values[edge] - level.values[inner]) / (grid.spots[edge] - grid.spots[inner])
    level.sloped[side] = slope * grid.spots[edge]
    level.flat[side] = level.values[edge] - level.sloped[side]


cdef inline vec peclet_at(const Grid* grid, const Equation* equation, int side, Py_ssize_t j) noexcept nogil:
    """Drift over diffusion across the cell at a node, counted upwards (side 0) or downwards (side 1)."""
    cdef vec h = grid.step if grid.shape.fitted else (grid.spots[j + 1] - grid.spots[j - 1]) / (2 * grid.spots[j])
    h = -h if side else h
    return (equation.carry - equation.half_variance) * h / vmax(equation.half_variance, splat(1e-200))


cdef inline vec fitted_to_both_stages(double d, vec length, vec rate) noexcept nogil:
    """A TR-BDF2 step multiplies by (1 + (1 - 2d) z) / (1 - d z)^2, with z the rate times the step."""
    cdef vec growth = vexp(rate * length), middle = 2 * d * growth + (1 - 2 * d)
    return 2 * (growth - 1) / ((middle + vsqrt(4 * d * (1 - d) * growth + (1 - 2 * d) * (1 - 2 * d))) * length)


cdef inline vec fitted_rate(int scheme, const Stage* stage, vec length, vec rate) noexcept nogil:
    """The rate at which this stage must let a value grow for it to follow exp(rate t) exactly."""
    if scheme == TR_BDF2:
        return fitted_to_both_stages(stage.implicit / stage.length, stage.length * length, rate)
    cdef vec latest = vexp(-rate * stage.lags[0] * length), history = stage.weights[0] * latest
    if stage.weights[1]:
        history += stage.weights[1] * vexp(-rate * stage.lags[1] * length)
    return (1 - history) / ((stage.implicit + stage.explicit * latest) * length)


cdef inline void set_growth_rates(Equation* equation, const Method* method, const Stage* stage) noexcept nogil:
    equation.flat_rate, equation.sloped_rate = -equation.rate, equation.carry - equation.rate
    if method.exact_forward:
        equation.flat_rate = fitted_rate(method.scheme, stage, equation.length, equation.flat_rate)
        equation.sloped_rate = fitted_rate(method.scheme, stage, equation.length, equation.sloped_rate)
    elif method.textbook and method.scheme == EXPLICIT:  # that step discounts exactly, after the differences
        equation.flat_rate = fitted_rate(EXPLICIT, stage, equation.length, equation.flat_rate)
        equation.sloped_rate = equation.flat_rate + equation.carry * (
            1 + equation.flat_rate * stage.explicit * equation.length
        )
