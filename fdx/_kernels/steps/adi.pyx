# One step across a plane, by alternating directions.
#
# The equation is u' = (A0 + A1 + A2) u + sources, with A1 along the lines, A2 across them, and A0 the mixed derivative.
# With S = (1 - theta dt A2)^-1 (1 - theta dt A1)^-1, a step adds D = S dt u'. That is all of Douglas's scheme. The
# others add a correction, which makes them of order 2 (in 't Hout and Foulon, 2010):
#
#     Craig and Sneyd, theta = 1/2; modified, theta = 1/3:  S dt (theta A0 + (1/2 - theta) A) D
#     Hundsdorfer and Verwer, theta = 1/2 + sqrt(3) / 6:    S (dt u' - D + dt A D / 2)
#
# The solve along the lines must come first. The other would carry the stiff part of A1 to a line without variance,
# where nothing damps it.

from libc.math cimport expm1, fabs, sqrt

from fdx._kernels.book cimport CRANK_NICOLSON, DOUGLAS, HUNDSDORFER_VERWER, MODIFIED_CRAIG_SNEYD
from fdx._kernels.numerics.simd cimport LANES, if_less, lane, madd, splat, vec

cdef double RAMP = 1.0 / 3  # of an interval's steps. A longer ramp ends in longer steps, whose error is larger.


cdef struct Node:
    # The weights of the differences to the nodes below and above, in X^2 u_XX and in X u_X. They are exact for X.
    double bend[2]
    double slope[2]

cdef struct Block:
    # Of LANES lines.
    vec half_variance, carry  # the carry adds to the equation's
    Bands mixed  # A0 is these, applied to X u_X
    # For the state that is being stepped.
    const vec* pins  # new values that are fixed, as in `Bounds`; or NULL
    vec edges[2]  # those at the ends

cdef struct Adi:
    int blocks
    Py_ssize_t n
    Node* nodes
    Block* lines
    Bands* across  # A2, for each block
    const vec* decay  # or NULL
    double dt, implicit, mixed_weight, whole_weight  # theta dt; and the weights of A0 D and A D in the correction
    double rate, carry
    double correlation  # of the two directions, in size, where it is highest
    bint keeps_residual, stale  # Hundsdorfer and Verwer's correction; the pivots along the lines are out of date
    BandRow* factors
    vec* column
    # For each block.
    vec** old
    vec** new
    vec** known
    vec** change
    vec** pivots


cdef vec** take_blocks(Workspace* workspace, int blocks, Py_ssize_t n) noexcept nogil:
    """An array of zeros for each."""
    cdef vec** arrays = <vec**>reserve(workspace, blocks * sizeof(vec*))
    cdef int block
    for block in range(blocks):
        arrays[block] = take_zeros(workspace, 0, n + LANES)
    return arrays


cdef void take_adi(Adi* adi, const Grid* grid, int blocks, Workspace* workspace) noexcept nogil:
    cdef Py_ssize_t j
    adi.blocks, adi.n, adi.decay, adi.implicit, adi.dt, adi.correlation = blocks, grid.n, NULL, -1, 0, 0
    adi.nodes = <Node*>reserve(workspace, grid.n * sizeof(Node))
    adi.lines = <Block*>reserve(workspace, blocks * sizeof(Block))
    adi.across = <Bands*>reserve(workspace, blocks * sizeof(Bands))
    adi.factors = <BandRow*>reserve(workspace, blocks * LANES * sizeof(BandRow))
    adi.column = take(workspace, blocks * LANES)
    adi.old = <vec**>reserve(workspace, blocks * sizeof(vec*))
    adi.new = <vec**>reserve(workspace, blocks * sizeof(vec*))
    adi.known = take_blocks(workspace, blocks, grid.n)
    adi.change = take_blocks(workspace, blocks, grid.n)
    adi.pivots = take_blocks(workspace, blocks, grid.n)
    for j in range(grid.n):
        adi.nodes[j] = node_at(grid, j, 1, 1)


cdef Node node_at(const Grid* grid, Py_ssize_t j, double below, double above) noexcept nogil:
    """Where the neighbours lie at those fractions of their distance."""
    cdef double down = below * expm1(lane(grid.nodes[j - 1] - grid.nodes[j], 0))
    cdef double up = above * expm1(lane(grid.nodes[j + 1] - grid.nodes[j], 0))
    cdef Node node
    node.bend[0], node.bend[1] = 2 / (down * (down - up)), 2 / (up * (up - down))
    node.slope[0], node.slope[1] = -up / 2 * node.bend[0], -down / 2 * node.bend[1]
    return node


cdef double exact_growth(double theta, double whole_weight, double growth) noexcept nogil:
    """The z for which a step of u' = z u / dt multiplies by exp(growth). It adds D + whole_weight D^2, with
    D = z / (1 - theta z)."""
    cdef double added = expm1(growth)
    cdef double change = 2 * added / (1 + sqrt(1 + 4 * whole_weight * added))
    return change / (1 + theta * change) if fabs(growth) < 0.5 else growth


cdef inline double theta_for(int scheme, double correlation) noexcept nogil:
    """A scheme of 0 is fdx's own: the modified Craig-Sneyd scheme, with the theta that damps the finest ripples fully,
    or else the least that is stable at this correlation."""
    if not scheme:
        return larger(1 - sqrt(0.5), (1.02 + correlation) / 6)
    return 1.0 / 3 if scheme == MODIFIED_CRAIG_SNEYD else 0.5 + sqrt(3) / 6 * (scheme == HUNDSDORFER_VERWER)


cdef inline double ramp(double steps) noexcept nogil:
    """The time after a fraction of the steps. They start short, since a long one does not damp what is rough in both
    directions. Then they stay even, which needs no new pivots."""
    return (steps * steps / RAMP if steps < RAMP else 2 * steps - RAMP) / (2 - RAMP)


cdef Stage adi_stage(int index, int steps, int damped) noexcept nogil:
    """Each of the first `damped` steps is two stages without an explicit part."""
    cdef Stage stage = stage_at(index, CRANK_NICOLSON, steps, damped, 0)
    cdef double parts = 1 if stage.explicit else 2
    stage.replaces = stage.completes and not stage.explicit  # so it keeps the rates of the first half
    stage.begin = ramp(<double>stage.step / steps)
    stage.length = ramp((stage.step + 1.0) / steps) - stage.begin
    stage.end = stage.begin + stage.length / (1 if stage.completes else 2)
    stage.centre = stage.end - stage.length / parts / 2
    stage.implicit, stage.explicit = stage.length / 2, stage.length / 2 * (parts == 1)
    return stage


cdef void start_step(Adi* adi, int scheme, const Stage* stage, const Equation* equation, bint jumps) noexcept nogil:
    """A damped step is Douglas's with a theta of 1. The rates are fitted, so that 1 and X grow as they should. With
    jumps they are not, or they would no longer cancel the source."""
    cdef bint damped = not stage.explicit
    cdef double dt = (stage.implicit + stage.explicit) * lane(equation.length, 0)
    cdef double rate = lane(equation.rate, 0), carry = lane(equation.carry, 0)
    cdef double theta = 1 if damped else theta_for(scheme, adi.correlation)
    dt = adi.dt if fabs(dt - adi.dt) < 1e-12 * dt else dt  # so the pivots still hold
    cdef bint twice = not damped and scheme != DOUGLAS
    cdef double square = (0.5 - theta) * twice, flat = exact_growth(theta, square, -rate * dt) / dt
    cdef double sloped = exact_growth(theta, square, (carry - rate) * dt) / dt
    if jumps:
        flat, sloped = -rate, carry - rate
    adi.keeps_residual = twice and scheme == HUNDSDORFER_VERWER
    adi.mixed_weight = 0 if adi.keeps_residual else theta * dt * twice
    adi.whole_weight = dt * (0.5 if adi.keeps_residual else square)
    if adi.implicit != theta * dt:
        factor_bands(adi.across, adi.blocks, theta * dt, adi.factors)
    adi.stale = adi.implicit != theta * dt or adi.rate != -flat or adi.carry != sloped - flat
    adi.dt, adi.implicit, adi.rate, adi.carry = dt, theta * dt, -flat, sloped - flat


cdef void add_operator(const Adi* adi, int block, vec** values, double whole, double mixed, bint adds) noexcept nogil:
    """(whole A + mixed A0) of the values, into a block's `known` or added to it."""
    cdef const vec* before = values[max(block - 1, 0)]
    cdef const vec* own = values[block]
    cdef const vec* after = values[min(block + 1, adi.blocks - 1)]
    cdef const Block* lines = &adi.lines[block]
    cdef const Node* node
    cdef const vec* decay = adi.decay
    cdef vec* known = adi.known[block]
    cdef Bands across, slopes
    cdef vec five[5]
    cdef vec half_variance = whole * lines.half_variance, sum, coming, low, middle, high, under, here, over
    cdef Py_ssize_t j
    for j in range(5):
        across.weights[j] = whole * adi.across[block].weights[j]
        slopes.weights[j] = (whole + mixed) * lines.mixed.weights[j]
    across.weights[2] -= whole * adi.rate
    slopes.weights[2] += whole * (lines.carry + adi.carry)
    neighbours(before[0], own[0], after[0], five)
    under, low = own[0], band_product(&slopes, five)
    neighbours(before[1], own[1], after[1], five)
    here, middle, coming = own[1], band_product(&slopes, five), band_product(&across, five)
    for j in range(1, adi.n - 1):
        node, sum, over = &adi.nodes[j], coming + known[j] if adds else coming, own[j + 1]
        neighbours(before[j + 1], over, after[j + 1], five)
        high, coming = band_product(&slopes, five), band_product(&across, five)
        sum = madd(half_variance, madd(splat(node.bend[0]), under - here, node.bend[1] * (over - here)), sum)
        sum = madd(splat(node.slope[0]), low - middle, madd(splat(node.slope[1]), high - middle, sum))
        known[j] = madd(-whole * decay[j], here, sum) if decay else sum
        under, here, low, middle = here, over, middle, high


cdef inline void solve_along(const Adi* adi, int block, bint first, bint factors) noexcept nogil:
    """From `known` to `change`. A row that holds a fixed value has a pivot of 0, and changes only the first time."""
    cdef const Block* lines = &adi.lines[block]
    cdef const Node* nodes = adi.nodes
    cdef const vec* decay = adi.decay
    cdef const vec* pins = lines.pins
    cdef const vec* known = adi.known[block]
    cdef vec* change = adi.change[block]
    cdef vec* pivots = adi.pivots[block]
    cdef vec a = adi.implicit * lines.half_variance, b = adi.implicit * (lines.carry + adi.carry), none = splat(UNBOUND)
    cdef vec lower, upper, diagonal, pivot, link = splat(0), one = splat(1 + adi.implicit * adi.rate)
    cdef Py_ssize_t j, n = adi.n
    cdef vec y = known[n - 1] if first else splat(0)
    change[n - 1] = y
    for j in range(n - 2, 0, -1):
        upper = madd(a, splat(nodes[j].bend[1]), b * nodes[j].slope[1])
        if factors:
            lower = madd(a, splat(nodes[j].bend[0]), b * nodes[j].slope[0])
            diagonal = lower + upper + (madd(splat(adi.implicit), decay[j], one) if decay else one)
            pivot = splat(1) / madd(-upper, link, diagonal)
            if pins:
                pivot = if_less(pins[j], none, splat(0), pivot)
            pivots[j], link = pivot, pivot * lower
        else:
            pivot = pivots[j]
        y = madd(upper * pivot, y, known[j] * pivot)
        if first and pins != NULL:
            y = if_less(pins[j], none, known[j], y)
        change[j] = y
    y = known[0] if first else splat(0)
    change[0] = y
    for j in range(1, n - 1):
        y = madd(madd(a, splat(nodes[j].bend[0]), b * nodes[j].slope[0]) * pivots[j], y, change[j])
        change[j] = y


cdef inline vec fixed_change(const Adi* adi, int block, Py_ssize_t j) noexcept nogil:
    block = min(max(block, 0), adi.blocks - 1)
    cdef const Block* lines = &adi.lines[block]
    return (lines.pins[j] if 0 < j < adi.n - 1 else lines.edges[j > 0]) - adi.old[block][j]


cdef void aim_at_fixed(const Adi* adi, int block) noexcept nogil:
    """Where values are fixed, which is at the same nodes on every line, put in `known` what the solve across the lines
    will turn into their change."""
    cdef const vec* pins = adi.lines[block].pins
    cdef vec five[5]
    cdef Py_ssize_t j = 0
    while j < adi.n:
        if j == 0 or j == adi.n - 1 or lane(pins[j], 0) < UNBOUND:
            five[2] = fixed_change(adi, block, j)
            neighbours(fixed_change(adi, block - 1, j), five[2], fixed_change(adi, block + 1, j), five)
            adi.known[block][j] = five[2] - adi.implicit * band_product(&adi.across[block], five)
        j += 1 if pins else adi.n - 1


cdef void predict(Adi* adi, bint has_sources) noexcept nogil:
    """From `old` to `new`, by Douglas's step. With sources, `known` comes in as those, times dt."""
    cdef int block
    cdef Py_ssize_t j
    for block in range(adi.blocks):
        add_operator(adi, block, adi.old, adi.dt, 0, has_sources)
        aim_at_fixed(adi, block)
        if adi.stale:
            solve_along(adi, block, True, True)
        else:
            solve_along(adi, block, True, False)
    adi.stale = False
    solve_across(adi.factors, adi.blocks, adi.change, adi.old, adi.new, adi.n, adi.column)
    for block in range(adi.blocks if adi.keeps_residual else 0):
        for j in range(1, adi.n - 1):
            adi.known[block][j] -= adi.change[block][j]


cdef inline bint corrects(const Adi* adi) noexcept nogil:
    return adi.whole_weight != 0 or adi.mixed_weight != 0


cdef void correct(Adi* adi, bint has_sources) noexcept nogil:
    """Add the correction to `new`. With sources, `known` comes in with the change in those, times dt."""
    cdef int block
    for block in range(adi.blocks):
        add_operator(adi, block, adi.change, adi.whole_weight, adi.mixed_weight, has_sources or adi.keeps_residual)
        if block:  # its neighbour has now read it
            solve_along(adi, block - 1, False, False)
    solve_along(adi, adi.blocks - 1, False, False)
    solve_across(adi.factors, adi.blocks, adi.change, adi.new, adi.new, adi.n, adi.column)
