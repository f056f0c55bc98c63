# Time schemes. Each is a run of stages of one form, for M u' = A u:
#
#     (M - implicit A) u_new = M (w0 u0 + w1 u1 + w2 u2) + explicit A u0
#
# where u0, u1 and u2 are the latest results. Times are fractions of the interval being crossed.

from libc.math cimport sqrt

from fdx._kernels.book cimport BDF2, BDF3, COMPACT, CRANK_NICOLSON, EXPLICIT, PADE, SDIRK2, TR_BDF2

cdef enum Grading:
    # Where steps shrink, as the square of their number. The two are flags.
    AT_START = 1  # to follow an exercise boundary that leaves a kink like a square root
    AT_END = 2  # to follow a local volatility that is steep near today


cdef struct Stage:
    double weights[3]
    double lags[3]  # how long before the stage's end each result holds
    double begin, length  # of the whole step
    double implicit, explicit, end, centre  # coefficients that change with time are taken at `centre`
    int step
    bint completes  # its step
    bint replaces  # u0, rather than pushing it back

cdef enum:
    KEPT_STAGES = 80
    STAGE_TABLES = 83

cdef struct StageTable:
    Stage stages[KEPT_STAGES]

cdef struct StageTables:
    # The stages of recent intervals, which most marches share. A key of 0 is an empty table.
    int keys[STAGE_TABLES]
    StageTable items[STAGE_TABLES]


# fdx's own scheme for linear problems: exp(z) is taken as the sum of c_k (1 - gamma z)^-k for k = 1..5. With this
# gamma that is L-stable and of order 5, and all five solves share one matrix. Horner's rule makes each a stage that
# mixes the last with the step's start; these are the last one's weights.
cdef double PADE_GAMMA = 0.2780538411364523
cdef double PADE_WEIGHTS[5]
PADE_WEIGHTS[:] = [1, -0.22983784522515277, -0.7373051281384635, -8.89117446440749, -0.913472162527492]


cdef inline int stages_a_step(int scheme) noexcept nogil:
    return 5 if scheme == PADE else 2 if scheme in (TR_BDF2, SDIRK2) else 1


cdef inline int stage_count(int scheme, int steps, int rannacher) noexcept nogil:
    if scheme in (CRANK_NICOLSON, COMPACT):
        return steps + min(rannacher, steps)
    return steps * stages_a_step(scheme)


cdef inline double end_of_step(double done, double steps, int grading) noexcept nogil:
    """When that many steps have been taken, times `steps` cubed: a whole number, so that differences are exact."""
    if grading == AT_START:
        return done * done * steps
    if grading == AT_END:
        return done * (2 * steps - done) * steps
    return done * done * (3 * steps - 2 * done) if grading else done * steps * steps


cdef inline Stage stage_at(int index, int scheme, int steps, int rannacher, int grading) noexcept nogil:
    cdef Stage stage
    cdef int parts = stages_a_step(scheme), part, k
    cdef bint damped = scheme in (CRANK_NICOLSON, COMPACT) and index < 2 * rannacher
    if damped:
        parts = 2
    elif scheme in (CRANK_NICOLSON, COMPACT):
        index -= rannacher
    stage.step = index if parts == 1 else index // 2 if parts == 2 else index // 5
    part = index - stage.step * parts
    cdef double unit = 1 / (<double>steps * steps * steps), share = 2 - sqrt(2)
    cdef double end = end_of_step(stage.step + 1, steps, grading)
    for k in range(3):
        stage.weights[k] = k == 0
        stage.lags[k] = unit * (end - end_of_step(stage.step - k, steps, grading)) if grading else (k + 1.0) / steps
    cdef double length = stage.lags[0]
    stage.end = stage.centre = unit * end
    stage.begin, stage.length = stage.end - length, length
    stage.implicit, stage.explicit, stage.completes, stage.replaces = length, 0, part == parts - 1, False

    if scheme == EXPLICIT:
        stage.implicit, stage.explicit, stage.centre = 0, length, stage.end - length / 2
    elif scheme in (BDF2, BDF3):
        differentiate_backwards(&stage, min(stage.step + 1, 3 if scheme == BDF3 else 2))
    elif scheme == PADE:
        stage.implicit = PADE_GAMMA * length
        take_part_of_pade(&stage, part)
    elif scheme == SDIRK2:  # Alexander's two stages: L-stable, of order 2, and both with one matrix
        stage.implicit, stage.replaces = length * share / 2, part
        if part:
            stage.weights[0], stage.weights[1] = 1 + sqrt(2), -sqrt(2)
        else:
            stage.end = stage.begin + stage.implicit
    elif damped:
        stage.implicit = stage.lags[0] = length / 2
        stage.end = stage.centre = stage.end - (1 - part) * length / 2
    elif scheme == TR_BDF2 and part:
        stage.lags[0], stage.lags[1] = (1 - share) * length, length
        differentiate_backwards(&stage, 2)
        stage.implicit = length * share / 2  # to the bit, so that both stages share one matrix
    elif scheme in (CRANK_NICOLSON, COMPACT, TR_BDF2):
        stage.lags[0] = length * (share if scheme == TR_BDF2 else 1)
        stage.end += stage.lags[0] - length
        stage.implicit = stage.explicit = stage.lags[0] / 2
        stage.centre = stage.end - stage.implicit
    return stage


cdef inline void take_part_of_pade(Stage* stage, int part) noexcept nogil:
    stage.weights[0], stage.weights[1] = PADE_WEIGHTS[part], 1 - PADE_WEIGHTS[part]
    stage.completes, stage.replaces = part == 4, part > 0


cdef inline void differentiate_backwards(Stage* stage, int order) noexcept nogil:
    """The slope, at its end, of the polynomial through the new result and `order` earlier ones."""
    cdef double a = stage.lags[0], b = stage.lags[1], c = stage.lags[2], scale
    if order == 2:
        scale = 1 / ((b - a) * (a + b))
        stage.weights[0], stage.weights[1], stage.implicit = b * b * scale, -a * a * scale, a * b * (b - a) * scale
    elif order == 3:
        scale = 1 / ((b - a) * (c - a) * (c - b) * (a * b + a * c + b * c))
        stage.weights[0] = b * b * c * c * (c - b) * scale
        stage.weights[1] = -a * a * c * c * (c - a) * scale
        stage.weights[2] = a * a * b * b * (b - a) * scale
        stage.implicit = a * b * c * (b - a) * (c - a) * (c - b) * scale


cdef inline const Stage* stages_of(StageTables* tables, int scheme, int steps, int grading) noexcept nogil:
    """For a scheme without damped steps. NULL if there are too many to keep."""
    cdef int count = steps * stages_a_step(scheme), key = (steps * 4 + grading) * 32 + scheme, index
    cdef StageTable* table = &tables.items[(steps + scheme) % <int>STAGE_TABLES]
    if steps > KEPT_STAGES or count > KEPT_STAGES or scheme in (CRANK_NICOLSON, COMPACT):
        return NULL
    if tables.keys[table - tables.items] != key:
        tables.keys[table - tables.items] = key
        for index in range(count):
            if scheme == PADE and index % 5:
                table.stages[index] = table.stages[index - index % 5]
                take_part_of_pade(&table.stages[index], index % 5)
            else:
                table.stages[index] = stage_at(index, scheme, steps, 0, grading)
    return table.stages
