"""The functions in a problem, fitted with polynomials over the spots and times that its rows can reach."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fdx._arguments import Array, Column
from fdx._breaks import find_breaks
from fdx._curves import LocalVol
from fdx._engine.functions import check_pointwise, evaluate
from fdx._engine.piecewise import Piecewise, fit
from fdx._models import Heston
from fdx._problem import Event, Function, Problem

FARTHEST = 28.0  # in log spot: where only the march can tell how far the paths get, and how near to zero
MOST_WINDOWS = 64  # that a level which steps is cut into. Each is looked at on every date.
NO_BREAKS = np.zeros(0)


def has_functions(problem: Problem) -> bool:
    for event in problem.events:
        if (event.cash_at and not isinstance(event.cash_at, Piecewise)) or event.above_at or event.below_at:
            return True
    return problem.payoff is not None


def fit_functions(problem: Problem, market: Any, good: Any) -> list[float]:
    """Replace each function by its fit. `good` marks the rows to price. Returns the times at which steps must end."""
    expiry = np.broadcast_to(problem.expiry, np.shape(good))[good]
    stops, fitted = [], dict[int, Piecewise]()
    for event in problem.events:
        if callable(event.cash_at) and not event.dates and event.end is None:  # it is needed at one time only
            time = np.where(good, event.start, expiry[:1])
            event.cash, event.cash_at = event.cash + evaluate("rebate", event.cash_at, time=time)[()], None
        for field, name in (("cash_at", "rebate"), ("below_at", "lower"), ("above_at", "upper")):
            if isinstance(function := getattr(event, field), Piecewise):
                pass
            elif callable(function) and event.end is None:
                setattr(event, field, _on_dates(name, function, _dates(event, expiry, good)))
            elif callable(function):
                if id(function) not in fitted:
                    fitted[id(function)] = _fit_in_time(name, function, float(expiry.max()))
                setattr(event, field, fitted[id(function)])
            if function and event.end is not None:
                stops += getattr(event, field).breaks.tolist()
    problem.events = [window for event in problem.events for window in _windows(event)]
    if problem.payoff is not None:
        problem.payoff = _fit_payoff(problem, market._map(lambda array: array[good]), expiry)
    return stops


def _dates(event: Event, expiry: Array, good: Any) -> Array:
    """Of all rows together."""
    if isinstance(event.dates, int) and event.dates:
        return np.unique(expiry[:, None] * np.arange(1, event.dates + 1) / event.dates)
    return np.unique(event.dates or np.broadcast_to(event.start, np.shape(good))[good])


def _on_dates(name: str, function: Function, dates: Array) -> Piecewise:
    """A function that matters only on some dates is read there and nowhere else, since it may well step on them."""
    if len(dates) > 1:
        check_pointwise(name, function, time=dates[:: len(dates) // 16 + 1])
    values = evaluate(name, function, check=name == "rebate", time=dates)
    if name != "rebate" and (bad := ~(values >= 0)).any():
        raise ValueError(f"{name} must be a level that is not negative, got {values[bad][0]} at time {dates[bad][0]:g}")
    edges = np.concatenate(([-1.0], (dates[:-1] + np.nextafter(dates[1:], np.inf)) / 2, dates[-1:] + 1))
    return Piecewise(edges, np.minimum(values, 1e100)[:, None].copy(), NO_BREAKS, NO_BREAKS)


def _windows(event: Event) -> Iterator[Event]:
    """A continuous barrier as one window for each time over which its level stays put, since that gets a node."""
    side = "above" if event.above_at else "below"
    if event.end is None or not (fitted := getattr(event, f"{side}_at")):
        yield event
        return
    levels = np.where(fitted.coefficients[:, 1:].any(axis=1), -1.0, fitted.coefficients[:, 0])  # -1 where it moves
    starts = np.flatnonzero(np.diff(levels, prepend=np.nan))[:MOST_WINDOWS]
    levels[starts[MOST_WINDOWS - 1 :]] = -1
    times = (*fitted.edges[starts].tolist(), np.inf)
    for level, start, end in zip(levels[starts].tolist(), times, times[1:], strict=False):
        window = replace(event, start=np.maximum(event.start, start), end=np.minimum(event.end, end))
        if level >= 0:
            setattr(window, side, level)
            setattr(window, f"{side}_at", None)
        window.start = np.where(window.start <= window.end, window.start, np.inf)[()]
        if np.any(window.start < np.inf):
            yield window


def explain_gap(payoff: Function, fitted: Piecewise, spot: float) -> None:
    """Raise for the gap in a payoff's fit that is nearest to a spot."""
    gaps = fitted.gaps.reshape(-1, 2)
    nearest = np.clip(spot, gaps[:, 0] * (1 + 1e-6), gaps[:, 1] * (1 - 1e-6))
    nearest = nearest[abs(np.log(nearest / spot)).argmin()]
    with np.errstate(all="ignore"):
        (value,) = evaluate("payoff", payoff, spot=np.array([nearest]))
    reason = "is too large" if abs(value) > 1e100 else "changes too often to be followed"
    raise ValueError(f"payoff {reason} near a spot of {nearest:g}")


def _fit_in_time(name: str, function: Function, expiry: float) -> Piecewise:
    def sample(times: Array) -> Array:
        values = evaluate(name, function, check=False, time=times)
        return values if name == "rebate" else np.where(values >= 0, np.minimum(values, 1e100), np.nan)

    expiry = max(expiry, 1e-12)
    check_pointwise(name, function, time=np.linspace(0, expiry, 16))
    evaluate(name, function, check=name == "rebate", time=np.linspace(0, expiry, 65)[1:])
    end = 2.0 ** max(np.ceil(np.log2(expiry) + 1e-9), -6)
    panels = np.append(0, 2.0 ** np.arange(-6, np.log2(end) + 1))
    fitted = _fit_within(sample, panels, (0, expiry), lambda: (NO_BREAKS, np.array(find_breaks(function, 1e-4, end))))
    if fitted.gaps.size and (time := fitted.gaps[0] + 1e-9 * expiry) < expiry:
        (value,) = evaluate(name, function, check=False, time=np.array([time]))
        wanted = "finite" if name == "rebate" else "a level that is not negative"
        raise ValueError(
            f"{name} must be {wanted}, with kinks and jumps that can be counted, got {value} at time {time:g}"
        )
    return _exact_today(fitted, sample)


def _exact_today(fitted: Piecewise, sample: Callable[[Array], Array]) -> Piecewise:
    """With a piece for today alone, if the function jumps straight after it."""
    with np.errstate(all="ignore"):
        (today,) = sample(np.zeros(1))
    first = fitted.coefficients[0]
    if not np.isfinite(today) or abs(today - first @ (-1.0) ** np.arange(len(first))) <= 1e-6 * abs(first).sum():
        return fitted
    coefficients = np.vstack((today * (np.arange(len(first)) == 0), fitted.coefficients))
    return replace(fitted, edges=np.insert(fitted.edges, 1, 1e-200), coefficients=coefficients)


def _fit_payoff(problem: Problem, market: Any, expiry: Array) -> Piecewise:
    function, spot = problem.payoff, np.broadcast_to(market.spot, expiry.shape)
    local = isinstance(market.vol, LocalVol)
    deviation: Column = 0.2 * np.sqrt(expiry) if local else np.sqrt(market._variance(expiry))
    core = (7 + deviation) * deviation + abs(market._carry(expiry)) + 1e-3
    up = np.full_like(core, FARTHEST) if local or isinstance(market.vol, Heston) else np.minimum(3 * core + 2.5, 200)
    down = np.maximum(up, FARTHEST * bool(market.dividends))
    low, high = np.floor(np.log2(spot) - down / np.log(2)).min(), np.ceil(np.log2(spot) + up / np.log(2)).max()
    check_pointwise("payoff", function, spot=spot[0] * np.exp(np.linspace(-1, 1, 16) * core[0] / 2))

    def breaks() -> tuple[Array, Array]:
        return np.array(problem.breaks), NO_BREAKS if problem.breaks else np.array(find_breaks(function, 1e-4, 1e7))

    needed = float((spot * np.exp(-core)).min()), float((spot * np.exp(core)).max())
    return _fit_within(
        lambda spots: evaluate("payoff", function, check=False, spot=spots),
        2.0 ** np.arange(low, high + 1),
        needed,
        breaks,
    )


def _fit_within(
    sample: Callable[[Array], Array],
    panels: Array,
    needed: tuple[float, float],
    breaks: Callable[[], tuple[Array, Array]],
) -> Piecewise:
    """The panels reach further than is `needed`. A function may refuse to go there, as an interpolator does."""
    known = breaks()
    try:
        return fit(sample, panels, *known)
    except (ArithmeticError, LookupError, ValueError):
        return fit(sample, np.unique(np.clip(panels, *needed)), *known)
