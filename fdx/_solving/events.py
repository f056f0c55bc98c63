"""What one contract's events mean for its surface: its levels, and where a choice is open."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from fdx._arguments import Array, Schedule
from fdx._engine.functions import evaluate
from fdx._problem import END, SAME_DATE, Event, Problem

Mask = NDArray[np.bool_]


def dates_of(schedule: Schedule, expiry: float) -> Array:
    return np.linspace(0, expiry, schedule + 1)[1:] if isinstance(schedule, int) else np.array(schedule)


def among(times: Array, dates: Array, slack: float) -> Mask:
    return np.asarray(np.searchsorted(dates, times + slack, "right") > np.searchsorted(dates, times - slack))


def happens(problem: Problem, event: Event, times: Array) -> Mask:
    slack = SAME_DATE * problem.expiry
    if event.end is not None:
        return np.asarray((times >= event.start - slack) & (times <= event.end + slack))
    return among(times, dates_of(event.dates or (event.start,), problem.expiry), slack)


def region(event: Event, times: Array) -> tuple[Array, Array]:
    """`above` and `below` at these times."""
    above = evaluate("upper", event.above_at, check=False, time=times) if event.above_at else event.above + 0 * times
    below = evaluate("lower", event.below_at, check=False, time=times) if event.below_at else event.below + 0 * times
    return above, below


def levels_today(problem: Problem, *, continuous: bool = False) -> list[float]:
    """Those of the events before expiry, or of those that are running today."""
    today, events = np.zeros(1), [event for event in problem.events if not problem.at_expiry(event)]
    if continuous:
        events = [event for event in events if event.end is not None and happens(problem, event, today)[0]]
    return sorted({float(level[0]) for event in events for level in region(event, today) if 0 < level[0] < inf})


def free_today(problem: Problem, *, continuous: bool = False) -> tuple[float, float]:
    """The range of spots in which none of today's barriers ends the claim or changes its state."""
    lower, upper, today = 0.0, inf, np.zeros(1)
    for event in problem.events:
        barrier = event.action == "pay" and event.then is not None and event.state in (None, problem.start)
        if (
            barrier
            and (event.end is not None or not continuous)
            and problem.expiry
            and happens(problem, event, today)[0]
        ):
            (above,), (below,) = region(event, today)
            lower = max(lower, below) if above == 0 and below < inf else lower
            upper = min(upper, above) if below == inf and above > 0 else upper
    return float(lower), float(upper)


def plain_options(problem: Problem) -> list[Event]:
    """The holder's rights, before expiry, to end the claim for a call's or a put's payment."""
    rights = (x for x in problem.events if x.action == "holder" and x.then == END and not problem.at_expiry(x))
    return [event for event in rights if event.shares and event.cash * event.shares <= 0 and not event.has_level]


def first_choice(problem: Problem, spots: Array, times: Array) -> tuple[Mask, Array]:
    """[time, spot], before expiry: whether the claim meets a choice, and what it pays if that is the holder's and ends
    it; else NaN."""
    shape = len(times), len(spots)
    state, allowed, paid = np.full(shape, problem.start), np.zeros(shape, bool), np.zeros(shape)
    for event in problem.events:
        rows = np.flatnonzero(happens(problem, event, times) & (times < problem.expiry))
        if event.action in ("reset", "decay") or not rows.size:
            continue
        above, below = (level[:, None] for level in region(event, times[rows]))
        met = (above <= spots) & (spots <= below) & (below > 0) & (state[rows] >= 0) & ~allowed[rows]
        met &= event.state is None or state[rows] == event.state
        amount = (
            evaluate("payoff", problem.payoff, spot=spots) if event.pays_payoff else event.cash + event.shares * spots
        )
        if event.is_choice:
            allowed[rows] |= met
            amount = amount if event.action == "holder" and event.then == END else np.nan
        elif event.then is not None:
            state[rows] = np.where(met, -1 if event.then == END else event.then, state[rows])
        paid[rows] += np.where(met, amount, 0)
    return allowed, paid
