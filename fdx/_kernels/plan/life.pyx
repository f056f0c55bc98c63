# Totals over a row's life, from which the planner sizes its grid.

from libc.math cimport INFINITY, exp

from fdx._kernels.book cimport Terms


cdef struct Life:
    # Pairs are for the cash and for the asset as numeraire.
    int kinks  # dates that leave one
    double accrued[2]  # the integrals of the rate and of the yield
    double variance, hazard
    double keep, cash, shortfall  # all dividends: the fraction kept, the amounts, and what those take from the forward
    double least_rate[2]
    bint idle[2]  # exercise between dates never pays for a put, or for a call
    Span path[2]  # the range of the mean path of log spot, or of minus log spot
    double longest  # interval, in years
    double freshest_drop  # the least variance from a dividend to the next kink, which it has to move
    double shortest_gap, longest_gap  # in variance, between today, the dates that leave a kink, and expiry


cdef void survey(const Row* row, Life* life) noexcept nogil:
    cdef const Date* date
    cdef double length, gap = 0, dropped = -INFINITY
    cdef int i, k
    life.kinks, life.keep, life.shortest_gap, life.freshest_drop = 0, 1, INFINITY, INFINITY
    life.variance = life.hazard = life.cash = life.shortfall = life.longest = life.longest_gap = 0
    for i in range(2):
        life.accrued[i], life.path[i], life.least_rate[i], life.idle[i] = 0, Span(0, 0), INFINITY, True
    for k in range(1, row.date_count):
        date = &row.dates[k]
        length = date.time - (date - 1).time
        life.longest = larger(life.longest, length)
        life.accrued[0] += date.rates.rate * length
        life.accrued[1] += date.rates.div_yield * length
        life.variance += date.rates.variance * length
        life.hazard += date.rates.hazard * length
        note_rates(life, date.rates.rate, date.rates.div_yield, life.accrued[0] - life.accrued[1], life.variance)
        if life.shortfall:
            life.shortfall *= exp((date.rates.rate - date.rates.div_yield) * length)
        life.keep *= date.drop.keep
        life.cash += date.drop.cash
        life.shortfall += date.drop.cash
        gap += date.rates.variance * length
        if date.kinks:
            life.kinks += 1
            life.shortest_gap, life.longest_gap = smaller(life.shortest_gap, gap), larger(life.longest_gap, gap)
            life.freshest_drop, gap = smaller(life.freshest_drop, life.variance - dropped), 0
        dropped = life.variance if is_dividend(date.drop) else dropped
    if has_curves(&row.book.dynamics):
        survey_knots(row, life)


cdef inline void note_rates(Life* life, double rate, double div_yield, double carry, double variance) noexcept nogil:
    """The rates up to some time, and the integrals from today to then."""
    widen(&life.path[0], carry - variance / 2)
    widen(&life.path[1], -carry - variance / 2)
    life.least_rate[0], life.least_rate[1] = smaller(life.least_rate[0], rate), smaller(life.least_rate[1], div_yield)
    life.idle[0] &= rate <= 0 and rate <= div_yield
    life.idle[1] &= div_yield <= 0 and div_yield <= rate


cdef void survey_knots(const Row* row, Life* life) noexcept nogil:
    """The means between dates can hide a curve's extremes."""
    cdef const Terms* terms = &row.terms
    cdef Knots knots
    cdef double time = 0, length, rate, div_yield, carry = 0, variance = 0
    start_knots(&knots, &row.book.dynamics)
    while time < terms.expiry:
        pass_knot(&knots)
        length, time = smaller(knots.end, terms.expiry) - time, knots.end
        rate, div_yield = terms.rate + knots.forwards[0], terms.div_yield + knots.forwards[1]
        carry += (rate - div_yield) * length
        variance += (terms.vol * terms.vol + knots.forwards[2]) * length
        note_rates(life, rate, div_yield, carry, variance)


cdef inline bint pays_dividends(const Life* life) noexcept nogil:
    return life.cash > 0 or life.keep < 1


cdef inline double forward_of(const Row* row, const Life* life) noexcept nogil:
    return row.terms.spot * life.keep * exp(life.accrued[0] - life.accrued[1]) - life.shortfall


cdef double dividends_today(const Row* row, Bump bump) noexcept nogil:
    """The cash dividends up to expiry, discounted at the rate less the yield."""
    cdef double worth = 0, carry
    cdef int k
    for k in range(row.date_count - 1, 0, -1):
        worth += row.dates[k].drop.cash
        if worth:
            carry = row.dates[k].rates.rate + bump.rate - row.dates[k].rates.div_yield - bump.div_yield
            worth *= exp(-carry * (row.dates[k].time - row.dates[k - 1].time))
    return worth
