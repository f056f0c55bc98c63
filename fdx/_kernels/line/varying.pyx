# Coefficients that change within an interval: a local volatility, escrowed dividends, a rebate that is a function.

from fdx._kernels.book cimport ESCROWED
from fdx._kernels.simd cimport LANES, if_less, set_lane, splat, vec, vexp, vmax


cdef inline Stage stage_of(const March* m, int index) noexcept nogil:
    return stage_at(index, m.shape.scheme, m.steps, m.book.method.rannacher, m.shape.graded)


cdef inline vec escrow_after(const March* m, vec elapsed) noexcept nogil:
    return m.escrow * vexp((m.carry + m.velocity) * (2 * m.mirrored - 1) * elapsed)


cdef inline vec spot_at(const March* m, Py_ssize_t j, vec growth) noexcept nogil:
    """The spot at a node, over today's."""
    return if_less(splat(0), m.mirrored, splat(1) / (m.spots[j] * growth), m.spots[j] * growth)


cdef int sample_stages(March* m, int start, int count) except -1 nogil:
    """Ask the host for the local volatilities and the rebates of a run of stages at once."""
    cdef Py_ssize_t room = SAMPLE_ROOM + m.n, j
    cdef vec* given = m.samples + room
    cdef vec growth
    cdef Stage stage
    cdef int k
    if m.book.local_vol:
        # Each stage's time, then its spots. The time stays inside the interval, as the volatility may jump on a date.
        for k in range(count):
            stage = stage_of(m, start + k)
            growth = vexp(m.shift - m.velocity * m.length * stage.centre)
            given[k * (m.n + 1)] = m.earlier + clamp(1 - stage.centre, 1e-9, 1 - 1e-9) * m.length
            for j in range(m.n):
                given[k * (m.n + 1) + 1 + j] = spot_at(m, j, growth) * m.today
        ask_host(m.book, "local_vol", m.lanes, given, count * (m.n + 1), m.samples, count * m.n)
    if m.book.timed_rebate:
        for k in range(count):
            given[k] = vmax(m.earlier + (1 - stage_of(m, start + k).end) * m.length, splat(0))
        ask_host(m.book, "rebate", m.lanes, given, count, m.samples + 2 * room, count)
    return 0


cdef vec* lay_variance(March* m, const Stage* stage, int sample) noexcept nogil:
    """Half the variance at each node. Under the escrowed model only the spot net of dividends is volatile."""
    cdef vec* half_variance = m.scratch[0]
    cdef vec elapsed = stage.centre * m.length, growth = vexp(m.shift - m.velocity * elapsed)
    cdef vec escrow = escrow_after(m, elapsed), bump, vol, share
    cdef Py_ssize_t j
    cdef int i
    for i in range(LANES):
        set_lane(&bump, i, m.solves[i].bump.vol)
    for j in range(m.n):
        half_variance[j] = m.half_variance
        if m.book.local_vol:
            vol = m.samples[sample * m.n + j] + bump
            half_variance[j] = 0.5 * vol * vol
        if m.book.dividend_model == ESCROWED:
            share = vmax(1 - escrow / vmax(spot_at(m, j, growth), splat(1e-300)), splat(0))
            half_variance[j] *= share * share
    return half_variance
