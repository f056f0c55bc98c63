"""Numbers that are allowed, but so large that they are as likely to be percentages or days."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from fdx._arguments import Column, at_row
from fdx._curves import Curve, LocalVol, RateCurve, VolCurve, _VolTable
from fdx._models import Heston
from fdx._terms import LONGEST_LIFE
from fdx._warn import warn_caller

# Lower levels would catch more percentages, and also doubt more real markets.
USUAL_VOL, USUAL_RATE, USUAL_HAZARD = 3.0, 0.5, 1.0
# The wings of a real chain go higher, but only close to expiry: vol * sqrt(expiry) stays under USUAL_VOL.
HIGHEST_WING = 10.0
LONGEST_CURVE = 151.0  # years; insurers' curves reach 150


def unusual_vol(vol: Column, expiry: Column) -> Any:
    return (vol > USUAL_VOL) & (expiry > 0) & ((vol >= HIGHEST_WING) | (vol * vol * expiry > USUAL_VOL**2))


def unusual_rate(rate: Column) -> Any:
    return abs(rate) > USUAL_RATE


def is_usual(market: Any, expiry: Column) -> bool:
    """Whether it is one flat market, so far within every limit that no check could find fault with it."""
    vol, rate, div_yield = market.vol, market.rate, market.div_yield
    return (
        type(market.spot) is type(vol) is type(rate) is type(div_yield) is type(expiry) is float
        and 1e-50 < market.spot < 1e50
        and 0 <= vol <= 1.5
        and -USUAL_RATE < rate < USUAL_RATE
        and -USUAL_RATE < div_yield < USUAL_RATE
        and 0 <= expiry <= LONGEST_LIFE
        and not (market.dividends or market._defaults)
        and market.jumps is None
    )


def warn_of_units(market: Any, expiry: Column) -> None:
    """Give one warning, for the first number that looks like a percentage or a count of days."""
    with np.errstate(all="ignore") if market._shape or type(expiry) is not float else nullcontext():
        for name, values, unusual in _doubts(market, expiry):
            if unusual is not False and np.any(unusual := unusual & np.isfinite(values) & np.isfinite(expiry)):
                row, shape = int(np.argmax(unusual)), np.shape(unusual)
                value = np.broadcast_to(values, shape).flat[row]
                percent = f"{100 * value:g}%; for {value:g}% pass {value / 100:g}"
                meaning = "years" if name.endswith(("expiry", "time")) else percent
                warn_caller(f"{name} is {value:.8g}{at_row(row, shape)}, which is read as {meaning}")
                return


def _doubts(market: Any, expiry: Column) -> Iterator[tuple[str, Column, Any]]:
    yield "expiry", expiry, expiry > LONGEST_LIFE
    if isinstance(market.vol, Heston):
        for name in ("v0", "theta"):
            yield name, getattr(market.vol, name), getattr(market.vol, name) > USUAL_VOL
    for time, _ in getattr(market, "dividends", ()):
        yield "a dividend's time", time, time > LONGEST_LIFE
    for name in ("vol", "rate", "div_yield", "hazard"):
        if isinstance(curve := getattr(market, name, None), Curve):
            yield f"the {name} curve's last time", curve.times[-1], curve.times[-1] > LONGEST_CURVE
    if isinstance(hazard := getattr(market, "hazard", None), (float, np.ndarray)):
        yield "hazard", hazard, hazard > USUAL_HAZARD
    for name in ("vol", "rate", "div_yield"):
        term = getattr(market, name)
        part: Any
        for part in term if isinstance(term, tuple) else (term,):
            if isinstance(part, RateCurve):
                part = part._farthest_rate
            elif isinstance(part, VolCurve):
                part = min(part.implied_vols)
            elif isinstance(part, LocalVol) and isinstance(part.function, _VolTable):
                part = min(part.function.vols[-1])
            if isinstance(part, (float, np.ndarray)):
                yield name, part, unusual_vol(part, expiry) if name == "vol" else unusual_rate(part)
