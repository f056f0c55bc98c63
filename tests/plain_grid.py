"""A plain solver that shares nothing with fdx's kernels, and so can judge them.

It restates a contract as states and events, and marches on one grid in the traded spot. Every level has a node on it
and one a hair to each side, so a jump needs no special care, and the error is of second order. Grids are doubled and
extrapolated, and their disagreement estimates the error of the price and of each Greek.
"""

from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import plain_jumps
import plain_march
from plain_events import BUMP, END, SAME_DATE, VOL_BUMPS, accrued, carry, corners, sheet_of, variance

import fdx

FIGURES = ("price", "delta", "gamma", "theta", "vega", "rho")
HAIR = 1e-9  # relative; it moves a level by that much, and a smaller one would drown slopes in rounding
REACH = 7.5  # standard deviations
CELLS, STEPS = 9, 14  # of the coarsest grid: cells to a unit of the stretched spot, and steps to a life
SIDES = {None: plain_march.FORCED, "holder": plain_march.HOLDER, "issuer": plain_march.ISSUER}


class Verdict(NamedTuple):
    """The `FIGURES`, and estimates of their errors. One that is not defined has an infinite error."""

    values: np.ndarray
    errors: np.ndarray


def distinct(points, slack):
    points = np.sort(points)
    return points[np.diff(points, prepend=-np.inf) > slack]


def subdivide(ends, density, level, least=1):
    """Points from the first end to the last that include them all, and the index of each end."""
    counts = np.maximum(np.ceil(np.diff(ends) * density).astype(int), least) << level
    places = np.cumsum([0, *counts])
    return np.interp(np.arange(places[-1] + 1), places, ends), places


class Grid:
    def __init__(self, contract, market, cells=CELLS):
        self.market, self.sheet, self.cells = market, sheet_of(contract, market), cells
        self.expiry = expiry = self.sheet.expiry
        self.local = market.vol.function if isinstance(market.vol, fdx.LocalVol) else None
        self.dividends = sorted((t, d) for t, d in market.dividends if 0 < t <= expiry + SAME_DATE and d)
        ends = [time for event in self.sheet.events for time in (event.start, event.end)]
        dates = [0, *ends, *dict(self.dividends), *(time for time in self.sheet.dates if 0 < time < expiry)]
        self.dates = distinct(dates, SAME_DATE)
        curves = market.vol, market.rate, market.div_yield, market.hazard
        knots = [time for term in curves for time in getattr(term, "times", ())]
        self.knots = distinct([*knots, *corners(self.local)], SAME_DATE)
        self.deviation = self.deviation_at(market.spot)
        self.drifts = carry(market, np.linspace(0, expiry, 17))[:, 0]
        self.stretch()

    def deviation_at(self, spot):
        """The standard deviation of the log spot over the whole life, if it stayed near `spot`."""
        if not self.local:
            return variance(self.market.vol, [self.expiry])[0, 0] ** 0.5
        times = (np.arange(64) + 0.5) / 64 * self.expiry
        return (np.mean(np.square(self.local(np.full(64, float(spot)), times))) * self.expiry) ** 0.5

    def before_drop(self, spot, amount):
        return spot / (1 - amount) if self.market.dividend_model == "proportional" else spot + amount

    def after_drop(self, spots, amount):
        proportional = self.market.dividend_model == "proportional"
        return spots * (1 - amount) if proportional else np.maximum(spots - amount, 0)

    def edge(self, start, side):
        """The log spot that lies `REACH` standard deviations from `start`."""
        for _ in range(16):
            start = np.clip(start + side * REACH / 16 * self.deviation_at(self.market.spot * np.exp(start)), -16, 25)
        return start

    def stretch(self):
        """Choose the levels, and a coordinate in which nodes crowd around them and around the spot."""
        spot, deviation, levels = self.market.spot, self.deviation, self.sheet.levels
        fall, rise = (plain_jumps.reach(self.market.jumps, self.expiry, side) for side in (-1, 1))
        bottom, lowest = self.edge(self.drifts.min() + fall - min(deviation**2 / 2, 2), -1), spot
        floor = spot * np.exp(bottom)
        for _, amount in self.dividends:
            floor, lowest = self.after_drop(floor, amount), self.after_drop(lowest, amount)
        bottom = np.log(max(floor / spot, 1e-3 * np.exp(bottom)))
        top = self.edge(self.drifts.max() + rise + min(deviation**2 / 2, 2), 1)
        # A drop carries each level to a new place, and the one to zero makes a kink of its own.
        carried = []
        for time in self.dates:
            if amounts := self.amounts_at(time):
                moved = np.array([0.0, *levels])
                for amount in reversed(amounts):
                    moved = self.before_drop(moved, amount)
                carried += [level for level in moved if level > 0]
        marks = np.array([*levels, *carried])
        marks = marks[(marks > spot * np.exp(bottom + 1e-3)) & (marks < spot * np.exp(top - 1e-3))]
        self.marks = np.array([])
        for mark in marks:  # of two that are the same but for rounding, the contract's own level stays
            if not np.any(abs(self.marks / mark - 1) < 10 * HAIR):
                self.marks = np.sort([*self.marks, mark])

        gaps = np.diff(self.dates) / self.expiry
        low, high = self.drifts.min() + np.log(max(lowest / spot, 0.3)), self.drifts.max()
        self.travel = (high - low) / deviation
        near = np.log(np.array([level for level in levels if level in self.marks]) / spot)
        away = np.maximum(np.maximum(low - near, near - high), 0) / deviation
        shares = np.exp(-(away**2) / 8)
        width = deviation * np.clip(gaps.min() ** 0.5, 0.01, 0.1)
        crowds = [
            ((low + high) / 2, deviation + (high - low) / 2, 1 + min(self.travel, 8) / 2),
            (0, deviation * np.clip(gaps[0] ** 0.5 / 2, 0.003, 0.2), 0.25),
            *((x, width, 0.3 * share / max(shares.sum(), 1) ** 0.5) for x, share in zip(near, shares, strict=True)),
        ]
        self.crowds, self.ends = np.array(crowds).T, np.array([bottom, *np.log(self.marks / spot), top])
        table = [centre + width * np.sinh(np.linspace(-12, 12, 200)) for centre, width, _ in crowds]
        self.table = np.unique(np.clip(np.concatenate([*table, self.ends]), bottom, top))

    def stretched(self, x):
        """The coordinate at log spots `x`, and its slope."""
        centres, widths, weights = self.crowds
        z = (x[:, None] - centres) / widths
        return np.arcsinh(z) @ weights, (1 + z * z) ** -0.5 @ (weights / widths)

    def lay_spots(self, level):
        """The nodes, from zero up, and for each cell the first and last node of the smooth piece that it is in."""
        even, places = subdivide(self.stretched(self.ends)[0], self.cells, level, least=2)
        x = np.interp(even, self.stretched(self.table)[0], self.table)
        for _ in range(2):
            found, slope = self.stretched(x)
            x -= (found - even) / slope
        spots = self.market.spot * np.exp(x)
        spots[places[1:-1]] = self.marks
        crowded = np.any(abs(spots[:, None] / self.marks - 1) < 2 * HAIR, axis=1)
        sides = np.outer(self.marks, [1 - HAIR, 1, 1 + HAIR]).ravel()
        spots = np.sort([0, *spots[~crowded], *sides])
        breaks = np.array([0, 1, *np.searchsorted(spots, sides), len(spots) - 1])
        piece = np.searchsorted(breaks, np.arange(len(spots) - 1), "right")
        return spots, np.column_stack([breaks[piece - 1], breaks[piece]])

    def lay_times(self, earlier, later, level):
        """From `later` back: short steps after a date, and near today too, with one ending on each knot."""
        z = np.linspace(0, 1, 2001)
        inside = self.knots[(self.knots > earlier + SAME_DATE) & (self.knots < later - SAME_DATE)][::-1]

        def graded(z):
            return z * z * (3 - 2 * z) if earlier == 0 else z * z

        places = np.interp((later - inside) / (later - earlier), graded(z), z) if len(inside) else []
        density = STEPS * (1 + min(self.travel, 8) / 3) * ((later - earlier) / self.expiry) ** 0.5
        z, places = subdivide(np.array([0, *places, 1]), max(density, 4 if earlier == 0 else 1.5), level)
        shares = graded(z)
        shares = np.interp(shares, shares[places], [0, *(later - inside) / (later - earlier), 1])
        return later - (later - earlier) * shares

    def amounts_at(self, date):
        return [amount for time, amount in self.dividends if abs(time - date) <= SAME_DATE]

    def coefficients(self, spots, times):
        """The market on each step, as `plain_march.cross` takes it."""
        market, middles = self.market, (times[1:] + times[:-1]) / 2
        escrows = np.zeros((len(middles), 3))
        due = [(t, d) for t, d in self.dividends if t > times[0] - SAME_DATE and market.dividend_model == "escrowed"]
        if due:
            dates, amounts = np.array(due).T
            escrows += amounts @ np.exp(-carry(market, dates)) * np.exp(carry(market, middles))
        if self.local:
            at = np.tile(np.maximum(spots, 1e-12), len(middles)), np.repeat(middles, len(spots))
            vols = (self.local(*at) + 0 * at[0]).reshape(len(middles), -1)
            bumps, variances = VOL_BUMPS, np.outer(times, np.ones(3))
        else:
            vols, bumps, variances = np.ones((1, len(spots))), np.zeros(3), variance(market.vol, times)
        totals = variances, carry(market, times), accrued(market.rate, times)
        totals += accrued(market.hazard, times)[:, 0], times * (market.jumps.intensity if market.jumps else 0)
        return vols, bumps, *(total[:-1] - total[1:] for total in totals), escrows, self.landing

    def index(self, state):
        return -1 if state in (None, END) else self.sheet.states.index(state)

    def outcomes(self, event, time, spots, values):
        """For each state that an event applies to: its index, and the values if the event happens."""
        paid = np.outer(event.payoff(spots), np.ones(3))
        if event.cash:
            paid += event.cash(np.array([min(max(time, event.start), event.end)]))
        states = range(len(values)) if event.state is None else [self.index(event.state)]
        if event.then == END:
            return [(i, paid) for i in states]
        return [(i, paid + values[i if event.then is None else self.index(event.then)]) for i in states]

    def apply(self, events, time, spots, values):
        """Turn the values after some events into those before them."""
        for event in reversed(events):
            first, last = band(event, spots)
            for i, new in self.outcomes(event, time, spots, values):
                if event.by:
                    plain_march.choose(values[i], new, 1.0 if event.by == "holder" else -1.0, spots, first, last)
                else:
                    values[i, first:last] = new[first:last]

    def cross(self, running, spots, times, values):
        lengths = times[:-1] - times[1:]
        stages = np.column_stack([times[:-1] - plain_march.FIRST_STAGE * lengths, times[1:]]).ravel()
        stages[0], stages[-1] = times[0] - lengths[0] / 2, times[-1] + 1e-14
        rules, covered = np.zeros((len(running), 3), int), np.zeros((len(running), 2), int)
        paid, cash = np.zeros((len(running), len(spots))), np.zeros((len(stages), len(running), 3))
        needs = {i: set() for i in range(len(values))}
        for e, event in enumerate(running):
            source, target, _ = rules[e] = self.index(event.state), self.index(event.then), SIDES[event.by]
            covered[e], paid[e] = band(event, spots), event.payoff(spots)
            if event.cash:
                cash[:, e] = event.cash(stages)
            for i in needs if source < 0 else [source]:
                needs[i] |= {target} - {-1, i}
        order = np.array(list(TopologicalSorter(needs).static_order()))
        market, penalty = self.coefficients(spots, times), self.sheet.penalty(spots) + 0.0
        slack = 1e-14 * abs(values[:, np.searchsorted(spots, self.market.spot)]).max() + 1e-17 * self.market.spot
        return plain_march.cross(values, spots, lengths, market, penalty, (rules, covered, paid, cash), order, slack)

    def march(self, level):
        """The nodes and their pieces, and the values and thetas just after today's events. Notes the work done."""
        spots, pieces = self.lay_spots(level)
        self.landing = plain_jumps.landing(self.market.jumps, spots)
        values, events, self.work = np.zeros((len(self.sheet.states), len(spots), 3)), self.sheet.events, 0
        for later, earlier in pairwise(self.dates[::-1]):
            dropped = spots
            for amount in self.amounts_at(later):
                dropped = self.after_drop(dropped, amount)
            if dropped is not spots:
                values = plain_march.interpolate(values, spots, pieces, dropped)
                dropped = dropped + 1e-200 * np.arange(len(spots))  # those at zero stay distinct
            self.apply([event for event in events if event.holds_at(later)], later, dropped, values)
            running = [event for event in events if event.start < event.end and event.spans(earlier, later)]
            self.apply(running, later - SAME_DATE, spots, values)
            times = self.lay_times(earlier, later, level)
            thetas = self.cross(running, spots, times, values)
            self.work += len(times) * values[..., 0].size * (1 + len(self.landing) / 40)
        return spots, pieces, values, thetas

    def figures(self, level):
        """The `FIGURES` on one grid, and how much they differ between the two sides of a spot that is on a level."""
        spots, pieces, values, thetas = self.march(level)
        spot = self.market.spot

        def at_spot(layer):
            return plain_march.interpolate(layer[None], spots, pieces, np.array([float(spot)]))[0, 0]

        on_edge = False
        for event in reversed([event for event in self.sheet.events if event.holds_at(0) and event.covers(spot)]):
            for i, new in self.outcomes(event, 0, spots, values):
                gain = (at_spot(new) - at_spot(values[i]))[0]
                if not event.by or gain * (1 if event.by == "holder" else -1) > 1e-13 * spot:
                    on_edge |= spot in (event.above, event.below)
                    after = 0 if event.then == END else thetas[i if event.then is None else self.index(event.then)]
                    values[i], thetas[i] = new, np.nan if event.cash else after
        price, more_vol, more_rate = at_spot(values[0])
        sides = []
        for side in (-1, 1):
            cell = np.searchsorted(spots, spot * (1 + side * 1.5 * HAIR)) - 1
            first = max(min(cell - 2, pieces[cell, 1] - 4), pieces[cell, 0])
            near = slice(first, min(first + 4, pieces[cell, 1]) + 1)
            x, unit = spots[near] - spot, np.ptp(spots[near])
            fit = np.linalg.solve(np.vander(x / unit, increasing=True), np.c_[values[0, near, 0], thetas[0, near]])
            rounding = 1e-13 * abs(price) / unit**2
            sides.append([fit[1, 0] / unit, 2 * fit[2, 0] / unit**2, fit[0, 1], rounding])
        (*slopes, rounding), doubts = np.mean(sides, axis=0), np.ptp(sides, axis=0)[:3]
        doubts += np.array([np.inf if on_edge else 0, np.inf if on_edge else rounding, 0])
        bumped = (more_vol - price) / BUMP, (more_rate - price) / BUMP
        return np.array([price, *slopes, *bumped]), np.array([0, *doubts, 0, 0])


def band(event, spots):
    return np.searchsorted(spots, event.above), np.searchsorted(spots, event.below, "right")


def allowances(contract, market, values, tol, scale, share=0.1):
    """How far off each of the `FIGURES` may be. For the price it is `tol`. For a Greek it is 100 tol / scale of its own
    size, or of a `share` of its size for a vanilla at the money if that is larger."""
    grid, spot = Grid(contract, market), market.spot
    expiry, deviation = grid.expiry, grid.deviation
    sizes = [0.5 / spot, 0.4 / (spot**2 * deviation), 0.2 * deviation / expiry, 0.4 * expiry**0.5, 0.5 * expiry]
    accuracy = max(100 * tol / scale, 1e-5)
    return np.array([tol, *accuracy * np.fmax(abs(values[1:]), share * scale * np.array(sizes))])


def judge(contract, market, scale=None, work=2e6):
    """Refine until the errors are a small part of what fdx is allowed at a `tol` of 1e-5 of `scale` (by default the
    spot), or until a grid has more than `work` nodes times steps."""
    cells = CELLS / 2 if market.jumps else CELLS  # their cost is the square of the nodes
    grid, scale = Grid(contract, market, cells), scale or market.spot
    found = [grid.figures(level)[0] for level in range(3)]
    wanted = allowances(contract, market, found[-1], 1e-5 * scale, scale) * [0.02, *[0.2] * 5]
    while True:
        figures, doubts = grid.figures(len(found))
        found.append(figures)
        changes = np.diff(found[-4:], axis=0)
        oldest, older, values = found[-3:] + changes / 3
        # Any one difference can vanish by chance, so three are added.
        errors = abs(values - older) + abs(older - oldest) / 8 + abs(changes[-1]) / 12
        if grid.work > work or not np.any(errors > wanted):
            break
    if any(event.by and event.start < event.end for event in grid.sheet.events):
        # An exercise boundary at rest can stick to the same node on every level, which biases the bumps alike.
        other = Grid(contract, market, cells * 2**0.5)
        coarse, fine = (other.figures(len(found) - back)[0] for back in (3, 2))
        errors[-2:] += 3 * abs(fine + (fine - coarse) / 3 - values)[-2:]
    size = abs(values[0]) + scale / 100
    errors += doubts + np.array([3e-8, 0, 0, 1e-7 / grid.expiry, 2e-6, 2e-6]) * size  # rounding, hairs and bumps
    errors += abs(values) * [0, 1e-7, 1e-6, 1e-6, 2e-5, 2e-5] + [2 * HAIR * market.spot * abs(values[1]), 0, 0, 0, 0, 0]
    if market.rate == 0 and any(event.by for event in grid.sheet.events):
        errors[-1] = np.inf  # whether to wait is then a tie, so the price may have a kink in the rate
    return Verdict(np.nan_to_num(values), np.where(np.isnan(errors), np.inf, errors))


def solve(contract, market, level):
    """The spots, and the values on them just after today's events, with one node to a level."""
    spots, _, values, _ = Grid(contract, market).march(level + 1)
    apart = np.diff(spots, prepend=-1) > 2 * HAIR * spots
    return spots[apart], values[0, apart, 0]


def plain_price(contract, market):
    """The price and an estimate of its error."""
    values, errors = judge(contract, market)
    return values[0], errors[0]


def assert_agrees(contract, market, like=None):
    """fdx's price is within the default tolerance of the plain one, which may be for a contract `like` it."""
    expected, error = plain_price(like or contract, market)
    tol = 1e-5 * market.spot
    assert error < tol / 4, "the plain grid is too coarse to judge"
    assert abs(fdx.price(contract, market).price - expected) < tol
