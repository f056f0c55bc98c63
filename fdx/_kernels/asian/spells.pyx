# The steps of a march. In each `Spell` the coefficient is constant in time.
#
# A piece with a still position is one or more of those as it stands. Where the position moves, or fixings are closer
# than a level's steps, two spells stand for a whole run of pieces: they are those of the commutator-free Magnus scheme
# of order 4 (Blanes and Moan, 2006), from exact moments. So a daily schedule takes no more steps than a monthly one.

from libc.math cimport ceil


cdef struct Spell:
    # The coefficient of u_zz, times the step's length, is `variance * ((z - centre)² + spread) / 2`.
    double variance, centre, spread


cdef inline Spell* add_pair(Spell* spell, const Moments* moments) noexcept nogil:
    cdef double variance = moments.variance, lean, first, second
    cdef int half
    for half in range(2):
        spell[half] = Spell(0, 0, 0)
        if variance > 0:
            lean = 8 * half - 4
            first = (moments.first + lean * (moments.timed_first / variance - moments.first / 2)) / variance
            second = (moments.second + lean * (moments.timed_second / variance - moments.second / 2)) / variance
            spell[half] = Spell(variance / 2, moments.centre + first, second - first * first)
    return spell + 2


cdef inline Moments moments_from(const Pieces* pieces, const Piece* piece) noexcept nogil:
    return Moments(pieces.position - piece.fixed, 0, 0, 0, 0, 0)


cdef inline double share_of_steps(const Piece* piece) noexcept nogil:
    return (2 * piece.spreading + piece.moving) / 3


cdef Spell* divide_piece(Spell* spell, const Pieces* pieces, Py_ssize_t k, const Piece* plan, int steps) noexcept nogil:
    cdef const Piece* piece = pieces.items + k
    cdef double parts = ceil((share_of_steps(plan) if plan.accrues else plan.spreading) * steps - 1e-9)
    cdef Moments moments
    cdef int part
    parts = larger(parts, 1)
    for part in range(<int>parts):
        if plan.accrues:
            moments = moments_from(pieces, piece)
            add_piece(&moments, pieces, piece, Span(part / parts, (part + 1) / parts))
            spell = add_pair(spell, &moments)
        else:
            spell[0] = Spell(piece.variance / parts, pieces.position - piece.fixed, 0)
            spell += 1
    return spell


cdef Py_ssize_t lay_spells(Spell* spells, const Pieces* pieces, const Piece* plan, int steps) noexcept nogil:
    """From today on; returns their count. The unbumped pieces of `plan` decide the steps, for bumps to share."""
    cdef Spell* spell = spells
    cdef Py_ssize_t start = 0, end, k
    cdef Moments moments
    cdef double share
    while start < pieces.count:
        end, share = start + 1, share_of_steps(plan + start)
        while end < pieces.count and (share + share_of_steps(plan + end)) * steps <= 1 + 1e-9:
            end, share = end + 1, share + share_of_steps(plan + end)
        if end - start <= (1 if plan[start].accrues else 2):
            for k in range(start, end):
                spell = divide_piece(spell, pieces, k, plan + k, steps)
        else:
            moments = moments_from(pieces, pieces.items + start)
            for k in range(start, end):
                add_piece(&moments, pieces, pieces.items + k, Span(0, 1))
            spell = add_pair(spell, &moments)
        start = end
    return spell - spells
