# One stage of any scheme, on any grid, with any edges and any constraints.

from libc.math cimport fabs

from fdx._kernels.book cimport (
    BARRIER, COMPACT, DIRICHLET, EXPLICIT, HIGH_ORDER, MIRROR, PAY, PSOR, SDIRK2, SKEW, ZERO_GAMMA, Method,
)
from fdx._kernels.numerics.simd cimport any_lane, if_less, lane, less, madd, splat, vec, vexp, vmax

cdef enum:
    GENERAL_SCRATCH = 7
    GENERAL_ARRAYS = 28  # that the kernel takes, and then for each state:
    GENERAL_ARRAYS_A_STATE = 8


cdef struct General:
    const Grid* grid
    const Equation* equation
    const Constraints* constraints
    Layer* layers
    Diagnostics* diagnostics
    Host* host
    Stencils stencils
    int version  # counts the changes of the generator and of the pins
    int edges[2]
    # For each state. Those without pins share one system.
    System** systems
    Bounds* bounds
    vec* scratch[GENERAL_SCRATCH]
    const vec* source  # what jumps and default add to the equation at each node, or NULL
    const vec* guess  # PSOR's first iterate, or NULL


cdef void take_general(General* general, Workspace* workspace) noexcept nogil:
    """The first six fields must be set."""
    cdef const Grid* grid = general.grid
    cdef System* shared = NULL
    cdef int state, k
    take_stencils(&general.stencils, grid, workspace)
    general.version, general.guess, general.source = 0, NULL, NULL
    general.edges[0], general.edges[1] = grid.shape.edges[0], grid.shape.edges[1]
    general.systems = <System**>reserve(workspace, (grid.shape.last_state + 1) * sizeof(System*))
    general.bounds = <Bounds*>reserve(workspace, (grid.shape.last_state + 1) * sizeof(Bounds))
    for k in range(GENERAL_SCRATCH):
        general.scratch[k] = take(workspace, grid.n)
    for state in range(grid.shape.first_state, grid.shape.last_state + 1):
        general.bounds[state] = take_bounds(grid, state, workspace)
        if not general.bounds[state].pins:
            shared = shared if shared else take_system(workspace, grid.n)
        general.systems[state] = take_system(workspace, grid.n) if general.bounds[state].pins else shared


cdef inline bint is_given(int edge) noexcept nogil:
    """Whether such an edge has its value given, and no equation."""
    return not (is_wide(edge) or edge == MIRROR)


cdef inline bint is_lumped(const Grid* grid) noexcept nogil:
    """Whether the mass matrix is the identity."""
    return not grid.shape.fitted and grid.shape.scheme != COMPACT


cdef void assemble(General* general, int state, const Stage* stage) noexcept nogil:
    cdef const Grid* grid = general.grid
    cdef System* system = general.systems[state]
    cdef Tridiagonal matrix = system.matrix, generator = general.stencils.generator, mass = general.stencils.mass
    cdef const vec* pins = general.bounds[state].pins
    cdef vec implicit = stage.implicit * general.equation.length, zero = splat(0), none = splat(UNBOUND)
    cdef vec row[4]
    cdef Py_ssize_t j
    cdef int side
    cdef bint lumped = is_lumped(grid)
    for j in range(grid.n if lumped else 0):
        matrix.lower[j], matrix.upper[j] = -implicit * generator.lower[j], -implicit * generator.upper[j]
        matrix.diagonal[j] = madd(-implicit, generator.diagonal[j], splat(1))
    for j in range(0 if lumped else grid.n):
        matrix.lower[j] = madd(-implicit, generator.lower[j], mass.lower[j])
        matrix.diagonal[j] = madd(-implicit, generator.diagonal[j], mass.diagonal[j])
        matrix.upper[j] = madd(-implicit, generator.upper[j], mass.upper[j])
    if pins and general.constraints.move:
        shorten_cells(general, state, implicit)
    for j in range(grid.n if pins else 0):
        matrix.lower[j] = if_less(pins[j], none, zero, matrix.lower[j])
        matrix.upper[j] = if_less(pins[j], none, zero, matrix.upper[j])
        matrix.diagonal[j] = if_less(pins[j], none, splat(1), matrix.diagonal[j])
    for side in range(2):
        if is_given(general.edges[side]):
            set_row(&matrix, inward(grid, side, 0), weights_of(zero, zero, 1))
        elif is_wide(general.edges[side]):
            lay_wide_row(general, stage, side, pins, row)
            narrow_edge(&system.wide[side], grid, &matrix, row, side)
    if grid.shape.scheme == SDIRK2:
        factor_quickly(&matrix, system.pivot, grid.n)
    elif grid.shape.scheme != EXPLICIT:
        factor(&matrix, system.pivot, grid.n)
    system.version, system.reversed = general.version, False


cdef void shorten_cells(General* general, int state, vec implicit) noexcept nogil:
    """A level between two nodes: the pinned one holds the value at the level, and its neighbour takes differences over
    the true distance (Shortley and Weller, 1938). The row keeps its diffusion, its drift and its sum."""
    cdef const Grid* grid = general.grid
    cdef const Tridiagonal* generator = &general.stencils.generator
    cdef const Constraint* item
    cdef Tridiagonal* matrix = &general.systems[state].matrix
    cdef double near, far, pinned, other, first, second, total
    cdef Py_ssize_t j, free
    cdef int k, i, side
    for k in range(general.constraints.count):
        item = &general.constraints.items[k]
        for i in range(
            grid.lanes if item.clause.action == PAY and level_moves(item.clause) and binds(item, state) else 0
        ):
            for side in range(2):
                j = node_at_level(item, grid, i, side)
                free = j + 2 * side - 1
                if j < 0 or not 0 < free < grid.n - 1:
                    continue
                near = lane(grid.spots[j] - grid.spots[free], i)
                far = lane(grid.spots[2 * free - j] - grid.spots[free], i)
                pinned = at(towards_centre(generator, side), free, i)[0]
                other = at(towards_centre(generator, not side), free, i)[0]
                first = pinned * near + other * far
                second = pinned * near * near + other * far * far
                total = pinned + other
                near *= larger(1 - fabs(lane(item.positions[side], i) - j), 1e-8)
                pinned = larger((second - first * far) / (near * (near - far)), 0)
                other = larger((second - first * near) / (far * (far - near)), 0)
                at(towards_centre(matrix, side), free, i)[0] = -lane(implicit, i) * pinned
                at(towards_centre(matrix, not side), free, i)[0] = -lane(implicit, i) * other
                at(matrix.diagonal, free, i)[0] += lane(implicit, i) * (pinned + other - total)


cdef void lay_wide_row(const General* general, const Stage* stage, int side, const vec* pins, vec* row) noexcept nogil:
    cdef const Grid* grid = general.grid
    cdef int k
    if general.edges[side] == ZERO_GAMMA:
        one_sided(grid, grid.spots, side, 4, 2, row)
    for k in range(3, -1, -1):
        if general.edges[side] == ZERO_GAMMA:
            row[k] /= row[0]
        else:
            row[k] = skew_entry(&general.stencils, grid, general.equation, stage, side, k)
            row[k] = splat(k == 0) - stage.implicit * general.equation.length * row[k]
        if pins:
            row[k] = if_less(pins[inward(grid, side, 0)], splat(UNBOUND), splat(k == 0), row[k])


cdef inline Tridiagonal interior_of(const Grid* grid, const Tridiagonal* matrix) noexcept nogil:
    """Where all rows but the edges' are alike, one of them stands for all, and the sweeps read far less memory."""
    if grid.shape.spacing != EVEN or grid.shape.varying or grid.shape.decays:
        return matrix[0]
    return Tridiagonal(matrix.lower + 1, matrix.diagonal + 1, matrix.upper + 1, 0)


cdef void lay_interior(
    General* general, const Layer* layer, const Stage* stage, const vec* u0, vec* known
) noexcept nogil:
    """mass (w0 u0 + w1 u1 + w2 u2) + explicit generator u0. `known` may be u2. A stage with an explicit part has
    one weight, of 1."""
    cdef const Grid* grid = general.grid
    cdef const Stencils* stencils = &general.stencils
    cdef Tridiagonal mass = interior_of(grid, &stencils.mass), generator = interior_of(grid, &stencils.generator)
    cdef bint lumped = is_lumped(grid)
    cdef const vec* u1 = layer.levels[1].values
    cdef const vec* u2 = layer.levels[2 if stage.weights[2] else 1].values
    cdef vec* mix = known if lumped else general.scratch[1]
    cdef vec explicit = stage.explicit * general.equation.length
    cdef vec weights[3]
    cdef Py_ssize_t j, n = grid.n
    cdef int side
    if stage.explicit:
        mix = <vec*>(u2 if stage.weights[2] else u0)
    elif not stage.weights[1]:  # then one level has all the weight
        u1 = u0 if stage.weights[0] else u2
        for j in range(n if mix != u1 else 0):
            mix[j] = u1[j]
    else:
        for j in range(3):
            weights[j] = splat(stage.weights[j])
        for j in range(n if stage.weights[2] else 0):
            mix[j] = mixed(weights, u0, u1, u2, j)
        for j in range(0 if stage.weights[2] else n):
            mix[j] = mixed(weights, u0, u1, NULL, j)
    if not lumped:
        apply_stencil(&mass, mix, known, 1, n - 1, 1)
        for side in range(2):
            known[inward(grid, side, 0)] = edge_product(grid, &stencils.mass, mix, side)
        mix = known
    if stage.explicit:
        for j in range(1, n - 1):
            known[j] = madd(explicit, row_product(&generator, u0, j), mix[j])
        for side in range(2):
            j = inward(grid, side, 0)
            known[j] = madd(explicit, edge_product(grid, &stencils.generator, u0, side), mix[j])


cdef inline vec edge_product(const Grid* grid, const Tridiagonal* matrix, const vec* values, int side) noexcept nogil:
    cdef Py_ssize_t j = inward(grid, side, 0)
    return madd(towards_centre(matrix, side)[j], values[inward(grid, side, 1)], matrix.diagonal[j] * values[j])


cdef void lay_known(General* general, int state, const Stage* stage, const vec* edge, vec* known) noexcept nogil:
    """The right-hand side. An explicit scheme's decay is a damping factor on the values that it starts from."""
    cdef const Grid* grid = general.grid
    cdef const Stencils* stencils = &general.stencils
    cdef const Layer* layer = &general.layers[state]
    cdef const vec* u0 = layer.levels[0].values
    cdef const vec* pins = general.bounds[state].pins
    cdef vec explicit = stage.explicit * general.equation.length, damping
    cdef vec oldest[2]
    cdef Py_ssize_t j
    cdef int side, k
    if stencils.decay and grid.shape.scheme == EXPLICIT:
        damping = vexp(-stencils.penalty * explicit)
        for j in range(grid.n):
            general.scratch[2][j] = if_less(splat(0), stencils.decay[j], u0[j] * damping, u0[j])
        for j in range(grid.n if stage.weights[2] else 0):
            layer.levels[2].values[j] += general.scratch[2][j] - u0[j]
        u0 = general.scratch[2]
    oldest[0], oldest[1] = layer.levels[2].values[0], layer.levels[2].values[grid.n - 1]
    lay_interior(general, layer, stage, u0, known)
    for side in range(2):
        j = inward(grid, side, 0)
        if is_given(general.edges[side]):
            known[j] = edge[side]
        elif general.edges[side] == ZERO_GAMMA:
            known[j] = splat(0)
        elif general.edges[side] == SKEW:
            known[j] = stage.weights[0] * u0[j] + stage.weights[1] * layer.levels[1].values[j]
            known[j] += stage.weights[2] * oldest[side]
            for k in range(4):
                known[j] += (
                    explicit * skew_entry(stencils, grid, general.equation, stage, side, k) * u0[inward(grid, side, k)]
                )
    for j in range(grid.n if pins else 0):
        known[j] = if_less(pins[j], splat(UNBOUND), pins[j], known[j])
    for side in range(2):
        if is_wide(general.edges[side]):
            narrow_known(&general.systems[state].wide[side], grid, known, side)


cdef void solve_freely(General* general, int state, const Stage* stage, const vec* edge) noexcept nogil:
    """Without floors and caps."""
    cdef const Grid* grid = general.grid
    cdef System* system = general.systems[state]
    cdef vec* out = general.layers[state].levels[2].values
    cdef int side
    if system.version != general.version:
        assemble(general, state, stage)
    lay_known(general, state, stage, edge, out)
    if grid.shape.scheme != EXPLICIT:
        eliminate(&system.matrix, system.pivot, out, grid.n)
        substitute(&system.matrix, system.pivot, out, NULL, grid.n)
    for side in range(2):
        if is_wide(general.edges[side]):
            restore_edge(&system.wide[side], grid, out, side)


cdef int solve_between_bounds(General* general, int state, const Stage* stage, const vec* edge) except -1 nogil:
    cdef const Grid* grid = general.grid
    cdef const Method* method = &grid.tasks[0].row.book.method
    cdef System* system = general.systems[state]
    cdef Bounds* bounds = &general.bounds[state]
    cdef Pinches pinches
    cdef Level** levels = general.layers[state].levels
    cdef vec* out = levels[2].values
    cdef vec* known = general.scratch[0]
    cdef Complementarity problem = Complementarity(&system.matrix, known, bounds.floor, bounds.cap, grid.n)
    cdef vec failed
    cdef Py_ssize_t j
    cdef int side
    if system.version != general.version:
        assemble(general, state, stage)
    lay_known(general, state, stage, edge, known)
    for side in range(2):  # an edge has met the constraints already
        j = inward(grid, side, 0)
        if bounds.floor:
            bounds.floor[j] = known[j]
        if bounds.cap:
            bounds.cap[j] = known[j]
    if method.textbook:
        for j in range(grid.n if method.solver == PSOR else 0):
            out[j] = 2 * levels[0].values[j] - levels[1].values[j] if stage.step else levels[0].values[j]
            out[j] = general.guess[j] if general.guess else out[j]
        return solve_as_asked(
            system, &problem, method, grid.unit, levels[0].values, out, general.scratch + 2, general.diagnostics,
            general.host,
        )
    if bounds.floor and bounds.cap:
        open_pinches(&pinches, bounds, general.constraints, grid, levels[0].values, state)
        failed = sweep_from_below(&problem, system.pivot, out)
        solve_again(general, system, &problem, failed, out)
        close_pinches(&pinches, bounds, grid, out)
        return 0
    if not grid.shape.one_floor or not bounds.floor:
        return solve_any_obstacles(system, &problem, out, general.scratch + 2, general.host)
    failed = sweep_one_floor(
        system, &problem, &general.stencils.generator, general.source, stage.implicit * general.equation.length, out
    )
    if stage.end > 0.25:
        general.diagnostics.erratic = vmax(general.diagnostics.erratic, failed)
    return solve_again(general, system, &problem, failed, out)


cdef int solve_again(
    General* general, System* system, const Complementarity* problem, vec failed, vec* out
) except -1 nogil:
    """On the lanes where one sweep has failed."""
    cdef vec* other = general.scratch[1]
    cdef Py_ssize_t j
    if any_lane(less(splat(0), failed)):
        solve_any_obstacles(system, problem, other, general.scratch + 2, general.host)
        for j in range(problem.n):
            out[j] = if_less(splat(0), failed, other[j], out[j])
    return 0


cdef int step_general(General* general, int state, const Stage* stage) except -1 nogil:
    """The edges of the new level must be filled in, and the state's bounds laid."""
    cdef const Grid* grid = general.grid
    cdef const Bounds* bounds = &general.bounds[state]
    cdef Level* new = general.layers[state].levels[2]
    cdef bint wide = is_wide(general.edges[0]) or is_wide(general.edges[1]), explicit = grid.shape.scheme == EXPLICIT
    cdef vec edge[2]
    cdef Py_ssize_t j
    cdef int side
    edge[0], edge[1] = edge_value(new, 0), edge_value(new, 1)
    if not (bounds.floor or bounds.cap) or explicit:
        solve_freely(general, state, stage, edge)
        for j in range(grid.n if bounds.floor or bounds.cap else 0):
            if 0 < j < grid.n - 1 or is_wide(general.edges[j > 0]):
                new.values[j] = project(bounds.floor, bounds.cap, j, new.values[j])
        return 0
    if not wide:
        return solve_between_bounds(general, state, stage, edge)
    # A wide edge's row has weights of both signs, and with a floor such a system may have several solutions or none.
    # So a solve without the floor finds the edges' values, and the one with it takes them as given.
    for j in range(grid.n):
        general.scratch[3][j] = new.values[j]  # the stage's sum may be here
    solve_freely(general, state, stage, edge)
    lay_bounds(<Bounds*>bounds, general.constraints, grid, general.layers, state)
    for side in range(2):
        j = inward(grid, side, 0)
        if is_wide(general.edges[side]):
            edge[side], general.edges[side] = project(bounds.floor, bounds.cap, j, new.values[j]), DIRICHLET
    for j in range(grid.n):
        new.values[j] = general.scratch[3][j]
    general.systems[state].version = -1
    solve_between_bounds(general, state, stage, edge)
    general.systems[state].version = -1
    general.edges[0], general.edges[1] = grid.shape.edges[0], grid.shape.edges[1]
    return 0


cdef void start_pins(General* general, int state) noexcept nogil:
    """A date leaves a barrier's node with the value just inside. The fitted scheme's mass makes the right integrals of
    that, whatever the drift. Any other scheme needs the barrier's own value there from the start, and a twelfth of the
    difference on the next node, for the jump to keep its moment."""
    cdef const Grid* grid = general.grid
    cdef Level* level = general.layers[state].levels[0]
    cdef vec* values = level.values
    cdef vec* pins = general.scratch[0]
    cdef vec jump, none = splat(UNBOUND)
    cdef Py_ssize_t j, other
    cdef int side
    for j in range(-1, grid.n + 1):
        pins[j] = general.bounds[state].pins[j] if general.bounds[state].pins and 0 <= j < grid.n else none
    constrain_edges(general.constraints, grid, general.layers, state, level)
    for side in range(2):
        if grid.shape.edges[side] == BARRIER:
            pins[inward(grid, side, 0)] = edge_value(level, side)
    for j in range(grid.n):
        jump = if_less(pins[j], none, (values[j] - pins[j]) * (1.0 / 12), splat(0))
        for other in range(j - 1, j + 2 if grid.shape.smoothing == HIGH_ORDER else j - 1, 2):
            if 0 <= other < grid.n:
                values[other] = if_less(pins[other], none, values[other], values[other] + jump)
        values[j] = if_less(pins[j], none, pins[j], values[j])
