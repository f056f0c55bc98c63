"""Dupire's forward equation, which prices every strike and expiry in one march, and its derivatives.

The underlying is a martingale X that starts at 1, and the spot is `growth * (X - paid)`. Rates and dividends so only
move the grid, and the forward is exact. The unknown is the time value u(k, t) = E (X - k)+ - (1 - k)+, which obeys

    du/dt = a (u'' + delta(k - 1)),    a = (vol * (k - riskless))^2 / 2.

A step holds `a` at its middle. With M the implicit step of GAMMA times its length, it is
(1 + sqrt 2) M M u - sqrt 2 M u, which is of second order and damps the kink at k = 1.
"""

from libc.math cimport M_SQRT1_2, M_SQRT2, fabs, fmax, log, sqrt
from libc.stdint cimport uint64_t

import numpy as np

from fdx._kernels.numerics.simd cimport LANES, flush_denormals, if_equal, load, madd, restore_mode, splat, store, vec

include "black.pyx"

cdef extern from *:
    """
    #ifdef __FMA__
    #define fused __builtin_fma
    #else
    #define fused(a, b, c) ((a) * (b) + (c))
    #endif
    """
    double fused(double a, double b, double c) nogil

cdef double GAMMA = 1 - M_SQRT1_2

cdef enum:
    STENCIL = 6  # nodes from which a strike is read
    VECTORS = 4  # marched side by side, which hides the latency of a substitution
    BLOCK = VECTORS * LANES


cdef struct Node:
    # M's row, factorised: forwards y[j] = scale * u[j] + below * y[j - 1], then backwards y[j] += above * y[j + 1]
    double scale, below, above
    double first, second  # what a unit of volatility here adds to the right side of each implicit step
    double share  # the spot lies this far from `column` of the table to the next
    Py_ssize_t column


cdef class March:
    """A grid and the strikes to read from it. `fdx._calibration.forward` lays them out.

    nodes: values of X, one of which is 1. spots: the columns of a table of volatilities.
    For each step: its `length`, the table's `row` and the `blend` of the next one, `growth`, `paid`, `riskless`,
    and how many of the `strikes` have been `read` by its end.
    """

    cdef const double[::1] nodes, spots, length, blend, growth, paid, riskless, strikes
    cdef const Py_ssize_t[::1] row, read
    cdef double[::1] to_lower, to_upper, densities, kinks
    cdef double[:, ::1] weights
    cdef Py_ssize_t[::1] starts
    cdef Py_ssize_t size, money

    def __init__(self, *, nodes, spots, length, row, blend, growth, paid, riskless, read, strikes):
        self.nodes, self.spots, self.length, self.row, self.blend = nodes, spots, length, row, blend
        self.growth, self.paid, self.riskless, self.read, self.strikes = growth, paid, riskless, read, strikes
        self.size, self.money = len(nodes), np.searchsorted(nodes, 1.0)
        gaps, self.densities = np.diff(nodes), 1 / np.diff(spots)
        spans = gaps[1:] + gaps[:len(gaps) - 1]
        self.to_lower = np.concatenate(([0], 1 / (gaps[:len(spans)] * spans), [0]))
        self.to_upper = np.concatenate(([0], 1 / (gaps[1:] * spans), [0]))
        self.starts = np.clip(np.searchsorted(nodes, strikes) - STENCIL // 2, 0, self.size - STENCIL)
        self.weights, self.kinks = np.zeros((len(strikes), STENCIL)), np.zeros(len(strikes))
        for point in range(self.strikes.shape[0]):
            if self.nodes[0] < self.strikes[point] < self.nodes[self.size - 1]:
                self.weigh(point)

    cdef void weigh(self, Py_ssize_t point) noexcept nogil:
        """Lagrange's weights. They apply to the option that is out of the money at the strike, which has no kink."""
        cdef const double* near = &self.nodes[self.starts[point]]
        cdef double strike = self.strikes[point], side = 1 if strike > 1 else -1, top, bottom
        cdef int i, j
        for i in range(STENCIL):
            top = bottom = 1
            for j in range(STENCIL):
                if j != i:
                    top *= strike - near[j]
                    bottom *= near[i] - near[j]
            self.weights[point, i] = top / bottom
            self.kinks[point] += top / bottom * fmax(side * (1 - near[i]), 0)

    def time_values(self, *, const double[:, ::1] vols):
        """u at each strike, under a table of volatilities."""
        cdef unsigned char[::1] room = np.empty(self.size * sizeof(Node), np.uint8)
        return self.march(vols, <Node*>&room[0], 0)

    def derivatives(
        self, *, const double[:, ::1] vols, const double[:, ::1] moves, const double[::1] owners, double[:, ::1] out
    ):
        """Fill `out[strike, parameter]` with the derivatives of u. Those that must be zero may be left as they are.

        A unit of a parameter adds `moves[:, parameter]` to the row `owners[parameter]` of the table. `owners` rises,
        and its length is a multiple of `PARAMETER_BLOCK`.
        """
        cdef unsigned char[::1] room = np.empty(self.length.shape[0] * self.size * sizeof(Node), np.uint8)
        cdef double[:, ::1] work = np.empty((2 * self.size + 1, BLOCK))
        cdef vec* aligned = <vec*>((<size_t>&work[0, 0] + 63) & ~<size_t>63)
        cdef Py_ssize_t block
        cdef uint64_t mode
        self.march(vols, <Node*>&room[0], self.size)
        with nogil:
            mode = flush_denormals()
            for block in range(owners.shape[0] // BLOCK):
                self.march_block(<Node*>&room[0], moves, &owners[block * BLOCK], block * BLOCK, aligned, out)
            restore_mode(mode)

    cdef march(self, const double[:, ::1] vols, Node* nodes, Py_ssize_t stride):
        """Each step leaves its nodes `stride` further on."""
        found = np.empty(self.strikes.shape[0])
        cdef double[::1] values = found
        cdef double[:, ::1] work = np.zeros((3, self.size))
        cdef double* u = &work[0, 0]
        cdef Py_ssize_t step, j, point = 0
        cdef uint64_t mode
        with nogil:
            mode = flush_denormals()
            for step in range(self.length.shape[0]):
                self.sample(vols, step, nodes)
                self.step(nodes, u, &work[1, 0], &work[2, 0])
                while point < self.read[step]:
                    values[point] = self.kinks[point]
                    for j in range(STENCIL):
                        values[point] += self.weights[point, j] * u[self.starts[point] + j]
                    point += 1
                nodes += stride
            restore_mode(mode)
        return found

    cdef void sample(self, const double[:, ::1] vols, Py_ssize_t step, Node* nodes) noexcept nogil:
        """Sets `below` and `above` to the weights of each node's neighbours, and `first` to its volatility."""
        cdef const double* early = &vols[self.row[step], 0]
        cdef const double* late = &vols[self.row[step] + (self.blend[step] > 0), 0]
        cdef const double* spots = &self.spots[0]
        cdef const double* densities = &self.densities[0]
        cdef const double* levels = &self.nodes[0]
        cdef const double* to_lower = &self.to_lower[0]
        cdef const double* to_upper = &self.to_upper[0]
        cdef double blend = self.blend[step], length = GAMMA * self.length[step], growth = self.growth[step]
        cdef double paid = self.paid[step], riskless = self.riskless[step], spot, share, vol, spread, lower, upper
        cdef Py_ssize_t j, c = 0, last = self.spots.shape[0] - 2
        for j in range(1, self.size - 1):
            spot = growth * (levels[j] - paid)
            while c < last and spots[c + 1] < spot:
                c += 1
            share = (spot - spots[c]) * densities[c]
            share = 0 if share < 0 else 1 if share > 1 else share
            lower, upper = early[c], early[c + 1]
            if blend > 0:
                lower, upper = lower + blend * (late[c] - lower), upper + blend * (late[c + 1] - upper)
            vol = lower + share * (upper - lower)
            spread = vol * (levels[j] - riskless) if levels[j] > riskless else 0
            spread *= spread * length
            nodes[j].below, nodes[j].above = spread * to_lower[j], spread * to_upper[j]
            nodes[j].first, nodes[j].share, nodes[j].column = vol, share, c

    cdef void step(self, Node* nodes, double* u, double* once, double* twice) noexcept nogil:
        """Factorise M and apply it twice. The first sweep runs while the divisions are awaited."""
        cdef Py_ssize_t j, money = self.money, size = self.size
        cdef double kink = nodes[money].below * (1 - self.nodes[money - 1])  # what it adds to each right side
        cdef double carried = 0, pivot = 1, lower, upper = 0, scale, slope
        for j in range(1, size - 1):
            lower = nodes[j].below
            pivot, upper = 1 + lower + nodes[j].above - lower * upper / pivot, nodes[j].above
            scale = 1 / pivot
            nodes[j].scale, nodes[j].below, nodes[j].above = scale, lower * scale, upper * scale
            carried = scale * (u[j] + (kink if j == money else 0)) + lower * scale * carried
            once[j] = carried
        carried = 0
        for j in range(size - 2, 0, -1):
            carried = fused(nodes[j].above, carried, once[j])
            once[j] = carried
        carried = 0
        for j in range(1, size - 1):
            carried = fused(nodes[j].below, carried, nodes[j].scale * (once[j] + (kink if j == money else 0)))
            twice[j] = carried
        carried = 0
        for j in range(size - 2, 0, -1):
            carried, slope = fused(nodes[j].above, carried, twice[j]), 2 / nodes[j].first
            nodes[j].first, nodes[j].second = slope * (once[j] - u[j]), slope * (carried - once[j])
            u[j] = carried + M_SQRT2 * (carried - once[j])

    cdef void march_block(
        self, const Node* nodes, const double[:, ::1] moves, const double* owners, Py_ssize_t offset, vec* work,
        double[:, ::1] out,
    ) noexcept nogil:
        """The same steps, differentiated, with a parameter in each lane. They start when the first row does."""
        cdef vec* u = work
        cdef vec* once = work + self.size * VECTORS
        cdef vec[VECTORS] presence
        cdef vec owner, total
        cdef Py_ssize_t step, point, j, v
        cdef double row, blend
        for j in range(2 * self.size * VECTORS):
            work[j] = splat(0)
        for step in range(self.length.shape[0]):
            row, blend = self.row[step], self.blend[step]
            if row + (blend > 0) < owners[0]:
                continue
            for v in range(VECTORS):
                owner = load(owners + v * LANES)
                presence[v] = if_equal(owner, splat(row + 1), splat(blend), splat(0))
                presence[v] = if_equal(owner, splat(row), splat(1 - blend), presence[v])
            step_block(
                nodes + step * self.size, self.size, &moves[0, offset] if row <= owners[BLOCK - 1] else NULL,
                moves.shape[1], presence, u, once,
            )
            for point in range(self.read[step - 1] if step else 0, self.read[step]):
                for v in range(VECTORS):
                    total = splat(0)
                    for j in range(STENCIL):
                        total = madd(splat(self.weights[point, j]), u[(self.starts[point] + j) * VECTORS + v], total)
                    store(&out[point, offset + v * LANES], total)


cdef void step_block(
    const Node* nodes, Py_ssize_t size, const double* moves, Py_ssize_t stride, const vec* presence, vec* u, vec* once
) noexcept nogil:
    """One step of the derivatives. `moves` is NULL once the parameters' rows are past."""
    cdef const double* near
    cdef vec move, lower
    cdef Py_ssize_t j, v, at
    if moves:  # `once` takes the first right side, and `u` what the second adds to the first solution
        for j in range(1, size - 1):
            near = moves + nodes[j].column * stride
            for v in range(VECTORS):
                at, lower = j * VECTORS + v, load(near + v * LANES)
                move = presence[v] * madd(splat(nodes[j].share), load(near + stride + v * LANES) - lower, lower)
                once[at] = madd(splat(nodes[j].first), move, u[at])
                u[at] = nodes[j].second * move
        solve_block(nodes, size, once, once)
        for at in range(size * VECTORS):
            u[at] += once[at]
        solve_block(nodes, size, u, u)
    else:
        solve_block(nodes, size, u, once)
        solve_block(nodes, size, once, u)
    for at in range(size * VECTORS):
        u[at] = madd(splat(M_SQRT2), u[at] - once[at], u[at])


cdef inline void solve_block(const Node* nodes, Py_ssize_t size, const vec* given, vec* found) noexcept nogil:
    cdef vec a = splat(0), b = a, c = a, d = a, scale, link
    cdef Py_ssize_t j, at
    for j in range(1, size - 1):
        at, scale, link = j * VECTORS, splat(nodes[j].scale), splat(nodes[j].below)
        a, b = madd(link, a, scale * given[at]), madd(link, b, scale * given[at + 1])
        c, d = madd(link, c, scale * given[at + 2]), madd(link, d, scale * given[at + 3])
        found[at], found[at + 1], found[at + 2], found[at + 3] = a, b, c, d
    a = b = c = d = splat(0)
    for j in range(size - 2, 0, -1):
        at, link = j * VECTORS, splat(nodes[j].above)
        a, b = madd(link, a, found[at]), madd(link, b, found[at + 1])
        c, d = madd(link, c, found[at + 2]), madd(link, d, found[at + 3])
        found[at], found[at + 1], found[at + 2], found[at + 3] = a, b, c, d


PARAMETER_BLOCK = BLOCK


def deviations(*, const double[::1] strikes, const double[::1] time_values):
    """Black's `vol * sqrt(expiry)` for time values on a forward of 1. It is zero for one that is not positive."""
    found = np.empty(strikes.shape[0])
    cdef double[::1] out = found
    cdef Py_ssize_t i
    with nogil:
        for i in range(strikes.shape[0]):
            out[i] = black_deviation(fabs(log(strikes[i])), time_values[i] / sqrt(strikes[i]))
    return found
