# One march: a vector of solves of one shape. Each member has one file that writes it.

from fdx._kernels.book cimport Book, Leg
from fdx._kernels.numerics.simd cimport LANES, vec

cdef enum:
    MOST_ROUTES = 1 << 17  # on one lane, for all states together
    KEPT_ROUTES = 4


cdef struct Reading:
    # What a march finds at today's spot, for the part of the claim that is on the grid.
    Worth worth
    double across[3]  # for two assets: see `at_fixed_spot`
    double load, iterations  # see `Diagnostics`
    int status, steps
    bint erratic

cdef struct Rung:
    # One of the spots that share a march.
    Py_ssize_t scenario
    double spot, tol, state
    Reading readings[3]

cdef struct Ending:
    # The routes of a task's one state at expiry, if they are few and no grid had a say. All its marches share them.
    int count
    Route routes[<int>KEPT_ROUTES]

cdef struct Solve:
    const Task* task
    int level, count  # it is marched on this many levels, from that one down
    Bump bump
    Reading* reading  # one for each
    Ending* ending  # the first march fills it in
    Rung* rungs  # if there are any, each gets the readings instead, from this slot on
    int rung_count, slot

cdef struct Clock:
    # `clock.pyx` keeps it. The interval being crossed runs back from the date `date`.
    int date, steps, steps_taken
    Moment later, now  # at that date, before any dividend; and at the end of the current stage
    vec shift, cash_rate  # the grid's at that date; and the interval's mean rate, net of hazard
    vec stage_rate, step_start  # the current step's rate, and the discount at its start
    bint uneven  # rates change within the interval, on some lane
    bint lane_is_uneven[LANES]
    const Stage* stages  # of the interval, if they are kept
    Stage stage, with_sources  # room for the current one if they are not; and for what a state makes of it
    vec hazard  # the current stage's
    double accrued[LANES][4][3]  # the integrals of rate, yield, 1 and hazard from the date back to the latest results
    vec pace  # the years that pass in this stage, for each of the interval's even years

cdef struct Kinks:
    # Of the latest kink that a choice made: the variance since then, and 1 if this interval began with it.
    vec since, fresh

cdef struct Handover:
    # The values that a later part of the life ended with, and its grid in the X of the part before it.
    Level level
    vec origin, step
    Py_ssize_t n

cdef struct Sources:
    # `sources.pyx` keeps it.
    Jumps jumps
    Level term  # of the latest state
    double times[3]  # of the latest results, in fractions of the interval
    double ahead[3]  # the weights that extrapolate them
    Worth* at_zero  # [lane][state]: the claim after a default
    double zero_times[LANES]  # when those hold

cdef struct March:
    const Book* book
    Workspace workspace
    Host host
    const Solve* solves[LANES]
    Shape shape
    Grid grid
    Layer* layers  # one for each state
    int first_line  # of those, on a plane
    Clock clock
    Equation equation
    Constraints constraints
    Interpreter interpreters[LANES]
    StageTables tables
    Sources sources
    Kinks kinks
    Handover handover
    Diagnostics diagnostics
    vec factored[6]  # the coefficients that the matrices were last built from
    # The step kernels. A march uses one.
    Gaussian gaussian
    Uniform uniform
    Floor floor
    General general
    LocalVol local_vol


cdef inline int routes_a_state(const Book* book, const Leg* leg) noexcept nogil:
    """Each event may cut twice, and a choice wherever the values cross."""
    return min(
        2 * leg.clause_count + 2 * book.payoff.breaks.count + 240,
        MOST_ROUTES // (leg.state_count + 1)
    )


cdef inline size_t arrays_for(int states, bint general) noexcept nogil:
    """The most that a march takes, of as many nodes as its grid."""
    return 10 + 4 * WIDEST_STENCIL + 3 * states + general * (
        GENERAL_ARRAYS + LOCAL_VOL_ARRAYS + GENERAL_ARRAYS_A_STATE * states
    )
