# Where a floor crosses a cap, as a convertible's shares do its call price, the value is pinned beyond the crossing and
# has a kink there. That lies between two nodes, and moves. For one solve, the first pinned node is given the value that
# the free ones would go on to, so that its neighbour sees the kink in its true place.

from libc.math cimport ceil, floor, log

from fdx._kernels.book cimport END, HOLDER, ISSUER, Clause
from fdx._kernels.numerics.simd cimport LANES, lane, vec, vmax, vmin


cdef struct Pinches:
    # On each lane: that node, or -1, and its true value.
    Py_ssize_t nodes[LANES]
    double values[LANES]


cdef inline bint is_linear_choice(const Constraint* item, int action, int state) noexcept nogil:
    cdef const Clause* clause = item.clause
    return clause.action == action and clause.then == END and not clause.pays_payoff and binds(item, state)


cdef void open_pinches(
    Pinches* pinches, Bounds* bounds, const Constraints* constraints, const Grid* grid, const vec* latest, int state
) noexcept nogil:
    cdef const Constraint* items = constraints.items
    cdef int i, holder, issuer
    for i in range(grid.lanes):
        pinches.nodes[i] = -1
    for issuer in range(constraints.count):
        for holder in range(constraints.count if is_linear_choice(&items[issuer], ISSUER, state) else 0):
            for i in range(grid.lanes if is_linear_choice(&items[holder], HOLDER, state) else 0):
                if pinches.nodes[i] < 0:
                    open_pinch(pinches, bounds, &items[holder], &items[issuer], grid, latest, i)


cdef void open_pinch(
    Pinches* pinches, Bounds* bounds, const Constraint* holder, const Constraint* issuer, const Grid* grid,
    const vec* latest, int i,
) noexcept nogil:
    """The slope comes from the latest values, and lies between those of the two payments."""
    cdef Span slopes = Span(lane(holder.slope, i), lane(issuer.slope, i))
    cdef double x = lane(holder.constant - issuer.constant, i) / (slopes.high - slopes.low), position, ghost, slope
    cdef double spots[3]
    cdef double values[3]
    cdef int away = 1 if slopes.high > slopes.low else -1, k
    if not 0 < x < UNBOUND:
        return
    position = position_of(grid, i, log(x) + lane(grid.shift, i))
    if not (3 < position < grid.n - 4 and position != floor(position)):
        return
    if not lane(vmax(holder.positions[0], issuer.positions[0]), i) < position:
        return
    if not lane(vmin(holder.positions[1], issuer.positions[1]), i) > position:
        return
    cdef Py_ssize_t j = <Py_ssize_t>(floor(position) if away > 0 else ceil(position))
    if at(bounds.floor, j, i)[0] != at(bounds.cap, j, i)[0]:
        return
    if at(bounds.floor, j + away, i)[0] == at(bounds.cap, j + away, i)[0]:
        return
    for k in range(3):
        spots[k], values[k] = at(grid.spots, j + (k + 1) * away, i)[0], at(latest, j + (k + 1) * away, i)[0]
    for k in range(2):
        values[k] = (values[k + 1] - values[k]) / (spots[k + 1] - spots[k])
    ghost = at(grid.spots, j, i)[0]
    slope = values[0] + (values[1] - values[0]) * (ghost + x - spots[0] - spots[1]) / (spots[2] - spots[0])
    slope = clamp(slope, smaller(slopes.low, slopes.high), larger(slopes.low, slopes.high))
    pinches.nodes[i], pinches.values[i] = j, at(bounds.floor, j, i)[0]
    ghost = lane(holder.constant, i) + slopes.low * x + slope * (ghost - x)
    at(bounds.floor, j, i)[0] = at(bounds.cap, j, i)[0] = ghost


cdef void close_pinches(const Pinches* pinches, Bounds* bounds, const Grid* grid, vec* values) noexcept nogil:
    cdef Py_ssize_t j
    cdef int i
    for i in range(grid.lanes):
        j = pinches.nodes[i]
        if j >= 0:
            at(bounds.floor, j, i)[0] = at(bounds.cap, j, i)[0] = at(values, j, i)[0] = pinches.values[i]
