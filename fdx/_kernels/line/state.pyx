# The state of one march: a vector of solves of one shape, with every array laid out as [node][lane].

from fdx._kernels.book cimport SKEW, ZERO_GAMMA, Book
from fdx._kernels.simd cimport LANES, vec

cdef extern from *:
    """
    #ifdef FDX_CHECKED
    #include <sanitizer/asan_interface.h>
    #else
    #define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
    #define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
    #endif
    """
    void forbid "ASAN_POISON_MEMORY_REGION"(void* start, size_t size) nogil
    void permit "ASAN_UNPOISON_MEMORY_REGION"(void* start, size_t size) nogil

cdef enum:
    GHOSTS = 3  # nodes beyond each edge, for smoothing
    ARRAYS = 48  # the most that a march takes
    SAMPLE_ROOM = 4096  # vectors, for the samples of a user's function over a run of stages
    POLL_EVERY = 1500000  # node updates of the fastest kernel


cdef struct Level:
    # The values at one time. At an open edge the value is linear in X: `flat` + `sloped`, its two terms there.
    vec* values
    vec flat[2]
    vec sloped[2]
    vec wait  # the discount factor of a deferred rebate

cdef struct WideEdge:
    # An edge whose equation has four entries, and the two rows next to it, by columns. See `general.pyx`.
    vec first[3]
    vec second[3]
    vec third[3]
    vec fourth[3]
    vec normal[3]
    vec known[3]

cdef struct Layer:
    # A claim's values. A knock-in with early exercise has two: alive, and waiting.
    Level store[3]
    Level* levels[3]  # the latest first
    Tridiagonal matrix
    vec* pivot
    vec* reverse_pivot
    WideEdge wide[2]

cdef struct Cut:
    # Where a level falls among the nodes: a fractional index, and the first node on its upper side.
    vec position, first

cdef struct Handover:
    # The values that a later part of the life ended with, and its grid in the X of the part before it.
    Level level
    vec origin, step
    Py_ssize_t n

cdef struct March:
    const Book* book
    Solve* solves[LANES]
    Task* tasks[LANES]
    int lanes  # in use; the others repeat the first
    Shape shape
    Py_ssize_t n
    vec* unused  # workspace
    Py_ssize_t* work_done

    vec* spots  # X today. At other times the nodes are these times exp(shift).
    vec* nodes  # in the coordinate of the differences, where the spacing is not just `step`
    vec origin, step, mirrored, today  # `today` is the spot in money
    Cut cuts[2]  # of the levels, on a grid at rest

    # The interval being crossed runs back from `time` for `length`. `carry` is net of the grid's `velocity`.
    vec time, earlier, length, shift, velocity, rate, carry, half_variance, cash_rate
    vec discount, escrow  # at `time`: of cash at expiry; and the value of escrowed dividends
    vec flat_rate, sloped_rate  # at which a stage lets 1 and X grow
    vec rebate, deferred, penalty
    vec floor_constant, floor_slope, floor_on
    vec since_kink, kinked  # the variance since the latest kink, and whether this interval began with it
    vec boundary  # X at the exercise boundary, a step ago
    int interval, steps, steps_taken, layer_count

    Handover handover
    Layer layers[2]
    Tridiagonal mass, spatial, drift, generator  # see `stencil.pyx`
    vec skew[2][4]
    vec skew_drift[2][4]
    vec factored[6]  # the coefficients that the matrices were last built from
    bint stale
    vec* floor
    vec* floor_sides[2]
    vec* scratch[7]
    vec* samples
    vec load, negative, iterations, failed


cdef inline vec* take(March* m, Py_ssize_t count) noexcept nogil:
    """An array from the workspace, with ghosts at both ends."""
    cdef vec* start = m.unused
    m.unused += count + 2 * GHOSTS + 1
    permit(start, (count + 2 * GHOSTS) * sizeof(vec))
    forbid(m.unused - 1, sizeof(vec))
    return start + GHOSTS


cdef inline Tridiagonal take_matrix(March* m) noexcept nogil:
    cdef Tridiagonal matrix
    matrix.lower, matrix.diagonal, matrix.upper, matrix.stride = take(m, m.n), take(m, m.n), take(m, m.n), 1
    return matrix


cdef inline int count_work(March* m, Py_ssize_t updates) except -1 nogil:
    m.work_done[0] += updates
    if m.work_done[0] > POLL_EVERY and m.book.host:
        m.work_done[0] = 0
        ask_host(m.book, "poll", 0, NULL, 0, NULL, 0)
    return 0


cdef inline double* at(vec* nodes, Py_ssize_t j, int i) noexcept nogil:
    return <double*>(nodes + j) + i


cdef inline Py_ssize_t inward(const March* m, int side, Py_ssize_t k) noexcept nogil:
    """The node `k` places in from an edge."""
    return m.n - 1 - k if side else k


cdef inline bint is_wide(const March* m, int side) noexcept nogil:
    return m.shape.edges[side] in (ZERO_GAMMA, SKEW)


cdef inline void copy_level(const March* m, const Level* source, Level* target) noexcept nogil:
    cdef vec* values = target.values
    cdef Py_ssize_t j
    target[0] = source[0]
    target.values = values
    for j in range(m.n):
        values[j] = source.values[j]
