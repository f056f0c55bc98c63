# The exact limits. With no time or no volatility left the spot has one path, and a claim that ends today needs none.

from libc.math cimport INFINITY, exp, fabs, isnan, log
from libc.string cimport memset

from fdx._kernels.book cimport DELTA, GAMMA, RESET, RHO, THETA, YIELD_RHO, Clause, Dynamics, EventTerms, Outcome

cdef enum:
    PATH_SAMPLES = 4096  # over the life, where no formula gives the best moment for a choice. Each costs some 50 ns.


cdef struct Stretch:
    # A part of the path with constant rates.
    double end, rate, carry
    double spot  # at its end, after any dividend, and as a fraction of a resetting level where there is one
    double gain  # the factor by which that level has moved
    int date  # the next one, which is at `end` if `on_date`
    bint on_date

cdef struct Path:
    const Row* row
    Bump bump
    int samples
    bint sampled
    Stretch* stretches
    Entry* moments  # of one stretch; the amount is the spot
    Py_ssize_t moment_count
    Worth* worths
    Point point


cdef Path new_path(const Row* row, Workspace* workspace) noexcept nogil:
    cdef const Dynamics* dynamics = &row.book.dynamics
    cdef Py_ssize_t knots = dynamics.rate.count + dynamics.div_yield.count
    cdef Py_ssize_t moments = 3 * (PATH_SAMPLES + 2) + 8 * row.event_count + 3 * row.book.payoff.breaks.count
    cdef Path path
    memset(&path, 0, sizeof(path))
    path.row, path.samples = row, PATH_SAMPLES
    path.stretches = <Stretch*>reserve(workspace, (row.date_count + knots) * sizeof(Stretch))
    path.moments = <Entry*>reserve(workspace, moments * sizeof(Entry))
    path.worths = <Worth*>reserve(workspace, row.leg.state_count * sizeof(Worth))
    return path


cdef void reset_along(const Row* row, Stretch* stretch, bint after_drop) noexcept nogil:
    cdef const Event* event
    cdef double level
    cdef int e
    for e in range(row.event_count):
        event = &row.events[e]
        if event.clause.action == RESET and covers(event.clause, &event.terms, stretch.spot):
            if happens_on(row, e, stretch.date) if after_drop else runs_in(event, stretch.date):
                level = event.terms.above or event.terms.below
                stretch.gain, stretch.spot = stretch.gain * stretch.spot / level, level


cdef Stretch* trace(const Path* path, double spot) noexcept nogil:
    """Lay out the path from today's spot, and return its last stretch. The first is today alone."""
    cdef const Row* row = path.row
    cdef const Dynamics* dynamics = &row.book.dynamics
    cdef Stretch* stretch = path.stretches
    cdef double start, end
    cdef Rates rates
    cdef int date = 1
    stretch[0] = Stretch(0, 0, 0, spot, 1, 0, True)
    reset_along(row, stretch, True)
    while date < row.date_count:
        start = stretch.end
        end = smaller(next_knot(&dynamics.rate, start), next_knot(&dynamics.div_yield, start))
        end = smaller(end, row.dates[date].time)
        rates = bumped(mean_rates(dynamics, &row.terms, start, end), path.bump)
        rates.rate -= rates.hazard  # a claim that can default comes here only if it ends today
        spot = stretch.spot * exp((rates.rate - rates.div_yield) * (end - start))
        stretch += 1
        stretch[0] = Stretch(end, rates.rate, rates.rate - rates.div_yield, spot, 1, date, end == row.dates[date].time)
        reset_along(row, stretch, False)
        if stretch.on_date:
            stretch.spot = larger(row.dates[date].drop.keep * stretch.spot - row.dates[date].drop.cash, 0)
            reset_along(row, stretch, True)
            date += 1
    return stretch


cdef inline double spot_on(const Stretch* stretch, double time) noexcept nogil:
    return (stretch - 1).spot * exp(stretch.carry * (time - (stretch - 1).end))


cdef inline void add_moment(Path* path, double time, double spot) noexcept nogil:
    path.moments[path.moment_count] = Entry(time, spot, path.moment_count)
    path.moment_count += 1


cdef void add_passage(Path* path, const Stretch* stretch, double level, bint both_sides) noexcept nogil:
    """The moment at which the spot passes a level, if it does, and perhaps those just before and just after."""
    cdef double start = (stretch - 1).end, spot = (stretch - 1).spot
    cdef int k
    if not (0 < level < INFINITY and spot > 0 and stretch.carry):
        return
    cdef double time = start + log(level / spot) / stretch.carry, nudge = 1e-15 if stretch.carry > 0 else -1e-15
    for k in range(-both_sides, both_sides + 1 if start <= time < stretch.end else -1):
        add_moment(path, time, level * (1 + k * nudge))


cdef inline bint is_inside(const Event* event, const Stretch* stretch, double time) noexcept nogil:
    cdef EventTerms terms = terms_at(event, time)
    return covers(event.clause, &terms, spot_on(stretch, time))


cdef void add_samples(Path* path, const Stretch* stretch) noexcept nogil:
    """Evenly spaced moments, and those between them at which the spot passes a level that moves."""
    cdef const Row* row = path.row
    cdef double start = (stretch - 1).end, length = stretch.end - start, early, late, middle
    cdef int count = 1 + <int>(path.samples * length / row.terms.expiry), k, e, _
    cdef const Event* event
    path.sampled = True
    for k in range(count):
        early = within_interval(row, stretch.date, start + length * k / count)
        late = within_interval(row, stretch.date, start + length * (k + 1) / count)
        add_moment(path, early, spot_on(stretch, early))
        for e in range(row.event_count):
            event = &row.events[e]
            if not (runs_in(event, stretch.date) and level_moves(event.clause)):
                continue
            if is_inside(event, stretch, late) and not is_inside(event, stretch, early):
                for _ in range(40):
                    middle = (early + late) / 2
                    early, late = (early, middle) if is_inside(event, stretch, middle) else (middle, late)
                add_moment(path, early, spot_on(stretch, early))
                add_moment(path, late, spot_on(stretch, late))
                break


cdef void find_moments(Path* path, const Stretch* stretch) noexcept nogil:
    """Those at which a continuous event could matter: the ends, the passing of a level, and where a payment is worth
    most today. There are none if no event is running."""
    cdef const Row* row = path.row
    cdef const Event* event
    cdef double rate, decay = 0
    cdef int e, k, choices = 0
    cdef bint running = False, unknown = False, payoff = False
    path.moment_count = 0
    add_moment(path, (stretch - 1).end, (stretch - 1).spot)
    for e in range(row.event_count):
        decay = larger(decay, row.events[e].terms.rate)
    for e in range(row.event_count):
        event = &row.events[e]
        if not runs_in(event, stretch.date):
            continue
        running, payoff, choices = True, payoff or event.clause.pays_payoff, choices + is_choice(event)
        unknown |= level_moves(event.clause) or (is_choice(event) and event.clause.cash_at.count > 0)
        add_passage(path, stretch, event.terms.above, True)
        add_passage(path, stretch, event.terms.below, True)
        for k in range(1 + (decay > 0) if is_choice(event) and event.terms.shares else 0):
            rate = stretch.rate + k * decay
            add_passage(path, stretch, rate * event.terms.cash / ((stretch.carry - rate) * event.terms.shares), False)
    for k in range(row.book.payoff.breaks.count if payoff else 0):
        add_passage(path, stretch, row.book.payoff.breaks.values[k], True)
    if unknown or payoff or choices > 1:
        add_samples(path, stretch)
    add_moment(path, stretch.end, spot_on(stretch, stretch.end))
    path.moment_count *= running
    sort_entries(path.moments, path.moment_count)


cdef void discount_by(Path* path, double interest, double decay) noexcept nogil:
    cdef double factor = exp(-interest) if interest else 1, shrink = exp(-decay) if decay else 1
    cdef int state
    path.point.discount *= factor
    for state in range(path.row.first_state, path.row.last_state + 1):
        path.worths[state].value *= factor * shrink


cdef void go_back_along(Path* path, const Stretch* stretch) noexcept nogil:
    cdef const Row* row = path.row
    cdef const Entry* moment
    cdef double length, decay
    cdef Py_ssize_t k
    find_moments(path, stretch)
    if not path.moment_count:
        discount_by(path, stretch.rate * (stretch.end - (stretch - 1).end), 0)
    for k in range(path.moment_count - 1, -1, -1):
        moment = &path.moments[k]
        path.point.time, path.point.spot = within_interval(row, stretch.date, moment.time), moment.amount
        path.point.today = moment.time == 0
        apply_running(row, stretch.date, &path.point, path.worths)
        if k:
            length = moment.time - (moment - 1).time
            decay = decay_at(row, stretch.date, (moment.amount + (moment - 1).amount) / 2)
            discount_by(path, stretch.rate * length, decay * length)


cdef Worth follow(Path* path, double spot) noexcept nogil:
    """The value of the one path from a spot."""
    cdef const Row* row = path.row
    cdef Stretch* stretch = trace(path, spot)
    cdef double final_spot = stretch.spot
    cdef int state
    for state in range(row.first_state, row.last_state + 1):
        path.worths[state] = worthless()
    path.point.discount = 1
    while True:
        if stretch.on_date:
            path.point.time, path.point.spot = stretch.end, stretch.spot
            path.point.today = stretch.end == 0 and row.date_count > 1
            apply_date(row, stretch.date, &path.point, path.worths)
        path.worths[row.start].value *= stretch.gain
        final_spot *= stretch.gain
        if stretch == path.stretches:
            break
        go_back_along(path, stretch)
        stretch -= 1
    path.worths[row.start].value += (row.final.constant + row.final.slope * final_spot) * path.point.discount
    return path.worths[row.start]


cdef double size_of_payments(const Row* row) noexcept nogil:
    cdef double size = 0
    cdef int e
    for e in range(row.event_count):
        size += fabs(row.events[e].terms.cash) + fabs(row.events[e].terms.shares) * row.terms.spot
    return size


cdef void price_limit(Path* path, Outcome* outcome) noexcept nogil:
    """Greeks come from the straightest of three stencils, so that a kink next to the spot does not show in them."""
    cdef const Row* row = path.row
    cdef double spot = row.terms.spot, step = spot / 8192, bend = INFINITY, size = size_of_payments(row), second
    cdef double values[5]
    cdef Worth worth = follow(path, spot)
    cdef int i, k
    for i in range(5):
        values[i] = worth.value if i == 2 or row.book.prices_only else follow(path, spot + (i - 2) * step).value
    for k in range(3):
        i = 2 * k - 1 if k else 2  # the centred one first
        second = values[i - 1] - 2 * values[i] + values[i + 1]
        if fabs(second) < 1e-14 * (fabs(values[i]) + size):
            second = 0
        if 2 * fabs(second) < bend:
            bend = fabs(second)
            worth.delta = ((values[i + 1] - values[i - 1]) / 2 + (2 - i) * second) / step
            worth.gamma = second / step / step
    memset(outcome, 0, sizeof(Outcome))
    outcome.price, outcome.greeks[<int>DELTA], outcome.greeks[<int>GAMMA] = worth.value, worth.delta, worth.gamma
    cdef Rates now = mean_rates(&row.book.dynamics, &row.terms, 0, 0)
    now.variance, now.rate = 0, now.rate - now.hazard
    if not (worth.settled or (row.date_count == 1 and is_american(row))):
        outcome.greeks[<int>THETA] = theta_of(row, now, &worth)
    for k in range(RHO, YIELD_RHO + 1):
        if row.book.asked[k]:
            path.bump = bump_of(k, 1e-7)
            outcome.greeks[k] = (follow(path, spot).value - worth.value) / 1e-7
    if path.sampled:
        path.bump, path.samples = no_bump(), PATH_SAMPLES // 3
        outcome.error = fabs(follow(path, spot).value - worth.value)


cdef bint is_american(const Row* row) noexcept nogil:
    cdef const Clause* clause
    cdef int e
    for e in range(row.event_count):
        clause = row.events[e].clause
        if clause.continuous and is_choice(&row.events[e]) and not isnan(row.events[e].terms.end):
            return True
    return False


cdef double doubt_of_limit(Path* path, double deviation) noexcept nogil:
    """How far the one path's value may be off when a trace of volatility is left: without bound if it is not straight
    across all the paths. A grid so fine would lose the Greeks in rounding."""
    cdef double size = size_of_payments(path.row), doubt
    cdef double values[3]
    cdef int i
    for i in range(3):
        values[i] = follow(path, path.row.terms.spot * (1 + 9 * (i - 1) * deviation)).value
    doubt = fabs(values[2] - values[0]) + size * deviation
    if fabs(values[0] - 2 * values[1] + values[2]) > 1e-3 * doubt + 1e-15 * (size + fabs(values[1])):
        return INFINITY
    return doubt
