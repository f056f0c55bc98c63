# A put's whole life on a flat market: by the sweep of `one_floor.pyx`, in fewer instructions a node, or by one Gaussian
# step where nobody would exercise.
#
# The sweep works on v = u / strike - 1, whose floor is -X / strike, with no constant term. Each level is kept
# divided by the factor that elimination puts on that floor. A node's floor then serves every step as it stands.

from libc.math cimport M_PI, sqrt

from fdx._kernels.book cimport BDF3
from fdx._kernels.numerics.simd cimport (
    if_less, madd, pick, places, places_at, put, splat, step_up_unless_less, vec, vexp, vmax, vmin, vsqrt,
)

cdef enum:
    NODE = 4  # vectors in one


cdef struct PutNode:
    # Side by side, so that one pointer reaches them all. The levels take turns in the slots.
    vec values[3]
    vec floor

cdef struct Put:
    # Its life is the unit of time.
    vec rate, div_yield, variance

cdef struct PutGrid:
    PutNode* nodes
    Py_ssize_t n
    vec step
    const vec* values  # of the latest level, `NODE` apart
    vec scale  # that those are to be multiplied by

cdef struct PutEquation:
    # What all the steps on a grid share.
    Differences row
    vec rate, shrink, growth  # the last two are of X, from one node to the next
    vec income[2]  # as in `Floor`, but with the floor for X
    vec most_income

cdef struct PutStep:
    vec up, down, scale, per_scale
    vec weight  # of the right-hand side
    vec pull, per_slack  # as in `contact`, and 1 / (1 - pull)


cdef inline void lay_put_equation(PutEquation* equation, const Put* terms, vec h) noexcept nogil:
    cdef vec per_variance = h * h / terms.variance
    equation.row = fitted_row(0.5 * terms.variance, terms.rate - terms.div_yield - 0.5 * terms.variance, h)
    equation.rate, equation.shrink, equation.most_income = terms.rate, vexp(-h), -0.5 * h
    equation.growth = splat(1) / equation.shrink
    equation.income[0], equation.income[1] = terms.rate * per_variance, terms.div_yield * per_variance


cdef inline PutStep put_step(const PutEquation* equation, double implicit) noexcept nogil:
    """One division serves for three."""
    cdef Weights row = implicit_row(&equation.row, splat(implicit), equation.rate)
    cdef vec pivot = 0.5 * (row.diagonal + vsqrt(madd(-4 * row.lower, row.upper, row.diagonal * row.diagonal)))
    cdef vec tilted = madd(row.lower, equation.shrink, pivot), pulled = implicit * equation.row.spatial.lower
    cdef vec both = tilted * (pivot - pulled), inverse = splat(1) / (both * pivot)
    cdef vec per_pivot = both * inverse, per_both = pivot * inverse, per_tilted = (pivot - pulled) * per_both
    cdef PutStep step
    step.up, step.down, step.pull = -row.upper * per_pivot, -row.lower * per_pivot, pulled * per_pivot
    step.scale, step.per_scale = tilted * per_pivot, pivot * per_tilted
    step.weight, step.per_slack = equation.row.mass.diagonal * per_tilted, pivot * tilted * per_both
    return step


cdef inline vec history_at(const PutNode* node, const vec* weights, vec interest) noexcept nogil:
    cdef vec total = madd(weights[1], node.values[1], madd(weights[0], node.values[0], interest))
    return madd(weights[2], node.values[2], total)


cdef inline places eliminate_put(
    const PutNode* nodes, Py_ssize_t n, const vec* weights, vec interest, vec lower, vec upper, vec up, vec y, vec* out
) noexcept nogil:
    """Down from the last row's `y`; `n` is odd. Returns the last nodes that are held, by counting them."""
    cdef const PutNode* node = nodes + n - 2
    cdef places held = places_at(0)
    cdef vec here = history_at(node, weights, interest), above = history_at(node + 1, weights, interest)
    cdef vec below = history_at(node - 1, weights, interest)
    out += NODE * (n - 2)
    out[NODE] = y
    y = out[0] = madd(up, y, madd(lower, below, madd(upper, above, here)))
    held = step_up_unless_less(held, NODE, node.floor, y)
    above, here = here, below
    while node > nodes + 1:
        node, out = node - 2, out - 2 * NODE
        below = history_at(node, weights, interest)
        y = out[NODE] = madd(up, y, madd(lower, below, madd(upper, above, here)))
        held = step_up_unless_less(held, NODE, node[1].floor, y)
        above, here = here, below
        below = history_at(node - 1, weights, interest)
        y = out[0] = madd(up, y, madd(lower, below, madd(upper, above, here)))
        held = step_up_unless_less(held, NODE, node.floor, y)
        above, here = here, below
    return held


cdef inline void place_boundary(
    const PutEquation* equation, const PutStep* step, const PutNode* nodes, places held, vec* out
) noexcept nogil:
    """As `curvature` and `contact`, with no division. The first free node is the next after `held`, or that itself."""
    out[0] = splat(-UNBOUND)
    cdef vec floor = pick(&nodes.floor, held), y = pick(out, held), next_y = pick(out + <int>NODE, held)
    cdef vec constant = equation.income[0] * step.per_scale, slope = equation.income[1] * step.per_scale
    cdef vec most = equation.most_income * step.per_scale, pull = step.pull, next_floor = floor * equation.growth
    cdef vec size = vmax(vmin(madd(slope, floor, constant), most * floor), splat(0))
    cdef vec next_size = vmax(vmin(madd(slope, next_floor, constant), most * next_floor), splat(0))
    cdef vec least = madd(-pull, size, floor)
    held = step_up_unless_less(held, NODE, least, y)
    floor, size = if_less(least, y, floor, next_floor), if_less(least, y, size, next_size)
    y = if_less(least, y, y, next_y)
    cdef vec pulled = pull * size, square = madd(1 - pull, y - floor, pulled), scale = step.per_slack * step.per_slack
    cdef vec root = vsqrt(vmax(size * square, splat(0)))
    cdef vec placed = madd(-2 * pull * scale, root, madd(madd(pull, pulled, square), scale, floor))
    put(out, held, if_less(y - floor, size, placed, y))


cdef inline void substitute_put(
    const PutNode* nodes, Py_ssize_t n, vec down, vec u, bint floored, vec* out
) noexcept nogil:
    """Up from the first node's `u`. Two at a time halve the chain of multiply-adds."""
    cdef const PutNode* node = nodes + 1
    cdef vec here, above, twice = down * down
    out[0] = u
    while node < nodes + n:
        here = vmax(out[NODE], node.floor) if floored else out[NODE]
        above = vmax(out[2 * NODE], node[1].floor) if floored else out[2 * NODE]
        above = madd(down, here, above)
        out[NODE] = madd(down, u, here)
        u = out[2 * NODE] = madd(twice, u, above)
        node, out = node + 2, out + 2 * NODE


cdef inline vec linear_value(vec floor, vec discount, vec kept) noexcept nogil:
    """Far from the strike and the boundary, a put is worth its forward, its exercise value or nothing."""
    return vmax(madd(kept, floor, discount - 1), vmax(floor, splat(-1)))


cdef int cross_life(
    const Put* terms, PutGrid* grid, int steps, int free_steps, StageTables* tables, Host* host
) except -1 nogil:
    """From the payoff, which is in every slot, by BDF3 on steps that end at (k / steps)^2. The first `free_steps` have
    no floor, for the reason that `floor_in_force` gives."""
    cdef const Stage* stages = stages_of(tables, BDF3, steps, AT_START)
    cdef Stage own = stages[0] if stages else stage_at(0, BDF3, steps, 0, AT_START)
    cdef const Stage* stage = &own
    cdef PutNode* nodes = grid.nodes
    cdef Py_ssize_t n = grid.n
    cdef PutEquation equation
    lay_put_equation(&equation, terms, grid.step)
    cdef PutStep step, ahead = put_step(&equation, stage.implicit)
    cdef vec lower = equation.row.mass.lower / equation.row.mass.diagonal
    cdef vec upper = equation.row.mass.upper / equation.row.mass.diagonal
    # Discounts at the rate and at the yield. Each step is longer than the last by two of the first.
    cdef vec discount = splat(1), kept = splat(1), top, y
    cdef vec discounting = vexp(-terms.rate * stage.length), keeping = vexp(-terms.div_yield * stage.length)
    cdef vec more_discounting = discounting * discounting, more_keeping = keeping * keeping
    cdef vec scales[3]
    cdef vec weights[3]
    cdef vec* out
    cdef places held
    cdef int index, latest = 0, earlier = 2, oldest = 1
    scales[0] = scales[1] = scales[2] = splat(1)
    for index in range(steps):
        step, out = ahead, &nodes.values[oldest]
        weights[latest] = stage.weights[0] * scales[0] * step.weight
        weights[earlier] = stage.weights[1] * scales[1] * step.weight
        weights[oldest] = stage.weights[2] * scales[2] * step.weight
        discount, kept = discount * discounting, kept * keeping
        discounting, keeping = discounting * more_discounting, keeping * more_keeping
        top = linear_value(nodes[n - 1].floor, discount, kept) * step.per_scale
        y = madd(-step.down * step.per_scale, linear_value(nodes[n - 2].floor, discount, kept), top)
        held = eliminate_put(
            nodes, n, weights, -stage.implicit * equation.rate * step.weight, lower, upper, step.up, y, out
        )
        if index >= free_steps:
            place_boundary(&equation, &step, nodes, held, out)
        if index + 1 < steps:  # here, the wait for these hides that for the boundary
            if stages:
                stage = stages + index + 1
            else:
                own = stage_at(index + 1, BDF3, steps, 0, AT_START)
                count_work(host, n)
            ahead = put_step(&equation, stage.implicit)
        y = linear_value(nodes.floor, discount, kept) * step.per_scale
        if index >= free_steps:
            substitute_put(nodes, n, step.down, y, True, out)
        else:
            substitute_put(nodes, n, step.down, y, False, out)
        out[NODE * (n - 1)] = top
        scales[0], scales[1], scales[2] = step.scale, scales[0], scales[1]
        latest, earlier, oldest = oldest, latest, earlier
    grid.values, grid.scale = &nodes.values[latest], scales[0]
    return count_work(host, n * steps)


cdef Local step_unexercised(const Put* terms, vec strike, vec step, Py_ssize_t n) noexcept nogil:
    """The step of `gaussian.pyx` for the spot's node alone: u, u_X and u_XX, over the strike. The nodes lead away from
    the spot, starting at log X = `strike`. Above it they give the call, and the rest is a forward."""
    cdef vec drift = terms.rate - terms.div_yield - 0.5 * terms.variance
    cdef vec per_deviation = splat(1) / vsqrt(terms.variance)
    cdef vec h = if_less(strike, splat(0), -step, step), dz = h * per_deviation
    cdef vec z = madd(strike - drift, per_deviation, -2 * dz), density = vexp(-0.5 * z * z)
    cdef vec fall = vexp(-dz * madd(splat(0.5), dz, z)), bend = vexp(-dz * dz), growth = vexp(h)
    cdef vec spot = splat(1) / (growth * growth), total = splat(0), first = total, second = total, term
    cdef Py_ssize_t j
    for j in range(n + 2):  # from two nodes before the strike, for the weights of its cut
        term = (spot - 1) * density * (QUINTIC[0][min(j, 5)] * (1.0 / 1440))
        total, first, second = total + term, madd(term, z, first), madd(term * z, z, second)
        z, spot, density, fall = z + dz, spot * growth, density * fall, fall * bend
    cdef vec discount = vexp(-terms.rate), scale = discount * dz * (1 / sqrt(2 * M_PI))
    cdef vec shares = if_less(strike, splat(0), splat(0), vexp(-terms.div_yield - strike))
    cdef Local local
    local.value = madd(scale, total, if_less(strike, splat(0), splat(0), discount - shares))
    first *= scale * per_deviation
    local.slope, local.bend = first - shares, scale * (second - total) * per_deviation * per_deviation - first
    return local
