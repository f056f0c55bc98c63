# A book of problems as plain C data: what the Python binding and the C API hand to the kernels.
# The enumerations follow `Beyond`, `Status` and the words in `_engine/settings.py`, number for number.

cdef enum Beyond:
    NOTHING, ABSORB, ACTIVATE, REFLECT, DISCOUNT

cdef enum Status:
    OK, TOL_NOT_MET, INVALID_INPUT, UNSTABLE, NEGATIVE_WEIGHTS, NOT_CONVERGED

cdef enum DividendModel:
    CASH, ESCROWED, PROPORTIONAL

cdef enum Scheme:
    EXPLICIT, IMPLICIT, CRANK_NICOLSON, TR_BDF2, BDF2, COMPACT, BDF3, PADE

cdef enum Tree:
    NO_TREE, CRR, JARROW_RUDD, TRINOMIAL

cdef enum Edge:
    DIRICHLET, ZERO_GAMMA, SKEW, BARRIER, MIRROR

cdef enum Smoothing:
    UNSMOOTHED, CELL_AVERAGE, BLACK_SCHOLES, HIGH_ORDER

cdef enum Solver:
    PSOR, BRENNAN_SCHWARTZ, POLICY_ITERATION

cdef enum Placement:
    AS_PRESCRIBED, ON_NODE, MIDWAY


cdef struct Terms:
    # One row of a market and of a `Problem`.
    double spot, vol, rate, div_yield, tol
    double expiry, side, strike, constant, slope, exercise_from
    double lower, upper, rebate, penalty, extra_constant, extra_slope
    # What only sampling a function can tell, else 0: how far down and up the grid must reach in log spot, and the
    # local volatility here and now. `vol` is then a typical one.
    double reach_down, reach_up, spot_vol

cdef struct Outcome:
    double price, error, delta, gamma, theta, status, nodes, steps, iterations, vega, rho

cdef struct Column:
    const char* data
    Py_ssize_t stride  # in bytes; 0 repeats one value

cdef struct Numbers:
    Py_ssize_t count
    const double* values  # NULL in a schedule of evenly spaced dates

cdef struct Curves:
    # Each array has one entry for the interval up to each knot, and the last holds from then on.
    # Rates and yields add to the row's own. A variance that is not NULL replaces it.
    Numbers knots
    const double* rate
    const double* div_yield
    const double* variance
    const double* variance_slope

cdef struct Method:
    # All zero asks for fdx's own method.
    int textbook, tree, scheme, nodes, steps, in_spot, exact_forward, boundary, smoothing, solver
    int rannacher, placement, cheuk_vorst, max_iterations, allow_unstable
    int general, only_level  # for tests: do without the fast paths; march one level, counted from 1, and no other
    int whole  # keep the surface, on a grid that is not trimmed to the spot's needs
    double concentration, lowest, highest, relaxation, psor_tol, stretch
    Numbers listed  # the user's own nodes

cdef struct Book:
    Py_ssize_t rows
    void (*read)(const Book*, Py_ssize_t, Terms*) noexcept nogil
    void (*write)(const Book*, Py_ssize_t, const Outcome*) noexcept nogil
    void* source  # for `read` and `write`
    void* host  # the Python object that samples functions and may interrupt, or NULL

    int beyond, dividend_model
    bint deferred, custom, local_vol, timed_rebate, vega, rho
    Numbers exercise, monitoring, breaks
    Py_ssize_t dividend_count
    const Column* dividends  # a time and an amount for each
    Curves curves
    Method method

cdef enum Operation:
    SOLVE, RELAX, STEP

cdef struct Systems:
    # `count` tridiagonal systems of `n` rows each, and what to do with them. A column steps from one system's n
    # contiguous doubles to the next one's. `floor` may have no data.
    int operation
    Py_ssize_t count, n
    Column lower, diagonal, upper, known, floor
    double* values  # [system][row]: the answer, and RELAX's first iterate
    double relaxation, tol  # a relaxation of 0 is chosen for each system
    int turns
    int* statuses  # one a system, or NULL
    int* iterations  # likewise
    void* host

cdef struct Entries:
    # One instruction set's build, as other modules call it. `price` and `run` return -1 only if the host raised.
    size_t (*workspace_size)(const Book*) noexcept nogil
    int (*price)(const Book*, void*) except -1 nogil
    size_t (*systems_size)(size_t n) noexcept nogil
    int (*run)(const Systems*, void*) except -1 nogil
    double (*average)(double, double, double, double, double, double, bint) noexcept nogil
