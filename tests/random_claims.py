"""Seeded claims of one to five states, and barriers that have a window or move in steps, on the markets of
`combinations`.

`reference/claims.txt` holds the plain grid's verdicts on them: after any change here, run `verdicts.py`.
"""

from combinations import Dice, Pieces, draw_levels, draw_market, draw_option, draw_rebate, short

import fdx
from fdx import Barrier, Choice, Claim, During, When

STATES = ("live", "second", "third", "fourth", "fifth")


def draw_window(dice):
    start, end = sorted((0.0 if dice.chance(0.6) else dice.date(), dice.expiry if dice.chance(0.6) else dice.date()))
    return During(start, end) if end - start > 1e-9 else draw_window(dice)


def draw_dates(dice):
    dates = dice.schedule()
    if isinstance(dates, int):
        count = min(dates, 12)
        dates = (*(dice.expiry * k / count for k in range(1, count)), dice.expiry)
    return dates if len(dates) > 1 else dates[0]


def draw_band(dice, away):
    """Above a level, below one, or between two. If `away`, the spot is seldom in it today."""
    side = dice.pick(-1, 1)
    first = dice.level(side if away and dice.chance(0.95) else 0)
    if dice.chance(0.75):
        return {"above" if side > 0 else "below": first}
    second = dice.level(side if away else 0, avoid=[first])
    return {"above": min(first, second), "below": max(first, second)}


def draw_struck(dice):
    """Shares bought or sold at a level."""
    shares = dice.pick(1.0, -1.0, 1.0, -1.0, 0.5, -2.0)
    return {"cash": -shares * dice.level(), "shares": shares}


def draw_event(dice, states, source, target):
    """From `source` to `target`. Only an event on dates may lead back, so the continuous ones make no cycle."""
    forward = target == "end" or (None not in (source, target) and states.index(source) < states.index(target))
    dates = draw_window(dice) if forward and dice.chance(0.55) else draw_dates(dice)
    terms = {"state": source, "then": target}
    if dice.chance(0.55):
        band = draw_band(dice, away=target is not None) if target is not None or dice.chance(0.7) else {}
        size = 0.1 if target is None else 0.6
        paid = dice.pick({}, {"cash": dice.cash(-size / 3, size)}, {"cash": dice.cash(0, size)}, draw_struck(dice))
        return When(dates, **band, **(paid or {"cash": dice.cash(0, size) * (target is None)}), **terms)
    band, by = (
        draw_band(dice, away=dice.chance(0.5)) if dice.chance(0.35) else {},
        dice.pick("holder", "holder", "issuer"),
    )
    if dice.chance(0.6 if by == "holder" else 0.2):
        return Choice(dates, by=by, **band, **draw_struck(dice), **terms)
    low, high = (-0.3, 0.1) if target != "end" else (0, 0.4)
    fee = dice.cash(low, high) if by == "holder" else dice.cash(low + 0.3, high + 0.8)
    return Choice(dates, by=by, **band, cash=fee, **terms)


def draw_ending(dice, state):
    """What a state pays at expiry: an option, a digital, or a sum that is cut below a level."""
    terms, form = {"state": state, "then": "end"}, dice.pick("choice", "struck", "struck", "digital", "note")
    struck = draw_struck(dice)
    in_the_money = {"above" if struck["shares"] > 0 else "below": -struck["cash"] / struck["shares"]}
    if form == "choice":
        return [Choice(dice.expiry, **struck, **terms)]
    if form == "struck":
        return [When(dice.expiry, **in_the_money, **struck, **terms)]
    if form == "digital":
        return [When(dice.expiry, **draw_band(dice, away=False), cash=dice.cash(0.2, 1), **terms)]
    amount = dice.cash(0.5, 1.5)
    cut = When(dice.expiry, below=dice.level(-1), shares=short(amount / dice.spot), **terms)
    return [cut, When(dice.expiry, cash=amount, **terms)]


def draw_claim(dice):
    states = STATES[: dice.pick(1, 1, 2, 2, 2, 3, 3, 4, 5)]
    moves = [(dice.pick(*states[:i]), state) for i, state in enumerate(states) if i]  # something leads to each state
    for _ in range(dice.pick(0, 1, 2, 3) + (len(states) == 1)):
        source = dice.pick(None, *states)
        moves.append((source, dice.pick("end", "end", None, dice.pick(None, *(x for x in states if x != source)))))
    events = sorted((draw_event(dice, states, *move) for move in moves), key=lambda _: dice.random())
    ending = [event for state in states[:-1] if dice.chance(0.7) for event in draw_ending(dice, state)]
    ending += draw_ending(dice, dice.pick(None, states[-1]))
    return Claim(events + ending if dice.chance(0.85) else ending + events)


def draw_steps(dice, level, side, avoid):
    """A level that changes on a few dates, each of them beside other dates but not on them."""
    corners = dice.some_dates(3, exact=False)
    dice.dates = [date for date in dice.dates if date not in corners]
    levels = [level, *(dice.level(side, avoid) for _ in corners)]
    return Pieces(corners, tuple((level, 0.0, 0.0) for level in levels))


def draw_moving_barrier(dice):
    option, form = draw_option(dice), dice.pick("window", "window", "steps", "steps", "both")
    levels = draw_levels(dice, option)
    monitoring = draw_window(dice) if form != "steps" else "continuous" if dice.chance(0.7) else dice.schedule()
    inside = levels.get("lower", 0) < dice.spot < levels.get("upper", 2 * dice.spot)
    if form != "window" and inside:
        dice.levels = [level for level in dice.levels if abs(level / dice.spot - 1) > dice.deviation / 8]
        avoid = (dice.spot, *(option.payoff.corners if isinstance(option, fdx.Custom) else ()))
        name = dice.pick(*levels)
        levels[name] = draw_steps(dice, levels[name], 1 if name == "upper" else -1, avoid)
    cash = isinstance(option, fdx.Digital) and option.pays == "cash"
    knock, rebate = dice.pick("out", "out", "in"), draw_rebate(dice, option.cash if cash else dice.amount / 2)
    deferred = knock == "out" and rebate != 0 and dice.chance(0.25)
    return Barrier(option, **levels, knock=knock, rebate=rebate, monitoring=monitoring, defer_rebate=deferred)


def draw(seed):
    """One contract and its market."""
    dice = Dice(1_000_000 + seed)
    return draw_moving_barrier(dice) if seed % 5 == 4 else draw_claim(dice), draw_market(dice)
