# A task is a row made ready for the grid.
#
# Amounts are in units of today's spot, so the state X starts at 1. A `mirrored` task takes the asset as numeraire:
# X is 1 / S, values are V / S, and rate and yield change places. That makes a call a put, and so keeps values bounded.

from libc.math cimport exp, log, sqrt
from libc.stdint cimport uint64_t

from fdx._kernels.book cimport ESCROWED, NOTHING, Method, Outcome, Terms

cdef enum:
    MOST_CELLS = 32768  # that refinement may reach
    MOST_PARTS = 5

cdef enum Kernel:
    UNIFORM, UNIFORM_WITH_FLOOR, GENERAL, LATTICE

cdef enum Spacing:
    EVEN, MAPPED, IRREGULAR  # in log X; in a smooth function of it; or neither


cdef struct Linear:
    double constant, slope

cdef struct Shape:
    # Solves of one shape can share a vector. Shapes are zeroed whole, and compare as bytes.
    uint64_t shares  # a hash of the steps in each interval where those differ, or of the shapes of the parts
    int cells, steps, intervals  # `steps` is for each interval, unless `shares` is set
    signed char kernel, scheme, beyond, spacing
    signed char edges[2]
    signed char american, graded, fitted, varying, free_steps, padding

cdef struct Reading:
    double value, slope, bend  # V, S V' and S^2 V''
    bint exercised, clearly, near_floor
    double doubt  # how much more than its exercise value the claim might be worth
    double load  # the explicit scheme's time step over the longest stable one
    double iterations
    int status, steps

cdef struct Solve:
    # One march of a task.
    void* task
    int level
    Bump bump
    Reading* reading
    Solve* next

cdef struct Task:
    Row row
    Life life
    Shape shape  # on level 0
    int order, step_factor
    bint mirrored, rough
    bint proportional  # to the spot, as a lookback is whose extreme is set today

    Linear below, above, floor  # the payoff on each side of the strike, and what exercise pays
    double strike, lower, upper  # in log X
    double bounds[2]  # of the value
    Linear apart  # paid at expiry, and left off the grid: in the row's own terms
    double tol, truncation, size, deviation, error
    double caution  # a factor on the error estimate
    double resolved  # the spacing from which the error follows its expansion
    double length  # in log X, over which the value changes near the spot

    # Node j of level 0 lies at `anchor + (j - index - offset) * step`, in the coordinate that the method maps.
    # The grid moves with `follows[0] * carry - follows[1] * variance / 2`.
    double anchor, index, offset, step, centre, width
    double follows[2]

    # See `parts.pyx`. A part starts from X within `spread` of `centre_of_part`, and may be `handed` its payoff.
    Task* parts
    int part_count
    bint handed
    double centre_of_part, spread

    int leg, legs, level, waiting
    Reading readings[4]  # the finest level first
    Reading bumped[4]
    Solve solves[4]
    Outcome outcome  # the sum of the legs so far
    Task* next


cdef inline Linear oriented(const Task* task, double constant, double slope) noexcept nogil:
    """A payment of `constant + slope * S`, as a function of X."""
    constant /= task.row.terms.spot
    return Linear(slope, constant) if task.mirrored else Linear(constant, slope)


cdef inline double state_of(const Task* task, double spot) noexcept nogil:
    """log X at a spot."""
    return log_of(spot / task.row.terms.spot) * (-1 if task.mirrored else 1)


cdef inline bint watched_always(const Task* task) noexcept nogil:
    return task.row.beyond != NOTHING and not task.row.book.monitoring.count


cdef inline bint has_level(double level) noexcept nogil:
    return -1e4 < level < 1e4


cdef inline bint one_grid(const Method* method) noexcept nogil:
    return method.nodes or method.steps


cdef inline uint64_t scrambled(uint64_t hash, const void* data, size_t size) noexcept nogil:
    """A hash, never zero, of an earlier one and some bytes."""
    cdef size_t i
    for i in range(size):
        hash = ((hash ^ hash >> 29) + (<const unsigned char*>data)[i]) * 0x9e3779b97f4a7c15ULL
    return hash | 1


cdef inline Shape shape_on(const Task* task, int level) noexcept nogil:
    cdef Shape shape = task.shape
    shape.cells <<= level
    shape.steps <<= level * (task.step_factor // 2)
    return shape


cdef inline bint exercisable(const Task* task) noexcept nogil:
    return task.row.terms.exercise_from < task.row.terms.expiry or task.row.book.exercise.count


cdef bint can_run_dry(const Task* task, double distance) noexcept nogil:
    """Whether cash dividends can take the whole spot within `distance` standard deviations."""
    if not task.life.cash or task.row.book.dividend_model == ESCROWED:
        return False
    return lowest_spot(task, distance) * task.row.terms.spot < task.life.cash


cdef inline double lowest_spot(const Task* task, double distance) noexcept nogil:
    return exp(task.life.lowest[0] - distance * task.deviation)


cdef inline double deviations(double size, double tol) noexcept nogil:
    """How far out, in standard deviations, a payment of this size stops mattering."""
    return sqrt(clamp(2 * log(size / tol + 1) + 4.5, 12, 81))


cdef inline double reach_for(const Task* task) noexcept nogil:
    """In standard deviations. An error made over a short length is a large one in delta, so that counts too."""
    return deviations(task.size, task.tol * smaller(30 * task.deviation, 1))


cdef void move_level(Terms* terms, double level) noexcept nogil:
    """A reflecting level takes the strike and the payoff's constant with it."""
    cdef double scale = level / (terms.lower if terms.lower > 0 else terms.upper)
    terms.strike, terms.constant = terms.strike * scale, terms.constant * scale
    terms.lower, terms.upper = terms.lower * scale, terms.upper * scale
