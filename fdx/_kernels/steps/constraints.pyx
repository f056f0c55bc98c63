# Continuous events, as a step kernel meets them. A payment pins the values in its region, a holder's choice is a floor,
# an issuer's choice is a cap, and a decay is an extra discount.

from libc.math cimport fabs, floor

from fdx._kernels.book cimport DECAY, END, HOLDER, ISSUER, PAY, RESET, Clause, EventTerms, Leg, Piecewise
from fdx._kernels.numerics.simd cimport (
    LANES, greatest_lane, if_less, lane, least_lane, madd, set_lane, splat, vceil, vec, vfloor, vmax, vmin,
)

cdef extern from *:
    """
    #define UNBOUND 1e200
    """
    const double UNBOUND  # a floor of minus this, a cap of this and a pin of this are none


cdef struct Constraint:
    const Clause* clause
    int event
    bint running  # on some lane
    vec positions[2]  # of the region's ends
    vec first, last  # its nodes; `first` is the higher on a lane where the event is not running
    Py_ssize_t start, stop  # they lie in this range on every lane
    vec payment[2]  # the constant and the slope in X that its terms give
    vec shares, rate
    vec constant, slope  # of the payment now, on today's nodes
    vec rise[2]  # how fast those two grow with time, through escrowed dividends

cdef struct Moment:
    vec time
    vec discount  # from expiry back to then
    vec escrow, cash_carry  # the dividends to come, in money, and the rate at which that worth grows

cdef struct Constraints:
    Constraint* items
    int count
    bint change  # within an interval
    bint move  # their levels do
    vec in_force  # 0 on a lane whose floor is being held off
    vec cash[2]  # one unit of money, as a constant and a slope in X
    vec* payoff  # at the nodes, if a choice pays that function

cdef struct Bounds:
    # What all constraints make of one state. An array is NULL if none of its kind can apply.
    vec* floor
    vec* cap
    vec* pins


cdef void gather_constraints(Constraints* constraints, const Grid* grid, Workspace* workspace) noexcept nogil:
    cdef const Row* row = &grid.tasks[0].row
    cdef const Event* event
    cdef Constraint* item
    cdef Linear cash
    cdef bint wanted
    cdef int e, i
    constraints.count, constraints.payoff, constraints.in_force = 0, NULL, splat(1)
    constraints.items = <Constraint*>reserve(workspace, row.event_count * sizeof(Constraint))
    constraints.change = constraints.move = False
    for e in range(row.event_count):
        event, item, wanted = &row.events[e], &constraints.items[constraints.count], False
        if (
            not event.clause.continuous or event.clause.action == RESET
            or (is_choice(event) and not grid.shape.obstacles)
        ):
            continue
        item.clause, item.event, item.rise[0], item.rise[1] = event.clause, e, splat(0), splat(0)
        for i in range(LANES):
            event = &grid.tasks[i].row.events[e]
            wanted |= is_continuous(event)
            set_lane(&item.payment[0], i, event.payment.constant)
            set_lane(&item.payment[1], i, event.payment.slope)
            set_lane(&item.shares, i, event.terms.shares * grid.tasks[i].frame.escrowed)
            set_lane(&item.rate, i, event.terms.rate)
            constraints.change |= grid.tasks[i].frame.escrowed or grid.tasks[i].layout.follows[0] != 0
        constraints.count += wanted
        constraints.change |= wanted and (item.clause.deferred or changes_with_time(item.clause))
        constraints.move |= wanted and level_moves(item.clause)
        if wanted and item.clause.pays_payoff:
            constraints.payoff = take(workspace, grid.n)
    constraints.change &= constraints.count > 0
    for i in range(LANES if constraints.change else 0):
        cash = oriented(&grid.tasks[i].frame, 1, 0)
        set_lane(&constraints.cash[0], i, cash.constant)
        set_lane(&constraints.cash[1], i, cash.slope)


cdef void place_constraint(Constraint* item, const Grid* grid, int date, vec time) noexcept nogil:
    cdef const Task* task
    cdef const Event* event
    cdef EventTerms terms
    cdef Span region
    cdef vec low, high, running
    cdef int i
    for i in range(LANES):
        task = grid.tasks[i]
        event = &task.row.events[item.event]
        region = event.region
        if level_moves(item.clause):
            terms = terms_at(event, within_interval(&task.row, date, lane(time, i)))
            region = region_of(&task.frame, &terms)
        set_lane(&low, i, region.low)
        set_lane(&high, i, region.high)
        set_lane(&running, i, runs_in(event, date))
    low = item.positions[0] = if_less(splat(0), running, positions_now(grid, low), splat(2e9))
    high = item.positions[1] = if_less(splat(0), running, positions_now(grid, high), splat(-2e9))
    item.first, item.last = vceil(low), vfloor(high)
    cdef Span nodes = Span(least_lane(low), greatest_lane(high))
    item.running = nodes.low <= nodes.high
    item.start, item.stop = <Py_ssize_t>clamp(nodes.low, 0, grid.n), <Py_ssize_t>clamp(nodes.high + 1, 0, grid.n)


cdef void price_constraints(Constraints* constraints, const Grid* grid, int date, const Moment* now) noexcept nogil:
    """Bring their payments, and any levels that move, to a moment of the interval up to a date."""
    cdef Constraint* item
    cdef vec extra
    cdef double time
    cdef int k, i
    for k in range(constraints.count):
        item = &constraints.items[k]
        item.constant, item.slope = item.payment[0], item.payment[1]
        if not constraints.change:
            continue
        if level_moves(item.clause):
            place_constraint(item, grid, date, now.time)
        extra = item.shares * now.escrow
        item.rise[0] = extra * now.cash_carry * constraints.cash[0]
        item.rise[1] = extra * now.cash_carry * constraints.cash[1] * grid.growth
        for i in range(LANES if item.clause.cash_at.count else 0):
            time = within_interval(&grid.tasks[i].row, date, lane(now.time, i))
            set_lane(&extra, i, lane(extra, i) + evaluate(&item.clause.cash_at, time))
        item.constant += extra * constraints.cash[0]
        item.slope = (item.slope + extra * constraints.cash[1]) * grid.growth
        if item.clause.deferred:
            item.constant, item.slope = item.constant * now.discount, item.slope * now.discount


cdef void start_constraints(Constraints* constraints, const Grid* grid, int date, const Moment* now) noexcept nogil:
    cdef int k
    for k in range(constraints.count):
        place_constraint(&constraints.items[k], grid, date, now.time)
    price_constraints(constraints, grid, date, now)
    if constraints.payoff:
        sample_payoff(constraints, grid)


cdef void sample_payoff(Constraints* constraints, const Grid* grid) noexcept nogil:
    """A node on a jump takes the higher side, unless a barrier there keeps the holder from it."""
    cdef const Piecewise* payoff = &grid.tasks[0].row.book.payoff
    cdef const Frame* frame
    cdef double position, spot
    cdef double sides[2]
    cdef Py_ssize_t j, k
    cdef int i, side
    for i in range(LANES):
        frame = &grid.tasks[i].frame
        for j in range(grid.n):
            spot = frame.unit * lane(grid.spots[j] * grid.growth, i)
            at(constraints.payoff, j, i)[0] = evaluate(payoff, spot) / frame.unit if i < grid.lanes else 0
        for k in range(payoff.breaks.count if i < grid.lanes else 0):
            spot = payoff.breaks.values[k]
            position = position_of(grid, i, state_of(frame, spot))
            if 0 <= position < grid.n and position == floor(position):
                for side in range(2):
                    sides[side] = evaluate(payoff, spot * (1 + 1e-13 if side else 1 - 1e-13))
                for side in range(2):
                    sides[side] = sides[1 - side] if is_barred(constraints, i, position, side) else sides[side]
                at(constraints.payoff, <Py_ssize_t>position, i)[0] = larger(sides[0], sides[1]) / frame.unit


cdef bint is_barred(const Constraints* constraints, int i, double position, int side) noexcept nogil:
    """Whether the claim ends at once just below a position (side 0), or just above it (side 1)."""
    cdef const Constraint* item
    cdef int k
    for k in range(constraints.count):
        item = &constraints.items[k]
        if item.clause.action == PAY and item.clause.then == END and lane(item.positions[1 - side], i) == position:
            return True
    return False


cdef inline bint binds(const Constraint* item, int state) noexcept nogil:
    return item.running and item.clause.action != DECAY and applies_to(item.clause, state)


cdef inline vec if_covered(const Constraint* item, Py_ssize_t j, vec inside, vec outside) noexcept nogil:
    return if_less(splat(j), item.first, outside, if_less(item.last, splat(j), outside, inside))


cdef inline vec offer_at(
    const Constraints* constraints, const Constraint* item, const Grid* grid, const Layer* layers, Py_ssize_t j
) noexcept nogil:
    """The payment at a node, with the latest value of the state that follows it."""
    cdef vec value = madd(item.slope, grid.spots[j], item.constant)
    if item.clause.then >= 0:
        value += layers[item.clause.then].levels[0].values[j]
    return value + constraints.payoff[j] if item.clause.pays_payoff else value


cdef inline void fill(vec* values, Py_ssize_t n, double value) noexcept nogil:
    """Unless `values` is NULL."""
    cdef Py_ssize_t j
    for j in range(n if values else 0):
        values[j] = splat(value)


cdef void lay_bounds(
    Bounds* bounds, const Constraints* constraints, const Grid* grid, const Layer* layers, int state
) noexcept nogil:
    """An earlier event overrules a later one."""
    cdef const Constraint* item
    cdef Bounds own = bounds[0]
    cdef vec none = splat(UNBOUND)
    cdef Py_ssize_t j, n = grid.n
    cdef int k
    fill(own.floor, n, -UNBOUND)
    fill(own.cap, n, UNBOUND)
    fill(own.pins, n, UNBOUND)
    for k in range(constraints.count - 1, -1, -1):
        item = &constraints.items[k]
        if not binds(item, state) or (item.clause.action == PAY and not own.pins):
            continue
        impose(own, constraints, item, grid, layers)
        if item.clause.action == PAY and (own.floor or own.cap or level_moves(item.clause)):
            pin_levels(bounds, constraints, item, grid, layers)
    for j in range(n if own.pins and own.floor else 0):
        own.floor[j] = if_less(own.pins[j], none, -none, own.floor[j])
    for j in range(n if own.pins and own.cap else 0):
        own.cap[j] = if_less(own.pins[j], none, none, own.cap[j])


cdef inline void impose(
    Bounds bounds, const Constraints* constraints, const Constraint* item, const Grid* grid, const Layer* layers
) noexcept nogil:
    """It reads all that it can before the loop, since each store there would make the compiler read it again."""
    cdef const vec* spots = grid.spots
    cdef const vec* following = layers[item.clause.then].levels[0].values if item.clause.then >= 0 else NULL
    cdef const vec* payoff = constraints.payoff if item.clause.pays_payoff else NULL
    cdef int action = item.clause.action
    cdef vec first = item.first, last = item.last, constant = item.constant, slope = item.slope
    cdef vec index = splat(item.start), value, outside = splat(-UNBOUND if action == HOLDER else UNBOUND)
    cdef Py_ssize_t j
    if action == HOLDER:
        first = if_less(splat(0), constraints.in_force, first, splat(2e9))
    for j in range(item.start, item.stop):
        value = madd(slope, spots[j], constant)
        value = value + following[j] if following else value
        value = value + payoff[j] if payoff else value
        outside = bounds.pins[j] if action == PAY else outside
        value, index = if_less(index, first, outside, if_less(last, index, outside, value)), index + 1
        if action == PAY:
            bounds.pins[j] = value
        elif action == HOLDER:
            raise_bounds(&bounds, j, value)
        else:
            lower_bounds(&bounds, j, value)


cdef inline void raise_bounds(Bounds* bounds, Py_ssize_t j, vec value) noexcept nogil:
    bounds.floor[j] = vmax(bounds.floor[j], value)
    if bounds.cap:
        bounds.cap[j] = vmax(bounds.cap[j], value)
    if bounds.pins:
        bounds.pins[j] = vmax(bounds.pins[j], value)


cdef inline void lower_bounds(Bounds* bounds, Py_ssize_t j, vec value) noexcept nogil:
    bounds.cap[j] = vmin(bounds.cap[j], value)
    if bounds.floor:
        bounds.floor[j] = vmin(bounds.floor[j], value)
    if bounds.pins:
        bounds.pins[j] = if_less(bounds.pins[j], splat(UNBOUND), vmin(bounds.pins[j], value), bounds.pins[j])


cdef inline Py_ssize_t node_at_level(const Constraint* item, const Grid* grid, int i, int side) noexcept nogil:
    """The region's node that is nearest to one of its ends, if it has a free neighbour; else -1."""
    cdef double node = lane(item.last if side else item.first, i)
    return <Py_ssize_t>node if 1 - side <= node < grid.n - side and lane(item.first, i) <= lane(item.last, i) else -1


cdef void pin_levels(
    Bounds* bounds, const Constraints* constraints, const Constraint* item, const Grid* grid, const Layer* layers
) noexcept nogil:
    """The node at a level gets the value that the free nodes tend to. A choice can be made just before the level is
    reached, and a level that moves lies between nodes."""
    cdef Py_ssize_t j, free
    cdef double share, value, bound
    cdef int i, side
    for i in range(grid.lanes):
        for side in range(2):
            j = node_at_level(item, grid, i, side)
            if j < 0:
                continue
            free, value = j + 2 * side - 1, at(bounds.pins, j, i)[0]
            share = fabs(lane(item.positions[side], i) - j) if level_moves(item.clause) else 0
            if share:
                value += share * (lane(offer_at(constraints, item, grid, layers, free), i) - value)
            if bounds.floor and smaller(at(bounds.floor, j, i)[0], at(bounds.floor, free, i)[0]) > -UNBOUND:
                bound = at(bounds.floor, j, i)[0]
                value = larger(value, bound + share * (at(bounds.floor, free, i)[0] - bound))
            if bounds.cap and larger(at(bounds.cap, j, i)[0], at(bounds.cap, free, i)[0]) < UNBOUND:
                bound = at(bounds.cap, j, i)[0]
                value = smaller(value, bound + share * (at(bounds.cap, free, i)[0] - bound))
            at(bounds.pins, j, i)[0] = value


cdef Bounds take_bounds(const Grid* grid, int state, Workspace* workspace) noexcept nogil:
    """Which arrays there are depends on the book and the shape alone, and so a lane's result on no other lane."""
    cdef const Leg* leg = grid.tasks[0].row.leg
    cdef const Clause* clause
    cdef Bounds bounds = Bounds(NULL, NULL, NULL)
    cdef int e
    for e in range(leg.clause_count):
        clause = &leg.clauses[e]
        if not (clause.continuous and applies_to(clause, state)):
            continue
        if clause.action == HOLDER and grid.shape.obstacles and not bounds.floor:
            bounds.floor = take(workspace, grid.n)
        elif clause.action == ISSUER and grid.shape.obstacles and not bounds.cap:
            bounds.cap = take(workspace, grid.n)
        elif clause.action == PAY and grid.shape.pins and grid.shape.kernel != LATTICE and not bounds.pins:
            bounds.pins = take(workspace, grid.n)
    return bounds


cdef vec lay_decay(vec* decay, const Constraints* constraints, const Grid* grid, vec pace) noexcept nogil:
    """The extra rate of discount at each node and ghost, times `pace`. Returns the highest. fdx's own second-order
    scheme has its levels on nodes, and takes the mean over each cell."""
    cdef const Constraint* item
    cdef vec share, highest = splat(0)
    cdef Py_ssize_t j
    cdef int k
    for j in range(-1, grid.n + 1):
        decay[j] = splat(0)
    for k in range(constraints.count):
        item = &constraints.items[k]
        for j in range(-1, grid.n + 1 if item.clause.action == DECAY else -1):
            share = if_covered(item, j, splat(1), splat(0))
            if averages_decay(grid.shape):
                share = vmax(
                    vmin(item.positions[1], splat(j + 0.5)) - vmax(item.positions[0], splat(j - 0.5)), splat(0)
                )
            decay[j] += share * item.rate * pace
        highest = vmax(highest, item.rate)
    return highest * pace
