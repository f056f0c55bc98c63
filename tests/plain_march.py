"""The plain grid's inner loops: central differences in the spot, TR-BDF2 in time, and policy iteration.

Values are indexed [state, node, market], for the three markets of `plain_events`. The first market decides where an
obstacle binds. Nodes may be a billionth apart, so every formula is written in differences that do not cancel.
"""

import numpy as np
from numba import njit

FIRST_STAGE = 2 - 2**0.5  # the share of a step that the trapezoidal stage takes; both stages then have one matrix
NO_LIMIT = 1e300
FORCED, HOLDER, ISSUER = range(3)
compiled = njit(cache=True, error_model="numpy", fastmath={"contract"})


@compiled
def weigh(spots, spacing, vols, bumps, variance, drift, escrow, weights):
    """Each node's pull towards the node below and the node above. The drift goes upwind where it would make either
    negative, and the value is linear at the top."""
    for j in range(1, len(spots) - 1):
        down, up, over_down, over_up = spacing[j, 0], spacing[j, 1], spacing[j, 2], spacing[j, 3]
        for k in range(3):
            flow = drift[k] * spots[j]
            spread = variance[k] * ((vols[j] + bumps[k]) * max(spots[j] - escrow[k], 0.0)) ** 2
            spread = max(spread, flow * up, -flow * down)
            weights[0, j, k], weights[1, j, k] = (spread - flow * up) * over_down, (spread + flow * down) * over_up
    for k in range(3):
        weights[0, -1, k] = -drift[k] * spots[-1] / (spots[-1] - spots[-2])


@compiled
def obstacles(state, values, rules, covered, paid, cash, low, high):
    """What the continuous events impose on a state, and whether there are any. The earlier event has the last word."""
    found = False
    for e in range(len(rules) - 1, -1, -1):
        source, target, by = rules[e, 0], rules[e, 1], rules[e, 2]
        if (source >= 0 and source != state) or target == state:
            continue
        if not found:
            low[:], high[:], found = -NO_LIMIT, NO_LIMIT, True
        for j in range(covered[e, 0], covered[e, 1]):
            for k in range(3):
                new = paid[e, j] + cash[e, k] + (values[target, j, k] if target >= 0 else 0.0)
                if by == HOLDER:
                    low[j, k], high[j, k] = max(low[j, k], new), max(high[j, k], new)
                elif by == ISSUER:
                    low[j, k], high[j, k] = min(low[j, k], new), min(high[j, k], new)
                else:
                    low[j, k] = high[j, k] = new
    return found


@compiled
def implicit(weights, discount, known, bounded, low, high, held, slack, values, work):
    """Solve for `values` between `low` and `high`. `held` is -1 or 1 where one binds: a guess, then the answer.

    A pass eliminates from one end, and frees on its way each node that the one behind it has freed. Passes alternate
    in direction, so an exercise boundary can cross many nodes at once.
    """
    n = len(values)
    link, part, rest, carried = work[0], work[1], work[2, 0], work[2, 1]
    for turn in range(400):
        back = turn % 2
        first, step = (n - 1, -1) if back else (0, 1)
        behind, ahead = weights[back], weights[1 - back]
        rest[:], carried[:] = 0.0, 0.0
        for i in range(n):
            j = first + step * i
            for k in range(3):
                surplus = discount[j, k] + behind[j, k] * rest[k]
                inverse = 1 / (surplus + ahead[j, k])
                link[j, k], rest[k] = ahead[j, k] * inverse, surplus * inverse
                part[j, k] = carried[k] = (known[j, k] + behind[j, k] * carried[k]) * inverse
            if bounded and (held[j] or low[j, 0] >= high[j, 0]):
                if turn and i < n - 1 and low[j, 0] < high[j, 0]:
                    free = part[j, 0] + link[j, 0] * values[j + step, 0]
                    margin = slack + 1e-14 * abs(free)
                    if free > low[j, 0] + margin if held[j] < 0 else free < high[j, 0] - margin:
                        held[j] = 0
                        continue
                held[j] = held[j] if held[j] else -1
                for k in range(3):
                    rest[k], carried[k] = 1.0, low[j, k] if held[j] < 0 else high[j, k]
        settled = True
        for i in range(n - 1, -1, -1):
            j = first + step * i
            for k in range(3):
                values[j, k] = carried[k] = part[j, k] + link[j, k] * carried[k]
            if not bounded:
                continue
            free, was = carried[0], held[j]
            margin = slack + 1e-14 * abs(free)
            if was:
                for k in range(3):
                    values[j, k] = carried[k] = low[j, k] if was < 0 else high[j, k]
                if low[j, 0] < high[j, 0] and (free - carried[0]) * was < -margin:
                    held[j], settled = 0, False
            elif free < low[j, 0] - margin or free > high[j, 0] + margin:
                held[j], settled = -1 if free < low[j, 0] else 1, False
        if settled:
            return
    raise RuntimeError("policy iteration did not settle")


@njit(cache=True, fastmath=True)
def land(matrix, values, landed):
    """The product of the two. With only three columns, this is several times as fast as BLAS."""
    first, second, third = values[:, 0].copy(), values[:, 1].copy(), values[:, 2].copy()
    for i in range(len(matrix)):
        a = b = c = 0.0
        for j in range(len(matrix)):
            a, b, c = a + matrix[i, j] * first[j], b + matrix[i, j] * second[j], c + matrix[i, j] * third[j]
        landed[i, 0], landed[i, 1], landed[i, 2] = a, b, c


@compiled
def cross(values, spots, lengths, market, penalty, events, order, slack):
    """March `values` back over the steps of one interval, in place, and return their rate of change at its start.

    `market` holds, for each step, the local volatilities with their bumps, and the integrals of variance, carry, rate,
    hazard and jump intensity, and the dividends in escrow; and then the matrix of a jump. The first step is two
    implicit Euler stages, which damp any jump. With jumps or default a stage is solved twice: first with the values
    that they led to before it, and then with those of that first solution.
    """
    vols, bumps, variances, drifts, rates, hazards, paces, escrows, landing = market
    rules, covered, paid, cash = events
    n = len(spots)
    spacing = np.zeros((n, 4))
    for j in range(1, n - 1):
        down, up = spots[j] - spots[j - 1], spots[j + 1] - spots[j]
        spacing[j, 0], spacing[j, 1] = down, up
        spacing[j, 2], spacing[j, 3] = 1 / (down * (down + up)), 1 / (up * (down + up))
    weights, work = np.zeros((2, n, 3)), np.zeros((3, n, 3))
    discount, known, low, high = np.empty((n, 3)), np.empty((n, 3)), np.empty((n, 3)), np.empty((n, 3))
    middle, theta, held = values.copy(), np.zeros(values.shape[:2]), np.zeros(values.shape[:2], np.int8)
    landed = values.copy()
    for state in order if len(landing) else order[:0]:
        land(landing, values[state], landed[state])
    for m in range(len(lengths)):
        share = FIRST_STAGE / 2 if m else 0.5
        hazard, pace = share * hazards[m], share * paces[m]
        weigh(spots, spacing, vols[m % len(vols)], bumps, share * variances[m], share * drifts[m], escrows[m], weights)
        for j in range(n):
            for k in range(3):
                discount[j, k] = 1 + share * (rates[m, k] + penalty[j] * lengths[m]) + hazard + pace
        ahead = (1 - FIRST_STAGE) ** 2 / (FIRST_STAGE * (2 - FIRST_STAGE)) if m else 0.0
        for state in order:
            old, new = values[state], middle[state]
            for stage in range(2):
                for j in range(n):
                    below, above = max(j - 1, 0), min(j + 1, n - 1)
                    for k in range(3):
                        u = old[j, k]
                        if stage:
                            known[j, k] = new[j, k] + ahead * (new[j, k] - u)
                            continue
                        change = weights[0, j, k] * (old[below, k] - u) + weights[1, j, k] * (old[above, k] - u)
                        change += hazard * old[0, k] + pace * landed[state, j, k]
                        known[j, k] = u + (change - (discount[j, k] - 1) * u if m else 0.0) + 1e-100  # no denormals
                found, right = old if stage else new, known
                bounded = obstacles(
                    state, values if stage else middle, rules, covered, paid, cash[2 * m + stage], low, high
                )
                if hazard or pace:
                    right = known + hazard * (new if stage else old)[0] + pace * landed[state]
                    implicit(weights, discount, right, bounded, low, high, held[state], slack, found, work)
                    if pace:
                        land(landing, found, landed[state])
                    right = known + hazard * found[0] + pace * landed[state]
                implicit(weights, discount, right, bounded, low, high, held[state], slack, found, work)
            if m == len(lengths) - 1:
                for j in range(n):
                    theta[state, j] = (known[j, 0] - old[j, 0]) / (share * lengths[m])
    return theta


@compiled
def choose(values, new, side, spots, first, last):
    """Take the larger (side 1) or the smaller of two values on nodes first to last, in place.

    The trapezoidal rule sees too much of a kink that falls between two nodes. Taking that excess off them leaves an
    error that does not depend on where the kink falls, and so can be extrapolated away.
    """
    for k in range(3):
        gain = side * (new[:, k] - values[:, k])
        for j in range(first, last):
            values[j, k] += side * max(gain[j], 0.0)
        for j in range(max(first, 1), min(last, len(spots) - 1) - 1):
            if gain[j] * gain[j + 1] < 0:
                at = gain[j] / (gain[j] - gain[j + 1])
                excess = side * abs(gain[j + 1] - gain[j]) * at * (1 - at) * (spots[j + 1] - spots[j])
                values[j, k] -= excess * (1 - at) / (spots[j + 1] - spots[j - 1])
                values[j + 1, k] -= excess * at / (spots[j + 2] - spots[j])


@compiled
def interpolate(values, spots, piece_ends, wanted):
    """Cubics that never reach across a level. Row j of `piece_ends` has the first and last node around cell j."""
    found = np.zeros((len(values), len(wanted), 3))
    for i, spot in enumerate(wanted):
        cell = min(np.searchsorted(spots, spot, "right") - 1, len(spots) - 2)
        first = max(min(cell - 1, piece_ends[cell, 1] - 3), piece_ends[cell, 0])
        last = min(first + 3, piece_ends[cell, 1])
        for j in range(first, last + 1):
            weight = 1.0
            for other in range(first, last + 1):
                if other != j:
                    weight *= (spot - spots[other]) / (spots[j] - spots[other])
            for state in range(len(values)):
                for k in range(3):
                    found[state, i, k] += weight * values[state, j, k]
    return found
