# How far the spot gets under Heston, whose tails can be far heavier than a normal law's.

from libc.math cimport INFINITY, exp, fabs, log, sqrt

from fdx._kernels.book cimport Piecewise, Terms

cdef enum:
    TILTS = 40  # powers of the spot that are tried for a bound on its tail, each a fifth below the last
    FITTED_REACH = 26  # in log spot: a little less than Python fits a payoff over


cdef inline double digits_for(const Task* task) noexcept nogil:
    """Paths with a chance of exp(-digits) may be left off the grid. The bounds on that chance are generous."""
    return log(size_of(task) / (task.scale.tol * share_for_greeks(task)) + 1e3)


cdef double tail_reach(const Row* row, int side, double digits) noexcept nogil:
    """How far below the forward (side 0), or above it, log spot gets under Heston: Chernoff's bound, with the best of
    many powers. Further than `digits` nothing matters, since the spot is a martingale and a claim is linear near 0."""
    cdef double expiry = row.terms.expiry, tilt = 8 * sqrt(2 * digits / expiry) / row.terms.vol, best = digits
    cdef double power, cost
    cdef int _
    for _ in range(TILTS):
        power = 1 + tilt if side else -tilt
        cost = log_moment(&row.heston, power, expiry) + digits
        cost += expiry * (growth_by_jumps(&row.jumps, power) - power * growth_by_jumps(&row.jumps, 1))
        best = smaller(cost / (1 + tilt), best) if side else smaller(cost / tilt, best)
        tilt *= 0.8 if cost < INFINITY else 0.6
    return best


cdef inline double bend_at(const Piecewise* payoff, double spot) noexcept nogil:
    """How far a payoff is from a straight line, between half and twice a spot."""
    return fabs(evaluate(payoff, 2 * spot) - 3 * evaluate(payoff, spot) + 2 * evaluate(payoff, spot / 2))


cdef double follow_heston(Task* task) noexcept nogil:
    """Give the row its reach. A payoff that is a function may grow as fast as the tail falls. Returns what is then
    left beyond the reach, in units of the spot."""
    cdef Terms* terms = &task.row.terms
    cdef const Piecewise* payoff = &task.row.book.payoff
    cdef double forward = terms.spot * exp(task.life.accrued[0] - task.life.accrued[1]), digits, left = 0, beyond
    cdef double reach[2]
    cdef int side, _
    for side in range(2):
        digits = digits_for(task)
        for _ in range(12):
            reach[side] = tail_reach(&task.row, side, digits)
            beyond = forward * exp(smaller(reach[side], FITTED_REACH) * (2 * side - 1))
            beyond = bend_at(payoff, beyond) * exp(-digits) / terms.spot if payoff.count else 0
            if not beyond > task.scale.tol / 20 or reach[side] > FITTED_REACH - 3:
                break
            digits += 3
        left += beyond if beyond > task.scale.tol / 20 else 0
    terms.reach_down, terms.reach_up = larger(terms.reach_down, reach[0]), larger(terms.reach_up, reach[1])
    return left
