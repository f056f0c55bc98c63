# How far the paths get, dividends and levels aside. Under a local volatility, or with a payoff that is a function,
# only sampling can tell.

from libc.math cimport INFINITY, exp, fabs, log, sqrt

from fdx._kernels.book cimport EventTerms, Terms, VolTable

cdef enum:
    HOPS = 12  # of the walk through a local volatility. For a function, each is a call into Python.


cdef int ask_variances(
    Host* host, const double* spots, int count, double time, bint strict, double* out
) except -1 with gil:
    answer = ask(host, "total_variance", {"spots": packed(spots, count), "time": time, "strict": strict})
    return unpack(answer, out, count)


cdef int local_deviations(
    const Row* row, Host* host, const double* distances, int count, bint strict, double* out
) except -1 nogil:
    """Over the life, at up to three distances from the spot. Unless `strict`, a fault of the function gives NaN."""
    cdef const VolTable* table = &row.book.dynamics.table
    cdef double spots[3]
    cdef int k
    for k in range(count):
        spots[k] = row.terms.spot * exp(distances[k])
        out[k] = table_variance(table, spots[k], row.terms.expiry) if table.rows else 0
    if not table.rows:
        ask_variances(host, spots, count, row.terms.expiry, strict, out)
    for k in range(count):
        out[k] = sqrt(out[k])
    return 0


cdef int ask_spot_vol(Host* host, double spot, double* vol) except -1 with gil:
    vol[0] = ask(host, "spot_vol", {"spot": spot})
    return 0


cdef int find_spot_vol(const Row* row, Host* host, double* vol) except -1 nogil:
    cdef const VolTable* table = &row.book.dynamics.table
    if not table.rows:
        return ask_spot_vol(host, row.terms.spot, vol)
    vol[0] = vol_in_row(table, 0, count_up_to(table.spots, table.columns, row.terms.spot), row.terms.spot)
    return 0


cdef inline double carry_to_expiry(const Row* row) noexcept nogil:
    cdef Rates rates = mean_rates(&row.book.dynamics, &row.terms, 0, row.terms.expiry)
    return (rates.rate - rates.div_yield) * row.terms.expiry


cdef int walk_local_vol(Row* row, Host* host, double* escape) except -1 nogil:
    """Give the row a typical volatility, and its reach. Each hop away from the forward is as long as the volatility
    there makes it. Under the law of either numeraire a path goes a factor M from the forward with a chance of at most
    1 / M, which bounds the walk.

    If the volatility grows without bound, the spot is no martingale: part of its worth escapes to infinity, and a grid
    cannot tell how much. `escape` is a bound on that part.
    """
    cdef double carry = carry_to_expiry(row), digits = log(row.terms.spot / row.terms.tol + 1e3), end = digits + 3
    cdef double hop = (sqrt(2 * digits) + 1) / HOPS, gone = 0
    cdef double distances[3]
    cdef double here[3]
    cdef double ahead[3]
    cdef double reach[2]
    cdef int side, _
    distances[0], distances[1], distances[2] = smaller(carry, 0), larger(carry, 0), carry / 2
    local_deviations(row, host, distances, 3, True, here)
    row.terms.vol = sqrt((here[0] ** 2 + here[1] ** 2 + 2 * here[2] ** 2) / 4 / larger(row.terms.expiry, 1e-300))
    reach[0] = reach[1] = escape[0] = 0
    for _ in range(HOPS):
        distances[0] = smaller(carry, 0) - smaller(reach[0] + here[0] * hop, end)
        distances[1] = larger(carry, 0) + smaller(reach[1] + here[1] * hop, end)
        local_deviations(row, host, distances, 2, True, ahead)
        gone += hop * (reach[1] < end)
        for side in range(2):
            here[side] = larger(here[side], ahead[side])
            reach[side] = smaller(reach[side] + here[side] * (hop + here[side] / (2 * HOPS)), end)
            here[side] = ahead[side]
    row.terms.reach_down = larger(row.terms.reach_down, reach[0])
    row.terms.reach_up = larger(row.terms.reach_up, reach[1])
    if reach[1] == end:
        distances[0], distances[1] = end, 2 * end
        local_deviations(row, host, distances, 2, False, here)
        if not here[1] < 1.6 * here[0]:  # faster than the square root of the distance, which is Feller's borderline
            escape[0] = exp(-larger(gone - 2 * hop, 0) ** 2 / 2)
    return 0


cdef void follow_jumps(Task* task) noexcept nogil:
    """The grid's spacing follows the diffusion, unless that is far smaller than the jumps."""
    cdef Terms* terms = &task.row.terms
    cdef double variance = task.life.variance, jumps = variance_of_jumps(&task.row.jumps) * terms.expiry
    cdef double digits = log(1 / task.scale.tol + 1e3) + 1, plain = deviations(1, task.scale.tol) * task.scale.deviation
    cdef Span reach = reach_of_jumps(&task.row.jumps, variance, terms.expiry, digits)
    terms.reach_down = reach.low + larger(terms.reach_down - plain, 0)
    terms.reach_up = reach.high + larger(terms.reach_up - plain, 0)
    task.scale.deviation = larger(task.scale.deviation, smaller(sqrt(jumps) / 8, 0.1))


cdef void follow_payoff(Task* task) noexcept nogil:
    """Reach as far as the payoff, times the chance of getting there, still counts."""
    cdef Terms* terms = &task.row.terms
    cdef double deviation = task.scale.deviation, spacing = (10 + 3 * deviation) / 32, z, payoff
    cdef double centre = task.life.accrued[0] - task.life.accrued[1] - task.life.variance / 2
    cdef int k
    for k in range(-32, 33):
        z = k * spacing
        payoff = evaluate(&task.row.book.payoff, terms.spot * exp(clamp(centre + z * deviation, -400, 400)))
        if fabs(payoff) < INFINITY and log(fabs(payoff) / terms.tol) - z * z / 2 > -5:
            terms.reach_down = larger(terms.reach_down, (spacing - z) * deviation)
            terms.reach_up = larger(terms.reach_up, (spacing + z) * deviation)


cdef Span reach_of(const Task* task, double distance) noexcept nogil:
    """How far log spot strays from its mean path, from any of its starts, down and up."""
    cdef double stray = distance * task.scale.deviation
    cdef double down = larger(stray, task.row.terms.reach_down), up = larger(stray, task.row.terms.reach_up)
    return Span(-down - task.part.spread, up + task.part.spread)


cdef double dividend_drop(const Task* task, double distance, bint chooses) noexcept nogil:
    """How much lower dividends take the lowest log spot. Close enough to zero, the value is linear."""
    cdef double cash = task.life.cash / task.row.terms.spot, lowest, linear
    cdef const EventTerms* terms
    cdef int e
    if not pays_dividends(&task.life):
        return 0
    lowest = lowest_spot(task, distance)
    linear = task.scale.tol if chooses and can_run_dry(task, 2) else 0.3 * sqrt(task.scale.tol * cash)
    for e in range(task.row.event_count):
        if task.row.events[e].live:
            terms = &task.row.events[e].terms
            linear = smaller(linear, (terms.above or terms.below) / (3 * task.row.terms.spot))
    return -log(task.life.keep * larger(1 - cash / lowest, smaller(linear / lowest, 0.25)))


cdef inline double against_drift(const Task* task, double drift, double distance) noexcept nogil:
    """How far a path ever strays against a steady drift: the chance falls as exp(-2 drift x / variance)."""
    return (distance * distance / 2 + 2) * task.life.variance / (2 * drift) if drift > 0 else INFINITY
