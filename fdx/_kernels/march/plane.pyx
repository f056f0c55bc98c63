# The march across a plane. Its lines come in blocks, one line a lane, and each block has a layer for each state. The
# interpreter and the constraints see one block at a time, as they would see a vector of rows. Only a step joins them.

from libc.math cimport fabs

from fdx._kernels.book cimport BARRIER, CRANK_NICOLSON, PAY
from fdx._kernels.numerics.simd cimport LANES, lane, set_lane, splat, vec, vexp

cdef enum:
    PLANE_WORK = 8  # the cost of a node of a plane, in those of the fastest kernel


cdef struct Plane:
    Stack stack
    Adi adi
    int states  # one more than the last
    Layer* layers  # [block][state]
    Bounds* bounds  # [block][state]
    vec*** pushes  # [state][block], if there are floors or caps
    Pusher pusher
    vec* offsets  # of each block's log X, or NULL
    vec shift  # the grid's, without those


cdef inline size_t plane_arrays(const Shape* shape) noexcept nogil:
    """That a plane takes for each block, of as many nodes as a line."""
    return 3 + (shape.last_state - shape.first_state + 1) * (3 + 3 * shape.obstacles + shape.pins)


cdef int march_plane(March* m) except -1 nogil:
    """Solve the first of the march's solves, and leave its reading where it asks."""
    cdef char* start = m.workspace.unused
    cdef Plane plane
    cdef int date, i
    for i in range(LANES):
        m.solves[i], m.grid.tasks[i] = m.solves[0], m.solves[0].task
    start_march(m, LANES)
    m.shape = shape_on(m.solves[0].task, m.solves[0].level)
    begin(m)
    cdef Layer* line = m.layers
    take_plane(m, &plane)
    for date in range(m.shape.intervals, 0, -1):
        load_interval(m, date)
        pass_date_on_plane(m, &plane, date)
        if m.shape.defaults:
            pass_date_at_zero(m, date)
        m.clock.now = m.clock.later
        start_constraints(&m.constraints, &m.grid, date, &m.clock.now)
        cross_plane(m, &plane)
        finish_interval(m)
    if m.book.method.keep_surface:
        pass_date_on_plane(m, &plane, 0)
    read_plane(m, &plane, line)
    give_back(&m.workspace, start)
    return 0


cdef void take_plane(March* m, Plane* plane) noexcept nogil:
    cdef Workspace* workspace = &m.workspace
    cdef const Task* task = m.solves[0].task
    cdef Py_ssize_t n = m.grid.n
    cdef int block, state, k
    plane.stack, plane.states = stack_of(task, m.solves[0].level, m.solves[0].bump), m.shape.last_state + 1
    cdef int blocks = (plane.stack.count + LANES - 1) // LANES
    take_adi(&plane.adi, &m.grid, blocks, workspace)
    plane.offsets = take(workspace, blocks) if has_offsets(task) else NULL
    for k in range(blocks * LANES):
        weigh_line(&plane.stack, k, &plane.adi)
        if plane.offsets:
            set_lane(&plane.offsets[k // LANES], k % LANES, offset_of(task, factor_on(&plane.stack, k)))
    plane.layers = <Layer*>reserve(workspace, blocks * plane.states * sizeof(Layer))
    plane.bounds = <Bounds*>reserve(workspace, blocks * plane.states * sizeof(Bounds))
    plane.pushes = <vec***>reserve(workspace, plane.states * sizeof(vec**))
    for state in range(m.shape.first_state, plane.states):
        plane.pushes[state] = take_blocks(workspace, blocks, n) if m.shape.obstacles else NULL
        for block in range(blocks):
            take_layer(&plane.layers[block * plane.states + state], workspace, n + LANES)
            plane.bounds[block * plane.states + state] = take_bounds(&m.grid, state, workspace)
    m.general.grid, m.general.constraints, m.general.scratch[0] = &m.grid, &m.constraints, take(workspace, n)
    if m.shape.corners:
        plane.pusher.system, plane.pusher.host = take_system(workspace, n), &m.host
        for k in range(PUSH_SCRATCH):
            plane.pusher.scratch[k] = take(workspace, n)
    plane.adi.decay = take(workspace, n) if m.shape.decays else NULL


cdef void enter(March* m, const Plane* plane, int block) noexcept nogil:
    """Let the march see one block."""
    cdef int i
    m.layers = m.general.layers = plane.layers + block * plane.states
    m.general.bounds, m.first_line = plane.bounds + block * plane.states, block * LANES
    m.equation.half_variance = plane.adi.lines[block].half_variance
    for i in range(LANES):
        m.interpreters[i].layers = m.layers
    if plane.offsets:
        move_grid(&m.grid, plane.shift + plane.offsets[block])
        price_constraints(&m.constraints, &m.grid, m.clock.date, &m.clock.now)


cdef int pass_date_on_plane(March* m, Plane* plane, int date) except -1 nogil:
    cdef vec escrow = m.clock.later.escrow
    cdef int block, state
    plane.shift, m.clock.now = m.clock.shift, m.clock.later
    for block in range(plane.adi.blocks):
        enter(m, plane, block)
        m.clock.later.escrow = escrow
        pass_date(m, date)
        if date == m.shape.intervals:
            fill_history(m)
    move_grid(&m.grid, plane.shift)
    if date and plane.offsets != NULL and is_eventful(m.solves[0].task, date) and not m.shape.obstacles:
        for state in range(m.shape.first_state, plane.states):
            mend_kink(plane, state)
    return 0


cdef inline double* line_of(const Plane* plane, int state, int k) noexcept nogil:
    """Its latest values, LANES doubles apart."""
    return at(plane.layers[k // LANES * plane.states + state].levels[0].values, 0, k % LANES)


cdef void mend_kink(const Plane* plane, int state) noexcept nogil:
    """A date leaves a kink across the lines, where the assets change places. By Euler and Maclaurin's formula, sums
    over the lines stay good integrals if the line on it gains a twelfth of the jump in slope."""
    cdef int kink = plane.stack.kink, k
    cdef double* own
    cdef const double* other
    cdef Py_ssize_t j
    if not 2 <= kink < plane.stack.count - 2:
        return
    own = line_of(plane, state, kink)
    for j in range(plane.adi.n):
        own[j * LANES] *= 1 - FOURTH_DIFFERENCE[2] / 24
    for k in range(5):
        other = line_of(plane, state, kink - 2 + k)
        for j in range(plane.adi.n if k != 2 else 0):
            own[j * LANES] -= FOURTH_DIFFERENCE[k] / 24 * other[j * LANES]


cdef int cross_plane(March* m, Plane* plane) except -1 nogil:
    cdef Adi* adi = &plane.adi
    cdef int rannacher = m.book.method.rannacher, steps = m.clock.steps, index, state, block
    cdef Stage stage
    start_interval(m, plane)
    for index in range(stage_count(CRANK_NICOLSON, steps, rannacher)):
        stage = adi_stage(index, steps, rannacher)
        tick(m, &stage)
        plane.shift = m.clock.shift - m.equation.velocity * stage.end * m.equation.length
        if has_sources(m):
            start_sources(m, &stage, index)
        start_step(adi, m.book.method.scheme, &stage, &m.equation, m.shape.jumps)
        adi.stale |= index == 0
        if m.constraints.move:
            place_levels(m, lane(m.clock.later.time, 0) - stage.centre * lane(m.equation.length, 0))
        for state in range(m.shape.last_state, m.shape.first_state - 1, -1):
            step_state(m, plane, state, index == 0)
            count_work(&m.host, PLANE_WORK * adi.n * adi.blocks)
        if stage.completes:
            m.clock.steps_taken += 1
            for block in range(adi.blocks if m.book.method.keep_surface else 0):
                enter(m, plane, block)
                record_step(m, &stage)
    return 0


cdef void start_interval(March* m, Plane* plane) noexcept nogil:
    cdef bint has_barrier = m.shape.pins or m.shape.edges[0] == BARRIER or m.shape.edges[1] == BARRIER
    cdef Py_ssize_t j
    cdef int block, state
    if m.shape.decays:
        lay_decay(<vec*>plane.adi.decay, &m.constraints, &m.grid, splat(1))
    for block in range(plane.adi.blocks):
        enter(m, plane, block)
        for state in range(m.shape.last_state, m.shape.first_state - 1, -1):
            if has_barrier:
                lay_bounds(&m.general.bounds[state], &m.constraints, &m.grid, m.layers, state)
                start_pins(&m.general, state)
            if m.shape.obstacles and is_eventful(m.solves[0].task, m.clock.date):
                for j in range(plane.adi.n):
                    plane.pushes[state][block][j] = splat(0)


cdef void place_levels(March* m, double time) noexcept nogil:
    """Those that move stay for a whole step where they are in its middle."""
    cdef int k
    for k in range(m.constraints.count):
        place_constraint(&m.constraints.items[k], &m.grid, m.clock.date, splat(time))


cdef void shorten_nodes(const March* m, Adi* adi, int state, bint restore) noexcept nogil:
    """Next to a level that lies between nodes, take differences over the true distance, as `shorten_cells` does."""
    cdef const Constraint* item
    cdef double share
    cdef Py_ssize_t j, free
    cdef int k, side
    for k in range(m.constraints.count):
        item = &m.constraints.items[k]
        for side in range(2 if item.clause.action == PAY and level_moves(item.clause) and binds(item, state) else 0):
            j = node_at_level(item, &m.grid, 0, side)
            free, share = j + 2 * side - 1, 1 if restore else larger(1 - fabs(lane(item.positions[side], 0) - j), 1e-3)
            if j >= 0:
                adi.nodes[free] = node_at(&m.grid, free, share if side else 1, 1 if side else share)


cdef int step_state(March* m, Plane* plane, int state, bint first) except -1 nogil:
    """The states that its continuous events lead to must have taken the step already."""
    cdef Adi* adi = &plane.adi
    cdef Bounds* bounds = &plane.bounds[state]
    cdef bint bounded = bounds.floor != NULL or bounds.cap != NULL, revises = bounded and not m.shape.corners
    cdef Layer* layer
    cdef int block
    for block in range(adi.blocks):
        enter(m, plane, block)
        layer, bounds = &m.layers[state], &m.general.bounds[state]
        if m.constraints.count and (first or m.constraints.change or state < m.shape.last_state):
            lay_bounds(bounds, &m.constraints, &m.grid, m.layers, state)
        if has_sources(m) or bounded:
            lay_sources(m, state, plane.pushes[state][block] if bounded else NULL, adi.dt, adi.known[block])
        grow_edges(m, adi, block, layer)
        constrain_edges(&m.constraints, &m.grid, m.layers, state, layer.levels[2])
        adi.old[block], adi.new[block] = layer.levels[0].values, layer.levels[2].values
        adi.lines[block].edges[0] = edge_value(layer.levels[2], 0)
        adi.lines[block].edges[1] = edge_value(layer.levels[2], 1)
        adi.lines[block].pins = bounds.pins
    if m.shape.pins and (m.constraints.move or m.shape.first_state < m.shape.last_state):
        adi.stale = True
    shorten_nodes(m, adi, state, False)
    predict(adi, has_sources(m) or bounded)
    if corrects(adi):
        for block in range(adi.blocks if revises else 0):
            revise_push(adi, block, &plane.bounds[block * plane.states + state], plane.pushes[state][block])
        correct(adi, revises)
    for block in range(adi.blocks):
        bounds = &plane.bounds[block * plane.states + state]
        if revises:
            push_nodes(adi, block, bounds, plane.pushes[state][block])
        elif bounded:
            push_along_lines(adi, block, bounds, plane.pushes[state][block], &plane.pusher)
        rotate(&plane.layers[block * plane.states + state], False)
    shorten_nodes(m, adi, state, True)
    return 0


cdef void lay_sources(March* m, int state, const vec* pushes, double dt, vec* known) noexcept nogil:
    """What jumps, default, floors and caps add to a block in a step. `pushes` may be NULL."""
    cdef Level* term = &m.sources.term
    cdef Py_ssize_t j
    if not has_sources(m):
        for j in range(1, m.grid.n - 1):
            known[j] = dt * pushes[j]
        return
    mix_levels(&m.layers[state], m.sources.ahead, splat(m.shape.jumps), term, m.grid.n)
    if m.shape.jumps:
        lay_jump_term(m, state, splat(1), term)
        term.flat[0] = term.flat[1] = term.sloped[0] = term.sloped[1] = splat(0)
    if m.shape.defaults:
        add_default_term(m, state, term)
    for j in range(1, m.grid.n - 1):
        known[j] = dt * (term.values[j] + pushes[j] if pushes else term.values[j])


cdef void grow_edges(const March* m, const Adi* adi, int block, Layer* layer) noexcept nogil:
    """The linear values at the ends of each line, which do not see the other lines. Jumps and their drift cancel."""
    cdef const Level* old = layer.levels[0]
    cdef Level* new = layer.levels[2]
    cdef vec rate = m.equation.rate, carry = m.equation.carry + adi.lines[block].carry, flat, sloped
    cdef int side
    if m.shape.jumps:
        rate, carry = rate - m.sources.jumps.intensity, carry + m.sources.jumps.drift
    for side in range(2):
        if side == 0 or adi.decay != NULL:
            flat = rate + adi.decay[inward(&m.grid, side, 0)] if adi.decay else rate
            sloped = vexp((carry - flat) * (adi.dt / 2))
            flat = vexp(-flat * (adi.dt / 2))
        new.flat[side], new.sloped[side] = flat * old.flat[side], sloped * old.sloped[side]
        if has_sources(m):
            new.flat[side] += adi.dt * m.sources.term.flat[side]
            new.sloped[side] += adi.dt * m.sources.term.sloped[side]
        new.flat[side] *= flat
        new.sloped[side] *= sloped
