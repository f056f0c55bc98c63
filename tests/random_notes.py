"""Seeded random notes and bonds, and their terms restated for the plain grid in the most literal way."""

import json
from pathlib import Path

import numpy as np
import plain_events
from plain_events import END, Event, Sheet

import fdx


def reference_rows(name):
    rows = map(json.loads, (Path(__file__).parent / "reference" / f"{name}.jsonl").read_text().splitlines())
    return [(*map(fdx.from_dict, (x["contract"], x["market"])), x["expected"], x["expected_error"]) for x in rows]


def draw_market(rng, expiry):
    dividends = [(rng.uniform(0, expiry), rng.uniform(0.5, 3))] * (rng.random() < 0.3)
    rate = rng.uniform(-0.01, 0.07)
    rate = fdx.RateCurve([0.4, 2], [rate, rate + 0.01]) if rng.random() < 0.3 else rate
    return fdx.Market(rng.uniform(65, 115), rng.uniform(0.12, 0.5), rate, rng.uniform(0, 0.04), dividends)


def draw_note(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 6))
    dates = np.cumsum(rng.uniform(0.03, 0.4, count))
    window = fdx.During(0.3 * dates[-1], 0.8 * dates[-1])
    terms = {
        "call_level": np.where(rng.random(count) < 0.25, np.inf, rng.uniform(0.8, 1.1, count)),
        "call_premium": rng.uniform(0, 0.1, count),
        "coupon": rng.uniform(0, 0.04),
        "coupon_level": np.where(rng.random(count) < 0.25, 0, rng.uniform(0.6, 1, count)),
        "memory": bool(rng.random() < 0.6),
        "knock_in": None if rng.random() < 0.1 else rng.uniform(0.55, 0.95),
        "monitoring": ["expiry", "continuous", 6, tuple(dates[:2]), window][rng.integers(5)],
        "strike": rng.uniform(0.6, 1.1),
        "final_premium": rng.uniform(0, 0.1),
        "knocked_in": bool(rng.random() < 0.15),
        "missed": int(rng.integers(3)),
    }
    return fdx.Autocallable(dates, rng.uniform(90, 110), **terms), draw_market(rng, dates[-1])


def note_sheet(note):
    """With a state for each count of missed coupons, before and after a knock-in."""
    dates, unit, notional, missed = note.dates, note.initial, note.notional, int(note.missed or 0) * note.memory
    counts, begun = range(missed + len(dates) + 1 if note.memory else 1), note.knocked_in or note.knock_in is None
    sides, events = ["in"] if begun else ["out", "in"], []
    watched = {"expiry": note.expiry, "continuous": fdx.During(0, note.expiry)}.get(note.monitoring, note.monitoring)
    watched = np.linspace(0, note.expiry, watched + 1)[1:] if isinstance(watched, int) else watched
    for k in () if begun else counts:
        events.append(fdx.When(watched, below=note.knock_in * unit, state=f"out{k}", then=f"in{k}"))
    _, *columns = np.broadcast_arrays(dates, note.call_level, note.call_premium, note.coupon_level)
    for date, call, premium, level in zip(dates, *columns, strict=True):
        for side in sides:
            for k in counts:
                cash = notional * note.coupon * (k + 1)
                events.append(fdx.When(date, above=level * unit, cash=cash, state=f"{side}{k}", then=f"{side}0"))
            for k in counts[-2::-1] if level else ():
                events.append(
                    fdx.When(date, below=level * unit * (1 - 1e-15), state=f"{side}{k}", then=f"{side}{k + 1}")
                )
        events += [fdx.When(date, above=call * unit, cash=notional * (1 + premium), then="end")] * bool(call < np.inf)
    for k in () if begun else counts:
        events.append(fdx.When(note.expiry, cash=notional * (1 + note.final_premium), state=f"out{k}", then="end"))
    strike = note.strike * unit
    events += [fdx.When(note.expiry, below=strike, shares=notional / strike, then="end")]
    return sheet_from([*events, fdx.When(note.expiry, cash=notional, then="end")], f"{sides[0]}{missed}")


def sheet_from(events, start):
    """`Claim` would refuse the states that are never reached."""
    return plain_events.sheet_of(fdx.Claim([fdx.When(1, cash=1)])._replace(events=tuple(events), start=start), None)


def draw_bond(seed):
    rng = np.random.default_rng(seed)
    expiry, ratio = rng.uniform(0.7, 3), rng.uniform(0.7, 1.2)
    times = expiry - np.arange(np.ceil(expiry) + rng.integers(2))[::-1]
    start = rng.choice([rng.uniform(0, expiry), times[times > 0][0]])
    terms = {
        "coupons": [(time, rng.uniform(0, 5)) for time in times],
        "calls": [(start, rng.choice([expiry, (start + expiry) / 2]), rng.uniform(102, 115))] * (rng.random() < 0.7),
        "puts": [(rng.choice([rng.uniform(0, expiry), times[times > 0][0]]), rng.uniform(95, 102))]
        * (rng.random() < 0.5),
        "call_trigger": rng.choice([0, 130 / ratio]),
    }
    return fdx.Convertible(expiry, ratio, **terms), draw_market(rng, expiry)


def bond_sheet(bond):
    times, amounts = np.transpose(bond.coupons if bond.coupons[0][0] < 0 else [(0, 0), *bond.coupons])

    def dirty(price):
        def cash(time):
            k = np.searchsorted(times, time + 1e-12, "right").clip(1, len(times))
            share = (time - times[k - 1]) / (np.append(times, np.inf)[k] - times[k - 1])
            return np.multiply.outer(price + np.append(amounts, 0)[k] * share, np.ones(3))

        return cash

    convert = {"payoff": lambda spots: bond.ratio * spots, "then": END, "by": "holder"}
    events = [Event(0, bond.expiry, **convert)]
    events += [Event(t, t, payoff=lambda spots, paid=paid: paid + 0 * spots) for t, paid in bond.coupons if t >= 0]
    events += [Event(t, t, cash=dirty(price), then=END, by="holder") for t, price in bond.puts]
    events += [Event(t, t, **convert) for t in times[:-1] if t > 0]
    events += [Event(a, b, bond.call_trigger, cash=dirty(price), then=END, by="issuer") for a, b, price in bond.calls]
    events.append(Event(bond.expiry, bond.expiry, payoff=lambda spots: bond.face + 0 * spots, then=END))
    kinks = ((bond.face + amounts[-1]) / bond.ratio, *(price / bond.ratio for *_, price in bond.calls))
    return Sheet(events, ["live"], kinks)
