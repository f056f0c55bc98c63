"""Numbers that are allowed, but so large that they are as likely to be percentages or days."""

from collections.abc import Iterator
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


def warn_of_units(market: Any, expiry: Column) -> None:
    """Give one warning, for the first number that looks like a percentage or a count of days."""
    vol, rate, div_yield = market.vol, market.rate, market.div_yield
    hazard = getattr(market, "hazard", 0.0)
    if (
        type(vol) is type(rate) is type(div_yield) is type(hazard) is type(expiry) is float
        and hazard <= USUAL_HAZARD
        and vol <= USUAL_VOL
        and -USUAL_RATE <= rate <= USUAL_RATE
        and -USUAL_RATE <= div_yield <= USUAL_RATE
        and expiry <= LONGEST_LIFE
        and not market.dividends
    ):
        return
    with np.errstate(all="ignore"):
        for name, values, unusual in _doubts(market, expiry):
            if unusual is not False and np.any(unusual := unusual & np.isfinite(values + expiry)):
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
    if isinstance(hazard := getattr(market, "hazard", None), float | np.ndarray):
        yield "hazard", hazard, hazard > USUAL_HAZARD
    for name in ("vol", "rate", "div_yield"):
        term = getattr(market, name)
        part: Any
        for part in term if isinstance(term, tuple) else (term,):
            if isinstance(part, RateCurve):
                part = max(part.zero_rates, key=abs)
            elif isinstance(part, VolCurve):
                part = min(part.implied_vols)
            elif isinstance(part, LocalVol) and isinstance(part.function, _VolTable):
                part = min(part.function.vols[-1])
            if isinstance(part, float | np.ndarray):
                yield name, part, unusual_vol(part, expiry) if name == "vol" else np.abs(part) > USUAL_RATE
