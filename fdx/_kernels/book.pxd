# A book of problems as plain C data: what the Python binding and the C API hand to the kernels.
# `binding.pyx` gives each enumeration and each field the name by which Python knows it.

cdef enum Status:
    OK, TOL_NOT_MET, INVALID_INPUT, UNSTABLE, NEGATIVE_WEIGHTS, NOT_CONVERGED
    BELOW_RANGE, ABOVE_RANGE, NOT_IDENTIFIABLE, LOWEST_ROOT

cdef enum Action:
    PAY, HOLDER, ISSUER, RESET, DECAY, FIX  # `Event` in `_problem.py` explains them

cdef enum:
    ANY_STATE = -1  # as an event's state
    STAY = -1  # as the state that it leads to
    END = -2

cdef enum DividendModel:
    CASH, ESCROWED, PROPORTIONAL

cdef enum Underlying:
    ONE_ASSET, MINIMUM, MAXIMUM, BASKET

cdef enum JumpModel:
    NO_JUMPS, MERTON, KOU

cdef enum Scheme:
    EXPLICIT, IMPLICIT, CRANK_NICOLSON, TR_BDF2, BDF2, COMPACT, BDF3, PADE, SDIRK2
    DOUGLAS, CRAIG_SNEYD, MODIFIED_CRAIG_SNEYD, HUNDSDORFER_VERWER  # for planes

cdef enum Tree:
    NO_TREE, CRR, JARROW_RUDD, TRINOMIAL

cdef enum Edge:
    DIRICHLET, ZERO_GAMMA, SKEW, BARRIER, MIRROR

cdef enum Smoothing:
    UNSMOOTHED, CELL_AVERAGE, BLACK_SCHOLES, HIGH_ORDER, HAT_AVERAGE

cdef enum Solver:
    PSOR, BRENNAN_SCHWARTZ, POLICY_ITERATION

cdef enum Placement:
    AS_PRESCRIBED, ON_NODE, MIDWAY

cdef enum Greek:
    DELTA, GAMMA, THETA
    DELTA2, GAMMA2, CROSS_GAMMA  # for two assets
    VEGA, RHO, YIELD_RHO, HAZARD_SENSITIVITY  # from VEGA on, each needs marches of its own
    VEGA2, CORRELATION_SENSITIVITY, V0_SENSITIVITY, KAPPA_SENSITIVITY, THETA_SENSITIVITY, SIGMA_SENSITIVITY
    GREEK_COUNT


cdef struct Column:
    const char* data
    Py_ssize_t stride  # in bytes; 0 repeats one value

cdef struct Numbers:
    Py_ssize_t count
    const double* values  # NULL in a schedule of evenly spaced dates

cdef struct Piecewise:
    # A user's function as polynomials: piece k holds from edges[k] up to edges[k + 1]. Its `terms` coefficients are in
    # powers of a variable that runs from -1 to 1 across it.
    Py_ssize_t count, terms  # a count of 0 stands for no function
    const double* edges
    const double* coefficients
    Numbers breaks  # its kinks and jumps
    Numbers gaps  # the start and the end of each range on which it gave no number


# The contract.

cdef struct EventTerms:
    double start  # of a continuous event, or the date of one that has no schedule
    double end  # NaN on a row where a continuous event is only for expiry
    double above, below, cash, shares, rate

cdef struct Clause:
    # An event for all rows at once.
    int action, state, then
    bint continuous, strict, deferred, pays_payoff
    Numbers dates
    Column start, end, above, below, cash, shares, rate
    Piecewise cash_at, above_at, below_at  # functions of time

cdef struct Leg:
    # A problem's value is the signed sum of its legs. Continuous events lead only to states of a higher number.
    double sign
    int state_count, start, clause_count
    const Clause* clauses
    Column final_cash, final_shares  # paid at expiry, whatever happens


# The market.

cdef struct Curve:
    # The integral of a rate or a variance from today, which is linear between the times and after the last.
    Py_ssize_t count  # 0 stands for no curve; else times[0] is today
    const double* times
    const double* totals

cdef struct VolTable:
    Py_ssize_t rows, columns  # no rows stands for no table
    const double* times
    const double* spots
    const double* vols  # [time][spot]
    const double* totals  # [time][spot]: the integral of the variance from today

cdef struct Dynamics:
    Curve rate, div_yield, variance  # each adds to the row's own number
    Curve vol_slope  # how the total variance moves when every implied volatility rises alike
    bint local_vol  # from `table`, or else from the host
    VolTable table
    bint heston
    Column v0, kappa, theta, sigma, rho
    Column div_yield2, correlation  # for two assets
    int jumps
    Column intensity, mean, stdev, p_up, mean_up, mean_down
    bint defaults
    Column hazard
    Curve hazard_curve  # `rate` includes it, since the claim and the spot's drift are discounted for default too
    int dividend_model
    Py_ssize_t dividend_count
    const Column* dividend_times
    const Column* dividend_amounts


cdef struct Terms:
    # What one row has besides its events.
    double spot, vol, rate, div_yield, expiry
    double spot2, vol2  # for two assets
    double hazard  # the kernels read this one themselves, and add it to `rate`
    double tol, scale  # `scale` is the amount of which the default tolerance is a fraction
    double reach_down, reach_up  # the least that the grid must cover, in log spot

cdef struct Outcome:
    double price, error, status, nodes, steps, iterations
    double greeks[<int>GREEK_COUNT]
    double greek_errors[<int>GREEK_COUNT]

cdef struct Method:
    # All zero asks for fdx's own method.
    int textbook, tree, scheme, nodes, steps, in_spot, exact_forward, boundary, smoothing, solver
    int rannacher, placement, cheuk_vorst, max_iterations, allow_unstable
    int general, only_level  # for tests: do without the fast paths; march one level, counted from 1, and no other
    int keep_surface  # on a grid that is not trimmed to the spot's needs
    double concentration, lowest, highest, relaxation, psor_tol, stretch
    Numbers listed  # the user's own nodes

cdef enum Role:
    ALONE, BASES, SCENARIOS

cdef enum:
    MOST_RUNGS = 128  # of one ladder

cdef struct BaseGrid:
    # As `base.pyx` writes it. No cells stand for no grid.
    double kind, window, level, anchor, index, offset, step, centre, width, cells, steps, free_steps

cdef struct Ladders:
    # A row of SCENARIOS has its base's spot, and stands for the scenarios from `starts[row]` to `starts[row + 1]`.
    # Outcomes are written by scenario.
    int role
    BaseGrid* grids  # one a row
    const double* starts
    const double* spots
    const double* tols

cdef struct Book:
    Py_ssize_t rows
    void (*read)(const Book*, Py_ssize_t, Terms*) noexcept nogil
    void (*read_event)(const Book*, Py_ssize_t, const Clause*, EventTerms*) noexcept nogil
    void (*write)(const Book*, Py_ssize_t, const Outcome*) noexcept nogil
    void* source  # for those three
    void* host  # the Python object that samples a local volatility, keeps a surface and may interrupt; or NULL

    int leg_count
    const Leg* legs
    int on  # what the events take for the spot. Of two assets, each is first multiplied by its weight.
    Column weights[2]
    Piecewise payoff  # a function of the spot, for the events that pay it
    Numbers stops  # times at which a function has a kink or a jump, and a step must end
    bint defers  # some event does
    bint recovers  # default ends the claim, and pays `recovery`
    Column recovery
    bint moves_extreme  # a spot beyond a resetting level takes it along, even if today is none of its dates
    Dynamics dynamics
    Method method
    Ladders ladders
    bint prices_only  # nobody will read a Greek
    bint asked[<int>GREEK_COUNT]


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
    double (*average)(double, double, double, double, double, bint) noexcept nogil


cdef inline bint has_plane(const Book* book) noexcept nogil:
    """Whether its grids have a second factor."""
    return book.dynamics.heston or book.on


cdef inline double cell(const Column* column, Py_ssize_t row) noexcept nogil:
    return (<const double*>(column.data + row * column.stride))[0]
