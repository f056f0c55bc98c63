"""Seeded contracts that combine features at random, with levels and dates that often nearly or exactly coincide.

`reference/combinations.txt` holds the plain grid's verdicts on them: after any change here, run `verdicts.py`.
"""

from dataclasses import dataclass
from math import exp, log, sqrt
from random import Random

import numpy as np

import fdx


@dataclass(frozen=True)
class Pieces:
    """A function that is a + b z + c z² between each two corners, with z = (x - origin) / unit."""

    corners: tuple
    terms: tuple
    origin: float = 0.0
    unit: float = 1.0

    def __call__(self, x):
        a, b, c = np.array(self.terms, float).T[:, np.searchsorted(self.corners, x, "right")]
        z = (x - self.origin) / self.unit
        return a + z * (b + c * z)


@dataclass(frozen=True)
class Smile:
    """A bounded local volatility. It may start higher or lower and `fade`, and change by `jump` at its corner."""

    vol: float
    spot: float
    width: float
    skew: float
    smile: float
    start: float = 0.0
    fade: float = 1.0
    corners: tuple = ()
    jump: float = 1.0

    def __call__(self, spots, times):
        z = np.tanh(np.log(spots / self.spot) / self.width)
        in_time = (1 + self.start / (1 + times / self.fade)) * np.where(times < min(self.corners or [0]), 1, self.jump)
        return self.vol * (1 + z * (self.skew + self.smile * z)) * in_time


def short(number, digits=5):
    """Few digits print well, and are the same on every machine."""
    return float(f"{number:.{digits}g}")


class Dice:
    """The random choices for one contract. It remembers its levels and dates, to put later ones on or beside them.

    Everything derives from `Random.random`, whose stream Python promises to keep.
    """

    def __init__(self, seed):
        self.random = Random(seed).random
        self.spot = 100.0 if self.chance(0.6) else short(self.spread(0.5, 5000))
        self.expiry = self.pick(0.25, 0.5, 1.0, 2.0, 5.0) if self.chance(0.3) else short(self.spread(2 / 365, 5))
        self.vol = short(self.spread(0.05, 0.8), 3)
        self.deviation = min(self.vol * sqrt(self.expiry), 0.7)
        self.amount = self.spot * self.deviation  # about what an option is worth
        self.levels, self.dates = [], [self.expiry]

    def chance(self, probability):
        return self.random() < probability

    def between(self, low, high):
        return low + (high - low) * self.random()

    def spread(self, low, high):
        return exp(self.between(log(low), log(high)))

    def pick(self, *choices):
        return choices[int(self.random() * len(choices))]

    def cash(self, low, high):
        return short(self.amount * self.between(low, high), 3)

    def level(self, side=0, avoid=()):
        """A level below the spot (side -1), above it (1) or on either side, and not one of `avoid`."""
        known = [level for level in self.levels if side * (level - self.spot) >= 0]
        if known and self.chance(0.35):
            level = self.pick(*known)
            if level in avoid or self.chance(0.6):
                level = short(level * exp(self.pick(-1, 1) * max(self.spread(1e-4, 0.1) * self.deviation, 2e-6)), 9)
        elif not side and self.chance(0.1):
            level = self.spot
        else:
            distance = self.spread(0.003, 0.2) if self.chance(0.12) else self.between(0.2 * abs(side), 1.6 + abs(side))
            level = short(self.spot * exp((side or self.pick(-1, 1)) * distance * self.deviation), 7)
        if level in avoid:
            return self.level(side, avoid)
        self.levels.append(level)
        return level

    def date(self, exact=True):
        """A time after today and up to expiry. Unless `exact`, it is on no date that is already known."""
        if self.chance(0.4):
            date = self.pick(*self.dates)
            if not exact or self.chance(0.5):
                gap = self.pick(-1, 1) * self.spread(1e-5, 0.02) * self.expiry
                date = short(date + gap if 1e-3 * self.expiry < date + gap < self.expiry else date - abs(gap), 9)
        else:
            date = short(self.expiry * (self.spread(1e-3, 0.05) if self.chance(0.1) else self.between(0.05, 0.99)))
        if date < 1e-3 * self.expiry or (not exact and any(abs(date - known) < 1e-9 for known in self.dates)):
            return self.date(exact)
        self.dates.append(date)
        return date

    def some_dates(self, most, exact=True):
        dates = sorted(self.date(exact) for _ in range(self.pick(*range(1, most + 1))))
        return tuple(date for date, last in zip(dates, [-1, *dates], strict=False) if date - last > 1e-9)

    def schedule(self):
        if self.chance(0.5):
            return (0.0,) * self.chance(0.08) + self.some_dates(6)
        count = self.pick(1, 2, 3, 4, 4, 6, 12, 12, 26, 52)
        self.dates += [self.expiry * self.pick(*range(1, count + 1)) / count for _ in range(2)]
        return count

    def knots(self):
        """A few times that may be on other dates, or many that go on past expiry."""
        if self.chance(0.7):
            return (*self.some_dates(4), *[short(1.5 * self.expiry)] * self.chance(0.5))
        count, power = self.pick(12, 25, 60), self.pick(1, 2)
        return tuple(short(1.2 * self.expiry * (k / count) ** power) for k in range(1, count + 1))


def draw_payoff(dice):
    """Straight and curved pieces that meet in kinks or jumps. The outer two are straight, and never fall outward."""
    corners = []
    for _ in range(dice.pick(1, 2, 2, 3, 4)):
        corners.append(dice.level(avoid=corners))
    corners.sort()
    z, size = [(corner - dice.spot) / dice.amount for corner in corners], dice.amount
    height = dice.pick(0, 0, dice.between(-0.3, 1))
    slope = dice.pick(0, 0, -1, -dice.random())
    terms = [(height - slope * z[0], slope, 0)]
    for left, right in zip(z, [*z[1:], None], strict=True):
        if dice.chance(0.35):
            height = dice.pick(0, dice.between(0, 1.5), dice.between(0, 1.5))
        if right is None:
            slope, curve = dice.pick(0, 1, dice.random()) if len(z) > 1 or slope else dice.pick(1, 0.5), 0
        else:
            slope = dice.pick(0, 1, 1, dice.between(-1, 2)) if height <= 0 else dice.pick(0, 1, -1, -1, 0.5)
            curve = dice.between(-1, 1) / max(right - left, 1) if dice.chance(0.35) else 0
        terms.append((height - slope * left + curve * left**2, slope - 2 * curve * left, curve))
        height += 0 if right is None else (right - left) * (slope + curve * (right - left))
    terms = tuple(tuple(short(size * term, 14) for term in piece) for piece in terms)
    return Pieces(tuple(corners), terms, dice.spot, short(size, 14))


def draw_option(dice):
    form, kind = dice.pick(*["vanilla"] * 5, "digital", *["custom"] * 3), dice.pick("call", "put")
    if form == "digital":
        return fdx.Digital(kind, dice.level(), dice.expiry, dice.pick("cash", "asset"), dice.pick(1.0, 10.0))
    style = dice.pick(*["european"] * 3, *["american"] * 3, "later", "bermudan", "bermudan")
    exercise = {"exercise": dice.schedule() if style == "bermudan" else style}
    if style == "later":
        exercise = {"exercise": "american", "exercise_from": dice.date()}
    if form == "vanilla":
        return fdx.Vanilla(kind, dice.level(), dice.expiry, **exercise)
    payoff = draw_payoff(dice)
    return fdx.Custom(payoff, dice.expiry, breaks=payoff.corners if dice.chance(0.6) else (), **exercise)


def draw_levels(dice, option):
    """Now and then the spot is already beyond one. None is exactly on a corner of an American's payoff, where
    whether the holder can still get the far side of a jump is a matter of convention."""
    american = isinstance(option, fdx.Custom) and option.exercise == "american"
    avoid = option.payoff.corners if american else ()
    sides = dice.pick({"lower": -1}, {"lower": -1}, {"upper": 1}, {"upper": 1}, {"lower": -1, "upper": 1})
    if len(sides) == 1 and dice.chance(0.06):
        return {name: dice.level(-side, avoid) for name, side in sides.items()}
    levels = {name: dice.level(side, (*avoid, dice.spot)) for name, side in sides.items()}
    return levels if levels.get("lower", 0) < levels.get("upper", np.inf) else draw_levels(dice, option)


def draw_rebate(dice, size):
    """Nothing, an amount, or a function of time, whose corners are beside other dates but not on them."""
    form = dice.pick("none", "none", "amount", "amount", "function")
    if form != "function":
        return 0.0 if form == "none" else short(size * dice.between(0.02, 1), 3)
    corners = dice.some_dates(4, exact=False) if dice.chance(0.8) else ()
    height, terms = dice.random(), []
    for left, right in zip((0, *corners), (*corners, dice.expiry), strict=True):
        left, right = left / dice.expiry, right / dice.expiry
        height = dice.pick(height, dice.random(), 0 if left else height)
        slope, curve = dice.pick(0, dice.between(-height, 2)), dice.pick(0, 0, dice.random())
        terms.append((height - slope * left + curve * left**2, slope - 2 * curve * left, curve))
        height += (right - left) * (slope + curve * (right - left))
    dice.dates = [date for date in dice.dates if date not in corners]
    return Pieces(corners, tuple(tuple(short(size * x, 14) for x in piece) for piece in terms), 0.0, dice.expiry)


def draw_barrier(dice, option, levels, monitoring):
    cash = isinstance(option, fdx.Digital) and option.pays == "cash"
    knock, rebate = dice.pick("out", "out", "in"), draw_rebate(dice, option.cash if cash else dice.amount / 2)
    deferred = knock == "out" and rebate != 0 and dice.chance(0.25)
    return fdx.Barrier(option, **levels, knock=knock, rebate=rebate, monitoring=monitoring, defer_rebate=deferred)


def draw_rate(dice, low, high):
    rate = dice.between(low, high)
    if dice.chance(0.8):
        return short(rate, 3)
    times, total, zeros = dice.knots(), 0, []
    for earlier, time in zip((0, *times), times, strict=False):
        total += (rate + dice.between(-0.02, 0.02)) * (time - earlier)
        zeros.append(short(total / time, 12))
    return fdx.RateCurve(times, zeros)


def draw_vol(dice):
    form = dice.pick(*["flat"] * 6, "curve", "curve", "table", "function")
    if form == "flat":
        return dice.vol
    if form == "curve":
        times, total, vols = dice.knots(), 0, []
        for earlier, time in zip((0, *times), times, strict=False):
            total += (dice.vol * dice.spread(0.6, 1.5)) ** 2 * (time - earlier)
            vols.append(short(sqrt(total / time), 12))
        return fdx.VolCurve(times, vols)
    width, skew, smile = dice.deviation * dice.between(1, 4), dice.between(-0.5, 0.2), dice.between(0, 0.4)
    shape = [dice.vol, dice.spot, *(short(x, 3) for x in (width, skew, smile))]
    if dice.chance(0.5):
        shape += [short(dice.between(-0.4, 1), 3), short(dice.expiry * dice.spread(0.003, 1), 3)]
    if form == "table":
        count, times = dice.pick(3, 5, 9, 21), (0.0,) * dice.chance(0.6) + dice.knots()
        spots = [short(dice.spot * exp(dice.deviation * (6 * k / (count - 1) - 3))) for k in range(count)]
        smooth = Smile(*shape)(np.array(spots), np.array(times)[:, None])
        vols = [[short(vol * dice.between(0.95, 1.05), 3) for vol in row] for row in smooth]
        return fdx.LocalVol.from_table(spots, times, vols)
    if dice.chance(0.7):
        return fdx.LocalVol(Smile(*shape))
    function = Smile(*shape, corners=(dice.date(),), jump=short(dice.spread(0.6, 1.5), 3))
    return fdx.LocalVol(function, function.corners if dice.chance(0.5) else ())


def draw_market(dice):
    dividends, model = [], "cash"
    if dice.chance(0.45):
        model = dice.pick("cash", "cash", "escrowed", "proportional")
        unit = 1 if model == "proportional" else dice.spot
        dividends = [(time, short(unit * dice.spread(0.002, 0.06), 3)) for time in dice.some_dates(4)]
        dividends += [(short(1.1 * dice.expiry), short(unit * 0.02))] * dice.chance(0.1)
    rate = 0.0 if dice.chance(0.04) else draw_rate(dice, -0.02, 0.1)
    div_yield = 0.0 if dice.chance(0.4) else draw_rate(dice, -0.01, 0.07)
    return fdx.Market(dice.spot, draw_vol(dice), rate, div_yield, dividends, dividend_model=model)


def draw(seed):
    """One contract and its market."""
    dice = Dice(seed)
    contract, wrapper = draw_option(dice), dice.pick(*["none"] * 2, *["barrier"] * 6, *["step"] * 2)
    if wrapper == "barrier":
        monitoring = "continuous" if dice.chance(0.6) else dice.schedule()
        contract = draw_barrier(dice, contract, draw_levels(dice, contract), monitoring)
    elif wrapper == "step":
        penalty = short(dice.spread(0.3, 100) / dice.expiry, 3)
        contract = fdx.ProportionalStep(contract, penalty, **draw_levels(dice, contract))
    return contract, draw_market(dice)
