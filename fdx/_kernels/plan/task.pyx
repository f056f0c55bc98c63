# A task is a row made ready for the grid. The planner writes it, and everything else only reads it.

from libc.math cimport asinh, exp, log, sqrt
from libc.stdint cimport uint64_t

from fdx._kernels.book cimport ESCROWED, PADE, SDIRK2, Book, Method, has_plane

cdef enum:
    MOST_CELLS = 32768  # that refinement may reach
    MOST_PARTS = 5

# The rational step's order is one above that in space, so these multiples of its steps keep the two errors in step.
cdef double PADE_GROWTH[4]
PADE_GROWTH[:] = [1, 1.74, 3.03, 5.28]

cdef enum Kernel:
    GAUSSIAN, UNIFORM, UNIFORM_WITH_FLOOR, GENERAL, LATTICE, PLANE

cdef enum Spacing:
    EVEN, MAPPED, IRREGULAR  # in log X; in a smooth function of it; or neither


cdef struct Shape:
    # All that decides which instructions a march runs, so marches of one shape can share a vector.
    # Shapes are zeroed whole, and compare as bytes.
    uint64_t shares  # a hash of the steps in each interval where those differ, or of the shapes of the parts
    int cells, steps, intervals  # `steps` is for each interval, unless `shares` is set
    short first_state, last_state
    signed char leg, kernel, scheme, grading, spacing, smoothing
    signed char edges[2]
    signed char fitted  # the exponentially fitted compact scheme, on an even grid
    signed char varying  # the variance differs from node to node
    signed char obstacles  # continuous choices hold the values above a floor or below a cap
    signed char one_floor  # they are one linear floor, which the values meet from above X = 0 upwards
    signed char pins  # continuous events fix values inside the grid
    signed char decays
    signed char free_steps  # without the floor, after a kink that it made
    signed char jumps, defaults
    signed char jump_stride  # the logarithm, to base 2, of the cells over which the law of the jumps is smooth
    signed char last_steps  # a factor on `steps` for the last interval
    signed char corners  # on a plane: a floor or a cap has one, or ends
    signed char vanilla  # see `vanilla.pyx`
    signed char spiky  # the row has a `spike_width`
    signed char padding[2]

cdef struct Scale:
    # In units of the spot.
    double tol
    double size  # how much the value bends or jumps, wherever it does
    double deviation  # of log spot at expiry
    double state  # log X at the spot: 0, but on a rung of a ladder
    double spot_vol  # a local volatility here and now

cdef struct Layout:
    # Before any cell is divided, node j lies at `anchor + (j - index - offset) * step`, in the coordinate of `mapped`.
    double anchor, index, offset, step
    double centre, width  # of the nodes' concentration; a width of 0 is none
    bint in_spot
    double follows[2]  # the grid moves with `follows[0] * carry - follows[1] * variance / 2`
    # The values of log X that need a node. An irregular grid has its ends among them, and is even in between.
    double* marks
    int mark_count
    double slack  # a mark stands for any level this near

cdef struct Lines:
    # Of a plane. Before any cell is divided, line k lies at `centre + width * sinh(anchor + (k - index) * step)`.
    int count
    double anchor, index, step, centre, width
    # For two assets.
    bint kinked  # the line at the anchor is where they change places
    bint aligned  # X is the claim's spot on every line
    double share  # or else it is the first asset to this power, times the second to the rest

cdef struct Convergence:
    int order
    int step_factor  # when the nodes double
    bint may_settle  # two levels may be enough, by showing that a choice is made today
    bint rough  # a kink or a jump falls between nodes untreated, so levels can agree by chance
    bint suspect  # that may be so, unless the levels converge at just their order
    double caution  # a factor on the error estimate
    double resolved  # the spacing from which the error follows its expansion
    double length  # in log X, over which the value changes near the spot
    double unseen  # the error that refinement cannot see, in units of the spot

cdef struct Limits:
    # What the true value is known to obey.
    Span bounds  # of the part on the grid, in money
    Worth exercise  # what the holder can take today, which may be minus infinity
    int convex  # 1 if that part is a call, -1 if it is a put, else 0
    bint loses_with_time
    bint proportional  # to the spot, as a lookback is whose extreme is set today

cdef struct Part:
    # See `parts.pyx` and `base.pyx`. X starts within `spread` of 1, and its logarithm is `centre` less than its
    # owner's.
    double centre, spread
    bint continues  # a later part hands it the values to start from

cdef struct Task:
    Row row
    Life life
    Scale scale
    Frame frame
    Shape shape  # before any cell is divided
    Layout layout
    Lines lines
    Convergence convergence
    Limits limits
    Part part
    int part_count
    Task* parts
    const Event* option  # the one event, if the shape is `vanilla`


cdef inline bint one_grid(const Method* method) noexcept nogil:
    return method.nodes or method.steps


cdef inline bint averages_decay(const Shape* shape) noexcept nogil:
    """Whether the levels of a decay lie on nodes, which take the mean over their cells."""
    return shape.scheme == SDIRK2 or shape.kernel == PLANE


cdef inline uint64_t scrambled(uint64_t hash, const void* data, size_t size) noexcept nogil:
    """A hash, never zero, of an earlier one and some bytes."""
    cdef size_t i
    for i in range(size):
        hash = ((hash ^ hash >> 29) + (<const unsigned char*>data)[i]) * 0x9e3779b97f4a7c15ULL
    return hash | 1


cdef inline int fineness(const Task* task, int level) noexcept nogil:
    """Into how many a level divides each cell of the task's own grid. A line's levels double. That would make each of a
    plane's cost eight times the last, so they go 2, 3, 4, 6, 8, 12 and so on."""
    if task.shape.kernel != PLANE or one_grid(&task.row.book.method):
        return 1 << level
    return (2 + level % 2) << (level // 2)


cdef inline Py_ssize_t cells_on(const Task* task, int level) noexcept nogil:
    return <Py_ssize_t>task.shape.cells * fineness(task, level)


cdef inline Shape shape_on(const Task* task, int level) noexcept nogil:
    cdef Shape shape = task.shape
    cdef int parts = fineness(task, level)
    shape.cells *= parts
    shape.steps *= parts * parts if task.convergence.step_factor == 4 else parts
    if shape.scheme == PADE and shape.steps >= 3 * parts and shape.kernel != PLANE and not task.part_count:
        shape.steps = <int>(task.shape.steps * PADE_GROWTH[min(level, 3)] + 0.5) << max(level - 3, 0)
    shape.jump_stride = shape.jump_stride + level if shape.jumps and shape.jump_stride + level > 1 else 0
    return shape


cdef inline double mapped(const Layout* layout, double state) noexcept nogil:
    """From log X to the coordinate in which the nodes are evenly spaced."""
    if layout.in_spot:
        state = exp(state) if state > -FAR / 2 else 0
    return asinh((state - layout.centre) / layout.width) if layout.width else state


cdef inline double carry_of(const Task* task) noexcept nogil:
    """Of X over the whole life."""
    return (task.life.accrued[0] - task.life.accrued[1]) * task.frame.power


cdef inline double drift_of(const Task* task) noexcept nogil:
    """Of log X over the whole life."""
    return carry_of(task) - task.life.variance / 2


cdef inline double travel_of(const Task* task) noexcept nogil:
    """How far the grid moves between today and expiry."""
    return task.layout.follows[0] * carry_of(task) - task.layout.follows[1] * task.life.variance / 2


cdef inline bint is_steady(const Task* task) noexcept nogil:
    """Whether the paths have one drift, one volatility and no jumps, and the payments are linear."""
    cdef const Book* book = task.row.book
    if has_curves(&book.dynamics) or book.dynamics.local_vol or book.payoff.count or task.row.has_sources:
        return False
    return not (pays_dividends(&task.life) or has_plane(book))


cdef inline bint serves_other_spots(const Task* task) noexcept nogil:
    return task.row.book.method.keep_surface or task.row.book.ladders.role


cdef inline double lowest_spot(const Task* task, double distance) noexcept nogil:
    """Over today's, within `distance` standard deviations, dividends aside."""
    cdef double stray = larger(distance * task.scale.deviation, task.row.terms.reach_down)
    return exp(task.life.path[0].low - task.part.spread - stray)


cdef bint can_run_dry(const Task* task, double distance) noexcept nogil:
    """Whether cash dividends can take the whole spot within `distance` standard deviations."""
    if not task.life.cash or task.row.book.dynamics.dividend_model == ESCROWED:
        return False
    return lowest_spot(task, distance) * task.row.terms.spot < task.life.cash


cdef inline double deviations(double size, double tol) noexcept nogil:
    """How far out, in standard deviations, a payment of this size stops mattering."""
    return sqrt(clamp(2 * log(size / tol + 1) + 4.5, 12, 81))


cdef inline double share_for_greeks(const Task* task) noexcept nogil:
    """Of the tolerance. An error made over a short length is a large one in delta and gamma, so it must be smaller."""
    return smaller(5 * task.scale.deviation, 1)


cdef inline double beyond_reach(const Task* task) noexcept nogil:
    """What ending the grid at `reach_for` may cost, in units of the spot."""
    return smaller(task.scale.tol / 25, task.scale.size / 10)


cdef inline double reach_for(const Task* task) noexcept nogil:
    """In standard deviations."""
    return deviations(task.scale.size, task.scale.tol * share_for_greeks(task))
